"""The message schedule of a strictly local linear controller, whether a filter or node-wise."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gss_methods.controllers.realisation import Realisation
from gss_methods.numerics.arrays import Floats, Indices, Matrix


class Messages(NamedTuple):
    """The numbers that cross a link in one step.

    Message k adds `weights[k]` times the slot `senders[k]` to the slot `receivers[k]`. All those
    that cross the same link in the same round make up one packet. `packets[k]` counts from 0.
    """

    receivers: Indices
    senders: Indices
    weights: Floats
    packets: Indices


@dataclass(frozen=True, eq=False, kw_only=True)
class Routes:
    """The routes of a signal to where it is used, as slots that each hold one number at one node.

    Slot j, at `nodes[j]`, is made of entry `entries[j]` of the nodes' signals after `hops[j]` hops.
    It is row j of `recurrence` times slots of fewer hops, at its own node or a neighbour. The
    signal itself is in the slots `own`.
    """

    nodes: Indices
    hops: Indices
    entries: Indices
    own: Indices
    recurrence: Matrix

    def __len__(self) -> int:
        return len(self.nodes)

    @property
    def rounds(self) -> int:
        return int(self.hops.max())

    @cached_property
    def messages(self) -> Messages:
        """The terms of the recurrence whose two slots are at different nodes."""
        terms = self.recurrence.tocoo()
        crosses = (self.nodes[terms.row] != self.nodes[terms.col]) & (terms.data != 0)
        receivers, senders = terms.row[crosses].astype(int), terms.col[crosses].astype(int)
        round_and_link = self.hops[receivers], self.nodes[senders], self.nodes[receivers]
        keys = np.ravel_multi_index(
            round_and_link, [own.max(initial=0) + 1 for own in round_and_link]
        )
        packets = np.unique(keys, return_inverse=True)[1]
        return Messages(receivers, senders, terms.data[crosses], packets)

    @cached_property
    def at_nodes(self) -> Matrix:
        """The rest of the recurrence, which each node computes from its own slots."""
        terms = self.recurrence.tocoo(copy=True)
        terms.data[self.nodes[terms.row] != self.nodes[terms.col]] = 0
        terms.eliminate_zeros()
        return terms.tocsr()


@dataclass(frozen=True, eq=False, kw_only=True)
class MessageSchedule:
    """The routes of a controller's signal, and what the nodes do with the slots that they hold.

    `fir[t]` maps the slots, t steps old, to [internal; u]. `solve` is the inverse of the leading
    tap.
    """

    routes: Routes
    fir: list[Matrix]
    solve: Matrix

    def split(self, realisation: Realisation, internal: int) -> tuple[list[Matrix], list[Matrix]]:
        """Return the FIR coefficients that give the next internal state, and those that give u."""
        own = np.array([at_lag[:internal] for at_lag in self.fir], dtype=object)
        return list(realisation.next_internal(own)), [at_lag[internal:] for at_lag in self.fir]

    def advancing(self, realisation: Realisation, internal: int) -> list[Matrix]:
        """Return the FIR coefficients that give the next internal state, stacked above u's."""
        from scipy.sparse import vstack

        pairs = zip(*self.split(realisation, internal), strict=True)
        return [vstack(pair, "csr") for pair in pairs]
