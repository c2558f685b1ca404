"""The largest and smallest gains on the unit circle of matrix polynomials in 1/z.

A batch of polynomials has the shape (K, lags, D, D).
"""

import numpy as np

from gss_methods.numerics import polynomials
from gss_methods.numerics.arrays import Floats, Indices, chunks, transpose

PEAK_ERROR = 4e-7
"""The most by which a squared gain is overestimated, relative to the mean squared gain."""
MANY, CHORD_ERROR = 100, 3e-7
"""The size above which a batch is thinned before it is measured, and the tolerance for that.

A polynomial is skipped if it is within `CHORD_ERROR`, relatively, of a line between two others.
"""
SUBDIVISIONS = 4
CACHE_SHARE = 32
"""The factor by which chunks are shrunk for elementwise work, so that they fit in the cache."""
SMALL_ORDER = 6
"""The largest order at which elimination across the whole batch beats LAPACK on each matrix."""


def peak_gain(fir: Floats) -> float:
    """Return the largest H-infinity norm in the batch. It is never underestimated."""
    if fir.shape[-1] == 1:
        return polynomials.peak_gain(fir[..., 0, 0])
    # With only one lag that is not zero, the gain is the same at all angles.
    if len(used := np.flatnonzero(fir.any(axis=(0, 2, 3)))) == 1:
        largest = np.linalg.eigvalsh(transpose(fir[:, used[0]]) @ fir[:, used[0]]).max()
        return float(np.sqrt(largest * (1 + polynomials.PEAK_ERROR)))
    kept, excess = _corners(fir)
    return float(np.sqrt(_highest(_squared(fir[kept]), None)[0].max())) + excess


def peaks_above(fir: Floats, level: float) -> tuple[Indices, Floats, Floats]:
    """Find the highest peak of each polynomial whose gain exceeds `level`.

    Return the place in the batch, the angle and the gain of each peak, as `local_peaks` does.
    Unlike that function, this one finds a peak whenever the batch has one that is above `level` by
    more than the error of `peak_gain`. Of a large batch, it measures only those that `_corners`
    keeps.
    """
    kept = _corners(fir)[0]
    bounds, angles = _highest(_squared(fir[kept]), level**2)
    above = np.flatnonzero(~np.isnan(angles))
    return kept[above], angles[above], np.sqrt(bounds[above])


def least_gains(fir: Floats, enough: float, slack: float = 0.0) -> Floats:
    """Return each polynomial's least singular value on the unit circle, capped at `enough`.

    It is never overestimated. Its square may be too low by a further `slack`, which saves work.
    """
    if fir.shape[-1] == 1:
        return polynomials.least_gains(fir[..., 0, 0], enough)
    series = _squared(fir)
    allowed = polynomials.PEAK_ERROR * _norms(series[:, 0]).max() + slack
    lowest = -_highest(-series, -(enough**2) - allowed, np.full(len(fir), allowed))[0]
    return np.sqrt(np.clip(lowest, 0, enough**2))


def local_peaks(fir: Floats, level: float) -> tuple[Indices, Floats, Floats]:
    """Return the place in the batch, angle and gain of each local maximum above `level`."""
    series, points = _squared(fir), 8 * fir.shape[1]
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
        low, mid, high = _near(series, row, angle, np.array([-width, 0, width]), bar=lowest).T
        bend = np.maximum(2 * mid - low - high, 1e-300)
        angle = angle + width * np.clip((high - low) / (2 * bend), -1, 1)
    gain = np.sqrt(np.maximum(_near(series, row, angle, np.zeros(1), bar=lowest)[:, 0], 0))
    return row[gain > level], np.abs(angle[gain > level]), gain[gain > level]


