"""A controller with memory and delay, of either kind, as one static gain on a larger plant."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gss_methods.controllers.law import DelayLines, Memory
from gss_methods.numerics.arrays import Floats, Indices, block_diagonal, rescaled
from gss_methods.numerics.entries import Entries
from gss_methods.problem import Problem
from gss_methods.solvers.descent.gain_search import DAMPINGS, MEMORY_DAMPING, GainSearch
from gss_methods.systems.blocks import Blocks
from gss_methods.systems.plant import Plant, Units

SINGULAR = 1e-4
"""A weight counts as singular if its eigenvalues span more than this ratio."""


@dataclass(frozen=True, eq=False)
class Structure:
    """The unknown `entries` of G = [[B_K, A_K], [D, C_K]], each of which acts at one of `lags`.

    `blocks` and G are in the balanced `units`. A memory is as large as the state and has its units.
    """

    blocks: Blocks
    units: Units
    entries: Entries
    lags: Indices

    @classmethod
    def nodewise(cls, problem: Problem, memory: bool) -> "Structure":
        network, plant = problem.system.network, problem.system.plant
        lags = problem.first_lags(Memory(network.states) if memory else Memory.empty(network.nodes))
        units, near = plant.units(), np.nonzero(np.isfinite(lags))
        blocks = Blocks.single(plant.in_units(units))
        return cls(blocks, units, Entries.at(lags.shape, *near), lags[near].astype(int))

    @classmethod
    def filters(cls, problem: Problem, count: int) -> "Structure":
        """With memory, on about `count` of the plant's modes."""
        kept, blocks = problem.blocks.thinned(count)
        units, (outputs, states) = blocks.node_units, blocks.C.shape[1:]
        shape = blocks.node_shape[0], outputs + states
        degrees, rows, columns = np.indices((problem.basis.shape[1], *shape)).reshape(3, -1)
        lags = problem.locality.lags(1 * (columns >= outputs), degrees)
        entries = Entries(shape, rows, columns, degrees, problem.basis[kept])
        return cls(blocks.in_units(units), units, entries, lags)

    def with_full_rank_weights(self) -> "Structure | None":
        """The same with noise on, and a cost for, every state; or None if it has that already.

        Where W or Q misses a mode on the unit circle, the optimal loop leaves it barely stable, and
        is a poor start. This problem's optimum has a margin.
        """
        plant, changes = self.blocks.matrices, {}
        for name in "QW":
            values = np.linalg.eigvalsh(weight := getattr(plant, name))
            if not values.min() > SINGULAR * values.max():
                changes[name] = weight + (values.mean() or 1.0) * np.eye(self.blocks.order)
        blocks = replace(self.blocks, matrices=plant._replace(**changes), solutions={})
        return replace(self, blocks=blocks) if changes else None

    @property
    def memory(self) -> int:
        return self.entries.shape[1] - len(self.units.outputs)

    @cached_property
    def _sides(self) -> tuple[Floats, Floats]:
        """The units of the rows of G, and of its columns."""
        x, u, y = self.units
        return np.append(x[: self.memory], u), np.append(y, x[: self.memory])

    def from_user(self, gain: Floats) -> Floats:
        return rescaled(gain, *self._sides)

    def to_user(self, unknowns: Floats) -> Floats:
        """The (F, ., .) coefficients of G. A node-wise controller has one."""
        return rescaled(self.entries.coefficients(unknowns), *(1 / side for side in self._sides))

    def cut(self, gain: Floats) -> Floats:
        """The unknowns that are nearest to a (K, ., .) G, whatever their lags."""
        entries = self.entries
        coefficients = np.tensordot(np.linalg.pinv(entries.basis), gain, 1)
        return coefficients[entries.degrees, entries.rows, entries.columns]

    def fitted(self, gain: Floats) -> list[Floats]:
        """The unknowns that act most like a stabilising G, in the loop that this G closes."""
        search, (rows, columns) = self.search, np.indices(self.entries.shape)
        whole = np.tile(search.fixed, (len(gain), 1, 1))
        whole[:, self._lines.rows(rows), columns] = gain
        if not (point := search.with_gain(whole, np.zeros(0))):
            return []
        return [
            search.entries.nearest(whole - search.fixed, point.derivatives[1], point.seen, True)
        ]

    @cached_property
    def _lines(self) -> DelayLines:
        sizes = self.entries.shape[1], len(self.units.outputs), len(self.units.inputs)
        return DelayLines.of(self.entries.columns, self.lags, *sizes)

    @cached_property
    def search(self) -> GainSearch:
        """The controller's states are appended to the plant's, and set and seen at no cost."""
        lines, own = self._lines, self.entries
        zero, unit = np.zeros((lines.order,) * 2), np.eye(lines.order)
        appended = Plant(A=zero, B=unit, Q=zero, R=zero, W=zero, C=unit, V=zero)
        plant, fixed = Plant(*map(block_diagonal, self.blocks.matrices, appended)), lines.fixed()
        places = lines.rows(own.rows), lines.columns(own.columns, self.lags)
        entries = Entries(fixed.shape, *places, own.degrees, own.basis)
        damping = MEMORY_DAMPING if self.memory else DAMPINGS[0]
        return GainSearch(plant, self.blocks.weights, fixed, entries, damping, [])
