"""The job that gathers an experiment's rows and summarises them."""

import json
import os
import platform
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

import pyarrow as pa

from gss_methods.errors import InputError
from gss_methods.experiment.config import validate
from gss_methods.experiment.context import Context, read_jobs
from gss_methods.experiment.jobs.gather import gather
from gss_methods.experiment.reporting import closing
from gss_methods.experiment.reporting.changes import changes, outcome_columns
from gss_methods.experiment.reporting.summary import summarise
from gss_methods.experiment.tables import read_table, write_csv, write_table
from gss_methods.registry import CodeFile

PACKAGES = (
    *("gss-methods", "snakemake", "numpy", "scipy", "pandas", "pyarrow", "matplotlib", "networkx"),
    *("cvxpy", "clarabel", "scs", "mosek"),
)


def aggregate(context: Context, folder: Path) -> str:
    """Write the tables, and return what the run is to say at its end, as JSON."""
    config = validate(json.loads(context.config))
    config.write(folder / "config.json")
    table, origins, solved_on = gather(context.prefix, read_jobs(context), config.seed_list)
    metadata = {
        "config": config.model_dump(),
        "versions": _versions(),
        "machine": f"{platform.platform()}, {os.cpu_count()} cores",
        "solved_on": sorted(solved_on),
        "own_methods": [
            name for name, path in context.methods.items() if not CodeFile(Path(path)).built_in
        ],
    }
    code = {
        kind: {name: _findable(path, folder) for name, path in files.items()}
        for kind, files in {"methods": context.methods, "metrics": context.metrics}.items()
    }
    write_table(folder / "results.parquet", table, metadata | code | {"origins": origins})
    rows = table.to_pandas()
    summary = summarise(rows)
    write_table(folder / "summary.parquet", pa.Table.from_pandas(summary), metadata)
    write_csv(folder / "summary.csv", summary)

    # Snakemake deletes the last results before this job starts, so a copy is kept out of its sight.
    kept, before = folder / ".stamps/outcomes.parquet", None
    with suppress(InputError):
        before = read_table(kept)[0].to_pandas()
    changed = changes(before, rows)
    write_csv(folder / "changes.csv", changed)
    write_table(kept, table.select(outcome_columns(table.column_names)), {})
    return json.dumps(
        {
            "methods": closing.methods_table(rows),
            "changes": "" if before is None else closing.changes_text(changed, before, rows),
            "failure": closing.first_failure(rows, folder),
        }
    )


def _findable(path: str, folder: Path) -> str:
    """A name, or a path from the experiment's folder, which holds if the whole project is moved."""
    code = CodeFile(Path(path))
    return code.name if code.built_in else os.path.relpath(path, folder.resolve())


def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for name in PACKAGES:
        with suppress(PackageNotFoundError):
            versions[name] = version(name)
    return versions
