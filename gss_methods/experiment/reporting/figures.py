"""Drawing a figure from its numbers: choosing its scales, its bands and its grid of panels."""

import io
import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from gss_methods.experiment.axes import axis_named
from gss_methods.experiment.columns import column_named
from gss_methods.experiment.descriptions import SHARE
from gss_methods.experiment.reporting import layout, legend, looks, panels, scale
from gss_methods.experiment.reporting.names import Names
from gss_methods.experiment.reporting.points import Chart
from gss_methods.support.drawing import style

MAX_COLUMNS = 4
MAX_BANDS = 3
"""The number of lines up to which a built-in method gets a band. A user's own always has one."""
LARGEST_FACTOR = 10.0
"""The factor of the optimum at which a performance profile ends, at the latest."""


class StyledFigure(Figure):
    """A figure that is saved in the style that it was drawn in, with TrueType fonts in a PDF."""

    style_file: str | None = None

    def savefig(self, fname: Any, **options: Any) -> None:
        with style(looks.STYLE, self.style_file):
            super().savefig(fname, **options)

    def _repr_png_(self) -> bytes:
        """Return the picture that a notebook shows."""
        self.savefig(picture := io.BytesIO(), format="png", dpi=150)
        return picture.getvalue()


def draw(chart: Chart, style_file: str | None = None) -> Figure:
    with style(looks.STYLE, style_file):
        figure = StyledFigure()
        figure.style_file = style_file
        _fill(figure, chart)
    return figure


def _fill(figure: Figure, chart: Chart) -> None:
    description, names = chart.description, chart.outcomes.names(chart.description)
    drawn = {curve.line for curve in chart.curves if any(map(panels.known, curve.points))}
    lines = list(dict.fromkeys(curve.line for curve in chart.curves))
    styles = looks.line_styles(lines, description.lines, chart.outcomes.outline.methods)
    styles = {line: own for line, own in styles.items() if line in drawn}
    banded = _banded(chart, list(styles))
    bounds = [panels.bounds_of(chart, curves) for _, curves in chart.panels]
    heights = [y for own in bounds for values in own.values() for y in values.values()]
    scales = _scale(chart, "x", names, [], []), _scale(chart, "y", names, banded, heights)

    columns = min(description.columns or _columns(chart), len(chart.panels))
    width = description.width or (layout.COLUMN if columns == 1 else layout.PAGE)
    entries = legend.entries(chart, names, styles, banded, {name for own in bounds for name in own})
    frames = layout.arrange(
        figure,
        [names.setting(fixed) for fixed, _ in chart.panels],
        scales,
        (_label(chart, description.x, names), _label(chart, description.y, names)),
        columns=columns,
        width=width,
        foot=layout.add_foot(figure, entries, legend.notes(chart, names, drawn, banded), width),
    )
    for axes, (_, curves), own in zip(frames, chart.panels, bounds, strict=True):
        panels.draw_panel(
            axes, chart, curves, scales, styles=styles, banded=banded, bounds=own, names=names
        )


def _columns(chart: Chart) -> int:
    """Return how many panels stand side by side. The two norms alone stand one above the other."""
    count, last = len(chart.panels), list(chart.panels[0][0])[-1:]
    if list(chart.panels[0][0]) == ["norm"] and not chart.description.panels:
        return 1
    repeat = len(chart.selection.levels[last[0]]) if last else 1
    if count > MAX_COLUMNS and 1 < repeat <= MAX_COLUMNS:  # a column has one value of the last axis
        return repeat * (MAX_COLUMNS // repeat if count > 6 else 1)
    return math.ceil(count / math.ceil(count / MAX_COLUMNS))


def _banded(chart: Chart, lines: list[looks.Line]) -> list[looks.Line]:
    """Return the lines that get a band, out of those that have a spread to show."""
    if chart.along != chart.description.x:  # between two columns, bands would hide the points
        return []
    spread, own = set(), set()
    for curve in chart.curves:
        for point in curve.points:
            if point["high"] > point["low"] and math.isfinite(point["y"]):
                spread.add(curve.line)
            if point["setting"]["method"] not in looks.LOOKS:
                own.add(curve.line)
    found = [line for line in lines if line in spread]
    return [line for k, line in enumerate(found) if k < MAX_BANDS or line in own]


def _label(chart: Chart, name: str, names: Names) -> str:
    if name == SHARE:
        return names.labels.get(SHARE, "share of instances")
    if chart.is_axis(name):
        return names.axis(name)
    is_flag = column_named(name).dtype == "bool" and name not in names.labels
    return f"share {names.quantity(name)}" if is_flag else names.quantity(name)


def _scale(
    chart: Chart, direction: str, names: Names, banded: list[looks.Line], bounds: list[float]
) -> scale.Scale:
    """Return the scale of x or y, which all the panels share."""
    name, log = getattr(chart.description, direction), chart.description.log
    is_log = None if log is None else direction in log
    if chart.is_axis(name):
        spacing = axis_named(name).spacing if is_log is None else "log" if is_log else "linear"
        levels = chart.selection.levels[name] or [None]
        return scale.of_levels({level: names.value(name, level) for level in levels}, spacing)
    is_share = (
        name == SHARE or column_named(name).unit == "share" or column_named(name).dtype == "bool"
    )
    if is_share and not is_log:
        return scale.of_shares()
    shown = np.array([point[direction] for point in chart.points if panels.known(point)], float)
    if chart.description.y == SHARE and direction == "x":  # a few outliers may lie beyond the end
        shown = shown[np.isfinite(shown)]
        if len(shown) and column_named(name).unit in ("ratio", "squared ratio"):
            shown = np.array([1.0, np.clip(np.quantile(shown, 0.98), 1.01, LARGEST_FACTOR)])
            is_log = True if is_log is None else is_log
    curves = (curve for curve in chart.curves if curve.line in banded)
    points = [point for curve in curves for point in curve.points if math.isfinite(point["y"])]
    low, high = (np.array([point[key] for point in points], float) for key in ("low", "high"))
    return scale.of_numbers(np.concatenate([shown, low[np.isfinite(low)], bounds]), high, is_log)
