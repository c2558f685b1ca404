"""Drawing one panel: its curves with their bands, the lower bounds, and the labels of points."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from gss_methods.experiment.descriptions import SHARE
from gss_methods.experiment.reporting import looks
from gss_methods.experiment.reporting.names import Names
from gss_methods.experiment.reporting.point_labels import Label, place_labels
from gss_methods.experiment.reporting.points import Chart, Curve, Point
from gss_methods.experiment.reporting.scale import Scale
from gss_methods.numerics.arrays import Floats


def known(point: Point) -> int:
    """Return the number of instances that both of a point's coordinates have."""
    return min(point[key] for key in ("count", "x_count") if key in point)


def bounds_of(chart: Chart, curves: list[Curve]) -> dict[str, dict[Any, float]]:
    """Return the lower bounds to draw in a panel, each with its value at each x.

    A bound is drawn where it is the same for every curve. If x is not an axis, that must hold
    everywhere, and the one value stands under None.
    """
    points = [point for curve in curves for point in curve.points if known(point)]
    has_filters = any(chart.rows[point["setting"]].count("filters") for point in points)
    found = {}
    for name in looks.BOUNDS:
        values = defaultdict[Any, list[float]](list)
        for point in (point for point in points if name in point):
            values[point["x"] if chart.is_axis(chart.description.x) else None].append(point[name])
        agreed = {x: own[0] for x, own in values.items() if np.allclose(own, own[0], 1e-9, 0)}
        if agreed and (has_filters or name != "filter_floor"):
            found[name] = agreed
    return found


def draw_panel(
    axes: Axes,
    chart: Chart,
    curves: list[Curve],
    scales: tuple[Scale, Scale],
    *,
    styles: Mapping[looks.Line, looks.Style],
    banded: Collection[looks.Line],
    bounds: dict[str, dict[Any, float]],
    names: Names,
) -> None:
    figure, counts, values = chart.description, list[Label](), list[Label]()
    ringed = ringed_level(chart)
    for curve in (curve for curve in curves if curve.line in styles):
        style = styles[curve.line] | (looks.FAINT if curve.is_one_of_many else {})
        offset = (list(styles).index(curve.line) + 0.5) / len(styles) - 0.5
        if figure.y == SHARE:
            x, y = _draw_steps(axes, curve, scales[0], style, offset)
            points = curve.points[-1:]
        else:
            has_band = curve.line in banded and not curve.is_one_of_many
            x, y = _draw_curve(axes, chart, curve, scales, style, offset, has_band=has_band)
            points = curve.points
        for point, u, v in zip(points, x, y, strict=True):
            value, count = value_label(chart, curve, point, names), count_label(point)
            text = f"{value} ({count})" if value and count else value or count
            if ringed and point["setting"][chart.along] == ringed:
                axes.plot(u, v, **looks.RING, color=style["color"])
            if text:
                (counts if count else values).append((text, u, v, style["color"]))
    _draw_bounds(axes, bounds, scales[0])
    if diameter := diameter_of(chart, curves):
        axes.axvline(diameter, color="0.4", linewidth=0.6)
    place_labels(axes, needed=counts, optional=values)


def ringed_level(chart: Chart) -> str | None:
    """Return the value whose points are ringed, if any.

    Where the lines follow an axis of two words, such as nominal and scenarios, that is the second.
    """
    levels = _levels_along(chart)
    return levels[1] if len(levels) == 2 and isinstance(levels[0], str) else None


def value_label(chart: Chart, curve: Curve, point: Point, names: Names) -> str:
    """Return a point's value of the axis that its line follows, unless a scale or ring shows it."""
    if len(_levels_along(chart)) < 2 or ringed_level(chart) or curve.is_one_of_many:
        return ""
    value = point["setting"][chart.along]
    return names.value(chart.along, value) if value is not None and np.isfinite(point["y"]) else ""


def _levels_along(chart: Chart) -> list[Any]:
    """Return the values of the axis that the lines follow, if that is neither x nor y."""
    is_shown = chart.along in ("", chart.description.x, chart.description.y)
    return [] if is_shown else chart.selection.levels[chart.along]


def count_label(point: Point) -> str:
    """Return "k/n" for a point that rests on only k of n instances.

    A point that is at infinity on all n gets none, as nothing that is left out could flatter it.
    """
    is_lost = point["y"] == np.inf and point["count"] == point["instances"]
    is_partial = 0 < known(point) < point["instances"] and not is_lost
    return f"{known(point)}/{point['instances']}" if is_partial else ""


