"""The command line of a job. Each rule imports only what it needs, as many jobs are short."""

import argparse
import json
import logging
import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from gss_methods.errors import InputError
from gss_methods.experiment.run import Run, read_sources
from gss_methods.experiment.stamps import STEPS, Stamps
from gss_methods.experiment.store import Files
from gss_methods.plugins.own_code import pinned
from gss_methods.provenance import tracking
from gss_methods.provenance.fingerprint import PACKAGE
from gss_methods.provenance.isolation import from_source
from gss_methods.provenance.usage import CHANGED, Present, Usage, code_usage, merged, state_of

log = logging.getLogger("gss_methods")

TEMPLATE = str(PACKAGE / "experiment/reporting/report.html.jinja")
_UNTIL_EXIT = ExitStack()
"""Contexts that a spawned process stays in for as long as it lives."""


def main(words: Sequence[str]) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run", type=Path, help="the run's own folder")
    parser.add_argument("rule")
    parser.add_argument("--log", type=Path, required=True)
    parser.add_argument("--job", help="which of the rule's jobs")
    parser.add_argument("--attempt", type=int, default=1)
    parser.add_argument("--threads", type=int, default=1)
    arguments = parser.parse_args(words)
    with ExitStack() as stack:
        try:
            stack.enter_context(_logging_to(arguments.log))
            stack.enter_context(pinned(read_sources(arguments.run)))
            run = Run.read(arguments.run)
            if arguments.rule in STEPS:
                _step(run, arguments.rule, arguments.threads)
            else:
                from gss_methods.experiment.jobs.work import do_job

                do_job(run, arguments.job, arguments.log, arguments.attempt)
            return 0
        except (InputError, OSError) as error:
            log.error("Error: %s", error)
        except MemoryError:
            log.error("Error: the step '%s' ran out of memory", arguments.rule)
        except Exception:
            log.exception("The step '%s' failed", arguments.rule)
    return 1


def join_the_job(scratch: Path) -> None:
    """Make a process that a user's code has spawned run the same code, and track what it reads."""
    _UNTIL_EXIT.enter_context(pinned(read_sources(scratch)))
    _UNTIL_EXIT.enter_context(from_source())
    tracking.Tracker(**json.loads(os.environ[tracking.VARIABLE]))


@contextmanager
def _logging_to(path: Path) -> Iterator[None]:
    """Send all log messages to a file inside this block, and warnings to the screen too."""
    logging.raiseExceptions = False  # on a full disk, each line would print a traceback
    with closing(logging.FileHandler(path, "a", "utf-8")) as file:
        file.setFormatter(logging.Formatter("%(asctime)s %(message)s"))
        screen, before = logging.StreamHandler(), (log.handlers, log.level)
        screen.setLevel(logging.WARNING)
        log.handlers = [file, screen]
        log.setLevel(logging.INFO)
        try:
            yield
        finally:
            log.handlers = before[0]
            log.setLevel(before[1])


def _step(run: Run, step: str, threads: int) -> None:
    """Make some of the experiment's own files, and stamp them once they are whole."""
    files = run.files(run.jobs)
    stamps = Stamps(run, files)
    stamps.withdraw(step)
    if step == "aggregate":  # whatever the target, nothing from the old rows stays beside the new
        stamps.withdraw("plot")
        stamps.withdraw("report")
        if not stamps.is_current("export", Present(run.config["time_limit"])):
            stamps.withdraw("export")
    before = _usage(run, step)
    edited = _make(run, files, step, threads)
    stamps.write(step, merged([before, _usage(run, step), dict.fromkeys(edited, CHANGED)]))


def _usage(run: Run, step: str) -> Usage:
    """Return a step's usage: its code, and the style file or template that it reads."""
    usage = code_usage(PACKAGE / "experiment" / STEPS[step].code)
    if path := {"plot": run.config["style"], "report": TEMPLATE}.get(step):
        entry = f"file {os.path.expanduser(path)}"
        usage[entry] = state_of(entry, Path.cwd())
    return usage


def _make(run: Run, files: dict[str, Files], step: str, threads: int) -> list[str]:
    """Do a step, and return the entries of the rows' usage that it found out of date."""
    if step == "aggregate":
        from gss_methods.experiment.jobs.aggregate import aggregate

        return aggregate(run, files)
    if step == "plot":
        import gss_methods.support.drawing  # noqa: F401 (it must be the first to import matplotlib)
        from gss_methods.experiment.jobs.plot import plot

        plot(run.home, threads)
    elif step == "report":
        from gss_methods.experiment.reporting.report import write_report

        write_report(run.home)
    else:
        from gss_methods.experiment.jobs.export import export

        export(run, files)
    return []
