"""The conic form that the H-infinity and l1 constraints share.

A constraint is a batch of blocks: modes for H-infinity, columns for l1. Block j says that
A(x_j) = (Delta_j, level * level_row) for some x_j in a cone, which holds exactly when the norm
of Delta_j is at most `level`. The point v is the flat coefficients followed by that level.
"""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Protocol

import numpy as np

from gss_methods.numerics.arrays import Floats
from gss_methods.solvers.convex.farkas import Range, proved_level
from gss_methods.solvers.program import Program

LEAST_START = 0.5
"""The least level for which a start is built. A lower one would be too near the tip of the cone."""
OUTLYING = 10.0
"""Gondzio's bound: a complementarity product within this factor of its target is left alone."""


def recentred(products: Floats, target: float) -> Floats:
    """Return the change that brings outlying complementarity products near to `target`.

    The decrease of a very large product is capped.
    """
    wanted = np.clip(products, target / OUTLYING, target * OUTLYING)
    return np.maximum(wanted - products, -OUTLYING * target)


def triangular_factor(tall: Floats) -> Floats:
    """Return the factor R of a QR factorisation."""
    return np.asarray(np.linalg.qr(tall, mode="r"))


class Scaling(Protocol):
    """The Nesterov-Todd scaling of a primal x and a dual slack z, which maps both to `point`."""

    point: Floats

    def gather(self, scaled: Floats) -> Floats:
        """Apply the constraint map A to a scaled primal direction."""

    def spread(self, multipliers: Floats) -> Floats:
        """Apply the adjoint of `gather` to multipliers."""

    def solve(self, rows: Floats) -> Floats:
        """Solve gather(spread(y)) = rows for the multipliers y."""

    def schur(self) -> Floats:
        """Return the Schur complement E' solve(E); E maps coefficients to right-hand sides."""

    def schur_root(self) -> Floats:
        """Return a tall matrix R with R'R = schur()."""

    def correction(self, target: float, dx: Floats, dz: Floats) -> Floats:
        """Return Mehrotra's corrector, which is the centring term and the second-order term."""

    def recentring(self, target: float, dx: Floats, dz: Floats) -> Floats:
        """Return Gondzio's corrector, which moves the products after a step towards `target`."""

    def relative_range(self, directions: Floats) -> tuple[float, float]:
        """Return the least and greatest eigenvalue of scaled directions, relative to `point`."""

    def unscale(self, dx: Floats) -> Floats:
        """Convert a scaled primal direction to the original coordinates."""


class Cone(ABC):
    """A bound on the norm of Delta, on a batch of blocks, in conic form.

    In block j, entry r of Delta at lag t is gains[j, r] . v[layout[t]], less identity[j, r] if
    t = 0.
    """

    level_row: Floats
    degree: float

    def __init__(self, program: Program, gains: Floats, identity: Floats) -> None:
        self.program, self.gains, self.identity = program, gains, identity
        self.blocks, self.width = identity.shape
        self.entries = self.width * (program.horizon + 1)
        self.size, self.layout = program.size, program.layout.reshape(program.horizon + 1, -1)
        self._present = 1.0 * (self.layout < self.size)

    @abstractmethod
    def start(self, level: float, multiplier: float) -> tuple[Floats, Floats]:
        """Return a well-centred starting x, and its multipliers y."""

    @abstractmethod
    def apply(self, x: Floats) -> Floats:
        """Return A(x), the left-hand sides of the equality constraints."""

    @abstractmethod
    def scaling(self, x: Floats, y: Floats) -> Scaling:
        """Return the scaling at (x, y). Raises LinAlgError if x or A*(y) has left the cone."""

    @abstractmethod
    def dual_norms(self, y: Floats) -> Floats:
        """Return numbers c_j such that |y_j . Delta_j| <= c_j |Delta_j|. Any y is allowed."""

    def linear(self, v: Floats) -> Floats:
        """Return the right-hand sides at the point v, without their constant term."""
        by_lag = v[self.layout] * self._present
        rows = np.empty((self.blocks, self.entries + len(self.level_row)))
        flat = self.gains.reshape(-1, by_lag.shape[1]) @ by_lag.T
        rows[:, : self.entries] = flat.reshape(self.blocks, -1)
        rows[:, self.entries :] = v[-1] * self.level_row
        return rows

    def affine(self, v: Floats) -> Floats:
        """Return the right-hand sides (Delta_j, level * level_row) at the point v."""
        rows = self.linear(v)
        rows[:, : self.entries : len(self.layout)] -= self.identity
        return rows

    def adjoint(self, y: Floats) -> Floats:
        """Apply the adjoint of `linear` to the multipliers y."""
        sums = self._by_lag(y).T @ self.gains.reshape(-1, self.layout.shape[1])
        v = np.bincount(self.layout.ravel(), sums.ravel(), self.size + 1).astype(float, copy=False)
        v[-1] = (y[:, self.entries :] @ self.level_row).sum()
        return v

    def lower_bound(self, y: Floats) -> float:
        """Return a lower bound on the norm of Delta on these blocks, by a Farkas certificate.

        The multipliers are first projected so that y . Delta is the same for all coefficients.
        That constant is at most the level times the sum of their dual norms.
        """
        weights, y = self._by_lag(y), y.copy()
        y[:, : self.entries] = (weights - self._range.part_of(weights)).reshape(self.blocks, -1)
        constant = np.sum(y * self.affine(np.append(self.program.origin(), 0.0)))
        return proved_level(-constant, self.dual_norms(y).sum(), weights)

    def _by_lag(self, y: Floats) -> Floats:
        return y[:, : self.entries].reshape(-1, len(self.layout))

    @cached_property
    def _range(self) -> Range:
        gains = self.gains.reshape(-1, self.layout.shape[1])
        return Range(gains, self.layout, self.program.free, self.size)
