"""The Riccati gain, cut off beyond F - 1 hops, with no promise of stability (Shin and others)."""

from gss_methods.bounds.optimum import dense_gain
from gss_methods.problem import Candidate, Problem

AXES = ("taps", "delay")
NEEDS = "optimum"


def design(problem: Problem) -> Candidate:
    """K[i, j] = K*[i, j] where input i is within F - 1 hops of state j, and otherwise 0."""
    return problem.gain(dense_gain(problem.system) * problem.pattern)
