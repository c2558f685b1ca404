"""Which numbers a node-wise controller delivers to which nodes, and through which neighbours."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gss_methods.controllers.schedule import Routes
from gss_methods.numerics.arrays import Flags, Indices
from gss_methods.systems.network import Partition
from gss_methods.systems.reach import Reach


@dataclass(frozen=True, eq=False)
class Deliveries:
    """Every delivery that is possible within a `reach`, of one entry of the `signal` to one node.

    They are numbered by the pair of nodes in `reach`, and then by the entry. Those of no hops are a
    node's own numbers, and each of the others takes one message.
    """

    reach: Reach
    signal: Partition

    @cached_property
    def _first(self) -> Indices:
        """The first delivery of each pair of nodes."""
        counts = self.signal.counts[self.reach.source]
        return np.cumsum(counts) - counts

    @cached_property
    def _entries_and_pairs(self) -> tuple[Indices, Indices]:
        return self.signal.entries(self.reach.source)

    @property
    def entries(self) -> Indices:
        return self._entries_and_pairs[0]

    @property
    def pairs(self) -> Indices:
        return self._entries_and_pairs[1]

    @cached_property
    def hops(self) -> Indices:
        return self.reach.hops[self.pairs]

    def find(self, entries: Indices, listeners: Indices) -> Indices:
        """Return the delivery of each of these entries to its listener, which must be in reach."""
        pairs = self.reach.find(self.signal.of[entries], listeners)
        return self._first[pairs] + self.signal.ranks[entries]

    def possible_relays(self, deliveries: Indices) -> tuple[Indices, Indices]:
        """Return the deliveries that could be relayed to each of these in turn, and its index.

        They bring the same number to a neighbour that is one hop nearer to its source.
        """
        nearer, place = self.reach.nearer(self.pairs[deliveries])
        return self._first[nearer] + self.signal.ranks[self.entries[deliveries[place]]], place

    def routed(self, used: Indices) -> "Routing":
        """Route the deliveries that are `used`, each along a shortest path.

        A node gets a number from the first neighbour that is one hop nearer to the source and uses
        that number too. If none does, the first of those neighbours relays it.
        """
        is_made = self.hops == 0
        is_made[used] = True
        relays = self._first[self.reach.relay[self.pairs]] + self.signal.ranks[self.entries]
        for hops in range(int(self.hops[used].max(initial=0)), 1, -1):
            own = np.flatnonzero(is_made & (self.hops == hops))
            stranded = own[~is_made[relays[own]]]
            others, place = self.possible_relays(stranded)
            helped, first = np.unique(place[is_made[others]], return_index=True)
            relays[stranded[helped]] = others[is_made[others]][first]
            is_made[relays[own]] = True
        return Routing(self, is_made, relays)


@dataclass(frozen=True, eq=False)
class Routing:
    """The `possible` deliveries that are made, and the delivery that each is relayed from."""

    possible: Deliveries
    is_made: Flags
    relays: Indices

    @property
    def messages(self) -> int:
        return int(np.count_nonzero(self.possible.hops[self.is_made]))

    @cached_property
    def slots(self) -> Indices:
        """The slot in `routes` of each delivery, if that is made."""
        return np.cumsum(self.is_made) - 1

    @property
    def listeners(self) -> Indices:
        """The node of each slot."""
        return self.possible.reach.listener[self.possible.pairs[self.is_made]]

    def spare(self) -> Indices:
        """Return the deliveries that cross a link, and that no other has to be relayed from."""
        made = np.flatnonzero(self.is_made & (self.possible.hops > 0))
        relays, place = self.possible.possible_relays(made)
        relays, place = relays[self.is_made[relays]], place[self.is_made[relays]]
        return np.setdiff1d(made, relays[np.bincount(place)[place] == 1])

    def routes(self) -> Routes:
        """Return the routes whose slots are each node's copies of the numbers that it gets."""
        from scipy.sparse import csr_array

        possible, signal = self.possible, self.possible.signal
        hops = possible.hops[self.is_made]
        relayed = np.flatnonzero(hops)
        senders = self.slots[self.relays[self.is_made][relayed]]
        return Routes(
            nodes=self.listeners,
            hops=hops,
            entries=possible.entries[self.is_made],
            own=self.slots[possible.find(np.arange(len(signal)), signal.of)],
            recurrence=csr_array((np.ones(len(relayed)), (relayed, senders)), (len(hops),) * 2),
        )
