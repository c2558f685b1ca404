"""Array types used in annotations, and the few helpers that all batched code shares."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[Any]
"""An array of real numbers, or of complex ones where a response is taken on the unit circle."""
Indices = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]
Matrix = Any
"""A NumPy array or a SciPy sparse one."""

EPS = float(np.finfo(float).eps)
CHUNK_ENTRIES = 2_000_000
"""The number of entries in a work array, which then takes 16 MB.

That is large enough to hide the time of Python's loop, and small beside a plant.
"""


def transpose(matrices: Matrix) -> Matrix:
    """The conjugate transpose of a matrix, or of each in a batch."""
    matrices = matrices.conj() if matrices.dtype.kind == "c" else matrices
    return matrices.T if matrices.ndim == 2 else matrices.swapaxes(-1, -2)


def applied(matrices: Matrix, vectors: Floats) -> Floats:
    """Multiply each vector in a batch by its matrix."""
    return (matrices @ vectors[..., None])[..., 0]


def diagonal(matrices: Matrix) -> Floats:
    return matrices.diagonal() if matrices.ndim == 2 else matrices.diagonal(0, -2, -1)


def diagonal_matrix(values: Floats) -> Floats:
    return values[..., None] * np.eye(values.shape[-1])


def off_diagonal(matrices: Matrix) -> Matrix:
    if isinstance(matrices, np.ndarray):
        return matrices - diagonal_matrix(diagonal(matrices))
    from scipy.sparse import diags_array

    return matrices - diags_array(matrices.diagonal())


def or_one(sizes: Floats) -> Floats:
    """Replace each size that is not positive by 1, so that it is safe to divide by."""
    return np.where(sizes > 0, sizes, 1.0)


def rescaled(matrices: Matrix, down: Floats, across: Floats) -> Matrix:
    """Multiply entry (i, j) by across[j] / down[i]. Where those two are equal, it stays exact."""
    if isinstance(matrices, np.ndarray):
        return matrices * (across[..., None, :] / down[..., :, None])
    entries = matrices.tocoo(copy=True)
    entries.data *= across[entries.col] / down[entries.row]
    return entries.tocsr()


def block_diagonal(one: Floats, other: Floats) -> Floats:
    """Return diag(one, other) for each pair in two batches. `other` may be one matrix for all."""
    rows, columns = one.shape[-2:]
    both = np.zeros((*one.shape[:-2], rows + other.shape[-2], columns + other.shape[-1]))
    both[..., :rows, :columns], both[..., rows:, columns:] = one, other
    return both


def semidefinite_inverse(matrices: Floats, tolerance: float = 1e-13) -> Floats:
    """Return a pseudo-inverse whose rank does not depend on the units of rows and columns."""
    roots = np.sqrt(or_one(diagonal(matrices)))
    unit = rescaled(matrices, roots, 1 / roots)
    return rescaled(np.linalg.pinv(unit, tolerance, hermitian=True), roots, 1 / roots)


def chunks(count: int, entries_each: int) -> Iterator[slice]:
    """Split a batch into slices that are short enough for their work arrays to stay small."""
    step = max(1, CHUNK_ENTRIES // max(entries_each, 1))
    return (slice(start, start + step) for start in range(0, count, step))


def dense(matrix: Matrix) -> Floats:
    return matrix.toarray() if hasattr(matrix, "toarray") else np.asarray(matrix)


def probe(*shape: int) -> Floats:
    """Return an array of this shape that looks like random noise, but is the same on every call."""
    return np.cos(np.arange(1.0, np.prod(shape) + 1) ** 2).reshape(shape)
