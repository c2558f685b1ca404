"""The norms of Delta, measured from its modes."""

import numpy as np

from gss_methods.numerics.arrays import Floats
from gss_methods.numerics.diagonalise import compose
from gss_methods.numerics.polynomials import peak_gain


def column_sums(vectors: Floats, delta: Floats) -> Floats:
    """For each column j, the sum over t and i of |Delta[t]_ij|, one N x N tap at a time."""
    total = np.zeros(len(vectors))
    for tap in delta.T:
        total += np.abs(compose(vectors, tap)).sum(axis=0)
    return total


def measure(vectors: Floats, delta: Floats, norm: str) -> float:
    """The norm of the Delta whose modes have the taps `delta`, shaped (N, n + 1)."""
    return peak_gain(delta) if norm == "hinf" else float(column_sums(vectors, delta).max())
