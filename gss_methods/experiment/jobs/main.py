"""The command line of a job. Each rule imports only what it needs, as many jobs are short."""

import argparse
import json
import logging
import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, nullcontext
from pathlib import Path

from gss_methods.errors import InputError
from gss_methods.experiment.run import Run, read_sources
from gss_methods.experiment.stamps import STEPS, Stamps
from gss_methods.plugins.own_code import pinned
from gss_methods.provenance import tracking
from gss_methods.provenance.isolation import from_source
from gss_methods.support.worker import Worker

log = logging.getLogger("gss_methods")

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

    def aggregated() -> Iterator[None]:
        from gss_methods.experiment.jobs.aggregate import aggregate

        # Whatever the target, nothing from the old rows stays beside the new.
        stamps.withdraw("report")
        stamps.withdraw_outdated("export")
        with stamps.making("aggregate") as edited:
            edited += aggregate(run, files)
        yield None

    if step == "aggregate":
        next(aggregated())
    elif step == "plot":
        # A second process aggregates while this one imports Matplotlib, which takes as long.
        with Worker(aggregated) if run.plot_aggregates else nullcontext() as worker:
            import gss_methods.support.drawing  # noqa: F401 (it must be the first to import that)
            from gss_methods.experiment.jobs.plot import plot

            if worker:
                worker.receive()
        plot(run, stamps, threads)
    else:
        from gss_methods.experiment.jobs.export import export

        with stamps.making("export"):
            export(run, files)
