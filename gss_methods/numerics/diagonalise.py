"""Finding one orthogonal basis that diagonalises several symmetric matrices, exactly or nearly."""

from collections.abc import Sequence

import numpy as np

from gss_methods.numerics.arrays import EPS, Floats, Indices, Matrix, chunks

ROUNDOFF = 1e-11
"""The largest relative error that counts as round-off in a plant that was computed or printed."""
MAX_SWEEPS = 12
"""The most sweeps of Jacobi rotations, which converge quadratically or not at all."""
STIFF, SPARSE_DEGREE = 1e-6, 100
"""The limits within which the small eigenvalues of S are refined.

An eigenvalue below `STIFF` times the largest has lost digits. It is refined if S has at most
`SPARSE_DEGREE` entries a row, on average.
"""


def resolution(order: int) -> float:
    """Return the error of a computed eigenvalue of a symmetric matrix, relative to the largest."""
    return 16 * EPS * order**0.5


def spectral_norm(matrix: Floats) -> float:
    if np.array_equal(matrix, matrix.T):
        return float(np.abs(np.linalg.eigvalsh(matrix)).max())
    return float(np.sqrt(max(np.linalg.eigvalsh(matrix.T @ matrix)[-1], 0.0)))


def compose(vectors: Floats, values: Floats) -> Floats:
    """Return V diag(values) V', the matrix with these eigenvectors V and eigenvalues."""
    return (vectors * values) @ vectors.T


def clusters(ascending: Floats, gap: float) -> list[Indices]:
    """Split the indices of sorted values into runs in which neighbours are at most `gap` apart."""
    return np.split(np.arange(len(ascending)), np.flatnonzero(np.diff(ascending) > gap) + 1)


def merge_repeated(ascending: Floats, gap: float) -> Floats:
    """Give one value to each tight cluster. A long chain of close values is not a repetition."""
    merged = ascending.copy()
    for members in clusters(ascending, gap):
        if len(members) > 1 and np.ptp(ascending[members]) <= 4 * gap:
            merged[members] = ascending[members].mean()
    return merged


def eigenpairs(S: Floats) -> tuple[Floats, Floats]:
    """Return the ascending eigenvalues of a symmetric S, and its eigenvectors.

    The copies of a repeated eigenvalue, which round-off sets apart, are all given the same value.
    """
    spectrum, vectors = np.linalg.eigh(S)
    largest = np.abs(spectrum).max()
    small = np.flatnonzero(np.abs(spectrum) < STIFF * largest)
    if len(small) > 1 and np.count_nonzero(S) <= SPARSE_DEGREE * len(S):
        spectrum[small] = _by_links(S, vectors[:, small])
        order = np.argsort(spectrum, kind="stable")
        spectrum, vectors = spectrum[order], vectors[:, order]
    return merge_repeated(spectrum, resolution(len(S)) * largest), vectors


def _by_links(S: Floats, vectors: Floats) -> Floats:
    """Compute v'Sv for each vector v, from the squared differences of v across the links.

    In that form, the large entries of a stiff link cancel exactly.
    """
    rows, columns = np.nonzero(np.triu(S, 1))
    excess = S.sum(axis=1, dtype=np.longdouble).astype(float)
    return np.array(
        [excess @ v**2 - S[rows, columns] @ (v[rows] - v[columns]) ** 2 for v in vectors.T]
    )


def diagonal_part(matrix: Matrix, vectors: Floats) -> tuple[Floats, float]:
    """Return the diagonal of V'MV, and the Frobenius norm of its other entries."""
    values, squares = np.empty(len(vectors)), 0.0
    for some in chunks(len(vectors), len(vectors) // 4):
        image = matrix @ vectors[:, some]
        values[some] = np.einsum("ij,ij->j", vectors[:, some], image)
        squares += float(np.linalg.norm(image - vectors[:, some] * values[some])) ** 2
    return values, squares**0.5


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
    """Find a basis that makes nearly commuting matrices as diagonal as Jacobi rotations can.

    The eigenvectors of a rounded S will not do: where two eigenvalues are close they mix
    freely, and A then looks far from diagonal although it is not.
    """
    unit = [(m + m.T) / (spectral_norm(m + m.T) or 1.0) for m in matrices]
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
