"""Our method: the optimal gain for a dearer input, cut off beyond reach and scaled."""

import numpy as np
from scipy.linalg import solve_discrete_are

AXES = ("taps",)  # the settings that design() reads


def design(problem, *, weight=1.0, scale=1.0):
    _, A, B, Q, R = problem.system.matrices()
    P = solve_discrete_are(A, B, Q, weight * R)
    K = -np.linalg.solve(weight * R + B.T @ P @ B, B.T @ P @ A)
    problem.record(cut_off=np.linalg.norm(K[~problem.pattern]))
    return problem.gain(scale * K * problem.pattern)
