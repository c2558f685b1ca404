"""What the two norm constraints have in common.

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
"""A start for a lower level would lie too near the tip of the cone."""
OUTLYING = 10.0
"""Gondzio's bound: a product within this factor of the target is central enough."""


def recentred(products: Floats, target: float) -> Floats:
    """The change that brings outlying products in. That of a large one is capped."""
    wanted = np.clip(products, target / OUTLYING, target * OUTLYING)
    return np.maximum(wanted - products, -OUTLYING * target)


def triangular_factor(tall: Floats) -> Floats:
    """The R of a QR factorisation."""
    return np.asarray(np.linalg.qr(tall, mode="r"))


class Scaling(Protocol):
    """The Nesterov-Todd scaling at (x, z), in which both become `point`."""

    point: Floats

    def gather(self, scaled: Floats) -> Floats:
        """A of a scaled primal direction."""

    def spread(self, multipliers: Floats) -> Floats:
        """The adjoint of `gather`."""

    def solve(self, rows: Floats) -> Floats:
        """The inverse of gather(spread(.))."""

    def schur(self) -> Floats:
        """E' solve(E) for the map E from the coefficients to the right-hand sides."""

    def schur_root(self) -> Floats:
        """A tall R with R'R = schur()."""

    def correction(self, target: float, dx: Floats, dz: Floats) -> Floats:
        """Mehrotra's centring and second-order term."""

    def recentring(self, target: float, dx: Floats, dz: Floats) -> Floats:
        """Gondzio's term, which moves the outlying products after a step towards `target`."""

    def relative_range(self, directions: Floats) -> tuple[float, float]:
        """The least and greatest eigenvalue of scaled directions, relative to `point`."""

    def unscale(self, dx: Floats) -> Floats:
        """A scaled primal direction in the original coordinates."""


class Cone(ABC):
    """Delta_j[r, t] = gains[j, r] . v[layout[t]] - identity[j, r] (t == 0)."""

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
        """A central x and multipliers y."""

    @abstractmethod
    def apply(self, x: Floats) -> Floats:
        """A(x)."""

    @abstractmethod
    def scaling(self, x: Floats, y: Floats) -> Scaling:
        """Raises LinAlgError if x or A*(y) has left the cone."""

    @abstractmethod
    def dual_norms(self, y: Floats) -> Floats:
        """For any y, numbers c_j with |y_j . Delta_j| <= c_j |Delta_j|."""

    def linear(self, v: Floats) -> Floats:
        """The right-hand sides, less their constant."""
        by_lag = v[self.layout] * self._present
        rows = np.empty((self.blocks, self.entries + len(self.level_row)))
        flat = self.gains.reshape(-1, by_lag.shape[1]) @ by_lag.T
        rows[:, : self.entries] = flat.reshape(self.blocks, -1)
        rows[:, self.entries :] = v[-1] * self.level_row
        return rows

    def affine(self, v: Floats) -> Floats:
        rows = self.linear(v)
        rows[:, : self.entries : len(self.layout)] -= self.identity
        return rows

    def adjoint(self, y: Floats) -> Floats:
        """The adjoint of `linear`."""
        sums = self._by_lag(y).T @ self.gains.reshape(-1, self.layout.shape[1])
        v = np.bincount(self.layout.ravel(), sums.ravel(), self.size + 1).astype(float, copy=False)
        v[-1] = (y[:, self.entries :] @ self.level_row).sum()
        return v

    def lower_bound(self, y: Floats) -> float:
        """A level below which no coefficients meet these blocks: a checked Farkas certificate.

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
