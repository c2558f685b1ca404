"""A child process that can crash or hang at no harm, and that leaves no process behind.

The job forks a keeper, which forks the worker. The keeper ends the worker and all that it started
when the worker dies, when the job asks, or when the job itself is killed.
"""

import ctypes
import io
import os
import signal
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe
from pathlib import Path
from typing import NoReturn

PR_SET_CHILD_SUBREAPER = 36


class Worker:
    """Runs `work`, which sends to `receiver`. What it prints is appended to `log_file`."""

    def __init__(self, work: Callable[[Connection], None], log_file: Path) -> None:
        self.receiver, sender = Pipe(duplex=False)
        lifeline, self._lifeline = os.pipe()
        self._signal: int | None = None
        self._keeper = os.fork()
        if not self._keeper:
            try:
                os.close(self._lifeline)
                self.receiver.close()
                _keep(lambda: work(sender), sender, lifeline, log_file)
            finally:
                os._exit(0)
        os.close(lifeline)
        sender.close()

    def stop(self) -> int:
        """The signal that ended the worker, or 0 if it exited."""
        if self._signal is None:
            os.close(self._lifeline)
            self._signal = abs(os.waitstatus_to_exitcode(os.waitpid(self._keeper, 0)[1]))
            self.receiver.close()
        return self._signal


def flush_output() -> None:
    """C's streams, as a worker is killed and so never flushes them by itself."""
    ctypes.CDLL(None).fflush(None)


def _keep(work: Callable[[], None], sender: Connection, lifeline: int, log_file: Path) -> NoReturn:
    os.setsid()  # out of reach of the signal that kills the job
    if sys.platform == "linux":  # adopt even those that leave the worker's process group
        ctypes.CDLL(None).prctl(PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    output = os.open(log_file, os.O_WRONLY | os.O_APPEND)
    os.dup2(output, 1)
    os.dup2(output, 2)
    if not (worker := os.fork()):
        os.setpgid(0, 0)
        os.environ["PYTHONUNBUFFERED"] = "1"
        unbuffered = io.FileIO(output, "w", closefd=False)
        sys.stdout = sys.stderr = io.TextIOWrapper(
            unbuffered, "utf-8", "replace", write_through=True
        )
        try:
            work()
        except BaseException:
            traceback.print_exc()
        os._exit(0)
    sender.close()

    def end_with_the_job() -> None:
        os.read(lifeline, 1)
        with suppress(ProcessLookupError):
            os.kill(worker, signal.SIGKILL)

    threading.Thread(target=end_with_the_job, daemon=True).start()
    status = os.waitpid(worker, 0)[1]
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(worker, signal.SIGKILL)
    _end_adopted()
    os._exit(os.WTERMSIG(status) if os.WIFSIGNALED(status) else 0)


def _end_adopted() -> None:
    with suppress(ChildProcessError):
        while True:
            if not os.waitpid(-1, os.WNOHANG)[0]:
                import psutil

                for child in psutil.Process().children():
                    with suppress(psutil.Error):
                        child.kill()
                os.waitpid(-1, 0)
