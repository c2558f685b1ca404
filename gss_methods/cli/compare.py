"""gss compare: every method that applies to a system, in one table."""

import argparse
import logging
import math
import sys
import time
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import pairwise
from typing import Any

from gss_methods.arguments.settings import IMPOSED
from gss_methods.bounds.contradictions import standing
from gss_methods.bounds.floors import floors
from gss_methods.bounds.optimum import optimal_cost
from gss_methods.cli.common import (
    add_command,
    add_settings,
    add_system,
    disk_margin,
    estimate,
    gains_text,
    given_parameters,
    load_problem,
    progress,
    show,
    stage,
)
from gss_methods.errors import CannotEvaluate, InputError
from gss_methods.evaluation.evaluator import Design, Status, conditions_of
from gss_methods.plugins.parameters import Defaults, Value, checked_parameters
from gss_methods.plugins.registry import Method, built_in_methods, find_method
from gss_methods.problem import Problem
from gss_methods.support.worker import NoAnswer, Worker
from gss_methods.synthesis import obstacle, solve

log = logging.getLogger(__name__)

EXAMPLES = """\
    A design is set against the floor of its own kind: that for filters, or that for any local
    controller, which is also that of a simulated one and of any under a loss. A free leading tap
    is not local, and has none.

    examples:
      gss compare plant.npz --taps 3
      gss compare plant.mat --taps 2 --sensor-noise 0.1 --delay 1 --time-limit 60
      gss compare plant.npz --taps 2 --also mine/weighted_gain.py --json
      gss compare plant.npz --taps 3 --loss 0.05 -p share=0.3
      gss compare plant.npz --taps 3 --input-limit 1 --also gnn

    exit status: 0, or 1 if no controller is stable or simulated, or 2 for bad input
"""
COLUMNS = {"method": -17, "status": -28, "cost / optimum": 14, "above floor": 11}
COLUMNS |= {"disk margin": 11, "gains": 17, "messages": 10, "stored": 7, "seconds": 7}
"""The width of each column of the table, which is negative if its text is aligned left."""
ON_REQUEST = ("gnn",)
"""The methods that need an extra, and so run only if --also names them."""
SLOW = ("gnn", "local_lqg", "pruned_gain", "refined", "robust_projection", "robust_sls")
Row = dict[str, Any]


def register(commands: Any) -> None:
    parser = add_command(commands, "compare", "run every method on a system", EXAMPLES, run)
    add_system(parser)
    add_settings(parser)
    add = parser.add_argument
    add("--also", action="append", default=[], metavar="FILE", help="your own method, or gnn")
    add(
        "--time-limit",
        type=float,
        metavar="SECONDS",
        help="for each method, after which it is unsolved (default: none)",
    )


def run(arguments: argparse.Namespace) -> int:
    limit = arguments.time_limit
    if limit is not None and not 0 < limit < 1e7:
        raise InputError(f"--time-limit must be a positive number of seconds, not {limit:g}")
    usual = [name for name in built_in_methods() if name not in ON_REQUEST]
    methods = list(map(find_method, [*usual, *arguments.also]))
    parameters, solved = _parameters(methods, given_parameters(arguments)), list[Row]()
    with progress():
        problem = load_problem(arguments)
        system, locality = problem.system, problem.locality
        faults = {method: obstacle(method, problem) for method in methods}
        log.info("finding the optimum and the floors")
        names = "optimal_cost", "optimal_cost_error", "filter_floor", "local_floor"
        bounds = dict(zip(names, (*optimal_cost(system), *floors(system, locality)), strict=True))
        if conditions_of(problem) != IMPOSED:  # under those, a filter may cost less
            bounds["filter_floor"] = math.nan
        # The quick ones go first. With --json, the rows are progress.
        queue = sorted((m for m in methods if not faults[m]), key=lambda m: m.name in SLOW)
        screen = sys.stderr if arguments.json else sys.stdout
        print(_line(COLUMNS), file=screen, flush=True)
        for method in queue:
            with stage(f"{method.name} ({len(solved) + 1} of {len(queue)})"):
                row = _solve(problem, method, parameters[method], limit)
            bounds = standing(bounds, row)
            solved.append(row)
            for earlier in solved:  # a bound may just have been withdrawn
                earlier |= _ratios(earlier, bounds)
            print(_line(_cells(row)), file=screen, flush=True)
        print(file=screen)

    solved.sort(key=lambda row: row["cost"])
    skipped = {method.name: fault for method, fault in faults.items() if fault}
    for name in set(ON_REQUEST) - {method.name for method in methods}:
        skipped[name] = f"it is trained only on request, with --also {name}"
    facts = {"taps": arguments.taps, "delay": locality.delay} | bounds
    facts |= conditions_of(problem)
    ranked = [row for row in solved if row["status"].has_cost]
    ranking = _ranking(ranked)
    lines = {
        "by cost": ranking,
        "marked =": "differ by less than their errors" if " = " in ranking else None,
        "loss": _loss_note(problem.loss, queue),
        "optimum": estimate(bounds["optimal_cost"], bounds["optimal_cost_error"]),
        "floors": f"{_number(bounds['filter_floor'], '.6g')} for filters, "
        f"{_number(bounds['local_floor'], '.6g')} for any local controller",
        "marked ~": "are estimates" if any(map(_has_estimate, solved)) else None,
        "gains": "the factors by which each input's gain may change, by the disk margin",
        "counts": "numbers sent a step, and numbers stored at the fullest node",
        **{
            status.value: _causes(
                {r["method"]: r["message"] for r in solved if r["status"] == status}
            )
            for status in (Status.SIMULATED, Status.DIVERGED, Status.UNSOLVED)
        },
        "skipped": _causes(skipped),
    }
    show(facts | {"methods": solved, "skipped": skipped}, lines, arguments.json)
    return int(not ranked)


