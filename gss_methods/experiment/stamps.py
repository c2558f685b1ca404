"""Stamps that tell whether an experiment's tables, figures, report and controllers are current.

Each step leaves a stamp, which holds a digest of what was asked and the step's usage.
"""

import json
import shutil
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from gss_methods.experiment.run import Run
from gss_methods.experiment.store import Files
from gss_methods.provenance.fingerprint import digest
from gss_methods.provenance.usage import Present, Usage
from gss_methods.support.archive import atomic


class Step(NamedTuple):
    """A step that follows the solves, with the files it makes and the step that it comes after."""

    outputs: tuple[str, ...]
    after: str | None
    code: str
    """The file that the step runs, as a path within experiment/."""


STEPS = {
    "aggregate": Step(
        ("results.parquet", "summary.parquet", "summary.csv", "changes.csv"),
        None,
        "jobs/aggregate.py",
    ),
    "plot": Step(("figures", "tables"), "aggregate", "jobs/plot.py"),
    "report": Step(("report.html",), "plot", "reporting/report.py"),
    "export": Step(("controllers",), "aggregate", "jobs/export.py"),
}
TALLY = ".stamps/tally"
"""The JSON file, in the experiment's folder, of the paragraphs that a run prints at its end."""


class Stamps:
    """The stamps of one experiment's steps. `files` are the stored files that hold its rows."""

    def __init__(self, run: Run, files: dict[str, Files]) -> None:
        self.home = run.home
        paths = sorted({path for own in files.values() for path in own.values()})
        rows = digest([json.dumps([point.setting for point in run.points]), run.seeds, *paths])
        self._asked = dict.fromkeys(STEPS, digest([rows, run.config])) | {"export": rows}

    def read(self, step: str) -> dict[str, Any] | None:
        """Return a step's stamp if it was made for these rows and this config, or else None."""
        with suppress(OSError, ValueError, TypeError, KeyError):
            stamp = json.loads(self._path(step).read_bytes())
            return stamp if stamp["asked"] == self._asked[step] else None
        return None

    def is_current(self, step: str, present: Present) -> bool:
        stamp = self.read(step)
        return stamp is not None and not present.outdated(stamp["usage"])

    def write(self, step: str, usage: Usage) -> None:
        with atomic(self._path(step)) as scratch:
            stamp = {"asked": self._asked[step], "usage": usage}
            scratch.write_text(json.dumps(stamp), encoding="utf-8")

    def withdraw(self, step: str) -> None:
        """Delete what a step made. It can be made again without a solve."""
        self._path(step).unlink(missing_ok=True)
        for path in (self.home / name for name in STEPS[step].outputs):
            if path.is_dir():
                shutil.rmtree(path)
            path.unlink(missing_ok=True)

    def _path(self, step: str) -> Path:
        return self.home / ".stamps" / step
