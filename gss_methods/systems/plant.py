"""A plant by its seven matrices, and the units that balance them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gss_methods.numerics.arrays import Floats, Matrix, applied, dense, diagonal, or_one, rescaled
from gss_methods.numerics.balance import state_scaling
from gss_methods.numerics.sampling import sampled
from gss_methods.systems.network import Network, Partition

SPARSE_SHARE, SPARSE_FROM = 0.1, 40
"""A matrix of at least that order, with at most that share of nonzero entries, is kept sparse."""
MILD = 100.0
"""Units that are within this factor of balanced ones cost a solver at most four digits."""


class Scaling(NamedTuple):
    """A vector in these units is the user's, divided by them."""

    states: Floats
    inputs: Floats
    outputs: Floats

    @property
    def stacked(self) -> Floats:
        """Those of the rows of [Phi_x; Phi_u]."""
        return np.append(self.states, self.inputs)

    def unless_mild(self) -> "Scaling":
        """With the user's own units of state, if those do as well: Delta's norm is in them."""
        mild = self.states.max() < MILD * self.states.min()
        return self._replace(states=np.ones_like(self.states)) if mild else self


class Plant(NamedTuple):
    """x+ = Ax + Bu + w and y = Cx + v, with cost x'Qx + u'Ru and noise covariances W and V.

    Each is a dense or sparse matrix, or a batch of blocks, or the coefficients of a polynomial.
    Where only products are asked for, they may be `Operator`s.
    """

    A: Matrix
    B: Matrix
    Q: Matrix
    R: Matrix
    W: Matrix
    C: Matrix
    V: Matrix

    @classmethod
    def of(
        cls,
        A: Matrix,
        B: Matrix,
        Q: Matrix,
        R: Matrix,
        W: Matrix = None,
        C: Matrix = None,
        V: Matrix = None,
    ) -> "Plant":
        """What is left out is as in the paper: unit noise, and the exact state."""
        unit = identity_like(A)
        W, C = (unit if matrix is None else matrix for matrix in (W, C))
        return cls(A, B, Q, R, W, C, 0 * unit if V is None else V)

    def each(self, change: Callable[[Matrix], Matrix]) -> "Plant":
        return Plant(*map(change, self))

    def as_block(self) -> "Plant":
        return self.each(lambda matrix: dense(matrix)[None])

    def discretise(self, dt: float | None) -> "Plant":
        """With dense A and B sampled, if there is a `dt`. The others are per step as it is."""
        if dt is None:
            return self
        A, B = sampled(dense(self.A), dense(self.B), dt)
        return self._replace(A=A, B=B)

    def scaling(self) -> Scaling:
        """Balanced units. For a batch they are alike in all blocks, and so at all nodes."""
        weight = np.atleast_2d(diagonal(self.Q)).max(axis=0, initial=0)
        A, B, _, R, _, C, V = self.each(lambda m: abs(m).max(axis=0) if m.ndim == 3 else abs(m))
        inputs = or_one(diagonal(R)) ** -0.5
        states = state_scaling(A, applied(B * B, inputs**2), weight)
        output_variance = applied(C * C, states**2)
        return Scaling(
            states,
            inputs,
            or_one(np.where(output_variance > 0, output_variance, diagonal(V))) ** 0.5,
        )

    def scaled(self, scaling: Scaling) -> "Plant":
        """The same plant, whose loops have the same poles and cost."""
        x, u, y = scaling
        scales = [(x, x), (x, u), (1 / x, x), (1 / u, u), (x, 1 / x), (y, x), (y, 1 / y)]
        return Plant(*(rescaled(m, *pair) for m, pair in zip(self, scales, strict=True)))


@dataclass(frozen=True)
class Operator:
    """A matrix known by what it does to a table of each node's entries."""

    act: Callable[[Floats], Floats]
    rows: Partition
    columns: Partition

    def __matmul__(self, vector: Floats) -> Floats:
        return self.rows.vector(self.act(self.columns.table(vector)))


def with_sides(plant: Plant, network: Network) -> Iterable[tuple[Matrix, Partition, Partition]]:
    """Each matrix, with the partitions of its rows and of its columns."""
    x, u, y = network.states, network.inputs, network.outputs
    return zip(plant, (x, x, x, u, x, y, y), (x, u, x, u, x, x, y), strict=True)


def identity(size: int) -> Matrix:
    if size < SPARSE_FROM:
        return np.eye(size)
    from scipy.sparse import eye_array

    return eye_array(size, format="csr")


def identity_like(matrix: Matrix) -> Matrix:
    size = matrix.shape[-1]
    return identity(size) if matrix.ndim == 2 else np.tile(np.eye(size), (len(matrix), 1, 1))


def is_identity(matrix: Matrix) -> bool:
    """Of one matrix, or of each in a batch."""
    if matrix.shape[-1] != matrix.shape[-2] or np.any(diagonal(matrix) != 1):
        return False
    return bool((matrix != 0).sum() == diagonal(matrix).size)


def compact(matrix: Matrix) -> Matrix:
    if not isinstance(matrix, np.ndarray) or len(matrix) < SPARSE_FROM:
        return matrix
    if np.count_nonzero(matrix) > SPARSE_SHARE * matrix.size:
        return matrix
    from scipy.sparse import csr_array

    return csr_array(matrix)
