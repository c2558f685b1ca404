"""What stands below a figure: its legend, and the notes that say what it shows."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from gss_methods.experiment.columns import Column, column_named
from gss_methods.experiment.descriptions import SHARE
from gss_methods.experiment.reporting import looks, panels
from gss_methods.experiment.reporting.names import Names
from gss_methods.experiment.reporting.points import Chart

COST_NOTES = {
    "norm": "the cost is the H₂ norm",
    "ratio": "the cost is the H₂ norm",
    "squared ratio": "the cost is the squared H₂ norm",
}
"""What a figure says of a cost that has the user's own label, by the column's unit."""
Lines = Collection[looks.Line]


def entries(
    chart: Chart,
    names: Names,
    styles: Mapping[looks.Line, looks.Style],
    banded: Lines,
    bounds: Collection[str],
) -> list[tuple[str, Any]]:
    """Return the text and the handle of each line that has a name, and of each bound."""
    found: list[tuple[str, Any]] = []
    for line, style in styles.items():
        band = Patch(color=style["color"], alpha=looks.BAND_ALPHA, linewidth=0)
        handle = Line2D([], [], **style)
        if title := _title(chart, names, line):
            found.append((title, (band, handle) if line in banded else handle))
    drawn = (own for name, own in looks.BOUNDS.items() if name in bounds)
    return found + [(text, Line2D([], [], **look)) for text, look in drawn]


def notes(chart: Chart, names: Names, drawn: Lines, banded: Lines) -> str:
    """Return the common setting, what the points and marks are, and what they would hide."""
    figure = chart.description
    coordinates = (name for name in (figure.x, figure.y) if name != SHARE)
    quantities = [column_named(name) for name in coordinates if not chart.is_axis(name)]
    clauses = [
        names.setting(chart.selection.common([chart.along, *figure.lines, *figure.panels])),
        *_statistics(chart, quantities, has_bands=bool(banded)),
        *(COST_NOTES.get(column.unit, "") for column in quantities if column.name in names.labels),
        *_marks(chart, names),
        *_caveats(chart, names, quantities, drawn),
    ]
    return "; ".join(filter(None, dict.fromkeys(clauses)))


def _title(chart: Chart, names: Names, line: looks.Line) -> str:
    return names.setting(dict(zip(chart.description.lines, line, strict=True)))


def _statistics(chart: Chart, quantities: list[Column], has_bands: bool) -> Iterator[str]:
    kinds = [
        "shares" if column.dtype == "bool" else "means" if column.summary == "mean" else "medians"
        for column in quantities
    ]
    sizes = sorted({point["instances"] for point in chart.points})
    instances = (
        f"{' or '.join(f'{size:,}' for size in sizes)} instance{'' if sizes == [1] else 's'}"
    )
    if chart.description.y == SHARE:
        yield f"the share of {instances} at or below each value"
    elif sizes != [1]:
        yield f"{' and '.join(dict.fromkeys(kinds))} of {instances}"
    if has_bands:
        yield f"shaded: {'95% interval' if kinds[-1] == 'shares' else 'quartiles'}"


def _marks(chart: Chart, names: Names) -> Iterator[str]:
    if ringed := panels.ringed_level(chart):
        yield f"ringed: {names.setting({chart.along: ringed})}"
    if any(panels.value_label(chart, c, point, names) for c in chart.curves for point in c.points):
        yield f"labels: {names.axis(chart.along).partition(' (')[0]}"
    if many := dict.fromkeys(curve.line for curve in chart.curves if curve.is_one_of_many):
        yield f"thin lines: all settings of {', '.join(_title(chart, names, own) for own in many)}"
    if diameters := {panels.diameter_of(chart, curves) for _, curves in chart.panels} - {None}:
        value = f" {diameters.pop():.3g}" if len(diameters) == 1 else ""
        yield f"vertical line: the graphs' mean diameter{value}"


def _caveats(chart: Chart, names: Names, quantities: list[Column], drawn: Lines) -> Iterator[str]:
    if left_out := chart.selection.left_out:
        yield f"not run at these values: {names.methods(left_out)}"
    if any(map(panels.count_label, chart.points)):
        yield "k/n: only k of the n instances have a value"
    if absent := dict.fromkeys(curve.line for curve in chart.curves if curve.line not in drawn):
        yield f"no values for {', '.join(_title(chart, names, own) or 'any row' for own in absent)}"
    with_cost, simulated, unsolved = (
        sum(rows.count(s) for rows in chart.rows.values())
        for s in ("has_cost", "simulated", "unsolved")
    )
    if simulated and column_named("stable") in quantities:
        yield f"{simulated:,} simulated, which have a cost but are not counted as stable"
    for column in quantities:
        if count := sum(rows.estimates(column.name) for rows in chart.rows.values()):
            what = "costs" if column.unit else "margins"
            yield (
                f"{what} are estimates"
                if count == with_cost
                else f"{count:,} of the {what} are estimates"
            )
    if doomed := sum(rows.count("doomed") for rows in chart.rows.values()):
        yield f"{doomed:,} on unstable plants, which under a limit diverge sooner or later"
    if unsolved:
        yield f"{unsolved:,} unsolved, counted as not stable"
