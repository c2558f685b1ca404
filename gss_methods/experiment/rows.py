"""The row that a solve leaves, and the file that holds a block of them."""

import json
import platform
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import numpy as np

from gss_methods.controllers.controller import Build, Controller
from gss_methods.evaluation.evaluator import Design, Status
from gss_methods.experiment.columns import METRIC, types_from
from gss_methods.support.archive import from_bytes, read_archive, to_bytes, write_archive
from gss_methods.systems.network import Network
from gss_methods.systems.system import System

FORMAT, FORMAT_VERSION = "gss-methods rows", 7
MAX_MESSAGE = 2000
NOT_SOLVING = ("snakemake", "pandas", "pyarrow", "matplotlib")
PACKAGES = (
    *("gss-methods", "numpy", "scipy", "networkx", "cvxpy", "clarabel", "scs", "mosek"),
    *("jax", "optax"),
    *NOT_SOLVING,
)
Row = dict[str, Any]


def design_columns(design: Design, system: System | None, seconds: float) -> Row:
    """Return the columns of a row that describe a design on its plant, with any controller.

    Even an unstable controller is kept, as it may be evaluated under a limit or on another plant.
    """
    row = {name: getattr(design, name) for name in types_from("design")}
    message = design.message[:MAX_MESSAGE].encode(errors="replace").decode()
    row |= {"status": design.status.value, "message": message, "seconds": seconds}
    row |= {METRIC + name: value for name, value in design.recorded.items()}
    if controller := design.controller:
        row |= {name: getattr(controller, name, None) for name in types_from("controller")}
        # The instance holds the network, unless the controller has kept that of another plant.
        is_at_home = system and controller.network.equals(system.network)
        network = {} if is_at_home else controller.network.arrays()
        row["controller"] = to_bytes(network | controller.packed())
    return row


def stored_controller(packed: bytes, network: Network) -> Controller:
    """Unpack a row's controller, given its plant's network. A policy still needs its `build`."""
    arrays = from_bytes(packed)
    return Controller.unpack(Network.from_arrays(arrays) if "names" in arrays else network, arrays)


def stored_design(row: Row, system: System, build: Build) -> Design:
    """Rebuild the design of a row. This is the inverse of `design_columns`."""
    values: Row = {name: row[name] for name in types_from("design")} | {
        "status": Status(row["status"])
    }
    own = {name: v for name, v in row.items() if name.startswith(METRIC) and v is not None}
    recorded = {name.removeprefix(METRIC): value for name, value in own.items()}
    if "controller" in row:
        values["controller"] = stored_controller(row["controller"], system.network).with_build(
            build
        )
    return Design(**values, recorded=recorded)


def instance_columns(system: System) -> Row:
    return {name: getattr(system, name) for name in types_from("system")}


@cache
def versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for name in PACKAGES:
        with suppress(PackageNotFoundError):
            found[name] = version(name)
    return found


def write_rows(path: Path, rows: list[Row]) -> None:
    """Store a block of rows as JSON, with each controller beside them under its seed.

    They are not stored as Parquet, since importing Arrow takes longer than a small job's solves.
    """
    solving = (f"{name} {own}" for name, own in versions().items() if name not in NOT_SOLVING)
    machine = f"{platform.system()} {platform.release()} {platform.machine()}"
    plain = [{name: value for name, value in row.items() if name != "controller"} for row in rows]
    block = {"rows": plain, "solved_on": ", ".join([machine, *solving])}
    parts = {"block": json.dumps(block, default=np.generic.item).encode()}
    parts |= {str(row["seed"]): row["controller"] for row in rows if "controller" in row}
    arrays = ((name, np.frombuffer(part, np.uint8)) for name, part in parts.items())
    write_archive(path, FORMAT, FORMAT_VERSION, arrays)


def read_rows(path: Path) -> tuple[list[Row], str]:
    """Return a file's rows without their controllers, and the machine that they were made on."""
    with read_archive(path, FORMAT, FORMAT_VERSION, trusted=True) as data:
        block = json.loads(data["block"].tobytes())
        return block["rows"], block["solved_on"]


def read_designs(path: Path, seeds: Iterable[int]) -> dict[int, Row]:
    """Return the row of each of these seeds, with its packed controller if it has one."""
    rows = {row["seed"]: row for row in read_rows(path)[0]}
    with read_archive(path, FORMAT, FORMAT_VERSION, trusted=True) as data:
        return {
            seed: rows[seed] | ({"controller": data[key].tobytes()} if key in data else {})
            for seed, key in ((seed, str(seed)) for seed in seeds)
        }


def with_a_cost(rows: dict[int, Row]) -> dict[int, Row]:
    """Keep the rows whose design is stable or simulated."""
    return {seed: row for seed, row in rows.items() if Status(row["status"]).has_cost}
