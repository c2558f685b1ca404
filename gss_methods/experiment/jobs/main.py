"""The entry point of every rule. It imports only what its step needs, as jobs are short."""

import argparse
import gc
import json
import logging
import os
import sys
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gss_methods.errors import InputError
from gss_methods.experiment.seeds import block_seeds
from gss_methods.experiment.setting import Setting

if TYPE_CHECKING:
    from gss_methods.experiment.planning.plan import Plan

CONTEXT = "GSS_CONTEXT"
log = logging.getLogger("gss_methods")


class _WithoutPandas:
    """Arrow imports pandas if it can, which costs a solve job as much as twenty solves."""

    def find_spec(self, name: str, *_: object, **__: object) -> None:
        if name == "pandas":
            raise ModuleNotFoundError(name)


def _plan(context: dict[str, Any]) -> "Plan":
    from gss_methods.experiment.config import validate
    from gss_methods.experiment.planning.plan import Plan

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # shown when the run was planned
        return Plan(validate(context["config"]))


def _check_unchanged(context: dict[str, Any], keys: set[str]) -> None:
    """Never store the results of edited code or data under the old fingerprint."""
    known = set(context["keys"])
    files = map(Path, context["watched"])
    if any(not f.exists() or f.stat().st_mtime > context["planned_at"] for f in files):
        plan = _plan(context)
        known = {plan.source.key, *map(plan.code, plan.settings())}
    if not keys <= known:
        raise InputError("code or data changed after this run was planned; start the run again")


def _generate(context: dict[str, Any], output: Path, wildcards: dict[str, str]) -> None:
    from gss_methods.experiment.jobs.generate import generate

    _check_unchanged(context, {wildcards["source"]})
    config, seeds = context["config"], block_seeds(wildcards["seeds"])
    source = context["kind"], config["family"], context["graph"], config["tolerance"]
    generate(output, *source, int(wildcards["nodes"]), seeds)


def _solve(
    context: dict[str, Any], output: Path, wildcards: dict[str, str], inputs: list[Path]
) -> None:
    from gss_methods.experiment.jobs.solve import solve_block
    from gss_methods.experiment.rows import write_rows

    _check_unchanged(context, {wildcards["source"], wildcards["code"]})
    setting = Setting.from_wildcards(wildcards)
    log.info("BLAS threads: %s", os.environ.get("OPENBLAS_NUM_THREADS"))
    method, seeds = Path(context["methods"][setting.method]), block_seeds(wildcards["seeds"])
    rows = solve_block(setting, method, inputs, seeds, context["config"]["time_limit"])
    sys.meta_path.insert(0, _WithoutPandas())
    origin = {"family": context["config"]["family"], "graph": context["graph"]}
    write_rows(output, [origin | row for row in rows])


def _run(step: str, output: Path, wildcards: dict[str, str], inputs: list[Path]) -> None:
    context = json.loads(os.environ[CONTEXT])
    if step == "generate":
        _generate(context, output, wildcards)
    elif step == "solve":
        _solve(context, output, wildcards, inputs)
    elif step == "aggregate":
        from gss_methods.experiment.jobs.aggregate import aggregate

        aggregate(_plan(context), output)
    elif step == "plot":
        from gss_methods.experiment.reporting.figures import draw_all

        draw_all(inputs[0], output)
    elif step == "report":
        from gss_methods.experiment.reporting.report import write_report

        write_report(output.parent, output)
    else:
        from gss_methods.experiment.jobs.export import export_controllers

        export_controllers(_plan(context), output)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    steps = ("generate", "solve", "aggregate", "plot", "report", "export")
    parser.add_argument("step", choices=steps)
    parser.add_argument("output", type=Path)
    parser.add_argument("log", type=Path)
    parser.add_argument("--wildcards", type=json.loads, default={})
    parser.add_argument("--inputs", type=Path, nargs="*", default=[])
    arguments = parser.parse_args()

    file, screen = logging.FileHandler(arguments.log, "w", "utf-8"), logging.StreamHandler()
    file.setFormatter(logging.Formatter("%(asctime)s %(message)s"))
    screen.setLevel(logging.WARNING)
    log.handlers += [file, screen]
    log.setLevel(logging.INFO)
    try:
        _run(arguments.step, arguments.output, arguments.wildcards, arguments.inputs)
    except InputError as error:
        log.error("Error: %s", error)
        return 1
    except Exception:
        log.exception("The step '%s' failed", arguments.step)
        return 1
    return 0


if __name__ == "__main__":
    # A job is mostly imports. Collecting their garbage and unloading them would add a fifth.
    gc.set_threshold(100_000)
    status = main()
    logging.shutdown()
    os._exit(status)
