"""Linear controllers wrapped as policies, and random loops whose exact cost SciPy knows."""

import networkx as nx
import numpy as np
from scipy import linalg

from gss_methods import System, synthesize


def build(weights, S):
    """The state space A_K, B_K, C_K, D, whose state is the memory."""

    def step(y, memory):
        z = memory.reshape(len(y), -1)
        u = y @ weights["D"].T + z @ weights["C_K"].T
        return u, (z @ weights["A_K"].T + y @ weights["B_K"].T).reshape(memory.shape)

    return step


def as_policy(system, controller, taps=None):
    """The design of a gain, or of a state space with the same memory at each node."""
    if not isinstance(controller, tuple):
        inputs, outputs = np.shape(controller)
        controller = np.zeros((0, 0)), np.zeros((0, outputs)), np.zeros((inputs, 0)), controller
    weights = dict(zip(("A_K", "B_K", "C_K", "D"), controller, strict=True))
    memory = len(controller[0]) // system.nodes
    return of_step(system, build, weights, taps=taps or system.nodes, memory=memory)


def of_step(system, build, weights=None, memory=0, shared=False, **settings):
    return synthesize(system, lambda p: p.policy(build, weights or {}, memory, shared), **settings)


def closed_loop(system, controller):
    """The pole radius and the cost of a state space's loop, by SciPy alone."""
    (_, A, B, Q, R), (W, C, V) = system.matrices(), system.noise_model()
    A_K, B_K, C_K, D = controller
    loop, into = np.block([[A + B @ D @ C, B @ C_K], [B_K @ C, A_K]]), np.vstack([B @ D, B_K])
    if (radius := np.abs(linalg.eigvals(loop)).max()) >= 1:
        return radius, np.inf
    X = linalg.solve_discrete_lyapunov(loop, linalg.block_diag(W, 0 * A_K) + into @ V @ into.T)
    out = np.hstack([D @ C, C_K])
    stage = np.sum(Q * X[: len(A), : len(A)]) + np.sum(R * (out @ X @ out.T + D @ V @ D.T))
    return radius, np.sqrt(stage)


def random_loop(seed, steps=(0.5, 0.1, 0.02, 0.005)):
    """A plant, and a controller that is optimal for another model and other weights.

    Odd seeds have sensors. The plants are in continuous time, so a short step makes a slow loop.
    """
    rng = np.random.default_rng([seed, 30])
    nodes, each, dt = rng.integers(2, 6), rng.integers(1, 4), steps[seed // 2 % len(steps)]
    n = nodes * each
    A = rng.normal(size=(n, n)) / np.sqrt(n) - rng.uniform(0, 1) * np.eye(n)
    B, C = rng.normal(size=(n, nodes)), rng.normal(size=(nodes, n))
    sensors = {"C": C, "V": 10 ** rng.uniform(-2, 1)} if seed % 2 else {}
    W = B @ B.T if seed % 5 == 0 else np.diag(10 ** rng.uniform(-2, 0, n))
    R = 10 ** rng.uniform(-1, 2)
    system = System.from_plant(nx.path_graph(nodes), A, B, R=R, W=W, dt=dt, **sensors)

    (_, A, B, Q, R), (W, C, V) = system.matrices(), system.noise_model()
    A = A + 0.03 * dt * rng.normal(size=(n, n)) / np.sqrt(n)
    R = R * 10 ** rng.uniform(-1, 1)
    P = linalg.solve_discrete_are(A, B, Q, R)
    K = -linalg.solve(R + B.T @ P @ B, B.T @ P @ A)
    if not sensors:
        return system, (np.zeros((0, 0)), np.zeros((0, n)), np.zeros((nodes, 0)), K)
    error = linalg.solve_discrete_are(A.T, C.T, W + 0.01 * np.eye(n), V)
    M = error @ C.T @ linalg.inv(C @ error @ C.T + V)
    left = np.eye(n) - M @ C
    return system, ((A + B @ K) @ left, (A + B @ K) @ M, K @ left, K @ M)


def with_hidden_pole(system, controller, pole, share, seed=0):
    """The controller with one more pole at each node, which the noise reaches only by this share.

    The pole's state moves no input, and is mixed with a stable one that is far larger.
    """
    rng, nodes = np.random.default_rng(seed), system.nodes
    A_K, B_K, C_K, D = controller
    mixing = linalg.qr(rng.normal(size=(2 * nodes,) * 2))[0]
    A = mixing @ np.diag(np.tile([pole, 0.5], nodes)) @ mixing.T
    B = mixing @ (np.tile([share, 1], nodes)[:, None] * rng.normal(size=(2 * nodes, D.shape[1])))
    return linalg.block_diag(A_K, A), np.vstack([B_K, B]), np.pad(C_K, ((0, 0), (0, len(A)))), D
