"""How methods and settings are named and drawn. No two methods differ by colour alone."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from gss_methods.experiment.axes import axes_among

# Okabe and Ito's palette, which stays distinct under colour blindness. Node-wise methods have
# open markers. Earlier methods are drawn on top, and get the bands if there are too many curves.
# A user's own come before all of these.
LOOKS = {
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
# Plain text: each further font that mathtext brings in takes a fifth of a second a PDF.
NORM_LABELS = {"hinf": "H∞", "l1": "ℓ₁"}
STYLE = {
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "pdf.fonttype": 42,
    "text.parse_math": False,  # a graph's path may hold dollar signs
}


@dataclass(frozen=True)
class Names:
    """The names that figures and tables show. `labels` has the user's own, by method or column."""

    labels: Mapping[str, str] = field(default_factory=dict)

    def method(self, method: str) -> str:
        spaced = method.replace("_", " ").replace(" sls", " SLS").replace(" lqg", " LQG")
        return self.labels.get(method, spaced)

    def column(self, name: str, otherwise: str) -> str:
        return self.labels.get(name, otherwise)


def curve_styles(methods: Iterable[str]) -> dict[str, dict[str, Any]]:
    present, looks = set(methods), dict[str, Any]()
    for k, name in enumerate(sorted(present - set(LOOKS))):
        colour, marker = (own[k % len(own)] for own in (SPARE_COLOURS, SPARE_MARKERS))
        looks[name] = colour, marker, (0, (8 - k % 5, 1.5)) if k else "-", True
    looks |= {name: look for name, look in LOOKS.items() if name in present}
    return {
        name: {
            "color": colour,
            "marker": marker,
            "linestyle": dashes,
            "markerfacecolor": colour if filled else "white",
            "markersize": 4,
            "markeredgewidth": 0.9,
            "linewidth": 1.2,
            "zorder": 4 - place / len(looks),
        }
        for place, (name, (colour, marker, dashes, filled)) in enumerate(looks.items())
    }


def setting_label(fixed: dict[str, Any]) -> str:
    shown = fixed | ({"graph": graph_label(fixed["graph"])} if "graph" in fixed else {})
    parts = [
        axis.caption.format(shown[axis.name] if axis.dtype else plain(shown[axis.name]))
        for axis in axes_among(fixed)
    ]
    label = ", ".join(parts)
    if fixed.get("leading_tap") == "free" and not fixed.get("delay"):
        return label.replace("free leading tap", "free leading tap (not local)")
    return label


def graph_label(graph: str) -> str:
    """Return a graph's name or path for a label, cut down to its end if it is long."""
    return graph if len(graph) <= 24 else f"…{graph[-23:]}"


def plain(value: Any) -> str:
    """Return a value as text, with no ".0" after a whole number.

    pandas holds whole numbers as floats in a column that has gaps.
    """
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)
