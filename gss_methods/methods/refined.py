"""Robust SLS, followed by descent on the cost that it only bounds."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from gss_methods.errors import NoDesign, Unsolved
from gss_methods.evaluation.judge import evaluate
from gss_methods.methods import naive_projection, robust_sls, static_truncation
from gss_methods.numerics.arrays import Floats
from gss_methods.problem import Candidate, Problem
from gss_methods.solvers.descent.search import SCOUTING, Descent, Loop, best_scale
from gss_methods.solvers.descent.starts import signed_solutions
from gss_methods.solvers.program import Program

AXES = ("norm", "leading_tap", "taps", "horizon", "gamma", "solver")

SIGNED_STARTS = 2


def design(problem: Problem) -> Candidate:
    """Minimise the closed-loop H2 norm over filters of F taps, locally, within the margins."""
    descent = Descent(Program.least_cost(problem))
    try:
        robust = robust_sls.design(problem)
    except NoDesign as failure:
        descent.steps += failure.iterations
        return _proposal(descent, _from_other_starts(problem, descent), descent.program.gamma)

    descent.steps += robust.iterations
    start = Loop.of(descent.program, robust.coefficients)
    inside = descent.pull_poles_in(start)
    best = descent.lower_cost(inside) if inside else start
    if inside is not start and not best.cost < start.cost:
        best = descent.lower_cost(start)  # with the margins widened to take robust SLS in
    refined = _proposal(descent, best, robust.gamma)
    # The descent sees the model, and on rounded matrices the given loop may disagree.
    if problem.system.mismatch and evaluate(problem, robust).cost < evaluate(problem, refined).cost:
        return robust
    return refined


def _from_other_starts(problem: Problem, descent: Descent) -> Loop:
    def within_margins(starts: Iterator[Floats]) -> Iterator[Loop]:
        return filter(None, (descent.pull_poles_in(Loop.of(descent.program, s)) for s in starts))

    loops = [
        *islice(within_margins(signed_solutions(descent.program)), SIGNED_STARTS),
        *within_margins(_truncations(problem)),
    ]
    if not loops:
        raise Unsolved(
            "robust SLS gave no design, and no other stabilising start was found", descent.steps
        )
    scouted = [descent.lower_cost(loop, SCOUTING) for loop in loops]
    return descent.lower_cost(min(scouted, key=lambda loop: loop.cost))


def _truncations(problem: Problem) -> Iterator[Floats]:
    for method in (static_truncation, naive_projection):
        taps = method.design(problem).coefficients
        yield np.pad(taps, ((0, 0), (0, problem.horizon - taps.shape[1]), (0, 0)))


def _proposal(descent: Descent, loop: Loop, gamma: float | None) -> Candidate:
    scale = 1.0 if descent.program.leading_tap == "identity" else best_scale(loop.p)
    return Candidate(scale * loop.coefficients, descent.steps, gamma, within_gamma=False)
