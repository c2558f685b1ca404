"""What the Snakefile calls."""

import json
import os
import sys
import time
import warnings
from pathlib import Path
from typing import Any

from snakemake.logging import logger

from gss_methods.archive import atomic
from gss_methods.errors import InputError
from gss_methods.experiment.config import key_error
from gss_methods.experiment.config_files import load_config
from gss_methods.experiment.jobs.main import CONTEXT
from gss_methods.experiment.planning.fingerprint import PACKAGE, closure, module_file, solve_files
from gss_methods.experiment.planning.plan import Plan
from gss_methods.solvers.convex.licence import require_mosek

REPORT_TEMPLATE = str(PACKAGE / "experiment" / "reporting" / "report.html.jinja")


def prepare(workflow: Any) -> Plan:
    """Check the config, plan the experiment, and tell the jobs about it."""
    settings = workflow.config_settings
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            plan = Plan(load_config([Path(f) for f in settings.configfiles], settings.config))
            if plan.config.solver == "mosek":
                try:
                    require_mosek()
                except InputError as error:
                    raise key_error("solver", error) from None
            _export(plan, workflow)
    except InputError as error:
        # Snakemake would put a traceback under any exception but this one.
        print(f"Error: {error}", file=sys.stderr)
        raise SystemExit(2) from None
    if workflow.is_main_process:
        for line in filter(None, [*(f"Warning: {w.message}" for w in caught), plan.skipped()]):
            logger.warning(line)
        logger.info(f"Experiment '{plan.config.name}' writes to {Path(plan.folder).resolve()}")
    return plan


def _export(plan: Plan, workflow: Any) -> None:
    """Jobs get these through the environment. As `params`, a change would rerun shared results."""
    variants = {(s.method, s.norm, s.solver): plan.code(s) for s, _, _ in plan.runs}
    watched = plan.source.files.union(*(solve_files(plan.methods[m], *r) for m, *r in variants))
    context = {
        "config": plan.config.model_dump(),
        "kind": plan.source.kind,
        "graph": plan.source.graph,
        "methods": {name: str(method.path) for name, method in plan.methods.items()},
        "keys": [plan.source.key, *variants.values()],
        "watched": sorted(map(str, watched)),
        "planned_at": time.time(),
    }
    os.environ[CONTEXT] = json.dumps(context)
    conda = any(m.name == "CONDA" for m in workflow.deployment_settings.deployment_method)
    os.environ["GSS_PYTHON"] = "python" if conda else sys.executable
    # Jobs must run the very code that was fingerprinted, whatever else is installed.
    paths = [str(PACKAGE.parent), *os.environ.get("PYTHONPATH", "").split(os.pathsep)]
    os.environ["PYTHONPATH"] = os.pathsep.join(dict.fromkeys(filter(None, paths)))


def sources(*modules: str) -> list[str]:
    """The files behind a cheap step, as inputs, so that editing them redoes that step."""
    return sorted(map(str, closure(module_file(f"gss_methods.experiment.{m}") for m in modules)))


def record(plan: Plan) -> None:
    """Keep the config beside the results from the start, so that pruning spares a cut-off run."""
    with atomic(f"{plan.folder}/config.json") as scratch:
        scratch.write_text(plan.config.model_dump_json(indent=1), encoding="utf-8")


def closing_message(plan: Plan) -> str:
    folder, stamp = Path(plan.folder).resolve(), Path(plan.stamp)
    lines = [stamp.read_text(encoding="utf-8").strip()] if stamp.exists() else []
    places = {"Figures": "figures", "Report": "report.html", "Results": "results.parquet"}
    if plan.config.save_controllers:
        places["Controllers"] = "controllers"
    lines += [
        f"{what}: {folder / name}" for what, name in places.items() if (folder / name).exists()
    ]
    return "\n".join(lines)
