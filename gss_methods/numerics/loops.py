"""Batches of matrix polynomials in 1/z, shaped (K, lags, D, D), and the loops that they close.

polynomials.py has the fast case D = 1.
"""

import numpy as np

from gss_methods.numerics import polynomials
from gss_methods.numerics.arrays import EPS, Flags, Floats, chunks, transpose
from gss_methods.numerics.poles import components, poles_of

MAX_DOUBLINGS = 45
"""The most squarings of a transition matrix, after which its loop counts as unstable.

A loop whose response lasts more than 2^45 steps has a pole within 1e-12 of the unit circle.
"""
SINGULAR = 1e-14
"""The gain, relative to the largest FIR coefficient, below which a leading tap is singular."""


def closed_loop(dynamics: Floats, responses: Floats) -> Floats:
    """Return the loop's polynomial P = I + Delta = (zI - A) Phi_x - B Phi_u.

    `dynamics` is [A B] as (K, D, D + M), and `responses` is [Phi_x; Phi_u] as (K, n, D + M, D).
    """
    count, n, _, order = responses.shape
    p = np.zeros((count, n + 1, order, order))
    p[:, :-1] = responses[:, :, :order]
    p[:, 1:] -= dynamics[:, None] @ responses
    return p


def loop_adjoint(dynamics: Floats, p: Floats) -> Floats:
    """Apply the adjoint of `closed_loop`, which takes a gradient in P to the responses."""
    responses = -transpose(dynamics)[:, None] @ p[:, 1:]
    responses[:, :, : p.shape[-1]] += p[:, :-1]
    return responses


def residual(p: Floats) -> Floats:
    """Return Delta = P - I."""
    delta = p.copy()
    delta[:, 0] -= np.eye(p.shape[-1])
    return delta


def side_by_side(fir: Floats) -> Floats:
    """Join each block's FIR coefficients into one wide matrix, in the order of their lags."""
    return fir.swapaxes(1, 2).reshape(len(fir), fir.shape[2], fir.shape[1] * fir.shape[3])


def companion(p: Floats) -> tuple[Floats, Floats]:
    """Return the companion matrix of each P, and the inverse of its leading tap.

    The companion matrix is the transition of the last n values of v in the recursion P v = w.
    """
    count, lags, order, _ = p.shape
    inverse = np.linalg.inv(p[:, 0])
    transition = np.tile(np.eye((lags - 1) * order, k=-order), (count, 1, 1))
    transition[:, :order] = -inverse @ side_by_side(p[:, 1:])
    return transition, inverse


def leading_gains(p: Floats) -> Floats:
    """Return the singular values of each leading tap."""
    return np.abs(p[:, 0, 0]) if p.shape[-1] == 1 else np.linalg.svd(p[:, 0], compute_uv=False)


def pole_radius(p: Floats) -> float:
    """Return the largest modulus of a root of any det P; infinity if a leading tap is singular."""
    if p.shape[-1] == 1:
        return polynomials.root_radius(p[..., 0, 0])
    if not leading_gains(p).min() > SINGULAR * np.abs(p).max():
        return np.inf
    parts = (companion(p[part])[0] for part in chunks(len(p), p[0].size * p.shape[1]))
    return max(float(np.abs(poles_of(part)).max()) for part in parts)


def without_one_way_couplings(p: Floats, uncertain: Flags) -> Floats:
    """Zero the entries of P that lead from one strongly connected component to another.

    They move no pole, however much a long chain amplifies them. The entries that an error in the
    plant could change are `uncertain`, and count as couplings even where they are 0.
    """
    labels = components(p.any(axis=(0, 1)) | uncertain)
    return p * (labels[:, None] == labels) if labels.any() else p


def squarings(transition: Floats, most: int = MAX_DOUBLINGS) -> list[Floats] | None:
    """Return the powers M, M^2, M^4 and so on of a transition M, until they vanish.

    Return None if they do not vanish within `most` squarings, in which case M counts as unstable.
    """
    powers: list[Floats] = []
    with np.errstate(all="ignore"):
        while len(powers) < most and (size := np.abs(transition).max()) < 1e40:
            if size * transition.shape[-1] < 1e-8:
                return powers
            powers.append(transition)
            transition = transition @ transition
    return None


def gramian(powers: list[Floats], source: Floats) -> Floats:
    """Solve X = M X M' + source by Smith's doubling, from the `squarings` of M."""
    for power in powers:
        source = source + power @ source @ transpose(power)
    return source


def lyapunov(transition: Floats, source: Floats) -> Floats:
    """Solve X = M X M' + source for each block of a batch. X is NaN where M is not stable."""
    if (powers := squarings(transition)) is not None:
        return gramian(powers, source)
    if len(transition) == 1:
        return np.full(source.shape, np.nan)
    halves = zip(np.array_split(transition, 2), np.array_split(source, 2), strict=True)
    return np.concatenate([lyapunov(*half) for half in halves])


def entry_covariance(inverse: Floats, noise: Floats, order: int) -> Floats:
    """Return the covariance that the noise w adds, each step, to the state of `companion`.

    That state is the last n values of v in P v = w. `noise` is the covariance of w, and `inverse`
    is the inverse of the leading tap.
    """
    covariance, size = np.zeros((len(inverse), order, order)), inverse.shape[-1]
    covariance[:, :size, :size] = inverse @ noise @ transpose(inverse)
    return covariance


def checked_cost(transition: Floats, source: Floats, weight: Floats) -> Floats:
    """Return each block's squared cost, and an estimate of its round-off, as two rows (2, K).

    The squared cost is trace(weight X), where X = M X M' + source. The round-off is the cost to go,
    times the residual of X in that equation. If any block is unstable, all the costs are infinite.
    """
    if (powers := squarings(transition)) is None:
        return np.outer([np.inf, 0.0], np.ones(len(transition)))
    covariance, value = gramian(powers, source), gramian(list(map(transpose, powers)), weight)
    left = transition @ covariance @ transpose(transition) + source - covariance
    round_off = np.abs(np.sum(value * left, axis=(1, 2)))
    round_off += EPS * np.abs(value * covariance).sum(axis=(1, 2))
    return np.array([np.sum(weight * covariance, axis=(1, 2)), round_off])


def checked_squared_costs(responses: Floats, p: Floats, weight: Floats, noise: Floats) -> Floats:
    """Return each block's squared H2 cost under these responses, and its round-off, as (2, K).

    The cost is the H2 norm of weight^1/2 responses P^-1 noise^1/2. The round-off is estimated as in
    `checked_cost`. A block with one state and one input must be stable. It is solved by a quicker
    method, unless round-off would be noticeable there.
    """
    found, left = np.zeros((2, len(p))), np.arange(len(p))
    if responses.shape[2:] == (2, 1):
        parts = polynomials.squared_h2_norm(responses[..., 0].transpose(2, 0, 1), p[..., 0, 0])
        found[0] = (weight[:, 0, 0] * parts[0] + weight[:, 1, 1] * parts[1]) * noise[:, 0, 0]
        left = np.flatnonzero(np.isnan(found[0]))
    for part in (left[some] for some in chunks(len(left), 10 * p[0].size * p.shape[1])):
        (transition, inverse), output = companion(p[part]), side_by_side(responses[part])
        entry = entry_covariance(inverse, noise[part], transition.shape[-1])
        found[:, part] = checked_cost(transition, entry, transpose(output) @ weight[part] @ output)
    return found


def nominal_squared_costs(responses: Floats, weight: Floats) -> Floats:
    return np.sum((weight[:, None] @ responses) * responses, axis=(1, 2, 3))
