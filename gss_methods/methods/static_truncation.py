"""The Riccati gain projected onto F taps, with no memory and no promise of stability."""

from gss_methods.bounds.optimum import filter_gain
from gss_methods.problem import Candidate, Problem

AXES = ("taps", "delay")
NEEDS = "filters"


def design(problem: Problem) -> Candidate:
    """Minimise the Frobenius distance |K - K*| from the Riccati gain, over filters of F taps.

    With a delay, the polynomial of each degree acts at its own lag.
    """
    return problem.lagged_filter(filter_gain(problem.blocks, problem.basis))
