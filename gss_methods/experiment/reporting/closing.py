"""The text that a run ends with: a short table of the methods, what changed, and what failed."""

import shlex
from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd

from gss_methods.evaluation.evaluator import UNSTABLE_PLANT, Status
from gss_methods.experiment.axes import NOMINAL
from gss_methods.experiment.columns import column_named
from gss_methods.experiment.reporting.changes import replaced_values
from gss_methods.experiment.reporting.names import Names, as_typed, escaped
from gss_methods.experiment.reporting.outcomes import Outcomes, Rows
from gss_methods.experiment.reporting.selection import is_method_parameter
from gss_methods.experiment.reporting.summary import percentiles, statistic, status_counts
from gss_methods.experiment.reporting.tables import Table, cell
from gss_methods.provenance.usage import portable

SHOWN_CHANGES = 6
SHOWN_VARIANTS = 12


def methods_table(rows: pd.DataFrame) -> str:
    """Return the table of methods that a run ends with, and the count of solves by status.

    Each value of a method's parameters has a line, unless there are too many. A line pools all the
    other settings, and so only gives a first impression. The text says what is pooled.
    """
    outcomes, names = Outcomes(rows, {}), Names({})
    selection = outcomes.outline.select()
    varying = selection.further(["method", "design_for"])
    parameters = list(filter(is_method_parameter, varying))
    variants = defaultdict[str, dict[str, list[Rows]]](lambda: defaultdict(list))
    for setting, own in outcomes.rows(selection).items():
        method, aim = setting["method"], setting["design_for"]
        values = as_typed(names.setting({axis: setting[axis] for axis in parameters}))
        variants[method if aim == NOMINAL else f"{method} for {aim}"][values].append(own)
    titles = ["method", *_shown_statuses(outcomes), "median cost / optimum", "median seconds"]
    lines = []
    for method, own_variants in variants.items():
        if (count := len(own_variants)) > SHOWN_VARIANTS:
            own_variants = {f"{count} variants pooled": sum(own_variants.values(), [])}
        for values, pooled_rows in own_variants.items():
            name = escaped(f"{method} ({values})" if values else method)
            lines.append([name, *_cells(outcomes, pooled_rows)])
    if outcomes.outline.has_scenarios:
        titles.append("scenarios survived")
    table = Table.of(titles, lines, 1).text()
    if pooled := [axis for axis in varying if axis not in parameters]:
        sizes = ", ".join(f"{len(selection.levels[axis])} values of {axis}" for axis in pooled)
        table += f"\nThese lines pool {sizes}. The report sets them apart."
    counts = status_counts(rows)
    tally = f"{len(rows):,} solves: " + ", ".join(f"{n:,} {s}" for s, n in counts.items()) + "."
    if doomed := int((rows["message"] == UNSTABLE_PLANT).sum()):
        tally += f" {doomed:,} of the simulated rows say: {UNSTABLE_PLANT}."
    if counts[Status.UNSOLVED]:
        first = rows[rows["status"] == Status.UNSOLVED].iloc[0]
        tally += f" The first unsolved, of {first['method']}, says: {first['message'][:200]}\n"
        tally += "The report has all the causes; 'gss prune --unsolved' has the next run try again."
    return f"{table}\n{tally}"


def _shown_statuses(outcomes: Outcomes) -> list[str]:
    of_simulations = (s for s in ("simulated", "diverged") if outcomes.values(s).any())
    return ["stable", *of_simulations, "unsolved"]


def _cells(outcomes: Outcomes, rows: list[Rows]) -> list[str]:
    """Return the numbers of one line of the table, which pools the rows of several settings."""
    places = np.concatenate([own.places for own in rows])
    skipped = sum(own.instances for own in rows) - len(places)
    stable, *others = (int(outcomes.values(s)[places].sum()) for s in _shown_statuses(outcomes))
    cells = [f"{stable} of {len(places)}" + (f" ({skipped} skipped)" if skipped else "")]
    cells += map(str, others)
    forms = {"cost_ratio": ".4g", "seconds": ".4g"}
    if outcomes.outline.has_scenarios:
        forms["survived"] = ".1%"
    for name, form in forms.items():
        own = statistic(column_named(name), outcomes.values(name)[places])
        count = f" ({own.known} of them)" if 0 < own.known < len(places) else ""
        cells.append(cell(own.middle, form) + count)
    return cells


def changes_text(changed: pd.DataFrame, before: pd.DataFrame, rows: pd.DataFrame) -> str:
    counts = ""
    if len(before) != len(rows):
        counts = f" There were {len(before):,} solves, and there are {len(rows):,}."
    if not len(changed):
        return f"No outcome has changed since the last run.{counts}"
    replaced = replaced_values(before, rows).items()
    lines = [f"Changed since the last run (changes.csv has each setting).{counts}"]
    for method, own in list(changed.groupby("method", sort=False))[:SHOWN_CHANGES]:
        stable = f"stable {own['stable_before'].sum()} -> {own['stable'].sum()}"
        if own[["simulated_before", "simulated"]].any(axis=None):
            stable += f"; simulated {own['simulated_before'].sum()} -> {own['simulated'].sum()}"
        costs = (
            percentiles(own[n].to_numpy(float), [0.5])[0]
            for n in ("cost_median_before", "cost_median")
        )
        lines.append(
            f"  {method}: {own['changed'].sum()} solves in {len(own)} settings; {stable}; "
            f"median cost {' -> '.join(map(cell, costs))}"
            + "".join(f"; {name} {text}" for (name, owner), text in replaced if owner == method)
        )
    return "\n".join(lines)


def edited_text(entries: list[str]) -> str:
    """Return the warning that these entries of the rows' usage changed during the run, if any."""
    names = list(dict.fromkeys(str(portable(Path(entry.partition(" ")[2]))) for entry in entries))
    more = f" and {len(names) - SHOWN_CHANGES} more" if len(names) > SHOWN_CHANGES else ""
    text = f"{', '.join(names[:SHOWN_CHANGES])}{more} changed while the run was under way"
    advice = "If your own code made that change, let it write to a temporary folder."
    return f"Some of these results are out of date: {text}. Run it again. {advice}" if names else ""


def first_failure(rows: pd.DataFrame, folder: Path) -> str:
    """Return the first traceback among the rows and how to debug it, or "" if none has one."""
    failed = rows[rows["traceback"].notna()]
    if not len(failed):
        return ""
    first, row = failed.iloc[0], failed.index[0]
    instance = first["plant"] if pd.notna(first["plant"]) else f"seed {first['seed']}"
    return (
        f"Code failed in {len(failed):,} of {len(rows):,} rows. The first is row {row}, of "
        f"{first['method']} on {instance}:\n{first['traceback']}\n"
        f"To debug it: gss replay {shlex.quote(str(folder))} {row} --pdb"
    )
