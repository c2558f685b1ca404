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
"""The method of multipliers, which drives the residual to round-off wherever it can be zero."""
SETTLED, STALLED = 1e-13, 0.5
"""Its passes end once the residual's slope is below the first, or keeps that share of the last."""
ALIKE, SMALL = 0.7, 8
"""A batch takes neighbourhoods down to that share of its largest, less that many entries."""


class Stage(NamedTuple):
    """A step's best (u[t], x[t+1]) is `gain` x[t], less `inverse` times the slope in them."""

    inverse: Floats
    gain: Floats


@dataclass(frozen=True, eq=False)
class Batch:
    """`near` lists each node's states, then inputs, in reach; `own` its states. Padding is -1."""

    near: Indices
    lags: Indices
    """The first step at which each place of `near` may respond."""
    own: Indices
    width: int
    """How many places of `near` are for states."""
    weight: Floats
    residual: Floats
    """The quadratic form of the squared residual in v."""

    def solve(self, horizon: int, penalty: float, passes: int) -> Floats:
        """(n, nodes, near, own) responses."""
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
        """The Riccati recursion, from the last step, after which the state is zero."""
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
        """Move the path to the least of a quadratic with these slopes at it."""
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
    """The inverse of the `free` rows and columns, with zeros in the others."""
    if free.all():
        return np.linalg.inv(matrices)
    kept = free[:, :, None] & free[:, None]
    return np.linalg.inv(np.where(kept, matrices, np.eye(free.shape[1]))) * kept


class Forms(NamedTuple):
    """[A B], its Gram matrix, and diag(Q, R)."""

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
        """For each penalty on Delta in `scaling`. With None, the exact response if there is one."""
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
        """The nodes' states in reach, inputs in reach or own states; and the lags of those."""
        entries, owners = self._lists[kind]
        (places, rows), counts = owners.entries(nodes), owners.counts[nodes]
        table = np.full((2, len(nodes), counts.max()), -1)
        table[:, rows, ranks_within(counts)] = entries[:, places]
        return table


def _gathered(matrix: Matrix, rows: Indices, columns: Indices) -> Floats:
    """The submatrix of each row of `rows` and `columns`, with zeros for padding."""
    i, j = np.broadcast_arrays(rows[:, :, None], columns[:, None])
    real, values = (i >= 0) & (j >= 0), np.zeros(i.shape)
    values[real] = matrix[i[real], j[real]]
    return values
