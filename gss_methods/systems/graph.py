"""An undirected, weighted graph with named nodes."""

import re
import unicodedata
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gss_methods.errors import InputError
from gss_methods.numerics.arrays import Floats, Indices, Matrix
from gss_methods.options import COMBINATIONS

SAME_WEIGHT = 1e-9


@dataclass(frozen=True, eq=False)
class Graph:
    """Edge k joins `ends[0, k]` to the later `ends[1, k]`, with a positive weight. Edges ascend.

    `labels` is None for nodes that are numbered from 0.
    """

    nodes: int
    ends: Indices
    weights: Floats
    labels: tuple[str, ...] | None = None

    @classmethod
    def unweighted(cls, nodes: int, one: Indices, other: Indices) -> "Graph":
        keys = np.unique(_keys(nodes, one, other)[one != other])
        return cls(nodes, np.array(np.divmod(keys, nodes)), np.ones(len(keys)))

    @property
    def names(self) -> tuple[str, ...]:
        return self.labels or tuple(map(str, range(self.nodes)))

    def adjacency(self) -> Matrix:
        from scipy.sparse import csr_array

        one, other = self.ends.astype(np.int32)
        upper = csr_array((self.weights, (one, other)), shape=(self.nodes, self.nodes))
        return upper + upper.T

    def laplacian(self) -> Matrix:
        from scipy.sparse import diags_array

        adjacency = self.adjacency()
        return (diags_array(adjacency.sum(axis=1)) - adjacency).tocsr()

    def parts(self) -> Indices:
        """The connected component of each node."""
        from scipy.sparse import coo_array, csgraph

        upper = coo_array(
            (self.weights, tuple(self.ends.astype(np.int32))), shape=(self.nodes, self.nodes)
        )
        return csgraph.connected_components(upper, directed=False)[1]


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

    def graph(self, source: object, combination: str | None = None) -> Graph:
        """Nodes are sorted by name, so that the order of a file does not matter."""
        weights = np.ones(len(self.one)) if self.weights is None else self.weights
        if len(bad := np.flatnonzero(~np.isfinite(weights))):
            raise InputError(f"{source}: {self._edge(bad[0])} has the weight {weights[bad[0]]}")
        labels, ranks = self._sorted_names(source)
        kept = np.flatnonzero((self.one != self.other) & (weights != 0))
        if not len(kept):
            raise InputError(f"{source} has no edges")
        keys = _keys(len(labels), ranks[self.one[kept]], ranks[self.other[kept]])
        if self.weights is None:  # a plain sort is several times as quick
            keys.sort()
        else:
            order = _order(keys)
            keys, kept = keys[order], kept[order]
        sizes = weights[kept]
        starts = np.flatnonzero(np.diff(keys, prepend=-1))
        negative = sizes.min() < 0 and np.count_nonzero(np.minimum.reduceat(sizes, starts) < 0)
        if negative and combination != "none":
            warnings.warn(
                f"{source}: {negative} negative weights count by their magnitude", stacklevel=2
            )
        combined = self._combined(source, np.abs(sizes), starts, kept, combination)
        return Graph(len(labels), np.array(np.divmod(keys[starts], len(labels))), combined, labels)

    def _combined(
        self, source: object, sizes: Floats, starts: Indices, kept: Indices, combination: str | None
    ) -> Floats:
        if combination == "none":
            return np.ones(len(starts))
        if len(starts) == len(sizes) or (self.weights is None and combination != "sum"):
            return sizes[: len(starts)]
        largest, total = np.maximum.reduceat(sizes, starts), np.add.reduceat(sizes, starts)
        if combination in ("sum", "largest"):
            return total if combination == "sum" else largest
        differ = largest - np.minimum.reduceat(sizes, starts) > SAME_WEIGHT * largest
        if differ.any() and not combination:
            warnings.warn(
                f"{source}: {differ.sum():,} pairs of nodes are listed with different weights, "
                f"such as {self._edge(kept[starts[differ.argmax()] :][:2].max())}. The graph is "
                f"undirected, so each gets their mean; 'weights' chooses "
                f"{', '.join(COMBINATIONS)}",
                stacklevel=3,
            )
        return np.where(differ, total / np.diff(starts, append=len(sizes)), largest)

    def _edge(self, k: int) -> str:
        place = f" at {self.where(k)}" if self.where else ""
        return f"the edge {self.names[self.one[k]]} - {self.names[self.other[k]]}{place}"

    def _sorted_names(self, source: object) -> tuple[tuple[str, ...], Indices]:
        """The names in order, and the place of each of `names` among them."""
        if isinstance(self.names, np.ndarray):
            order = np.argsort(self.names, kind="stable")
            return tuple(map(str, self.names[order].tolist())), np.argsort(order, kind="stable")
        order = np.array(sorted(range(len(self.names)), key=_natural(self.names).__getitem__), int)
        labels = tuple(self.names[k] for k in order)
        seen: dict[str, str] = {}
        for name in labels:
            plain = unicodedata.normalize("NFKC", name).casefold().rstrip(".").lstrip("0")
            if (twin := seen.setdefault(plain, name)) != name:
                message = f"{source}: {twin!r} and {name!r} are taken as different nodes"
                warnings.warn(message, stacklevel=3)
                break
        if len(set(labels)) < len(labels):
            raise InputError(f"{source}: two nodes have the same name")
        return labels, np.argsort(order)


def _order(keys: Indices) -> Indices:
    """An argsort. Where each key has room for its own place, a plain sort does it far quicker."""
    bits = len(keys).bit_length()
    if int(keys.max()).bit_length() + bits > 63:
        return np.argsort(keys)
    return np.sort(keys << bits | np.arange(len(keys))) & (2**bits - 1)


def _keys(nodes: int, one: Indices, other: Indices) -> Indices:
    return np.minimum(one, other).astype(np.int64) * nodes + np.maximum(one, other)


def _natural(names: Sequence[str]) -> list[str]:
    """Keys that order bus2 before bus10. The separator sorts before any character of a name."""
    digits = re.compile(r"\d+")
    return [digits.sub(lambda m: f"\0{m[0].zfill(20)}\0", name) + "\0\0" + name for name in names]
