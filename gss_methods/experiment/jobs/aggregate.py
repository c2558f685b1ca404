"""The job that gathers an experiment's rows and summarises them."""

import json
import os
import platform
import shutil
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from gss_methods.errors import InputError
from gss_methods.experiment.config import validate
from gss_methods.experiment.jobs.gather import gather, origins
from gss_methods.experiment.reporting import closing
from gss_methods.experiment.reporting.changes import changes, outcome_columns
from gss_methods.experiment.reporting.summary import summarise
from gss_methods.experiment.rows import versions
from gss_methods.experiment.run import Run
from gss_methods.experiment.stamps import TALLY
from gss_methods.experiment.store import Files, name_of
from gss_methods.experiment.tables import read_table, write_csv, write_table
from gss_methods.plugins.registry import CodeFile
from gss_methods.provenance.usage import Present, environment_warnings, merged


def aggregate(run: Run, files: dict[str, Files]) -> list[str]:
    """Write the tables, and return the entries of their usage that changed during the run."""
    config, folder = validate(run.config), run.home
    config.write(folder / "config.json")
    table, solved_on = gather(run, files)
    records = {name_of(path).record: path for own in files.values() for path in set(own.values())}
    usage = merged(map(run.store.usage, records.values()))
    edited = Present(config.time_limit, Path.read_bytes).outdated(usage)
    out_of_date = closing.edited_text(edited)
    metadata = {
        "config": run.config,
        "versions": versions(),
        "machine": f"{platform.platform()}, {os.cpu_count()} cores",
        "solved_on": sorted(solved_on),
        "own_methods": [
            name for name, path in run.methods.items() if not CodeFile(Path(path)).built_in
        ],
        "out_of_date": out_of_date,
    }
    code = {
        kind: {name: _findable(path, folder) for name, path in own.items()}
        for kind, own in {"methods": run.methods, "metrics": run.metrics}.items()
    }
    write_table(
        folder / "results.parquet", table, metadata | code | {"origins": origins(run, files)}
    )
    rows = table.to_pandas()
    summary = summarise(rows)
    write_table(folder / "summary.parquet", pa.Table.from_pandas(summary), metadata)
    write_csv(folder / "summary.csv", summary)
    named = {*run.methods.values(), *run.metrics.values(), *(r.code for r in run.recipes.values())}
    used = (Path(e.removeprefix("file ")).absolute() for e in usage if e.startswith("file "))
    tally = {
        "methods": closing.methods_table(rows),
        "changes": _write_changes(folder, table, rows),
        "warnings": "\n".join(environment_warnings(p for p in used if str(p) not in named)),
        "failure": closing.first_failure(rows, folder),
        "out_of_date": out_of_date,
    }
    (folder / TALLY).write_text(json.dumps(tally), encoding="utf-8")
    return edited


def _write_changes(folder: Path, table: Any, rows: pd.DataFrame) -> str:
    """Write changes.csv, and return the text that says what has changed since the last run.

    Snakemake deletes the last run's results before this job starts, so the comparison uses copies
    that are kept in .stamps/.
    """
    outcomes, listed = folder / ".stamps/outcomes.parquet", folder / ".stamps/changes.csv"
    before = None
    with suppress(InputError):
        before = read_table(outcomes)[0].to_pandas()
    changed = changes(before, rows)
    if len(changed) or not listed.exists():
        write_csv(listed, changed)
    shutil.copyfile(listed, folder / "changes.csv")
    write_table(outcomes, table.select(outcome_columns(table.column_names)), {})
    return "" if before is None else closing.changes_text(changed, before, rows)


def _findable(path: str, folder: Path) -> str:
    """Return a reference to a method or metric that still holds if the whole project is moved.

    That is the name of a built-in one, and otherwise its path from the experiment's folder.
    """
    code = CodeFile(Path(path))
    return code.name if code.built_in else os.path.relpath(path, folder.resolve())
