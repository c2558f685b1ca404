"""A rival that sends nothing: each node pushes against its own angle and its own speed."""

import numpy as np

AXES = ("taps", "delay")  # the settings that it copes with


def design(problem):
    system = problem.system
    own = system.input_nodes[:, None] == system.state_nodes[:12]
    return problem.gain(np.hstack([-0.4 * own, -1.2 * own]))
