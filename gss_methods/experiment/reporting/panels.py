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
from gss_methods.experiment.reporting.summary import has_free_tap
from gss_methods.numerics.arrays import Floats

MAX_BANDS = 3
BAND_ALPHA = 0.13
REFERENCES: dict[str, tuple[str, dict[str, Any]]] = {
    "filter_floor": ("floor for local filters", {"color": "0.6", "linewidth": 2.6, "alpha": 0.6}),
    "local_floor": (
        "floor for any local",
        {"color": "0.55", "linewidth": 2.2, "linestyle": (0, (0.7, 0.7))},
    ),
    "optimal_cost": ("centralised optimum", {"color": "0.2", "linewidth": 0.6}),
}
TICKS = {300: (1,), 30: (1, 3), 8: (1, 2, 5), 0: (1, 1.5, 2, 3, 5, 7)}
"""The multiples of ten that are marked on an axis that spans more than each factor."""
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
        return Metric("share_stable", "share_low", "share_high", "share stable", "95% interval")
    label = f"median {columns_among([name])[0].label}"
    return Metric(f"{name}_median", f"{name}_q25", f"{name}_q75", label)


@dataclass(frozen=True)
class Scale:
    """A logarithmic axis, with a shelf above it for what is infinite."""

    bottom: float
    largest: float
    has_infinity: bool

    @classmethod
    def fitting(cls, shown: Floats, optional: Floats) -> "Scale":
        """All of `shown` fits, and `optional` as far as that does not squeeze it."""
        finite = shown[np.isfinite(shown) & (shown > 0)]
        low, high = (finite.min(), finite.max()) if len(finite) else (1.0, 2.0)
        high = max(high, 1.002 * low)
        wanted = optional[np.isfinite(optional)].max(initial=high)
        return cls(
            low, np.clip(wanted, high, high * (high / low) ** 0.2), bool(np.isinf(shown).any())
        )

    def level(self, fraction: float) -> float:
        return float(self.bottom * (self.largest / self.bottom) ** fraction)

    def ticks(self) -> list[float]:
        span = self.largest / self.bottom
        steps = next(steps for least, steps in TICKS.items() if span > least)
        locator = (
            ticker.LogLocator(subs=steps, numticks=8)
            if span >= 3
            else ticker.MaxNLocator(5, steps=[1, 2, 5, 10])
        )
        ticks = np.asarray(locator.tick_values(self.level(-0.05), self.largest))
        return [float(t) for t in ticks if self.level(-0.05) <= t <= self.level(1.04)]

    def apply(self, axes: Axes) -> None:
        axes.set_yscale("log")
        axes.set_ylim(self.level(-0.05), self.level(1.2 if self.has_infinity else 1.05))
        ticks = self.ticks()
        labels = [f"{tick:.5g}" for tick in ticks]
        if self.has_infinity:
            ticks, labels = [*ticks, self.level(1.13)], [*labels, "∞"]
        axes.set_yticks(ticks, labels)
        axes.yaxis.set_minor_locator(ticker.NullLocator())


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
    """An infinite median is marked on the shelf. A band that reaches infinity is drawn open."""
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
            lost = np.isinf(middle)
            apart = np.ptp(axes.get_xlim()) * min(0.028, 0.8 / len(levels) / len(styles))
            beside = x[lost] + apart * (len(levels) > 1) * (index - (len(styles) - 1) / 2)
            shelf = np.full(lost.sum(), scale.level(1.13))
            axes.plot(beside, shelf, **{**style, "linestyle": "none"})
            middle, low, high = (np.where(lost, np.nan, v) for v in (middle, low, high))
            high = np.minimum(high, scale.level(1.06))
        if method in banded:
            wide = x if len(x) > 1 else x + np.array([-0.2, 0.2]) / len(styles)
            axes.fill_between(wide, low, high, color=style["color"], alpha=BAND_ALPHA, linewidth=0)
        axes.plot(x, middle, **style, zorder=3 + (len(styles) - index) / 100)


