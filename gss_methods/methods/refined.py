"""Robust SLS, followed by descent on the true cost, which robust SLS only bounds."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from gss_methods.errors import NoDesign, Unsolved
from gss_methods.evaluation.evaluator import evaluate
from gss_methods.methods import naive_projection, robust_sls, static_truncation
from gss_methods.numerics.arrays import Floats
from gss_methods.problem import Candidate, Problem
from gss_methods.solvers.descent.filter_search import TRIAL_STAGE, Descent, Loop
from gss_methods.solvers.descent.filter_starts import signed_solutions
from gss_methods.solvers.program import Program

AXES = ("norm", "leading_tap", "taps", "horizon", "gamma", "solver", "delay")
NEEDS = "filters"

SIGNED_STARTS = 2
"""The number of feasible sign patterns of the leading tap to descend from, likeliest first."""
FINENESS = (1, 8)
"""The sizes of the sample of blocks that descent sees, as multiples of the usual size.

The larger is tried if the result on the smaller does not hold up on all blocks.
"""
HOLDS_UP = 1.001
"""A result holds up if, on all blocks, it costs at most this factor more than its best start."""


def design(problem: Problem) -> Candidate:
    """Find a local minimum of the closed-loop H2 norm over filters of F taps.

    Descent keeps margins on the pole radius and on the condition number of the leading tap.
    """
    program, static = Program.least_cost(problem), static_truncation.design(problem)
    try:
        robust = robust_sls.design(problem)
        spent, gamma = robust.iterations, robust.gamma
    except NoDesign as failure:
        robust, spent, gamma = None, failure.iterations, program.gamma

    starts = [
        replace(start, gamma=gamma, within_gamma=False) for start in (robust, static) if start
    ]
    for fineness in FINENESS:
        descent = Descent(program, fineness)
        loop = _descend(problem, descent, robust, static)
        spent, answers = spent + descent.steps, starts
        if loop:
            coefficients = descent.answer(loop, rescale=program.scalable)
            found = Candidate(coefficients, iterations=spent, gamma=gamma, within_gamma=False)
            answers = [found, *starts]
        # Descent may have seen only a model of the plant, or fewer lags, so the evaluator chooses.
        costs = [evaluate(problem, answer).cost for answer in answers]
        if descent.exact or not loop or costs[0] <= HOLDS_UP * min(costs) < float("inf"):
            break
    if min(costs) == float("inf") and not loop:
        raise Unsolved("robust SLS gave no design, and no other stabilising start was found", spent)
    return replace(answers[costs.index(min(costs))], iterations=spent)


def _descend(
    problem: Problem, descent: Descent, robust: Candidate | None, static: Candidate
) -> Loop | None:
    """Descend from the robust design or other starts, and from the static one if it is cheaper."""
    truncation, best = descent.loop(descent.program.from_user(static.coefficients)), None
    start = descent.loop(descent.program.from_user(robust.coefficients)) if robust else None
    if start and start.radius < 1:
        inside = descent.pull_poles_in(start)
        best = descent.lower_cost(inside) if inside else start
        if inside is not start and not best.cost < start.cost:
            best = descent.lower_cost(start)  # with the margins widened to take robust SLS in
    elif descent.objective.QUICK or truncation.radius >= 1:
        best = _from_other_starts(problem, descent, truncation)
    if truncation.cost < (best.cost if best else float("inf")):
        best = descent.lower_cost(truncation)
    return best


def _from_other_starts(problem: Problem, descent: Descent, truncation: Loop) -> Loop | None:
    """Rank the signed solutions and the two projections by short descents, and finish the best."""

    def within_margins(starts: Iterator[Floats]) -> Iterator[Loop]:
        return filter(None, (descent.pull_poles_in(descent.loop(start)) for start in starts))

    naive = descent.program.from_user(naive_projection.design(problem).coefficients)
    loops = [
        *islice(within_margins(signed_solutions(descent.program)), SIGNED_STARTS),
        *within_margins(iter([truncation.coefficients, naive])),
    ]
    trials = [descent.lower_cost(loop, TRIAL_STAGE) for loop in loops]
    return descent.lower_cost(min(trials, key=lambda loop: loop.cost)) if loops else None
