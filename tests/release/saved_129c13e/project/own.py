from pathlib import Path

import numpy as np
from scipy.linalg import solve_discrete_are

AXES = ("taps", "delay", "scenarios")


def design(problem, *, weight=1.0, cap=10.0, rounds=1, form="gain", broken=False):
    if broken:
        raise RuntimeError("it was asked to fail")
    _, A, _, Q, R = problem.system.matrices()
    B = np.mean([plant.matrices()[2] for plant in (problem.system, *problem.scenarios)], axis=0)
    P = solve_discrete_are(A, B, Q, weight * R)
    K = -np.linalg.solve(weight * R + B.T @ P @ B, B.T @ P @ A)
    problem.record(cut_off=np.linalg.norm(K[~problem.pattern]), plants=1 + len(problem.scenarios))
    scale = float(Path(__file__).with_name("scale.txt").read_text()) ** rounds
    K = np.clip(scale * K * problem.pattern, -cap, cap)
    if form == "memory" or problem.scenarios:
        unit = np.eye(len(A))
        return problem.memory(0.2 * unit, K, 0.05 * unit, K)
    return problem.gain(K)
