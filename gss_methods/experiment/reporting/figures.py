"""Drawing an experiment's pages. A panel is as wide as one column of a journal."""

import logging
import math
import textwrap
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from gss_methods.experiment.axes import NOMINAL, axis_named
from gss_methods.experiment.columns import DISK_MARGIN
from gss_methods.experiment.reporting import looks, panels, scatter
from gss_methods.experiment.reporting.pages import PROFILE, SCATTERS, Page
from gss_methods.experiment.reporting.scale import Scale
from gss_methods.experiment.reporting.summary import among
from gss_methods.support.drawing import style

log = logging.getLogger(__name__)

OTHER_LABELS = {
    "messages": "messages per step (median of stable designs)",
    "scenario_share": "mean share of scenarios survived",
    "cost_ratio": "median nominal cost / optimum",
    PROFILE: "factor of the optimum",
}
# Inches. A fixed layout spares matplotlib's measuring pass, which takes as long as the drawing.
WIDTH, HEIGHT = 3.5, 2.3
LEFT, RIGHT, ABOVE, BELOW, LINE = 0.62, 0.1, 0.24, 0.42, 0.155
MAX_COLUMNS = 4
LARGEST_FACTOR = 10.0
COSTS, SHARES = ("cost", "cost_ratio"), ("stable", "scenario_share")


def save(
    pages: Iterable[Page],
    rows: pd.DataFrame,
    summary: pd.DataFrame,
    config: dict[str, Any],
    folder: Path,
) -> None:
    """Draw each page, and save it as PNG and PDF. Both tables must come from `for_figures`."""
    with style(looks.STYLE, config["style"]):
        for page in pages:
            log.info("drawing %s", page.name)
            figure = draw(
                page, rows if page.metric == PROFILE else summary, looks.Names(config["labels"])
            )
            figure.savefig(folder / f"{page.name}.png", dpi=200 if len(page.facets) < 3 else 130)
            figure.savefig(folder / f"{page.name}.pdf", metadata={"CreationDate": None})


