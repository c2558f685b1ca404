"""The row that a solve leaves, and the job file that holds a block of them."""

import json
import platform
from pathlib import Path
from typing import Any

import numpy as np

from gss_methods.archive import atomic, to_bytes
from gss_methods.evaluation.evaluator import Design, Status
from gss_methods.experiment.setting import Setting
from gss_methods.options import AUTO
from gss_methods.systems.system import System

FORMAT_VERSION = 3
METADATA_KEY = b"gss_methods"
MAX_MESSAGE = 2000
COLUMNS = {
    "family": "string",
    "graph": "string",
    "nodes": "int64",
    "seed": "int64",
    "diameter": "int64",
    "method": "string",
    "norm": "string",
    "leading_tap": "string",
    "taps": "int64",
    "horizon": "int64",
    "gamma": "float64",
    "gamma_auto": "bool",
    "solver": "string",
    "status": "string",
    "message": "string",
    "certified": "bool",
    "cost": "float64",
    "nominal_cost": "float64",
    "optimal_cost": "float64",
    "delta_norm": "float64",
    "bound": "float64",
    "pole_radius": "float64",
    "leading_tap_condition": "float64",
    "local": "bool",
    "rounds_per_step": "int64",
    "messages_per_step": "int64",
    "recurrence_error": "float64",
    "iterations": "int64",
    "seconds": "float64",
    "states": "int64",
    "inputs": "int64",
    "heterogeneity": "float64",
    "filter_floor": "float64",
    "local_floor": "float64",
    "stored_per_node": "int64",
    "estimated": "bool",
    "cost_error": "float64",
    "optimal_cost_error": "float64",
    "outputs": "int64",
    "sensor_noise": "float64",
    "delay": "float64",
}
REFERENCES = ("optimal_cost", "optimal_cost_error", "filter_floor", "local_floor")
"""They are the same for every method, and so have files of their own until rows are gathered."""
JOB_COLUMNS = {name: kind for name, kind in COLUMNS.items() if name not in REFERENCES}
_OF_CONTROLLER = (
    "local",
    "rounds_per_step",
    "messages_per_step",
    "recurrence_error",
    "stored_per_node",
)


def setting_columns(setting: Setting) -> dict[str, Any]:
    auto = setting.gamma == AUTO
    return setting._asdict() | {"gamma": None if auto else setting.gamma, "gamma_auto": auto}


def instance_columns(system: System) -> dict[str, Any]:
    sizes = {name: getattr(system, name) for name in ("states", "inputs", "outputs")}
    return sizes | {"estimated": bool(system.interval)}


def design_columns(design: Design, seconds: float) -> dict[str, Any]:
    row = {
        key: v
        for key, v in vars(design).items()
        if key in COLUMNS and key not in ("gamma", "estimated")
    }
    message = design.message[:MAX_MESSAGE].encode(errors="replace").decode()
    row |= {"status": design.status.value, "message": message, "seconds": seconds}
    row |= {"gamma_found": design.gamma} | ({"estimated": True} if design.estimated else {})
    if controller := design.controller:
        row |= {key: getattr(controller, key) for key in _OF_CONTROLLER}
        if design.status == Status.STABLE:  # so that it can be saved later without solving again
            row["controller"] = to_bytes(controller.packed())
    return row


def write_rows(path: Path, rows: list[dict[str, Any]]) -> None:
    rows = [row | {"gamma": row["gamma_found"]} if row["gamma_auto"] else row for row in rows]
    write_job_file(path, rows, JOB_COLUMNS | {"controller": "large_binary"})


def write_job_file(path: Path, rows: list[dict[str, Any]], columns: dict[str, str]) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    fields = [(name, pa.type_for_alias(kind)) for name, kind in columns.items()]
    machine = f"{platform.system()} {platform.machine()}, Python {platform.python_version()}"
    metadata = {"format_version": FORMAT_VERSION, "solved_on": f"{machine}, NumPy {np.__version__}"}
    schema = pa.schema(fields, {METADATA_KEY: json.dumps(metadata)})
    with atomic(path) as scratch:
        pq.write_table(pa.Table.from_pylist(rows, schema), scratch, write_page_checksum=True)
