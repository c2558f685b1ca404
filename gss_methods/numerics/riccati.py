"""The discrete Riccati equation on a batch of blocks, marginal modes and a singular R included.

SciPy's solver takes one block at a time, and fails in both of those cases.
"""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from gss_methods.numerics.arrays import (
    EPS,
    Floats,
    diagonal,
    diagonal_matrix,
    or_one,
    rescaled,
    turned,
)
from gss_methods.numerics.balance import state_units
from gss_methods.numerics.loops import MAX_DOUBLINGS, spectral_radii

MAX_STEPS = 60
"""Of doubling or of Newton's method. At worst a step halves the error, and a float has 53 bits."""
SETTLED, NEARLY_SETTLED = 1e-14, 1e-9
"""Relative changes: where to stop, and below which a change that grows again is round-off."""
ACCEPTED = 3e-7
"""A solution that Newton's method still moves by more than this, relatively, is not known."""
NUDGES = (1e-6, 1.0)
"""Relative weights put on all states and inputs, to get a stable loop where the optimal is not."""
ON_THE_CIRCLE = 1e-7
"""Round-off moves a double pole on the unit circle by about this."""
UNMOVED = 1e-11
"""A simple pole this close to the unit circle is on it."""
DAMPING = 1e-13
"""Relative ridge on R + B'PB, which may be singular where R is."""


@dataclass(frozen=True, eq=False)
class Riccati:
    """The largest solution P, and its gain K with u = Kx. No stable loop costs less than trace P.

    Where K leaves a pole on the unit circle, that cost is an infimum, and `stabilising` is a gain
    that comes close to it. `radius` is the pole radius under that gain, in each block. Where no
    solution was found it is infinite, and P is NaN.
    """

    value: Floats
    gain: Floats
    stabilising: Floats
    radius: Floats

    @property
    def solved(self) -> bool:
        return bool(self.radius.max() < 1)


def solve_riccati(A: Floats, B: Floats, Q: Floats, R: Floats) -> Riccati:
    """P = Q + K'RK + (A + BK)' P (A + BK), with (R + B'PB) K = -B'PA."""
    R = R + diagonal_matrix(1.0 * ((diagonal(R) == 0) & ~B.any(axis=1)))  # an absent input
    with np.errstate(all="ignore"):
        if B.shape[1:] == (1, 1) and (found := _closed_form(A, B, Q, R)).solved:
            return found
        # An input that costs nothing is measured by what its push on the states costs.
        effort = np.where(diagonal(R) > 0, diagonal(R), _sizes(Q) * np.sum(B**2, axis=1))
        u = effort**-0.5
        x = state_units(A, np.sum((B * u[:, None]) ** 2, axis=2), np.maximum(diagonal(Q), 0))
        found = _balanced(
            rescaled(A, x, x), rescaled(B, x, u), rescaled(Q, 1 / x, x), rescaled(R, 1 / u, u)
        )
    gains = (rescaled(gain, 1 / u, 1 / x) for gain in (found.gain, found.stabilising))
    return Riccati(rescaled(found.value, x, 1 / x), next(gains), next(gains), found.radius)


def _closed_form(a: Floats, b: Floats, q: Floats, r: Floats) -> Riccati:
    """The larger root of b^2 P^2 + (r(1 - a^2) - q b^2) P - q r = 0, free of cancellation."""
    middle = r * (1 - a) * (1 + a) - q * b**2
    root = np.sqrt(middle**2 + 4 * b**2 * q * r)
    value = np.where(middle > 0, 2 * q * r / (root + middle), (root - middle) / (2 * b**2))
    gain = -a * b * value / (r + b**2 * value)
    radius = np.abs(a + b * gain)[:, 0, 0]
    return Riccati(value, gain, gain, np.where(radius < 1 - UNMOVED, radius, np.inf))


def _balanced(A: Floats, B: Floats, Q: Floats, R: Floats) -> Riccati:
    """Doubling, and Newton's method in the blocks where its answer does not check.

    Doubling finds the least solution, which leaves alone an unstable mode that Q misses.
    """
    value = _doubling(A, B, Q, R)
    gain = _improved(A, B, R, value, 0 * turned(B))
    radius, stabilising = spectral_radii(A + B @ gain), gain.copy()
    # The error of P is about its residual over the distance of the poles from the circle.
    allowed = np.maximum(NEARLY_SETTLED * (1 - radius), 4 * EPS * A.shape[-1])
    wrong = ~((radius < 1 + UNMOVED) & (_residual(A, B, Q, R, value, gain) <= allowed))

    waiting = ~(radius < 1 - ON_THE_CIRCLE)
    for nudge in NUDGES:
        if waiting.any():
            nudged = _nudged_gain(A[waiting], B[waiting], Q[waiting], R[waiting], nudge)
            stabilising[waiting] = nudged
            radius[waiting] = spectral_radii(A[waiting] + B[waiting] @ nudged)
            waiting &= ~(radius < 1 - UNMOVED)
    if (wrong := wrong & ~waiting).any():
        value[wrong], gain[wrong] = _newton(*(m[wrong] for m in (A, B, Q, R, stabilising)))
        own = spectral_radii(A + B @ gain)
        inside = wrong & (own < 1 - ON_THE_CIRCLE)
        stabilising[inside], radius[inside] = gain[inside], own[inside]
    lost = waiting | ~np.isfinite(value).all(axis=(1, 2))
    value[lost], gain[lost], stabilising[lost], radius[lost] = np.nan, 0, 0, np.inf
    return Riccati(value, gain, stabilising, radius)


