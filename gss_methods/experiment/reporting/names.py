"""What figures and tables call the methods, the axes and the columns.

The texts are in Matplotlib's markup. Maths stands between dollar signs, and a dollar sign that is
only text has a backslash before it. Only a label can hold maths.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import Any

from gss_methods.experiment.axes import CONDITIONS, OWN, axis_named
from gss_methods.experiment.columns import METRIC, column_named
from gss_methods.experiment.reporting.selection import Setting
from gss_methods.experiment.values import plain

# These are plain text: each further font that maths brings in takes a fifth of a second a PDF.
NORMS = {"hinf": "H∞", "l1": "ℓ₁"}
LONGEST_VALUE = 24
MATHS = re.compile(r"(?<!\\)\$((?:\\\$|[^$])+?)(?<!\\)\$")


def escaped(text: str) -> str:
    """Return the markup for a text that holds no maths."""
    return text.replace("$", r"\$")


def parts(markup: str) -> Iterator[tuple[str, bool]]:
    """Yield the pieces of a text in markup, each with whether it is maths."""
    for k, piece in enumerate(MATHS.split(markup)):
        yield (piece, True) if k % 2 else (piece.replace(r"\$", "$"), False)


def as_typed(markup: str) -> str:
    return "".join(f"${piece}$" if is_maths else piece for piece, is_maths in parts(markup))


def _markup(label: str) -> str:
    """Return the markup for a label. What Matplotlib cannot parse as maths stays text."""
    pieces = []
    for piece, is_maths in parts(label):
        text = f"${piece}$" if is_maths else piece
        pieces.append(text if is_maths and _parses(text) else escaped(text))
    return "".join(pieces)


def has_bad_maths(label: str) -> bool:
    return any(is_maths and not _parses(f"${piece}$") for piece, is_maths in parts(label))


@cache
def _parses(maths: str) -> bool:
    from matplotlib.mathtext import MathTextParser

    if not maths.isprintable():  # double quotes in YAML turn the start of \theta into a tab
        return False
    try:
        MathTextParser("path").parse(maths)
    except (ValueError, RecursionError):
        return False
    return True


class Names:
    """The names in one figure or table. `labels` has the user's own, by method, axis or column."""

    def __init__(self, labels: Mapping[str, str], has_delays: bool = False) -> None:
        self.labels = {name: _markup(label) for name, label in labels.items()}
        self._not_local = " (not local at d = 0)" if has_delays else " (not local)"

    def axis(self, name: str) -> str:
        """Return an axis's label in a figure."""
        return self.labels.get(name, axis_named(name).label or axis_named(name).title.lower())

    def heading(self, name: str) -> str:
        """Return an axis's heading in a table."""
        return self.labels.get(name, axis_named(name).title)

    def quantity(self, name: str) -> str:
        label = column_named(name).label or name.removeprefix(METRIC).replace("_", " ")
        return self.labels.get(name, label)

    def value(self, axis: str, value: Any) -> str:
        """Return one value of an axis. A long text, such as a path, is cut down to its end."""
        if value is None:
            return "–"
        if axis == "method":
            spaced = value.replace("_", " ").replace(" sls", " SLS").replace(" lqg", " LQG")
            spaced = "GNN" if value == "gnn" else spaced
            return self.labels.get(value, escaped(spaced))
        if (axis, value) == ("leading_tap", "free"):
            return f"free{self._not_local}"
        if axis == "norm":
            return NORMS[value]
        if (axis, value) == ("design_on", OWN):
            return "own plant"
        if axis == "nodes":
            return f"{value:,}"
        text = " ".join(plain(value).split()) if value != float("inf") else "∞"
        is_long = axis in ("graph", "plant") and len(text) > LONGEST_VALUE
        return escaped(f"…{text[1 - LONGEST_VALUE :]}" if is_long else text)

    def methods(self, methods: Sequence[str]) -> str:
        return ", ".join(self.value("method", method) for method in methods)

    def setting(self, setting: Setting) -> str:
        """Return the values of some axes as a phrase, such as "Ours, F = 2, weight = 4"."""
        phrases = []
        for axis, value in setting.items():
            if value is None:
                continue
            text = self.value(axis, value)
            if axis in self.labels and axis != "method":
                phrases.append(f"{self.labels[axis]} = {text}")
            elif (axis, value) == ("design_for", CONDITIONS):
                phrases.append("designed for the conditions")
            else:  # a remark on the value follows the whole caption
                remark = self._not_local if (axis, value) == ("leading_tap", "free") else ""
                phrases.append(axis_named(axis).caption.format(text.removesuffix(remark)) + remark)
        return ", ".join(phrases)
