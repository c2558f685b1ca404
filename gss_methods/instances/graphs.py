"""Generated graphs, connected at any size, and the real networks that networkx carries.

Every config is checked against the names here, so networkx and SciPy load only when used.
"""

import math
from typing import Any

import numpy as np

from gss_methods.numerics.arrays import Floats
from gss_methods.systems.graph import Graph, GraphBuilder


def from_networkx(graph: Any, source: object) -> Graph:
    builder = GraphBuilder(source)
    builder.add_nodes(map(str, graph))
    for one, other, weight in graph.edges(data="weight", default=1.0):
        builder.add_edge(str(one), str(other), float(weight))
    return builder.build()


def named_network(name: str) -> Graph:
    import networkx as nx

    return from_networkx(getattr(nx, f"{name}_graph")(), name)


def generate(kind: str, nodes: int, rng: np.random.Generator) -> Graph:
    return from_networkx(GENERATORS[kind](nodes, rng), kind)


def _line_knn(nodes: int, rng: np.random.Generator) -> Any:
    """The paper's graph, with the gaps that would disconnect it bridged."""
    import networkx as nx
    from scipy.spatial import KDTree

    points = np.sort(rng.random(nodes))[:, None]
    graph = nx.path_graph(nodes)
    nearest = KDTree(points).query(points, k=min(3, nodes))[1]
    graph.add_edges_from((i, int(j)) for i, row in enumerate(nearest) for j in row)
    return graph


def _ring(nodes: int, rng: np.random.Generator) -> Any:
    import networkx as nx

    return nx.cycle_graph(nodes)


def _grid(nodes: int, rng: np.random.Generator) -> Any:
    """A square grid, whose last row may be short."""
    import networkx as nx

    side = math.isqrt(nodes - 1) + 1
    square = nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, side), ordering="sorted")
    return square.subgraph(range(nodes))


def _geometric(nodes: int, rng: np.random.Generator) -> Any:
    """Points in a square with about six neighbours each; stragglers link to the nearest point."""
    import networkx as nx
    from scipy.spatial import KDTree

    points: Floats = rng.random((nodes, 2))
    radius = math.sqrt(6 / (math.pi * nodes))
    graph = nx.random_geometric_graph(nodes, radius, pos=dict(enumerate(points)))
    while len(parts := list(nx.connected_components(graph))) > 1:
        inside = np.array(sorted(min(parts, key=len)))
        outside = np.setdiff1d(np.arange(nodes), inside)
        distances, nearest = KDTree(points[outside]).query(points[inside])
        graph.add_edge(int(inside[distances.argmin()]), int(outside[nearest[distances.argmin()]]))
    return graph


def _small_world(nodes: int, rng: np.random.Generator) -> Any:
    import networkx as nx

    seed = int(rng.integers(2**31))
    return nx.connected_watts_strogatz_graph(nodes, min(4, nodes), 0.1, tries=1000, seed=seed)


GENERATORS = {
    "line_knn": _line_knn,
    "ring": _ring,
    "grid": _grid,
    "geometric": _geometric,
    "small_world": _small_world,
}
NAMED_NETWORKS = ("karate_club", "les_miserables", "florentine_families")
GRAPHS = (*GENERATORS, *NAMED_NETWORKS)
