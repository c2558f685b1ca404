"""Drawing one panel: a curve for each method and norm, with its band."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.transforms import offset_copy

from gss_methods.numerics.arrays import Floats

# Okabe and Ito's palette, which stays distinct under colour blindness. Markers repeat the method.
LOOKS = {
    "naive_projection": ("#CC79A7", "X"),
    "robust_sls": ("#0072B2", "o"),
    "robust_projection": ("#E69F00", "s"),
    "refined": ("#009E73", "D"),
    "static_truncation": ("#D55E00", "v"),
}
SPARE_COLOURS = ("#000000", "#56B4E9", "#882255", "#999933", "#332288", "#777777")
SPARE_MARKERS = "P*h<>pd"
# Plain text: each further font that mathtext brings in takes a fifth of a second a PDF.
NORM_LABELS = {"hinf": "H∞", "l1": "ℓ₁"}


@dataclass(frozen=True)
class Metric:
    """A summary column with the two that bound its band."""

    middle: str
    low: str
    high: str
    label: str


SHARE = Metric("share_stable", "share_low", "share_high", "share stable (95% interval)")
METRICS = {
    "stable": SHARE,
    **{
        name: Metric(
            f"{name}_median",
            f"{name}_q25",
            f"{name}_q75",
            f"{what}\n(median, 25th to 75th percentile)",
        )
        for name, what in {
            "cost": "H₂ cost",
            "cost_ratio": "cost / optimum",
            "seconds": "seconds a solve",
        }.items()
    },
}


def curve_styles(summary: pd.DataFrame) -> dict[tuple[str, str], dict[str, Any]]:
    """One colour and marker for each method, and one line style for each norm."""
    own = sorted(set(summary["method"]) - set(LOOKS))
    looks = LOOKS | {
        name: (SPARE_COLOURS[k % len(SPARE_COLOURS)], SPARE_MARKERS[k % len(SPARE_MARKERS)])
        for k, name in enumerate(own)
    }
    styles = {}
    for method, norm in dict.fromkeys(zip(summary["method"], summary["norm"], strict=True)):
        colour, marker = looks[method]
        label = method.replace("_", " ").replace("robust sls", "robust SLS")
        styles[method, norm] = {
            "label": f"{label}, {NORM_LABELS[norm]}" if norm else label,
            "color": colour,
            "marker": marker,
            "linestyle": {"hinf": "-", "l1": "--", "": ":"}[norm],
            "markerfacecolor": "white" if norm == "l1" else colour,
            "markersize": 5,
            "linewidth": 1.6,
        }
    return styles


@dataclass(frozen=True)
class Scale:
    """A logarithmic value axis whose top level stands for infinity."""

    bottom: float
    largest: float
    has_infinity: bool

    @classmethod
    def fitting(cls, values: Floats) -> "Scale":
        finite = values[np.isfinite(values) & (values > 0)]
        low, high = (finite.min(), finite.max()) if len(finite) else (1.0, 2.0)
        return cls(low, max(high, 1.02 * low), bool(np.isinf(values).any()))

    def level(self, fraction: float) -> float:
        return float(self.bottom * (self.largest / self.bottom) ** fraction)

    @property
    def top(self) -> float:
        return self.level(1.2 if self.has_infinity else 1.05)

    def apply(self, axes: Axes) -> None:
        axes.set_yscale("log")
        axes.set_ylim(self.level(-0.05), self.top)
        span = self.largest / self.bottom
        steps = (1,) if span > 300 else (1, 2, 5) if span > 20 else (1, 1.5, 2, 3, 5, 7)
        locator = ticker.MaxNLocator(5) if span < 3 else ticker.LogLocator(subs=steps, numticks=9)
        ticks = np.asarray(locator.tick_values(self.level(-0.05), self.largest))
        shown = [t for t in ticks if self.level(-0.05) <= t <= self.level(1.04)]
        labels = [f"{tick:.4g}" for tick in shown]
        if self.has_infinity:
            shown, labels = [*shown, self.level(1.13)], [*labels, "∞"]
        axes.set_yticks(shown, labels)
        axes.yaxis.set_minor_locator(ticker.NullLocator())


def draw_curve(
    axes: Axes,
    x: Floats,
    values: Sequence[Floats],
    style: dict[str, Any],
    scale: Scale | None,
    nudge: float,
) -> None:
    """A band that reaches infinity runs off the top edge; an infinite median is marked at ∞."""
    middle, low, high = values
    colour = style["color"]
    # Side by side, in points, so that bars at the same place do not hide each other.
    beside = offset_copy(axes.transData, axes.get_figure(root=True), x=nudge, units="points")
    if scale:
        unbounded, beyond = np.isinf(middle), scale.level(1.21)
        marks = np.full(unbounded.sum(), scale.level(1.13))
        axes.plot(x[unbounded], marks, **style, transform=beside)[0].set_linestyle("none")
        low, high = np.minimum(low, beyond), np.minimum(high, beyond)
        middle = np.where(unbounded, np.nan, middle)
    axes.fill_between(x, low, high, color=colour, alpha=0.07, linewidth=0, transform=beside)
    axes.vlines(x, low, high, color=colour, alpha=0.55, linewidth=0.9, transform=beside)
    axes.plot(x, middle, **style, transform=beside)
