"""Running one file's code on many seeds, so that a crash or a hang costs one row and no more."""

import importlib
import logging
import os
import signal
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NamedTuple, Self

from gss_methods.errors import InputError, Unavailable, is_disk_full
from gss_methods.plugins.own_code import own_traceback
from gss_methods.plugins.registry import CodeFile
from gss_methods.provenance import isolation
from gss_methods.provenance.tracking import Notes, Tracker, report_missing_file
from gss_methods.provenance.usage import PRESENT, Usage, code_usage, merged
from gss_methods.support.worker import LEAST_IMPORT_SECONDS, PROCESSES, NoAnswer, Worker

log = logging.getLogger(__name__)

MAX_TRACEBACK = 6000
Cases = Callable[[Sequence[int]], Iterable[tuple[dict[str, Any], Callable[[], Any]]]]
"""A function that gives, for each of some seeds, the start of a row and a call to complete it."""


class Failure(NamedTuple):
    """The outcome of a case whose code raised, crashed or ran out of time."""

    message: str
    traceback: str | None = None


@dataclass(frozen=True)
class Limits:
    """The time that one case may take, and how to treat one that runs out of memory."""

    seconds: float
    last_attempt: bool = True
    """Whether the job has no retry left.

    If so, running out of memory fails only the case. If not, it ends the job, which is then tried
    again with more.
    """
    may_abort: bool = False
    """Whether a solver is in use that aborts when it runs out of memory, as Clarabel does."""


class Sandbox:
    """A worker process for one function of one file, which is replaced when it dies.

    Each case runs isolated from the others, and all that it reads is tracked. With no `code`, the
    cases call the library alone. What they print goes to `log_file`.
    """

    def __init__(
        self,
        code: CodeFile | None,
        function: str,
        limits: Limits,
        log_file: Path | None = None,
        parameters: str = "",
    ) -> None:
        self._code, self._function, self._limits = code, function, limits
        self._log_file, self._parameters = log_file, parameters
        self._file = tempfile.NamedTemporaryFile(prefix="gss-notes-")
        self._notes = Notes(Path(self._file.name))
        self._usage = code_usage(Path(isolation.__file__)) | (code_usage(code.path) if code else {})
        self._worker: Worker | None = None
        self._is_used, self._timeouts = False, Usage()
        self._broken: Failure | None = None

    def each(
        self, cases: Cases, seeds: Sequence[int], subject: str
    ) -> Iterator[tuple[dict[str, Any], Any]]:
        """Run each seed's case, and yield the start of its row with its outcome or a Failure.

        `subject` starts the message of a failure, as in "the solve passed the time limit".
        """
        if not self._broken:
            self._notes.start_block()
            self._timeouts = {}
        pending = list(seeds)
        while pending:
            self._request(cases, pending)
            while pending and self._worker:
                start = self._next_case()
                if not self._broken and (failure := self._load()):
                    self._broken = None if self._is_used else failure
                    self._stop()  # some files can run only once in a process, so try a new one
                    break
                outcome = self._broken or self._outcome(subject)
                pending.pop(0)
                yield start, outcome

    def all_of(self, cases: Cases, seeds: Sequence[int]) -> Iterator[tuple[int, Any]]:
        """Yield each seed with the outcome of its case, and raise at the first failure.

        This is for families, since nothing can be solved without the plant.
        """
        assert self._code
        self._limits = replace(
            self._limits, seconds=max(self._limits.seconds, LEAST_IMPORT_SECONDS)
        )
        for start, outcome in self.each(cases, seeds, self._code.path.name):
            if isinstance(outcome, Failure):
                said = outcome.message.removeprefix("InputError: ")
                if said == outcome.message:  # unlike our errors, it names no seed or line yet
                    said += f" (seed {start['seed']})\n{outcome.traceback or ''}"
                raise InputError(said.rstrip())
            yield start["seed"], outcome

    def usage(self) -> Usage:
        """Return the usage of the cases that the last call of `each` has run so far."""
        return merged([self._usage, self._notes.usage(), self._timeouts])

    def _request(self, cases: Cases, seeds: list[int]) -> None:
        if not self._worker:
            requests, self._requests = PROCESSES.Pipe(duplex=False)
            self._worker = Worker(partial(self._serve, requests), self._log_file)
            self._is_used = False
            requests.close()
        with suppress(BrokenPipeError):  # the next answer will say so
            self._requests.send((cases, seeds))

    def _next_case(self) -> dict[str, Any]:
        assert self._worker
        try:
            return dict(self._worker.receive())
        except (NoAnswer, MemoryError):
            raise InputError("the instances could not be loaded; memory may have run out") from None

    def _load(self) -> Failure | None:
        """Wait for the worker to import the file, and return the Failure if it could not."""
        start = f"the import of {self._code.path.name if self._code else 'the library'}"
        try:
            failure = self._receive(max(self._limits.seconds, LEAST_IMPORT_SECONDS))
        except NoAnswer as silence:
            return Failure(f"{start} {silence}")
        return failure and Failure(f"{start} raised {failure.message}", failure.traceback)

    def _outcome(self, subject: str) -> Any:
        self._is_used = True
        try:
            outcome, is_spent = self._receive(self._limits.seconds)
        except NoAnswer as silence:
            outcome, is_spent = Failure(f"{subject} {silence}"), True
        if is_spent:
            self._stop()
        return outcome

    def _receive(self, seconds: float) -> Any:
        assert self._worker
        killers = [signal.SIGKILL, signal.SIGABRT] if self._limits.may_abort else [signal.SIGKILL]
        try:
            return self._worker.receive(seconds)
        except (NoAnswer, MemoryError) as failure:
            if isinstance(failure, NoAnswer) and failure.signal not in killers:
                if failure.timed_out:
                    self._timeouts = {f"timeout {seconds}": PRESENT}
                raise
            if not self._limits.last_attempt:
                raise MemoryError from None
            raise NoAnswer("died: it ran out of memory, or was killed") from None

    def _serve(self, requests: Connection) -> Iterator[Any]:
        """Run the requested cases. This is the loop of the worker process.

        For each case it yields three messages: the start of the row, the import's Failure or None,
        and the outcome together with whether this worker must be replaced.
        """
        importlib.invalidate_caches()
        tracker = Tracker(self._file.name, os.getcwd(), self._parameters)
        while True:
            cases, seeds = requests.recv()
            tracker.start_block()
            for start, call in cases(seeds):
                yield start
                if not self._broken:
                    tracker.start_case()
                    with isolation.isolated(start["seed"], self._function):
                        loaded = self._code and _attempt(self._code.function, self._function)
                        yield loaded if isinstance(loaded, Failure) else None
                        outcome = None if isinstance(loaded, Failure) else _attempt(call)
                    yield outcome, tracker.has_patched

    def _stop(self) -> None:
        if self._worker:
            self._worker.stop()
            self._requests.close()
        self._worker = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stop()
        self._file.close()


def _attempt(call: Callable[..., Any], *arguments: Any) -> Any:
    """Return the result of a call, or a Failure if it raises.

    A lack of memory, of disk space or of a licence is no fault of the code, so it is raised again.
    """
    try:
        return call(*arguments)
    except (MemoryError, Unavailable):
        raise
    except BaseException as error:
        if is_disk_full(error):
            raise
        report_missing_file(error)
        log.info("it raised", exc_info=True)
        return Failure(f"{type(error).__name__}: {error}", own_traceback(error)[-MAX_TRACEBACK:])
