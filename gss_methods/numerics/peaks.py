"""Gains of matrix polynomials, shaped (K, taps, D, D), on the unit circle."""

import numpy as np

from gss_methods.numerics import polynomials
from gss_methods.numerics.arrays import Floats, Indices, chunks, turned

PEAK_ERROR = 1e-8
"""How far a squared gain may be overestimated, relative to the polynomial's mean squared gain."""
SUBDIVISIONS = 4
SMALL_ORDER = 4
"""Up to this order, elimination across the whole batch beats LAPACK on each matrix."""


def peak_gain(taps: Floats) -> float:
    """The largest H-infinity norm in the batch, never underestimated."""
    if taps.shape[-1] == 1:
        return polynomials.peak_gain(taps[..., 0, 0])
    return float(np.sqrt(_highest(_squared(taps), None)[0].max()))


def peaks_above(taps: Floats, level: float) -> tuple[Indices, Floats, Floats]:
    """As `local_peaks`, with only the highest of each polynomial; but it misses none."""
    bounds, angles = _highest(_squared(taps), level**2)
    above = np.flatnonzero(~np.isnan(angles))
    return above, angles[above], np.sqrt(bounds[above])


def least_gains(taps: Floats, enough: float, slack: float = 0.0) -> Floats:
    """For each, the lesser of `enough` and its smallest singular value, never overestimated.

    Its square may be too low by `slack`, which saves work.
    """
    if taps.shape[-1] == 1:
        return polynomials.least_gains(taps[..., 0, 0], enough)
    series = _squared(taps)
    allowed = polynomials.PEAK_ERROR * _norms(series[:, 0]).max() + slack
    lowest = -_highest(-series, -(enough**2) - allowed, np.full(len(taps), allowed))[0]
    return np.sqrt(np.clip(lowest, 0, enough**2))


def local_peaks(taps: Floats, level: float) -> tuple[Indices, Floats, Floats]:
    """The place in the batch, the angle and the gain of each local maximum above `level`."""
    series, points = _squared(taps), 12 * taps.shape[1]
    step = np.pi / points
    bar = level**2 - _curvatures(series) * step**2 / 4
    grid = _on_grid(series, step * np.arange(points + 1), bar)
    mirrored = np.pad(grid, ((0, 0), (1, 1)), mode="reflect")
    row, cell = np.nonzero((grid > mirrored[:, :-2]) & (grid >= mirrored[:, 2:]))
    # A gain that is level all round has no cell above its neighbour.
    flat = np.flatnonzero((grid[:, 0] > bar) & ~np.isin(np.arange(len(grid)), row))
    row, angle = np.append(row, flat), step * np.append(cell, 0 * flat)
    lowest = np.full(len(row), -np.inf)
    for width in (step, step / 8):  # two rounds of fitting a parabola
        low, mid, high = _near(series, row, angle, np.array([-width, 0, width]), lowest).T
        bend = np.maximum(2 * mid - low - high, 1e-300)
        angle = angle + width * np.clip((high - low) / (2 * bend), -1, 1)
    gain = np.sqrt(np.maximum(_near(series, row, angle, np.zeros(1), lowest)[:, 0], 0))
    return row[gain > level], np.abs(angle[gain > level]), gain[gain > level]


def _squared(taps: Floats) -> Floats:
    """R, with taps(w)* taps(w) the Hermitian part of the sum of R[k] e^(-ikw)."""
    count, length, _, order = taps.shape
    stacked = taps.reshape(count, -1, order)
    series = np.stack(
        [
            turned(stacked[:, : (length - k) * order]) @ stacked[:, k * order :]
            for k in range(length)
        ],
        axis=1,
    )
    series[:, 1:] *= 2
    return series


def _norms(series: Floats) -> Floats:
    """Upper bounds on spectral norms."""
    size = np.abs(series)
    by_sums = size.sum(axis=-1).max(axis=-1) * size.sum(axis=-2).max(axis=-1)
    return np.sqrt(np.minimum(by_sums, np.sum(size**2, axis=(-1, -2))))


def _curvatures(series: Floats) -> Floats:
    return _norms(series) @ np.arange(series.shape[1]) ** 2 / 2


