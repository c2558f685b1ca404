"""A locally optimal static gain that sends at most a share of the messages within F - 1 hops."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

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
    check_parameters(share)
    best, steps = _best_within(problem, share)
    return problem.gain(best.gain, steps)


def check_parameters(share: float) -> None:
    if not 0 <= share <= 1:
        raise InputError(f"share must be from 0 to 1, such as 0.3 for 30%, not {share:g}")


def _best_within(problem: Problem, share: float) -> tuple[Pruned, int]:
    """Return the best gain that is found within the budget, and the steps that were taken."""
    start, steps = _unpruned(problem)
    full = start.traffic.routing.messages
    budget = math.floor((share + ROUNDING) * full)
    pruned, more = prune(start, budget)
    found, steps = [pruned], steps + more

    # Pruning is greedy, so other choices of messages may do better, or be its only way out.
    fewer = replace(problem, taps=start.traffic.taps_within(budget))
    if budget < full and (pruned.messages > budget or _may_be_beaten(pruned, fewer)):
        with suppress(Unsolved):
            nearer, more = _unpruned(fewer)
            found, steps = [*found, nearer], steps + more
    if budget < full and problem.loss:
        with suppress(Unsolved):
            nominal, more = _best_within(replace(problem, loss=0.0), share)
            found, steps = [*found, _adapted(nominal, problem)], steps + more

    if not (within := [one for one in found if one.messages <= budget]):
        raise Unsolved(
            f"no stable gain was found within the budget of {budget:,} messages. The least share "
            f"that it reached is {math.ceil(1e4 * pruned.messages / full) / 1e4:g}, which is "
            f"{pruned.messages:,} of {full:,} messages",
            steps,
        )
    return min(within, key=lambda one: one.point.squared_cost), steps


def _unpruned(problem: Problem) -> tuple[Pruned, int]:
    """Return the gain of `sparse_gain`, with nothing dropped yet, and the steps that it took."""
    gain, steps = sparse_gain.best_gain(problem)
    feedback = OutputFeedbackProblem.nodewise(problem, memory=False)
    if not (point := feedback.search.objective.at(feedback.unknowns_of(gain))):
        raise Unsolved("the gain with all its messages is only just stable", steps)
    return Pruned(feedback, point), steps


def _may_be_beaten(pruned: Pruned, problem: Problem) -> bool:
    return mean_squared_floor(problem.plants, problem.locality) < pruned.point.squared_cost


def _adapted(nominal: Pruned, problem: Problem) -> Pruned:
    """Keep the messages of a gain that was pruned for no loss, and design its entries for one."""
    feedback = replace(nominal.feedback, traffic=replace(nominal.traffic, loss=problem.loss))
    search, unknowns = feedback.search, feedback.unknowns_of(nominal.gain)
    with np.errstate(all="ignore"):
        if not (point := search.objective.at(unknowns) or search.stabilise(unknowns)):
            raise Unsolved("the gain that is pruned for no loss cannot be made stable under it")
        return Pruned(feedback, search.descend(point))
