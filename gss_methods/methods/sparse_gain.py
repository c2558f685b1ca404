"""A locally optimal static gain that stays within F - 1 hops."""

from contextlib import suppress
from dataclasses import replace

from gss_methods.bounds.floors import mean_squared_floor, nearest_local_gain
from gss_methods.bounds.optimum import dense_gain, dense_optimum
from gss_methods.bounds.proof import is_proven
from gss_methods.errors import Unsolved
from gss_methods.numerics.arrays import Floats
from gss_methods.problem import Candidate, Problem
from gss_methods.solvers.descent.gain_starts import best_descent, no_feedback, truncated_filter_gain
from gss_methods.solvers.descent.output_feedback import OutputFeedbackProblem

AXES = ("taps", "delay", "scenarios", "loss")
NEEDS = "optimum"
SENSORS = True
MOVES = False


def design(problem: Problem) -> Candidate:
    """Minimise the closed-loop H2 norm over u = Ky, with K zero beyond F - 1 hops."""
    return problem.gain(*best_gain(problem))


def best_gain(problem: Problem) -> tuple[Floats, int]:
    """Return the best gain K that the search finds, and the number of steps that it took."""
    system, feedback = problem.system, OutputFeedbackProblem.nodewise(problem, memory=False)
    best = dense_optimum(system)
    nearest, floor = nearest_local_gain(system.network, problem.locality.direct_taps, best)
    if system.network.sensors is None:
        others = [dense_gain(system), *truncated_filter_gain(system, problem.taps)]
    else:
        others = [best.direct[0], 0 * nearest]
    starts = [feedback.cut(feedback.from_user(gain[None])) for gain in (nearest, *others)]
    starts += no_feedback(feedback) if system.network.sensors is None else []
    steps = 0
    if problem.loss:
        with suppress(Unsolved):  # start from the design for no loss too
            gain, steps = best_gain(replace(problem, loss=0.0))
            starts += feedback.starts_under_loss(gain)
    if problem.scenarios or not is_proven(system):
        floor = mean_squared_floor(problem.plants, problem.locality)
    unknowns = best_descent(feedback, starts, floor)
    return feedback.to_user(unknowns)[0], steps + sum(feedback.search.spent)
