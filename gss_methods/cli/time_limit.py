"""Running a call in a process of its own, which can be ended wherever it is."""

import multiprocessing
import os
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import TypeVar

from gss_methods.errors import InputError, Unsolved

Result = TypeVar("Result")


def within(seconds: float, call: Callable[[], Result]) -> Result:
    """Raises Unsolved, whose text completes "the solve ...", if there is no answer in time."""
    import psutil

    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=_answer, args=(call, sender))  # type: ignore[attr-defined]
    process.start()
    sender.close()
    try:
        if not receiver.poll(seconds):
            raise Unsolved(f"passed the time limit of {seconds:g} s")
        answer = receiver.recv()
    except EOFError:
        raise Unsolved("died: it crashed, or ran out of memory") from None
    finally:
        with suppress(psutil.Error):
            for child in psutil.Process(process.pid).children(recursive=True):
                child.kill()
        process.kill()
        process.join()
        receiver.close()
    if isinstance(answer, InputError):
        raise answer
    return answer


def _answer(call: Callable[[], object], sender: Connection) -> None:
    def end_with_the_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=end_with_the_parent, daemon=True).start()
    try:
        sender.send(call())
    except InputError as error:
        sender.send(error)
