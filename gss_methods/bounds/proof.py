"""The check, from above and from below, that a Riccati solution gives the least cost.

A small residual shows only that P is some solution. Where Q misses an unstable mode there is a
smaller one, whose gain does not stabilise. So the check rests on an identity that holds for any
symmetric P and any stabilising gain K, whose loop has the covariance X:

    squared cost of K = trace(PW) + trace(X E(K)),
    E(K) = Q + K'RK + (A + BK)' P (A + BK) - P.

From above, the solution's own gain must stabilise, and trace(X E(K)) must vanish, so that a real
controller has the stated cost. From below, E is least at the best gain for P. Where it is 0 there,
no controller costs less, whatever its X. This least E must therefore be round-off in every
direction, also in those that the noise W does not reach, and its positive and negative parts may
not cancel.

Hidden modes on the unit circle are taken out first. The check is made in floating point, and weighs
what is left of E to first order.
"""

from dataclasses import replace
from operator import itemgetter
from weakref import WeakKeyDictionary

import numpy as np

from gss_methods.arguments.limits import SECOND_OPINION_ORDER
from gss_methods.numerics.arrays import Floats, diagonal, rescaled, transpose
from gss_methods.numerics.hidden import reductions
from gss_methods.numerics.loops import lyapunov
from gss_methods.numerics.riccati import Riccati, balanced_units, best_gain, kalman_gain
from gss_methods.systems.modes import WithEigenvectors
from gss_methods.systems.plant import Plant, Scaling
from gss_methods.systems.system import System

TOLERANCE = 2e-6
"""The relative error that a squared optimum may have."""
CANCELLED = 1e-13
"""The further error that a squared optimum may have, as a share of the terms that cancel in it.

An optimum of 0 needs this, as no relative tolerance allows it any error.
"""
_PROVEN = WeakKeyDictionary[System, bool]()


def is_proven(system: System) -> bool:
    """Tell whether the optimum that follows from the system's Riccati solutions is the true one.

    A small plant is checked as a whole and as it was given, so that a mistake in its modes would
    show too. The modes of a large one have passed their full residual, and are checked one by one.
    """
    if system not in _PROVEN:
        with np.errstate(all="ignore"):
            _PROVEN[system] = system.reference.solved and _is_optimal(*_as_given(system))
    return _PROVEN[system]


def _as_given(system: System) -> tuple[Plant, Riccati, Riccati | None]:
    """Return the plant to check on, the regulator's solution, and the Kalman filter's or None."""
    blocks, network = system.reference, system.network
    estimator = None if blocks.exact else blocks.dual
    if not isinstance(blocks, WithEigenvectors) or system.states > SECOND_OPINION_ORDER:
        return blocks.matrices, blocks.riccati, estimator

    def whole(found: Riccati, rows: str) -> Riccati:
        value = blocks.in_vertices(found.value, network.states, network.states)
        gain = blocks.in_vertices(found.gain, getattr(network, rows), network.states)
        return replace(found, value=value[None], gain=gain[None])

    plant = system.plant.as_block()
    return plant, whole(blocks.riccati, "inputs"), estimator and whole(estimator, "outputs")


def _is_optimal(plant: Plant, regulator: Riccati, estimator: Riccati | None) -> bool:
    """Check each solution in the directions in which an error in it would move the cost.

    With sensors, the squared cost is trace(PW) + trace(K'HK J Sigma), where J = I - MC. An error
    in P then counts with the covariance M N M' of the estimate's corrections, and one in Sigma with
    the weight J'K'HKJ.
    """
    cost = np.sum(regulator.value * plant.W)
    equations = [(plant, regulator)]
    if estimator:
        M, N = kalman_gain(plant.C, plant.V, estimator.value)
        H = plant.R + transpose(plant.B) @ regulator.value @ plant.B
        missed = regulator.gain - regulator.gain @ M @ plant.C
        weight = transpose(missed) @ H @ missed
        cost += np.sum((H @ regulator.gain) * (missed @ estimator.value))
        equations = [
            (replace(plant, W=M @ N @ transpose(M)), regulator),
            (replace(plant.dual(), W=weight), estimator),
        ]
    terms = np.sum(abs(regulator.value * plant.W))
    terms += sum(np.sum(abs(found.value * own.W)) for own, found in equations)
    gap = sum(_gaps(own, found.value, found.gain).sum() for own, found in equations)
    return bool(gap <= TOLERANCE * abs(cost) + CANCELLED * terms)


def _gaps(plant: Plant, P: Floats, K: Floats) -> Floats:
    """For each block, find how far trace(PW) may be from the least cost. It is NaN if not known."""
    x, u = balanced_units(plant.A, plant.B, plant.Q, plant.R)
    plant = plant.scaled(Scaling(x, u, np.ones(plant.C.shape[1])))
    P, K = rescaled(P, 1 / x, x), rescaled(K, u, x)
    gaps, plain = np.zeros(len(P)), np.ones(len(P), bool)
    for k, T in reductions(plant.A, plant.Q):
        part, value = _reduced(plant.each(itemgetter(k)), T), T.T @ P[k] @ T
        left_out = np.sum(P[k] * plant.W[k]) - np.sum(value * part.W)
        gaps[k], plain[k] = abs(left_out), False
        if T.size:
            gaps[k] += _gaps_of_stable(part.as_block(), value[None], (K[k] @ T)[None])[0]
    if plain.any():
        gaps[plain] = _gaps_of_stable(plant.each(itemgetter(plain)), P[plain], K[plain])
    return gaps


def _reduced(plant: Plant, T: Floats) -> Plant:
    """Project one block onto the orthonormal basis T."""
    A, Q, W = (T.T @ matrix @ T for matrix in (plant.A, plant.Q, plant.W))
    return replace(plant, A=A, B=T.T @ plant.B, Q=Q, W=W, C=plant.C @ T)


def _gaps_of_stable(plant: Plant, P: Floats, K: Floats) -> Floats:
    """Bound the gaps above and below.

    The result is NaN if K does not stabilise, or if P is not accurate in all directions.
    """
    A, B, R = plant.A, plant.B, plant.R
    best = best_gain(A, B, R, value=P, gain=K)
    loop = A + B @ best
    values, vectors = np.linalg.eigh(
        plant.Q + transpose(best) @ R @ best + transpose(loop) @ P @ loop - P
    )
    # E(K) is E(best) + (K - best)' (R + B'PB) (K - best), so this E bounds the size of both.
    E = (vectors * np.abs(values)[:, None]) @ transpose(vectors)
    E += transpose(K - best) @ (R + transpose(B) @ P @ B) @ (K - best)
    errors = lyapunov(transpose(A + B @ K), E)
    if not diagonal(errors).sum() <= TOLERANCE * diagonal(P).sum():
        return np.full(len(P), np.nan)
    return np.sum(errors * plant.W, axis=(1, 2))
