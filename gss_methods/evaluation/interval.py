"""Extending what is measured at the sample points of an interval to the eigenvalues between them.

With the eigenvalue at cos(angle), P = I + Delta is a cosine series in the angle, whose coefficients
bound its derivatives. A sampled plant's series is not finite, but has reached round-off.
"""

from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from gss_methods.evaluation.blocks import ResponseLoop
from gss_methods.evaluation.measurement import Measurement
from gss_methods.numerics import chebyshev, loops
from gss_methods.numerics.arrays import Flags, Floats, chunks, transpose
from gss_methods.numerics.peaks import CHORD_ERROR, PEAK_ERROR, least_gains
from gss_methods.numerics.poles import spectral_radii

SPLIT = 4
"""The number of parts into which a cell is split if it is too wide to prove stable."""
MAX_POINTS = 300_000
"""The most points that a proof may take before it is given up. They take some seconds."""
SERIES_TOLERANCE = 1e-15
"""The relative size below which the last coefficients of a series are round-off.

They are left out of the bound on the slope, and added to the noise.
"""


def responses_between_the_points(found: Measurement, loop: ResponseLoop) -> Measurement:
    """Extend the norm of Delta, the cost bound and stability from the points to the interval.

    A peak has no slope, so the nearest point is at most curvature x half^2 / 2 below it.
    """
    blocks = loop.blocks
    half, k = np.pi / (2 * blocks.count), np.arange(blocks.count)
    norm = found.delta_norm + float(k**2 @ _sizes(chebyshev.series(loop.p))) * half**2 / 2
    # The norm on a graph's own modes is measured with a margin, and this one must not be below it.
    if blocks.order > 1:
        norm *= 1 + PEAK_ERROR + CHORD_ERROR

    cost_by_block = loops.nominal_squared_costs(loop.responses, blocks.stage_cost)
    worst = cost_by_block.max() + k**2 @ np.abs(chebyshev.series(cost_by_block)) * half**2 / 2
    noise = (
        blocks.noise_gain**2
        + float(k**2 @ _sizes(chebyshev.series(blocks.W[:, None]))) * half**2 / 2
    )
    nominal_bound = float(np.sqrt(np.ceil(blocks.weights.sum() - 0.5) * worst * noise))
    found = replace(found, delta_norm=norm, gain=norm, nominal_bound=nominal_bound)
    return found if found.small_gain else _proved_by_cells(found, _Responses(loop.balanced))


def state_space_between_the_points(found: Measurement, transition: Floats) -> Measurement:
    """Extend the stability of a loop in state space from the points to the interval."""
    return _proved_by_cells(found, _StateSpace(transition[:, None]))


def _sizes(series: Floats) -> Floats:
    """Bound the gain on the unit circle of each coefficient of a series."""
    return np.linalg.norm(series, axis=(2, 3)).sum(axis=1)


class _Loops(ABC):
    """The loops on an interval, as a cosine series in the angle.

    The series is fitted to their values at the points, which have the shape (points, lags, D, D).
    """

    def __init__(self, values: Floats) -> None:
        sizes = _sizes(series := chebyshev.series(values))
        self.points, self.series = len(values), chebyshev.trimmed(series, SERIES_TOLERANCE)
        degrees = np.arange(len(self.series))
        self.slope, self.curvature = (float(degrees**k @ sizes[degrees]) for k in (1, 2))
        self.left_out = float(sizes[len(degrees) :].sum())

    @abstractmethod
    def pole_radius(self, angles: Floats) -> float: ...

    @abstractmethod
    def is_stable_around(self, angles: Floats, half: float, noise: float) -> Flags:
        """Mark the stable points that stay so within `half` of their angle, despite `noise`."""


class _Responses(_Loops):
    """Loops that are given by their polynomial P = I + Delta.

    A pole can cross the unit circle only where P is singular on that circle.
    """

    def pole_radius(self, angles: Floats) -> float:
        return loops.pole_radius(chebyshev.values(self.series, angles))

    def is_stable_around(self, angles: Floats, half: float, noise: float) -> Flags:
        change = self.slope * half + noise
        return least_gains(chebyshev.values(self.series, angles), 2 * change, change**2) > change


class _StateSpace(_Loops):
    """Loops that are given by their transition matrix M.

    A loop is stable wherever X - M'XM is positive definite, where X solves X = M'XM + I at the
    centre of a cell. The difference is concave in M, so along the tangent it is least at the cell's
    ends. A further error e in M lowers it by at most |X| e (2 + e).
    """

    def pole_radius(self, angles: Floats) -> float:
        return float(spectral_radii(chebyshev.values(self.series, angles)[:, 0]).max())

    def is_stable_around(self, angles: Floats, half: float, noise: float) -> Flags:
        M = chebyshev.values(self.series, angles)[:, 0]
        tangent = half * chebyshev.slopes(self.series, angles)[:, 0]
        unit = np.broadcast_to(np.eye(M.shape[-1]), M.shape)
        X = np.nan_to_num(loops.lyapunov(transpose(M), unit))  # where M is unstable, X = 0 fails
        ends = (X - transpose(end) @ X @ end for end in (M - tangent, M + tangent))
        least = np.min([np.linalg.eigvalsh(end)[:, 0] for end in ends], axis=0)
        error = self.curvature * half**2 / 2 + noise
        return least > np.linalg.norm(X, axis=(1, 2)) * error * (2 + error)


def _proved_by_cells(found: Measurement, loop: _Loops) -> Measurement:
    """Prove stability in a cell around each point. A cell that is too wide for that is split."""
    if not found.poles_inside or not loop.slope:  # with no slope, every point has the same loop
        return found
    noise = found.balanced_noise + loop.left_out
    angles, half, spent = chebyshev.angles(loop.points), np.pi / (2 * loop.points), 0
    while spent < MAX_POINTS and (not spent or loop.slope * half > noise):
        parts = [angles[part] for part in chunks(len(angles), 40 * loop.series[0].size)]
        if spent and (radius := max(map(loop.pole_radius, parts))) > found.pole_radius:
            found = replace(found, pole_radius=radius)
            if not found.poles_inside:
                return found
        angles = np.concatenate([own[~loop.is_stable_around(own, half, noise)] for own in parts])
        if not len(angles):
            return found
        half, spent = half / SPLIT, spent + SPLIT * len(angles)
        angles = (angles[:, None] + half * np.arange(1 - SPLIT, SPLIT, 2)).ravel()
    unproven = "the loop is stable at the sample points, but too near its limit to prove it between"
    return replace(found, unproven=unproven)
