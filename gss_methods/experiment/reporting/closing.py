"""The text that a run ends with: a short table of the methods, what changed, and what failed."""

import shlex
from collections import Counter
from pathlib import Path

import pandas as pd

from gss_methods.evaluation.evaluator import Status
from gss_methods.experiment.axes import NOMINAL
from gss_methods.experiment.reporting.changes import replaced_values
from gss_methods.experiment.reporting.summary import percentiles, with_ratios
from gss_methods.experiment.reporting.tables import Table, cell
from gss_methods.provenance.usage import portable

SHOWN_CHANGES = 6


def methods_table(rows: pd.DataFrame) -> str:
    """Return the table of methods that a run ends with, and the count of solves by status.

    Its medians pool all of a method's settings, and so only give a first impression.
    """
    rows, lines = with_ratios(rows), []
    header = {"cost_ratio": "median cost / optimum", "seconds": "median seconds"}
    for (method, aim), own in rows.groupby(["method", "design_for"], sort=False):
        counts = Counter(own["status"])
        medians = (percentiles(own[name].to_numpy(float), [0.5])[0] for name in header)
        name = str(method) if aim == NOMINAL else f"{method} for {aim}"
        stable = f"{counts[Status.STABLE]} of {len(own)}"
        lines.append([name, stable, str(counts[Status.UNSOLVED]), *(cell(m, 4) for m in medians)])
        if "survived" in rows:
            lines[-1].append(f"{own['survived'].mean():.1%}")
    titles = ["method", "stable", "unsolved", *header.values()]
    if "survived" in rows:
        titles.append("scenarios survived")
    counts = Counter(rows["status"])
    tally = f"{len(rows):,} solves: " + ", ".join(f"{counts[s]:,} {s}" for s in Status) + "."
    if counts[Status.UNSOLVED]:
        first = rows[rows["status"] == Status.UNSOLVED].iloc[0]
        tally += f" The first unsolved, of {first['method']}, says: {first['message'][:200]}\n"
        tally += "The report has all the causes; 'gss prune --unsolved' has the next run try again."
    return f"{Table(titles, lines, 1).text()}\n{tally}"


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
