"""An undirected, weighted graph with named nodes."""

import re
import unicodedata
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gss_methods.errors import InputError
from gss_methods.numerics.arrays import Floats, Indices, Matrix

SAME_WEIGHT = 1e-9
COMBINATIONS = ("mean", "sum", "largest", "none")
"""The ways to combine the weights of a pair of nodes that a graph file lists more than once."""


@dataclass(frozen=True, eq=False)
class Graph:
    """Edge k joins `ends[0, k]` to the later `ends[1, k]`, with a positive weight. Edges ascend.

    `given` holds the nodes' names or numbers, and is None for nodes that are numbered from 0.
    """

    nodes: int
    ends: Indices
    weights: Floats
    given: Indices | None = None

    @classmethod
    def unweighted(cls, nodes: int, one: Indices, other: Indices) -> "Graph":
        keys = np.sort(_keys(nodes, one, other)[one != other])
        keys = keys[np.diff(keys, prepend=-1) > 0]
        return cls(nodes, np.array(np.divmod(keys, nodes)), np.ones(len(keys)))

    @cached_property
    def labels(self) -> tuple[str, ...] | None:
        return None if self.given is None else tuple(map(str, self.given.tolist()))

    @property
    def names(self) -> tuple[str, ...]:
        return self.labels or tuple(map(str, range(self.nodes)))

    def adjacency(self) -> Matrix:
        upper = self._upper()
        return upper + upper.T

    def laplacian(self) -> Matrix:
        from scipy.sparse import diags_array

        adjacency = self.adjacency()
        return (diags_array(adjacency.sum(axis=1)) - adjacency).tocsr()

    def parts(self) -> Indices:
        """The connected component of each node."""
        from scipy.sparse import csgraph

        return csgraph.connected_components(self._upper(), directed=False)[1]

    def _upper(self) -> Matrix:
        from scipy.sparse import csr_array

        starts = np.zeros(self.nodes + 1, dtype=np.int32)
        np.cumsum(np.bincount(self.ends[0], minlength=self.nodes), out=starts[1:])
        columns = self.ends[1].astype(np.int32, copy=False)
        return csr_array((self.weights, columns, starts), shape=(self.nodes, self.nodes))


