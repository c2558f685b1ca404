"""What a run prints: its progress while it runs, and its outcome at the end."""

import json
import sys
import threading
import time
from pathlib import Path

from gss_methods.experiment.planning.plan import Plan
from gss_methods.experiment.seeds import block_seeds

BAR = 30
TERMINAL_SECONDS, LOG_SECONDS = 0.5, 15.0
"""Between two updates. A terminal has one line that is rewritten, and a log gets a new line."""
PLACES = {"Figures": "figures", "Report": "report.html", "Tables": "tables"}
PLACES |= {"Results": "results.parquet", "Controllers": "controllers"}


class Progress:
    """Counts finished solves by the files that appear, so it serves a cluster too."""

    def __init__(self, plan: Plan) -> None:
        sizes = {plan.on_disk(job.rows): len(block_seeds(job.seeds)) for job in plan.jobs}
        self._missing = {path: size for path, size in sizes.items() if not path.exists()}
        self._total, self._start = sum(self._missing.values()), time.monotonic()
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
        self._missing = {path: size for path, size in self._missing.items() if not path.exists()}
        solved = self._total - sum(self._missing.values())
        bar = ("#" * (BAR * solved // self._total if self._total else BAR)).ljust(BAR)
        line = (
            f"[{bar}] {solved:,} of {self._total:,} solves, {time.monotonic() - self._start:.0f} s"
        )
        line += "; measuring and drawing" * (not self._missing and not end)
        text = f"\r\033[K{line}{end}" if self._on_a_terminal else f"{line}\n"
        print(text, end="", file=sys.stderr, flush=True)

    def stop(self) -> None:
        self._done.set()
        self._thread.join()
        self._show("\n")


def closing_message(folder: Path, nothing_new: bool) -> str:
    """A failure comes last, where it cannot be missed."""
    outcome = json.loads((folder / ".stamps/tally").read_bytes())
    changes = "Nothing has changed since the last run." if nothing_new else outcome["changes"]
    paths = {what: folder.resolve() / name for what, name in PLACES.items()}
    places = "\n".join(f"{what}: {path}" for what, path in paths.items() if path.exists())
    return "\n" + "\n\n".join(
        filter(None, [outcome["methods"], changes, places, outcome["failure"]])
    )