def _corners(fir: Floats) -> tuple[Indices, float]:
    """Choose the polynomials of a batch that must be measured to bound the norms of all.

    Return their indices, and the most by which another's norm can exceed the largest of theirs.
    This works because a norm is convex, and neighbouring modes lie nearly on a line between two
    others.
    """
    flat, kept, excess = fir.reshape(len(fir), -1), {0, len(fir) - 1}, 0.0
    if len(fir) <= MANY:
        return np.arange(len(fir)), excess
    allowed = CHORD_ERROR * np.abs(flat).max()
    stretches = [(0, len(fir) - 1)]
    while stretches:
        first, last = stretches.pop()
        chord, away = flat[last] - flat[first], flat[first : last + 1] - flat[first]
        away -= np.outer(np.clip(away @ chord / (chord @ chord + 1e-300), 0, 1), chord)
        distance = float(
            np.linalg.norm(away.reshape(len(away), fir.shape[1], -1), axis=2).sum(axis=1).max()
        )
        if distance <= allowed or last - first < 2:
            excess = max(excess, distance)
        else:
            kept.add(middle := (first + last) // 2)
            stretches += [(first, middle), (middle, last)]
    return np.array(sorted(kept)), excess


def _squared(fir: Floats) -> Floats:
    """Return the series R of the squared gain of each polynomial G.

    At the angle w, G(w)* G(w) is the Hermitian part of the sum over k of R[k] e^(-ikw).
    """
    count, length, _, order = fir.shape
    stacked = fir.reshape(count, -1, order)
    series = np.stack(
        [
            transpose(stacked[:, : (length - k) * order]) @ stacked[:, k * order :]
            for k in range(length)
        ],
        axis=1,
    )
    series[:, 1:] *= 2
    return series


def _norms(series: Floats) -> Floats:
    """Return an upper bound on the spectral norm of each matrix."""
    size = np.abs(series)
    by_sums = size.sum(axis=-1).max(axis=-1) * size.sum(axis=-2).max(axis=-1)
    return np.sqrt(np.minimum(by_sums, np.sum(size**2, axis=(-1, -2))))


def _curvatures(series: Floats) -> Floats:
    """Return half of a bound on the second derivative of each series with respect to the angle."""
    return _norms(series) @ np.arange(series.shape[1]) ** 2 / 2


def _highest(
    series: Floats, floor: float | None, allowed: Floats | None = None
) -> tuple[Floats, Floats]:
    """Bound the largest eigenvalue of each series R(w) from above, over all angles w.

    Return the bounds, and the angle of each peak that exceeds `floor`, which is NaN for the others.
    A bound is at most `allowed` above the larger of its peak and `floor`. A `floor` of None asks
    only for the highest peak in the batch.

    The method is branch and bound. For the top eigenvector v at a peak, v* R(w) v has no slope
    there. So within h of the peak it is at most C h^2 / 2 lower, where C bounds its second
    derivative.
    """
    curvature, where = _curvatures(series), np.full(len(series), np.nan)
    allowed = PEAK_ERROR * _norms(series[:, 0]) + 1e-300 if allowed is None else allowed
    half = np.pi / (8 * series.shape[1])
    centres = (2 * np.arange(4 * series.shape[1]) + 1) * half
    overall = floor is None
    if floor is None:
        some = series[:: 1 + len(series) // 16]
        floor = float(_on_grid(some, centres[::4], np.full(len(some), -np.inf)).max())
    values = _on_grid(series, centres, bar=floor + allowed - curvature * half**2, best=floor)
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
        bar = best + allowed - curvature * half**2
        values = _near(series, row, angle, offsets, bar=bar[row], best=best[row])
        np.maximum.at(best, row, values.max(axis=1))


def _on_grid(series: Floats, angles: Floats, bar: Floats, best: float | None = None) -> Floats:
    """Return the largest eigenvalue of every series at each of the `angles`, as `_top` gives it."""
    count, length, order, _ = series.shape
    values = np.empty((count, len(angles)))
    for some in chunks(len(angles), order**2):
        phases = np.exp(-1j * np.outer(np.arange(length), angles[some]))
        for part in chunks(count, CACHE_SHARE * phases.shape[1] * order**2):
            sums = np.tensordot(series[part].transpose(2, 3, 0, 1), phases, 1)
            values[part, some] = _top(sums, bar[part, None], best)
    return values


def _near(
    series: Floats,
    row: Indices,
    angle: Floats,
    offsets: Floats,
    bar: Floats,
    best: Floats | None = None,
) -> Floats:
    """Return the largest eigenvalue of series[row] at angle + offsets, as `_top` gives it."""
    _, length, order, _ = series.shape
    values, lags = np.empty((len(row), len(offsets))), np.arange(length)
    flat, steps = series.reshape(len(series), length, -1), np.exp(-1j * np.outer(lags, offsets))
    for part in chunks(len(row), CACHE_SHARE * len(offsets) * order**2):
        centres = np.exp(-1j * angle[part, None] * lags)
        if len(series) == 1:
            sums = flat[0].T @ (centres.T[:, :, None] * steps[:, None]).reshape(length, -1)
        else:
            sums = (flat[row[part]].transpose(2, 0, 1) * centres).reshape(-1, length) @ steps
        sums = sums.reshape(order, order, -1, len(offsets))
        values[part] = _top(sums, bar[part, None], None if best is None else best[part, None])
    return values


def _top(sums: Floats, bar: Floats, best: Floats | float | None) -> Floats:
    """Return the largest eigenvalue of the Hermitian part of each matrix in (D, D, ...).

    To save work, a value below `bar` may be given as -inf, and one below `best` may be rounded up
    to that.
    """
    hermitian = (sums + sums.conj().swapaxes(0, 1)) / 2
    if len(sums) == 2:
        one, other = hermitian[0, 0].real, hermitian[1, 1].real
        return (one + other) / 2 + np.sqrt((one - other) ** 2 / 4 + np.abs(hermitian[0, 1]) ** 2)
    values = np.full(sums.shape[2:], -np.inf)
    wanted = _exceeds(hermitian, bar) if np.isfinite(bar).all() else np.isinf(values)
    if best is not None:
        ceilings = np.broadcast_to(best, values.shape)[wanted]
        values[wanted] = np.nextafter(ceilings, -np.inf)
        wanted[wanted.copy()] = _exceeds(hermitian[:, :, wanted], ceilings)
    values[wanted] = np.linalg.eigvalsh(hermitian[:, :, wanted].transpose(2, 0, 1))[:, -1]
    return values


def _exceeds(hermitian: Floats, bar: Floats) -> Floats:
    """Mark the Hermitian matrices H that have an eigenvalue at or above `bar`.

    The test is whether bar I - H fails to be positive definite, which takes a fraction of the work
    of finding the eigenvalues.
    """
    order, above = len(hermitian), np.zeros(hermitian.shape[2:], dtype=bool)
    if order > SMALL_ORDER:
        from scipy.linalg.lapack import zpotrf

        slack = np.multiply.outer(bar, np.eye(order)) - np.moveaxis(hermitian, (0, 1), (-2, -1))
        above.flat[:] = [zpotrf(m.T, clean=False)[1] for m in slack.reshape(-1, order, order)]
        return above
    with np.errstate(all="ignore"):
        for _ in range(order):
            pivot = bar - hermitian[0, 0].real
            above |= ~(pivot > 0)
            hermitian = hermitian[1:, 1:] + hermitian[1:, :1] * (hermitian[:1, 1:] / pivot)
    return above
