"""A child process that can crash or hang without harming its caller, and leaves no process behind.

The caller starts a keeper, which starts the worker. The keeper ends the worker and all that it
started when the worker dies, when the caller asks, or when the caller itself is killed.
"""

import ctypes
import io
import logging
import multiprocessing
import os
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterable
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, Self
from weakref import WeakSet

from gss_methods.errors import InputError, is_disk_full

log = logging.getLogger(__name__)

POSIX = sys.platform != "win32"
PROCESSES: Any = multiprocessing.get_context("fork" if POSIX else "spawn")
PR_SET_CHILD_SUBREAPER = 36
HEARTBEAT_SECONDS = 30.0
LEAST_IMPORT_SECONDS = 5.0
"""The least time that a user's file gets for its imports, however short the time limit is."""
_CALLERS_ENDS: WeakSet[Connection] = WeakSet()
"""The caller's ends of the pipes of all workers. A forked process must close its copies of them,
or an earlier worker would never learn that the caller has let go."""


class NoAnswer(Exception):
    """The worker died or ran out of time. The text completes a sentence such as "the solve ..."."""

    def __init__(self, text: str, signal: int = 0, timed_out: bool = False) -> None:
        super().__init__(text)
        self.signal, self.timed_out = signal, timed_out


class Worker:
    """Runs the generator `work` in a process of its own, and hands over what it yields.

    What the process prints is appended to `log_file`, if there is one.
    """

    def __init__(self, work: Callable[[], Iterable[Any]], log_file: Path | None = None) -> None:
        self._receiver, sender = PROCESSES.Pipe(duplex=False)
        lifeline, self._lifeline = PROCESSES.Pipe(duplex=False)
        _CALLERS_ENDS.update([self._receiver, self._lifeline])
        self._keeper = PROCESSES.Process(target=_keep, args=(work, sender, lifeline, log_file))
        self._keeper.start()
        lifeline.close()
        sender.close()

    def receive(self, seconds: float | None = None) -> Any:
        """Wait at most `seconds` for the next value that the worker yields, and return it.

        Raises NoAnswer if the worker dies or the time runs out. If the worker met an InputError, or
        ran out of memory or of disk space, that error is raised here.
        """
        start, limit = time.monotonic(), float("inf") if seconds is None else seconds
        while (left := start + limit - time.monotonic()) > 0:
            if not self._receiver.poll(min(left, HEARTBEAT_SECONDS)):
                log.info("still at work after %.0f s", time.monotonic() - start)
                continue
            try:
                message = self._receiver.recv()
            except EOFError:
                cause = self.stop()
                how = f"crashed with {signal.Signals(cause).name}" if cause else "exited"
                raise NoAnswer(f"died: it {how}", cause) from None
            if isinstance(message, InputError | OSError | MemoryError):
                raise message
            return message
        raise NoAnswer(f"passed the time limit of {limit:g} s", timed_out=True)

    def stop(self) -> int:
        """End the worker, and return the signal that it died of, or 0 if it exited."""
        self._lifeline.close()
        self._keeper.join()
        self._receiver.close()
        return abs(self._keeper.exitcode)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()


def _keep(
    work: Callable[[], Iterable[Any]],
    sender: Connection,
    lifeline: Connection,
    log_file: Path | None,
) -> None:
    """Run the keeper, which starts the worker and at the end kills all that the worker started."""
    for end in _CALLERS_ENDS:
        end.close()
    if POSIX:
        os.setsid()  # out of reach of a signal that kills the caller's whole group
    if sys.platform == "linux":  # adopt even processes that leave the worker's process group
        ctypes.CDLL(None).prctl(PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    worker = PROCESSES.Process(target=_work, args=(work, sender, log_file))
    worker.start()
    sender.close()

    def end_with_the_caller() -> None:
        with suppress(EOFError):
            lifeline.recv()
        worker.kill()

    threading.Thread(target=end_with_the_caller, daemon=True).start()
    worker.join()
    if POSIX:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(worker.pid, signal.SIGKILL)
        _end_adopted()
    os._exit(max(-worker.exitcode, 0))


def _work(work: Callable[[], Iterable[Any]], sender: Connection, log_file: Path | None) -> None:
    if POSIX:
        os.setpgid(0, 0)
    os.environ["PYTHONBREAKPOINT"] = "0"  # there is no terminal to answer a debugger
    if log_file:
        output = os.open(log_file, os.O_WRONLY | os.O_APPEND)
        os.dup2(output, 1)
        os.dup2(output, 2)
        os.environ["PYTHONUNBUFFERED"] = "1"
        raw = io.FileIO(output, "w", closefd=False)
        sys.stdout = sys.stderr = io.TextIOWrapper(raw, "utf-8", "replace", write_through=True)
    try:
        for value in work():
            sys.stdout.flush()  # the worker is killed in the end, and so never flushes by itself
            if POSIX:
                ctypes.CDLL(None).fflush(None)
            sender.send(value)
    except InputError as error:
        sender.send(InputError(str(error)))
    except MemoryError:
        sender.send(MemoryError())
    except BaseException as error:
        if is_disk_full(error):
            sender.send(error)
        else:
            traceback.print_exc()
    os._exit(0)


def _end_adopted() -> None:
    """Kill and reap the orphaned processes that the keeper has adopted."""
    with suppress(ChildProcessError):
        while True:
            if not os.waitpid(-1, os.WNOHANG)[0]:
                import psutil

                for child in psutil.Process().children():
                    with suppress(psutil.Error):
                        child.kill()
                os.waitpid(-1, 0)
