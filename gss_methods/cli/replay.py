"""gss replay: one row of an experiment, solved again in the foreground."""

import argparse
import os
import pdb
import sys
import traceback
from dataclasses import replace
from pathlib import Path
from typing import Any

from gss_methods.cli.common import add_command
from gss_methods.evaluation.evaluator import conditions_of
from gss_methods.experiment.axes import SweepSetting
from gss_methods.experiment.columns import METRIC
from gss_methods.experiment.jobs.evaluate import carried_over
from gss_methods.experiment.jobs.measure import by_metric
from gss_methods.experiment.recipe import arguments_of
from gss_methods.experiment.results import Results
from gss_methods.experiment.rows import design_columns, stored_design
from gss_methods.plugins.registry import CodeFile, Method, find_file, shipped
from gss_methods.provenance.isolation import isolated
from gss_methods.synthesis import synthesize

EXAMPLES = """\
    It runs the method, and then the metrics, as their files are now. breakpoint() works in them.
    Nothing is stored.

    examples:
      gss replay results/quick 7
      gss replay results/quick 7 --pdb

    exit status: 0, or 1 if the code raised, or 2 for bad input
"""


def register(commands: Any) -> None:
    parser = add_command(commands, "replay", "solve one row of an experiment again", EXAMPLES, run)
    parser.add_argument("results", type=Path, metavar="FOLDER", help="results/<name>")
    parser.add_argument("row", type=int, metavar="ROW", help="of results.parquet, counted from 0")
    parser.add_argument(
        "--pdb", action="store_true", help="open the debugger where an error is raised"
    )


def hash_as_jobs_do() -> None:
    """Restart this command with the jobs' PYTHONHASHSEED, unless it already has that.

    The seed decides the order of a set, and can be chosen only when Python starts.
    """
    if os.name == "posix" and os.environ.get("PYTHONHASHSEED") != "0":
        os.environ["PYTHONHASHSEED"] = "0"
        os.execv(sys.executable, [sys.executable, *sys.orig_argv[1:]])


def run(arguments: argparse.Namespace) -> int:
    results, row = Results(arguments.results), arguments.row
    system, setting, stored = results.system(row), results.setting(row), results.table.iloc[row]
    as_designed, home, scenarios = results.as_designed(row)
    method = Method(_file(results, "methods", setting["method"]))
    metrics = [CodeFile(_file(results, "metrics", name)) for name in results.metadata["metrics"]]
    values = setting | {"seed": stored["seed"]}
    print(", ".join(f"{name} = {value}" for name, value in values.items() if value is not None))
    print(f"{system}\nstored: {stored['status']}, cost {stored['cost']:.6g}", flush=True)
    seed = int(stored["seed"])
    try:
        with isolated(seed, "design"):
            design = synthesize(
                home, method.path, scenarios=scenarios, seed=seed, **arguments_of(as_designed)
            )
            if as_designed != setting:
                others = results.scenarios(row) if scenarios else []
                is_moved = bool(SweepSetting(setting).plant_changes(SweepSetting(as_designed)))
                design = carried_over(design, system, others, setting, is_moved=is_moved)
        recorded = (f"{name} = {value:.6g}" for name, value in design.recorded.items())
        print(f"now:    {design}", *recorded, sep="\n", flush=True)
        if not design.status.has_cost:  # the metrics take no others
            return 0
        for metric in metrics:
            system = results.system(row)  # as in the pipeline, each metric has its own copy
            with isolated(seed, "metrics"):
                copy = stored_design(design_columns(design, system, 0), system, method.build)
                found = by_metric(metric, system, replace(copy, **conditions_of(design)))
            for name, value in found.items():
                print(f"{name.removeprefix(METRIC)} = {value:.6g}")
    except Exception:
        traceback.print_exc()
        if arguments.pdb:
            pdb.post_mortem(sys.exc_info()[2])
        return 1
    return 0


def _file(results: Results, kind: str, name: str) -> Path:
    entry = results.metadata[kind][name]
    path = results.folder.resolve() / entry if entry.endswith(".py") else entry
    return find_file(kind.removesuffix("s"), path, shipped(kind))
