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
from gss_methods.experiment.rows import write_rows
from gss_methods.experiment.seeds import block_seeds
from gss_methods.registry import find_method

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
        known = _plan(context).keys()
    if not keys <= known:
        raise InputError(CHANGED)


def _gather(context: Context, step: str, folder: Path) -> None:
    """A step that makes the experiment's own files, and stamps them once they are whole."""
    from gss_methods.experiment.planning import stamps

    stamps.withdraw(folder, step)
    if step == "plot":
        import gss_methods.drawing  # noqa: F401 (it must be the first to import matplotlib)
        from gss_methods.experiment.reporting.figures import draw_all

        draw_all(folder)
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


def _solve(
    context: Context, arguments: argparse.Namespace, before_writing: Callable[[], None]
) -> None:
    from gss_methods.experiment.jobs.solve import Task, solve

    wildcards, method_name = arguments.task["wildcards"], arguments.task["setting"]["method"]
    task = Task(
        arguments.task["setting"],
        block_seeds(wildcards["seeds"]),
        arguments.inputs,
        arguments.log,
        Path(context.scratch, hashlib.sha256(bytes(arguments.output)).hexdigest()),
        last_attempt=arguments.attempt > context.retries,
    )
    listing = task.journal.with_suffix(".opened")
    if covered := context.covered.get(method_name, []):
        tracking.track(listing, [Path(context.prefix + "results")])
    rows = solve(context, task)
    if opened := {f: v for f, v in tracking.opened(listing).items() if str(f) not in covered}:
        from gss_methods.experiment.planning.usage import record

        method = find_method(context.methods[method_name])
        record(context.prefix, method, wildcards["code"], opened)
    before_writing()
    write_rows(arguments.output, rows)


def _run(arguments: argparse.Namespace, before_writing: Callable[[], None]) -> None:
    context, (wildcards, setting, source) = Context.read(arguments.context), arguments.task.values()
    if wildcards:
        files = context.watched | (context.data if arguments.step == "generate" else {})
        _check_unchanged(context, files, {source, wildcards.get("code", source)})
    if arguments.step == "generate":
        from gss_methods.experiment.jobs.generate import generate

        generate(
            arguments.output, context.recipes[source], setting, block_seeds(wildcards["seeds"])
        )
    elif arguments.step == "floors":
        from gss_methods.experiment.jobs.floors import find_floors

        blocks = (block_seeds(wildcards[key]) for key in ("seeds", "reaches"))
        before_writing()
        find_floors(arguments.output, arguments.inputs[0], *blocks)
    elif arguments.step == "solve":
        _solve(context, arguments, before_writing)
    else:
        _gather(context, arguments.step, arguments.output.parent)


def main(before_writing: Callable[[], None]) -> int:
    """A job that writes rows calls the hook first, which startup.py explains."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("context", type=Path)
    steps = ("generate", "floors", "solve", "aggregate", "plot", "report", "export")
    parser.add_argument("step", choices=steps)
    parser.add_argument("output", type=Path)
    parser.add_argument("log", type=Path)
    parser.add_argument(
        "--task", type=json.loads, default=dict.fromkeys(["wildcards", "setting", "source"])
    )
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
        _run(arguments, before_writing)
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
