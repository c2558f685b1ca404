"""What a run prints: its progress while it runs, and its outcome at the end."""

import json
import os
import sys
import threading
import time
from contextlib import suppress

from gss_methods.experiment.run import Run
from gss_methods.experiment.stamps import FOLDERS, TALLY, Stamps
from gss_methods.experiment.store import seeds_in

BAR = 30
TERMINAL_SECONDS, LOG_SECONDS = 0.5, 15.0
"""The time between two updates. A terminal has one line that is rewritten; a log gets new ones."""
PLACES = {"Figures": "figures", "Report": "report.html", "Tables": "tables"}
PLACES |= {"Results": "results.parquet", "Controllers": "controllers"}


class Progress:
    """A line of progress, which a thread keeps up to date until `stop` is called.

    It counts finished solves. A run with nothing to solve counts its evaluations of stored designs
    instead, and one with none of those either says how many solves it reuses. The counts come from
    the jobs' journals, so it works on a cluster too.
    """

    def __init__(self, run: Run) -> None:
        self._run, self._start = run, time.monotonic()
        rules = {job.rule for job in run.jobs.values()}
        self._is_solving = "solve" in rules
        counted = ["solve", "evaluate"] if self._is_solving else ["evaluate", "metrics"]
        self._what = "solves and evaluations" if "evaluate" in rules else "solves"
        self._tasks = {name: job.tasks for name, job in run.jobs.items() if job.rule in counted}
        self._left = {name: sum(len(t.seeds) for t in own) for name, own in self._tasks.items()}
        self._sizes, self._total = dict(self._left), sum(self._left.values())
        self._on_a_terminal, self._done = sys.stderr.isatty(), threading.Event()
        self._thread = threading.Thread(target=self._follow, daemon=True)
        self._thread.start()

    def _follow(self) -> None:
        pause = TERMINAL_SECONDS if self._on_a_terminal else LOG_SECONDS
        while not self._done.wait(pause):
            self._show()
            if not self._on_a_terminal:
                pause = max(pause, (time.monotonic() - self._start) / 10)

    def _show(self, end: str = "") -> None:
        with suppress(OSError):
            for job in filter(self._left.get, os.listdir(self._run.journals())):
                folders = {task.folders[0] for task in self._tasks[job]}
                rows = (p for p in self._run.made_by(job) if os.path.dirname(p) in folders)
                self._left[job] = self._sizes[job] - sum(len(seeds_in(path)) for path in rows)
        if self._total:
            done, total = self._total - sum(self._left.values()), self._total
            what = self._what if self._is_solving else "evaluations of stored designs"
        else:
            done = total = len(self._run.points) * len(self._run.seeds)
            what = "solves reused"
        bar = ("#" * (BAR * done // total)).ljust(BAR)
        line = f"[{bar}] {done:,} of {total:,} {what}, {time.monotonic() - self._start:.0f} s"
        if done == total and not end:
            last = "drawing" if self._run.products else "gathering"
            line += f"; measuring and {last}" if self._is_solving else f"; {last}"
        text = f"\r\033[K{line}{end}" if self._on_a_terminal else f"{line}\n"
        print(text, end="", file=sys.stderr, flush=True)

    def stop(self) -> None:
        self._done.set()
        self._thread.join()
        self._show("\n")


def closing_message(run: Run, is_new: bool) -> str:
    """Return the text that a run ends with, or "" if the run did not get as far as its results.

    Failures come last. `is_new` says whether this run gathered the results anew.
    """
    stamps = Stamps(run, run.files(run.jobs))
    if not all(map(run.made_by, run.jobs)) or not stamps.read("aggregate"):
        return ""
    tally = json.loads((stamps.home / TALLY).read_bytes())
    changes = tally["changes"] if is_new else "Nothing has changed since the last run."
    emptied = set(FOLDERS) - {product.partition("/")[0] for product in stamps.made()}
    paths = {what: stamps.home.resolve() / n for what, n in PLACES.items() if n not in emptied}
    places = "\n".join(f"{what}: {path}" for what, path in paths.items() if path.exists())
    last = (tally[key] for key in ("warnings", "failure", "out_of_date"))
    return "\n" + "\n\n".join(filter(None, [tally["methods"], changes, places, *last]))
