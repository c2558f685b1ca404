"""A rival that sends nothing: each node keeps the optimal gain on its own states alone."""

import numpy as np

from gss_methods import theory

AXES = ("taps", "delay")


def design(problem):
    system = problem.system
    own = system.input_nodes[:, None] == system.state_nodes
    return problem.gain(np.where(own, theory.optimal_gain(system), 0))
