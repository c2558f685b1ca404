"""A policy for scalar nodes: a graph filter whose output levels off smoothly."""

import numpy as np
from scipy.linalg import solve_discrete_are

AXES = ("taps",)


def build(weights, S):
    def step(y, memory):  # y has a row for each run
        total, signal = 0, y.T
        for h in weights["taps"]:
            total, signal = total + h * signal, S @ signal
        return weights["level"] * np.tanh(total.T / weights["level"]), memory

    return step


def design(problem, level=2.0):
    S, A, B, Q, R = problem.system.matrices()
    P = solve_discrete_are(A, B, Q, R)
    K = -np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A)
    powers = [np.linalg.matrix_power(S, k).ravel() for k in range(problem.taps)]
    taps = np.linalg.lstsq(np.transpose(powers), K.ravel())[0]
    return problem.policy(build, {"taps": taps, "level": level}, shared=True)
