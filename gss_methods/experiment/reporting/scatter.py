"""Panels that set one median against another, with a point for each setting of a method."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes

from gss_methods.arguments.settings import SCENARIOS
from gss_methods.experiment.reporting.panels import REFERENCES, Styles
from gss_methods.experiment.reporting.scale import Scale
from gss_methods.numerics.arrays import Floats

NOTES = {
    "taps": "faint points are dominated: another F has a lower cost and fewer messages",
    "design_for": "ringed: designed for the scenarios",
}
"""The note under a scatter plot, by the axis along which one method's points differ."""
LABEL_WIDTH, LABEL_HEIGHT = 0.16, 0.09
"""The shares of a panel's width and height that the label of one point takes."""


def draw_trade_off(
    axes: Axes, rows: pd.DataFrame, styles: Styles, counts: Floats, scale: Scale
) -> None:
    """Draw the median cost ratio against the messages per step, with a point for each F.

    A line joins those points of a method at which more messages buy a lower cost.
    """
    least = counts[counts > 0].min() if counts.any() else 1.0
    across, silent = Scale(least, max(counts.max(initial=0), 3 * least)), bool((counts == 0).any())
    axes.set_xscale("symlog", linthresh=least, linscale=0.25)
    axes.set_xlim(-0.3 * least if silent else across.level(-0.08), across.level(1.12))
    ticks = [tick for tick in across.ticks() if tick.is_integer()]
    if silent:
        ticks.insert(0, 0.0)
    ticks = ticks[:: 1 + len(ticks) * len(f"{across.largest:,.0f}") // 36]
    axes.set_xticks(ticks, [f"{tick:,.0f}" if tick < 1e5 else f"{tick:.2g}" for tick in ticks])
    axes.xaxis.set_minor_locator(ticker.NullLocator())
    axes.axhline(1, **REFERENCES["optimal_cost"][1])
    named: list[tuple[float, float]] = []
    for method, style in styles.items():
        own = rows[(rows["method"] == method) & np.isfinite(rows["cost_ratio_median"])]
        if not len(own := own.sort_values(["messages_per_step_median", "cost_ratio_median"])):
            continue
        x, y = (
            own[f"{name}_median"].to_numpy(float) for name in ("messages_per_step", "cost_ratio")
        )
        best = y <= np.minimum.accumulate(y)
        axes.plot(x[~best], y[~best], **{**style, "linestyle": "none", "markersize": 3}, alpha=0.4)
        axes.plot(x[best], y[best], **style)
        u, v = across.fraction(x[0]) if x[0] else -0.1, scale.fraction(y[0])
        if all(abs(u - a) > LABEL_WIDTH or abs(v - b) > LABEL_HEIGHT for a, b in named):
            named.append((u, v))
            look: Any = {
                "textcoords": "offset points",
                "fontsize": "small",
                "color": style["color"],
            }
            axes.annotate(
                f"F = {own['taps'].iloc[0]}", (x[0], y[0]), (4, -8 if v > 0.9 else 3), **look
            )
    if not named:
        axes.text(0.5, 0.5, "no median is finite", transform=axes.transAxes, ha="center")


def draw_robustness(
    axes: Axes, rows: pd.DataFrame, styles: Styles, across: str, up: str, scale: Scale
) -> None:
    """Draw the median of `up` against the column `across`, with a point for each method.

    A line leads from a method's nominal design to its design for the scenarios, which is ringed.
    """
    for method, style in styles.items():
        own = rows[rows["method"] == method].sort_values("design_for")
        x = own[across].to_numpy(float)
        y = np.minimum(own[f"{up}_median"].to_numpy(float), scale.level(1.13))
        axes.plot(x, y, **{**style, "linewidth": 0.6})
        ringed = (own["design_for"] == SCENARIOS).to_numpy(bool)
        axes.plot(
            x[ringed],
            y[ringed],
            "o",
            markersize=9,
            markerfacecolor="none",
            color=style["color"],
            markeredgewidth=0.6,
        )
    if across == "survived_mean":
        axes.set_xlim(-0.04, 1.04)
        axes.xaxis.set_major_formatter(ticker.PercentFormatter(1))
    else:
        axes.margins(x=0.08)
        axes.xaxis.set_major_locator(ticker.MaxNLocator(5))
        axes.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:.5g}"))
