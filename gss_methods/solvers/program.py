"""The program that the filter methods pose, on any batch of blocks."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gss_methods.numerics import loops
from gss_methods.numerics.arrays import Floats, Indices
from gss_methods.numerics.kronecker import Directions
from gss_methods.options import LARGEST_AUTO_GAMMA
from gss_methods.problem import Problem, as_matrices
from gss_methods.systems.blocks import Blocks
from gss_methods.systems.diagonalised import Diagonalised


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise the responses' distance from `target`, in `weight`, subject to |Delta| <= gamma.

    `weight` is (K, D + M, D + M), and `target` is (K, n, D + M, D) or None for zero. The unknowns
    are coefficients in `basis`, of the `shape` that a Candidate has. `degrees` are the nodes'.
    """

    blocks: Blocks
    basis: Floats
    degrees: Indices
    horizon: int
    gamma: float
    norm: str
    leading_tap: str
    weight: Floats
    target: Floats | None

    @classmethod
    def least_cost(cls, problem: Problem) -> "Program":
        blocks = problem.blocks
        return cls._posed(problem, blocks.weights[:, None, None] * blocks.stage_cost, None)

    @classmethod
    def nearest(cls, problem: Problem, target: Floats) -> "Program":
        return cls._posed(problem, problem.blocks.distance, target)

    @classmethod
    def _posed(cls, p: Problem, weight: Floats, target: Floats | None) -> "Program":
        gamma = LARGEST_AUTO_GAMMA if p.gamma is None else p.gamma
        graph = p.blocks, p.basis, p.system.network.shift.degrees
        return cls(*graph, p.horizon, gamma, p.norm, p.leading_tap, weight, target)

    def thinned(self, count: int) -> "Program":
        """The least-cost program on about `count` blocks, which carry their neighbours' weights."""
        if self.blocks.count <= count:
            return self
        kept, places = self.spread(count // 2), np.arange(self.blocks.count)
        shares = [np.interp(places, kept, unit) for unit in np.eye(len(kept))]
        blocks = self.blocks.subset(kept, np.array(shares) @ self.blocks.weights)
        weight = blocks.weights[:, None, None] * blocks.stage_cost
        return replace(self, blocks=blocks, basis=self.basis[kept], weight=weight)

    def spread(self, count: int) -> Indices:
        """`count` blocks spread by rank, and as many spread by eigenvalue."""
        spectrum = self.blocks.spectrum[: self.blocks.count]
        ranks = np.linspace(0, len(spectrum) - 1, count).astype(int)
        even = np.linspace(spectrum[0], spectrum[-1], count)
        return np.union1d(ranks, np.abs(spectrum[:, None] - even).argmin(axis=0))

    @cached_property
    def directions(self) -> Directions:
        return self.blocks.directions(self.basis)

    @property
    def diagonalised(self) -> Diagonalised:
        """For the l1 norm, which no method poses on an interval."""
        assert isinstance(self.blocks, Diagonalised)
        return self.blocks

    @property
    def taps(self) -> int:
        return int(self.basis.shape[1])

    @property
    def shape(self) -> tuple[int, ...]:
        node = self.blocks.node_shape
        return (2, self.horizon, self.taps) if node == (2, 1) else (self.horizon, self.taps, *node)

    @cached_property
    def positions(self) -> Indices:
        """The flat position of each coefficient, as (n, F, d + m, d)."""
        return as_matrices(np.arange(np.prod(self.shape)).reshape(self.shape))

    @property
    def size(self) -> int:
        return self.positions.size

    @cached_property
    def free(self) -> Indices:
        """The flat positions of the coefficients that the leading tap leaves free."""
        free = np.ones(self.size, dtype=bool)
        if self.leading_tap != "free":
            first = int(self.leading_tap == "scalar")
            free[self.positions[0, first:, : self.positions.shape[-1]]] = False
        return np.flatnonzero(free)

    @cached_property
    def free_by_tap(self) -> Indices:
        """Where the free coefficients stand in the order of (n, F, d + m, d)."""
        return np.argsort(self.positions.ravel())[self.free]

    def origin(self) -> Floats:
        """Coefficients that are zero wherever the leading tap allows."""
        coefficients = np.zeros(self.shape)
        if self.leading_tap == "identity":
            coefficients.flat[self.positions[0, 0].diagonal()] = 1
        return coefficients

    def filled(self, free: Floats) -> Floats:
        coefficients = self.origin()
        coefficients.reshape(-1)[self.free] = free
        return coefficients

    def flat(self, matrices: Floats) -> Floats:
        """(n, F, d + m, d) values, in the order of the flat coefficients."""
        flat = np.empty(self.size)
        flat[self.positions] = matrices
        return flat

    @cached_property
    def layout(self) -> Indices:
        """(n + 1, G, d): the coefficients behind each tap of Delta; `size` stands for a zero.

        Column b of the coefficients moves only the columns of Delta that are a node's b-th.
        """
        n, _, _, states = self.positions.shape
        own = self.positions.swapaxes(1, 2).reshape(n, -1, states)
        padded = np.pad(own, ((1, 1), (0, 0), (0, 0)), constant_values=self.size)
        return np.concatenate([padded[1:, : states * self.taps], padded[:-1]], axis=1)

    def gains(self, chosen: Indices | slice = slice(None)) -> Floats:
        """(K, D, s, G): what each row of the layout adds to those columns of I + Delta."""
        dynamics, order = self.blocks.dynamics[chosen], self.blocks.order
        unit = np.broadcast_to(np.eye(order), (len(dynamics), order, order))
        parts = self.directions.subset(chosen).times(np.concatenate([unit, -dynamics], axis=2))
        return parts.transpose(0, 2, 4, 5, 3, 1).reshape(len(dynamics), order, self.blocks.side, -1)

    def responses(self, coefficients: Floats) -> Floats:
        return self.directions.responses(as_matrices(coefficients))

    def delta(self, coefficients: Floats) -> Floats:
        """The (K, n + 1, D, D) taps of Delta."""
        return loops.residual(loops.closed_loop(self.blocks.dynamics, self.responses(coefficients)))

    def objective(self, coefficients: Floats) -> float:
        error = self.responses(coefficients) - (0 if self.target is None else self.target)
        return float(loops.nominal_energies(error, self.weight).sum())

    @cached_property
    def typical_objective(self) -> float:
        """The size of the optimum, roughly, for scaling."""
        if self.target is not None:
            return float(loops.nominal_energies(self.target, self.weight).sum())
        shrink = 1.0 if self.leading_tap == "identity" else 1 - self.gamma
        optimum = self.blocks.weights @ np.trace(self.blocks.riccati.value, axis1=1, axis2=2)
        return float(shrink**2 * max(optimum, 1e-6 * np.trace(self.weight.sum(axis=0))))
