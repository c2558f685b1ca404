"""Checks of the matrices that users give, which return them as real and finite arrays."""

import numbers
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from gss_methods.arguments.limits import DENSE_STATES, check_size
from gss_methods.errors import InputError
from gss_methods.numerics.arrays import Floats, Matrix, dense, diagonal, rescaled, transpose
from gss_methods.numerics.diagonalise import ROUNDOFF
from gss_methods.systems.plant import Plant, compact
from gss_methods.systems.shift import Shift

ZERO_EIGENVALUE = 1e-13
"""The relative size, in balanced units, below which an eigenvalue of a weight is round-off."""
ROUNDED = 5e-3
"""How far below zero an eigenvalue may be, relatively, in a matrix that is given to 3 digits."""
ASYMMETRIC_SHIFT = (
    "; if links go both ways, add its transpose. For links that go one way, pass directed=True to "
    "System.from_plant, or give --directed, or 'directed: true' in a config"
)


def checked_matrix(name: str, value: Any, square: bool = False) -> Matrix:
    """Return a copy of a matrix, after checking that it is real, finite and not empty.

    A sparse matrix stays sparse.
    """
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
        wanted = "square matrix" if square else "matrix"
        raise InputError(f"{name} must be a {wanted}; its shape is {matrix.shape}")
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
    """Say why a matrix is not symmetric. The text is empty if it is, within the tolerance."""
    skew = abs(matrix - matrix.T)
    if not skew.max() > tolerance * abs(matrix).max():
        return ""
    i, j = np.unravel_index(skew.argmax(), skew.shape)
    return (
        f"{name} is not symmetric: {name}[{i}, {j}] and {name}[{j}, {i}] differ by "
        f"{skew.max():.3g}, which is {skew.max() / abs(matrix).max():.3g} of its largest "
        f"entry (tolerance {tolerance:.3g})"
    )


def checked_dynamics(A: Any, B: Any) -> tuple[Matrix, Matrix]:
    A, B = checked_matrix("A", A, square=True), checked_matrix("B", B)
    if B.shape[0] != A.shape[0]:
        raise InputError(f"B has shape {B.shape}, but A has shape {A.shape}: their rows must match")
    return A, B


def checked_symmetric(name: str, value: Any, tolerance: float = 100 * ROUNDOFF) -> Matrix:
    """Return the symmetric part of a matrix, after checking that the rest is within tolerance."""
    matrix = checked_matrix(name, value, square=True)
    if not abs(matrix - matrix.T).max():
        return matrix
    # Each entry of S is also measured against its own row and column, so that one very strong link
    # cannot hide the asymmetry of the others.
    sizes = np.sqrt(dense(abs(matrix).max(axis=1)).ravel() + ROUNDOFF * abs(matrix).max())
    if name == "S" and asymmetry(name, rescaled(matrix, sizes, 1 / sizes), tolerance):
        tolerance = 0.0
    if fault := asymmetry(name, matrix, tolerance):
        raise InputError(fault + ASYMMETRIC_SHIFT if name == "S" else fault)
    return (matrix + matrix.T) / 2


def checked_shift(S: Any, limit: int, advice: str = "") -> Matrix:
    check_size(max(getattr(S, "shape", ()), default=0), "S", limit, advice)
    return checked_symmetric("S", S)


def checked_links(S: Any, limit: int, directed: object) -> Shift:
    """Check S and return it as a Shift. With `directed`, it need not be symmetric."""
    if not isinstance(directed, bool | np.bool_):
        raise InputError(f"directed must be True or False, not {directed!r}")
    check_size(max(getattr(S, "shape", ()), default=0), "S", limit)
    if directed and abs((matrix := checked_matrix("S", S, square=True)) - matrix.T).max():
        return replace(Shift.of(matrix), directed=True)
    return Shift.of(checked_shift(S, limit))


