"""The row of a stored design under conditions or on another plant. Nothing is solved again."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from gss_methods.arguments.settings import Settings
from gss_methods.errors import InputError, Unavailable
from gss_methods.evaluation.evaluator import Design, Status
from gss_methods.experiment.jobs.solve import instances_to_solve
from gss_methods.experiment.recipe import arguments_of
from gss_methods.experiment.rows import Row, design_columns, stored_design
from gss_methods.instances.store import instances_from
from gss_methods.plugins.registry import Method
from gss_methods.synthesis import evaluated, on_scenarios
from gss_methods.systems.system import System


def cases(
    seeds: Sequence[int],
    *,
    method: Path,
    setting: Mapping[str, Any],
    designs: Mapping[int, Row],
    designed_on: Mapping[int, Path],
    instances: Mapping[int, Path],
    scenarios: Mapping[int, Path],
) -> Iterator[tuple[Row, Callable[[], Row]]]:
    """Yield for each seed the start of its row, and the call that evaluates its design.

    `designs` are the stored rows of the solves, whose plants are in the files `designed_on`.
    """

    def evaluate(seed: int, system: System, others: list[System]) -> Row:
        solved, is_moved = designs[seed], designed_on[seed] != instances[seed]
        home = next(instances_from(designed_on, [seed]))[1] if is_moved else system
        start = time.perf_counter()
        design = stored_design(solved, home, Method(method).build)
        design = carried_over(design, system, others, setting, is_moved=is_moved)
        seconds = solved["seconds"] + time.perf_counter() - start
        return design_columns(design, system, seconds) | {"traceback": solved.get("traceback")}

    for row, system, others in instances_to_solve(seeds, instances, scenarios):
        yield row, partial(evaluate, row["seed"], system, others)


def carried_over(
    design: Design,
    system: System,
    scenarios: Sequence[System],
    setting: Mapping[str, Any],
    is_moved: bool,
) -> Design:
    """Evaluate a design's controller on this plant and these scenarios, under a row's conditions.

    A design that has no controller keeps its status. One that cannot move there is unsolved.
    """
    if not (controller := design.controller):
        place = f"on {setting['design_on']}, " if is_moved else ""
        return replace(design, message=place + design.message)
    settings = Settings.checked(arguments_of(setting))
    try:
        controller = controller.moved_to(system.network) if is_moved else controller
        found = evaluated(controller.matching(system), controller, settings)
        found = on_scenarios(found, list(map(controller.matching, scenarios)), settings)
    except Unavailable:
        raise
    except InputError as error:
        found = Design(status=Status.UNSOLVED, message=f"it cannot be evaluated here: {error}")
    return replace(
        found, gamma=design.gamma, iterations=design.iterations, recorded=design.recorded
    )
