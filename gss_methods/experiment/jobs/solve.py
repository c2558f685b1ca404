"""The job that solves one setting on a block of seeds. Every solve leaves a row."""

import importlib
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial

from gss_methods.evaluation.evaluator import Design, Status
from gss_methods.experiment.context import arguments_of
from gss_methods.experiment.jobs.supervise import Failure, Task, Work, supervised
from gss_methods.experiment.rows import Row, design_columns, instance_columns, write_rows
from gss_methods.options import backend
from gss_methods.registry import Method
from gss_methods.synthesis import synthesize
from gss_methods.systems.system import System


def solve(task: Task, method: Method, before_writing: Callable[[], None]) -> None:
    norm, solver = task.setting["norm"], task.setting["solver"]
    if norm and solver:  # now, so that the first solve is not timed for it; a failure recurs there
        with suppress(Exception):
            importlib.import_module(backend(norm, solver))

    def cases(seeds: list[int]) -> Iterator[tuple[Row, Callable[[], Row]]]:
        for seed, system, diameter in task.instances(seeds):
            row = {"seed": seed, "diameter": diameter, "on_an_interval": bool(system.interval)}
            yield row | instance_columns(system), partial(design, system, task.scenarios(seed))

    def design(system: System, scenarios: list[System]) -> Row:
        start = time.perf_counter()
        found = synthesize(system, method.path, scenarios=scenarios, **arguments_of(task.setting))
        return design_columns(found, time.perf_counter() - start)

    rows = supervised(task, Work(method.path.name, "the solve", method.designer, cases, _unsolved))
    for row in rows:
        row["estimated"] |= row.pop("on_an_interval")
    before_writing()
    for measured in task.output.parent.glob(f"*/{task.output.name}"):  # on an earlier solve
        measured.unlink()
    write_rows(task.output, rows)


def _unsolved(failure: Failure, seconds: float) -> Row:
    design = Design(status=Status.UNSOLVED, message=failure.message)
    return design_columns(design, seconds) | {"traceback": failure.traceback}
