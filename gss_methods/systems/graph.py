"""A weighted graph with named nodes, and the raw list of edges that it is built from."""

import re
import unicodedata
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from gss_methods.errors import InputError
from gss_methods.numerics.arrays import Flags, Floats, Indices, Matrix

SAME_WEIGHT = 1e-9
COMBINATIONS = ("mean", "sum", "largest", "none")
"""The ways to combine the weights of a pair of nodes that a graph file lists more than once."""


@dataclass(frozen=True, eq=False)
class Graph:
    """A graph with positive weights, and with no loops or repeated edges.

    Edge k joins `ends[0, k]` to the later node `ends[1, k]`. In a `directed` graph it is a link
    from `ends[0, k]` to `ends[1, k]`, which hears the first and may be any other node. The edges
    are sorted by their ends. `given` holds the nodes' names or numbers, and is None for nodes that
    are numbered from 0.
    """

    nodes: int
    ends: Indices
    weights: Floats
    given: Indices | None = None
    directed: bool = False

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
        """Return the matrix whose entry (i, j) is the weight of the link from i to j."""
        listed = self._listed()
        return listed if self.directed else listed + listed.T

    def laplacian(self) -> Matrix:
        """Return the Laplacian, whose row i has minus the weight of each node that i hears."""
        from scipy.sparse import diags_array

        heard = self.adjacency().T if self.directed else self.adjacency()
        return (diags_array(heard.sum(axis=1)) - heard).tocsr()

    def parts(self) -> Indices:
        """Return the connected component of each node, whichever way the links point."""
        from scipy.sparse import csgraph

        return csgraph.connected_components(self._listed(), directed=False)[1]

    def _listed(self) -> Matrix:
        """Return the matrix with one entry for each edge, in the row of its first end."""
        from scipy.sparse import csr_array

        starts = np.zeros(self.nodes + 1, dtype=np.int32)
        np.cumsum(np.bincount(self.ends[0], minlength=self.nodes), out=starts[1:])
        columns = self.ends[1].astype(np.int32, copy=False)
        return csr_array((self.weights, columns, starts), shape=(self.nodes, self.nodes))


@dataclass(frozen=True, eq=False)
class Listing:
    """The edges of a graph as a source lists them: in any order, with loops, zeros and repeats.

    `one` and `other` are indices into `names`, which are whole numbers or text. `where(k)` says
    where edge k is in its file, such as "line 3".

    `one_way` says whether an edge leads only from `one` to `other`, for all edges or for each. It
    is None if the source does not say, as in a plain edge list. Its edges then go one way in a
    directed graph, and both ways in an undirected one.
    """

    names: Indices | Sequence[str]
    one: Indices
    other: Indices
    weights: Floats | None = None
    where: Callable[[int], str] | None = None
    one_way: Flags | bool | None = False

    @classmethod
    def of_networkx(
        cls, graph: Any, weight: str | None = "weight", default: Any = 1.0
    ) -> "Listing":
        place = {node: k for k, node in enumerate(graph)}
        edges = list(graph.edges(data=True))
        one, other = (np.array([place[edge[k]] for edge in edges], dtype=int) for k in range(2))
        weights = np.array([float(values.get(weight, default)) for *_, values in edges])
        return cls(list(map(str, graph)), one, other, weights, one_way=graph.is_directed())

    @classmethod
    def of_lines(cls, names: Indices | Sequence[str], edges: Sequence[Sequence[Any]]) -> "Listing":
        """Build a listing from edges that each give two ends, a weight and a line in the file."""
        one, other, weights, lines = np.array(edges, dtype=float).reshape(-1, 4).T
        return cls(
            names, one.astype(int), other.astype(int), weights, lambda k: f"line {lines[k]:.0f}"
        )

    def graph(
        self, source: object, combination: str | None = None, directed: bool = False
    ) -> Graph:
        """Build the graph, with its nodes sorted by name so that a file's order does not matter.

        `source` is named in messages, and `combination` is one of `COMBINATIONS`. Unless
        `directed`, every edge goes both ways, with a warning if that loses a declared direction.
        """
        weights = self.weights
        if weights is not None and len(bad := np.flatnonzero(~np.isfinite(weights))):
            raise InputError(f"{source}: {self.edge_text(bad[0])} has the weight {weights[bad[0]]}")
        listing = self._sorted(source)
        if directed:
            return _merged(source, _as_links(listing), combination, directed=True)
        if listing.one_way is not None and np.any(listing.one_way):
            _warn_of_lost_direction(source, listing, combination)
        return _merged(source, listing, combination, directed=False)

    def edge_text(self, k: int) -> str:
        """Name edge k and its place in the file, for a message."""
        place = f" at {self.where(k)}" if self.where else ""
        return f"the edge {self.names[self.one[k]]} - {self.names[self.other[k]]}{place}"

    def _sorted(self, source: object) -> "Listing":
        """Return the same edges, with the names as a sorted array."""
        if isinstance(names := self.names, np.ndarray):
            if np.all(names[1:] > names[:-1]):
                return self
            order = np.argsort(names, kind="stable")
        else:
            order = np.array(sorted(range(len(names)), key=_natural(names).__getitem__), int)
            _check_distinct(source, names)
            names = np.array(names, dtype=object)
        ranks = np.empty_like(order)
        ranks[order] = np.arange(len(order))
        return replace(self, names=names[order], one=ranks[self.one], other=ranks[self.other])


