"""How lines are drawn. No two of them differ by colour alone."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.colors import to_hex, to_rgb

# Okabe and Ito's palette, which stays distinct under colour blindness. Node-wise methods have
# open markers. Earlier methods are drawn on top, and get the bands if there are too many curves.
# A user's own come before all of these.
LOOKS = {
    "gnn": ("#9467BD", "*", (0, (7, 1, 2, 1)), True),
    "pruned_gain": ("#AA3377", "H", (0, (6, 1, 1, 1, 1, 1)), False),
    "local_lqg": ("#332288", "P", "-", False),
    "filter_lqg": ("#999933", "p", (0, (6, 1.5)), True),
    "sparse_gain": ("#000000", "o", "-", False),
    "refined": ("#009E73", "D", "-", True),
    "robust_sls": ("#0072B2", "o", (0, (4, 1.5)), True),
    "robust_projection": ("#E69F00", "s", (0, (5, 1, 1, 1)), True),
    "local_sls": ("#D55E00", "s", (0, (2, 1)), False),
    "naive_projection": ("#CC79A7", "X", (0, (1, 1)), True),
    "static_truncation": ("#882255", "v", (0, (3, 1, 1, 1, 1, 1)), True),
    "truncated_gain": ("#56B4E9", "^", (0, (1, 2)), False),
}
SPARE_COLOURS = ("#EE3377", "#44AA99", "#AA4499", "#661100", "#6699CC")
SPARE_MARKERS = "h<>d*"
VARIANT_MARKERS = "os^DvP<X>"
VARIANT_DASHES = ("-", (0, (4, 1.5)), (0, (1, 1)), (0, (5, 1, 1, 1)), (0, (2, 2.5)))
BOUNDS: dict[str, tuple[str, dict[str, Any]]] = {
    "filter_floor": ("floor for local filters", {"color": "0.6", "linewidth": 2.6, "alpha": 0.6}),
    "local_floor": (
        "floor for any local controller",
        {"color": "0.55", "linewidth": 2.2, "linestyle": (0, (0.7, 0.7))},
    ),
    "optimum": ("centralised optimum", {"color": "0.2", "linewidth": 0.6}),
}
"""The entry in the legend, and the style, of each lower bound."""
BAND_ALPHA = 0.13
FAINT: dict[str, Any] = {"linewidth": 0.5, "markersize": 2, "alpha": 0.55}
"""The look of a curve that is one of many for its line."""
RING: dict[str, Any] = {"marker": "o", "markersize": 9, "fillstyle": "none", "markeredgewidth": 0.6}
STYLE = {
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "pdf.fonttype": 42,
}
Line = tuple[Any, ...]
Style = dict[str, Any]


def line_styles(
    lines: Sequence[Line], axes: Sequence[str], methods: Sequence[str]
) -> dict[Line, Style]:
    """Return the style of each line, which has these `axes`, in the order of the legend.

    A method looks the same in every figure of an experiment that has these `methods`. Where it has
    several lines, they are shades of its colour with other dashes. They get other markers too,
    unless markers are needed to tell them from the several lines of another method.
    """
    looks: dict[Any, Any] = {}
    owner = {line: line[axes.index("method")] if "method" in axes else line for line in lines}
    with_variants = [name for name, count in Counter(owner.values()).items() if count > 1]
    spare = sorted(set(methods) - set(LOOKS)) if "method" in axes else lines
    for k, name in enumerate(spare):
        colour, marker = (own[k % len(own)] for own in (SPARE_COLOURS, SPARE_MARKERS))
        looks[name] = colour, marker, (0, (8 - k % 7, 1.5)) if k else "-", True
    styles: dict[Line, Style] = {}
    for name, (colour, marker, dashes, is_filled) in (looks | LOOKS).items():
        variants = [line for line in lines if owner[line] == name]
        for k, line in enumerate(variants):
            shade = colour
            if len(variants) > 1:
                shade = _shade(colour, k / (len(variants) - 1))
                dashes = VARIANT_DASHES[k % len(VARIANT_DASHES)]
                if len(with_variants) == 1:
                    marker = VARIANT_MARKERS[k % len(VARIANT_MARKERS)]
            styles[line] = {
                "color": shade,
                "marker": marker,
                "linestyle": dashes,
                "markerfacecolor": shade if is_filled else "white",
                "markersize": 4,
                "markeredgewidth": 0.9,
                "linewidth": 1.2,
                "zorder": 4 - len(styles) / len(lines),
            }
    return styles


def _shade(colour: str, darkness: float) -> str:
    """Return a shade of a colour, from a light one at 0 to a dark one at 1."""
    rgb = np.array(to_rgb(colour))
    light, dark = 0.45 + 0.55 * rgb, 0.45 * rgb
    return to_hex(tuple(light + darkness * (dark - light)))
