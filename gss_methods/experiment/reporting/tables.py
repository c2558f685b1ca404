"""A table as cells of text in markup, for the screen, the report and LaTeX."""

import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from gss_methods.experiment.reporting.latex import in_latex
from gss_methods.experiment.reporting.names import MATHS, as_typed
from gss_methods.experiment.rows import FORMAT_VERSION

FITTED = r"""% Needs booktabs. With graphicx, it shrinks to fit the line.
% {comment} Results format {version}.
\begingroup\footnotesize\setlength{{\tabcolsep}}{{4pt}}%
\sbox0{{\begin{{tabular}}{{@{{}}{columns}@{{}}}}
{lines}
\end{{tabular}}}}%
\ifdim\wd0>\linewidth\ifdefined\resizebox\sbox0{{\resizebox{{\linewidth}}{{!}}{{\usebox0}}}}\fi\fi
\leavevmode{body}%
\endgroup
"""
WITH_NOTES = r"\parbox{{\wd0}}{{\usebox0\par\smallskip\scriptsize\raggedright {}}}"


class Heading(NamedTuple):
    """A cell of a table's head, which may stand over several columns."""

    text: str
    span: int = 1


@dataclass(frozen=True)
class Table:
    """A table whose first `labels` columns name a row, and whose others hold numbers.

    A row of one cell in a wider table is the title of the rows that follow it.
    """

    head: Sequence[Sequence[Heading]]
    rows: Sequence[Sequence[str]]
    labels: int
    notes: Sequence[str] = ()

    @classmethod
    def of(
        cls,
        titles: Sequence[str],
        rows: Sequence[Sequence[str]],
        labels: int,
        notes: Sequence[str] = (),
    ) -> "Table":
        """Make a table that has one title for each column."""
        return cls([list(map(Heading, titles))], rows, labels, notes)

    @property
    def width(self) -> int:
        return sum(heading.span for heading in self.head[0])

    def text(self) -> str:
        """Return a table that has one title for each column as plain text."""
        lines = [[heading.text for heading in self.head[0]], *self.rows]
        lines = [list(map(as_typed, line)) for line in lines]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        justify = [str.ljust] * self.labels + [str.rjust] * (len(widths) - self.labels)
        return "\n".join(
            "  ".join(f(c, w) for f, c, w in zip(justify, line, widths, strict=True))
            for line in lines
        )

    def latex(self, comment: str) -> str:
        """Return the table as a tabular for booktabs, with its notes below it."""
        lines = [r"\toprule"]
        for headings in self.head:
            lines += self._head_in_latex(headings, is_last=headings is self.head[-1])
        for k, row in enumerate(self.rows):
            is_title = len(row) < self.width
            if is_title or not k:
                lines.append(r"\midrule")
            cells = " & ".join(map(in_latex, row))
            title = rf"\multicolumn{{{self.width}}}{{@{{}}l@{{}}}}{{\itshape {cells}}}"
            lines.append(rf"{title if is_title else cells} \\")
        notes = in_latex(" ".join(self.notes))
        return FITTED.format(
            version=FORMAT_VERSION,
            comment=comment,
            columns="l" * self.labels + "r" * (self.width - self.labels),
            lines="\n".join([*lines, r"\bottomrule"]),
            body=WITH_NOTES.format(notes) if notes else r"\usebox0",
        )

    def _head_in_latex(self, headings: Sequence[Heading], is_last: bool) -> list[str]:
        """Write one row of the head. A title that is longer than the cells below it is wrapped."""
        cells, rules, start = [], [], 0
        for text, span in headings:
            below = (row[start : start + span] for row in self.rows if len(row) == self.width)
            room = max((len("  ".join(own)) for own in below), default=0)
            room = max(room, math.ceil(len(text) / 2) + 2, 10)
            words = (
                [text] if MATHS.search(text) else textwrap.wrap(text, room, break_long_words=False)
            )
            is_label, cell = start < self.labels, r" \\ ".join(map(in_latex, words))
            side = ("l" if is_label else "r") if span == 1 else ("r" if is_label else "c")
            if len(words) > 1:
                cell = rf"\begin{{tabular}}[b]{{@{{}}{side}@{{}}}}{cell}\end{{tabular}}"
            if span > 1:
                edge = "@{}" if start + span == self.width else ""
                cell = rf"\multicolumn{{{span}}}{{{side}{edge}}}{{{cell}}}"
            if not is_label and not is_last:
                rules.append(rf"\cmidrule(l){{{start + 1}-{start + span}}}")
            cells.append(cell)
            start += span
        return [" & ".join(cells) + r" \\", *(["".join(rules)] if rules else [])]


def cell(value: Any, form: str = ".5g") -> str:
    """Write a number in this format, with a dash for none."""
    if pd.isna(value):
        return "–"
    text = format(value, form).replace("inf", "∞")
    return f"−{text[1:]}" if text.startswith("-") else text


def ratio(value: float) -> str:
    return cell(value, ".3f" if abs(value) < 1000 else ".3g")
