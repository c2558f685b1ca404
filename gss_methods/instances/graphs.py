"""Generated graphs, connected at any size, and the real networks that networkx carries.

Every config is checked against the names here, so networkx and SciPy load only when used.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from gss_methods.arguments.limits import MAX_NODES
from gss_methods.numerics.arrays import Floats, Indices
from gss_methods.systems.graph import Graph, Listing

REWIRED = 0.1


def named_network(name: str, combination: str | None = None) -> Graph:
    import networkx as nx

    return Listing.of_networkx(getattr(nx, f"{name}_graph")()).graph(name, combination)


def generate(kind: str, nodes: int, rng: np.random.Generator) -> Graph:
    return Graph.unweighted(nodes, *GENERATORS[kind](nodes, rng))


def _line_knn(nodes: int, rng: np.random.Generator, others: int = 2) -> Indices:
    """Return the edges of the paper's graph, with a link across each gap that would split it.

    Each of some random points on a line is linked to its nearest `others`.
    """
    from scipy.spatial import KDTree

    points, index = np.sort(rng.random(nodes))[:, None], np.arange(nodes)
    nearest = KDTree(points).query(points, k=min(1 + others, nodes))[1]
    return np.hstack([[index[:-1], index[1:]], *([index, column] for column in nearest.T)])


def _ring(nodes: int, rng: np.random.Generator) -> Indices:
    return np.array([np.arange(nodes), np.roll(np.arange(nodes), 1)])


def _path(nodes: int, rng: np.random.Generator) -> Indices:
    return np.array([np.arange(nodes - 1), np.arange(1, nodes)])


def _grid(nodes: int, rng: np.random.Generator) -> Indices:
    """Return the edges of a square grid, whose last row may be short."""
    side, index = math.isqrt(nodes - 1) + 1, np.arange(nodes)
    after, below = index[index % side > 0], index[side:]
    return np.hstack([[after - 1, after], [below - side, below]])


def _geometric(nodes: int, rng: np.random.Generator) -> Indices:
    """Return the edges between nearby random points in a square, about six at each point.

    A part that is cut off is linked to the nearest point outside it.
    """
    from scipy.spatial import KDTree

    points: Floats = rng.random((nodes, 2))
    tree = KDTree(points)
    ends = tree.query_pairs(math.sqrt(6 / (math.pi * nodes)), output_type="ndarray").T
    while (parts := Graph.unweighted(nodes, *ends).parts()).any():
        # Boruvka's step: every part but the largest takes its shortest way out.
        shortest, way = np.full(parts.max() + 1, np.inf), np.zeros((2, parts.max() + 1), int)
        asking, count = np.flatnonzero(parts != np.bincount(parts).argmax()), 8
        while len(asking):
            distances, nearest = tree.query(points[asking], k=min(count, nodes))
            outside = np.where(parts[nearest] != parts[asking, None], distances, np.inf)
            np.minimum.at(shortest, parts[asking], least := outside.min(axis=1))
            best = np.isfinite(least) & (least == shortest[parts[asking]])
            way[:, parts[asking[best]]] = asking[best], nearest[best, outside[best].argmin(axis=1)]
            asking, count = asking[distances[:, -1] < shortest[parts[asking]]], 4 * count
        ends = np.hstack([ends, way[:, np.isfinite(shortest)]])
    return ends


def _small_world(nodes: int, rng: np.random.Generator) -> Indices:
    if nodes <= MAX_NODES:
        import networkx as nx

        seed = int(rng.integers(2**31))
        graph = nx.connected_watts_strogatz_graph(nodes, min(4, nodes), REWIRED, 1000, seed)
        return np.array(graph.edges).T
    index = np.arange(nodes)  # networkx would take minutes and gigabytes
    while True:
        ends = np.hstack([[index, (index + step) % nodes] for step in (1, 2)])
        moved = rng.random(2 * nodes) < REWIRED
        ends[1, moved] = rng.integers(nodes, size=moved.sum())
        if not Graph.unweighted(nodes, *ends).parts().any():
            return ends


GENERATORS: dict[str, Callable[[int, np.random.Generator], Indices]] = {
    "line_knn": _line_knn,
    "line_5nn": partial(_line_knn, others=4),  # the five nearest include the point itself
    "path": _path,
    "ring": _ring,
    "grid": _grid,
    "geometric": _geometric,
    "small_world": _small_world,
}
NAMED_NETWORKS = ("karate_club", "les_miserables", "florentine_families")
GRAPHS = (*GENERATORS, *NAMED_NETWORKS)
