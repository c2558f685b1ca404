"""A locally optimal static gain that sends at most a share of the messages within F - 1 hops."""

import math
from contextlib import suppress
from dataclasses import replace

from gss_methods.bounds.floors import mean_squared_floor
from gss_methods.errors import InputError, Unsolved
from gss_methods.methods import sparse_gain
from gss_methods.problem import Candidate, Problem
from gss_methods.solvers.descent.output_feedback import OutputFeedbackProblem
from gss_methods.solvers.descent.pruning import Pruned, prune

AXES = ("taps", "delay", "scenarios", "loss")
NEEDS = "optimum"
SENSORS = True
MOVES = False

ROUNDING = 1e-12
"""The slack by which a share such as 26 / 60 allows 26 messages, whichever way it was rounded."""


def design(problem: Problem, share: float = 0.5) -> Candidate:
    """Minimise the closed-loop H2 norm over u = Ky, and over the numbers that are delivered.

    It may send at most this `share` of the messages of a gain that uses all within F - 1 hops.
    """
    if not 0 <= share <= 1:
        raise InputError(f"share is a share of the messages, from 0 to 1, and cannot be {share!r}")
    start, steps = _best_gain(problem)
    full = start.traffic.routing.messages
    budget = math.floor((share + ROUNDING) * full)
    pruned, more = prune(start, budget)
    found, steps = [pruned], steps + more
    # Pruning is greedy, so all the messages of fewer hops may do better, or be its only way out.
    fewer = replace(problem, taps=start.traffic.taps_within(budget))
    if budget < full and (pruned.messages > budget or _may_be_beaten(pruned, fewer)):
        with suppress(Unsolved):
            nearer, more = _best_gain(fewer)
            found, steps = [pruned, nearer], steps + more
    if not (within := [one for one in found if one.messages <= budget]):
        raise Unsolved(
            f"no stable gain was found within the budget of {budget:,} messages. The least share "
            f"that it reached is {math.ceil(1e4 * pruned.messages / full) / 1e4:g}, which is "
            f"{pruned.messages:,} of {full:,} messages",
            steps,
        )
    best = min(within, key=lambda one: one.point.squared_cost)
    return problem.gain(best.feedback.to_user(best.point.unknowns)[0], steps)


def _may_be_beaten(pruned: Pruned, problem: Problem) -> bool:
    return mean_squared_floor(problem.plants, problem.locality) < pruned.point.squared_cost


def _best_gain(problem: Problem) -> tuple[Pruned, int]:
    """Return the gain of `sparse_gain`, with nothing dropped yet, and the steps that it took."""
    gain, steps = sparse_gain.best_gain(problem)
    feedback = OutputFeedbackProblem.nodewise(problem, memory=False)
    if not (point := feedback.search.objective.at(feedback.unknowns_of(gain))):
        raise Unsolved("the gain with all its messages is only just stable", steps)
    return Pruned(feedback, point), steps
