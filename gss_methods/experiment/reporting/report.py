"""One self-contained page with an experiment's figures, its comparisons and its tables."""

import base64
import io
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
import yaml
from markupsafe import Markup
from matplotlib.mathtext import math_to_image

from gss_methods.evaluation.evaluator import Status
from gss_methods.experiment.descriptions import SHARE, FigureDescription, TableDescription
from gss_methods.experiment.reporting import paired
from gss_methods.experiment.reporting.automatic import summary_table
from gss_methods.experiment.reporting.names import escaped, parts
from gss_methods.experiment.reporting.outcomes import Outcomes
from gss_methods.experiment.reporting.pivot import Pivot
from gss_methods.experiment.reporting.summary import status_counts
from gss_methods.experiment.reporting.tables import Table, ratio
from gss_methods.experiment.reporting.winners import Contest, choices, winners
from gss_methods.support.archive import atomic

MAX_UNSOLVED_ROWS = 200
CONTESTS = ("Best strictly local", "Best with a free leading tap (not local)")


def write_report(
    folder: Path,
    outcomes: Outcomes,
    metadata: dict[str, Any],
    *,
    figures: Mapping[str, FigureDescription],
    undrawn: Sequence[str],
    tables: Mapping[str, Table],
) -> None:
    """Write report.html. The `figures` must be in their folder already."""
    config, rows = metadata["config"], outcomes.table
    shown = [_figure(folder, name, figure, outcomes) for name, figure in figures.items()]
    is_chosen = config["figures"] is not None
    environment = jinja2.Environment(autoescape=True, trim_blocks=True)
    environment.filters["markup"] = _in_html
    template = Path(__file__).with_name("report.html.jinja").read_text(encoding="utf-8")
    text = environment.from_string(template).render(
        metadata=metadata,
        graph=", ".join(rows["graph"].unique()),
        counts=status_counts(rows),
        figures=[figure for figure in shown if is_chosen or figure["shows_something"]],
        flat_figures=[figure for figure in shown if not (is_chosen or figure["shows_something"])],
        undrawn=undrawn,
        tables=tables,
        estimated=bool(outcomes.values("estimated").any()),
        paired_note=paired.NOTE,
        summary=Pivot(outcomes, _full_summary(outcomes)).laid_out(),
        versions=Table.of(["Package", "Version"], list(metadata["versions"].items()), 2),
        config=yaml.safe_dump(config, sort_keys=False, default_flow_style=None, allow_unicode=True),
        **_winners(outcomes),
        **_unsolved(outcomes),
    )
    with atomic(folder / "report.html") as scratch:
        scratch.write_text(text, encoding="utf-8")


@cache
def _in_html(markup: str) -> Markup:
    """Write a text in markup as HTML, with its maths as pictures."""
    pieces = []
    for piece, is_maths in parts(markup):
        if is_maths:
            math_to_image(f"${piece}$", picture := io.BytesIO(), format="svg")
            data = base64.b64encode(picture.getvalue()).decode()
            piece = Markup('<img alt="{}" src="data:image/svg+xml;base64,{}">').format(piece, data)
        pieces.append(piece)
    return Markup().join(pieces)


def _figure(
    folder: Path, name: str, figure: FigureDescription, outcomes: Outcomes
) -> dict[str, Any]:
    """Return what the page needs of a figure. It shows nothing if its x or its y never changes."""
    names, path = outcomes.names(figure), folder / "figures" / name
    x, y = (
        "share of instances" if own == SHARE
        else names.axis(own).partition(" (")[0] if own in outcomes.outline.axes
        else names.quantity(own)
        for own in (figure.x, figure.y)
    )  # fmt: skip
    points = pd.read_csv(f"{path}.csv", usecols=["x", "y"]).dropna()
    return {
        "name": name,
        "caption": f"{y} against {x}" + (f", page {figure.page}" if figure.page else ""),
        "data": base64.b64encode(Path(f"{path}.png").read_bytes()).decode(),
        "shows_something": bool((points.nunique() > 1).all()),
    }


def _full_summary(outcomes: Outcomes) -> TableDescription:
    is_estimate, has_filters = (outcomes.values(name).any() for name in ("estimated", "filters"))
    values = ["stable", "certified", "cost", *(["cost_error"] if is_estimate else []), "cost_ratio"]
    values += [*(["filter_floor_ratio"] if has_filters else []), "local_floor_ratio"]
    values += ["messages_per_step", "seconds", *summary_table(outcomes.outline).values]
    return TableDescription(values=values, quartiles=["stable", "cost_ratio"])


def _unsolved(outcomes: Outcomes) -> dict[str, Table]:
    """Return the table of the causes of unsolved rows, and that of the first such rows."""
    table, names, selection = outcomes.table, outcomes.names(), outcomes.outline.select()
    messages = table.loc[table["status"] == Status.UNSOLVED, "message"]
    axes = ["method", *selection.further(["method"])]
    instance = "plant" if table["plant"].nunique() > 1 else "seed"
    settings = {k: s for s, own in outcomes.rows(selection).items() for k in own.places.tolist()}
    rows = [
        [
            str(k),
            *(names.value(axis, settings[k][axis]) for axis in axes),
            names.value(instance, table[instance][k]),
            escaped(messages[k]),
        ]
        for k in messages.index[:MAX_UNSOLVED_ROWS]
    ]
    causes = [[escaped(str(text)), str(count)] for text, count in messages.value_counts().items()]
    titles = ["Row", *map(names.heading, [*axes, instance]), "Message"]
    return {
        "causes": Table.of(["Message", "Rows"], causes, 1),
        "unsolved": Table.of(titles, rows, len(titles)),
    }


def _winners(outcomes: Outcomes) -> dict[str, Any]:
    """Return the tables of winners, and the settings at which no method wins.

    Strictly local methods have one table and the others another. A table with no winner is left
    out.
    """
    comparisons, names = paired.Comparisons(outcomes), outcomes.names()
    axes = choices(comparisons)

    def cells(contest: Contest) -> list[str]:
        winner = names.setting({axis: contest.winner[axis] for axis in axes})
        median = (rows := comparisons.rows[contest.winner]).statistic("cost_ratio")
        cost = ratio(median.middle)
        if 0 < median.known < rows.instances:
            cost += f" (on {median.known} of {rows.instances} instances)"
        if not contest.runner_up or not (record := contest.record):
            return [winner, cost, "no rival", ""]
        remarks = [] if contest.is_clear else ["not clear"]
        if record.unsolved or record.rival_unsolved:
            remarks.append(f"unsolved: {record.unsolved} and {record.rival_unsolved}")
        return [
            f"tie: {winner}" if record.wins == record.losses else winner,
            cost,
            names.setting({axis: contest.runner_up[axis] for axis in axes}),
            ", ".join(map(str, record[:3])) + (f" ({'; '.join(remarks)})" if remarks else ""),
        ]

    contests, no_winner = {title: list[list[str]]() for title in CONTESTS}, []
    for fixed, *both in winners(comparisons):
        label = names.setting(fixed) or "all"
        if not any(both):
            no_winner.append(label)
        for title, contest in zip(CONTESTS, both, strict=True):
            if contest:
                contests[title].append([label, *cells(contest)])
    titles = ["Median H₂ norm / optimum", "Runner-up", "Won, tied, lost"]
    return {
        "contests": [
            Table.of(["Setting", t, *titles], own, 5) for t, own in contests.items() if own
        ],
        "no_winner": "; ".join(no_winner),
        "throughout": names.setting(comparisons.selection.common()),
    }
