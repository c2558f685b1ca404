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
    semidefinite_inverse,
    transpose,
)
from gss_methods.numerics.balance import state_scaling
from gss_methods.numerics.hidden import NEAR_THE_CIRCLE, reductions
from gss_methods.numerics.loops import lyapunov
from gss_methods.numerics.poles import UNMOVED, spectral_radii

MAX_STEPS = 60
"""The most steps of doubling or of Newton's method.

At worst a step halves the error, and a float has 53 bits.
"""
SETTLED, NEARLY_SETTLED = 1e-14, 1e-9
"""Two thresholds on the relative change that a step makes in P.

An iteration stops below `SETTLED`. Below `NEARLY_SETTLED`, a change that grows again is round-off.
"""
ACCEPTED = 3e-7
"""The largest relative change in Newton's last step for which its solution counts as known."""
NUDGES = (1e-6, 1.0)
"""The relative weights that are added in turn to all states and inputs, to get a stable loop.

They are used where the optimal gain does not give one.
"""
UNSEEN = 1e-12
"""The relative innovation variance below which a combination of sensors tells nothing."""
DAMPING = 1e-13
"""The relative ridge on R + B'PB, which may be singular where R is."""


@dataclass(frozen=True, eq=False)
class Riccati:
    """The largest solution P of the Riccati equation in each block, and its gain K, with u = Kx.

    `value` is P. Under unit noise, no stable loop has a squared cost below trace P. Where K leaves
    a pole on the unit circle, that cost is an infimum, and `stabilising` is a gain that comes close
    to it. `radius` is the pole radius under that gain in each block, and is infinite where none was
    found. P is NaN in a block where it is not known.
    """

    value: Floats
    gain: Floats
    stabilising: Floats
    radius: Floats

    @property
    def solved(self) -> bool:
        return bool(self.radius.max() < 1 and np.isfinite(self.value).all())


def solve_riccati(A: Floats, B: Floats, Q: Floats, R: Floats) -> Riccati:
    """Solve P = Q + K'RK + (A + BK)' P (A + BK), with (R + B'PB) K = -B'PA, in each block."""
    # An input that a node lacks has no weight and no effect. A weight of 1 keeps R regular.
    R = R + diagonal_matrix(1.0 * ((diagonal(R) == 0) & ~B.any(axis=1)))
    with np.errstate(all="ignore"):
        if B.shape[1:] == (1, 1) and (found := _closed_form(A, B, Q, R)).solved:
            return found
        x, u = balanced_units(A, B, Q, R)
        found = _balanced(
            rescaled(A, x, x), rescaled(B, x, u), rescaled(Q, 1 / x, x), rescaled(R, 1 / u, u)
        )
    return Riccati(
        value=rescaled(found.value, x, 1 / x),
        gain=rescaled(found.gain, 1 / u, 1 / x),
        stabilising=rescaled(found.stabilising, 1 / u, 1 / x),
        radius=found.radius,
    )


def balanced_units(A: Floats, B: Floats, Q: Floats, R: Floats) -> tuple[Floats, Floats]:
    """Find balanced units for the states and for the inputs of each block."""
    # An input that costs nothing is measured by what its push on the states costs.
    H = np.where(diagonal(R) > 0, diagonal(R), _sizes(Q) * np.sum(B**2, axis=1))
    u = or_one(H) ** -0.5
    return state_scaling(A, np.sum((B * u[:, None]) ** 2, axis=2), np.maximum(diagonal(Q), 0)), u


def _closed_form(a: Floats, b: Floats, q: Floats, r: Floats) -> Riccati:
    """Solve the equation for scalar blocks, by a formula that is free of cancellation.

    P is the larger root of b^2 P^2 + (r(1 - a^2) - q b^2) P - q r = 0.
    """
    middle = r * (1 - a) * (1 + a) - q * b**2
    root = np.sqrt(middle**2 + 4 * b**2 * q * r)
    value = np.where(middle > 0, 2 * q * r / (root + middle), (root - middle) / (2 * b**2))
    gain = -a * b * value / (r + b**2 * value)
    radius = np.abs(a + b * gain)[:, 0, 0]
    radius = np.where(radius < 1 - UNMOVED, radius, np.inf)
    return Riccati(value=value, gain=gain, stabilising=gain, radius=radius)


def _balanced(A: Floats, B: Floats, Q: Floats, R: Floats) -> Riccati:
    """Solve by doubling, and by slower methods in the blocks where that is not enough.

    Doubling finds the least solution, which leaves alone an unstable mode that Q misses. Newton's
    method then falls from a stabilising gain to the largest.
    """
    value = _doubling(A, B, Q, R)
    gain = best_gain(A, B, R, value, gain=0 * transpose(B))
    radius, stabilising = spectral_radii(A + B @ gain), gain.copy()
    # The error of P is about its residual over the distance of the poles from the circle.
    allowed = np.maximum(NEARLY_SETTLED * (1 - radius), 4 * EPS * A.shape[-1])
    wrong = ~((radius < 1 - UNMOVED) & (_residual(A, B, Q, R, value, gain) <= allowed))
    waiting = ~(radius < 1 - NEAR_THE_CIRCLE)
    for k, basis in reductions(A, Q):
        value[k], gain[k] = _solved_within(basis, A[k], B[k], Q[k], R[k])
        wrong[k], waiting[k] = False, True
    for nudge in NUDGES:
        if waiting.any():
            nudged = _nudged_gain(A[waiting], B[waiting], Q[waiting], R[waiting], nudge)
            stabilising[waiting] = nudged
            radius[waiting] = spectral_radii(A[waiting] + B[waiting] @ nudged)
            waiting &= ~(radius < 1 - UNMOVED)
    if (wrong := wrong & ~waiting).any():
        value[wrong], gain[wrong] = _newton(*(m[wrong] for m in (A, B, Q, R, stabilising)))
        own = spectral_radii(A + B @ gain)
        inside = wrong & (own < 1 - NEAR_THE_CIRCLE)
        stabilising[inside], radius[inside] = gain[inside], own[inside]
    value[waiting], gain[waiting], stabilising[waiting], radius[waiting] = np.nan, 0, 0, np.inf
    gain[~np.isfinite(gain).all(axis=(1, 2))] = 0
    return Riccati(value=value, gain=gain, stabilising=stabilising, radius=radius)


