"""Localised SLS, a node at a time: each node's columns are one small least-squares problem.

Over a node's neighbourhood, step t has v = (x[t], u[t], x[t+1]) and costs x'Qx + u'Ru + penalty
|x[t+1] - A x[t] - B u[t]|^2, with that residual taken over all states. A Riccati recursion solves
it. Nodes with neighbourhoods of like size share a batch, padded to one size.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gss_methods.controllers.nodewise import SparseResponses
from gss_methods.errors import Unsolved
from gss_methods.numerics.arrays import (
    CHUNK_ENTRIES,
    Flags,
    Floats,
    Indices,
    Matrix,
    diagonal,
    transpose,
)
from gss_methods.systems.network import Network, Partition, ranks_within
from gss_methods.systems.plant import Plant, Scaling
from gss_methods.systems.reach import Locality, Reach

EXACT_PENALTY, EXACT_PASSES = 1e7, 12
"""The penalty and the most passes of the method of multipliers, which seeks an exact response.

It drives the residual to round-off wherever that can be zero.
"""
SETTLED, STALLED = 1e-13, 0.5
"""The passes end once the residual's gradient is below SETTLED, or has stopped falling.

It has stopped if it keeps the share STALLED, or more, of its size in the pass before.
"""
ALIKE, SMALL = 0.7, 8
"""A batch takes the neighbourhoods whose size is above ALIKE times its largest, less SMALL."""


class Stage(NamedTuple):
    """One step of the Riccati recursion.

    The best (u[t], x[t+1]) is `gain` x[t], less `inverse` times the cost's gradient in those two.
    """

    inverse: Floats
    gain: Floats


@dataclass(frozen=True, eq=False)
class Batch:
    """The least-squares problems of several nodes, padded to one size.

    For each node, `near` lists the states and then the inputs within its reach, and `own` lists its
    own states. Padding is -1.
    """

    near: Indices
    lags: Indices
    """The first lag at which each entry of `near` may respond."""
    own: Indices
    width: int
    """The number of columns of `near` that list states."""
    weight: Floats
    residual: Floats
    """The quadratic form of the squared residual in v."""

    def solve(self, horizon: int, penalty: float, passes: int) -> Floats:
        """Return the responses to an impulse at each own state, as (n, nodes, near, own)."""
        width, both = self.width, self.near.shape[1]
        form = penalty * self.residual
        form[:, :both, :both] += self.weight
        stages = self._stages(form, horizon)
        start = 1.0 * ((self.near[:, :width, None] == self.own[:, None]) & (self.own[:, None] >= 0))
        path = np.zeros((horizon, len(start), both + width, start.shape[2]))
        path[0, :, :width] = start
        multipliers, before = np.zeros_like(path), np.inf
        for _ in range(passes):
            # Each pass solves for a correction, and so also undoes the round-off of the last.
            self._correct(path, form @ path + multipliers, stages)
            multipliers += penalty * (slope := self.residual @ path)
            if not SETTLED < (size := np.abs(slope).max()) < STALLED * before:
                break
            before = size
        return path[:, :, :both]

    def _stages(self, form: Floats, horizon: int) -> list[Stage]:
        """Run the Riccati recursion backwards from the last step, after which the state is zero."""
        width, both = self.width, self.near.shape[1]
        stages, value = list[Stage](), None
        for t in reversed(range(horizon)):
            whole = form[:, :both, :both] if value is None else form.copy()
            if value is not None:
                whole[:, both:, both:] += value
            free = np.hstack([self.lags[:, width:] <= t, self.lags[:, :width] <= t + 1])
            inverse = _inverse_on(whole[:, width:, width:], free[:, : whole.shape[1] - width])
            gain = -inverse @ whole[:, width:, :width]
            value = whole[:, :width, :width] + whole[:, :width, width:] @ gain
            value = (value + transpose(value)) / 2
            stages.insert(0, Stage(inverse, gain))
        return stages

    def _correct(self, path: Floats, slopes: Floats, stages: list[Stage]) -> None:
        """Move the trajectory `path`, in place, to the minimum of a quadratic with these slopes."""
        width, both = self.width, self.near.shape[1]
        offsets, later = list[Floats](), 0 * path[0, :, :width]
        for (inverse, gain), slope in zip(stages[::-1], slopes[::-1], strict=True):
            slope[:, both:] += later
            rest = slope[:, width : width + inverse.shape[1]]
            offsets.insert(0, -inverse @ rest)
            later = slope[:, :width] + transpose(gain) @ rest
        change = 0 * later
        for step, (_, gain), offset in zip(path, stages, offsets, strict=True):
            step[:, :width] += change
            step[:, width : width + gain.shape[1]] += (chosen := gain @ change + offset)
            change = chosen[:, both - width :]


def _inverse_on(matrices: Floats, free: Flags) -> Floats:
    """Invert each matrix on its `free` rows and columns, and leave zeros in the others."""
    if free.all():
        return np.linalg.inv(matrices)
    kept = free[:, :, None] & free[:, None]
    return np.linalg.inv(np.where(kept, matrices, np.eye(free.shape[1]))) * kept


class Forms(NamedTuple):
    """The matrices that all nodes' problems are cut from: [A B], its Gram matrix and diag(Q, R)."""

    dynamics: Matrix
    gram: Matrix
    weight: Matrix

    @classmethod
    def of(cls, plant: Plant) -> "Forms":
        from scipy.sparse import block_diag, csr_array, hstack

        A, B, Q, R = plant.A, plant.B, plant.Q, plant.R
        dense = isinstance(A, np.ndarray) and isinstance(B, np.ndarray)
        dynamics = np.hstack([A, B]) if dense else hstack([csr_array(A), csr_array(B)], "csr")
        return cls(dynamics, dynamics.T @ dynamics, block_diag([csr_array(Q), csr_array(R)], "csr"))


