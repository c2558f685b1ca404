"""The job that gathers an experiment's rows and summarises them."""

import json
import logging
import os
import platform
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gss_methods.archive import atomic
from gss_methods.errors import InputError
from gss_methods.evaluation.evaluator import Status
from gss_methods.evaluation.references import contradiction_message, contradictions
from gss_methods.experiment.axes import axes_among
from gss_methods.experiment.columns import types_from
from gss_methods.experiment.config import validate
from gss_methods.experiment.context import Context, Job, read_jobs
from gss_methods.experiment.reporting.summary import summarise
from gss_methods.experiment.rows import FORMAT_VERSION
from gss_methods.experiment.seeds import block_seeds
from gss_methods.experiment.tables import read_table, write_table
from gss_methods.options import AUTO

log = logging.getLogger(__name__)

PACKAGES = (
    *("gss-methods", "snakemake", "numpy", "scipy", "pandas", "pyarrow", "matplotlib", "networkx"),
    *("cvxpy", "clarabel", "scs", "mosek"),
)
BATCH = 256


def aggregate(context: Context, folder: Path) -> str:
    """Write the tables, and return a line that counts their rows."""
    config = validate(json.loads(context.config))
    config.write(folder / "config.json")
    table, solved_on = _gather(context.prefix, read_jobs(context), config.seed_list)
    table = _without_contradicted_bounds(table)
    metadata = {
        "config": config.model_dump(),
        "versions": _versions(),
        "machine": f"{platform.platform()}, {os.cpu_count()} cores",
        "solved_on": sorted(solved_on),
    }
    write_table(folder / "results.parquet", table.drop_columns("bounds"), metadata)
    summary = summarise(table.drop_columns("message").to_pandas())
    write_table(folder / "summary.parquet", pa.Table.from_pandas(summary), metadata)
    with atomic(folder / "summary.csv") as scratch:
        summary.map(_inert).assign(format_version=FORMAT_VERSION).to_csv(scratch, index=False)
    return _tally(Counter(table["status"].to_pylist()))


def _gather(prefix: str, jobs: list[Job], seeds: Sequence[int]) -> tuple[Any, set[str]]:
    """The rows of these seeds, each once, in the order of the config."""
    wanted, solved_on, batches, parts = set(seeds), set(), list[Any](), []
    floors = dict.fromkeys(path for job in jobs for path in job.floors)
    bounds = {
        (path, row["reach"], row["seed"]): row
        for path in floors
        for row in read_table(prefix + path)[0].to_pylist()
    }
    places = {key: place for place, key in enumerate(bounds)}
    settings, chosen, count = (
        list[Any](),
        [],
        0,
    )  # each chosen row's setting, seed, place and bounds
    for job in jobs:
        if job.setting not in settings[-1:]:
            settings.append(job.setting)
            missing = set(wanted)
        part, metadata = read_table(prefix + job.rows, without="controller")
        solved_on.add(metadata["solved_on"])
        if part["seed"].to_pylist() != list(block_seeds(job.seeds)):
            raise InputError(
                f"{job.rows} does not hold the seeds in its name. Delete it and run again"
            )
        for place, seed in enumerate(block_seeds(job.seeds), count):
            if seed in missing:
                missing.remove(seed)
                found = (places.get((path, job.reach, seed), -1) for path in job.floors)
                chosen.append((len(settings) - 1, seed, place, max(found)))
        count += len(part)
        parts.append(part)
        if len(parts) == BATCH:  # many tiny chunks take far more memory than their rows
            batches, parts = [*batches, pa.concat_tables(parts).combine_chunks()], []
    of_setting, _, of_row, of_bounds = np.array(sorted(chosen)).T
    left = _settings_table(settings).take(of_setting)
    rows = pa.concat_tables(batches + parts).take(of_row)
    references = pa.Table.from_pylist(list(bounds.values()), pa.schema(types_from("reference")))
    columns = {n: t[n] for t in (left, rows, references.take(of_bounds)) for n in t.column_names}
    columns["gamma"] = pc.if_else(left["gamma_auto"], rows["gamma"], left["gamma"])
    return pa.table(columns | {"bounds": of_bounds}), solved_on


def _settings_table(settings: list[Any]) -> Any:
    columns = {"gamma_auto": [setting["gamma"] == AUTO for setting in settings]}
    settings = [s | {"gamma": None} if s["gamma"] == AUTO else s for s in settings]
    own = {
        a.name: pa.array([s[a.name] for s in settings], a.dtype) for a in axes_among(settings[0])
    }
    return pa.table(own | columns)


def _without_contradicted_bounds(table: Any) -> Any:
    """A bound that any design undercuts is withdrawn from all the rows that share it."""
    names = [*types_from("reference"), "cost", "cost_error", "local", "kind", "bounds"]
    rows = {name: table[name].to_numpy() for name in names}
    for name, below in contradictions(rows).items():
        if below.any():
            first = table.slice(below.argmax(), 1).to_pylist()[0]
            where = f"in {below.sum()} rows, such as seed {first['seed']} of {first['method']}"
            log.warning("Warning: %s", contradiction_message(name, where))
            withdrawn = np.isin(rows["bounds"], rows["bounds"][below])
            kept = pa.array(rows[name], mask=withdrawn | np.isnan(rows[name]))
            table = table.set_column(table.column_names.index(name), name, kept)
    return table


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
