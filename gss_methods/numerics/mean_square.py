"""Loops with multiplicative noise: their covariance, and a proof of mean-square stability."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gss_methods.numerics import loops
from gss_methods.numerics.arrays import (
    EPS,
    Floats,
    diagonal,
    diagonal_matrix,
    or_one,
    rescaled,
    transpose,
)

TOLERANCE = 1e-11
"""The relative residual at which GMRES stops, unless it is given another."""
MAX_STEPS, MAX_STORED = 400, 10**8
"""The most steps of GMRES, and the most numbers in the vectors that it keeps, which is 800 MB."""
SINGULAR = 1e-7
"""The size below which an eigenvalue of a matrix of correlations may be the solver's error."""
RESCALINGS = 3
"""The most attempts at a proof. Each takes its units from the covariance of the one before."""


class Proof(NamedTuple):
    """What follows from a symmetric X for which X - T(X) is positive definite, beyond round-off.

    The loop is then stable in the mean square exactly if X is positive definite too. If so, T(X) is
    at most `rate` squared times X, so the root mean square of the state decays at least that fast.
    """

    is_stable: bool
    rate: float


@dataclass(frozen=True, eq=False)
class NoisyLoop:
    """A batch of loops x+ = M x + B n + w, in which the noise n grows with a signal s = C x + v.

    n has no mean, and is uncorrelated with x, v and w. `noise` is the linear map from the
    covariance of s to that of n. So without v and w, the covariance of x follows

        T(X) = M X M' + B noise(C X C') B'.

    The mean loop M must be stable, and `powers` are its squarings.
    """

    M: Floats
    powers: list[Floats]
    B: Floats
    C: Floats
    noise: Callable[[Floats], Floats]

    def adjoint(self, noise: Callable[[Floats], Floats]) -> "NoisyLoop":
        """Return the loop whose covariance is this one's cost to go, given the adjoint `noise`."""
        M, B, C = map(transpose, (self.M, self.C, self.B))
        return NoisyLoop(M, list(map(transpose, self.powers)), B=B, C=C, noise=noise)

    def signal(self, X: Floats) -> Floats:
        return self.C @ X @ transpose(self.C)

    def added(self, signal: Floats) -> Floats:
        """Return what n adds to the state's covariance in a step, given that of the signal."""
        return self.B @ self.noise(signal) @ transpose(self.B)

    def covariance(
        self, W: Floats, V: Floats | float = 0.0, tolerance: float = TOLERANCE
    ) -> tuple[Floats, bool]:
        """Solve for the steady covariance of x. Also return whether the solver says that it did.

        The unknown of GMRES is the signal's covariance, and each step solves the Lyapunov equation
        of the mean loop. If the loop is unstable, the solution is no covariance: it is indefinite.
        """
        from scipy.sparse.linalg import LinearOperator, gmres

        def fed_back(signal: Floats) -> Floats:
            return self.signal(loops.gramian(self.powers, self.added(signal)))

        first = self.signal(loops.gramian(self.powers, W)) + V
        roots = np.sqrt(or_one(diagonal(first + fed_back(first))))
        units = roots[:, :, None] * roots[:, None]

        def product(flat: Floats) -> Floats:
            return flat - (fed_back(flat.reshape(units.shape) * units) / units).ravel()

        kept = min(MAX_STEPS, MAX_STORED // units.size)
        operator = LinearOperator((units.size,) * 2, product, dtype=float)
        solution, failure = gmres(
            operator, (first / units).ravel(), rtol=tolerance, restart=kept, maxiter=2
        )
        X = loops.gramian(self.powers, W + self.added(solution.reshape(units.shape) * units))
        return (X + transpose(X)) / 2, not failure

    def stable_covariance(self, W: Floats, V: Floats, tolerance: float) -> Floats | None:
        """Return the covariance, or None unless all the loops are stable. This is for a search.

        A definite covariance is taken to show that, and only a singular one needs the `proof`.
        """
        X, is_solved = self.covariance(W, V, tolerance)
        if not (is_solved and np.isfinite(X).all()):
            return None
        roots = np.sqrt(or_one(np.abs(diagonal(X))))
        least = np.linalg.eigvalsh(rescaled(X, roots, 1 / roots)).min()
        if abs(least) > SINGULAR:
            return X if least > 0 else None
        proof = self.proof()
        return X if proof and proof.is_stable else None

    def proof(self) -> Proof | None:
        """Prove that all the loops are stable in the mean square, or that one is not.

        X solves X = T(X) + I in some units. Whatever the solver says, only T itself checks it.
        Return None if round-off or the solver leaves the question open.
        """
        sizes = np.ones(self.M.shape[:2])
        for _ in range(RESCALINGS):
            X = self.covariance(diagonal_matrix(sizes))[0]
            if not np.isfinite(X).all():
                break
            sizes = np.maximum(np.abs(diagonal(X)), sizes)
            if found := self._checked(X, np.sqrt(sizes)):
                return found
        return None

    def _checked(self, X: Floats, roots: Floats) -> Proof | None:
        """Return the proof that X gives, or None. The states have about the sizes `roots` in it."""
        from scipy.linalg import eigvalsh

        M, added = self.M, self.added(self.signal(X))
        gap = X - M @ X @ transpose(M) - added
        terms = np.abs(X) + np.abs(M) @ np.abs(X) @ transpose(np.abs(M)) + np.abs(added)
        unit_x, unit_gap, terms = (rescaled(m, roots, 1 / roots) for m in (X, gap, terms))
        round_off = 2 * M.shape[-1] * EPS * terms.sum(axis=2).max()
        if not np.linalg.eigvalsh(unit_gap).min() > round_off:
            return None
        # In a stable loop, X is the gap plus T of the gap and so on, and so is above the gap.
        if np.linalg.eigvalsh(unit_x).min() < round_off / 2:
            return Proof(False, np.nan)
        decay = min(eigvalsh(*pair)[0] for pair in zip(unit_gap, unit_x, strict=True))
        return Proof(True, float(np.sqrt(max(1 - decay, 0.0))))
