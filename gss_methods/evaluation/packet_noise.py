"""The mean and the covariance of a controller's slots, when each packet is lost at random.

A lost packet is its mean, which is 1 - loss times the packet, plus a noise. That noise is
uncorrelated with the signal and with the noise of every other packet, since each is lost by itself.
Its covariance is loss (1 - loss) times the second moment of the numbers in the packet. So

    slots = mean @ signal + carried @ n,

where n is the noise that enters each slot, and its covariance is linear in that of the signal.
"""

from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gss_methods.arguments.limits import MAX_LOSS_TERMS
from gss_methods.controllers.schedule import Routes
from gss_methods.errors import CannotEvaluate
from gss_methods.numerics.arrays import Floats, Indices, Matrix, chunks
from gss_methods.systems.network import Partition, ranks_within


@dataclass(frozen=True, eq=False)
class PacketNoise:
    """The noise that a loss adds to the slots of some routes, as the module describes it.

    Only the `pairs` of slots that are filled from one packet have correlated noise, and they are
    sorted. `sent` maps the signal's covariance, flattened, to the second moments that the packets
    would have with no noise. `entering` maps those to the covariance of n at each pair.
    """

    mean: Matrix
    carried: Matrix
    pairs: tuple[Indices, Indices]
    sent: Matrix
    entering: Matrix

    @classmethod
    def of(cls, routes: Routes, loss: float) -> "PacketNoise":
        """Find the noise of these routes, or raise CannotEvaluate if it has too many terms."""
        from scipy.sparse import csr_array, eye_array

        receivers, senders, weights, packets = routes.messages
        crossing = csr_array((weights, (receivers, senders)), shape=(len(routes),) * 2)
        recurrence = routes.at_nodes + (1 - loss) * crossing
        carried = unit = eye_array(len(routes), format="csr")
        for _ in range(routes.rounds):
            carried = unit + recurrence @ carried
            check_terms(carried.nnz)
        mean = carried[:, routes.own]

        in_packets = Partition(packets.max(initial=0) + 1, packets)
        check_terms(np.sum(in_packets.counts**2).item())
        a, b = in_packets.entries(packets)  # every two messages that share a packet
        (i, j), of_senders = _distinct(senders[a], senders[b], len(routes))
        pairs, of_receivers = _distinct(receivers[a], receivers[b], len(routes))
        variances = loss * (1 - loss) * weights[a] * weights[b]
        directly = csr_array((variances, (of_receivers, of_senders)), (len(pairs[0]), len(i)))
        # What a node relays also holds the noise of the earlier rounds.
        check_terms(np.bincount(pairs[0], minlength=len(routes))[carried[i].indices].sum())
        relayed = carried[i][:, pairs[0]] * carried[j][:, pairs[1]]
        entering = directly
        for _ in range(routes.rounds - 1):
            entering = directly + directly @ (relayed @ entering)
        return cls(mean, carried, pairs, _kron_by_rows(mean[i], mean[j]), entering)

    @property
    def slots(self) -> int:
        return int(self.mean.shape[0])

    @cached_property
    def _pattern(self) -> Matrix:
        from scipy.sparse import csr_array

        return csr_array((np.ones(len(self.pairs[0])), self.pairs), self.carried.shape)

    @cached_property
    def _transposes(self) -> tuple[Matrix, Matrix]:
        return self.sent.T, self.entering.T

    def covariances(self, signal: Floats) -> Iterator[Matrix]:
        """Yield the sparse covariance of n, for each covariance of the signal in a batch."""
        for own in signal:
            covariance = copy(self._pattern)  # building one anew would take most of the time
            covariance.data = self.entering @ (self.sent @ own.ravel())
            yield covariance

    def weights(self, at_pairs: Floats) -> Floats:
        """Apply the adjoint of `covariances`, to a batch of weights on n at its `pairs`."""
        (sent, entering), size = self._transposes, self.mean.shape[1]
        return (sent @ (entering @ at_pairs.T)).T.reshape(-1, size, size)

    def through(self, gain: Matrix) -> "CommandNoise":
        """Return the noise in the commands that a sparse `gain` makes of the slots."""
        check_terms(gain.shape[0] * gain.shape[1])
        return CommandNoise(self, (gain @ self.carried).T.toarray(order="C"))


@dataclass(frozen=True, eq=False)
class CommandNoise:
    """The noise that a loss adds to a controller's commands. Row j of `spread` is that of n[j]."""

    packets: PacketNoise
    spread: Floats

    def covariance(self, signal: Floats) -> Floats:
        """Return the covariance of that noise, for each covariance of the signal in a batch."""
        return np.array(
            [self.spread.T @ (n @ self.spread) for n in self.packets.covariances(signal)]
        )

    def adjoint(self, weight: Floats) -> Floats:
        """Return the weight on the signal that costs as much as this `weight` on the noise does."""
        first, second = self.packets.pairs
        weighted, at_pairs = self.spread @ weight, np.zeros((len(weight), len(first)))
        for part in chunks(len(first), weight[:, 0].size):
            at_pairs[:, part] = np.sum(weighted[:, first[part]] * self.spread[second[part]], axis=2)
        return self.packets.weights(at_pairs)


def check_terms(count: int) -> None:
    if count > MAX_LOSS_TERMS:
        raise CannotEvaluate(
            "this controller relays too much for a loss to be evaluated exactly: the covariance of "
            f"its messages has over {MAX_LOSS_TERMS:,} terms. Use fewer taps, or simulate it"
        )


def _distinct(
    first: Indices, second: Indices, size: int
) -> tuple[tuple[Indices, Indices], Indices]:
    """Return the distinct pairs of indices in order, and which of them each given pair is."""
    keys, which = np.unique(first * size + second, return_inverse=True)
    return np.divmod(keys, size), which


def _kron_by_rows(one: Matrix, other: Matrix) -> Matrix:
    """Return the sparse matrix whose row k is the Kronecker product of row k of two others."""
    from scipy.sparse import csr_array

    lengths, width = np.diff(other.indptr).astype(int), other.shape[1]
    counts = np.diff(one.indptr) * lengths
    check_terms(counts.sum())
    rows = np.repeat(np.arange(len(counts)), counts)
    left, right = np.divmod(ranks_within(counts), lengths[rows])
    left, right = left + one.indptr[rows], right + other.indptr[rows]
    columns = one.indices[left].astype(int) * width + other.indices[right]
    return csr_array((one.data[left] * other.data[right], (rows, columns)), (len(counts), width**2))
