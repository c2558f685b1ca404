"""A locally optimal node-wise controller with a memory as large as the state."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from gss_methods.bounds.floors import mean_squared_floor
from gss_methods.errors import Unsolved
from gss_methods.methods import sparse_gain
from gss_methods.numerics.arrays import Floats
from gss_methods.problem import Candidate, Problem
from gss_methods.solvers.descent.gain_starts import best_descent, central_starts
from gss_methods.solvers.descent.output_feedback import OutputFeedbackProblem

AXES = ("taps", "delay", "scenarios", "loss")
NEEDS = "memory"
SENSORS = True
MOVES = False


def design(problem: Problem) -> Candidate:
    """Minimise the closed-loop H2 norm over node-wise controllers with a memory.

    The controller is u = D y + C_K xi and xi+ = B_K y + A_K xi, with all four matrices zero beyond
    F - 1 hops.
    """
    found, steps = best_controller(problem)
    rows = np.vsplit(found, [problem.system.states])
    (B_K, A_K), (D, C_K) = (np.hsplit(own, [problem.system.outputs]) for own in rows)
    return problem.memory(A_K, B_K, C_K, D, iterations=steps)


def best_controller(problem: Problem) -> tuple[Floats, int]:
    """Return the best [[B_K, A_K], [D, C_K]] that the search finds, and the steps that it took."""
    system, feedback = problem.system, OutputFeedbackProblem.nodewise(problem, memory=True)
    starts, steps = central_starts(feedback), 0
    if system.network.sensors is None:
        with suppress(Unsolved):  # start from the best static gain too, with an unused memory
            gain, steps = sparse_gain.best_gain(problem)
            static = np.pad(np.vstack([np.eye(system.states), gain]), ((0, 0), (0, system.states)))
            starts.append(feedback.unknowns_of(static))
    if problem.loss:
        with suppress(Unsolved):  # start from the design for no loss too
            gain, more = best_controller(replace(problem, loss=0.0))
            starts += feedback.starts_under_loss(gain)
            steps += more
    floor = mean_squared_floor(problem.plants, problem.locality)
    found = feedback.to_user(best_descent(feedback, starts, floor))[0]
    return found, steps + sum(feedback.search.spent)