@dataclass(frozen=True, eq=False)
class Listing:
    """Edges as a source lists them: in any order, with loops, zeros and repeats.

    `one` and `other` are places in `names`, which are whole numbers or text. `where` words the
    place of an edge in its file.
    """

    names: Indices | Sequence[str]
    one: Indices
    other: Indices
    weights: Floats | None = None
    where: Callable[[int], str] | None = None

    @classmethod
    def of_networkx(
        cls, graph: Any, weight: str | None = "weight", default: Any = 1.0
    ) -> "Listing":
        place = {node: k for k, node in enumerate(graph)}
        edges = list(graph.edges(data=True))
        one, other = (np.array([place[edge[k]] for edge in edges], dtype=int) for k in range(2))
        weights = np.array([float(values.get(weight, default)) for *_, values in edges])
        return cls(list(map(str, graph)), one, other, weights)

    @classmethod
    def of_lines(cls, names: Indices | Sequence[str], edges: Sequence[Sequence[Any]]) -> "Listing":
        """Each edge is its two ends, its weight and its line in the file."""
        one, other, weights, lines = np.array(edges, dtype=float).reshape(-1, 4).T
        return cls(
            names, one.astype(int), other.astype(int), weights, lambda k: f"line {lines[k]:.0f}"
        )

    def graph(self, source: object, combination: str | None = None) -> Graph:
        """Nodes are sorted by name, so that the order of a file does not matter."""
        weights = self.weights
        if weights is not None and len(bad := np.flatnonzero(~np.isfinite(weights))):
            raise InputError(f"{source}: {self._edge(bad[0])} has the weight {weights[bad[0]]}")
        names, ends = self._sorted(source)
        keys = _keys(len(names), *ends)
        keys[self.one == self.other] = -1
        if weights is None:  # a plain sort is several times as quick
            keys.sort()
        else:
            keys[weights == 0] = -1
            order = np.argsort(keys, kind="stable")
            keys = keys[order]
        keys = keys[(dropped := np.searchsorted(keys, 0)) :]
        if not len(keys):
            raise InputError(f"{source} has no edges")
        first = np.append(True, keys[1:] != keys[:-1])
        if weights is not None and combination != "none":
            combined = self._combined(source, weights, order[dropped:], first, combination)
        elif combination == "sum":
            combined = np.diff(np.flatnonzero(first), append=len(keys)).astype(float)
        else:
            combined = np.ones(np.count_nonzero(first))
        pairs = np.empty((2, len(combined)), dtype=int)
        np.divmod(keys[first], len(names), *pairs)
        return Graph(len(names), pairs, combined, names)

    def _combined(
        self, source: object, weights: Floats, order: Indices, first: Indices, how: str | None
    ) -> Floats:
        """One weight for each pair. In `order`, a pair's edges follow the one marked `first`."""
        sizes = weights[order]
        if sizes.min() < 0:
            negative = np.count_nonzero(np.minimum.reduceat(sizes, np.flatnonzero(first)) < 0)
            warnings.warn(
                f"{source}: {negative} negative weights count by their magnitude", stacklevel=3
            )
            sizes = np.abs(sizes)
        combined, repeated = sizes[first], ~first | np.append(~first[1:], False)
        if not repeated.any():
            return combined
        sizes, order, starts = sizes[repeated], order[repeated], np.flatnonzero(first[repeated])
        largest, total = np.maximum.reduceat(sizes, starts), np.add.reduceat(sizes, starts)
        differ = largest - np.minimum.reduceat(sizes, starts) > SAME_WEIGHT * largest
        if differ.any() and not how:
            warnings.warn(
                f"{source}: {differ.sum():,} pairs of nodes are listed with different weights, "
                f"such as {self._edge(order[starts[differ.argmax()] + 1])}. The graph is "
                f"undirected, so each gets their mean; 'weights' chooses "
                f"{', '.join(COMBINATIONS)}",
                stacklevel=3,
            )
        mean = np.where(differ, total / np.diff(starts, append=len(sizes)), largest)
        combined[repeated[first]] = {"sum": total, "largest": largest}.get(how or "", mean)
        return combined

    def _edge(self, k: int) -> str:
        place = f" at {self.where(k)}" if self.where else ""
        return f"the edge {self.names[self.one[k]]} - {self.names[self.other[k]]}{place}"

    def _sorted(self, source: object) -> tuple[Indices, tuple[Indices, Indices]]:
        """The names in order, and the ends as places among them."""
        if isinstance(names := self.names, np.ndarray):
            if np.all(names[1:] > names[:-1]):
                return names, (self.one, self.other)
            order = np.argsort(names, kind="stable")
        else:
            order = np.array(sorted(range(len(names)), key=_natural(names).__getitem__), int)
            _check_distinct(source, names)
            names = np.array(names, dtype=object)
        ranks = np.empty_like(order)
        ranks[order] = np.arange(len(order))
        return names[order], (ranks[self.one], ranks[self.other])


def directed_laplacian(sources: Indices, listeners: Indices, nodes: int) -> Matrix:
    """Entry (i, j) is -1 if some link leads from j to i, and each row sums to 0."""
    from scipy.sparse import csr_array, diags_array

    keys = np.unique((listeners.astype(np.int64) * nodes + sources)[sources != listeners])
    heard = csr_array((np.ones(len(keys)), np.divmod(keys, nodes)), shape=(nodes, nodes))
    return (diags_array(heard.sum(axis=1)) - heard).tocsr()


def _check_distinct(source: object, names: Sequence[str]) -> None:
    plain = [unicodedata.normalize("NFKC", n).casefold().rstrip(".").lstrip("0") for n in names]
    if len(set(plain)) == len(names):
        return
    if len(set(names)) < len(names):
        raise InputError(f"{source}: two nodes have the same name")
    seen: dict[str, str] = {}
    name, key = next(
        p for p in zip(names, plain, strict=True) if seen.setdefault(p[1], p[0]) != p[0]
    )
    one, other = sorted([seen[key], name])
    warnings.warn(f"{source}: {one!r} and {other!r} are taken as different nodes", stacklevel=4)


def _keys(nodes: int, one: Indices, other: Indices) -> Indices:
    keys = np.minimum(one, other, dtype=np.int64)
    keys *= nodes
    keys += np.maximum(one, other)
    return keys


def _natural(names: Sequence[str]) -> list[str]:
    """Keys that order bus2 before bus10. The separator sorts before any character of a name."""
    digits = re.compile(r"\d+")
    return [digits.sub(lambda m: f"\0{m[0].zfill(20)}\0", name) + "\0\0" + name for name in names]
