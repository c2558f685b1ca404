"""The job that gathers an experiment's rows and summarises them."""

import os
import platform
from collections import Counter, defaultdict
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from gss_methods.archive import atomic
from gss_methods.errors import InputError
from gss_methods.evaluation.evaluator import Status
from gss_methods.experiment.planning.plan import Plan
from gss_methods.experiment.reporting.summary import summarise
from gss_methods.experiment.rows import COLUMNS, FORMAT_VERSION, JOB_COLUMNS, REFERENCES
from gss_methods.experiment.seeds import block_seeds
from gss_methods.experiment.tables import read_table, write_table

PACKAGES = (
    *("gss-methods", "snakemake", "numpy", "scipy", "pandas", "pyarrow", "matplotlib", "networkx"),
    *("cvxpy", "clarabel", "scs", "mosek"),
)
BATCH = 256


def aggregate(plan: Plan) -> str:
    """Write the tables, and return a line that counts their rows."""
    plan.record()
    table, solved_on = _gather(plan)
    metadata = {
        "config": plan.config.model_dump(),
        "versions": _versions(),
        "machine": f"{platform.platform()}, {os.cpu_count()} cores",
        "solved_on": sorted(solved_on),
    }
    folder = plan.home
    write_table(folder / "results.parquet", table, metadata)
    summary = summarise(table.drop_columns("message").to_pandas())
    write_table(folder / "summary.parquet", pa.Table.from_pandas(summary), metadata)
    with atomic(folder / "summary.csv") as scratch:
        summary.map(_inert).assign(format_version=FORMAT_VERSION).to_csv(scratch, index=False)
    return _tally(Counter(table["status"].to_pylist()))


def _gather(plan: Plan) -> tuple[Any, set[str]]:
    """The rows of the config's seeds, each once, in the order of the config."""
    wanted, solved_on, references = set(plan.config.seed_list), set(), _references(plan)
    batches: list[Any] = []
    parts, previous, seen = [], None, set[int]()
    for rank, (setting, block, path) in enumerate(plan.runs):
        if setting != previous:
            previous, seen, order = setting, set(), rank
        part, metadata = read_table(plan.on_disk(path), list(JOB_COLUMNS))
        solved_on.add(metadata["solved_on"])
        seeds = part["seed"].to_pylist()
        if seeds != list(block_seeds(block)):
            raise InputError(f"{path} does not hold the seeds in its name. Delete it and run again")
        if not all(keep := [seed in wanted and seed not in seen for seed in seeds]):
            part = part.filter(keep)
        seen.update(seeds)
        found = references[plan.instance_folder(setting), setting.reach]
        own = [found[seed] for seed in part["seed"].to_pylist()]
        for name in REFERENCES:
            part = part.append_column(name, pa.array([row[name] for row in own], pa.float64()))
        # Job files are shared by content, and another experiment may know the file by another path.
        part = part.drop_columns("graph").append_column("graph", pa.repeat(setting.graph, len(own)))
        parts.append(part.append_column("order", pa.repeat(order, len(part))))
        if len(parts) == BATCH:  # many tiny chunks take far more memory than their rows
            batches, parts = [*batches, pa.concat_tables(parts).combine_chunks()], []
    table = pa.concat_tables(batches + parts)
    table = table.take(pc.sort_indices(table, [("order", "ascending"), ("seed", "ascending")]))
    return table.select(list(COLUMNS)), solved_on


def _references(plan: Plan) -> dict[tuple[str, int], dict[int, dict[str, Any]]]:
    """The optimum and the floors, by folder of instances and reach, and then by seed."""
    references = defaultdict[tuple[str, int], dict[int, dict[str, Any]]](dict)
    for path, folder in plan.floor_files.items():
        for row in read_table(plan.on_disk(path))[0].to_pylist():
            references[folder, row["reach"]][row["seed"]] = row
    return references


def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for name in PACKAGES:
        with suppress(PackageNotFoundError):
            versions[name] = version(name)
    return versions


def _inert(cell: Any) -> Any:
    """Keep a spreadsheet from reading text as a formula."""
    risky = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if risky else cell


def _tally(counts: Counter[str]) -> str:
    line = f"{counts.total():,} solves: " + ", ".join(f"{counts[s]:,} {s}" for s in Status) + "."
    if counts[Status.UNSOLVED]:
        line += " The report says why; 'gss prune --unsolved' has the next run try them again."
    return line