def _draw_curve(
    axes: Axes,
    chart: Chart,
    curve: Curve,
    scales: tuple[Scale, Scale],
    style: looks.Style,
    offset: float,
    has_band: bool,
) -> tuple[Floats, Floats]:
    """Draw a curve, and return where its points are. `offset`, from -0.5 to 0.5, sets it apart.

    An infinite median is marked at the tick for infinity, and no line leads to it. A band that
    reaches infinity runs off the top.
    """
    across, up = scales
    x, y = across.place(curve.values("x")), up.place(curve.values("y"))
    is_infinite = np.zeros(len(x), bool)
    for key in (key for key in "xy" if not chart.is_axis(getattr(chart.description, key))):
        is_infinite |= np.isinf(curve.values(key))
    if chart.along == chart.description.x:
        if len(across.places) == 1:  # the points stand side by side
            x = across.moved(x, 0.6 * offset)
        else:  # the marks at infinity would hide each other
            x = np.where(
                is_infinite, across.moved(x, offset * min(0.16, 0.8 / len(across.places))), x
            )
    if is_infinite.any():
        axes.plot(x[is_infinite], y[is_infinite], **{**style, "linestyle": "none"}, clip_on=False)
    joined = np.where(is_infinite, np.nan, y)
    if are_apart := chart.along in ("method", "plant", "seed"):  # nothing lies between those
        style = {**style, "linestyle": "none"}
    if has_band:
        low, high = (
            np.clip(np.array(curve.values(key), float), *up.limits) for key in ("low", "high")
        )
        low[is_infinite], shown = np.nan, np.isfinite(joined)
        look: Any = {"color": style["color"], "alpha": looks.BAND_ALPHA}
        if not are_apart:
            axes.fill_between(x, low, high, linewidth=0, **look)
        has_neighbour = np.r_[False, shown[:-1]] | np.r_[shown[1:], False]
        if (is_alone := shown & (~has_neighbour | are_apart)).any():
            axes.vlines(x[is_alone], low[is_alone], high[is_alone], linewidth=6, **look)
    axes.plot(x, joined, **style)
    return x, y


def _draw_steps(
    axes: Axes, curve: Curve, scale: Scale, style: looks.Style, offset: float
) -> tuple[Floats, Floats]:
    """Draw a performance profile with three markers, and return where the last of those is."""
    values, shares = np.array(curve.values("x")), np.array([0.0, *curve.values("y")])
    start = np.array(scale.limits[:1])
    marks = np.concatenate([scale.moved(start, (k + 0.6 + 0.8 * offset) / 3.1) for k in range(3)])
    x = np.unique([*scale.limits, *np.clip(values, *scale.limits), *marks])
    y, marked = shares[np.searchsorted(values, x, side="right")], np.searchsorted(x, marks)
    axes.step(x, y, where="post", markevery=marked.tolist(), **style)
    return x[marked[-1:]], y[marked[-1:]]


def _draw_bounds(axes: Axes, bounds: dict[str, dict[Any, float]], scale: Scale) -> None:
    for name, values in bounds.items():
        look = {**looks.BOUNDS[name][1], "zorder": 2}
        first, y = next(iter(values.items()))
        if first is None or len(scale.places) == 1:
            axes.axhline(y, **look)
        elif len(values) == 1:  # a short dash, since a line through one point would not show
            ends = [scale.moved(scale.place([first]), side)[0] for side in (-0.04, 0.04)]
            axes.plot(ends, [y, y], **look)
        else:
            heights = [values.get(level, np.nan) for level in scale.places]
            axes.plot(list(scale.places.values()), heights, **look)


def diameter_of(chart: Chart, curves: list[Curve]) -> float | None:
    """Return the graphs' mean diameter, for a panel of the share stable against F."""
    if (chart.description.y, chart.description.x) != ("stable", "taps"):
        return None
    rows = (chart.rows[point["setting"]] for curve in curves for point in curve.points)
    diameter, *others = {own.statistic("diameter").middle for own in rows}
    taps = chart.selection.levels["taps"]
    is_within = len(taps) > 1 and taps[0] <= diameter <= taps[-1]
    return diameter if is_within and not others else None
