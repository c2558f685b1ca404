"""Which nodes are within reach of each other, by which route, and with what delay."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gss_methods.errors import InputError
from gss_methods.numerics.arrays import Flags, Indices
from gss_methods.systems.network import Partition, ranks_within
from gss_methods.systems.shift import Shift

MAX_PAIRS = 30_000_000
"""The most pairs of nodes that may be within reach. Their tables then take about 2 GB."""
ROUNDING = 1e-9
"""The relative slack with which a delay is rounded up to whole steps.

It lets three hops of 1/3 take one step, though 3 x (1/3) may round to just above 1.
"""


@dataclass(frozen=True)
class Locality:
    """The one rule for which coefficient may be nonzero, and at which lag.

    What a node knows at step k can be used h hops away at step k + ceil(h delay), for h below
    `taps`. For a filter, h is the degree of the orthogonal polynomial.
    """

    taps: int
    delay: float = 0.0

    def lags(self, early: Indices | int = 0, hops: Indices | None = None) -> Indices:
        """Return the first lag, from 0, at which a value may be used at each number of hops.

        The default `hops` are 0 to F - 1. Where `early` is 1, the value is known a step early, and
        its lag is one less.
        """
        hops = np.arange(self.taps) if hops is None else hops
        steps = np.ceil(np.minimum(hops * self.delay * (1 - ROUNDING), 2**40)).astype(int)
        return np.maximum(steps - early, 0)

    def allowed(self, horizon: int) -> Flags:
        """Return (n, F) flags for whether the coefficient at each lag may use each hop count."""
        return self.lags() <= np.arange(horizon)[:, None]

    @property
    def longest(self) -> int:
        """The first lag at which a value from F - 1 hops away may be used."""
        return int(self.lags()[-1])

    @property
    def direct_taps(self) -> int:
        """The taps of a controller's direct term: one more than the hops that it may span."""
        return int(np.count_nonzero(self.lags() == 0))

    def rounds(self) -> Indices:
        """Return, for hop 1, 2 and so on, the round within its step in which it is made, from 0."""
        lags = self.lags()[1:]
        return np.arange(len(lags)) - np.searchsorted(lags, lags)

    @property
    def rounds_per_step(self) -> int:
        return int(self.rounds().max(initial=-1)) + 1


@dataclass(frozen=True, eq=False)
class Reach:
    """The pairs of nodes that are within some number of hops, with a shortest route for each.

    In pair k, `listener[k]` is `hops[k]` hops from `source[k]`. The pairs are sorted by source, and
    then by listener. `relay[k]` is the pair that joins the same source to the neighbour from which
    the listener gets that source's values. It is the first of those that `nearer` gives.
    """

    shift: Shift
    source: Indices
    listener: Indices
    hops: Indices
    relay: Indices

    @classmethod
    def within(cls, shift: Shift, most: int) -> "Reach":
        """Find all pairs within `most` hops, by a breadth-first search from all nodes at once."""
        nodes, linked = shift.nodes, shift.rows != shift.columns
        neighbours = shift.rows[linked][np.argsort(shift.columns[linked], kind="stable")]
        starts = np.cumsum(shift.degrees) - shift.degrees
        front = np.arange(nodes) * (nodes + 1)
        keys, relays = [front], [front]
        while len(keys) <= most and len(front):
            counts = shift.degrees[front % nodes]
            if counts.sum() + sum(map(len, keys)) > MAX_PAIRS:
                raise InputError(
                    f"within {most} hops there are over {MAX_PAIRS:,} pairs of nodes; "
                    "use fewer taps"
                )
            relay = np.repeat(front, counts)
            heard = neighbours[starts[relay % nodes] + ranks_within(counts)]
            front, first = np.unique(relay - relay % nodes + heard, return_index=True)
            # Over links that go both ways, a step leads back by one hop at most.
            earlier = np.concatenate(keys if shift.directed else keys[-2:])
            new = ~np.isin(front, earlier, assume_unique=True)
            front = front[new]
            keys.append(front)
            relays.append(relay[first[new]])
        order = np.argsort(key := np.concatenate(keys))
        hops = np.repeat(np.arange(len(keys)), list(map(len, keys)))[order]
        relay = np.searchsorted(key[order], np.concatenate(relays)[order])
        source, listener = key[order] // nodes, key[order] % nodes
        return cls(shift, source=source, listener=listener, hops=hops, relay=relay)

    @classmethod
    def spanning(cls, shift: Shift, sources: Indices, listeners: Indices) -> "Reach":
        """Search far enough to join each source with its listener, wherever a path does."""
        most = 0
        while True:
            reach = cls.within(shift, most)
            if np.all(reach.find(sources, listeners) >= 0) or reach.hops.max() < most:
                return reach
            most = max(2 * most, 1)

    @property
    def nodes(self) -> int:
        return self.shift.nodes

    @cached_property
    def _keys(self) -> Indices:
        return self.source * self.nodes + self.listener

    def find(self, source: Indices, listener: Indices) -> Indices:
        """Return the index of each pair (source, listener), or -1 where they are too far apart."""
        wanted = source.astype(np.int64) * self.nodes + listener
        place = np.minimum(np.searchsorted(self._keys, wanted), len(self._keys) - 1)
        return np.where(self._keys[place] == wanted, place, -1)

    def nearer(self, pairs: Indices) -> tuple[Indices, Indices]:
        """Return the pairs that could relay each of these in turn, and its index in `pairs`.

        They join its source to a node that its listener hears, and have one hop less. They come in
        the order of those nodes.
        """
        links = self.shift.sparse[self.listener[pairs]].sorted_indices().tocoo()
        own = pairs[links.row]
        found = self.find(self.source[own], links.col)
        is_nearer = (found >= 0) & (self.hops[found] == self.hops[own] - 1)
        return found[is_nearer], links.row[is_nearer]

    def near(self, owners: Partition) -> tuple[Indices, Indices]:
        """Return the states or inputs within reach of each node in turn, and that node for each."""
        entries, pair = owners.entries(self.listener)
        return entries, self.source[pair]

    def entries(self, rows: Partition, columns: Partition) -> tuple[Indices, Indices, Indices]:
        """Return the row, the column and the hops of each entry of a gain that is within reach."""
        found, pair = rows.entries(self.listener)
        heard, place = columns.entries(self.source[pair])
        return found[place], heard, self.hops[pair[place]]
