"""One orthogonal basis that diagonalises several symmetric matrices, exactly or nearly."""

from collections.abc import Sequence

import numpy as np

from gss_methods.numerics.arrays import Floats, Indices

ROUNDOFF = 1e-11
"""A relative mismatch or eigenvalue gap below this is floating-point noise."""
MAX_SWEEPS = 12


def spectral_norm(matrix: Floats) -> float:
    if np.array_equal(matrix, matrix.T):
        return float(np.abs(np.linalg.eigvalsh(matrix)).max())
    return float(np.sqrt(max(np.linalg.eigvalsh(matrix.T @ matrix)[-1], 0.0)))


def compose(vectors: Floats, values: Floats) -> Floats:
    """V diag(values) V'."""
    return (vectors * values) @ vectors.T


def clusters(ascending: Floats, gap: float) -> list[Indices]:
    """Runs of values whose neighbours are at most `gap` apart."""
    return np.split(np.arange(len(ascending)), np.flatnonzero(np.diff(ascending) > gap) + 1)


def merge_repeated(ascending: Floats, gap: float) -> Floats:
    """Give one value to each tight cluster. A long chain of close values is not a repetition."""
    merged = ascending.copy()
    for members in clusters(ascending, gap):
        if len(members) > 1 and np.ptp(ascending[members]) <= 4 * gap:
            merged[members] = ascending[members].mean()
    return merged


def diagonal_part(matrix: Floats, vectors: Floats) -> tuple[Floats, float]:
    """diag(V'MV), and the Frobenius norm of the rest relative to that of M."""
    image = matrix @ vectors
    values = np.einsum("ij,ij->j", vectors, image)
    image -= vectors * values
    return values, float(np.linalg.norm(image) / (np.linalg.norm(matrix) or 1.0))


def split_eigenspaces(spectrum: Floats, vectors: Floats, others: Sequence[Floats]) -> Floats:
    """Rotate within each eigenspace of S until the commuting `others` are diagonal too."""
    vectors = vectors.copy()
    spaces = clusters(spectrum, ROUNDOFF * np.abs(spectrum).max())
    for matrix in others:
        gap = ROUNDOFF * float(abs(matrix).sum(axis=0).max())
        finer = []
        for members in (space for space in spaces if len(space) > 1):
            block = vectors[:, members]
            values, rotation = np.linalg.eigh(block.T @ (matrix @ block))
            vectors[:, members] = block @ rotation
            finer += [members[part] for part in clusters(values, gap)]
        spaces = finer
    return vectors


def nearest_common_basis(matrices: Sequence[Floats]) -> Floats:
    """A basis that makes nearly commuting matrices as diagonal as Jacobi rotations can.

    The eigenvectors of a rounded S will not do: where two eigenvalues are close they mix
    freely, and A then looks far from diagonal although it is not.
    """
    unit = [(m + m.T) / (2 * spectral_norm(m + m.T) or 1.0) * 2 for m in matrices]
    blend = np.zeros_like(unit[0])
    for k, matrix in enumerate(unit):
        blend += 0.7390851**k * matrix  # any weights with no special relation serve
    best = vectors = np.linalg.eigh(blend)[1]
    least = np.inf
    for _ in range(MAX_SWEEPS):
        gaps, couplings, cross = (np.zeros_like(blend) for _ in range(3))
        for matrix in unit:
            rotated = vectors.T @ matrix @ vectors
            gap = np.diag(rotated)[None, :] - np.diag(rotated)[:, None]
            np.fill_diagonal(rotated, 0)
            gaps += gap**2
            couplings += 4 * rotated**2
            cross += 4 * gap * rotated
        residual = float(couplings.sum())
        if residual < least:
            best = vectors
        if residual >= 0.98 * least:
            break
        least = residual
        angles = np.arctan2(cross, gaps - couplings) / 4
        # Modes that agree in every matrix, up to noise, have no better direction to turn to.
        angles[gaps + couplings < 100 * np.median(couplings)] = 0
        angles = np.triu(angles, 1)
        vectors = vectors @ np.linalg.qr(np.eye(len(blend)) + angles - angles.T)[0]
    return best
