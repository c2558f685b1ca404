"""Batches of polynomials in 1/z, one a row, with the constant term first."""

from functools import cache

import numpy as np

from gss_methods.numerics.arrays import Floats, Indices

PEAK_ERROR = 1e-11
"""The most by which `peak_gains` overestimates a squared gain, relative to the row's energy."""
WELL_CONDITIONED = 1e7
"""Up to this condition number, the Yule-Walker equations give a norm to about nine digits."""
SUBDIVISIONS = 16


def closed_loop(a: Floats, b: Floats, responses: Floats) -> Floats:
    """Return the loop's polynomial p = 1 + delta for each scalar mode, from responses (2, N, n).

    With the responses x and u, its coefficients are p[t] = x[t+1] - a x[t] - b u[t] for t = 0..n.
    """
    x, u = responses
    p = np.zeros((x.shape[0], x.shape[1] + 1))
    p[:, :-1] = x
    p[:, 1:] -= a[:, None] * x + b[:, None] * u
    return p


def residual(p: Floats) -> Floats:
    """Return delta = p - 1."""
    delta = p.copy()
    delta[:, 0] -= 1
    return delta


def root_radius(p: Floats) -> float:
    """Return the largest modulus of a root of any row, or infinity if a constant term vanishes."""
    if not np.all(np.abs(p[:, 0]) > 1e-14 * np.abs(p).max()):
        return np.inf
    order = p.shape[1] - 1
    companion = np.zeros((len(p), order, order))
    companion[:, 0] = -p[:, 1:] / p[:, :1]
    companion[:, np.arange(1, order), np.arange(order - 1)] = 1
    return float(np.abs(np.linalg.eigvals(companion)).max())


@cache
def lags(length: int) -> Indices:
    """Return the matrix of |j - k|, which indexes an autocorrelation into its Toeplitz matrix."""
    return np.abs(np.subtract.outer(np.arange(length), np.arange(length)))


@cache
def _folding(length: int) -> tuple[Indices, Indices]:
    k, m = np.indices((length, length))
    below = np.where(k >= m, k - m, length)
    above = np.where((k + m < length) & (m > 0), k + m, length)
    return below, above


def yule_walker(p: Floats) -> Floats:
    """Return the matrix M of the Yule-Walker equations M c = e_0 / p[0], for each row p.

    If p is stable, their solution c is the autocorrelation of 1/p.
    """
    below, above = _folding(p.shape[1])
    padded = np.concatenate([p, np.zeros((len(p), 1))], axis=1)
    return padded[:, below] + padded[:, above]


def squared_h2_norm(numerators: Floats, p: Floats) -> Floats:
    """Return the squared H2 norm of each of the numerators (..., N, n) divided by its p.

    The result is meaningless unless p is stable. It is NaN where 1/p is so large beside p that
    round-off could show, as it is for repeated roots near the unit circle.
    """
    unit = np.zeros((*p.shape, 1))
    unit[:, 0, 0] = 1 / p[:, 0]
    correlation = np.linalg.solve(yule_walker(p), unit)[..., 0]
    condition = np.abs(p).sum(axis=1) ** 2 * np.abs(correlation).max(axis=1)
    correlation[~(condition < WELL_CONDITIONED)] = np.nan
    toeplitz = correlation[:, lags(numerators.shape[-1])]
    return np.asarray(np.sum((toeplitz @ numerators[..., None])[..., 0] * numerators, axis=-1))


def _correlation(fir: Floats) -> Floats:
    """Return the cosine series c of each row's squared gain: the sum of c[k] cos(kw) at angle w."""
    length = fir.shape[1]
    c = np.stack([np.einsum("it,it->i", fir[:, k:], fir[:, : length - k]) for k in range(length)])
    c[1:] *= 2
    return c.T


def _cosine_peaks(c: Floats, floor: float | None) -> Floats:
    """Bound the maximum of each cosine series from above, tightly where it exceeds `floor`.

    The method is branch and bound. The slope vanishes at a peak, so within h of one the series is
    at most C h^2 / 2 lower, with C = sum of k^2 |c[k]|. A `floor` of None asks only for the highest
    peak in the batch.
    """
    k = np.arange(c.shape[1])
    curvature = np.abs(c) @ k**2 / 2
    allowed = PEAK_ERROR * np.abs(c[:, 0]) + 1e-300
    half = np.pi / (16 * len(k))
    centres = (2 * np.arange(8 * len(k)) + 1) * half
    grid = c @ np.cos(np.outer(k, centres))
    best = grid.max(axis=1)
    floor = float(best.max()) if floor is None else floor
    row, cell = np.nonzero(
        grid > (np.maximum(best, floor) + allowed - curvature * half**2)[:, None]
    )
    angle = centres[cell]
    while len(row):
        half /= SUBDIVISIONS
        offsets = half * np.arange(1 - SUBDIVISIONS, SUBDIVISIONS, 2)
        # The offsets are the same in every cell, so the angle-sum formula needs few cosines.
        terms = c[row] * np.exp(1j * angle[:, None] * k)
        values = (terms @ np.exp(1j * k[:, None] * offsets)).real
        np.maximum.at(best, row, values.max(axis=1))
        bar = np.maximum(best, floor) + allowed - curvature * half**2
        cell, part = np.nonzero(values > bar[row, None])
        row, angle = row[cell], angle[cell] + offsets[part]
    return np.asarray(np.maximum(best, floor) + allowed)


def peak_gains(fir: Floats, floor: float) -> Floats:
    """Return each row's H-infinity norm, or `floor` if that is larger. It is never too low."""
    return np.sqrt(_cosine_peaks(_correlation(fir), floor**2))


def peak_gain(fir: Floats) -> float:
    """Return the largest H-infinity norm of any row. It is never too low."""
    return float(np.sqrt(_cosine_peaks(_correlation(fir), None).max()))


def least_gains(fir: Floats, enough: float) -> Floats:
    """Return each row's least modulus on the unit circle, capped at `enough`; never too high."""
    c = _correlation(fir)
    lowest = -_cosine_peaks(-c, -(enough**2) - 2 * PEAK_ERROR * c[:, 0].max())
    return np.sqrt(np.clip(lowest, 0, enough**2))


def least_gain(fir: Floats) -> float:
    """Return the smallest modulus of any row on the unit circle. It is never too high."""
    return float(np.sqrt(max(-_cosine_peaks(-_correlation(fir), None).max(), 0.0)))
