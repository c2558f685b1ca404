"""The discrete Riccati equation on a batch of blocks, marginal modes included.

SciPy's solver takes one block at a time, and fails where the cost misses a mode on the unit circle.
"""

from dataclasses import dataclass

import numpy as np

from gss_methods.numerics.arrays import Floats, turned
from gss_methods.numerics.loops import gramian, squarings

MAX_DOUBLINGS = 60
SETTLED, NEARLY_SETTLED = 1e-14, 1e-9
"""Relative changes: where to stop, and below which a change that grows again is round-off."""
NUDGE = 1e-6
"""The relative weight put on all states, to get a stable loop where the optimal one is not."""
ON_THE_CIRCLE = 1e-7
LARGEST_VALUE = 1e22
"""A larger cost matrix, relative to the weights, means that only round-off reaches a mode."""


@dataclass(frozen=True, eq=False)
class Riccati:
    """The largest solution P, and its gain K with u = Kx. No stable loop costs less than trace P.

    Where K leaves a pole on the unit circle, that cost is an infimum, and `stabilising` is a gain
    that comes close to it. `radius` is the pole radius under that gain, in each block. It is 1 or
    more where the block cannot be stabilised.
    """

    value: Floats
    gain: Floats
    stabilising: Floats
    radius: Floats


def solve_riccati(A: Floats, B: Floats, Q: Floats, R: Floats) -> Riccati:
    with np.errstate(all="ignore"):
        value = _doubling(A, B, Q, R)
        gain, radius = _close(A, B, R, value)
        stabilising, scale = gain.copy(), np.abs(Q).max() or 1.0
        if (hard := ~(radius < 1 - ON_THE_CIRCLE)).any():
            # Doubling finds the least solution, which ignores an unstable mode that Q misses.
            wrong = np.flatnonzero(~(radius < 1 + 100 * ON_THE_CIRCLE))
            nudged = Q[hard] + NUDGE * scale * np.eye(A.shape[-1])
            value_nudged = _doubling(A[hard], B[hard], nudged, R[hard])
            stabilising[hard], radius[hard] = _close(A[hard], B[hard], R[hard], value_nudged)
            for k in wrong[radius[wrong] < 1]:
                value[k], gain[k] = _newton(A[k], B[k], Q[k], R[k], stabilising[k])
        radius[~(np.abs(value).max(axis=(1, 2)) < LARGEST_VALUE * (scale + np.abs(R).max()))] = (
            np.inf
        )
    return Riccati(value, gain, stabilising, radius)


def _gain(A: Floats, B: Floats, R: Floats, value: Floats) -> Floats:
    return -np.linalg.solve(R + turned(B) @ value @ B, turned(B) @ value @ A)


def _close(A: Floats, B: Floats, R: Floats, value: Floats) -> tuple[Floats, Floats]:
    gain, radius = np.zeros_like(turned(B)), np.full(len(A), np.inf)
    good = np.abs(value).max(axis=(1, 2)) < 1e100
    try:
        gain[good] = _gain(A[good], B[good], R[good], value[good])
        radius[good] = np.abs(np.linalg.eigvals((A + B @ gain)[good])).max(axis=1)
    except np.linalg.LinAlgError:  # a value so large that R is lost beside it
        pass
    return gain, radius


def _doubling(A: Floats, B: Floats, Q: Floats, R: Floats) -> Floats:
    """The cost to go over 2^k steps, by the structure-preserving doubling of Chu and others."""
    order, value, active = A.shape[-1], Q.copy(), np.arange(len(A))
    G, H, before = B @ np.linalg.solve(R, turned(B)), Q, np.full(len(A), np.inf)
    for _ in range(MAX_DOUBLINGS):
        try:
            both = np.linalg.solve(np.eye(order) + G @ H, np.concatenate([A, G], axis=2))
        except np.linalg.LinAlgError:
            break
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
    value = np.full_like(Q, np.inf)
    for _ in range(MAX_DOUBLINGS):
        if (powers := squarings((A + B @ gain).T)) is None:
            break
        following = gramian(powers, Q + gain.T @ R @ gain)
        if not np.trace(following) < np.trace(value) * (1 - SETTLED):
            break
        value, gain = following, _gain(A, B, R, following)
    return value, gain


def least_reachable_pole(A: Floats, B: Floats) -> complex:
    """Of the poles that are not stable, the one that the inputs reach least (Hautus's test)."""
    poles, vectors = np.linalg.eig(A.T)
    suspects = np.flatnonzero(np.abs(poles) >= min(1 - 1e-6, np.abs(poles).max()))
    suspects = suspects[np.argsort(np.linalg.norm(B.T @ vectors[:, suspects], axis=0))[:8]]
    pencils = (np.hstack([poles[k] * np.eye(len(A)) - A, B]) for k in suspects)
    return complex(poles[suspects[np.argmin([np.linalg.svd(m)[1][-1] for m in pencils])]])