def _highest(
    series: Floats, floor: float | None, allowed: Floats | None = None
) -> tuple[Floats, Floats]:
    """An upper bound on each largest eigenvalue over w, and the w at which it exceeds `floor`.

    Branch and bound: for the top eigenvector v at a peak, v* R(w) v has no slope there, and so
    within h it is at most C h^2 / 2 lower. A `floor` of None asks for the overall peak.
    """
    curvature, where = _curvatures(series), np.full(len(series), np.nan)
    allowed = PEAK_ERROR * _norms(series[:, 0]) + 1e-300 if allowed is None else allowed
    half = np.pi / (8 * series.shape[1])
    centres = (2 * np.arange(4 * series.shape[1]) + 1) * half
    overall = floor is None
    if floor is None:
        some = series[:: 1 + len(series) // 16]
        floor = float(_on_grid(some, centres[::4], np.full(len(some), -np.inf)).max())
    values = _on_grid(series, centres, floor + allowed - curvature * half**2)
    best = np.maximum(values.max(axis=1), floor)
    row, angle, offsets = np.arange(len(series)), np.zeros(len(series)), centres
    while True:
        top = np.flatnonzero((values.max(axis=1) == best[row]) & (best[row] > floor))
        where[row[top]] = angle[top] + offsets[values[top].argmax(axis=1)]
        best[:] = best.max() if overall else best
        cell, part = np.nonzero(values > (best + allowed - curvature * half**2)[row, None])
        if not len(cell):
            return best + allowed, where
        row, angle, half = row[cell], angle[cell] + offsets[part], half / SUBDIVISIONS
        offsets = half * np.arange(1 - SUBDIVISIONS, SUBDIVISIONS, 2)
        values = _near(series, row, angle, offsets, (best + allowed - curvature * half**2)[row])
        np.maximum.at(best, row, values.max(axis=1))


def _on_grid(series: Floats, angles: Floats, bar: Floats) -> Floats:
    count, length, order, _ = series.shape
    values = np.empty((count, len(angles)))
    for some in chunks(len(angles), order**2):
        phases = np.exp(-1j * np.outer(np.arange(length), angles[some]))
        for part in chunks(count, 16 * phases.shape[1] * order**2):
            sums = np.tensordot(series[part].transpose(2, 3, 0, 1), phases, 1)
            values[part, some] = _top(sums, bar[part, None])
    return values


def _near(series: Floats, row: Indices, angle: Floats, offsets: Floats, bar: Floats) -> Floats:
    _, length, order, _ = series.shape
    values = np.empty((len(row), len(offsets)))
    for part in chunks(len(row), length * order**2):
        phases = np.exp(-1j * (angle[part, None] + offsets)[..., None] * np.arange(length))
        own = (series if len(series) == 1 else series[row[part]]).reshape(-1, length, order**2)
        sums = (phases.real @ own + 1j * (phases.imag @ own)).transpose(2, 0, 1)
        values[part] = _top(sums.reshape(order, order, -1, len(offsets)), bar[part, None])
    return values


def _top(sums: Floats, bar: Floats) -> Floats:
    """The largest eigenvalue of the Hermitian parts of (D, D, ...); may be -inf if below `bar`."""
    order = len(sums)
    hermitian = (sums + sums.conj().swapaxes(0, 1)) / 2
    if order == 2:
        one, other = hermitian[0, 0].real, hermitian[1, 1].real
        return (one + other) / 2 + np.sqrt((one - other) ** 2 / 4 + np.abs(hermitian[0, 1]) ** 2)
    above = np.full(sums.shape[2:], order > SMALL_ORDER)
    if order <= SMALL_ORDER:  # bar - H is definite exactly when all its pivots are positive
        rest = hermitian
        with np.errstate(all="ignore"):
            for _ in range(order):
                pivot = bar - rest[0, 0].real
                above |= ~(pivot > 0)
                rest = rest[1:, 1:] + rest[1:, :1] * (rest[:1, 1:] / pivot)
    values = np.full(above.shape, -np.inf)
    values[above] = np.linalg.eigvalsh(hermitian[:, :, above].transpose(2, 0, 1))[:, -1]
    return values
