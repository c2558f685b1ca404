"""A locally optimal node-wise controller with a memory as large as the state."""

from contextlib import suppress

import numpy as np

from gss_methods.bounds.floors import mean_squared_floor
from gss_methods.errors import Unsolved
from gss_methods.methods import sparse_gain
from gss_methods.problem import Candidate, Problem
from gss_methods.solvers.descent.gain_starts import best_descent, central_starts
from gss_methods.solvers.descent.output_feedback import OutputFeedbackProblem

AXES = ("taps", "delay", "scenarios")
NEEDS = "memory"
SENSORS = True
MOVES = False


def design(problem: Problem) -> Candidate:
    """Minimise the closed-loop H2 norm over node-wise controllers with a memory.

    The controller is u = D y + C_K xi and xi+ = B_K y + A_K xi, with all four matrices zero beyond
    F - 1 hops.
    """
    system, feedback = problem.system, OutputFeedbackProblem.nodewise(problem, memory=True)
    states, outputs, steps = system.states, system.outputs, 0
    starts = central_starts(feedback)
    if system.network.sensors is None:
        with suppress(Unsolved):  # start from the best static gain too, with an unused memory
            gain, steps = sparse_gain.best_gain(problem)
            static = np.pad(np.vstack([np.eye(states), gain]), ((0, 0), (0, states)))
            starts.append(feedback.cut(feedback.from_user(static[None])))
    floor = mean_squared_floor(problem.plants, problem.locality)
    found = feedback.to_user(best_descent(feedback, starts, floor))[0]
    (B_K, A_K), (D, C_K) = (np.hsplit(rows, [outputs]) for rows in np.vsplit(found, [states]))
    return problem.memory(A_K, B_K, C_K, D, iterations=steps + sum(feedback.search.spent))
