"""The job that draws each metric against each axis that varies, with a panel for all others."""

import logging
import math
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from gss_methods.archive import atomic
from gss_methods.drawing import style
from gss_methods.experiment.reporting.pages import SWEPT, Page, pages
from gss_methods.experiment.reporting.panels import METRICS, SHARE, Scale, curve_styles, draw_curve
from gss_methods.experiment.tables import read_table

log = logging.getLogger(__name__)

AXIS_LABELS = {
    "taps": "filter taps F (they reach F − 1 hops)",
    "nodes": "nodes N",
    "horizon": "horizon n",
    "gamma": "γ",
    "leading_tap": "leading tap",
    "messages": "messages a step (median over stable designs)",
}
STYLE: Any = {
    "font.size": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "pdf.fonttype": 42,
}
REFERENCE: dict[str, Any] = {"color": "0.25", "linewidth": 1, "linestyle": "-."}

Facet = tuple[dict[str, Any], pd.DataFrame]


def draw_all(folder: Path) -> None:
    summary = prepared(read_table(folder / "summary.parquet")[0].to_pandas())
    settings: Any = summary[list(SWEPT)].astype(object)
    with atomic(folder / "figures") as scratch, style(STYLE):
        scratch.mkdir()
        for page in pages(settings.where(settings.notna(), None).to_dict("records")):
            log.info("drawing %s", page.name)
            figure = draw(facets(summary, page), page.metric, page.axis, curve_styles(summary))
            figure.savefig(scratch / f"{page.name}.png", dpi=150)
            figure.set_layout_engine("none")  # the layout is settled; spare a second pass
            figure.savefig(scratch / f"{page.name}.pdf", metadata={"CreationDate": None})


def prepared(summary: pd.DataFrame) -> pd.DataFrame:
    """With "auto" as a value of gamma, and "" as the norm of a method that has none."""
    gamma = summary["gamma"].astype(object).mask(summary["gamma_auto"], "auto")
    return summary.assign(gamma=gamma, norm=summary["norm"].fillna(""))


def _levels(summary: pd.DataFrame, axis: str) -> list[Any]:
    return sorted(summary[axis].dropna().unique(), key=lambda v: (isinstance(v, str), v))


def facets(summary: pd.DataFrame, page: Page) -> list[Facet]:
    def among(fixed: dict[str, Any]) -> Any:
        return np.all([summary[k].isna() | summary[k].isin([v]) for k, v in fixed.items()], axis=0)

    return [(fixed, summary[among(fixed)]) for fixed in page.facets]


def draw(panels: list[Facet], metric: str, axis: str, styles: dict[Any, dict[str, Any]]) -> Figure:
    columns = (
        len(panels)
        if len(panels) <= 3
        else 2
        if len(panels) == 4
        else 3
        if len(panels) in (5, 6, 9)
        else 4
    )
    lines = math.ceil(len(panels) / columns)
    size = (6.4, 4.5) if len(panels) == 1 else (0.6 + 3.9 * columns, 1.2 + 3.1 * lines)
    figure = Figure(figsize=size, layout="constrained")
    spec, everything = METRICS[metric], pd.concat(rows for _, rows in panels)
    scale = None
    if spec is not SHARE:
        floor: Any = {"cost": everything["optimal_cost_median"], "cost_ratio": [1.0]}.get(
            metric, []
        )
        scale = Scale.fitting(
            np.append(everything[[spec.low, spec.high, spec.middle]].to_numpy(), floor)
        )

    spacing = min(4.5, (18 if len(panels) == 1 else 10) / len(styles))
    legend = {look["label"]: Line2D([], [], **look) for look in styles.values()}
    for k, (fixed, rows) in enumerate(panels):
        axes = figure.add_subplot(lines, columns, k + 1)
        axes.set_title(_title(fixed), fontsize=9)
        axes.grid(axis="y", color="0.92", linewidth=0.6)
        axes.set_axisbelow(True)
        positions = _lay_out_x(axes, everything, axis)
        for index, ((method, norm), look) in enumerate(styles.items()):
            own = rows[(rows["method"] == method) & (rows["norm"] == norm)]
            if len(own):
                x, own = _along(own, axis, positions)
                values = [own[name].to_numpy(float) for name in (spec.middle, spec.low, spec.high)]
                draw_curve(axes, x, values, look, scale, spacing * (index - (len(styles) - 1) / 2))
        legend |= _references(axes, rows, metric, axis)
        if scale:
            scale.apply(axes)
        else:
            axes.set_ylim(-0.03, 1.03)
            axes.yaxis.set_major_formatter(ticker.PercentFormatter(1))
        if k % columns == 0:
            axes.set_ylabel(spec.label)
        if k + columns >= len(panels):
            axes.set_xlabel(AXIS_LABELS[axis])
    figure.legend(
        legend.values(),
        legend,
        loc="outside lower center",
        ncols=2 + columns,
        frameon=False,
        fontsize=8.5,
        handlelength=3,
    )
    return figure


