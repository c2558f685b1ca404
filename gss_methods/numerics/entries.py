"""Gains on a batch of blocks that are linear in some unknowns, and least squares over those."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gss_methods.numerics.arrays import Floats, Indices, diagonal

DIRECT_ENTRIES = 1200
"""Up to this many unknowns, factoring their Hessian is quicker than conjugate gradients."""


@dataclass(frozen=True, eq=False)
class Entries:
    """Unknown j adds basis[k, degrees[j]] times itself to entry (rows[j], columns[j]) in block k.

    A node-wise gain is one block, with a basis of one 1. A filter has one block for each mode.
    """

    shape: tuple[int, int]
    rows: Indices
    columns: Indices
    degrees: Indices
    basis: Floats

    @classmethod
    def at(cls, shape: tuple[int, int], rows: Indices, columns: Indices) -> "Entries":
        return cls(shape, rows, columns, np.zeros(len(rows), int), np.ones((1, 1)))

    def __len__(self) -> int:
        return len(self.rows)

    def coefficients(self, unknowns: Floats) -> Floats:
        """(F, rows, columns): the gain's factor on each function of the basis."""
        coefficients = np.zeros((self.basis.shape[1], *self.shape))
        coefficients[self.degrees, self.rows, self.columns] = unknowns
        return coefficients

    def gain(self, unknowns: Floats) -> Floats:
        flat = self.coefficients(unknowns).reshape(self.basis.shape[1], -1)
        return (flat if self.basis.size == 1 else self.basis @ flat).reshape(-1, *self.shape)

    def adjoint(self, gains: Floats) -> Floats:
        return np.sum(gains[:, self.rows, self.columns] * self._factors, axis=0)

    @cached_property
    def _factors(self) -> Floats:
        return self.basis[:, self.degrees]

    def hessian(self, left: Floats, right: Floats) -> Floats:
        """Of the sum over blocks of trace(K' left K right) / 2."""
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
        """The inverse of that Hessian, with `damping` times its diagonal added.

        A large one is applied by at most `steps` of conjugate gradients, to this `tolerance`.
        """
        from scipy.linalg import cho_factor, cho_solve
        from scipy.sparse import linalg

        own = diagonal(left)[:, self.rows] * diagonal(right)[:, self.columns] * self._factors**2
        sizes = own.sum(axis=0)
        scale = np.where(sizes > 0, sizes, np.inf) ** -0.5  # what has no effect stays as it is
        if len(self) <= DIRECT_ENTRIES:
            unit = self.hessian(left, right) * scale * scale[:, None]
            np.fill_diagonal(unit, 1 + damping)
            root = cho_factor(unit, check_finite=False)
            return lambda pull: scale * cho_solve(root, scale * pull, check_finite=False)

        def product(move: Floats) -> Floats:
            return scale * self.adjoint(left @ self.gain(scale * move) @ right) + damping * move

        operator = linalg.LinearOperator((len(self),) * 2, product, dtype=float)
        return lambda pull: (
            scale * linalg.cg(operator, scale * pull, rtol=tolerance, maxiter=steps)[0]
        )

    def nearest(self, target: Floats, left: Floats, right: Floats) -> Floats:
        """The unknowns that minimise |left^1/2 (K - target) right^1/2|, summed over the blocks."""
        solve, unknowns = self.solver(left, right, RIDGE, 1e-12, 2000), np.zeros(len(self))
        for _ in range(REFINEMENTS):
            unknowns += solve(self.adjoint(left @ (target - self.gain(unknowns)) @ right))
        return unknowns


RIDGE, REFINEMENTS = 1e-12, 3
"""A singular weight needs a ridge. Solving again for what is left takes its bias out."""
