"""The job that saves the stable controllers of an experiment."""

import logging
import warnings
from collections import defaultdict

import numpy as np

from gss_methods.archive import atomic
from gss_methods.controllers.filter import build_controller
from gss_methods.experiment.planning.plan import Plan
from gss_methods.experiment.seeds import block_seeds
from gss_methods.experiment.tables import read_table
from gss_methods.instances.store import read_instances
from gss_methods.numerics.filters import Basis

log = logging.getLogger(__name__)


def export(plan: Plan) -> None:
    """One file for each stable row, rebuilt from the coefficients in the job files."""
    blocks, wanted = defaultdict(list), set(plan.config.seed_list)
    for setting, block, path in plan.runs:
        blocks[setting.nodes, block].append((setting, path))
    with atomic(plan.home / "controllers") as scratch:
        scratch.mkdir()
        for (nodes, block), runs in blocks.items():
            seeds = [seed for seed in block_seeds(block) if seed in wanted]
            stable = defaultdict(list)
            for setting, path in runs:
                for row in read_table(plan.on_disk(path), ["seed", "status", "coefficients"])[
                    0
                ].to_pylist():
                    if row["status"] == "stable":
                        stable[row["seed"]].append((setting, np.array(row["coefficients"])))
            for path in plan.instance_files({"nodes": str(nodes), "seeds": block}):
                for seed, system, _ in read_instances(plan.on_disk(path), seeds):
                    for setting, flat in stable[seed]:
                        basis = Basis.on(system.spectrum, setting.taps)
                        controller = build_controller(
                            system, basis, flat.reshape(2, -1, basis.taps)
                        )
                        name = f"{setting.label()}_seed{seed}.npz"
                        with warnings.catch_warnings(record=True, action="always") as caught:
                            controller.save(scratch / name)
                        for warning in caught or ():
                            log.warning("%s: %s", name, warning.message)
