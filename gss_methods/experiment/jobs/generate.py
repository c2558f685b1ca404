"""The job that draws or reads a block of instances, and diagonalises each once."""

import logging
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gss_methods.experiment.context import Recipe
from gss_methods.instances import graphs
from gss_methods.instances.draw import draw_system
from gss_methods.instances.families import FAMILIES
from gss_methods.instances.paper import paper_instances
from gss_methods.instances.store import write_instances
from gss_methods.options import AUTO
from gss_methods.systems.noise import with_noise
from gss_methods.systems.system import System

log = logging.getLogger(__name__)


def generate(
    output: Path, recipe: Recipe, setting: Mapping[str, Any], seeds: Sequence[int]
) -> None:
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # shown when planned
        write_instances(output, instances(recipe, setting, seeds))


def instances(
    recipe: Recipe, setting: Mapping[str, Any], seeds: Sequence[int]
) -> Iterator[tuple[int, System]]:
    """`setting` has the values of the plant's axes."""
    nodes, sensor_noise = setting["nodes"], setting["sensor_noise"]
    if recipe.kind == "paper":
        for seed, system in paper_instances(nodes, seeds):
            yield seed, with_noise(system, recipe.input_noise, sensor_noise)
    elif recipe.kind == "system":
        from gss_methods.readers.system_files import read_system

        path, spectrum = Path(recipe.system).expanduser(), AUTO if recipe.interval else None
        system = read_system(path, recipe.tolerance, spectrum, hints=recipe.hints(sensor_noise))
        yield 0, with_noise(system, recipe.input_noise)
    else:
        if recipe.kind == "graph":
            from gss_methods.readers.graph_files import read_graph

            graph = read_graph(Path(recipe.graph).expanduser(), recipe.weights).graph
        elif recipe.kind == "named":
            graph = graphs.named_network(recipe.graph, recipe.weights)
        variation = recipe.variation(setting)
        for seed in seeds:
            log.info("drawing seed %d on %d nodes", seed, nodes)
            if recipe.kind == "generated":
                graph = graphs.generate(recipe.graph, nodes, np.random.default_rng([seed, 0]))
            yield seed, draw_system(FAMILIES[recipe.family], graph, seed, variation)
