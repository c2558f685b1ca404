"""The tables of an experiment as cells of text, for the screen, the report and LaTeX."""

import re
import unicodedata
from dataclasses import dataclass
from typing import Any

import pandas as pd

from gss_methods.experiment.axes import axes_among, axis_named
from gss_methods.experiment.columns import DISK_MARGIN, METRIC
from gss_methods.experiment.reporting.looks import NORM_LABELS, Names, plain

LATEX = {
    **{mark: f"\\{mark}" for mark in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "*": "{*}"},
    **{
        "∞": r"$\infty$",
        "ℓ": r"$\ell$",
        "₁": "$_1$",
        "₂": "$_2$",
        "±": r"$\pm$",
        "–": "--",
        "…": r"\dots{}",
    },
}
ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))


@dataclass(frozen=True)
class Table:
    """A table of text, whose first `labels` columns name a row and whose others hold numbers."""

    header: list[str]
    rows: list[list[str]]
    labels: int

    def text(self) -> str:
        lines = [self.header, *self.rows]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        justify = [str.ljust] * self.labels + [str.rjust] * (len(widths) - self.labels)
        return "\n".join(
            "  ".join(f(c, w) for f, c, w in zip(justify, line, widths, strict=True))
            for line in lines
        )

    def latex(self, note: str) -> str:
        """Return the table as a LaTeX tabular for booktabs, with `note` in a comment above it."""
        header, *rows = (
            " & ".join(map(_in_latex, line)) + r" \\" for line in [self.header, *self.rows]
        )
        columns = "l" * self.labels + "r" * (len(self.header) - self.labels)
        lines = [f"% {note}", rf"\begin{{tabular}}{{{columns}}}", r"\toprule", header, r"\midrule"]
        return "\n".join([*lines, *rows, r"\bottomrule", r"\end{tabular}", ""])


def _in_latex(text: str) -> str:
    """Escape text for LaTeX. A character that plain pdfLaTeX lacks is written as its code point."""

    def one(letter: str) -> str:
        base, *marks = list(unicodedata.normalize("NFD", letter))
        greek = re.fullmatch(r"GREEK SMALL LETTER (?!OMICRON)(\w+)", unicodedata.name(letter, ""))
        if letter in LATEX or letter.isascii():
            return LATEX.get(letter, letter if letter.isprintable() else " ")
        if base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in ACCENTS:
            return f"\\{ACCENTS[marks[0]]}{{{base}}}"
        return (
            f"$\\{greek[1].lower().replace('lamda', 'lambda')}$"
            if greek
            else f"U+{ord(letter):04X}"
        )

    return "".join(map(one, text))


def cell(value: Any, digits: int = 5) -> str:
    if pd.isna(value) or value == "":
        return "–"
    return f"{value:.{digits}g}".replace("inf", "∞") if isinstance(value, float) else str(value)


def ratio(value: float) -> str:
    return f"{value:.3f}" if abs(value) < 1000 else cell(value, 3)


def varying(table: pd.DataFrame) -> list[str]:
    """Return "method", followed by the axes that tell one method's rows apart."""
    axes = [axis.name for axis in axes_among(table.columns) if axis.name != "method"]
    own = table.groupby("method")[axes].nunique().max()
    return [
        "method",
        *(
            name
            for name in axes
            if own[name] > 1 or (name == "design_for" and table[name].nunique() > 1)
        ),
    ]


def setting_cells(row: Any, axes: list[str], names: Names) -> list[str]:
    def one(axis: str) -> str:
        if axis == "method":
            return names.method(row[axis])
        text = "–" if pd.isna(row[axis]) or row[axis] == "" else plain(row[axis])
        return NORM_LABELS.get(text, text) if axis == "norm" else text

    return list(map(one, axes))


def titles(axes: list[str], names: Names) -> list[str]:
    return [names.column(name, axis_named(name).title) for name in axes]


def summary_table(summary: pd.DataFrame, names: Names, full: bool) -> Table:
    """Lay out the summary as a table: in `full` for the report, or narrow enough for a paper."""
    axes = varying(summary)
    measured = [f"{n}" for n in summary if f"{n}".startswith(METRIC) and f"{n}".endswith("_median")]

    def figures(row: Any) -> dict[str, str]:
        found = {"Stable": f"{row['stable']} / {row['solves']}"}
        if full:
            cost = cell(row["cost_median"])
            if row["estimated"] and row["stable"]:
                cost += f" ± {row['cost_error_median']:.2g} (estimate)"
            found["95% interval"] = f"{row['share_low']:.0%} to {row['share_high']:.0%}"
            found |= {"Certified": cell(row["certified"]), "Cost": cost}
        found["Cost / optimum"] = ratio(row["cost_ratio_median"])
        found["Quartiles"] = f"{ratio(row['cost_ratio_q25'])} to {ratio(row['cost_ratio_q75'])}"
        if full:
            floor = row[
                "filter_floor_ratio_median" if row["filters"] else "local_floor_ratio_median"
            ]
            found |= {"Floor": ratio(floor), "Messages": cell(row["messages_per_step_median"])}
            found["Seconds"] = cell(row["seconds_median"], 2)
        if "scenario_share_median" in row:
            found["Scenarios survived"] = f"{row['survived_mean']:.1%}".replace("nan%", "–")
            found["Worst / optimum"] = ratio(row["worst_cost_ratio_median"])
        return found

    records = summary.to_dict("records")
    header = list(figures(records[0]))
    for name in (name.removesuffix("_median") for name in measured):
        title = names.column(name, name.removeprefix(METRIC))
        is_estimate = name == DISK_MARGIN and summary["estimated"].any()
        header.append(f"{title} (estimate)" if is_estimate else title)
    rows = [
        [
            *setting_cells(row, axes, names),
            *figures(row).values(),
            *(cell(row[name], 4) for name in measured),
        ]
        for row in records
    ]
    return Table([*titles(axes, names), *header], rows, len(axes))


def paired_table(paired: pd.DataFrame, names: Names) -> Table:
    axes = varying(paired) if len(paired) else ["method"]
    rows = [
        [
            *setting_cells(row, axes, names),
            names.method(row["rival"]) + (f" ({row['against']})" if row["against"] else ""),
            *(str(row[name]) for name in ("wins", "ties", "losses", "pairs")),
            ratio(row["ratio"]),
            "–" if pd.isna(row["low"]) else f"{ratio(row['low'])} to {ratio(row['high'])}",
        ]
        for row in paired.to_dict("records")
        if row["wins"] + row["ties"] + row["losses"]
    ]
    header = ["Rival", "Wins", "Ties", "Losses", "Both stable", "Cost ratio", "95% interval"]
    return Table([*titles(axes, names), *header], rows, len(axes) + 1)
