"""A diagonal scaling of the state in which no entry of a plant is large or small by accident.

With x = diag(d) z, the scaling minimises the convex function of log d

    sum over i != j of |A[i, j]| d[j] / d[i]
        + sum over i of (drive[i] / d[i]^2 + weight[i] d[i]^2) / 2,

where `drive` is the diagonal of B R^-1 B' and `weight` that of Q. At the minimum as much flows into
each state as out of it, and the scaled plant is the same whatever units it was given in.
`scipy.linalg.matrix_balance` would see A alone.
"""

from dataclasses import dataclass

import numpy as np

from gss_methods.numerics.arrays import (
    Flags,
    Floats,
    Matrix,
    applied,
    diagonal_matrix,
    off_diagonal,
    or_one,
    rescaled,
    transpose,
)

SWEEPS, NEWTON_STEPS = 30, 200
SETTLED = 0.01
"""The relative change of the scales below which an iteration ends."""
RIDGE = 1e-12
"""The ridge that is added to the Hessian, relative to its diagonal.

Without it, links whose sizes span 16 decades would make the Hessian singular.
"""
CG_TOLERANCE, CG_STEPS = 1e-4, 500
MAX_DEPTH = 500
"""The most links over which the first guess is carried from a driven or weighted state."""
LARGEST = 1e75
"""The largest scale, which is chosen so that its fourth power stays finite."""


@dataclass(frozen=True)
class Flows:
    """The terms of the function that the scaling minimises. `links` is |A| without its diagonal."""

    links: Matrix
    drive: Floats
    weight: Floats

    def at(self, d: Floats) -> tuple[Floats, Floats]:
        """Return what flows into each state, and what flows out, under the scaling d.

        The outflow minus the inflow is the gradient with respect to log d.
        """
        inflow = applied(self.links, d) / d + self.drive / d**2
        return inflow, applied(transpose(self.links), 1 / d) * d + self.weight * d**2

    def value(self, d: Floats) -> Floats:
        ends = (self.drive / d**2 + self.weight * d**2) / 2
        return np.sum(applied(self.links, d) / d + ends, axis=-1, keepdims=True)

    def better(self, one: Floats, other: Floats) -> Floats:
        """Return, for each block, whichever of two scalings gives the function the lower value."""
        return np.where(self.value(one) <= self.value(other), one, other)


def state_scaling(A: Matrix, drive: Floats, weight: Floats) -> Floats:
    """Find the scaling d, for a batch of dense matrices A or for one sparse matrix.

    The function has a minimum in the states that an input reaches and that reach the cost. Any
    other state is scaled so that its flow matches the typical flow of those. The function's value
    is never above its value at d = 1.
    """
    flows = Flows(off_diagonal(abs(A)), drive, weight)
    unscaled, guess = np.ones(drive.shape), _between(np.sqrt(drive), np.sqrt(weight))
    coupled = reached_from(flows.links, drive > 0) & reached_from(
        transpose(flows.links), weight > 0
    )
    with np.errstate(all="ignore"):
        if coupled.any():
            links = rescaled(flows.links, np.where(coupled, 1.0, np.inf), 1.0 * coupled)
            inner = Flows(links, drive * coupled, weight * coupled)
            start = _osborne(inner, inner.better(_carried(links, guess), unscaled), coupled)
            guess = np.where(coupled, _newton(inner, inner.better(start, unscaled)), guess)
        if not coupled.all():
            guess = _osborne(flows, _carried(flows.links, guess), ~coupled)
        return flows.better(guess, unscaled)


def reached_from(links: Matrix, found: Flags) -> Flags:
    """Mark the states to which a path leads from those `found`. Entry (i, j) leads from j to i."""
    if not found.all() and not isinstance(links, np.ndarray):
        from scipy.sparse.csgraph import dijkstra

        sources = np.flatnonzero(found)
        return dijkstra((links != 0).T, indices=sources, unweighted=True, min_only=True) < np.inf
    while not found.all() and (new := (applied(links, 1.0 * found) > 0) & ~found).any():
        found = found | new
    return found


def _osborne(flows: Flows, d: Floats, movable: Flags) -> Floats:
    """Improve the scales of the `movable` states by Osborne's iteration.

    It crosses many decades in a sweep, but is slow along a chain.
    """
    for _ in range(SWEEPS):
        inflow, outflow = flows.at(d)
        # A state with only one of the two is brought to the rate of the others.
        rate = or_one(np.sqrt(inflow * outflow).mean(axis=-1, keepdims=True))
        inflow, outflow = (np.where(flow > 0, flow, rate) for flow in (inflow, outflow))
        change = np.where(movable, (inflow / outflow) ** 0.25, 1.0)
        d = np.clip(d * np.nan_to_num(change, nan=1.0), 1 / LARGEST, LARGEST)
        if np.abs(change - 1).max() < SETTLED:
            break
    return d


def _newton(flows: Flows, d: Floats) -> Floats:
    """Improve the scaling by damped Newton steps in log d.

    If a full step changes no term by more than the factor e^c, then log(1 + c) / c of that step
    always lowers a sum of exponentials.
    """
    for _ in range(NEWTON_STEPS):
        inflow, outflow = flows.at(d)
        curvature = inflow + outflow + flows.drive / d**2 + flows.weight * d**2
        step = _newton_step(rescaled(flows.links, d, d), or_one(curvature), inflow - outflow)
        change = 2 * np.abs(step).max(axis=-1, keepdims=True)
        if not change.max() > SETTLED:
            break
        safe = np.log1p(change) / or_one(change)
        d = flows.better(d * np.exp(step), d * np.exp(safe * step)).clip(1 / LARGEST, LARGEST)
    return d


def _newton_step(links: Matrix, curvature: Floats, imbalance: Floats) -> Floats:
    """Solve for the Newton step in log d.

    The Hessian is a weighted graph Laplacian plus a diagonal, and is as sparse as A.
    """
    roots = np.sqrt(curvature)
    coupling = rescaled(links + transpose(links), roots, 1 / roots)
    if isinstance(links, np.ndarray):
        hessian = diagonal_matrix(np.full(roots.shape, 1 + RIDGE)) - coupling
        return np.linalg.solve(hessian, (imbalance / roots)[..., None])[..., 0] / roots
    from scipy.sparse import eye_array, linalg

    hessian = (1 + RIDGE) * eye_array(len(roots)) - coupling
    return linalg.cg(hessian, imbalance / roots, rtol=CG_TOLERANCE, maxiter=CG_STEPS)[0] / roots


def _carried(links: Matrix, d: Floats) -> Floats:
    """Fill in each scale that is 0 in `d`, from the scales of the states that it is linked to."""
    for _ in range(MAX_DEPTH):
        known = d > 0
        if known.all():
            break
        inverse = np.divide(1, d, out=np.zeros_like(d), where=known)
        found = _between(applied(links, d), applied(transpose(links), inverse))
        if not found[~known].any():
            break
        d = np.where(known, d, found)
    return np.where(d > 0, np.clip(d, 1 / LARGEST, LARGEST), 1.0)


def _between(inward: Floats, outward: Floats) -> Floats:
    """Return the scale d that balances two flows, so that inward / d = outward d.

    If one of the two is zero, d makes the other flow 1. If both are zero, d is 0.
    """
    with np.errstate(all="ignore"):
        alone = np.where(outward > 0, 1 / outward, inward)
        return np.where((inward > 0) & (outward > 0), np.sqrt(inward / outward), alone)
