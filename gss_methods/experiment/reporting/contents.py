"""The tables for a paper, and all that the report says beside its figures."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

from gss_methods.evaluation.evaluator import Status
from gss_methods.experiment.axes import axis_named
from gss_methods.experiment.columns import columns_among
from gss_methods.experiment.reporting import tables
from gss_methods.experiment.reporting.looks import Names, setting_label
from gss_methods.experiment.reporting.pages import PROFILE, SCATTERS, Page
from gss_methods.experiment.reporting.paired import TIE, Comparisons
from gss_methods.experiment.reporting.report import CONTENTS
from gss_methods.experiment.reporting.summary import for_figures, pages_of, prepared
from gss_methods.experiment.reporting.tables import Table
from gss_methods.experiment.reporting.winners import winners
from gss_methods.experiment.rows import FORMAT_VERSION
from gss_methods.experiment.tables import write_csv
from gss_methods.support.archive import atomic

MAX_UNSOLVED_ROWS = 200
CONTESTS = ("Best strictly local", "Best with a free leading tap (not local)")
CAPTIONS = {
    "stable": "Share of stable controllers",
    "cost": "Closed-loop cost",
    "cost_ratio": "Cost over the centralised optimum",
    "seconds": "Solve time",
    "scenario_share": "Share of scenarios survived",
    "worst_cost_ratio": "Worst cost on a scenario, over its optimum,",
    PROFILE: "Share of instances within a factor of the optimum",
}
AGAINST = {"scenario_share": "the share of scenarios survived", "cost_ratio": "the nominal cost"}
PAIRED_NOTE = (
    f"Costs within {TIE:.2%} of each other are a tie, and so are two designs that are not stable. "
    "The cost ratio is the geometric mean of the method's cost over the rival's, where both are "
    "stable, with Student's 95% interval. A rival with several settings is met at its best."
)


def write_tables(
    folder: Path, rows: pd.DataFrame, summary: pd.DataFrame, metadata: dict[str, Any]
) -> None:
    """Write the folder tables/, with the LaTeX and CSV tables and the contents of the report.

    `rows` must have been through `with_ratios`.
    """
    names, summary = Names(metadata["config"]["labels"]), prepared(summary)
    paired = Comparisons(rows).chosen(metadata["own_methods"])
    with atomic(folder / "tables") as scratch:
        write_csv(scratch / "paired.csv", paired)
        for name, own, note in (
            (
                "summary",
                tables.summary_table(summary, names, full=False),
                "Medians over instances.",
            ),
            ("paired", tables.paired_table(paired, names), PAIRED_NOTE),
        ):
            text = own.latex(f"Needs booktabs; results format {FORMAT_VERSION}. {note}")
            (scratch / f"{name}.tex").write_text(text, encoding="utf-8")
        contents = json.dumps(
            _contents(rows, summary, paired, names) | {"metadata": metadata}, default=vars
        )
        (scratch / CONTENTS).write_text(contents, encoding="utf-8")


def _contents(
    rows: pd.DataFrame, summary: pd.DataFrame, paired: pd.DataFrame, names: Names
) -> dict[str, Any]:
    unsolved = prepared(rows[rows["status"] == Status.UNSOLVED])
    axes, instance = tables.varying(summary), "plant" if rows["plant"].nunique() > 1 else "seed"
    shown = unsolved.head(MAX_UNSOLVED_ROWS).iterrows()
    return {
        "graph": ", ".join(summary["graph"].unique()),
        "counts": {status.value: int((rows["status"] == status).sum()) for status in Status},
        "figures": [_figure(page, names) for page in pages_of(for_figures(summary))],
        **_winners(for_figures(rows), names),
        "estimated": bool(rows["estimated"].any()),
        "paired": tables.paired_table(paired, names),
        "paired_note": PAIRED_NOTE,
        "summary": tables.summary_table(summary, names, full=True),
        "causes": Table(
            ["Message", "Rows"],
            [[str(m), str(n)] for m, n in unsolved["message"].value_counts().items()],
            1,
        ),
        "unsolved": Table(
            ["Row", *tables.titles(axes, names), instance.title(), "Message"],
            [
                [
                    str(k),
                    *tables.setting_cells(row, axes, names),
                    str(row[instance]),
                    row["message"],
                ]
                for k, row in shown
            ],
            len(axes) + 3,
        ),
    }


def _figure(page: Page, names: Names) -> dict[str, Any]:
    """Return what the report needs to show a figure: its caption, its file and its width."""
    number = page.name.rpartition("_page")[2]
    caption = CAPTIONS.get(page.metric) or names.column(
        page.metric, columns_among([page.metric])[0].label
    )
    if page.axis in SCATTERS:
        caption += f" against {AGAINST.get(page.axis, page.axis)}"
    elif page.metric != PROFILE:
        caption += (
            f" against {names.column(page.axis, axis_named(page.axis).label.partition(' (')[0])}"
        )
    return {
        "caption": caption + (f", page {int(number)}" if number.isdigit() else ""),
        "file": f"{page.name}.png",
        "columns": min(len(page.facets), 4),
    }


def _winners(rows: pd.DataFrame, names: Names) -> dict[str, Any]:
    """Return the report's tables of winners, and the settings at which no method wins.

    Strictly local methods have one table and the others another. A table with no winner is left
    out.
    """
    found = winners(rows, names)
    first = found[0][0]
    varying = [key for key in first if any(fixed[key] != first[key] for fixed, *_ in found)]
    contests, no_winner = {title: list[list[str]]() for title in CONTESTS}, []
    for fixed, *both in found:
        label = setting_label({key: fixed[key] for key in varying}) or "all"
        if not any(both):
            no_winner.append(label)
        for title, contest in zip(CONTESTS, both, strict=True):
            if contest:
                won, tied, lost = contest.record
                record = f"{won}, {tied}, {lost}" + ("" if contest.clear else " (not clear)")
                rival = [contest.runner_up, record] if contest.runner_up else ["no rival", ""]
                is_tie = contest.runner_up and won == lost
                winner = f"tie: {contest.winner}" if is_tie else contest.winner
                contests[title].append([label, winner, tables.ratio(contest.median_ratio), *rival])
    header = ["Median cost / optimum", "Runner-up", "Won, tied, lost"]
    return {
        "contests": [
            Table(["Setting", title, *header], own, 5) for title, own in contests.items() if own
        ],
        "no_winner": no_winner,
        "throughout": setting_label({key: v for key, v in first.items() if key not in varying}),
    }
