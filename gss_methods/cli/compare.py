"""gss compare: every method that applies to a system, in one table."""

import argparse
import logging
import math
import time
from typing import Any

from gss_methods import options
from gss_methods.cli.common import (
    add_command,
    add_settings,
    add_system,
    estimate,
    load_system,
    progress,
    show,
)
from gss_methods.registry import built_in_methods, find_method
from gss_methods.synthesis import checked_problem, obstacle, synthesize
from gss_methods.systems.optimum import floors, optimal_cost
from gss_methods.systems.scope import Scope
from gss_methods.systems.system import System

log = logging.getLogger(__name__)

EXAMPLES = """\
    A design is set against the floor of its own kind: that for filters, or that for any local
    controller. A free leading tap is not local, and has none.

    examples:
      gss compare plant.npz --taps 3
      gss compare plant.npz --taps 2 --also mine/weighted_gain.py --json

    exit status: 0, or 1 if no method gives a stable controller, or 2 for bad input
"""
HEADER = ("method", "status", "cost / optimum", "above floor", "messages", "stored", "seconds")


def register(commands: Any) -> None:
    parser = add_command(commands, "compare", "run every method on a system", EXAMPLES, run)
    add_system(parser)
    add_settings(parser)
    parser.add_argument(
        "--also", action="append", default=[], metavar="FILE", help="a method of your own"
    )


def run(arguments: argparse.Namespace) -> int:
    settings = {axis: getattr(arguments, axis) for axis in options.AXES}
    methods = [find_method(name) for name in [*built_in_methods(), *arguments.also]]
    with progress():
        system = load_system(arguments)
        checked_problem(system, **settings)
        faults = {method: obstacle(method, Scope.of(system), settings) for method in methods}
        skipped = {method.name: fault for method, fault in faults.items() if fault}
        solved = [_solve(system, method, settings) for method in methods if not faults[method]]
        (optimum, error), (filter_floor, local_floor) = (
            optimal_cost(system),
            floors(system, arguments.taps),
        )

    for row in solved:
        floor = {"filter": filter_floor, "nodewise": local_floor}.get(row["kind"], math.nan)
        row["cost_ratio"] = row["cost"] / optimum if optimum else math.nan
        row["above_floor"] = row["cost"] / floor - 1 if floor and row["local"] else math.nan
    solved.sort(key=lambda row: row["cost"])
    facts = {"taps": arguments.taps, "optimal_cost": optimum, "optimal_cost_error": error}
    facts |= {
        "filter_floor": filter_floor,
        "local_floor": local_floor,
        "methods": solved,
        "skipped": skipped,
    }
    if not arguments.json:
        table = [HEADER, *map(_cells, solved)]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        for cells in table:
            aligned = (
                c.ljust(w) if k < 2 else c.rjust(w)
                for k, (c, w) in enumerate(zip(cells, widths, strict=True))
            )
            print("  ".join(aligned))
        print()
    lines = {
        "optimum": estimate(optimum, error),
        "floors": f"{_number(filter_floor, '.6g')} for filters, "
        f"{_number(local_floor, '.6g')} for any local controller",
        "costs": "marked ~ are estimates" if any(row["estimated"] for row in solved) else None,
        "counts": "numbers sent a step, and numbers stored at the fullest node",
        "skipped": f"\n{'':<16}".join(
            f"{', '.join(name for name in skipped if skipped[name] == why)}: {why}"
            for why in dict.fromkeys(skipped.values())
        ),
    }
    show(facts, lines, arguments.json)
    return int(not any(row["status"] == "stable" for row in solved))


def _solve(system: System, method: Any, settings: dict[str, Any]) -> dict[str, Any]:
    log.info("solving %s", method.name)
    method.designer()  # its imports are no part of the time
    start = time.perf_counter()
    design = synthesize(system, method.path, **settings)
    row = {"method": method.name, "seconds": time.perf_counter() - start}
    row |= {
        key: getattr(design, key)
        for key in ("status", "message", "certified", "cost", "estimated", "cost_error")
    }
    controller = design.controller if design.status == "stable" else None
    row["kind"] = controller and controller.KIND
    return row | {
        key: getattr(controller, key, None)
        for key in ("local", "messages_per_step", "stored_per_node")
    }


def _number(value: float | None, form: str) -> str:
    return "-" if value is None or not math.isfinite(value) else format(value, form)


def _cells(row: dict[str, Any]) -> tuple[str, ...]:
    ratio = _number(row["cost_ratio"], ".4f")
    if math.isnan(row["cost_ratio"]) and math.isfinite(row["cost"]):
        ratio = f"(cost {row['cost']:.6g})"
    return (
        row["method"],
        row["status"] + ", certified" * row["certified"] + ", not local" * (row["local"] is False),
        "~" * (row["estimated"] and ratio != "-") + ratio,
        _number(row["above_floor"], "z.2%"),
        _number(row["messages_per_step"], ","),
        _number(row["stored_per_node"], ","),
        f"{row['seconds']:.2f}",
    )