def draw(page: Page, table: pd.DataFrame, names: looks.Names | None = None) -> Figure:
    """Draw one page, which has a column of panels for each facet and a panel for each norm."""
    norms = [norm for norm in looks.NORM_LABELS if (table["norm"] == norm).any()] or [""]
    facets = [table[among(table, fixed)] for fixed in page.facets]
    everything, styles = pd.concat(facets), looks.curve_styles(table["method"])
    scale, label, banded = _value_axis(page, everything, styles)
    names = names or looks.Names()
    label = f"median {names.labels[page.metric]}" if page.metric in names.labels else label
    xlabel = names.column(page.axis, OTHER_LABELS.get(page.axis) or axis_named(page.axis).label)
    bands = math.ceil(len(facets) / MAX_COLUMNS)
    columns = math.ceil(len(facets) / bands)

    figure, cells, references = Figure(), [], set[str]()
    for k, (fixed, facet) in enumerate(zip(page.facets, facets, strict=True)):
        for place, norm in enumerate(norms):
            axes, rows = figure.add_axes((0, 0, 1, 1)), facet[facet["norm"].isin([norm, ""])]
            cells.append((axes, k % columns, k // columns * len(norms) + place))
            own = {key: value for key, value in fixed.items() if key in page.varying}
            title = ", ".join(filter(None, [looks.NORM_LABELS.get(norm), looks.setting_label(own)]))
            size = matplotlib.rcParams["axes.titlesize"] if len(title) < 48 else 384 / len(title)
            axes.set_title(title, y=1, pad=3, fontsize=size)
            axes.set(xlabel=xlabel, ylabel=label)
            axes.xaxis.set_label_coords(0.5, -0.15)
            axes.yaxis.set_label_coords(-0.165, 0.5)
            axes.grid(axis="y", color="0.93", linewidth=0.5)
            drawn = _draw_panel(
                axes, page, rows, everything=everything, styles=styles, banded=banded, scale=scale
            )
            references.update(drawn)
            if scale:
                scale.apply(axes)
            else:
                axes.set_ylim(-0.03, 1.03)
                axes.yaxis.set_major_formatter(ticker.PercentFormatter(1))

    legend: list[tuple[str, Any]] = []
    for method, look in styles.items():
        line = Line2D([], [], **look)
        band = Patch(color=look["color"], alpha=panels.BAND_ALPHA, linewidth=0)
        legend.append((names.method(method), (band, line) if method in banded else (line,)))
    legend += [
        (text, Line2D([], [], **look))
        for name, (text, look) in panels.REFERENCES.items()
        if name in references
    ]
    common = looks.setting_label({k: v for k, v in page.facets[0].items() if k not in page.varying})
    notes = [common, f"shaded: {panels.metric_named(page.metric).band}" if banded else ""]
    if page.axis == "messages" or (
        page.axis in SCATTERS and (everything["design_for"] != NOMINAL).any()
    ):
        notes.append(scatter.NOTES[SCATTERS[page.axis].along])
    if page.metric.startswith(("cost", PROFILE)) and everything["estimated"].any():
        notes.append("costs are estimates")
    if page.metric == DISK_MARGIN and everything["estimated"].any():
        notes.append("margins are estimates")
    _arrange(figure, cells, legend, list(filter(None, notes)))
    return figure


def _value_axis(
    page: Page, rows: pd.DataFrame, styles: panels.Styles
) -> tuple[Scale | None, str, list[str]]:
    """Return the vertical scale (None for a share), its label, and the methods that get a band."""
    if page.metric == PROFILE:
        return None, "share of instances", []
    spec = panels.metric_named(page.metric)
    finite = rows[np.isfinite(rows[spec.middle]) & (rows[spec.high] > rows[spec.low])]
    banded = [m for m in styles if page.axis not in SCATTERS and (finite["method"] == m).any()]
    banded = [m for k, m in enumerate(banded) if k < panels.MAX_BANDS or m not in looks.LOOKS]
    if page.metric in SHARES:
        return None, spec.label, banded
    own, shown = finite[finite["method"].isin(banded)], rows[spec.middle].to_numpy(float)
    if page.axis == "messages":
        shown = shown[np.isfinite(shown)]
    floor: Any = (
        rows[panels.reference_column("optimal_cost", page.metric)] if page.metric in COSTS else []
    )
    scale = Scale.fitting(
        np.concatenate([shown, own[spec.low], floor]), own[spec.high].to_numpy(float)
    )
    return scale, spec.label, banded


def _draw_panel(
    axes: Any,
    page: Page,
    rows: pd.DataFrame,
    everything: pd.DataFrame,
    styles: panels.Styles,
    banded: list[str],
    scale: Scale | None,
) -> list[str]:
    """Draw one panel of a page, and return the names of the reference lines in it."""
    if page.metric == PROFILE:
        ratios = everything["cost_ratio"][np.isfinite(everything["cost_ratio"])]
        largest = (
            np.clip(1.01 * ratios.quantile(0.98), 1.01, LARGEST_FACTOR) if len(ratios) else 2.0
        )
        panels.draw_profile(axes, rows, styles, float(largest))
        return []
    if page.axis == "messages" and scale:
        finite = everything[np.isfinite(everything["cost_ratio_median"])]
        counts = finite["messages_per_step_median"].to_numpy(float)
        scatter.draw_trade_off(axes, rows, styles, counts=counts, scale=scale)
        return ["optimal_cost"]
    if page.axis in SCATTERS and scale:
        across = SCATTERS[page.axis].across
        scatter.draw_robustness(axes, rows, styles, across=across, up=page.metric, scale=scale)
        return []
    levels = panels.levels_of(everything, page.axis)
    panels.draw_curves(
        axes,
        rows,
        metric=page.metric,
        axis=page.axis,
        levels=levels,
        styles=styles,
        banded=banded,
        scale=scale,
    )
    if (page.metric, page.axis) == ("stable", "taps") and len(rows):
        panels.draw_diameter(axes, rows)
    if page.metric in COSTS:
        return panels.draw_references(axes, rows, metric=page.metric, axis=page.axis, levels=levels)
    return []


def _arrange(
    figure: Figure,
    cells: list[tuple[Any, int, int]],
    legend: list[tuple[str, Any]],
    notes: list[str],
) -> None:
    """Size the figure, and place its panels with the legend and the notes below them.

    Each of `cells` is a panel with its column and its row.
    """
    columns, lines = (1 + max(cell[k] for cell in cells) for k in (1, 2))
    notes, across = ["; ".join(notes)] if columns > 2 else notes, 2 * columns
    widest = max(len(text) for text, _ in legend) + 10  # characters, with the handle
    across = max(1, min(across, int(530 / matplotlib.rcParams["font.size"] * columns / widest)))
    notes = [line for note in notes for line in textwrap.wrap(note, 66 * columns)]
    foot = LINE * (math.ceil(len(legend) / across) + 0.8 * len(notes)) + 0.12
    width, height = WIDTH * columns, HEIGHT * lines + foot
    figure.set_size_inches(width, height)
    for axes, column, line in cells:
        left, bottom = WIDTH * column + LEFT, height - HEIGHT * (line + 1) + BELOW
        size = (WIDTH - LEFT - RIGHT) / width, (HEIGHT - ABOVE - BELOW) / height
        axes.set_position((left / width, bottom / height, *size))
    place: Any = {"loc": "upper center", "bbox_to_anchor": (0.5, foot / height), "borderaxespad": 0}
    figure.legend(
        [handle for _, handle in legend],
        [text for text, _ in legend],
        ncols=across,
        frameon=False,
        fontsize=0.94 * matplotlib.rcParams["font.size"],
        handlelength=3,
        columnspacing=1,
        labelspacing=0.4,
        **place,
    )
    figure.text(
        0.5,
        0.04 / height,
        "\n".join(notes),
        ha="center",
        va="bottom",
        fontsize="small",
        color="0.3",
    )
