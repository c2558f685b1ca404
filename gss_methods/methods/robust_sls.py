"""Robust system level synthesis."""

from dataclasses import replace

from gss_methods.problem import Candidate, Problem
from gss_methods.solvers.convex.dispatch import solve
from gss_methods.solvers.convex.gamma_search import minimise_bound
from gss_methods.solvers.program import Program

AXES = ("norm", "leading_tap", "taps", "horizon", "gamma", "solver", "delay")
NEEDS = "filters"


def design(problem: Problem) -> Candidate:
    """Minimise the cost bound |[Q^1/2 Phi_x; R^1/2 Phi_u]| / (1 - gamma) over filters of F taps.

    That norm is H2. The constraints are (zI - A) Phi_x - B Phi_u = I + Delta and |Delta| <= gamma.
    """
    program = Program.least_cost(problem)
    # Any other leading tap can be rescaled, and then the bound never rises with gamma.
    if problem.gamma is None and problem.leading_tap == "identity":
        return minimise_bound(program, lambda g: solve(replace(program, gamma=g), problem.solver))
    return solve(program, problem.solver)