class Columns:
    """The solver for all columns of [Phi_x; Phi_u], which knows the neighbourhood of each node."""

    def __init__(self, network: Network, locality: Locality, horizon: int) -> None:
        self.horizon, self.states = horizon, len(network.states)
        reach, nodes = Reach.within(network.shift, locality.taps - 1), network.nodes
        lags = locality.lags(0, reach.hops)
        self._lists = []
        for owners, most in (
            (network.states, np.inf),
            (network.inputs, np.inf),
            (network.states, 0),
        ):
            pairs = np.flatnonzero(reach.hops <= most)
            entries, place = owners.entries(reach.listener[pairs])
            sources = Partition(nodes, reach.source[pairs[place]])
            self._lists.append((np.array([entries, lags[pairs[place]]]), sources))
        self._counts = np.array([owners.counts for _, owners in self._lists])

    def solve(
        self, plant: Plant, scaling: Scaling, penalties: Iterable[float | None]
    ) -> Iterator[SparseResponses]:
        """Yield the responses for each penalty on |Delta|^2, with Delta in the units of `scaling`.

        A penalty of None asks for the exact response, if there is one.
        """
        plant = plant.scaled(scaling)
        # Penalties are relative to this, so that the units of the cost do not matter.
        forms, scale = Forms.of(plant), float(diagonal(plant.Q).mean()) or 1.0
        for penalty in penalties:
            penalty, passes = (penalty, 1) if penalty else (EXACT_PENALTY, EXACT_PASSES)
            parts = []
            for batch in self._batches(forms):
                try:
                    values = batch.solve(self.horizon, penalty * scale, passes)
                except np.linalg.LinAlgError:
                    raise Unsolved("a node's problem is singular in floating point") from None
                real = (batch.near[:, :, None] >= 0) & (batch.own[:, None] >= 0)
                node, row, column = np.nonzero(real)
                parts.append((batch.near[node, row], batch.own[node, column], values[:, real]))
            rows, columns, values = (np.concatenate(p, axis=-1) for p in zip(*parts, strict=True))
            found = SparseResponses(rows, columns, values)
            yield found.rescaled(1 / scaling.stacked, 1 / scaling.states)

    def _batches(self, forms: Forms) -> Iterator[Batch]:
        sizes = 2 * self._counts[0] + self._counts[1]
        waiting = np.argsort(-sizes, kind="stable")
        waiting = waiting[self._counts[2, waiting] > 0]
        while len(waiting):
            largest = sizes[waiting[0]]
            alike = np.count_nonzero(sizes[waiting] > ALIKE * largest - SMALL)
            count = min(alike, 1 + CHUNK_ENTRIES // (self.horizon * largest**2))
            yield self._batch(forms, waiting[:count])
            waiting = waiting[count:]

    def _batch(self, forms: Forms, nodes: Indices) -> Batch:
        (x, x_lags), (u, u_lags), (own, _) = (self._padded(k, nodes) for k in range(3))
        near, width = np.hstack([x, np.where(u >= 0, u + self.states, -1)]), x.shape[1]
        both, lags = near.shape[1], np.where(near >= 0, np.hstack([x_lags, u_lags]), 2**40)
        residual = np.zeros((len(nodes), both + width, both + width))
        residual[:, :both, :both] = _gathered(forms.gram, near, near)
        residual[:, both:, :both] = -_gathered(forms.dynamics, x, near)
        residual[:, :both, both:] = transpose(residual[:, both:, :both])
        residual[:, both:, both:] = np.eye(width)
        return Batch(
            near=near,
            lags=lags,
            own=own,
            width=width,
            weight=_gathered(forms.weight, near, near),
            residual=residual,
        )

    def _padded(self, kind: int, nodes: Indices) -> Indices:
        """Return a padded table of some entries for each of the nodes, and one of their lags.

        `kind` is 0 for the states within reach, 1 for the inputs within reach, and 2 for the node's
        own states.
        """
        entries, owners = self._lists[kind]
        (places, rows), counts = owners.entries(nodes), owners.counts[nodes]
        table = np.full((2, len(nodes), counts.max()), -1)
        table[:, rows, ranks_within(counts)] = entries[:, places]
        return table


def _gathered(matrix: Matrix, rows: Indices, columns: Indices) -> Floats:
    """Return the submatrix for each row of `rows` and `columns`, with zeros for padding."""
    i, j = np.broadcast_arrays(rows[:, :, None], columns[:, None])
    real, values = (i >= 0) & (j >= 0), np.zeros(i.shape)
    values[real] = matrix[i[real], j[real]]
    return values
