"""What the two norm constraints have in common.

A constraint is a batch of blocks: modes for H-infinity, columns for l1. Block j says that
A(x_j) = (Delta_j, level * level_row) for some x_j in a cone, which holds exactly when the norm
of Delta_j is at most `level`. The point v is the flat coefficients followed by that level.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Protocol

import numpy as np

from gss_methods.numerics.arrays import Floats
from gss_methods.solvers.program import Program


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
    """Delta_j[r, t] = gains[j, r] . (x[t+1], x[t], u[t]) - identity[j, r] (t == 0)."""

    level_row: Floats
    degree: float

    def __init__(self, program: Program, gains: Floats, identity: Floats) -> None:
        self.program, self.gains, self.identity = program, gains, identity
        self.blocks, self.width = identity.shape
        self.entries = self.width * (program.horizon + 1)
        self.size = int(np.prod(program.shape))
        # Row t lists the coefficients behind tap t of Delta; position `size` stands for zero.
        x, u = np.arange(self.size).reshape(program.shape)
        none = np.full((1, x.shape[1]), self.size)
        self.layout = np.hstack([np.vstack([x, none]), np.vstack([none, x]), np.vstack([none, u])])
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
        taps = v[self.layout] * self._present
        rows = np.empty((self.blocks, self.entries + len(self.level_row)))
        flat = self.gains.reshape(-1, taps.shape[1]) @ taps.T
        rows[:, : self.entries] = flat.reshape(self.blocks, -1)
        rows[:, self.entries :] = v[-1] * self.level_row
        return rows

    def affine(self, v: Floats) -> Floats:
        rows = self.linear(v)
        rows[:, : self.entries : len(self.layout)] -= self.identity
        return rows

    def adjoint(self, y: Floats) -> Floats:
        """The adjoint of `linear`."""
        taps = self._by_tap(y).T @ self.gains.reshape(-1, self.layout.shape[1])
        v = np.bincount(self.layout.ravel(), taps.ravel(), self.size + 1).astype(float, copy=False)
        v[-1] = (y[:, self.entries :] @ self.level_row).sum()
        return v

    def lower_bound(self, y: Floats) -> float:
        """A level below which no coefficients meet these blocks: a checked Farkas certificate.

        The multipliers are first projected so that y . Delta is the same for all coefficients.
        That constant is at most the level times the sum of their dual norms.
        """
        rows, span = self._range
        weights = self._by_tap(y)
        inside = (span @ (span.T @ (rows.T @ weights).ravel())).reshape(rows.shape[1], -1)
        y = y.copy()
        y[:, : self.entries] = (weights - rows @ inside).reshape(self.blocks, -1)
        constant = np.sum(y * self.affine(np.append(self.program.origin(), 0.0)))
        # What the projection leaves of multipliers wholly in the range is round-off, not proof.
        total = self.dual_norms(y).sum() + 1e-10 * np.abs(weights).max()
        return float((-constant - 1e-13 * np.abs(weights).sum()) / total) if total else 0.0

    def lifted(self, by_tap: Sequence[Floats]) -> Floats:
        """Rows that act on each tap's (x[t+1], x[t], u[t]), as rows on all coefficients."""
        rows = np.zeros((len(by_tap[0]), len(self.layout), self.size + 1))
        for t, positions in enumerate(self.layout):
            rows[:, t, positions] = by_tap[t]
        return rows.reshape(-1, self.size + 1)[:, :-1]

    def _by_tap(self, y: Floats) -> Floats:
        return y[:, : self.entries].reshape(-1, len(self.layout))

    @cached_property
    def _range(self) -> tuple[Floats, Floats]:
        """Orthonormal bases for the range of `gains`, and within it for that of Delta."""
        rows, triangle = np.linalg.qr(self.gains.reshape(-1, self.layout.shape[1]))
        matrix = self.lifted([triangle] * len(self.layout))[:, self.program.free]
        lengths = np.linalg.norm(matrix, axis=0)
        left, singular, _ = np.linalg.svd(matrix / np.where(lengths, lengths, 1), False)
        return rows, left[:, singular > 1e-13 * singular.max(initial=0)]
