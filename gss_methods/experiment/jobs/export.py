"""The job that saves the stable controllers of an experiment."""

import logging
import warnings
from collections import defaultdict
from pathlib import Path

from gss_methods.archive import atomic, from_bytes
from gss_methods.controllers.controller import Controller
from gss_methods.experiment.planning.plan import Plan
from gss_methods.experiment.seeds import block_seeds
from gss_methods.experiment.setting import Setting
from gss_methods.experiment.tables import read_table
from gss_methods.instances.store import read_instances

log = logging.getLogger(__name__)


def export(plan: Plan) -> None:
    """One file for each stable row. The job file has its controller, and the instance its graph."""
    jobs, wanted = defaultdict(list), set(plan.config.seed_list)
    for setting, block, path in plan.runs:
        files = plan.instance_files(plan.wildcards(setting) | {"seeds": block})
        jobs[tuple(files), block].append((setting, path))
    with atomic(plan.home / "controllers") as scratch:
        scratch.mkdir()
        for (instances, block), runs in jobs.items():
            stable = defaultdict[int, list[tuple[str, bytes]]](list)
            for setting, path in runs:
                label = _graph_prefix(plan, setting) + setting.label()
                for row in read_table(plan.on_disk(path), ["seed", "controller"])[0].to_pylist():
                    stable[row["seed"]] += [(label, row["controller"])] * bool(row["controller"])
            seeds = [seed for seed in block_seeds(block) if seed in wanted]
            for path in instances:
                for seed, system, _ in read_instances(plan.on_disk(path), seeds):
                    for label, packed in stable[seed]:
                        controller = Controller.unpack(system.network, from_bytes(packed))
                        _save(controller, scratch / f"{label}_seed{seed}.npz")


def _graph_prefix(plan: Plan, setting: Setting) -> str:
    """With several graphs, its place in the config's list and its name."""
    if len(graphs := list(plan.sources)) == 1:
        return ""
    return f"{graphs.index(setting.graph) + 1}-{Path(setting.graph).stem[:40]}_"


def _save(controller: Controller, path: Path) -> None:
    with warnings.catch_warnings(record=True, action="always") as caught:
        controller.save(path)
    for warning in caught or ():
        log.warning("%s: %s", path.name, warning.message)
