"""The seven matrices of a plant, and the units that balance them."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from gss_methods.numerics.arrays import (
    Floats,
    Matrix,
    applied,
    dense,
    diagonal,
    or_one,
    rescaled,
    transpose,
)
from gss_methods.numerics.balance import state_scaling
from gss_methods.numerics.sampling import sampled
from gss_methods.systems.network import Network, Partition

SPARSE_SHARE, SPARSE_FROM = 0.1, 40
"""A matrix of at least that order, with at most that share of nonzero entries, is kept sparse."""
MILD = 100.0
"""The largest spread of state units that is left unbalanced. It costs at most four digits."""


SIDES = {
    "A": ("states", "states"),
    "B": ("states", "inputs"),
    "Q": ("states", "states"),
    "R": ("inputs", "inputs"),
    "W": ("states", "states"),
    "C": ("outputs", "states"),
    "V": ("outputs", "outputs"),
}
"""For each matrix of a plant, the vector that its rows belong to, and that of its columns."""
MATRICES = tuple(SIDES)


@dataclass(frozen=True, eq=False)
class Scaling:
    """A change of units. A vector in the new units is the user's vector, divided by these."""

    states: Floats
    inputs: Floats
    outputs: Floats

    def each(self, change: Callable[[Floats], Floats]) -> "Scaling":
        return Scaling(change(self.states), change(self.inputs), change(self.outputs))

    @property
    def stacked(self) -> Floats:
        """The units of the rows of [Phi_x; Phi_u]."""
        return np.append(self.states, self.inputs)

    def of_matrix(self, name: str) -> tuple[Floats, Floats]:
        """Return the divisors of the rows, and the factors of the columns, of the named matrix."""
        rows, columns = (getattr(self, side) for side in SIDES[name])
        if name in "QR":  # a weight acts on a vector from both sides
            return 1 / rows, columns
        if name in "WV":  # a covariance is the mean of a vector times its transpose
            return rows, 1 / columns
        return rows, columns

    def unless_mild(self) -> "Scaling":
        """Return this scaling, but with the user's units of state if those are nearly balanced.

        They are preferred because the norm of Delta is measured in them.
        """
        mild = self.states.max() < MILD * self.states.min()
        return replace(self, states=np.ones_like(self.states)) if mild else self


@dataclass(frozen=True, eq=False, kw_only=True)
class Plant:
    """The plant x+ = Ax + Bu + w and y = Cx + v, with cost x'Qx + u'Ru and covariances W and V.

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
    def of(cls, *, A: Matrix, B: Matrix, Q: Matrix, R: Matrix, **noise: Matrix) -> "Plant":
        """Make a plant. Without W, C or V, it is as in the paper: unit noise and exact states."""
        unit = identity_like(A)
        return cls(A=A, B=B, Q=Q, R=R, **{"W": unit, "C": unit, "V": 0 * unit} | noise)

    @classmethod
    def by_name(cls, make: Callable[[str], Matrix]) -> "Plant":
        """Make a plant by calling `make` with the name of each matrix."""
        return cls(**{name: make(name) for name in MATRICES})

    def named(self) -> dict[str, Matrix]:
        return {name: getattr(self, name) for name in MATRICES}

    def each(self, change: Callable[[Matrix], Matrix]) -> "Plant":
        return Plant.by_name(lambda name: change(getattr(self, name)))

    def each_on(
        self, network: Network, change: Callable[[Matrix, Partition, Partition], Matrix]
    ) -> "Plant":
        """Change each matrix, given the partitions by node of its rows and of its columns."""
        return Plant.by_name(lambda name: change(getattr(self, name), *partitions(network, name)))

    def as_block(self) -> "Plant":
        return self.each(lambda matrix: dense(matrix)[None])

    def dual(self) -> "Plant":
        """Return the dual plant, whose regulator is this plant's Kalman filter."""
        A, B, C = transpose(self.A), transpose(self.C), transpose(self.B)
        return Plant(A=A, B=B, Q=self.W, R=self.V, W=self.Q, C=C, V=self.R)

    def discretise(self, dt: float | None) -> "Plant":
        """Return the plant with A and B sampled, if there is a `dt`.

        The other matrices are per step already.
        """
        if dt is None:
            return self
        A, B = sampled(dense(self.A), dense(self.B), dt)
        return replace(self, A=A, B=B)

    def scaling(self) -> Scaling:
        """Find balanced units. For a batch they are alike in all blocks, and so at all nodes."""
        weight = np.atleast_2d(diagonal(self.Q)).max(axis=0, initial=0)
        sizes = self.each(lambda m: abs(m).max(axis=0) if m.ndim == 3 else abs(m))
        inputs = or_one(diagonal(sizes.R)) ** -0.5
        states = state_scaling(sizes.A, applied(sizes.B * sizes.B, inputs**2), weight)
        variances = applied(sizes.C * sizes.C, states**2)
        outputs = or_one(np.where(variances > 0, variances, diagonal(sizes.V))) ** 0.5
        return Scaling(states, inputs, outputs)

    def scaled(self, scaling: Scaling) -> "Plant":
        """Return this plant in other units. Its loops have the same poles and cost."""
        return Plant.by_name(lambda name: rescaled(getattr(self, name), *scaling.of_matrix(name)))


@dataclass(frozen=True)
class Operator:
    """A matrix that is never formed, and is applied by `act` to a table of each node's entries."""

    act: Callable[[Floats], Floats]
    rows: Partition
    columns: Partition

    def __matmul__(self, vector: Floats) -> Floats:
        return self.rows.vector(self.act(self.columns.table(vector)))


def partitions(network: Network, name: str) -> tuple[Partition, Partition]:
    """Return the partitions by node of the rows and of the columns of the named matrix."""
    rows, columns = SIDES[name]
    return getattr(network, rows), getattr(network, columns)


def identity(size: int) -> Matrix:
    if size < SPARSE_FROM:
        return np.eye(size)
    from scipy.sparse import eye_array

    return eye_array(size, format="csr")


def identity_like(matrix: Matrix) -> Matrix:
    size = matrix.shape[-1]
    return identity(size) if matrix.ndim == 2 else np.tile(np.eye(size), (len(matrix), 1, 1))


def is_identity(matrix: Matrix) -> bool:
    """Return whether a matrix, or every matrix in a batch, is exactly the identity."""
    if matrix.shape[-1] != matrix.shape[-2] or np.any(diagonal(matrix) != 1):
        return False
    return bool((matrix != 0).sum() == diagonal(matrix).size)


def compact(matrix: Matrix) -> Matrix:
    """Return a large dense matrix that is mostly zeros as a sparse one, and any other as it is."""
    if not isinstance(matrix, np.ndarray) or len(matrix) < SPARSE_FROM:
        return matrix
    if np.count_nonzero(matrix) > SPARSE_SHARE * matrix.size:
        return matrix
    from scipy.sparse import csr_array

    return csr_array(matrix)
