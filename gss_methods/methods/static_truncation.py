"""The Riccati gain projected onto F taps, with no memory and no promise of stability."""

import numpy as np

from gss_methods.problem import Candidate, Problem
from gss_methods.systems.optimum import optimal_gain

AXES = ("taps",)


def design(problem: Problem) -> Candidate:
    """Minimise |K - K*| in the Frobenius norm. As responses, Phi_x = I/z and Phi_u = K/z."""
    gain = optimal_gain(problem.system)[:, None]
    return problem.project(np.ones_like(gain), gain)
