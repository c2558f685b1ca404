"""Mehrotra's predictor-corrector method on a batch of cone blocks.

Each block is eliminated by itself. That leaves one linear system in the coefficients at each
iteration, which is of order 2nF for nodes with one state and one input.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from gss_methods.numerics.arrays import Floats, Indices
from gss_methods.solvers.convex.cone import Cone, Scaling, triangular_factor

MAX_ITERATIONS, LEAST_STEP = 150, 1e-8
"""The most iterations and the shortest step, beyond which the method has stalled.

A usual path takes 10 to 30 steps.
"""
SHORT_STEP, RECENTRINGS = 0.45, 3
"""A step shorter than SHORT_STEP gets up to RECENTRINGS of Gondzio's correctors."""
FURTHER, WORTHWHILE = 0.1, 1.02
"""Each of Gondzio's correctors aims for twice the step's length plus FURTHER.

It is kept if the step grows by the factor WORTHWHILE.
"""
LEAST_FRACTION, MOST_FRACTION = 0.95, 0.999
"""The least and the largest fraction of the way to the boundary that a step may go.

The longer the predictor's step was, the larger is the fraction.
"""
INEXACT, SMALL_GAP = 1e-10, 1e-5
"""A direction is refined if its residual is above INEXACT, or the gap is below SMALL_GAP."""


@dataclass(frozen=True, eq=False)
class Quadratic:
    """The objective v'Hv / 2 + g'v, where v holds the entries `free` of the point."""

    hessian: Floats
    linear: Floats
    free: Indices
    damping: float = 1e-15
    root: Floats | None = None
    """A root R with R'R = H. If given, steps use QR, which is slower but keeps twice the digits."""


@dataclass(frozen=True, eq=False)
class Iterate:
    point: Floats
    multipliers: Floats
    slack: float
    """The objective less the Lagrangian, which is y . (Delta, level) for the multipliers y."""
    violation: float
    """A bound, within a small factor, on how far any block's norm exceeds the level."""
    stationarity: Floats
    """The gradient of the Lagrangian."""


def iterates(cone: Cone, goal: Quadratic, v: Floats, multiplier: float) -> Iterator[Iterate]:
    """Yield the iterates from the point v until the method stalls. The caller may stop sooner."""
    free = goal.free
    x, y = cone.start(v[-1], multiplier)
    for _ in range(MAX_ITERATIONS):
        sides = cone.affine(v)
        primal = sides - cone.apply(x)
        dual = goal.hessian @ v[free] + goal.linear - cone.adjoint(y)[free]
        if not np.isfinite(primal.sum() + dual.sum()):
            return
        yield Iterate(
            point=v,
            multipliers=y,
            slack=float(np.vdot(y, sides)),
            violation=np.abs(primal).sum(axis=1).max(),
            stationarity=dual,
        )
        try:
            scaling = cone.scaling(x, y)
            dv, dy, dx, step = _step(cone, goal, scaling, primal, dual)
        except np.linalg.LinAlgError:
            return
        if not step > LEAST_STEP:
            return
        v, y, x = v + step * dv, y + step * dy, x + step * scaling.unscale(dx)


def _step(
    cone: Cone, goal: Quadratic, scaling: Scaling, primal: Floats, dual: Floats
) -> tuple[Floats, Floats, Floats, float]:
    """Return the directions of v, y and the scaled x for one iteration, and the step length."""
    free, point = goal.free, scaling.point
    if goal.root is None:
        solve = factor(_reduced_matrix(cone, goal, scaling), goal.damping)
    else:
        solve = _solver(triangular_factor(np.vstack([scaling.schur_root()[:, free], goal.root])).T)

    def newton(rows: Floats, gradient: Floats) -> tuple[Floats, Floats]:
        dv = np.zeros(cone.size + 1)
        dv[free] = solve(cone.adjoint(scaling.solve(rows))[free] - gradient)
        return dv, scaling.solve(rows - cone.linear(dv))

    # The predictor aims at a gap of zero. How near it gets sets the corrector's target.
    dv, dy = newton(scaling.gather(-point) - primal, dual)
    dz = scaling.spread(dy)
    dx: Floats = -point - dz
    least, most = scaling.relative_range(dz)
    step = 1 / max(-least, 1 + most, 1.0)
    gap = float(np.vdot(point, point))
    centring = min(float(np.vdot(point + step * dx, point + step * dz)) / gap, 1.0) ** 3

    target = centring * gap / cone.degree
    fraction = LEAST_FRACTION + (MOST_FRACTION - LEAST_FRACTION) * step

    def towards(aim: Floats) -> tuple[Floats, Floats, Floats, float]:
        dv, dy = newton(scaling.gather(aim) - primal, dual)
        dz = scaling.spread(dy)
        # Near the optimum the reduced matrix loses digits; refinement wins them back.
        rows = scaling.gather(aim - dz) - primal - cone.linear(dv)
        if np.abs(rows).max() > INEXACT or gap < SMALL_GAP or goal.root is not None:
            more_v, more_y = newton(rows, dual + goal.hessian @ dv[free] - cone.adjoint(dy)[free])
            dv, dy, dz = dv + more_v, dy + more_y, dz + scaling.spread(more_y)
        dx: Floats = aim - dz
        least, _ = scaling.relative_range(np.array([dx, dz]))
        return dv, dy, dx, 1 / max(-least / fraction, 1.0)

    aim: Floats = scaling.correction(target, dx, dz) - point
    best = towards(aim)
    for _ in range(RECENTRINGS):
        *_, dx, step = best
        if step > SHORT_STEP:
            break
        reach = min(2 * step + FURTHER, 1.0)
        aim = aim + scaling.recentring(target, reach * dx, reach * (aim - dx))
        if (other := towards(aim))[3] < WORTHWHILE * step:
            break
        best = other
    return best


def _reduced_matrix(cone: Cone, goal: Quadratic, scaling: Scaling) -> Floats:
    matrix = scaling.schur()
    if goal.free[-1] == cone.size:  # the level is an unknown too
        unit = np.zeros(cone.size + 1)
        unit[-1] = 1
        matrix = np.pad(matrix, (0, 1))
        matrix[-1] = matrix[:, -1] = cone.adjoint(scaling.solve(cone.linear(unit)))
    if len(goal.free) < len(matrix):
        matrix = matrix[np.ix_(goal.free, goal.free)]
    matrix += goal.hessian
    return matrix


def _solver(lower: Floats) -> Callable[[Floats], Floats]:
    return lambda right: np.asarray(lapack.dpotrs(lower, right, lower=True)[0])


def factor(matrix: Floats, damping: float) -> Callable[[Floats], Floats]:
    """Add a relative ridge to the matrix in place, factor it, and return its solver.

    The factorisation is Cholesky's, or LU where round-off has made the matrix indefinite.
    """
    diagonal = matrix.diagonal()
    np.fill_diagonal(matrix, np.where(diagonal > 0, diagonal * (1 + damping), 1.0))
    root, failed = lapack.dpotrf(matrix.T, lower=True, clean=False)
    if not failed:
        return _solver(root)
    scale = 1 / np.sqrt(matrix.diagonal())
    factors, pivots, failed = lapack.dgetrf(matrix * scale * scale[:, None])
    if failed:
        raise np.linalg.LinAlgError("the reduced matrix is singular")
    return lambda right: np.asarray(scale * lapack.dgetrs(factors, pivots, scale * right)[0])
