"""The Riccati gain, cut off beyond F - 1 hops, with no promise of stability (Shin and others)."""

from gss_methods.bounds.optimum import dense_gain
from gss_methods.problem import Candidate, Problem

AXES = ("taps", "delay")
NEEDS = "optimum"
MOVES = False


def design(problem: Problem) -> Candidate:
    """Set each entry of the Riccati gain to 0, unless its input and state are within F - 1 hops."""
    return problem.gain(dense_gain(problem.system) * problem.pattern)