def _title(fixed: dict[str, Any]) -> str:
    symbols = {"taps": "F", "nodes": "N", "horizon": "n", "gamma": "γ"}
    parts = [f"{symbols[key]} = {value}" for key, value in fixed.items() if key in symbols]
    if kind := fixed.get("leading_tap"):
        parts.append(f"{kind} leading tap" + (" (not local)" if kind == "free" else ""))
    return ", ".join(parts)


def _lay_out_x(axes: Axes, rows: pd.DataFrame, axis: str) -> dict[Any, float]:
    """Set the ticks, and say where each value of the axis stands."""
    if axis == "messages":
        counts = rows["messages_per_step_median"].fillna(0).to_numpy()
        least = counts[counts > 0].min() if counts.any() else 1.0
        axes.set_xscale("symlog", linthresh=10 ** math.floor(math.log10(least)), linscale=0.3)
        axes.set_xlim(
            -0.3 * least if counts.min() == 0 and (rows["taps"] == 1).any() else 0.7 * least,
            1.5 * max(counts.max(), 10 * least),
        )
        return {}
    levels = _levels(rows, axis)
    places = np.arange(len(levels), dtype=float)
    if axis in ("taps", "horizon", "nodes"):
        places = np.log(np.array(levels, float)) if axis == "nodes" else np.array(levels, float)
    every = 1 + len(levels) // 16
    labels = [f"{level} (not local)" if level == "free" else str(level) for level in levels]
    axes.set_xticks(places[::every], labels[::every])
    margin = 0.06 * np.ptp(places) if len(levels) > 2 else 0.3 * max(np.ptp(places), 1)
    axes.set_xlim(places[0] - margin, places[-1] + margin)
    return dict(zip(levels, places, strict=True))


def _along(own: pd.DataFrame, axis: str, positions: dict[Any, float]) -> tuple[Any, pd.DataFrame]:
    """One curve's rows in order, with their places."""
    if axis == "messages":
        own = own.dropna(subset="messages_per_step_median").sort_values("taps")
        return own["messages_per_step_median"].to_numpy(), own
    if own[axis].isna().all():  # the method ignores this axis, so its curve is level
        return np.array(list(positions.values())), own.iloc[[0] * len(positions)]
    x = np.array([positions[level] for level in own[axis]])
    return np.sort(x), own.iloc[np.argsort(x)]


def _references(axes: Axes, rows: pd.DataFrame, metric: str, axis: str) -> dict[str, Line2D]:
    if metric in ("cost", "cost_ratio"):
        level = rows["optimal_cost_median"].iloc[0] if metric == "cost" else 1.0
        return {"centralised optimum": axes.axhline(level, **REFERENCE)}
    if (metric, axis) != ("stable", "taps"):
        return {}
    diameter, (left, right) = rows["diameter_mean"].iloc[0], axes.get_xlim()
    text = f" mean diameter {diameter:.3g} "
    if left < diameter < right:
        axes.axvline(diameter, **REFERENCE)
    else:
        text = f"{text}→" if diameter >= right else f"←{text}"
    side = "right" if diameter > left + 0.6 * (right - left) else "left"
    axes.text(np.clip(diameter, left, right), 0.0, text, ha=side, fontsize=8.5, color="0.25")
    return {}
