"""The job that makes an experiment's figures, tables and report, on the cores that it is given."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import pandas as pd

from gss_methods.errors import InputError
from gss_methods.experiment.config import Config, validate
from gss_methods.experiment.descriptions import PAIRED
from gss_methods.experiment.reporting import automatic, figures, paired
from gss_methods.experiment.reporting.names import has_bad_maths
from gss_methods.experiment.reporting.outcomes import Outcomes
from gss_methods.experiment.reporting.pivot import Pivot
from gss_methods.experiment.reporting.points import Chart
from gss_methods.experiment.reporting.report import write_report
from gss_methods.experiment.reporting.tables import Table
from gss_methods.experiment.run import Run
from gss_methods.experiment.stamps import FOLDERS, Stamps
from gss_methods.experiment.tables import read_table, write_csv
from gss_methods.support.archive import atomic
from gss_methods.support.worker import PROCESSES, Worker

log = logging.getLogger(__name__)


def plot(run: Run, stamps: Stamps, processes: int) -> None:
    """Make those of the run's products that are not current."""
    table, metadata = read_table(run.home / "results.parquet")
    config = validate(run.config)
    outcomes = _checked(table.to_pandas(), config)
    outline, wants_report = outcomes.outline, "report" in run.products
    shown, others = automatic.chosen_figures(outline, config) if wants_report else ({}, [])
    asked = [p.removeprefix("figures/") for p in run.products if p.startswith("figures/")]
    wanted = shown | automatic.figures_called(outline, config, asked)

    _warn_of_bad_maths([config, *wanted.values(), *filter(None, (config.tables or {}).values())])
    stamps.withdraw_outdated("report")
    for folder in FOLDERS:
        (run.home / folder).mkdir(exist_ok=True)
    due = [name for name in wanted if not stamps.is_current(f"figures/{name}")]
    taken = PROCESSES.Value("i", 0)

    def draw() -> Iterator[None]:
        while True:
            with taken.get_lock():
                index, taken.value = taken.value, taken.value + 1
            if index >= len(due):
                break
            log.info("drawing %s", name := due[index])
            with stamps.making(f"figures/{name}"):
                _save(Chart(outcomes, wanted[name]), config.style, run.home / "figures" / name)
        yield None

    with ExitStack() as stack:
        helpers = [stack.enter_context(Worker(draw)) for _ in due[: processes - 1]]
        tables = _write_tables(run, stamps, outcomes, config, metadata["own_methods"])
        next(draw())
        for helper in helpers:
            helper.receive()
    if wants_report:
        made = stamps.made()
        undrawn = [name for name in others if f"figures/{name}" not in made]
        with stamps.making("report", shows=[f"figures/{name}" for name in shown]):
            write_report(
                run.home, outcomes, metadata, figures=shown, undrawn=undrawn, tables=tables
            )
        if undrawn:
            log.warning(
                "Drew the %d most useful of %d automatic figures. The report lists the others. To "
                "get one, name it under the config key 'figures', or give it as the target: %s",
                *(len(shown), len(shown) + len(others), run.home / f"figures/{undrawn[0]}.png"),
            )


def _checked(rows: pd.DataFrame, config: Config) -> Outcomes:
    """Check the config's figures and tables again, now that the metrics are known.

    A metric that no row has is refused, unless failed solves may be why. It is then drawn as empty.
    """
    outcomes = Outcomes(rows, config.labels)
    try:
        automatic.check_entries(outcomes.outline, config)
    except InputError as error:
        if rows["traceback"].isna().all() and outcomes.values("has_cost").any():
            raise InputError(f"{error}. No solve is lost") from None
        log.warning("Warning: %s", error)
        return Outcomes(rows, config.labels, more_metrics=True)
    return outcomes


def _warn_of_bad_maths(owners: list[Any]) -> None:
    """Warn of each label of the config or its descriptions whose maths is printed as text."""
    for label in dict.fromkeys(label for owner in owners for label in owner.labels.values()):
        if has_bad_maths(label):
            advice = "" if label.isprintable() else " In YAML, put it in single quotes, not double."
            log.warning(
                "Warning: Matplotlib cannot parse the maths in the label %r.%s", label, advice
            )


def _save(chart: Chart, style: str | None, stem: Path) -> None:
    figure = figures.draw(chart, style)
    with atomic(f"{stem}.png") as scratch:
        figure.savefig(scratch, format="png", dpi=200)
    with atomic(f"{stem}.pdf") as scratch:
        figure.savefig(scratch, format="pdf", metadata={"CreationDate": None})
    write_csv(Path(f"{stem}.csv"), chart.table())


def _write_tables(
    run: Run, stamps: Stamps, outcomes: Outcomes, config: Config, own_methods: list[str]
) -> dict[str, Table]:
    """Write the run's tables that are not current, and return them all for the report."""
    descriptions, tables = automatic.all_tables(outcomes.outline, config), {}
    for name in (name for name in [*descriptions, PAIRED] if f"tables/{name}" in run.products):
        if name == PAIRED:
            comparisons = paired.Comparisons(outcomes)
            pairs = comparisons.chosen(own_methods)
            table, numbers = comparisons.laid_out(pairs), comparisons.frame(pairs)
            comment = paired.NOTE
        else:
            pivot = Pivot(outcomes, descriptions[name])
            table, numbers, comment = pivot.laid_out(), pivot.records(), pivot.comment()
        tables[name] = table
        if not stamps.is_current(product := f"tables/{name}"):
            with stamps.making(product), atomic(run.home / f"{product}.tex") as scratch:
                scratch.write_text(table.latex(comment), encoding="utf-8")
                write_csv(run.home / f"{product}.csv", numbers)
    return tables
