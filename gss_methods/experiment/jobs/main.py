"""The steps that the rules run. Each imports only what it needs, as jobs are short."""

import argparse
import hashlib
import json
import logging
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from gss_methods.errors import InputError
from gss_methods.experiment.context import Context, content_hash
from gss_methods.experiment.jobs import tracking
from gss_methods.experiment.seeds import block_seeds
from gss_methods.registry import CodeFile, Method

if TYPE_CHECKING:
    from gss_methods.experiment.planning.plan import Plan

log = logging.getLogger("gss_methods")

CHANGED = "code or data changed after this run was planned; start the run again"


def _plan(context: Context) -> "Plan":
    from gss_methods.experiment.config import validate
    from gss_methods.experiment.planning.plan import Plan

    with warnings.catch_warnings(action="ignore", category=UserWarning):  # shown when planned
        return Plan(validate(json.loads(context.config)), context.prefix)


def _check_unchanged(context: Context, files: dict[str, str], keys: set[str]) -> None:
    """Never store the results of edited code or data under the old fingerprint."""
    known = set(context.keys)
    if any(not Path(f).is_file() or content_hash(Path(f)) != was for f, was in files.items()):
        known = {code.digest for code in _plan(context).codes()}
    if not keys <= known:
        raise InputError(CHANGED)


def _gather(context: Context, step: str, folder: Path, threads: int) -> None:
    """A step that makes the experiment's own files, and stamps them once they are whole."""
    from gss_methods.experiment.planning import stamps

    stamps.withdraw(folder, step)
    if step == "plot":
        import gss_methods.drawing  # noqa: F401 (it must be the first to import matplotlib)
        from gss_methods.experiment.jobs.plot import plot

        plot(folder, threads)
    elif step == "report":
        from gss_methods.experiment.reporting.report import write_report

        write_report(folder)
    elif step == "export":
        from gss_methods.experiment.jobs.export import export

        export(context, folder)
    else:
        from gss_methods.experiment.jobs.aggregate import aggregate

        # Whatever the target, nothing made from the old rows stays beside the new.
        stamps.withdraw(folder, "plot")
        stamps.withdraw(folder, "report")
        if not stamps.is_stamped(folder, "export", context.stamps["export"]):
            stamps.withdraw(folder, "export")
        stamps.write_stamp(folder, "tally", aggregate(context, folder))
    stamps.write_stamp(folder, step, context.stamps[step])


def _run(
    context: Context, arguments: argparse.Namespace, without_pandas: Callable[[], None]
) -> None:
    """A step that makes a shared file."""
    from gss_methods.experiment.jobs.supervise import Task

    step, wildcards, source = (
        arguments.step,
        arguments.task["wildcards"],
        arguments.task.get("source"),
    )
    if not source:
        raise InputError(CHANGED)
    codes = [
        source.rpartition("-")[2],
        *(wildcards[key] for key in ("code", "version") if key in wildcards),
    ]
    _check_unchanged(
        context, context.watched | (context.data if step == "generate" else {}), set(codes)
    )
    scratch = Path(context.scratch, hashlib.sha256(bytes(arguments.output)).hexdigest())
    task = Task(
        arguments.task["setting"],
        block_seeds(wildcards["seeds"]),
        *(arguments.inputs, arguments.output, arguments.log, context.time_limit),
        journal=scratch if context.retries else None,
        last_attempt=arguments.attempt > context.retries,
    )

    def following(path: str) -> Callable[[], None]:
        """Note the files that a user's code opens from now on. The hook puts them on record."""
        listing, covered = scratch.with_suffix(".opened"), context.covered.get(codes[-1], [])
        if covered:
            tracking.track(listing, [Path(context.prefix + "results")])

        def before_writing() -> None:
            known = {
                *covered,
                *(str(Path(data).resolve()) for data in context.data if step == "generate"),
            }
            if opened := {f: v for f, v in tracking.opened(listing).items() if str(f) not in known}:
                from gss_methods.experiment.planning.usage import record

                record(context.prefix, CodeFile(Path(path)), codes[-1], opened)
            without_pandas()

        return before_writing

    if step == "generate":
        from gss_methods.experiment.jobs.generate import generate, generate_scenarios

        recipe = context.recipes[source]
        (generate_scenarios if recipe.scenarios else generate)(task, recipe, following(recipe.code))
    elif step == "floors":
        from gss_methods.experiment.jobs.floors import find_floors

        without_pandas()
        find_floors(task.output, task.inputs[0], task.seeds, block_seeds(wildcards["reaches"]))
    elif step == "solve":
        from gss_methods.experiment.jobs.solve import solve

        path = context.methods[wildcards["method"]]
        solve(task, Method(Path(path)), following(path))
    else:
        from gss_methods.experiment.jobs.measure import measure, measure_on_scenarios

        if path := context.metrics.get(wildcards["metric"], ""):
            measure(task, CodeFile(Path(path)), following(path))
        else:
            measure_on_scenarios(task, without_pandas)


def main(before_writing: Callable[[], None]) -> int:
    """A job that writes rows calls the hook first, which startup.py explains."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("context", type=Path)
    steps = ("generate", "floors", "solve", "measure", "aggregate", "plot", "report", "export")
    parser.add_argument("step", choices=steps)
    parser.add_argument("output", type=Path)
    parser.add_argument("log", type=Path)
    parser.add_argument("--task", type=json.loads)
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--attempt", type=int, default=1)
    parser.add_argument("--inputs", type=Path, nargs="*", default=[])
    arguments = parser.parse_args()

    arguments.log.write_bytes(b"")
    file, screen = logging.FileHandler(arguments.log, "a", "utf-8"), logging.StreamHandler()
    file.setFormatter(logging.Formatter("%(asctime)s %(message)s"))
    screen.setLevel(logging.WARNING)
    log.handlers += [file, screen]
    log.setLevel(logging.INFO)
    try:
        context = Context.read(arguments.context)
        if arguments.task:
            _run(context, arguments, before_writing)
        else:
            _gather(context, arguments.step, arguments.output.parent, arguments.threads)
    except InputError as error:
        log.error("Error: %s", error)
        return 1
    except MemoryError:
        log.error("Error: the step '%s' ran out of memory", arguments.step)
        return 1
    except Exception:
        log.exception("The step '%s' failed", arguments.step)
        return 1
    return 0
