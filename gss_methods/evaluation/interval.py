"""From what holds at the points of an interval to what holds between them.

With the eigenvalue at cos(angle), P = I + Delta is a cosine series in the angle, whose coefficients
bound its derivatives. A sampled plant's series is not finite, but has reached round-off.
"""

from dataclasses import replace

import numpy as np

from gss_methods.evaluation.blocks import ResponseLoop
from gss_methods.evaluation.measurement import STABILITY_MARGIN, Measurement
from gss_methods.numerics import chebyshev, loops
from gss_methods.numerics.arrays import Floats
from gss_methods.numerics.peaks import CHORD_ERROR, PEAK_ERROR, least_gains

SPLIT = 4
"""The parts of a cell that is too wide to prove."""
MAX_POINTS = 300_000
"""A proof that takes more, which is some seconds, is given up."""
SERIES_TOLERANCE = 1e-15
"""Smaller coefficients are round-off. They are left out of the slope, and added to the noise."""


def between_the_points(found: Measurement, loop: ResponseLoop) -> Measurement:
    """A peak has no slope, so the nearest point is at most curvature x half^2 / 2 below it."""
    blocks = loop.blocks
    half, k = np.pi / (2 * blocks.count), np.arange(blocks.count)
    norm = found.delta_norm + float(k**2 @ _sizes(chebyshev.series(loop.p))) * half**2 / 2
    if blocks.order > 1:  # never below the norm as measured on a graph's modes, with its margin
        norm *= 1 + PEAK_ERROR + CHORD_ERROR

    cost_by_block = loops.nominal_squared_costs(loop.responses, blocks.stage_cost)
    worst = cost_by_block.max() + k**2 @ np.abs(chebyshev.series(cost_by_block)) * half**2 / 2
    noise = (
        blocks.noise_gain**2
        + float(k**2 @ _sizes(chebyshev.series(blocks.W[:, None]))) * half**2 / 2
    )
    nominal_bound = float(np.sqrt(np.ceil(blocks.weights.sum() - 0.5) * worst * noise))
    found = replace(found, delta_norm=norm, gain=norm, nominal_bound=nominal_bound)
    return found if found.small_gain else no_pole_crosses(found, loop.balanced)


def _sizes(series: Floats) -> Floats:
    """Of each coefficient, a bound on its gain on the unit circle."""
    return np.linalg.norm(series, axis=(2, 3)).sum(axis=1)


def no_pole_crosses(found: Measurement, p: Floats) -> Measurement:
    """Poles move with the eigenvalue, and leave the unit circle only through a singular P.

    Around a point, P changes by at most slope x half. Where its least gain does not exceed that,
    the cell is split.
    """
    if not found.poles_inside:
        return found
    count, sizes = len(p), _sizes(series := chebyshev.series(p))
    series = chebyshev.trimmed(series, SERIES_TOLERANCE)
    slope = float(np.arange(len(series)) @ sizes[: len(series)])
    noise = found.balanced_noise + sizes[len(series) :].sum()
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
    if not slope and not spent and not found.unproven:  # every point has the same loop
        return found
    unproven = "the loop is stable at the sample points, but too near its limit to prove it between"
    return replace(found, unproven=unproven)
