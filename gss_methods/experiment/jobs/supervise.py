"""Running code on each seed of a job, so that a crash or a hang costs one row and no more."""

import logging
import pickle
import signal
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from gss_methods.errors import InputError, Unavailable
from gss_methods.experiment.paths import SCENARIO_MARK
from gss_methods.experiment.rows import Row
from gss_methods.instances.store import read_instances, read_scenarios
from gss_methods.own_code import own_traceback
from gss_methods.systems.system import System
from gss_methods.worker import LEAST_IMPORT_SECONDS, NoAnswer, Worker

log = logging.getLogger(__name__)

MAX_TRACEBACK = 6000


@dataclass(frozen=True)
class Task:
    """One job. If it may be retried, it keeps a `journal` of its rows."""

    setting: Mapping[str, Any]
    seeds: Sequence[int]
    inputs: list[Path]
    output: Path
    log_file: Path
    time_limit: float
    journal: Path | None
    last_attempt: bool

    def instances(self, seeds: Sequence[int]) -> Iterator[tuple[int, System, int]]:
        for path in self.inputs:
            if path.suffix == ".npz" and not _holds_scenarios(path):
                yield from read_instances(path, seeds)

    def scenarios(self, seed: int) -> list[System]:
        return read_scenarios(filter(_holds_scenarios, self.inputs), seed)


def _holds_scenarios(path: Path) -> bool:
    return path.parts[-3].startswith(SCENARIO_MARK)


class Failure(NamedTuple):
    message: str
    traceback: str | None = None


@dataclass(frozen=True)
class Work:
    """`cases` gives, for each given seed, the start of its row and the call that completes it."""

    file_name: str
    activity: str
    """The subject of a sentence such as "the solve passed the time limit"."""
    load: Callable[[], object]
    cases: Callable[[list[int]], Iterator[tuple[Row, Callable[[], Row]]]]
    failed: Callable[[Failure, float], Row]


def supervised(task: Task, work: Work) -> list[Row]:
    """A row for each seed.

    The journal is needed as a scheduler can kill a job, and as Snakemake deletes its finished file
    when another job of its group fails.
    """
    rows, broken = _recover(task.journal), None
    while pending := [seed for seed in task.seeds if seed not in rows]:
        with Worker(partial(_answers, work, pending, broken), task.log_file) as worker:
            if not broken and (broken := _import_failure(worker, task, work)):
                continue
            for _ in pending:
                row, start, alive = _next_case(worker), time.monotonic(), True
                try:
                    outcome = _receive(worker, task, task.time_limit)
                except NoAnswer as failure:
                    outcome, alive = Failure(f"{work.activity} {failure}"), False
                if isinstance(outcome, Failure):
                    outcome = work.failed(outcome, time.monotonic() - start)
                rows[row["seed"]] = row | outcome
                if task.journal:
                    with task.journal.open("ab") as file:
                        pickle.dump(row | outcome, file)
                said = " ".join(str(outcome.get(key, "")) for key in ("status", "message")).strip()
                log.info(
                    "%d of %d: seed %d is %s",
                    len(rows),
                    len(task.seeds),
                    row["seed"],
                    said or "done",
                )
                if not alive:
                    break
    return [rows[seed] for seed in task.seeds]


def _recover(journal: Path | None) -> dict[int, Row]:
    rows = {}
    if journal and journal.exists():
        with journal.open("r+b") as file:
            whole = 0
            with suppress(EOFError, pickle.UnpicklingError):
                while True:
                    row = pickle.load(file)
                    rows[row["seed"]], whole = row, file.tell()
            file.truncate(whole)
    return rows


def _receive(worker: Worker, task: Task, limit: float) -> Any:
    """Want of memory ends the job if it can be retried with more, and otherwise this seed."""
    try:
        return worker.receive(limit)
    except (NoAnswer, MemoryError) as failure:
        # The kernel and SLURM kill for want of memory, and Clarabel aborts.
        aborts = task.setting["solver"] not in (None, "native")
        if (
            isinstance(failure, NoAnswer)
            and failure.signal not in [signal.SIGKILL] + [signal.SIGABRT] * aborts
        ):
            raise
        if not task.last_attempt:
            raise MemoryError from None
        raise NoAnswer("died: it ran out of memory, or was killed") from None


def _import_failure(worker: Worker, task: Task, work: Work) -> Failure | None:
    start = f"the import of {work.file_name}"
    try:
        failure = _receive(worker, task, max(task.time_limit, LEAST_IMPORT_SECONDS))
    except NoAnswer as silence:
        return Failure(f"{start} {silence}")
    return failure and Failure(f"{start} raised {failure.message}", failure.traceback)


def _next_case(worker: Worker) -> Row:
    try:
        return dict(worker.receive())
    except (NoAnswer, MemoryError):
        raise InputError("the instances could not be loaded; memory may have run out") from None
    except InputError as error:
        raise InputError(f"{error}. Delete that file and run again") from None


def _answers(work: Work, seeds: list[int], broken: Failure | None) -> Iterator[Any]:
    """In the worker: how the import went, and then for each seed its case and its outcome."""
    if not broken:
        loaded = _attempt(work.load)
        yield loaded if isinstance(loaded, Failure) else None
    for row, call in work.cases(seeds):
        yield row
        yield broken or _attempt(call)


def _attempt(call: Callable[[], Any]) -> Any:
    """Want of memory or of a licence says nothing about the code, so the job hears of it."""
    try:
        return call()
    except (MemoryError, Unavailable):
        raise
    except BaseException as error:
        log.info("it raised", exc_info=True)
        return Failure(f"{type(error).__name__}: {error}", own_traceback(error)[-MAX_TRACEBACK:])
