"""A method that hangs once, crashes once, and is once killed as for want of memory."""

import os
import signal
import time
from pathlib import Path

from gss_methods.methods import naive_projection


def design(problem):
    with open("calls", "a") as calls:
        calls.write(".")
    Path("faults.yaml").write_text("edited: [while jobs wait")
    if not (mark := Path(f"struck{problem.taps}")).exists():
        mark.touch()
        if problem.taps == 2:
            time.sleep(3600)
        os.kill(os.getpid(), signal.SIGSEGV if problem.taps == 3 else signal.SIGKILL)
    return naive_projection.design(problem)
