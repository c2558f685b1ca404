"""Joining the files of all jobs into one table, with a row for each solve."""

import logging
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gss_methods.arguments.checks import AUTO
from gss_methods.arguments.settings import SCENARIOS
from gss_methods.bounds.contradictions import contradiction_message, contradictions
from gss_methods.errors import InputError
from gss_methods.experiment.axes import axes_among
from gss_methods.experiment.columns import METRIC, types_from
from gss_methods.experiment.rows import read_rows
from gss_methods.experiment.run import Point, Run
from gss_methods.experiment.seeds import block_seeds, new_blocks
from gss_methods.experiment.store import Files, by_file, seeds_in
from gss_methods.numerics.arrays import Indices

log = logging.getLogger(__name__)

Table = Any


def gather(run: Run, files: dict[str, Files]) -> tuple[Table, set[str]]:
    """Return the table of results, and the machines that solved its rows.

    The table has a row for each setting and seed, in the config's order.
    """
    solved_on: set[str] = set()

    def stacked(folders: Iterable[str], columns: dict[str, str]) -> Table:
        return _stacked(run, files, folders=list(folders), columns=columns, machines=solved_on)

    rows = stacked(
        (p.rows for p in run.points), types_from("job", "system", "design", "controller")
    )
    for name in run.points[0].evaluations:
        own = {"traceback": "string"} | (types_from("metric") if name == SCENARIOS else {})
        rows = _joined(rows, stacked((p.evaluations[name] for p in run.points), own), name)
    references = stacked((point.floors for point in run.points), types_from("reference"))
    # Rows with the same folder of floors and the same seed share their bounds, and get one number.
    floors = np.unique([point.floors for point in run.points], return_inverse=True)[1]
    of_bounds = (floors[:, None] * len(run.seeds) + np.arange(len(run.seeds))).ravel()
    of_setting = np.repeat(np.arange(len(run.points)), len(run.seeds))
    settings = _settings([point.setting for point in run.points]).take(of_setting)
    parts = settings, rows, references
    columns = {name: part[name] for part in parts for name in part.column_names}
    columns["gamma"] = pc.if_else(settings["gamma_auto"], columns["gamma"], settings["gamma"])
    return without_contradicted_bounds(pa.table(columns), of_bounds), solved_on


def origins(run: Run, files: dict[str, Files]) -> list[list[dict[str, Any]]]:
    """List for each setting the files that its rows came from, with the files of their plants.

    A row that evaluates the design of another setting has that setting and its plants too.
    """

    def plants(point: Point, block: str) -> dict[str, Any]:
        # Strict JSON has no infinity. That is a usual value, which a reader fills in again.
        setting = {axis: value for axis, value in point.setting.items() if value != np.inf}
        return {"setting": setting} | {
            kind: list(by_file(files[folder], block_seeds(block))) if folder else []
            for kind, folder in {"instances": point.instances, "scenarios": point.scenarios}.items()
        }

    def origin(point: Point, rows: str, block: str) -> dict[str, Any]:
        design = {"design": plants(run.solves[point.designs], block)} if point.designs else {}
        return {"seeds": block, "rows": rows} | plants(point, block) | design

    return [
        [
            origin(point, rows, block)
            for rows, seeds in by_file(files[point.rows], run.seeds).items()
            for block in new_blocks(seeds, len(seeds))
        ]
        for point in run.points
    ]


def _stacked(
    run: Run,
    files: dict[str, Files],
    folders: list[str],
    columns: dict[str, str],
    machines: set[str],
) -> Table:
    """Stack the rows of these folders, one for each seed, and add their machines to `machines`."""
    tables = {}
    for folder in dict.fromkeys(folders):
        found: dict[int, Any] = {}
        for path, seeds in by_file(files[folder], run.seeds).items():
            stored, machine = read_rows(run.store.on_disk(path))
            by_seed = {row["seed"]: row for row in stored}
            if set(by_seed) != set(seeds_in(path)):
                raise InputError(
                    f"{run.store.on_disk(path)} does not hold the seeds in its name. "
                    "Delete it and run again"
                )
            found |= {seed: by_seed[seed] for seed in seeds}
            machines.add(machine)
        rows = [found[seed] for seed in run.seeds]
        recorded = {name: "float64" for row in rows for name in row if name.startswith(METRIC)}
        tables[folder] = pa.Table.from_pylist(rows, pa.schema(columns | recorded))
    return pa.concat_tables(
        [tables[folder] for folder in folders], promote_options="default"
    ).combine_chunks()


def _joined(rows: Table, measured: Table, metric: str) -> Table:
    """Add a metric's columns to the rows, and refuse a value that the rows already have."""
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
    """Return a table with a row for each setting and a column for each axis."""
    columns = {}
    for axis in axes_among(settings[0]):
        values = [
            None if axis.name == "gamma" and s["gamma"] == AUTO else s[axis.name] for s in settings
        ]
        kinds = {type(value) for value in values if value is not None}
        if not axis.dtype and len(kinds) > 1 and kinds != {int, float}:  # methods share a parameter
            values = [value if value is None else str(value) for value in values]
        columns[axis.name] = pa.array(values, axis.dtype or (None if kinds else "float64"))
    return pa.table(columns | {"gamma_auto": [setting["gamma"] == AUTO for setting in settings]})


def without_contradicted_bounds(table: Table, of_bounds: Indices) -> Table:
    """Return the table with nulls in place of each optimum or floor that some cost is below.

    The bound is withdrawn from all the rows that share it, which have the same number in
    `of_bounds`.
    """
    names = [*types_from("reference"), "cost", "cost_error", "local", "kind", "status"]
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
