"""Gains on a batch of blocks that are linear in some unknowns, and least squares over those."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gss_methods.numerics.arrays import (
    Flags,
    Floats,
    Indices,
    diagonal,
    off_diagonal,
    semidefinite_inverse,
)

DIRECT_ENTRIES = 400
"""The most unknowns for which factoring their Hessian is quicker than conjugate gradients."""
EXACT_FIT, ROUGH_FIT = (1e-12, 1e-12, 2000, 3), (1e-6, 1e-6, 10, 1)
"""The settings of an accurate least-squares fit, and of a rough one.

Each lists the ridge, the tolerance of conjugate gradients, their most steps, and the number of
passes. A singular weight needs the ridge. Each further pass solves for the remaining error, which
takes out the ridge's bias.
"""


@dataclass(frozen=True, eq=False)
class Entries:
    """A linear map from a vector of unknowns to a gain on each block.

    Unknown j adds basis[k, degrees[j]] times itself to entry (rows[j], columns[j]) in block k. A
    node-wise gain is one block, whose basis is the single number 1. A filter has one block for each
    mode.
    """

    shape: tuple[int, int]
    rows: Indices
    columns: Indices
    degrees: Indices
    basis: Floats

    @classmethod
    def at(cls, shape: tuple[int, int], rows: Indices, columns: Indices) -> "Entries":
        """Return the map of a node-wise gain, with one unknown at each of these places."""
        return cls(shape, rows, columns, degrees=np.zeros(len(rows), int), basis=np.ones((1, 1)))

    def __len__(self) -> int:
        return len(self.rows)

    def only(self, kept: Flags) -> "Entries":
        """Return the map of the unknowns that are `kept`."""
        rows, columns, degrees = self.rows[kept], self.columns[kept], self.degrees[kept]
        return Entries(self.shape, rows, columns, degrees, self.basis)

    def coefficients(self, unknowns: Floats) -> Floats:
        """Return the gain's coefficient on each function of the basis, as (F, rows, columns)."""
        coefficients = np.zeros((self.basis.shape[1], *self.shape))
        coefficients[self.degrees, self.rows, self.columns] = unknowns
        return coefficients

    def gain(self, unknowns: Floats) -> Floats:
        flat = self.coefficients(unknowns).reshape(self.basis.shape[1], -1)
        return (flat if self.basis.size == 1 else self.basis @ flat).reshape(-1, *self.shape)

    def adjoint(self, gains: Floats) -> Floats:
        """Apply the adjoint of `gain`, which takes a gradient in the gains to the unknowns."""
        return np.sum(gains[:, self.rows, self.columns] * self._factors, axis=0)

    @cached_property
    def _factors(self) -> Floats:
        return self.basis[:, self.degrees]

    def hessian(self, left: Floats, right: Floats) -> Floats:
        """Return the Hessian in the unknowns of the sum over blocks of tr(K' left K right) / 2."""
        down, across = (
            left[:, self.rows][:, :, self.rows],
            right[:, self.columns][:, :, self.columns],
        )
        if self.basis.size == 1:
            return down[0] * across[0]
        return np.einsum("kab,ka,kb->ab", down * across, self._factors, self._factors)

    def solver(
        self, left: Floats, right: Floats, damping: float, tolerance: float, steps: int
    ) -> Callable[[Floats], Floats]:
        """Return a function that applies the inverse of `hessian(left, right)`, with a ridge.

        The ridge is `damping` times the Hessian's diagonal. A large Hessian is inverted by at most
        `steps` of conjugate gradients, to this `tolerance`.
        """
        from scipy.linalg import cho_factor, cho_solve
        from scipy.sparse import linalg

        if self.basis.size == 1 < len(left):
            # Several plants share one gain. A sum of Kronecker products is too costly to invert.
            left, right = left.sum(axis=0, keepdims=True), right.mean(axis=0, keepdims=True)
        own = diagonal(left)[:, self.rows] * diagonal(right)[:, self.columns] * self._factors**2
        sizes = own.sum(axis=0)
        scale = np.where(sizes > 0, sizes, np.inf) ** -0.5  # an unknown with no effect stays put
        if len(self) <= DIRECT_ENTRIES:
            unit = self.hessian(left, right) * scale * scale[:, None]
            np.fill_diagonal(unit, 1 + damping)
            try:
                root = cho_factor(unit, check_finite=False)
            except np.linalg.LinAlgError:  # round-off has left a weight slightly indefinite
                inverse = semidefinite_inverse(unit, max(damping, -np.linalg.eigvalsh(unit)[0]))
                return lambda right_side: scale * (inverse @ (scale * right_side))
            return lambda right_side: (
                scale * cho_solve(root, scale * right_side, check_finite=False)
            )

        def product(move: Floats) -> Floats:
            right_side = self.adjoint(left @ self.gain(move) @ right)
            return right_side + damping * sizes * move

        shape = (len(self),) * 2
        hessian = linalg.LinearOperator(shape, product, dtype=float)
        rough = self._by_rows(left, right, damping) if self.basis.size == 1 else (scale**2).__mul__
        first = linalg.LinearOperator(shape, rough, dtype=float)
        return lambda right_side: linalg.cg(
            hessian, right_side, rtol=tolerance, maxiter=steps, M=first
        )[0]

    def _by_rows(self, left: Floats, right: Floats, damping: float) -> Callable[[Floats], Floats]:
        """Return a preconditioner for the Hessian of a node-wise gain.

        It is the inverse that the Hessian would have if `left` were diagonal, in which case the
        rows of the gain do not interact.
        """
        ranks, patterns, which = self._patterns
        sizes, input_weights = np.append(diagonal(right[0]), 0.0), diagonal(left[0])
        scales = (np.where(sizes > 0, sizes, np.inf) ** -0.5)[patterns]
        unit = np.pad(right[0], (0, 1))[patterns[:, :, None], patterns[:, None]]
        unit = off_diagonal(unit * scales[:, :, None] * scales[:, None])
        inverses = np.linalg.inv(unit + (1 + damping) * np.eye(patterns.shape[1]))
        inverses *= scales[:, :, None] * scales[:, None]
        input_weights = np.where(input_weights > 0, input_weights, np.inf)[self.rows]

        def solve(right_side: Floats) -> Floats:
            table = np.zeros((*patterns.shape, ranks[1].max() + 1))
            table[which, ranks[0], ranks[1]] = right_side / input_weights
            return (inverses @ table)[which, ranks[0], ranks[1]]

        return solve

    @cached_property
    def _patterns(self) -> tuple[tuple[Indices, Indices], Indices, Indices]:
        """The rows of the gain, grouped by the columns in which they have unknowns.

        The rows of one node have the same columns, and so the same part of the Hessian. Such a list
        of columns is a pattern. The three results are:

        1. for each unknown, its place in its pattern, and its row's place among the rows that share
           the pattern;
        2. the different patterns, padded with -1;
        3. for each unknown, the index of its pattern.
        """
        along = _ranks(self.rows)
        table = np.full((self.shape[0], along.max() + 1), -1)
        table[self.rows, along] = self.columns
        patterns, of_row = np.unique(table, axis=0, return_inverse=True)
        return (along, _ranks(of_row)[self.rows]), patterns, of_row[self.rows]

    def nearest(self, target: Floats, left: Floats, right: Floats, rough: bool = False) -> Floats:
        """Find the unknowns that minimise |left^1/2 (K - target) right^1/2|^2 over all blocks.

        The norm is Frobenius's, and its square is summed over the blocks.
        """
        ridge, tolerance, steps, passes = ROUGH_FIT if rough else EXACT_FIT
        solve = self.solver(left, right, damping=ridge, tolerance=tolerance, steps=steps)
        unknowns = np.zeros(len(self))
        for _ in range(passes):
            unknowns += solve(self.adjoint(left @ (target - self.gain(unknowns)) @ right))
        return unknowns


def _ranks(groups: Indices) -> Indices:
    """Return the place of each entry among the entries of the same group."""
    order, ranks = np.argsort(groups, kind="stable"), np.empty(len(groups), int)
    ranks[order] = np.arange(len(groups)) - np.searchsorted(groups[order], groups[order])
    return ranks