def _solved_within(T: Floats, A: Floats, B: Floats, Q: Floats, R: Floats) -> tuple[Floats, Floats]:
    """Find P and K of one block, from its projection onto the orthonormal basis T."""
    if not T.size:
        return 0 * A, 0 * B.T
    found = solve_riccati(*(matrix[None] for matrix in (T.T @ A @ T, T.T @ B, T.T @ Q @ T, R)))
    return T @ found.value[0] @ T.T, found.gain[0] @ T.T


def _sizes(Q: Floats) -> Floats:
    """Return the largest diagonal entry of each Q, or 1 if that is not positive."""
    return or_one(diagonal(Q).max(axis=1, keepdims=True))


def _nudged_gain(A: Floats, B: Floats, Q: Floats, R: Floats, nudge: float) -> Floats:
    """Return the optimal gain after the relative weight `nudge` is put on all states and inputs."""
    Q = Q + diagonal_matrix(nudge * _sizes(Q) * np.ones(A.shape[-1]))
    R = R + diagonal_matrix(nudge * _sizes(Q) * np.sum(B**2, axis=1))
    return best_gain(A, B, R, value=_doubling(A, B, Q, R), gain=0 * transpose(B))


def best_gain(A: Floats, B: Floats, R: Floats, value: Floats, gain: Floats) -> Floats:
    """Return the gain that is optimal for the cost to go `value`.

    In the directions that do not affect the cost, it keeps the given `gain`.
    """
    BtP = transpose(B) @ value
    H = R + BtP @ B
    sizes = diagonal(H)
    damped = H + diagonal_matrix(DAMPING * sizes + (sizes <= 0))
    with suppress(np.linalg.LinAlgError):
        return gain - np.linalg.solve(damped, R @ gain + BtP @ (A + B @ gain))
    return np.nan * gain


def _residual(A: Floats, B: Floats, Q: Floats, R: Floats, value: Floats, gain: Floats) -> Floats:
    loop = A + B @ gain
    rest = Q + transpose(gain) @ R @ gain + transpose(loop) @ value @ loop - value
    return np.abs(rest).max(axis=(1, 2)) / (np.abs(value).max(axis=(1, 2)) + 1e-300)


def _doubling(A: Floats, B: Floats, Q: Floats, R: Floats) -> Floats:
    """Find the least solution P, as the limit of the cost to go over 1, 2, 4, 8, ... steps.

    This is the structure-preserving doubling of Chu and others.
    """
    order, value, active = A.shape[-1], Q.copy(), np.arange(len(A))
    H, before = Q, np.full(len(A), np.inf)
    with suppress(np.linalg.LinAlgError):  # the residual then tells that this is no solution
        G = B @ np.linalg.solve(R, transpose(B))
        for _ in range(MAX_STEPS):
            both = np.linalg.solve(np.eye(order) + G @ H, np.concatenate([A, G], axis=2))
            more = transpose(A) @ H @ both[..., :order]
            A, G = A @ both[..., :order], G + A @ both[..., order:] @ transpose(A)
            G, H = (G + transpose(G)) / 2, H + (more + transpose(more)) / 2
            change = np.abs(more).max(axis=(1, 2)) / (np.abs(H).max(axis=(1, 2)) + 1e-300)
            sound = (before > NEARLY_SETTLED) | (change < before)
            value[active[sound]] = H[sound]
            going = sound & (change > SETTLED) & (np.abs(G).max(axis=(1, 2)) < 1e100)
            active, A, G, H, before = (part[going] for part in (active, A, G, H, change))
            if not len(active):
                break
    return value


def _newton(A: Floats, B: Floats, Q: Floats, R: Floats, gain: Floats) -> tuple[Floats, Floats]:
    """Find P and K by Hewer's iteration, which falls from a stabilising gain to the largest P."""
    value = _cost_to_go(A, B, Q, R, gain)
    gain, first = gain.copy(), diagonal(value).sum(axis=1)
    change, active = np.full(len(A), np.inf), np.arange(len(A))
    for _ in range(MAX_STEPS):
        a, b, q, r, before = (m[active] for m in (A, B, Q, R, value))
        trial = best_gain(a, b, r, value=before, gain=gain[active])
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
    """Return the matrix of the cost to go under `gain`. It is NaN where the loop is not stable."""
    value = lyapunov(transpose(A + B @ gain), Q + transpose(gain) @ R @ gain)
    return (value + transpose(value)) / 2


def kalman_gain(C: Floats, V: Floats, error: Floats) -> tuple[Floats, Floats]:
    """Find the Kalman gain M and the innovation covariance N, from the solution of the dual."""
    innovation_covariance = C @ error @ transpose(C) + V
    gain = error @ transpose(C) @ semidefinite_inverse(innovation_covariance, UNSEEN)
    return gain, innovation_covariance
