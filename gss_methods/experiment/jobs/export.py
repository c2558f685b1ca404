"""The job that saves the stable controllers of an experiment."""

import logging
import warnings
from collections import defaultdict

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
        files = plan.instance_files(setting.wildcards() | {"seeds": block})
        jobs[tuple(files), block].append((setting, path))
    with atomic(plan.home / "controllers") as scratch:
        scratch.mkdir()
        for (instances, block), runs in jobs.items():
            seeds, stable = (
                [seed for seed in block_seeds(block) if seed in wanted],
                defaultdict[int, list[tuple[Setting, bytes]]](list),
            )
            for setting, path in runs:
                for row in read_table(plan.on_disk(path), ["seed", "controller"])[0].to_pylist():
                    stable[row["seed"]] += [(setting, row["controller"])] * bool(row["controller"])
            for path in instances:
                for seed, system, _ in read_instances(plan.on_disk(path), seeds):
                    for setting, packed in stable[seed]:
                        name = f"{setting.label()}_seed{seed}.npz"
                        with warnings.catch_warnings(record=True, action="always") as caught:
                            Controller.unpack(system.network, from_bytes(packed)).save(
                                scratch / name
                            )
                        for warning in caught or ():
                            log.warning("%s: %s", name, warning.message)
