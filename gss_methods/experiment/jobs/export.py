"""The job that saves the stable controllers of an experiment."""

import hashlib
import json
import logging
import re
import warnings
from collections import defaultdict
from pathlib import Path
from typing import Any

from gss_methods.archive import atomic, from_bytes
from gss_methods.controllers.controller import Controller
from gss_methods.experiment.axes import PARAMETERS, axes_among, spelt_out
from gss_methods.experiment.config import validate
from gss_methods.experiment.context import Context, parameters_in, read_jobs
from gss_methods.experiment.seeds import block_seeds
from gss_methods.experiment.tables import read_table
from gss_methods.instances.store import read_instances

log = logging.getLogger(__name__)


def export(context: Context, folder: Path) -> None:
    """One file for each stable row. The job file has its controller, and the instance its graph."""
    jobs, wanted = read_jobs(context), set(validate(json.loads(context.config)).seed_list)
    graphs, stable = list(dict.fromkeys(job.setting["graph"] for job in jobs)), defaultdict(list)
    several_plants = len({job.setting["plant"] for job in jobs}) > 1
    for job in jobs:
        for path in job.instances:
            stable[path].append(job)
    with atomic(folder / "controllers") as scratch:
        scratch.mkdir()
        for path, users in stable.items():
            seeds = wanted.intersection(block_seeds(Path(path).stem))
            found = read_instances(Path(context.prefix + path), seeds)
            networks = {seed: system.network for seed, system, _ in found}
            for job in users:
                rows = read_table(context.prefix + job.rows, ["seed", "controller"])[0].to_pylist()
                for row in (row for row in rows if row["controller"] and row["seed"] in seeds):
                    packed = from_bytes(row["controller"])
                    name = f"{_label(job.setting, graphs, several_plants)}_seed{row['seed']}.npz"
                    _save(Controller.unpack(networks[row["seed"]], packed), scratch / name)


def _label(setting: dict[str, Any], graphs: list[str], several_plants: bool) -> str:
    """It spells out the setting. With several graphs, it starts with the graph's place and name."""
    graph = f"{graphs.index(setting['graph']) + 1}-{Path(setting['graph']).stem[:40]}"
    parts = [graph] * (len(graphs) > 1) + spelt_out(setting | {"solver": None}, axes_among(setting))
    free_text = [f"{k}={v}" for own in PARAMETERS for k, v in parameters_in(setting, own).items()]
    text = "_".join(filter(None, [setting["plant"] if several_plants else "", *free_text]))
    safe = re.sub(r"[^\w.=+-]", "-", text, flags=re.ASCII)[:100]
    unique = [hashlib.sha256(ascii(text).encode()).hexdigest()[:8]] * (safe != text)
    return "_".join(filter(None, [*parts, safe, *unique]))


def _save(controller: Controller, path: Path) -> None:
    with warnings.catch_warnings(record=True, action="always") as caught:
        controller.save(path)
    for warning in caught or ():
        log.warning("%s: %s", path.name, warning.message)
