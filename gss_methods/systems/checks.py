"""Users' matrices, checked and made real and finite."""

import numbers
from typing import Any

import numpy as np

from gss_methods.errors import InputError
from gss_methods.numerics.arrays import Floats, Matrix, dense
from gss_methods.numerics.diagonalise import ROUNDOFF
from gss_methods.options import DENSE_STATES, check_size

ZERO_EIGENVALUE = 1e-13
"""Relative size below which an eigenvalue of B, Q or R is zero."""


def checked_matrix(name: str, value: Any, square: bool = False) -> Matrix:
    """A copy. A sparse matrix stays sparse."""
    sparse = hasattr(value, "tocsr")
    try:
        if sparse:
            from scipy.sparse import csr_array

            matrix = csr_array(value, copy=True)
            matrix.sum_duplicates()
        else:
            matrix = np.array(value)
        if not np.iscomplexobj(matrix):
            matrix = matrix.astype(float, copy=False)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} is not a matrix of numbers: {error}") from None
    if matrix.ndim != 2 or 0 in matrix.shape or (square and matrix.shape[0] != matrix.shape[1]):
        raise InputError(
            f"{name} must be a {'square ' * square}matrix; its shape is {matrix.shape}"
        )
    entries = matrix.data if sparse else matrix
    if not (finite := np.isfinite(entries)).all():
        first = (
            np.transpose(matrix.tocoo().coords)[~finite][0] if sparse else np.argwhere(~finite)[0]
        )
        raise InputError(
            f"{name} has {np.sum(~finite)} NaN or infinite entries; "
            f"the first is {name}{first.tolist()}"
        )
    if np.iscomplexobj(matrix):
        if largest := np.abs(entries.imag).max(initial=0):
            raise InputError(f"{name} must be real; it has an imaginary part of {largest:.3g}")
        matrix = matrix.real.astype(float)
    return matrix


def asymmetry(name: str, matrix: Matrix, tolerance: float) -> str:
    """Why the matrix is not symmetric, or nothing if it is."""
    skew = abs(matrix - matrix.T)
    if not skew.max() > tolerance * abs(matrix).max():
        return ""
    i, j = np.unravel_index(skew.argmax(), skew.shape)
    return (
        f"{name} is not symmetric: {name}[{i}, {j}] and {name}[{j}, {i}] differ by "
        f"{skew.max():.3g}, which is {skew.max() / abs(matrix).max():.3g} of its largest "
        f"entry (tolerance {tolerance:.3g})"
    )


def checked_symmetric(name: str, value: Any, tolerance: float = 100 * ROUNDOFF) -> Matrix:
    matrix = checked_matrix(name, value, square=True)
    if not abs(matrix - matrix.T).max():
        return matrix
    if fault := asymmetry(name, matrix, tolerance):
        raise InputError(fault + "; links go both ways, so add its transpose" * (name == "S"))
    return (matrix + matrix.T) / 2


def checked_shift(S: Any, limit: int, advice: str = "") -> Matrix:
    check_size(max(getattr(S, "shape", ()), default=0), "S", limit, advice)
    return checked_symmetric("S", S)


def checked_step(dt: Any) -> float | None:
    if dt is None:
        return None
    if isinstance(dt, bool) or not isinstance(dt, numbers.Real) or not 0 < float(dt) < np.inf:
        raise InputError(f"dt must be a positive number, or None for discrete time, not {dt!r}")
    return float(dt)


def check_weights(q: Floats, r: Floats, noise: float = ZERO_EIGENVALUE) -> None:
    """From the eigenvalues of Q and of R."""
    if q.min() < -10 * noise * np.abs(q).max():
        raise InputError(f"Q must be positive semidefinite; it has eigenvalue {q.min():.3g}")
    if r.min() <= ZERO_EIGENVALUE * np.abs(r).max():
        raise InputError(f"R must be positive definite; it has eigenvalue {r.min():.3g}")


def check_weight_matrices(Q: Matrix, R: Matrix) -> None:
    for name, matrix, least in (("Q", Q, -10 * ZERO_EIGENVALUE), ("R", R, ZERO_EIGENVALUE)):
        bar, diagonal = least * abs(matrix).max(), matrix.diagonal()
        if not abs(matrix).max() and name == "Q":
            continue
        if (diagonal + np.abs(diagonal) - abs(matrix).sum(axis=1)).min() > bar:
            continue  # by Gershgorin's discs
        kind = "semidefinite" if name == "Q" else "definite"
        if len(diagonal) <= DENSE_STATES or isinstance(matrix, np.ndarray):
            if not (lowest := np.linalg.eigvalsh(dense(matrix))[0]) > bar:
                raise InputError(f"{name} must be positive {kind}; it has eigenvalue {lowest:.3g}")
        elif not _sparse_definite(matrix, bar):
            raise InputError(f"{name} must be positive {kind}, and is not")


def _sparse_definite(matrix: Matrix, bar: float) -> bool:
    """By the pivots of a symmetric elimination."""
    from scipy.sparse import eye_array, linalg

    shifted = (matrix - bar * eye_array(matrix.shape[0])).tocsc()
    try:
        factors = linalg.splu(shifted, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
    except RuntimeError:
        return False
    return np.array_equal(factors.perm_r, factors.perm_c) and bool(factors.U.diagonal().min() > 0)