def _parameters(methods: list[Method], given: dict[str, str]) -> dict[Method, dict[str, Value]]:
    """Return each method's checked parameters.

    A value goes to every method of the user's that has its name, or if none has, to ours.
    """
    defaults = {method: method.declared().parameters for method in methods}
    known = Defaults()
    for own in defaults.values():
        known.update(dict.fromkeys(own, ""))
        known.not_plain.update(own.not_plain)
    checked_parameters("the methods that are compared", known, given)
    taken = {name for method in methods if not method.built_in for name in defaults[method]}
    values = {}
    for method, own in defaults.items():
        names = own.keys() - taken if method.built_in else own.keys()
        values[method] = checked_parameters(
            method.name, own, {k: given[k] for k in given.keys() & names}
        )
        method.check_parameters(values[method])
    return values


def _loss_note(loss: float, methods: list[Method]) -> str | None:
    if not loss:
        return None
    designing = ", ".join(method.name for method in methods if "loss" in method.declared().axes)
    return f"{loss:g}, so stable means in the mean square; designed for it: {designing or 'none'}"


def _ranking(rows: list[Row]) -> str:
    """List the methods by cost, with = between two whose costs differ by less than their errors."""
    text = rows[0]["method"] if rows else ""
    for before, row in pairwise(rows):
        is_tie = row["cost"] - before["cost"] < row["cost_error"] + before["cost_error"]
        text += f"{' = ' if is_tie else ', '}{row['method']}"
    return text


def _ratios(row: Row, bounds: dict[str, float]) -> Row:
    optimum = bounds["optimal_cost"]
    is_filter = row["kind"] == "filter" and row["status"] == Status.STABLE and not row["loss"]
    floor = bounds["filter_floor" if is_filter else "local_floor"]
    return {
        "cost_ratio": row["cost"] / optimum if optimum else math.nan,
        "above_floor": row["cost"] / floor - 1 if floor and row["local"] else math.nan,
    }


def _causes(faults: dict[str, str]) -> str:
    return f"\n{'':<16}".join(
        f"{', '.join(name for name in faults if faults[name] == why)}: {why}"
        for why in dict.fromkeys(filter(None, faults.values()))
    )


def _solve(problem: Problem, method: Method, parameters: Row, limit: float | None) -> Row:
    log.info("solving")
    method.designer()  # its imports are no part of the time
    call = partial(_design_row, problem, method, parameters)
    start = time.perf_counter()
    try:
        if limit is None:
            row = next(call())
        else:
            with Worker(call) as worker:
                row = worker.receive(limit)
    except NoAnswer as failure:
        row = _row(Design(status=Status.UNSOLVED, message=f"the solve {failure}"))
    margin = {"disk_margin": None, "gain_range": None, "seconds": time.perf_counter() - start}
    return {"method": method.name} | margin | row


def _design_row(problem: Problem, method: Method, parameters: Row) -> Iterator[Row]:
    start = time.perf_counter()
    try:
        design = solve(problem, method, parameters)
    except CannotEvaluate as refusal:
        design = Design(status=Status.UNSOLVED, message=str(refusal))
    row = _row(design) | {"seconds": time.perf_counter() - start}
    yield row | disk_margin(problem.system, design)


def _row(design: Design) -> Row:
    keys = (
        "status",
        "message",
        "certified",
        "cost",
        "estimated",
        "cost_error",
        "loss",
        "recorded",
        "scenario_costs",
    )
    row = {key: getattr(design, key) for key in keys}
    controller = design.controller if design.status.has_cost else None
    keys_of_controller = "kind", "local", "messages_per_step", "stored_per_node"
    return row | {key: getattr(controller, key, None) for key in keys_of_controller}


def _line(cells: Iterable[str]) -> str:
    pairs = zip(cells, COLUMNS.values(), strict=True)
    return "  ".join(
        cell.ljust(-width) if width < 0 else cell.rjust(width) for cell, width in pairs
    )


def _number(value: float | None, form: str) -> str:
    return "-" if value is None or not math.isfinite(value) else format(value, form)


def _marked(number: str, estimated: bool) -> str:
    return f"~{number}" if estimated and number != "-" else number


def _has_estimate(row: Row) -> bool:
    return bool(row["estimated"] or row.get("disk_margin_estimated"))


def _cells(row: dict[str, Any]) -> tuple[str, ...]:
    ratio = _number(row["cost_ratio"], ".4f")
    if math.isnan(row["cost_ratio"]) and math.isfinite(row["cost"]):
        ratio = f"(cost {row['cost']:.6g})"
    status = [row["status"]]
    if row["certified"]:
        status.append("certified")
    if row["local"] is False:  # it is None where the design has no cost
        status.append("not local")
    return (
        row["method"],
        ", ".join(status),
        _marked(ratio, row["estimated"]),
        _number(row["above_floor"], "z.2%"),
        _marked(_number(row["disk_margin"], ".3f"), row.get("disk_margin_estimated", False)),
        gains_text(*row["gain_range"]) if (row["disk_margin"] or 0) > 0 else "-",
        _number(row["messages_per_step"], ","),
        _number(row["stored_per_node"], ","),
        f"{row['seconds']:.2f}",
    )
