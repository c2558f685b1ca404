"""Solving a program on one set of blocks, to a minimiser, a proof of infeasibility or a stall."""

from dataclasses import replace

import numpy as np

from gss_methods.errors import Unsolved
from gss_methods.numerics.arrays import Floats
from gss_methods.solvers.convex.cone import Cone
from gss_methods.solvers.convex.farkas import refute
from gss_methods.solvers.convex.interior_point import Quadratic, iterates
from gss_methods.solvers.convex.objective import NEGLIGIBLE_COST, Objective

GAP_GOAL, GAP_ACCEPTED = 2e-7, 2e-6
"""The relative duality gap at which to stop, and the largest accepted if round-off intervenes."""
VIOLATION_PER_GAP = 0.1
"""The excess of the norm over gamma that is allowed, as a multiple of the gap that is asked for.

Such an excess is within the evaluator's tolerance.
"""
PATIENCE, NEAR_THE_END = 4, 1e-4
"""A run ends after PATIENCE steps that do not lower its error, once that is below NEAR_THE_END.

Such steps show that round-off has taken over.
"""
RETRY_SCALES = (1e3, 1.0)
"""The scales of the objective in the retries after a stall, relative to its measured size.

The first is large because a barely feasible optimum is far above any point met before.
"""
LEVEL_GAP, LEVEL_DAMPING = 1e-8, 1e-13
"""The gap at which the search for the least norm stops, and the ridge that replaces its Hessian."""
FIRST_LEVEL, FIRST_PRICE = 2.0, 3.0
"""The starting level in the search for the least norm, and the starting multiplier of gamma.

Zero coefficients have a norm of 1, which is well inside that level. The multiplier is about what a
unit of gamma is worth at the optimum, for an objective of 1.
"""
LEAST_CURVATURE = 1e-14
"""The least eigenvalue given to the Hessian, relative to its largest, so that it has a root."""


def minimise(cone: Cone, objective: Objective, gap: float = GAP_GOAL) -> tuple[Floats, int]:
    """Return the minimising coefficients and the iterations. Raises Infeasible or Unsolved."""
    program = cone.program
    typical = program.typical_objective
    best, error, spent = _follow(cone, objective, scale=typical, gap=gap, spent=0)
    accepted = max(gap, GAP_ACCEPTED)
    if error <= accepted:
        return best, spent
    # The path stalled, so the problem is barely feasible, barely infeasible or badly scaled.
    inside, lower, more = least_level(cone)
    spent += more
    refute(program.gamma, lower, spent)
    measured = max(program.objective(inside), program.objective(best), typical)
    for factor in RETRY_SCALES:
        best, attempt, spent = _follow(
            cone, objective, scale=factor * measured, gap=gap, spent=spent, careful=True
        )
        if (error := min(error, attempt)) <= accepted:
            return best, spent
    raise Unsolved(
        f"the interior-point method stalled at a relative gap of {error:.1e}; no design has a "
        f"norm below {max(lower, 0):.6g}",
        spent,
    )


def least_level(cone: Cone) -> tuple[Floats, float, int]:
    """Minimise the norm of Delta on these blocks.

    Return the best coefficients, a proven lower bound on the norm, and the iterations spent.
    """
    program = cone.program
    free = np.append(program.free, cone.size)
    goal = Quadratic(
        hessian=np.zeros((len(free), len(free))),
        linear=1.0 * (free == cone.size),
        free=free,
        damping=LEVEL_DAMPING,
    )
    best = start = np.append(program.origin(), FIRST_LEVEL)
    upper, lower, count = np.inf, 0.0, 0
    for state in iterates(cone, goal, start, 1 / cone.blocks):
        count += 1
        if (level := state.point[-1] + 2 * state.violation) < upper:
            best, upper = state.point, level
        lower = max(lower, cone.lower_bound(state.multipliers))
        if upper - lower < LEVEL_GAP:
            break
    return best[:-1].reshape(program.shape), lower, count


def _follow(
    cone: Cone, objective: Objective, scale: float, gap: float, spent: int, careful: bool = False
) -> tuple[Floats, float, int]:
    """Run the interior-point method once, with the objective divided by `scale`.

    Return the best coefficients, their error, and `spent` plus this run's iterations. A `careful`
    run takes its steps from QR in place of Cholesky.
    """
    program = cone.program
    goal = Quadratic(objective.hessian / scale, objective.linear / scale, program.free)
    if careful:
        values, vectors = np.linalg.eigh(goal.hessian)
        goal = replace(
            goal, root=(vectors * np.sqrt(np.maximum(values, LEAST_CURVATURE * values[-1]))).T
        )
    start = np.append(objective.unconstrained, program.gamma)
    least = program.objective(objective.unconstrained) / scale
    multiplier = FIRST_PRICE / cone.blocks / (1 - program.gamma if program.scalable else 1.0)
    floor = NEGLIGIBLE_COST * program.typical_objective / scale
    best, smallest, stale = start, np.inf, 0
    for state in iterates(cone, goal, start, multiplier):
        spent += 1
        move = (state.point - start)[program.free]
        value = least + float(move @ goal.hessian @ move) / 2
        # By weak duality no feasible point is better than value - slack - drift.
        drift = scale * float(state.stationarity @ objective.inverse @ state.stationarity) / 2
        error = max(
            (abs(state.slack) + drift) / max(value, floor), state.violation / VIOLATION_PER_GAP
        )
        stale = 0 if error < smallest else stale + 1
        if error < smallest:
            best, smallest = state.point, error
        if error <= gap or (stale >= PATIENCE and smallest < NEAR_THE_END):
            break
        # On an infeasible problem the multipliers, and with them the dual value, diverge.
        if -state.slack > 2 * value + drift:
            refute(program.gamma, cone.lower_bound(state.multipliers), spent)
    return best[:-1].reshape(program.shape), smallest, spent