@dataclass(frozen=True)
class Link:
    """A link between two named nodes. `reverse_weight` is 0 if no link leads back."""

    source: str
    listener: str
    weight: float
    reverse_weight: float

    def __str__(self) -> str:
        forth = f"{self.listener} hears {self.source}"
        if not self.reverse_weight:
            return f"{forth}, but {self.source} does not hear {self.listener}"
        back = f"{self.source} hears {self.listener} with weight {self.reverse_weight:.10g}"
        return f"{forth} with weight {self.weight:.10g}, and {back}"


def first_one_way_link(adjacency: Matrix, names: Indices | Sequence[str] | None) -> Link | None:
    """Return a link that shows which way a graph points, or None if the graph is symmetric.

    It is the first link that has no reverse. Failing that, it is one that outweighs its reverse.
    Entry (i, j) of the sparse `adjacency` is the link from i to j, and counts by its magnitude.
    """
    forth = abs(adjacency).tocsr()
    back = forth.T.tocsr()
    sources, listeners = ((1 - SAME_WEIGHT) * forth > back).nonzero()
    if not len(sources):
        return None
    k = back[sources, listeners].argmin()
    i, j = sources[k], listeners[k]
    return Link(
        source=str(i if names is None else names[i]),
        listener=str(j if names is None else names[j]),
        weight=float(forth[i, j]),
        reverse_weight=float(back[i, j]),
    )


def directed_laplacian(sources: Indices, listeners: Indices, nodes: int) -> Matrix:
    """Return the unweighted Laplacian of one-way links.

    Entry (i, j) is -1 if some link leads from j to i, and each row sums to 0.
    """
    from scipy.sparse import csr_array, diags_array

    keys = np.unique((listeners.astype(np.int64) * nodes + sources)[sources != listeners])
    heard = csr_array((np.ones(len(keys)), np.divmod(keys, nodes)), shape=(nodes, nodes))
    return (diags_array(heard.sum(axis=1)) - heard).tocsr()


def _as_links(listing: Listing) -> Listing:
    """Return a listing of one-way links, in which an edge that goes both ways is two links."""
    if listing.one_way is None or np.all(listing.one_way):
        return listing
    count, where = len(listing.one), listing.where
    two_way = np.flatnonzero(~np.broadcast_to(listing.one_way, count))
    origin = np.append(np.arange(count), two_way)
    return Listing(
        names=listing.names,
        one=np.append(listing.one, listing.other[two_way]),
        other=np.append(listing.other, listing.one[two_way]),
        weights=None if listing.weights is None else listing.weights[origin],
        where=None if where is None else lambda k: where(origin[k]),
        one_way=True,
    )


