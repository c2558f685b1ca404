"""The optimal response projected onto F taps, with no promise of stability."""

from gss_methods.bounds.optimum import optimal_response
from gss_methods.problem import Candidate, Problem

AXES = ("taps", "horizon", "delay")
NEEDS = "filters"


def design(problem: Problem) -> Candidate:
    """Minimise the H2 distance |Phi - Phi*| from the optimal response, over filters of F taps."""
    return problem.nearest_filters(optimal_response(problem.blocks, problem.horizon))
