"""The job that draws or reads a block of instances, and diagonalises each once."""

import logging
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from gss_methods.experiment.context import Recipe
from gss_methods.instances.store import write_instances
from gss_methods.systems.system import System

log = logging.getLogger(__name__)


def generate(output: Path, recipe: Recipe, nodes: int, seeds: Sequence[int]) -> None:
    kind, family, graph = recipe.kind, recipe.family, recipe.graph
    if kind == "paper":
        from gss_methods.instances.paper import paper_instances

        write_instances(output, paper_instances(nodes, seeds))
    elif kind == "system":
        from gss_methods.readers.system_files import read_system

        write_instances(output, [(0, read_system(Path(graph).expanduser(), recipe.tolerance))])
    else:
        write_instances(output, drawn_instances(kind, family, graph, nodes, seeds))


def drawn_instances(
    kind: str, family: str, graph: str, nodes: int, seeds: Sequence[int]
) -> Iterator[tuple[int, System]]:
    """Graph and dynamics have a stream each, so a seed has the same parameters at every size."""
    from gss_methods.instances.families import FAMILIES

    if kind == "graph":
        from gss_methods.readers.graph_files import read_graph

        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # shown when the run was planned
            network = read_graph(Path(graph).expanduser())
    else:
        from gss_methods.instances import graphs

        if kind == "named":
            network = graphs.named_network(graph)
    for seed in seeds:
        log.info("drawing and diagonalising seed %d on %d nodes", seed, nodes)
        if kind == "generated":
            network = graphs.generate(graph, nodes, np.random.default_rng([seed, 0]))
        yield seed, FAMILIES[family](network, np.random.default_rng([seed, 1]))
