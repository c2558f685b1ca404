"""A plant by its matrices, in the user's order of states and inputs."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gss_methods.errors import InputError
from gss_methods.numerics.arrays import Floats, Matrix
from gss_methods.systems.network import Network, Owners

SPARSE_SHARE, SPARSE_FROM = 0.1, 40
"""A matrix of at least that order, with at most that share of nonzero entries, is kept sparse."""


class Plant(NamedTuple):
    """Dense or sparse matrices. Where only products are asked for, they may be `Operator`s."""

    A: Matrix
    B: Matrix
    Q: Matrix
    R: Matrix


@dataclass(frozen=True)
class Operator:
    """A matrix known by what it does to a table of each node's entries."""

    act: Callable[[Floats], Floats]
    rows: Owners
    columns: Owners

    def __matmul__(self, vector: Floats) -> Floats:
        return self.rows.vector(self.act(self.columns.table(vector)))


def sides(network: Network) -> list[tuple[Owners, Owners]]:
    """The owners of the rows and of the columns of A, B, Q and R."""
    x, u = network.states, network.inputs
    return [(x, x), (x, u), (x, x), (u, u)]


def compact(matrix: Matrix) -> Matrix:
    if not isinstance(matrix, np.ndarray) or len(matrix) < SPARSE_FROM:
        return matrix
    if np.count_nonzero(matrix) > SPARSE_SHARE * matrix.size:
        return matrix
    from scipy.sparse import csr_array

    return csr_array(matrix)


def sampled(A: Floats, B: Floats, dt: float | None) -> tuple[Floats, Floats]:
    """A batch of continuous plants under a zero-order hold; with no `dt`, as they are."""
    if dt is None:
        return A, B
    order = A.shape[-1]
    with np.errstate(all="ignore"):
        if order == 1:
            held = np.divide(np.expm1(A * dt), A, out=np.full_like(A, dt), where=A != 0)
            A, B = np.exp(A * dt), held * B
        else:
            from scipy.linalg import expm

            rates = np.pad(np.concatenate([A, B], axis=2), ((0, 0), (0, B.shape[-1]), (0, 0)))
            step = expm(rates * dt)[:, :order]
            A, B = step[..., :order], step[..., order:]
    if not max(np.abs(A).max(), np.abs(B).max()) < 1e50:
        raise InputError(f"dt = {dt:g} is too long: over one step the plant grows without bound")
    return A, B
