"""The optimal response projected onto the F-tap filters that robust SLS certifies."""

from gss_methods.bounds.optimum import optimal_response
from gss_methods.problem import Candidate, Problem
from gss_methods.solvers.convex.dispatch import solve
from gss_methods.solvers.program import Program

AXES = ("norm", "leading_tap", "taps", "horizon", "gamma", "solver", "delay")
NEEDS = "filters"


def design(problem: Problem) -> Candidate:
    """Minimise the H2 distance |Phi - Phi*| from the optimal response, over filters of F taps.

    The constraints are (zI - A) Phi_x - B Phi_u = I + Delta and |Delta| <= gamma. A larger gamma
    only widens the choice, so "auto" takes the upper limit.
    """
    target = optimal_response(problem.blocks, problem.horizon)
    return solve(Program.nearest(problem, target), problem.solver)
