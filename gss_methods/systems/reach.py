"""Who is within a number of hops of whom, and by which neighbour."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gss_methods.errors import InputError
from gss_methods.numerics.arrays import Indices
from gss_methods.systems.network import Network, Owners, ranks_within
from gss_methods.systems.shift import Shift

MAX_PAIRS = 30_000_000


@dataclass(frozen=True, eq=False)
class Reach:
    """Pair k says that `listener[k]` is `hops[k]` from `source[k]`. Pairs ascend by both.

    `relay[k]` is the pair of the same source with the neighbour that passes its news on.
    """

    nodes: int
    source: Indices
    listener: Indices
    hops: Indices
    relay: Indices

    @classmethod
    def within(cls, shift: Shift, most: int) -> "Reach":
        """A breadth-first search from all nodes at once."""
        nodes, linked = shift.nodes, shift.rows != shift.columns
        neighbours = shift.columns[linked][np.argsort(shift.rows[linked], kind="stable")]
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
            new = ~np.isin(front, np.concatenate(keys[-2:]), assume_unique=True)
            front = front[new]
            keys.append(front)
            relays.append(relay[first[new]])
        order = np.argsort(key := np.concatenate(keys))
        hops = np.repeat(np.arange(len(keys)), list(map(len, keys)))[order]
        relay = np.searchsorted(key[order], np.concatenate(relays)[order])
        return cls(nodes, key[order] // nodes, key[order] % nodes, hops, relay)

    @cached_property
    def _keys(self) -> Indices:
        return self.source * self.nodes + self.listener

    def find(self, source: Indices, listener: Indices) -> Indices:
        """The pair of each two nodes, or -1 where they are too far apart."""
        wanted = source.astype(np.int64) * self.nodes + listener
        place = np.minimum(np.searchsorted(self._keys, wanted), len(self._keys) - 1)
        return np.where(self._keys[place] == wanted, place, -1)

    def near(self, owners: Owners) -> tuple[Indices, Indices]:
        """For each node in turn, the states or inputs within its reach; and that node."""
        entries, pair = owners.entries(self.listener)
        return entries, self.source[pair]


def gain_pattern(network: Network, taps: int) -> tuple[Indices, Indices]:
    """The rows and columns of the entries of a gain that F - 1 hops allow."""
    inputs, node = Reach.within(network.shift, taps - 1).near(network.inputs)
    states, place = network.states.entries(node)
    return inputs[place], states