def draw_references(
    axes: Axes, rows: pd.DataFrame, metric: str, axis: str, levels: list[Any]
) -> list[str]:
    """The optimum, and the floors where they bound every curve. It names those that it drew."""
    places, drawn, free = _lay_out_x(axes, levels, axis), [], has_free_tap(rows)
    bounded, taken = rows, rows.loc[free, axis]
    if len(taken):  # a curve that ignores the axis spans all its levels
        bounded = rows[rows[axis].notna() & ~rows[axis].isin(taken) & bool(taken.notna().all())]
    for name, (_, look) in REFERENCES.items():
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
    axes.text(np.clip(diameter, left, right), 0.0, text, ha=side, fontsize=7, color="0.3")


def draw_trade_off(
    axes: Axes, rows: pd.DataFrame, styles: Styles, counts: Floats, scale: Scale
) -> None:
    """A point for each F. A line joins those at which more messages buy a lower median cost."""
    least = counts[counts > 0].min() if counts.any() else 1.0
    axes.set_xscale("symlog", linthresh=least, linscale=0.25)
    most = max(counts.max(initial=0), 3 * least)
    axes.set_xlim(
        -0.3 * least if (counts == 0).any() else least / (most / least) ** 0.08,
        most * (most / least) ** 0.12,
    )
    ticks = [0.0] * bool((counts == 0).any()) + Scale(least, most, False).ticks()
    axes.set_xticks(ticks, [f"{tick:,.0f}" if tick < 1e5 else f"{tick:.0e}" for tick in ticks])
    axes.xaxis.set_minor_locator(ticker.NullLocator())
    axes.axhline(1, **REFERENCES["optimal_cost"][1])
    named: list[tuple[int, float]] = []
    for method, style in styles.items():
        own = rows[(rows["method"] == method) & np.isfinite(rows["cost_ratio_median"])]
        own = own.sort_values(["messages_per_step_median", "cost_ratio_median"])
        x, y = (
            own[f"{name}_median"].to_numpy(float) for name in ("messages_per_step", "cost_ratio")
        )
        best = y <= np.minimum.accumulate(y)
        axes.plot(x[~best], y[~best], **{**style, "linestyle": "none", "markersize": 3}, alpha=0.4)
        axes.plot(x[best], y[best], **style)
        if not len(own):
            continue
        taps, height = (
            own["taps"].iloc[0],
            np.log(y[0] / scale.bottom) / np.log(scale.largest / scale.bottom),
        )
        if all(taps != other or abs(height - place) > 0.1 for other, place in named):
            named.append((taps, height))
            look: Any = {"textcoords": "offset points", "fontsize": 6.5, "color": style["color"]}
            axes.annotate(f"F = {taps}", (x[0], y[0]), (4, 3), **look)
    if not named:
        axes.text(0.5, 0.5, "no median is finite", transform=axes.transAxes, ha="center")


def draw_profile(axes: Axes, rows: pd.DataFrame, styles: Styles, largest: float) -> None:
    """The share of instances within each factor. Those with no stable design are never within."""
    scale = Scale(1.0, largest, False)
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
    """Set the ticks, and say where each value of the axis stands."""
    places: Floats = np.arange(len(levels), dtype=float)
    if (spacing := axis_named(axis).spacing) != "even":
        places = np.log(np.array(levels, float)) if spacing == "log" else np.array(levels, float)
    every, labels = 1 + len(levels) // 12, [_tick_label(axis, level) for level in levels]
    axes.set_xticks(places[::every], labels[::every])
    margin = (0.1 if len(levels) > 2 else 0.3) * (np.ptp(places) or 1.0)
    axes.set_xlim(places[0] - margin, places[-1] + margin)
    return dict(zip(levels, places, strict=True))


def _tick_label(axis: str, level: Any) -> str:
    if axis == "graph":
        return graph_label(level)
    if isinstance(level, str | bool):
        return str(level) + " (not local)" * ((axis, level) == ("leading_tap", "free"))
    return f"{level:,}" if isinstance(level, int) else f"{level:g}"


def _along(own: pd.DataFrame, axis: str, places: dict[Any, float]) -> tuple[Floats, pd.DataFrame]:
    """One curve's rows in order, with their places."""
    if own[axis].isna().all():  # the method ignores this axis, so its curve is level
        return np.array(list(places.values())), own.iloc[[0] * len(places)]
    x = np.array([places[level] for level in own[axis]])
    return np.sort(x), own.iloc[np.argsort(x)]


def levels_of(rows: pd.DataFrame, axis: str) -> list[Any]:
    return ordered(rows[axis].dropna().tolist())
