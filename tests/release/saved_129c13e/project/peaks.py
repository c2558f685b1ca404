import numpy as np


def metrics(system, design):
    _, A, B, _, _ = system.matrices()
    runtime, x, peak = design.controller.runtime(), np.eye(system.states)[0], 0.0
    for _ in range(10):
        u = runtime.step(x)
        x, peak = A @ x + B @ u, max(peak, np.abs(u).max())
    return {"peak": peak}
