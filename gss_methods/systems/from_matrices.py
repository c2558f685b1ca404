"""Plants of scalar nodes, whose S, A, B, Q and R are symmetric and commute up to rounding."""

import logging
import numbers
from dataclasses import replace
from typing import Any

import numpy as np

from gss_methods.arguments.limits import MAX_NODES, check_size
from gss_methods.errors import InputError, NotGraphSymmetric, NotStabilisable
from gss_methods.numerics.arrays import Floats, dense
from gss_methods.numerics.diagonalise import (
    ROUNDOFF,
    compose,
    diagonal_part,
    merge_repeated,
    nearest_common_basis,
    resolution,
    spectral_norm,
    split_eigenspaces,
)
from gss_methods.systems.checks import (
    ROUNDED,
    ZERO_EIGENVALUE,
    asymmetry,
    checked_matrix,
    checked_symmetric,
    warn_of_rounding,
)
from gss_methods.systems.from_plant import GivenMatrices
from gss_methods.systems.given import GivenPlant
from gss_methods.systems.modes import Modes
from gss_methods.systems.plant import Plant, compact, identity
from gss_methods.systems.rounded import RoundedMatrices

log = logging.getLogger(__name__)

Eigenpairs = tuple[Floats, Floats]

DEFAULT_TOLERANCE = 5e-3
ANY_PLANT = "System.from_plant takes any plant"


def check_tolerance(tolerance: object) -> float:
    if not isinstance(tolerance, numbers.Real) or not 0 <= float(tolerance) < 1:
        raise InputError(f"tolerance must be at least 0 and below 1, not {tolerance!r}")
    return max(float(tolerance), ROUNDOFF)


def checked_matrices(given: dict[str, Any], tolerance: float) -> dict[str, Floats]:
    """Check the matrices, of which S must come first, and return them as dense arrays.

    S, Q and R are made exactly symmetric. A and B keep what little asymmetry they have.
    """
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


def given_matrices(matrices: dict[str, Floats], tolerance: float) -> GivenPlant:
    """Return the plant, with its modes to design on and its given matrices to evaluate on."""
    nodes = len(matrices["S"])
    log.info("diagonalising %d nodes", nodes)
    of_shift = np.linalg.eigh(matrices["S"])
    vectors, modes, rests = _diagonalise(matrices, of_shift)
    q, r = (modes.get(name, np.ones(nodes)) for name in "QR")
    if r.min() <= ZERO_EIGENVALUE * np.abs(r).max():
        raise InputError(f"R must be positive definite; it has eigenvalue {r.min():.3g}")
    if q.min() < -ROUNDED * np.abs(q).max():
        raise InputError(f"Q must be positive semidefinite; it has eigenvalue {q.min():.3g}")
    if q.min() < -10 * ZERO_EIGENVALUE * np.abs(q).max():
        warn_of_rounding("Q", f"; it has eigenvalue {q.min():.3g}")
        matrices["Q"] = matrices["Q"] - compose(vectors, np.minimum(q, 0))
    a, b, q = modes["A"], modes["B"], np.maximum(q, 0)
    b[np.abs(b) <= resolution(nodes) * np.abs(b).max()] = 0

    errors = {} if _exact(matrices, rests) else _distances(matrices, vectors, modes)
    mismatch = max((errors[k] / (spectral_norm(matrices[k]) or 1.0) for k in errors), default=0.0)
    if mismatch > tolerance:
        raise NotGraphSymmetric(_not_symmetric(matrices, mismatch, tolerance))
    _check_reach(a, b, errors.get("B", 0.0))
    # Rounding splits a repeated eigenvalue by about the size of the rounding error.
    gap = max(resolution(nodes), 4 * mismatch)
    spectrum = merge_repeated(modes["S"], gap * np.abs(modes["S"]).max())
    found = Modes.of_scalars(spectrum, vectors, a=a, b=b, q=q, r=r)
    if errors:
        A, B, Q, R = (matrices[k] if k in matrices else np.eye(nodes) for k in "ABQR")
        shift_spectrum, shift_vectors = of_shift
        return RoundedMatrices(
            modes=found,
            A=A,
            B=B,
            Q=Q,
            R=R,
            shift_spectrum=shift_spectrum,
            shift_vectors=shift_vectors,
            error_a=errors["A"],
            error_b=errors["B"],
            relative_error=mismatch,
        )
    found = replace(found, error=np.array([[rests["A"], rests["B"]]]))
    given = {k: compact(matrices[k]) if k in matrices else identity(nodes) for k in "ABQR"}
    return GivenMatrices(Plant.of(**given), None, symmetric=True, known=found)


