"""The row of one solve. This file and all that it imports count as the code behind that row."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from gss_methods.evaluation.evaluator import Design, Status
from gss_methods.experiment.recipe import arguments_of
from gss_methods.experiment.rows import Row, design_columns, instance_columns
from gss_methods.instances.store import instances_from, read_scenarios
from gss_methods.synthesis import synthesize
from gss_methods.systems.system import System


def cases(
    seeds: Sequence[int],
    *,
    method: Path,
    setting: Mapping[str, Any],
    instances: Mapping[int, Path],
    scenarios: Mapping[int, Path],
) -> Iterator[tuple[Row, Callable[[], Row]]]:
    """Yield for each seed the start of its row, and the call that solves it."""

    def design(seed: int, system: System, others: list[System]) -> Row:
        start = time.perf_counter()
        found = synthesize(system, method, scenarios=others, seed=seed, **arguments_of(setting))
        return design_columns(found, system, time.perf_counter() - start)

    for row, system, others in instances_to_solve(seeds, instances, scenarios):
        yield row, partial(design, row["seed"], system, others)


def instances_to_solve(
    seeds: Sequence[int], instances: Mapping[int, Path], scenarios: Mapping[int, Path]
) -> Iterator[tuple[Row, System, list[System]]]:
    """Yield for each seed the start of its row, its plant, and its scenarios if they are given.

    Each instance is read afresh, so that no solve meets what another has left in its caches.
    """
    for seed, system, diameter in instances_from(instances, seeds):
        row = {"seed": seed, "diameter": diameter, "estimated": bool(system.interval)}
        others = read_scenarios([scenarios[seed]], seed) if scenarios else []
        yield row | instance_columns(system), system, others


def unsolved(message: str, traceback: str | None, seconds: float) -> Row:
    """Return the columns of a solve that raised, crashed or ran out of time."""
    design = Design(status=Status.UNSOLVED, message=message)
    return design_columns(design, None, seconds) | {"traceback": traceback}


def completed(start: Row, outcome: Row) -> Row:
    """Join the start of a row with the outcome of its solve.

    On an interval every row counts as estimated, even one that has no design.
    """
    return start | outcome | {"estimated": start["estimated"] or outcome["estimated"]}
