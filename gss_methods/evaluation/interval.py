"""From what holds at the points of an interval to what holds between them.

With the eigenvalue at cos(angle), P = I + Delta is a cosine series in the angle, whose coefficients
bound its derivatives. A sampled plant's series is not finite, but has reached round-off.
"""

from dataclasses import replace

import numpy as np

from gss_methods.evaluation.measurement import STABILITY_MARGIN, Measurement
from gss_methods.numerics import chebyshev, loops
from gss_methods.numerics.arrays import Floats
from gss_methods.numerics.peaks import CHORD_ERROR, PEAK_ERROR, least_gains
from gss_methods.systems.blocks import Blocks

SPLIT = 4
MAX_POINTS = 300_000
SERIES_TOLERANCE = 1e-15


def between_the_points(found: Measurement, blocks: Blocks, responses: Floats) -> Measurement:
    """A peak has no slope, so the nearest point is at most curvature x half^2 / 2 below it."""
    p, half = loops.closed_loop(blocks.dynamics, responses), np.pi / (2 * blocks.count)
    series = chebyshev.series(p)
    sizes, k = np.linalg.norm(series, axis=(2, 3)).sum(axis=1), np.arange(blocks.count)
    norm = found.delta_norm + float(k**2 @ sizes) * half**2 / 2
    if not blocks.scalar:  # never below the norm as measured on a graph's modes, with its margin
        norm *= 1 + PEAK_ERROR + CHORD_ERROR

    shares = loops.nominal_energies(responses, blocks.stage_cost)
    worst = shares.max() + k**2 @ np.abs(chebyshev.series(shares)) * half**2 / 2
    ceiling = float(np.sqrt(np.ceil(blocks.weights.sum() - 0.5) * worst))
    found = replace(found, delta_norm=norm, gain=norm, nominal_ceiling=ceiling)
    if found.small_gain or not found.poles_inside:
        return found
    kept = chebyshev.trimmed(series, SERIES_TOLERANCE)
    slope = float(k[: len(kept)] @ sizes[: len(kept)])
    return _no_pole_crosses(found, kept, slope, found.noise + sizes[len(kept) :].sum(), len(p))


def _no_pole_crosses(
    found: Measurement, series: Floats, slope: float, noise: float, count: int
) -> Measurement:
    """Poles move with the eigenvalue, and leave the unit circle only through a singular P.

    Around a point, P changes by at most slope x half. Where its least gain does not exceed that,
    the cell is split.
    """
    angles, half, spent = chebyshev.angles(count), np.pi / (2 * count), 0
    while spent < MAX_POINTS and slope * half > noise:
        p = np.tensordot(np.cos(np.outer(angles, np.arange(len(series)))), series, 1)
        if spent and (radius := loops.pole_radius(p)) > found.pole_radius:
            found = replace(found, pole_radius=radius)
            if radius >= 1 - STABILITY_MARGIN:
                return found
        needed = slope * half + noise
        angles = angles[least_gains(p, 2 * needed, needed**2) <= needed]
        if not len(angles):
            return found
        half, spent = half / SPLIT, spent + SPLIT * len(angles)
        angles = (angles[:, None] + half * np.arange(1 - SPLIT, SPLIT, 2)).ravel()
    if not slope and not spent and not found.doubt:  # every point has the same loop
        return found
    doubt = "the loop is stable at the sample points, but too near its limit to prove it between"
    return replace(found, doubt=doubt)