def checked_step(dt: Any) -> float | None:
    if dt is None:
        return None
    dt = dt.item() if isinstance(dt, np.ndarray) and dt.size == 1 else dt  # as a file gives it
    if isinstance(dt, bool) or not isinstance(dt, numbers.Real) or not 0 < float(dt) < np.inf:
        raise InputError(f"dt must be a positive number, or None for discrete time, not {dt!r}")
    return float(dt)


def checked_weights(plant: Plant, mend: bool = True) -> Plant:
    """Check that R is definite and Q, W and V semidefinite, whatever the units of their rows.

    Return the plant. If `mend` is set, a Q, W or V that rounding has made slightly indefinite is
    replaced, with a warning, by the nearest semidefinite matrix.
    """
    scaling = plant.scaling()
    if not _exceeds(rescaled(plant.R, *scaling.of_matrix("R")), ZERO_EIGENVALUE):
        raise InputError(f"R must be positive definite{_least_eigenvalue(plant.R)}")
    for name in "QWV":
        given, units = getattr(plant, name), scaling.of_matrix(name)[0]
        if not _exceeds(balanced := rescaled(given, units, 1 / units), -10 * ZERO_EIGENVALUE):
            if not mend or (mended := _without_rounding(balanced)) is None:
                raise InputError(f"{name} must be positive semidefinite{_least_eigenvalue(given)}")
            warn_of_rounding(name, _least_eigenvalue(given))
            plant = replace(plant, **{name: compact(rescaled(mended, 1 / units, units))})
    return plant


def warn_of_rounding(name: str, cause: str) -> None:
    warnings.warn(
        f"{name} is slightly indefinite{cause}. That is taken for rounding, and set to 0",
        stacklevel=6,
    )


def _fits(matrix: Matrix) -> bool:
    """Return whether a matrix is dense already, or small enough to be made dense."""
    return isinstance(matrix, np.ndarray) or matrix.shape[0] <= DENSE_STATES


def _least_eigenvalue(matrix: Matrix) -> str:
    if not _fits(matrix):
        return ", and is not"
    return f"; it has eigenvalue {np.linalg.eigvalsh(dense(matrix)).min():.3g}"


def _exceeds(matrix: Matrix, share: float) -> bool:
    """Return whether every eigenvalue is above that share of the largest absolute entry."""
    own, bar = diagonal(matrix), share * abs(matrix).max()
    if not bar:
        return share < 0
    if (own + np.abs(own) - abs(matrix).sum(axis=-1)).min() > bar:  # by Gershgorin's discs
        return True
    if _fits(matrix):
        return bool(np.linalg.eigvalsh(dense(matrix)).min() > bar)
    return _sparse_definite(matrix, bar)


def _without_rounding(matrix: Matrix) -> Floats | None:
    """Return the matrix with its negative eigenvalues set to zero.

    The result is None if rounding each entry could not explain them, or if the matrix is too large
    to be made dense.
    """
    if not _fits(matrix) or not (largest := diagonal(matrix).max()) > 0:
        return None
    roots = np.sqrt(np.maximum(diagonal(matrix), ROUNDED**2 * largest))
    values, vectors = np.linalg.eigh(rescaled(dense(matrix), roots, 1 / roots))
    if values.min() < -ROUNDED * values.max():
        return None
    mended = (vectors * np.maximum(values, 0)[..., None, :]) @ transpose(vectors)
    return rescaled((mended + transpose(mended)) / 2, 1 / roots, roots)


def _sparse_definite(matrix: Matrix, bar: float) -> bool:
    """Return whether matrix - bar I is positive definite, by the pivots of its elimination."""
    from scipy.sparse import eye_array, linalg

    shifted = (matrix - bar * eye_array(matrix.shape[0])).tocsc()
    try:
        factors = linalg.splu(shifted, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
    except RuntimeError:
        return False
    return np.array_equal(factors.perm_r, factors.perm_c) and bool(factors.U.diagonal().min() > 0)
