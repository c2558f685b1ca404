"""Localised SLS, a node at a time: each node's columns are one small least-squares problem.

Over a node's neighbourhood, step t has v = (x[t], u[t], x[t+1]) and costs x'Qx + u'Ru + penalty
|x[t+1] - A x[t] - B u[t]|^2, with that residual taken over all states. A Riccati recursion solves
it. Nodes with neighbourhoods of like size share a batch, padded to one size.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gss_methods.controllers.nodewise import SparseResponses
from gss_methods.numerics.arrays import CHUNK_ENTRIES, Floats, Indices, Matrix, turned
from gss_methods.systems.network import Network, Owners, ranks_within
from gss_methods.systems.plant import Plant
from gss_methods.systems.reach import Reach

EXACT_PENALTY, EXACT_PASSES = 1e7, 3
"""The method of multipliers, which drives the residual to round-off wherever it can be zero."""


@dataclass(frozen=True, eq=False)
class Batch:
    """`near` lists each node's states, then inputs, in reach; `own` its states. Padding is -1."""

    near: Indices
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
        form[:, both:, both:] += np.eye(width) * (self.near[:, :width, None] < 0)
        stages, value = [], None
        for _ in range(horizon):  # backwards; after the last step the state is zero
            whole = form[:, :both, :both] if value is None else form.copy()
            if value is not None:
                whole[:, both:, both:] += value
            inverse = np.linalg.inv(whole[:, width:, width:])
            gain = -inverse @ whole[:, width:, :width]
            value = whole[:, :width, :width] + whole[:, :width, width:] @ gain
            value = (value + turned(value)) / 2
            stages.append((inverse, gain))

        start = 1.0 * ((self.near[:, :width, None] == self.own[:, None]) & (self.own[:, None] >= 0))
        path = np.zeros((horizon, len(start), both + width, start.shape[2]))
        path[0, :, :width] = start
        multipliers = np.zeros_like(path)
        for _ in range(passes):
            # Each pass solves for a correction, and so also undoes the round-off of the last.
            slopes = form @ path + multipliers
            offsets, later = [], 0 * start
            for (inverse, gain), slope in zip(stages, slopes[::-1], strict=True):
                slope[:, both:] += later
                rest = slope[:, width : width + inverse.shape[1]]
                offsets.append(-inverse @ rest)
                later = slope[:, :width] + turned(gain) @ rest
            change = 0 * start
            for step, (_, gain), offset in zip(path, stages[::-1], offsets[::-1], strict=True):
                step[:, :width] += change
                step[:, width : width + gain.shape[1]] += (chosen := gain @ change + offset)
                change = chosen[:, both - width :]
            multipliers += penalty * (self.residual @ path)
        return path[:, :, :both]


class Columns:
    def __init__(self, network: Network, plant: Plant, taps: int, horizon: int) -> None:
        from scipy.sparse import block_diag, hstack

        self.horizon, self.states = horizon, len(network.states)
        dense = isinstance(plant.A, np.ndarray) and isinstance(plant.B, np.ndarray)
        self._dynamics = (
            np.hstack(plant[:2]) if dense else _sparse(hstack(list(map(_sparse, plant[:2]))))
        )
        self._gram = self._dynamics.T @ self._dynamics
        self._weight = _sparse(block_diag(list(map(_sparse, plant[2:]))))
        self.scale = float(self._weight.diagonal().mean())
        """Penalties are relative to this, so that the units of the cost do not matter."""
        reach, nodes = Reach.within(network.shift, taps - 1), network.nodes
        own = network.states.entries(np.arange(nodes))
        lists = reach.near(network.states), reach.near(network.inputs), own
        self._lists = [(entries, Owners(nodes, node)) for entries, node in lists]
        self._counts = np.array([owners.counts for _, owners in self._lists])

    def solve(self, penalty: float | None) -> SparseResponses:
        """With no penalty, the exact FIR response where there is one."""
        settings = (penalty, 1) if penalty else (EXACT_PENALTY, EXACT_PASSES)
        parts = []
        for batch in self._batches():
            values = batch.solve(self.horizon, settings[0] * self.scale, settings[1])
            node, row, column = np.nonzero(
                (batch.near[:, :, None] >= 0) & (batch.own[:, None] >= 0)
            )
            parts.append(
                (batch.near[node, row], batch.own[node, column], values[:, node, row, column])
            )
        return SparseResponses(
            *(np.concatenate(part, axis=-1) for part in zip(*parts, strict=True))
        )

    def _batches(self) -> Iterator[Batch]:
        sizes = 2 * self._counts[0] + self._counts[1]
        waiting = np.argsort(-sizes, kind="stable")
        waiting = waiting[self._counts[2, waiting] > 0]
        while len(waiting):
            largest = sizes[waiting[0]]
            alike = np.count_nonzero(sizes[waiting] > 0.7 * largest - 8)
            count = min(alike, 1 + CHUNK_ENTRIES // (self.horizon * largest**2))
            yield self._batch(waiting[:count])
            waiting = waiting[count:]

    def _batch(self, nodes: Indices) -> Batch:
        x, u, own = (self._padded(k, nodes) for k in range(3))
        near, width = np.hstack([x, np.where(u >= 0, u + self.states, -1)]), x.shape[1]
        both = near.shape[1]
        weight = _gathered(self._weight, near, near) + np.eye(both) * (near[:, :, None] < 0)
        residual = np.zeros((len(nodes), both + width, both + width))
        residual[:, :both, :both] = _gathered(self._gram, near, near)
        residual[:, both:, :both] = -_gathered(self._dynamics, x, near)
        residual[:, :both, both:] = turned(residual[:, both:, :both])
        residual[:, both:, both:] = np.eye(width)
        return Batch(near, own, width, weight, residual)

    def _padded(self, kind: int, nodes: Indices) -> Indices:
        entries, owners = self._lists[kind]
        (places, rows), counts = owners.entries(nodes), owners.counts[nodes]
        table = np.full((len(nodes), counts.max()), -1)
        table[rows, ranks_within(counts)] = entries[places]
        return table


def _sparse(matrix: Matrix) -> Matrix:
    from scipy.sparse import csr_array

    return csr_array(matrix)


def _gathered(matrix: Matrix, rows: Indices, columns: Indices) -> Floats:
    """The submatrix of each row of `rows` and `columns`, with zeros for padding."""
    i, j = np.broadcast_arrays(rows[:, :, None], columns[:, None])
    real, values = (i >= 0) & (j >= 0), np.zeros(i.shape)
    values[real] = matrix[i[real], j[real]]
    return values
