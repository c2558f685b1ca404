"""The job that solves one setting on a block of seeds. Every solve leaves a row."""

import importlib
import logging
import pickle
import signal
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from gss_methods.errors import InputError, Unavailable
from gss_methods.evaluation.evaluator import Design, Status
from gss_methods.experiment.context import Context
from gss_methods.experiment.rows import (
    Row,
    design_columns,
    instance_columns,
)
from gss_methods.instances.store import read_instances
from gss_methods.options import AXES, backend
from gss_methods.registry import Method, find_method
from gss_methods.synthesis import synthesize
from gss_methods.worker import NoAnswer, Worker

log = logging.getLogger(__name__)

LEAST_IMPORT_SECONDS = 5.0
"""However short the time limit, a method's file gets this long to import what it needs."""


@dataclass(frozen=True)
class Task:
    setting: Mapping[str, Any]
    seeds: Sequence[int]
    instances: list[Path]
    log_file: Path
    journal: Path
    last_attempt: bool


def solve(context: Context, task: Task) -> list[Row]:
    """Solves run in a worker, so that a crash or a hang costs one row and no more.

    Where a job may be retried, it keeps a journal of its rows: a scheduler can kill it, and
    Snakemake deletes its finished file when another job of its group fails.
    """
    method = find_method(context.methods[task.setting["method"]])
    rows, broken = _recover(task.journal), ""
    _import_solver(task.setting)
    while pending := [seed for seed in task.seeds if seed not in rows]:
        worker = Worker(partial(_work, task, method, pending, broken), task.log_file)
        try:
            if not broken and (broken := _import_fault(worker, task, method, context.time_limit)):
                continue
            for _ in pending:
                row = _next_instance(worker)
                outcome, alive = _outcome(worker, task, context.time_limit)
                outcome["estimated"] |= row.pop("on_an_interval")
                rows[row["seed"]] = row | outcome
                if context.retries:
                    with task.journal.open("ab") as file:
                        pickle.dump(row | outcome, file)
                log.info(
                    "%d of %d: seed %d is %s after %.2f s. %s",
                    *(len(rows), len(task.seeds), row["seed"]),
                    *(outcome[key] for key in ("status", "seconds", "message")),
                )
                if not alive:
                    break
        finally:
            worker.stop()
    return [rows[seed] for seed in task.seeds]


def arguments_of(setting: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords for `synthesize`."""
    return {name: setting[name] for name in AXES if setting.get(name) is not None}


def _recover(journal: Path) -> dict[int, Row]:
    rows = {}
    if journal.exists():
        with journal.open("r+b") as file:
            whole = 0
            with suppress(EOFError, pickle.UnpicklingError):
                while True:
                    row = pickle.load(file)
                    rows[row["seed"]], whole = row, file.tell()
            file.truncate(whole)
    return rows


def _import_solver(setting: Mapping[str, Any]) -> None:
    """Now, so that the first solve is not timed for it. A failure recurs there."""
    if setting["solver"] and setting["norm"]:
        with suppress(Exception):
            importlib.import_module(backend(setting["norm"], setting["solver"]))


def _receive(worker: Worker, task: Task, limit: float) -> Any:
    """Want of memory ends the job if it can be retried with more, and otherwise this solve."""
    try:
        return worker.receive(limit)
    except (NoAnswer, MemoryError) as failure:
        # The kernel and SLURM kill for want of memory, and Clarabel aborts.
        causes = [signal.SIGKILL] + [signal.SIGABRT] * (
            task.setting["solver"] not in (None, "native")
        )
        if isinstance(failure, NoAnswer) and failure.signal not in causes:
            raise
        if not task.last_attempt:
            raise MemoryError from None
        raise NoAnswer("died: it ran out of memory, or was killed") from None


def _import_fault(worker: Worker, task: Task, method: Method, limit: float) -> str:
    try:
        fault = _receive(worker, task, max(limit, LEAST_IMPORT_SECONDS))
    except NoAnswer as failure:
        fault = str(failure)
    return fault and f"the import of {method.path.name} {fault}"


def _next_instance(worker: Worker) -> Row:
    try:
        return dict(worker.receive())
    except (NoAnswer, MemoryError):
        raise InputError("the instances could not be loaded; memory may have run out") from None
    except InputError as error:
        raise InputError(f"{error}. Delete that file and run again") from None


def _outcome(worker: Worker, task: Task, limit: float) -> tuple[Row, bool]:
    """The design's columns, and whether the worker can go on."""
    start = time.monotonic()
    try:
        return _receive(worker, task, limit), True
    except NoAnswer as failure:
        return design_columns(_unsolved(f"the solve {failure}"), time.monotonic() - start), False


def _unsolved(message: str) -> Design:
    return Design(status=Status.UNSOLVED, message=message)


def _work(task: Task, method: Method, seeds: list[int], broken: str) -> Iterator[Any]:
    """The outcome of the import, and then for each seed its instance's columns and its own."""
    if not broken:
        yield _attempt(partial(_import, method), "raised {}".format)
    for path in task.instances:
        for seed, system, diameter in read_instances(path, seeds):
            yield {
                "seed": seed,
                "diameter": diameter,
                "on_an_interval": bool(system.interval),
            } | instance_columns(system)
            start = time.perf_counter()
            call = partial(synthesize, system, method.path, **arguments_of(task.setting))
            design = _unsolved(broken) if broken else _attempt(call, _unsolved)
            yield design_columns(design, time.perf_counter() - start)


def _import(method: Method) -> str:
    method.designer()
    return ""


def _attempt(call: Callable[[], Any], failed: Callable[[str], Any]) -> Any:
    """Want of memory or of a licence is no verdict on the method, so the job hears of it."""
    try:
        return call()
    except (MemoryError, Unavailable):
        raise
    except BaseException as error:
        log.info("the method raised", exc_info=True)
        return failed(f"{type(error).__name__}: {error}")
