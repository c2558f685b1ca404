"""Scalar nodes whose S, A, B, Q and R are symmetric and commute, exactly or up to rounding."""

import logging
import numbers
from typing import Any

import numpy as np

from gss_methods.errors import InputError, NotGraphSymmetric
from gss_methods.numerics.arrays import Floats, dense
from gss_methods.numerics.diagonalise import (
    ROUNDOFF,
    compose,
    diagonal_part,
    merge_repeated,
    nearest_common_basis,
    spectral_norm,
    split_eigenspaces,
)
from gss_methods.options import MAX_NODES, check_size
from gss_methods.systems.checks import (
    ZERO_EIGENVALUE,
    asymmetry,
    check_weights,
    checked_matrix,
    checked_symmetric,
)
from gss_methods.systems.diagonalised import AsGiven, Modes

log = logging.getLogger(__name__)

ANY_PLANT = "System.from_plant takes any plant"


def check_tolerance(tolerance: object) -> float:
    if not isinstance(tolerance, numbers.Real) or not 0 <= float(tolerance) < 1:
        raise InputError(f"tolerance must be at least 0 and below 1, not {tolerance!r}")
    return max(float(tolerance), ROUNDOFF)


def checked_matrices(given: dict[str, Any], tolerance: float) -> dict[str, Floats]:
    """S first. A and B keep what little asymmetry they have."""
    matrices: dict[str, Floats] = {}
    for name, value in given.items():
        if value is None and name in "QR":
            continue
        check_size(max(getattr(value, "shape", ()), default=0), name, MAX_NODES, ANY_PLANT)
        matrix = dense(checked_matrix(name, value, square=name == "S"))
        if name != "S" and matrix.shape != matrices["S"].shape:
            raise NotGraphSymmetric(
                f"{name} has shape {matrix.shape}, but S has shape {matrices['S'].shape}; "
                f"{ANY_PLANT}"
            )
        if name in "AB" and (fault := asymmetry(name, matrix, tolerance)):
            raise NotGraphSymmetric(f"{fault}; {ANY_PLANT}")
        matrices[name] = matrix if name in "AB" else checked_symmetric(name, matrix, tolerance)
    return matrices


def common_modes(matrices: dict[str, Floats], tolerance: float) -> Modes:
    nodes = len(matrices["S"])
    log.info("diagonalising %d nodes", nodes)
    vectors, modes, given = _diagonalise(matrices, tolerance)
    q, r = (modes.get(name, np.ones(nodes)) for name in "QR")
    check_weights(q, r, max(ZERO_EIGENVALUE, given.mismatch if given else 0.0))
    a, b = modes["A"], modes["B"]
    b[np.abs(b) <= ZERO_EIGENVALUE * np.abs(b).max()] = 0
    stuck = (np.abs(a) >= 1 - ROUNDOFF) & (np.abs(b) <= (given.error_b if given else 0))
    if stuck.any():
        i = int(np.argmax(np.abs(a) * stuck))
        raise InputError(
            f"(A, B) is not stabilisable: mode {i} has eigenvalue {a[i]:.6g} in A, which is "
            f"not inside the unit circle, and {b[i]:.3g} in B, so no input reaches it"
        )
    return Modes.of(modes["S"], vectors, a, b, np.maximum(q, 0), r, given=given)


def _diagonalise(
    matrices: dict[str, Floats], tolerance: float
) -> tuple[Floats, dict[str, Floats], AsGiven | None]:
    """The common eigenvectors, each matrix's eigenvalues, and what an inexact fit leaves over."""
    spectrum, own = np.linalg.eigh(matrices["S"])
    vectors = split_eigenspaces(spectrum, own, list(matrices.values())[1:])
    parts = {name: diagonal_part(matrix, vectors) for name, matrix in matrices.items()}
    if max(rest for _, rest in parts.values()) > ROUNDOFF:
        log.info("the matrices commute only nearly; fitting a common basis")
        vectors = nearest_common_basis(list(matrices.values()))
        parts = {name: diagonal_part(matrix, vectors) for name, matrix in matrices.items()}
    order = np.argsort(parts["S"][0], kind="stable")
    vectors, modes = vectors[:, order], {name: part[0][order] for name, part in parts.items()}

    given, gap = None, ROUNDOFF
    if max(rest for _, rest in parts.values()) > ROUNDOFF:
        errors = {k: spectral_norm(m - compose(vectors, modes[k])) for k, m in matrices.items()}
        mismatch = max(errors[k] / (spectral_norm(m) or 1.0) for k, m in matrices.items())
        if mismatch > tolerance:
            raise NotGraphSymmetric(_not_symmetric(matrices, mismatch, tolerance))
        A, B, Q, R = (matrices[k].copy() if k in matrices else np.eye(len(own)) for k in "ABQR")
        given = AsGiven(A, B, Q, R, spectrum, own, errors["A"], errors["B"], mismatch)
        # Rounding splits a repeated eigenvalue by about the size of the rounding error.
        gap = max(gap, 4 * mismatch)
    modes["S"] = merge_repeated(modes["S"], gap * np.abs(spectrum).max())
    return vectors, modes, given


def _not_symmetric(matrices: dict[str, Floats], mismatch: float, tolerance: float) -> str:
    unit = {name: m / (spectral_norm(m) or 1.0) for name, m in matrices.items()}
    pairs = [(x, y) for k, x in enumerate(unit) for y in list(unit)[k + 1 :]]
    sizes = {(x, y): spectral_norm(unit[x] @ unit[y] - unit[y] @ unit[x]) for x, y in pairs}
    # Blame S's partner when that explains it: a matrix that is off also fails with all others.
    x, y = next(pair for pair in pairs if sizes[pair] >= max(sizes.values()) / 4)
    return (
        f"the system is not graph symmetric: {x} and {y} do not commute "
        f"(|{x}{y} - {y}{x}| = {sizes[x, y]:.3g} |{x}| |{y}|). The nearest graph symmetric system "
        f"found has a relative mismatch of {mismatch:.3g}, above the tolerance {tolerance:.3g}. "
        f"If the matrices are only rounded, give more digits or raise the tolerance; {ANY_PLANT}"
    )
