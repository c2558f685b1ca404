"""The row that a solve leaves, and the job file that holds a block of them."""

import json
import platform
from pathlib import Path
from typing import Any

import numpy as np

from gss_methods.archive import atomic, from_bytes, to_bytes
from gss_methods.controllers.controller import Controller
from gss_methods.evaluation.evaluator import Design, Status
from gss_methods.experiment.columns import METRIC, types_from
from gss_methods.systems.system import System

FORMAT_VERSION = 4
METADATA_KEY = b"gss_methods"
MAX_MESSAGE = 2000
JOB_COLUMNS = types_from("job", "system", "design", "controller")
Row = dict[str, Any]


def design_columns(design: Design, seconds: float) -> Row:
    row = {name: getattr(design, name) for name in types_from("design")}
    message = design.message[:MAX_MESSAGE].encode(errors="replace").decode()
    row |= {"status": design.status.value, "message": message, "seconds": seconds}
    row |= {METRIC + name: value for name, value in design.recorded.items()}
    if controller := design.controller:
        row |= {name: getattr(controller, name) for name in types_from("controller")}
        if design.status == Status.STABLE:  # so that it can be used later without solving again
            row["controller"] = to_bytes(controller.packed())
    return row


def stored_design(row: Row, system: System) -> Design:
    """The inverse of `design_columns`."""
    values: Row = {name: row[name] for name in types_from("design")} | {
        "status": Status(row["status"])
    }
    own = {name: v for name, v in row.items() if name.startswith(METRIC) and v is not None}
    recorded = {name.removeprefix(METRIC): value for name, value in own.items()}
    packed = row["controller"]
    controller = Controller.unpack(system.network, from_bytes(packed)) if packed else None
    return Design(**values, recorded=recorded, controller=controller)


def instance_columns(system: System) -> Row:
    return {name: getattr(system, name) for name in types_from("system")}


def write_rows(path: Path, rows: list[Row]) -> None:
    write_job_file(path, rows, JOB_COLUMNS | {"controller": "large_binary"})


def write_job_file(path: Path, rows: list[dict[str, Any]], columns: dict[str, str]) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    measured = {name: "float64" for row in rows for name in row if name.startswith(METRIC)}
    fields = [(name, pa.type_for_alias(kind)) for name, kind in (columns | measured).items()]
    machine = f"{platform.system()} {platform.machine()}, Python {platform.python_version()}"
    metadata = {"format_version": FORMAT_VERSION, "solved_on": f"{machine}, NumPy {np.__version__}"}
    schema = pa.schema(fields, {METADATA_KEY: json.dumps(metadata)})
    with atomic(path) as scratch:
        pq.write_table(pa.Table.from_pylist(rows, schema), scratch, write_page_checksum=True)