def _check_reach(a: Floats, b: Floats, rounding: float) -> None:
    stuck = (np.abs(a) >= 1 - ROUNDOFF) & (np.abs(b) <= rounding)
    i = int(np.argmax(np.abs(a) * stuck))
    mode = f"mode {i} has eigenvalue {a[i]:.6g} in A, which is not inside the unit circle"
    if stuck.any() and rounding:
        raise NotGraphSymmetric(f"{mode}, and only the rounding of B reaches it; {ANY_PLANT}")
    if stuck.any():
        raise NotStabilisable(f"(A, B) is not stabilisable: {mode}, and no input reaches it")


def _diagonalise(
    matrices: dict[str, Floats], of_shift: Eigenpairs
) -> tuple[Floats, dict[str, Floats], dict[str, float]]:
    """Return the common eigenvectors, each matrix's eigenvalues, and each one's residual norm."""
    vectors = split_eigenspaces(*of_shift, list(matrices.values())[1:])
    parts = {name: diagonal_part(matrix, vectors) for name, matrix in matrices.items()}
    if not _exact(matrices, {name: rest for name, (_, rest) in parts.items()}):
        log.info("the matrices commute only nearly; fitting a common basis")
        vectors = nearest_common_basis(list(matrices.values()))
        parts = {name: diagonal_part(matrix, vectors) for name, matrix in matrices.items()}
    order = np.argsort(parts["S"][0], kind="stable")
    modes = {name: values[order] for name, (values, _) in parts.items()}
    return vectors[:, order], modes, {name: rest for name, (_, rest) in parts.items()}


def _exact(matrices: dict[str, Floats], rests: dict[str, float]) -> bool:
    """Return whether the residual norms `rests` of all the matrices are only round-off.

    A is measured by A - I, its change in one step, as it is near I if that step is short.
    """
    sizes = {name: np.linalg.norm(matrix) for name, matrix in matrices.items()}
    change = np.linalg.norm(matrices["A"] - np.eye(nodes := len(matrices["A"])))
    sizes["A"] = min(sizes["A"], change + sizes["A"] * resolution(nodes) / ROUNDOFF)
    return all(rests[name] <= ROUNDOFF * size for name, size in sizes.items())


def _distances(
    matrices: dict[str, Floats], vectors: Floats, modes: dict[str, Floats]
) -> dict[str, float]:
    """Return the distance, in spectral norm, of each matrix from the one that its modes make."""
    return {k: spectral_norm(m - compose(vectors, modes[k])) for k, m in matrices.items()}


def _not_symmetric(matrices: dict[str, Floats], mismatch: float, tolerance: float) -> str:
    unit = {name: m / (spectral_norm(m) or 1.0) for name, m in matrices.items()}
    pairs = [(x, y) for k, x in enumerate(unit) for y in list(unit)[k + 1 :]]
    sizes = {(x, y): spectral_norm(unit[x] @ unit[y] - unit[y] @ unit[x]) for x, y in pairs}
    # A matrix that is off fails to commute with all the others. So name the first pair that fails
    # badly, which is a pair with S where there is one.
    x, y = next(pair for pair in pairs if sizes[pair] >= max(sizes.values()) / 4)
    return (
        f"the system is not graph symmetric: {x} and {y} do not commute "
        f"(|{x}{y} - {y}{x}| = {sizes[x, y]:.3g} |{x}| |{y}|). The nearest graph symmetric system "
        f"found has a relative mismatch of {mismatch:.3g}, above the tolerance {tolerance:.3g}. "
        f"If the matrices are only rounded, give more digits or raise the tolerance; {ANY_PLANT}"
    )
