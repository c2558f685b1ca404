"""The job that saves the controllers of an experiment."""

import hashlib
import logging
import re
import warnings
from itertools import groupby
from pathlib import Path
from typing import Any

from gss_methods.controllers.controller import Controller
from gss_methods.experiment.axes import OWN, PARAMETERS, axes_among, spelt_out
from gss_methods.experiment.recipe import parameters_in
from gss_methods.experiment.rows import read_designs, stored_controller, with_a_cost
from gss_methods.experiment.run import Run
from gss_methods.experiment.store import Files, by_file
from gss_methods.instances.store import instances_from
from gss_methods.support.archive import atomic

log = logging.getLogger(__name__)


def export(run: Run, files: dict[str, Files]) -> None:
    """Save the controller of each stable or simulated row to a file of its own.

    The row holds the controller's coefficients, and its instance holds the graph.
    """
    graphs = list(dict.fromkeys(point.setting["graph"] for point in run.points))
    several_plants = len({point.setting["plant"] for point in run.points}) > 1
    with atomic(run.home / "controllers") as scratch:
        scratch.mkdir()
        for folder, points in groupby(run.points, lambda point: point.instances):
            instances = {seed: run.store.on_disk(path) for seed, path in files[folder].items()}
            found = instances_from(instances, run.seeds)
            networks = {seed: system.network for seed, system, _ in found}
            for point in points:
                label = _label(point.setting, graphs, several_plants)
                for path, seeds in by_file(files[point.rows], run.seeds).items():
                    rows = with_a_cost(read_designs(run.store.on_disk(path), seeds))
                    for seed, row in rows.items():
                        controller = stored_controller(row["controller"], networks[seed])
                        _save(controller, scratch / f"{label}_seed{seed}.npz")


def _label(setting: dict[str, Any], graphs: list[str], several_plants: bool) -> str:
    """Return the start of a controller's file name, which spells out its setting.

    If there are several graphs, it starts with the graph's number and name.
    """
    parts = []
    if len(graphs) > 1:
        parts.append(f"{graphs.index(setting['graph']) + 1}-{Path(setting['graph']).stem[:40]}")
    parts += spelt_out(setting | {"solver": None}, axes_among(setting))
    free_text = [f"{k}={v}" for own in PARAMETERS for k, v in parameters_in(setting, own).items()]
    free_text += [f"on-{setting['design_on']}"] if setting["design_on"] != OWN else []
    text = "_".join(filter(None, [setting["plant"] if several_plants else "", *free_text]))
    safe = re.sub(r"[^\w.=+-]", "-", text, flags=re.ASCII)[:100]
    parts.append(safe)
    if safe != text:  # two different texts must not end up with the same name
        parts.append(hashlib.sha256(ascii(text).encode()).hexdigest()[:8])
    return "_".join(filter(None, parts))


def _save(controller: Controller, path: Path) -> None:
    with warnings.catch_warnings(record=True, action="always") as caught:
        controller.save(path)
    for warning in caught or ():
        log.warning("%s: %s", path.name, warning.message)