def _warn_of_lost_direction(source: object, listing: Listing, combination: str | None) -> None:
    """Warn that directions are lost, unless every link has its reverse with the same weight."""
    with warnings.catch_warnings(action="ignore"):  # the undirected graph gives its own warnings
        graph = _merged(source, _as_links(listing), combination, directed=True)
    if link := first_one_way_link(graph.adjacency(), graph.given):
        warnings.warn(
            f"{source}: its links have a direction ({link}), and are taken to go both ways. To "
            "keep the direction, give --directed, or 'directed: true' in a config",
            stacklevel=3,
        )


def _merged(source: object, listing: Listing, combination: str | None, directed: bool) -> Graph:
    """Build a graph by dropping loops and zero weights, and by merging repeated edges.

    If `directed`, the link from b to a is no repeat of the link from a to b.
    """
    names, weights = np.asarray(listing.names), listing.weights
    keys = _keys(len(names), listing.one, listing.other, directed)
    keys[listing.one == listing.other] = -1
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
        order = order[dropped:]
        combined, differing = _combined(_sizes(source, weights[order], first), first, combination)
        if len(differing) and not combination:
            example = listing.edge_text(order[differing[0] + 1])
            _warn_of_differing_weights(source, len(differing), example, directed)
    elif combination == "sum":
        combined = np.diff(np.flatnonzero(first), append=len(keys)).astype(float)
    else:
        combined = np.ones(np.count_nonzero(first))
    pairs = np.empty((2, len(combined)), dtype=int)
    np.divmod(keys[first], len(names), pairs[0], pairs[1])
    return Graph(nodes=len(names), ends=pairs, weights=combined, given=names, directed=directed)


def _sizes(source: object, weights: Floats, first: Flags) -> Floats:
    """Return the weights' magnitudes, and warn of how many edges have a negative weight."""
    if weights.min() >= 0:
        return weights
    negative = np.count_nonzero(np.minimum.reduceat(weights, np.flatnonzero(first)) < 0)
    warnings.warn(f"{source}: {negative} negative weights count by their magnitude", stacklevel=4)
    return np.abs(weights)


def _combined(sizes: Floats, first: Flags, combination: str | None) -> tuple[Floats, Indices]:
    """Return one weight for each edge, and where in `sizes` the edges with unequal repeats start.

    In `sizes`, the repeats of an edge follow the entry that `first` marks.
    """
    combined, repeated = sizes[first], ~first | np.append(~first[1:], False)
    if not repeated.any():
        return combined, np.empty(0, dtype=int)
    sizes, starts = sizes[repeated], np.flatnonzero(first[repeated])
    largest, total = np.maximum.reduceat(sizes, starts), np.add.reduceat(sizes, starts)
    differ = largest - np.minimum.reduceat(sizes, starts) > SAME_WEIGHT * largest
    mean = np.where(differ, total / np.diff(starts, append=len(sizes)), largest)
    combined[repeated[first]] = {"sum": total, "largest": largest}.get(combination or "", mean)
    return combined, np.flatnonzero(repeated & first)[differ]


def _warn_of_differing_weights(source: object, count: int, example: str, directed: bool) -> None:
    repeated = "links" if directed else "pairs of nodes"
    each = "Each" if directed else "The graph is undirected, so each"
    warnings.warn(
        f"{source}: {count:,} {repeated} are listed with different weights, such as {example}. "
        f"{each} gets their mean; 'weights' chooses {', '.join(COMBINATIONS)}",
        stacklevel=4,
    )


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


def _keys(nodes: int, one: Indices, other: Indices, directed: bool = False) -> Indices:
    """Return one number for each edge, which its repeats share and which sorts as its ends do."""
    if directed:
        return one.astype(np.int64) * nodes + other
    keys = np.minimum(one, other, dtype=np.int64)
    keys *= nodes
    keys += np.maximum(one, other)
    return keys


def _natural(names: Sequence[str]) -> list[str]:
    """Return sort keys that put bus2 before bus10.

    The separator in a key sorts before any character of a name.
    """
    digits = re.compile(r"\d+")
    return [digits.sub(lambda m: f"\0{m[0].zfill(20)}\0", name) + "\0\0" + name for name in names]