def _sizes(Q: Floats) -> Floats:
    return or_one(diagonal(Q).max(axis=1, keepdims=True))


def _nudged_gain(A: Floats, B: Floats, Q: Floats, R: Floats, nudge: float) -> Floats:
    Q = Q + diagonal_matrix(nudge * _sizes(Q) * np.ones(A.shape[-1]))
    R = R + diagonal_matrix(nudge * _sizes(Q) * np.sum(B**2, axis=1))
    return _improved(A, B, R, _doubling(A, B, Q, R), 0 * turned(B))


def _improved(A: Floats, B: Floats, R: Floats, value: Floats, gain: Floats) -> Floats:
    """The best gain for a cost to go. It keeps `gain` in the directions that do not matter."""
    pull = turned(B) @ value
    effort = R + pull @ B
    sizes = diagonal(effort)
    damped = effort + diagonal_matrix(DAMPING * sizes + (sizes <= 0))
    with suppress(np.linalg.LinAlgError):
        return gain - np.linalg.solve(damped, R @ gain + pull @ (A + B @ gain))
    return np.nan * gain


def _residual(A: Floats, B: Floats, Q: Floats, R: Floats, value: Floats, gain: Floats) -> Floats:
    loop = A + B @ gain
    rest = Q + turned(gain) @ R @ gain + turned(loop) @ value @ loop - value
    return np.abs(rest).max(axis=(1, 2)) / (np.abs(value).max(axis=(1, 2)) + 1e-300)


def _doubling(A: Floats, B: Floats, Q: Floats, R: Floats) -> Floats:
    """The cost to go over 2^k steps, by the structure-preserving doubling of Chu and others."""
    order, value, active = A.shape[-1], Q.copy(), np.arange(len(A))
    H, before = Q, np.full(len(A), np.inf)
    with suppress(np.linalg.LinAlgError):  # the residual then tells that this is no solution
        G = B @ np.linalg.solve(R, turned(B))
        for _ in range(MAX_STEPS):
            both = np.linalg.solve(np.eye(order) + G @ H, np.concatenate([A, G], axis=2))
            more = turned(A) @ H @ both[..., :order]
            A, G = A @ both[..., :order], G + A @ both[..., order:] @ turned(A)
            G, H = (G + turned(G)) / 2, H + (more + turned(more)) / 2
            change = np.abs(more).max(axis=(1, 2)) / (np.abs(H).max(axis=(1, 2)) + 1e-300)
            sound = (before > NEARLY_SETTLED) | (change < before)
            value[active[sound]] = H[sound]
            going = sound & (change > SETTLED) & (np.abs(G).max(axis=(1, 2)) < 1e100)
            active, A, G, H, before = (part[going] for part in (active, A, G, H, change))
            if not len(active):
                break
    return value


def _newton(A: Floats, B: Floats, Q: Floats, R: Floats, gain: Floats) -> tuple[Floats, Floats]:
    """Hewer's iteration, which falls from any stabilising gain to the largest solution."""
    value = _cost_to_go(A, B, Q, R, gain)
    gain, first = gain.copy(), diagonal(value).sum(axis=1)
    change, active = np.full(len(A), np.inf), np.arange(len(A))
    for _ in range(MAX_STEPS):
        a, b, q, r, before = (m[active] for m in (A, B, Q, R, value))
        trial = _improved(a, b, r, before, gain[active])
        after = _cost_to_go(a, b, q, r, trial)
        # Where the solution is zero, a change can only be set against the start.
        scale = np.maximum(diagonal(after).sum(axis=1), np.sqrt(NUDGES[0]) * first[active])
        fall = diagonal(before - after).sum(axis=1) / (scale + 1e-300)
        stable = np.isfinite(fall)
        change[active[stable]] = np.abs(fall[stable])
        value[active[stable]], gain[active[stable]] = after[stable], trial[stable]
        if not len(active := active[fall > SETTLED]):
            break
    value[change > ACCEPTED] = np.nan
    return value, gain


def _cost_to_go(A: Floats, B: Floats, Q: Floats, R: Floats, gain: Floats) -> Floats:
    """By Smith's doubling. NaN in a block whose loop is not stable."""
    power, value = A + B @ gain, Q + turned(gain) @ R @ gain
    for _ in range(MAX_DOUBLINGS):
        value, power = value + turned(power) @ value @ power, power @ power
        if not (alive := np.abs(power).max(axis=(1, 2)) > EPS).any():
            break
    value[alive] = np.nan
    return (value + turned(value)) / 2
