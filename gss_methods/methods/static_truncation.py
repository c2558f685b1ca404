"""The Riccati gain projected onto F taps, with no memory and no promise of stability."""

from gss_methods.problem import Candidate, Problem
from gss_methods.systems.optimum import gain_response

AXES = ("taps",)
NEEDS = "filters"


def design(problem: Problem) -> Candidate:
    """Minimise |K - K*| in the Frobenius norm. As responses, Phi_x = I/z and Phi_u = K/z."""
    return problem.nearest_filters(gain_response(problem.blocks))
