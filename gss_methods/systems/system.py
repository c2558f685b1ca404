"""A graph symmetric system and its modes."""

import logging
import numbers
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gss_methods.errors import InputError
from gss_methods.numerics.arrays import Floats
from gss_methods.numerics.diagonalise import (
    ROUNDOFF,
    compose,
    diagonal_part,
    merge_repeated,
    nearest_common_basis,
    spectral_norm,
    split_eigenspaces,
)
from gss_methods.options import DEFAULT_TOLERANCE, check_size
from gss_methods.systems.shift import Shift

log = logging.getLogger(__name__)

ZERO_EIGENVALUE = 1e-13
"""Relative size below which an eigenvalue of B, Q or R is zero."""


@dataclass(frozen=True, eq=False)
class AsGiven:
    """The matrices of a system that is only nearly graph symmetric, kept for its certificate."""

    A: Floats
    B: Floats
    Q: Floats
    R: Floats
    shift_spectrum: Floats
    shift_vectors: Floats
    error_a: float
    error_b: float
    mismatch: float


@dataclass(frozen=True, eq=False, repr=False)
class System:
    """x[k+1] = A x[k] + B u[k] + w[k] with stage cost x'Qx + u'Ru, on the graph of S.

    Build one with `from_matrices`. Column i of `eigenvectors` is mode i: the scalar plant
    (a[i], b[i]) with weights q[i] and r[i], at the eigenvalue `spectrum[i]` of S (ascending).
    """

    shift: Shift
    spectrum: Floats
    eigenvectors: Floats
    a: Floats
    b: Floats
    q: Floats
    r: Floats
    names: tuple[str, ...]
    given: AsGiven | None = None

    @classmethod
    def from_matrices(
        cls,
        S: ArrayLike,
        A: ArrayLike,
        B: ArrayLike,
        Q: ArrayLike | None = None,
        R: ArrayLike | None = None,
        *,
        names: Iterable[object] | None = None,
        tolerance: float = DEFAULT_TOLERANCE,
    ) -> "System":
        """Check N x N matrices, dense or sparse, and diagonalise them jointly.

        Q (semidefinite) and R (definite) default to I. `tolerance` is the largest accepted
        distance, in relative spectral norm, of any matrix from a graph symmetric system.
        """
        if not isinstance(tolerance, numbers.Real) or not 0 <= tolerance < 1:
            raise InputError(f"tolerance must be at least 0 and below 1, not {tolerance!r}")
        tolerance = max(float(tolerance), ROUNDOFF)
        matrices = {"S": _checked("S", S, None, tolerance)}
        nodes = len(matrices["S"])
        for name, value in {"A": A, "B": B, "Q": Q, "R": R}.items():
            if value is not None or name in "AB":
                matrices[name] = _checked(name, value, nodes, tolerance)
        labels = _labels(names, nodes)

        log.info("diagonalising %d nodes", nodes)
        vectors, modes, given = _diagonalise(matrices, tolerance)
        q, r = (modes.get(name, np.ones(nodes)) for name in "QR")
        noise = max(ZERO_EIGENVALUE, given.mismatch if given else 0.0)
        if q.min() < -10 * noise * np.abs(q).max():
            raise InputError(f"Q must be positive semidefinite; it has eigenvalue {q.min():.3g}")
        if r.min() <= ZERO_EIGENVALUE * np.abs(r).max():
            raise InputError(f"R must be positive definite; it has eigenvalue {r.min():.3g}")
        a, b = modes["A"], modes["B"]
        b[np.abs(b) <= ZERO_EIGENVALUE * np.abs(b).max()] = 0
        stuck = (np.abs(a) >= 1 - ROUNDOFF) & (np.abs(b) <= (given.error_b if given else 0))
        if stuck.any():
            i = int(np.argmax(np.abs(a) * stuck))
            raise InputError(
                f"(A, B) is not stabilisable: mode {i} has eigenvalue {a[i]:.6g} in A, which is "
                f"not inside the unit circle, and {b[i]:.3g} in B, so no input reaches it"
            )
        shift = Shift.from_dense(matrices["S"])
        if (parts := shift.components()) > 1:
            warnings.warn(
                f"the graph of S is disconnected: no message passes between its {parts} parts",
                stacklevel=2,
            )
        return cls(shift, modes["S"], vectors, a, b, np.maximum(q, 0), r, labels, given)

    @property
    def nodes(self) -> int:
        return len(self.spectrum)

    @property
    def mismatch(self) -> float:
        """Relative distance of the given matrices from graph symmetry; 0 if within round-off."""
        return self.given.mismatch if self.given else 0.0

    def matrices(self) -> tuple[Floats, Floats, Floats, Floats, Floats]:
        """Dense S, A, B, Q and R."""
        if given := self.given:
            return (
                self.shift.dense(),
                given.A.copy(),
                given.B.copy(),
                given.Q.copy(),
                given.R.copy(),
            )
        A, B, Q, R = (compose(self.eigenvectors, v) for v in (self.a, self.b, self.q, self.r))
        return self.shift.dense(), A, B, Q, R

    def __repr__(self) -> str:
        return f"System(nodes={self.nodes}, unstable_modes={np.sum(np.abs(self.a) >= 1)})"


def _checked(name: str, value: Any, nodes: int | None, tolerance: float) -> Floats:
    """A real, finite, square, symmetric matrix. A and B keep what little asymmetry they have."""
    check_size(max(getattr(value, "shape", ()), default=0), name)
    try:
        matrix = np.asarray(value.toarray() if hasattr(value, "toarray") else value)
        if not np.iscomplexobj(matrix):
            matrix = matrix.astype(float, copy=False)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} is not a matrix of numbers: {error}") from None
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise InputError(f"{name} must be a square matrix; its shape is {matrix.shape}")
    if nodes is not None and len(matrix) != nodes:
        raise InputError(f"{name} has shape {matrix.shape}, but S has shape {(nodes, nodes)}")
    if len(bad := np.argwhere(~np.isfinite(matrix))):
        raise InputError(
            f"{name} has {len(bad)} NaN or infinite entries; the first is {name}{bad[0].tolist()}"
        )
    if np.iscomplexobj(matrix):
        if largest := np.abs(matrix.imag).max():
            raise InputError(f"{name} must be real; it has an imaginary part of {largest:.3g}")
        matrix = matrix.real.astype(float)
    skew = np.abs(matrix - matrix.T)
    if skew.max() > tolerance * np.abs(matrix).max():
        i, j = np.unravel_index(skew.argmax(), skew.shape)
        raise InputError(
            f"{name} is not symmetric: {name}[{i}, {j}] and {name}[{j}, {i}] differ by "
            f"{skew.max():.3g}, which is {skew.max() / np.abs(matrix).max():.3g} of its largest "
            f"entry (tolerance {tolerance:.3g})"
        )
    return matrix if name in "AB" or not skew.any() else (matrix + matrix.T) / 2


def _labels(names: Iterable[object] | None, nodes: int) -> tuple[str, ...]:
    labels = tuple(map(str, range(nodes) if names is None else names))
    if len(labels) != nodes or len(set(labels)) != nodes:
        raise InputError(
            f"names must hold {nodes} different names, one for each node; "
            f"it holds {len(labels)}, of which {len(set(labels))} differ"
        )
    return labels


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
            raise InputError(_not_symmetric(matrices, mismatch, tolerance))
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
        "If the matrices are only rounded, give more digits or raise the tolerance"
    )
