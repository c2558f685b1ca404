"""Joining the files of all jobs into one table, with a row for each solve."""

import logging
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gss_methods.errors import InputError
from gss_methods.evaluation.references import contradiction_message, contradictions
from gss_methods.experiment.axes import axes_among
from gss_methods.experiment.columns import types_from
from gss_methods.experiment.context import Job
from gss_methods.experiment.seeds import block_seeds
from gss_methods.experiment.tables import read_table
from gss_methods.numerics.arrays import Indices
from gss_methods.options import AUTO

log = logging.getLogger(__name__)

BATCH = 256
Table = Any


def gather(prefix: str, jobs: list[Job], seeds: Sequence[int]) -> tuple[Table, list[Any], set[str]]:
    """The rows of these seeds, each once, in the order of the config.

    With them come their origins, which are the jobs of each setting in turn, and the machines that
    they were solved on.
    """
    bounds = {
        (path, row["reach"], row["seed"]): row
        for path in dict.fromkeys(path for job in jobs for path in job.floors)
        for row in read_table(prefix + path)[0].to_pylist()
    }
    places = {key: place for place, key in enumerate(bounds)}
    origins, chosen, count = list[list[Job]](), [], 0
    for job in jobs:
        if not origins or job.setting != origins[-1][0].setting:
            origins.append([])
            missing = set(seeds)
        origins[-1].append(job)
        for place, seed in enumerate(block_seeds(job.seeds), count):
            if seed in missing:
                missing.remove(seed)
                bound = max(places.get((path, job.reach, seed), -1) for path in job.floors)
                chosen.append((len(origins) - 1, seed, place, bound))
        count += len(block_seeds(job.seeds))
    of_setting, _, of_row, of_bounds = np.array(sorted(chosen)).T

    rows, solved_on = _stacked(prefix, [(job.rows, job.seeds) for job in jobs])
    for name in jobs[0].metrics:
        measured = _stacked(prefix, [(job.metrics[name], job.seeds) for job in jobs])[0]
        rows = _joined(rows, measured.drop_columns("seed"), name)
    references = pa.Table.from_pylist(list(bounds.values()), pa.schema(types_from("reference")))
    settings = _settings([own[0].setting for own in origins]).take(of_setting)
    parts = settings, rows.take(of_row), references.take(of_bounds)
    columns = {name: part[name] for part in parts for name in part.column_names}
    columns["gamma"] = pc.if_else(settings["gamma_auto"], columns["gamma"], settings["gamma"])
    table = without_contradicted_bounds(pa.table(columns), of_bounds)
    return table, [list(map(vars, own)) for own in origins], solved_on


def _stacked(prefix: str, files: list[tuple[str, str]]) -> tuple[Table, set[str]]:
    """The rows of these files in turn. A column that a file lacks is null there."""
    solved_on, batches = set(), []
    for start in range(0, len(files), BATCH):  # many tiny chunks take more memory than their rows
        parts = []
        for path, block in files[start : start + BATCH]:
            part, metadata = read_table(prefix + path, without="controller")
            if part["seed"].to_pylist() != list(block_seeds(block)):
                raise InputError(
                    f"{path} does not hold the seeds in its name. Delete it and run again"
                )
            solved_on.add(metadata["solved_on"])
            parts.append(part)
        batches.append(pa.concat_tables(parts, promote_options="default").combine_chunks())
    return pa.concat_tables(batches, promote_options="default"), solved_on


def _joined(rows: Table, measured: Table, metric: str) -> Table:
    for name in measured.column_names:
        if name not in rows.column_names:
            rows = rows.append_column(name, measured[name])
            continue
        both = pc.and_(pc.is_valid(rows[name]), pc.is_valid(measured[name]))
        if name != "traceback" and pc.any(both).as_py():
            raise InputError(
                f"the metric {metric} gives the column {name}, and so does another metric or "
                "problem.record; rename one of them. No solve is lost"
            )
        rows = rows.set_column(
            rows.column_names.index(name), name, pc.coalesce(rows[name], measured[name])
        )
    return rows


def _settings(settings: list[dict[str, Any]]) -> Table:
    columns = {}
    for axis in axes_among(settings[0]):
        values = [
            None if axis.name == "gamma" and s["gamma"] == AUTO else s[axis.name] for s in settings
        ]
        kinds = {type(value) for value in values if value is not None}
        if not axis.dtype and len(kinds) > 1 and kinds != {int, float}:  # two methods share a name
            values = [value if value is None else str(value) for value in values]
        columns[axis.name] = pa.array(values, axis.dtype or (None if kinds else "float64"))
    return pa.table(columns | {"gamma_auto": [setting["gamma"] == AUTO for setting in settings]})


def without_contradicted_bounds(table: Table, of_bounds: Indices) -> Table:
    """A bound that any design undercuts is withdrawn from all the rows that share it."""
    names = [*types_from("reference"), "cost", "cost_error", "local", "kind"]
    rows = {name: table[name].to_numpy() for name in names}
    for name, below in contradictions(rows).items():
        if below.any():
            first = table.slice(below.argmax(), 1).to_pylist()[0]
            where = f"in {below.sum()} rows, such as seed {first['seed']} of {first['method']}"
            log.warning("Warning: %s", contradiction_message(name, where))
            withdrawn = np.isin(of_bounds, of_bounds[below])
            kept = pa.array(rows[name], mask=withdrawn | np.isnan(rows[name]))
            table = table.set_column(table.column_names.index(name), name, kept)
    return table
