"""Drawing one panel: one norm at one setting, with a curve for each method."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes

from gss_methods.experiment.axes import axis_named
from gss_methods.experiment.columns import columns_among
from gss_methods.experiment.reporting.looks import graph_label
from gss_methods.experiment.reporting.pages import ordered
from gss_methods.experiment.reporting.scale import Scale
from gss_methods.experiment.reporting.summary import has_free_tap
from gss_methods.numerics.arrays import Floats

MAX_BANDS = 3
BAND_ALPHA = 0.13
CROWDED = 45
"""The number of characters above which the labels along a horizontal axis would touch."""
REFERENCES: dict[str, tuple[str, dict[str, Any]]] = {
    "filter_floor": ("floor for local filters", {"color": "0.6", "linewidth": 2.6, "alpha": 0.6}),
    "local_floor": (
        "floor for any local controller",
        {"color": "0.55", "linewidth": 2.2, "linestyle": (0, (0.7, 0.7))},
    ),
    "optimal_cost": ("centralised optimum", {"color": "0.2", "linewidth": 0.6}),
}
Styles = dict[str, dict[str, Any]]


@dataclass(frozen=True)
class Metric:
    """A summary column with the two that bound its band."""

    middle: str
    low: str
    high: str
    label: str
    band: str = "quartiles"


def metric_named(name: str) -> Metric:
    if name == "stable":
        return Metric(
            "share_stable", "share_low", "share_high", label="share stable", band="95% interval"
        )
    label = f"median {columns_among([name])[0].label}"
    return Metric(f"{name}_median", f"{name}_q25", f"{name}_q75", label)


def reference_column(name: str, metric: str) -> str:
    return f"{name}_median" if metric == "cost" else f"{name}_ratio_median"


def draw_curves(
    axes: Axes,
    rows: pd.DataFrame,
    metric: str,
    axis: str,
    levels: list[Any],
    styles: Styles,
    banded: list[str],
    scale: Scale | None,
) -> None:
    """Draw each method's curve of a metric against an axis, with a band for those in `banded`.

    An infinite median is marked at the tick for infinity, above the finite values. A band that
    reaches infinity is drawn open at the top.
    """
    spec, places = metric_named(metric), _lay_out_x(axes, levels, axis)
    for index, (method, style) in enumerate(styles.items()):
        if not len(own := rows[rows["method"] == method]):
            continue
        x, own = _along(own, axis, places)
        if len(levels) == 1:  # points, which stand side by side
            x = x + 0.5 * (index - (len(styles) - 1) / 2) / len(styles)
        middle, low, high = (
            own[name].to_numpy(float) for name in (spec.middle, spec.low, spec.high)
        )
        if scale:
            lost = np.isposinf(middle)
            beside = x[lost]
            if len(levels) > 1:  # the methods' marks at infinity would hide each other
                apart = np.ptp(axes.get_xlim()) * min(0.028, 0.8 / len(levels) / len(styles))
                beside = beside + apart * (index - (len(styles) - 1) / 2)
            shelf = np.full(lost.sum(), scale.level(1.13))
            axes.plot(beside, shelf, **{**style, "linestyle": "none"})
            middle, low, high = (np.where(lost, np.nan, v) for v in (middle, low, high))
            high = np.minimum(high, scale.level(1.06))
        if method in banded:
            wide = x if len(x) > 1 else x + np.array([-0.2, 0.2]) / len(styles)
            axes.fill_between(wide, low, high, color=style["color"], alpha=BAND_ALPHA, linewidth=0)
        axes.plot(x, middle, **style)


def draw_references(
    axes: Axes, rows: pd.DataFrame, metric: str, axis: str, levels: list[Any]
) -> list[str]:
    """Draw the optimum, and the floors where they bound every curve. Return the names drawn."""
    places, drawn, free = _lay_out_x(axes, levels, axis), [], has_free_tap(rows)
    bounded, taken = rows, rows.loc[free, axis]
    if len(taken):  # a curve that ignores the axis spans all its levels
        bounded = rows[rows[axis].notna() & ~rows[axis].isin(taken) & bool(taken.notna().all())]
    for name, (_, look) in REFERENCES.items():
        if name == "filter_floor" and not rows["filters"].any():
            continue  # it bounds no curve here
        column = reference_column(name, metric)
        known = (rows if name == "optimal_cost" else bounded).dropna(subset=column)
        if known[axis].notna().any():
            known = known.dropna(subset=axis).drop_duplicates(axis)
        if len(known):
            x, own = _along(known, axis, places)
            if len(x) == 1:
                x = x + np.ptp(axes.get_xlim()) * np.array([-0.5, 0.5]) / len(levels)
            axes.plot(x, np.broadcast_to(own[column].to_numpy(float), x.shape), **look, zorder=2)
            drawn.append(name)
    return drawn


def draw_diameter(axes: Axes, rows: pd.DataFrame) -> None:
    diameter, (left, right) = rows["diameter_mean"].iloc[0], axes.get_xlim()
    text = f" mean diameter {diameter:{'.3g' if diameter < 100 else ',.0f'}} "
    if left < diameter < right:
        axes.axvline(diameter, color="0.4", linewidth=0.6)
    else:
        text = f"{text}→" if diameter >= right else f"←{text}"
    side = "right" if diameter > left + 0.6 * (right - left) else "left"
    axes.text(np.clip(diameter, left, right), 0.0, text, ha=side, fontsize="small", color="0.3")


def draw_profile(axes: Axes, rows: pd.DataFrame, styles: Styles, largest: float) -> None:
    """Draw for each method the share of instances within each factor of the optimum.

    An instance with no stable design is within no factor.
    """
    scale = Scale(1.0, largest)
    axes.set_xscale("log")
    axes.set_xlim(scale.level(-0.02), scale.level(1.02))
    axes.set_xticks(scale.ticks(), [f"{tick:.5g}" for tick in scale.ticks()])
    axes.xaxis.set_minor_locator(ticker.NullLocator())
    for index, (method, style) in enumerate(styles.items()):
        if len(ratios := np.sort(rows.loc[rows["method"] == method, "cost_ratio"].dropna())):
            marks = [scale.level((k + (index + 0.5) / len(styles)) / 3) for k in range(3)]
            x = np.unique([1.0, *np.clip(ratios, 1, largest), *marks, largest])
            shares = np.searchsorted(ratios, x * (1 + 1e-9)) / len(ratios)
            axes.step(
                x, shares, where="post", markevery=np.searchsorted(x, marks).tolist(), **style
            )


def _lay_out_x(axes: Axes, levels: list[Any], axis: str) -> dict[Any, float]:
    """Set the ticks of the horizontal axis, and return the position of each of its values."""
    places: Floats = np.arange(len(levels), dtype=float)
    if (spacing := axis_named(axis).spacing) != "even":
        places = np.log(np.array(levels, float)) if spacing == "log" else np.array(levels, float)
    every, labels = 1 + len(levels) // 12, [_tick_label(axis, level) for level in levels]
    crowded = len(labels[::every]) * max(map(len, labels)) > CROWDED
    look: Any = {"rotation": 12, "fontsize": "x-small"} if crowded else {}
    axes.set_xticks(places[::every], labels[::every], **look)
    margin = (0.1 if len(levels) > 2 else 0.3) * (np.ptp(places) or 1.0)
    axes.set_xlim(places[0] - margin, places[-1] + margin)
    return dict(zip(levels, places, strict=True))


def _tick_label(axis: str, level: Any) -> str:
    if axis == "graph":
        return graph_label(level)
    if (axis, level) == ("leading_tap", "free"):
        return "free (not local)"
    if isinstance(level, str | bool):
        return graph_label(str(level))
    return f"{level:,}" if isinstance(level, int) else f"{level:g}"


def _along(own: pd.DataFrame, axis: str, places: dict[Any, float]) -> tuple[Floats, pd.DataFrame]:
    """Return the horizontal positions of one curve's points, and its rows in the same order."""
    if own[axis].isna().all():  # the method ignores this axis, so its curve is level
        return np.array(list(places.values())), own.iloc[[0] * len(places)]
    x = np.array([places[level] for level in own[axis]])
    return np.sort(x), own.iloc[np.argsort(x)]


def levels_of(rows: pd.DataFrame, axis: str) -> list[Any]:
    return ordered(rows[axis].dropna().tolist())
