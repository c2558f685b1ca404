"""Array types used in annotations, and the few helpers that all batched code shares."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[Any]
"""Real, or complex on the unit circle."""
Indices = NDArray[np.integer[Any]]
Matrix = Any
"""A NumPy array or a SciPy sparse one."""

CHUNK_ENTRIES = 2_000_000


def turned(matrices: Floats) -> Floats:
    """The conjugate transpose of each matrix of a batch."""
    return (matrices.conj() if np.iscomplexobj(matrices) else matrices).swapaxes(-1, -2)


def chunks(count: int, entries_each: int) -> Iterator[slice]:
    """Slices of a batch whose work arrays stay small."""
    step = max(1, CHUNK_ENTRIES // max(entries_each, 1))
    return (slice(start, start + step) for start in range(0, count, step))


def dense(matrix: Matrix) -> Floats:
    return matrix.toarray() if hasattr(matrix, "toarray") else np.asarray(matrix)


def probe(*shape: int) -> Floats:
    """As good as noise, and repeatable."""
    return np.cos(np.arange(1.0, np.prod(shape) + 1) ** 2).reshape(shape)
