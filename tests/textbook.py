"""Seeded plants from a first course in control, checked against SciPy and the dense closed loop."""

import warnings
from contextlib import suppress
from typing import NamedTuple

import networkx as nx
import numpy as np
from reference import lyapunov, output_loop
from scipy import linalg, signal

from gss_methods import InputError, System, evaluate, synthesize, theory

STATES_PER_NODE = {
    "rod": 1,
    "plate": 1,
    "cascade": 1,
    "springs": 2,
    "platoon": 3,
    "formation": 2,
    "other graph": 1,
    "unseen cascade": 1,
    "unseen tree": 1,
    "triple formation": 3,
    "quadruple formation": 4,
}
SEARCHES = ("sparse_gain", "local_lqg", "filter_lqg")
NODEWISE = ("sparse_gain", "local_lqg", "local_sls", "truncated_gain")


class Case(NamedTuple):
    """A and B are in continuous time. `owners` also holds any C and V."""

    kind: str
    S: np.ndarray
    A: np.ndarray
    B: np.ndarray
    Q: np.ndarray
    W: np.ndarray
    dt: float
    owners: dict
    method: str
    taps: int

    def system(self):
        return System.from_plant(
            self.S, self.A, self.B, self.Q, dt=self.dt, W=self.W, **self.owners
        )

    def discrete(self):
        """A, B, Q, R, W, C and V, sampled by SciPy."""
        A, B = signal.cont2discrete((self.A, self.B, self.A, self.B), self.dt)[:2]
        C = self.owners.get("C", np.eye(len(A)))
        V = self.owners.get("V", 0) * np.eye(len(C))
        return A, B, self.Q, np.eye(B.shape[1]), self.W, C, V

    def design(self, system):
        return synthesize(system, self.method, taps=self.taps, horizon=4, leading_tap="scalar")


def laplacian(graph):
    return nx.laplacian_matrix(graph).toarray().astype(float)


def repeated_eigenvalues(nodes, rng):
    side = max(2, int(nodes**0.5))
    graphs = [
        nx.star_graph(nodes - 1),
        nx.complete_graph(nodes),
        nx.full_rary_tree(2, nodes),
        nx.grid_2d_graph(side, side, periodic=True),
    ]
    return laplacian(graphs[rng.integers(4)])


def some_nodes(nodes, rng):
    """A diagonal weight on no node, the first, the last, the first few, or a random third."""
    index = np.arange(nodes)
    choices = [index < 0, index == 0, index == nodes - 1, index < rng.integers(nodes)]
    return np.diag(1.0 * [*choices, rng.random(nodes) < 1 / 3][rng.integers(5)])


def one_way_nodes(kind, nodes, rate, rng):
    """Each node drives its children, or they drive it, and Q sees only some nodes.

    Unstable nodes and integrators never meet in one plant, as SciPy could not solve that.
    """
    children = np.arange(1, nodes)
    parents = children - 1 if kind == "unseen cascade" else (children - 1) // rng.integers(2, 4)
    links = np.zeros((nodes, nodes))
    links[children, parents] = 1
    poles = [[0.2], [0], [0.2, -1], [0, -1], [0.1, 0.2, 0.3]][rng.integers(5)]
    A = np.diag(rng.choice(poles, nodes)) + rng.choice([0.3, 1]) * links
    A = A.T if kind == "unseen tree" and rng.integers(2) else A
    S = laplacian(nx.from_numpy_array(links))
    return S, rate * A, some_nodes(nodes, rng), np.eye(nodes)


def dynamics(kind, nodes, rng):
    """S, A, Q, and a B with an input at every node."""
    S, unit = laplacian(nx.path_graph(nodes)), np.eye(nodes)
    rate, spread = 10 ** rng.uniform(-0.5, 1), rng.choice([0, 0.3])
    light = np.diag(1 / (1 + spread * rng.uniform(-1, 1, nodes)))
    if kind == "plate":
        S = laplacian(nx.grid_2d_graph(side := max(2, int(nodes**0.5)), side))
    if kind in ("rod", "plate"):
        cooling = rng.choice([0, 1]) * np.diag(np.eye(len(S))[[0, -1]].sum(axis=0))
        return S, -rate * (S + cooling), np.eye(len(S)), np.eye(len(S))
    if kind == "cascade":
        A = rate * (np.eye(nodes, k=-1) - unit) @ light
        A[-1, -1] *= rng.choice([0, 1])
        return S, A, unit, unit
    if kind.startswith("unseen"):
        return one_way_nodes(kind, nodes, rate, rng)
    if kind.endswith(" formation"):
        own = np.eye(order := STATES_PER_NODE[kind])
        seen = np.diag(own[0]) if rng.integers(2) else own
        return S, np.kron(unit, np.eye(order, k=1)), np.kron(S, seen), np.kron(light, own[:, -1:])
    if kind == "other graph":
        S = repeated_eigenvalues(nodes, rng)
        coupled = laplacian(nx.path_graph(len(S) - (hub := rng.integers(2))))
        coupled = linalg.block_diag(np.zeros((hub, hub)), coupled)
        return S, rng.uniform(0, 1) * np.eye(len(S)) - rate * coupled, *[np.eye(len(S))] * 2
    if kind == "platoon":
        A = np.kron(unit, np.eye(3, k=1)) - np.kron(2 * light, np.diag([0, 0, 1]))
        gaps = S + rng.choice([0, 1]) * np.diag(unit[0])
        Q = np.kron(gaps, np.diag([1, 0, 0])) + np.kron(unit, np.diag([0, 1, 1]))
        return S, A, Q, np.kron(2 * light, [[0], [0], [1]])
    A, B = np.kron(unit, [[0, 1], [0, 0]]), np.kron(light, [[0], [1]])
    if kind == "formation":
        return S, A, np.kron(S, np.diag([1, rng.choice([0, 1])])), B
    springs = S + rng.choice([0, 1]) * np.diag(unit[0])
    A = A - np.kron(rate * light @ springs, [[0, 0], [1, 0]]) - np.kron(light, np.diag([0, 0.2]))
    return S, A, np.eye(2 * nodes), B


def draw(seed, most_states=120):
    rng = np.random.default_rng([21, seed])
    kind = list(STATES_PER_NODE)[seed % len(STATES_PER_NODE)]
    states = 4 * (most_states / 4) ** rng.uniform() ** 1.5
    S, A, Q, B = dynamics(kind, max(2, round(states / STATES_PER_NODE[kind])), rng)
    nodes = len(S)
    driven = np.arange(nodes)
    if kind in ("rod", "plate", "cascade", "springs"):
        choices = [driven, driven, driven[::3], np.array([0, nodes - 1]), driven[:1]]
        driven = choices[rng.integers(len(choices))]
    common, B = B.sum(axis=1), B[:, driven]
    W = [np.eye(len(A)), np.eye(len(A)), B @ B.T, np.outer(common, common)][rng.integers(4)]
    owners, methods = {"input_nodes": driven}, ["sparse_gain"] * 3 + ["truncated_gain"]
    methods += ["local_sls"] * (len(A) <= 50)
    methods += ["local_lqg", "robust_sls", "refined", "static_truncation"] * (len(A) <= 20)
    if kind.startswith("unseen") and rng.integers(2):
        W = some_nodes(nodes, rng)
    if rng.random() < (0.5 if kind.startswith("unseen") else 0.25) and len(A) <= 40:
        C = np.kron(np.eye(nodes), np.eye(1, STATES_PER_NODE[kind]))
        owners, methods = owners | {"C": C, "V": 10 ** rng.uniform(-2, 0)}, ["local_lqg"]
    dt, taps = 10 ** rng.uniform(-5, 0), min(nodes, int(rng.integers(1, 4)))
    return Case(kind, S, A, B, Q, W, dt, owners, str(rng.choice(methods)), taps)


def hidden_motion(A, Q):
    """What Q never sees, such as a formation's common motion. A is in continuous time.

    An unstable plant of this catalogue has no pole on the boundary, so nothing is taken out of it.
    """
    if np.linalg.eigvals(A).real.max() > 1e-6:
        return A[:, :0]
    hidden = linalg.null_space(Q, 1e-12)
    while hidden.size:
        _, leaks, directions = np.linalg.svd(A @ hidden - hidden @ (hidden.T @ A @ hidden))
        if leaks.max() < 1e-9:
            break
        hidden = hidden @ directions[leaks < 1e-9].T
    return hidden


def scipy_riccati(A, B, Q, R, hidden):
    """P, the gain and R + B'PB, if SciPy finds a stabilising solution with a small residual.

    SciPy is given the plant without its `hidden` motion, for which round-off would set a price.
    """
    T = linalg.null_space(hidden.T) if hidden.size else np.eye(len(A))
    if not T.size:
        return 0 * A, 0 * B.T, R
    A, B, Q = T.T @ A @ T, T.T @ B, T.T @ Q @ T
    P = linalg.solve_discrete_are(A, B, (Q + Q.T) / 2, R)
    H = R + B.T @ P @ B
    K = -np.linalg.solve(H, B.T @ P @ A)
    residual = np.abs(Q + K.T @ R @ K + (A + B @ K).T @ P @ (A + B @ K) - P).max()
    # P is off by about its residual over the distance of the poles from the unit circle.
    margin = 1 - np.abs(np.linalg.eigvals(A + B @ K)).max()
    if not residual < 1e-7 * margin * np.abs(P).max():
        raise linalg.LinAlgError("the residual is not small")
    return T @ P @ T.T, K @ T.T, H


def scipy_optimum(case):
    """The squared optimum, and the round-off in that sum, which matters where it is 0."""
    A, B, Q, R, W, C, V = case.discrete()
    with suppress(linalg.LinAlgError, ValueError):
        P, K, H = scipy_riccati(A, B, Q, R, hidden_motion(case.A, Q))
        round_off = 100 * np.finfo(float).eps * np.abs(P * W).sum()
        if not V.any():
            return np.sum(P * W), round_off
        error, _, innovation = scipy_riccati(A.T, C.T, W, V, hidden_motion(case.A.T, W))
        left = error - error @ C.T @ np.linalg.solve(innovation, C @ error)
        return np.sum(P * W) + np.sum(K.T @ H @ K * left), round_off
    return np.nan, 0


def is_beyond_proof(A, B, Q, R, hidden):
    """Whether the optimal loop amplifies noise so much that round-off hides its cost."""
    P, K, _ = scipy_riccati(A, B, Q, R, hidden)
    covariance = 0 * A if hidden.size else lyapunov(A + B @ K, np.eye(len(A)))
    return not np.finfo(float).eps * np.abs(P).max() * covariance.trace() <= 1e-7 * P.trace()


def fault_of_optimum(case, optimum):
    """If SciPy has an optimum, ours must equal it, or be unknown because it is beyond proof."""
    (A, B, Q, R, W, C, V), (true, round_off) = case.discrete(), scipy_optimum(case)
    if np.isnan(true) or abs(optimum**2 - true) <= 2e-6 * true + round_off:
        return ""
    if np.isnan(optimum) and (
        is_beyond_proof(A, B, Q, R, hidden_motion(case.A, Q))
        or (V.any() and is_beyond_proof(A.T, C.T, W, V, hidden_motion(case.A.T, W)))
    ):
        return ""
    return f"the squared optimum is {true:.9g}, not {optimum**2:.9g}"


def fault_of(case, system, design):
    plant, optimum = case.discrete(), theory.optimal_cost(system)
    if fault := fault_of_optimum(case, optimum):
        return fault
    if not design.controller:
        return ""
    radius, cost = output_loop(plant, design.controller.state_space())
    if design.status == "unstable":
        return f"the pole radius is {radius}" * bool(radius < 1 - 1e-8)
    if radius >= 1:
        return f"the pole radius is {radius}"
    if abs(design.cost - cost) > 1e-5 * cost + design.cost_error + 1e-9:
        return f"the cost is {cost:.9g}, not {design.cost:.9g}"
    floor = theory.cost_floor(system, case.taps, "any" if case.method in NODEWISE else "filters")
    if (
        max(floor, optimum) > (1 + 1e-6) * cost + design.cost_error + 1e-9
        or floor < (1 - 1e-6) * optimum
    ):
        return f"the optimum {optimum:.9g}, floor {floor:.9g} and cost {cost:.9g} are out of order"
    return ""


def is_easy(case, system):
    """Whether the plant is stable, or the same search stabilises it from another step or noise."""
    if np.linalg.eigvals(case.A).real.max() < -1e-9:
        return True
    others = [case._replace(W=np.eye(len(case.A)))]
    others += [case._replace(dt=dt) for dt in (0.01, 0.1) if case.method == "sparse_gain"]
    designs = (other.design(other.system()) for other in others if case.method in SEARCHES)
    return any(d.controller and evaluate(system, d.controller).status == "stable" for d in designs)


def check(seed, most_states=120):
    """The status, whether it is `unsolved` though the plant is easy, and what is wrong."""
    case = draw(seed, most_states)
    with warnings.catch_warnings(action="ignore"):
        try:
            system = case.system()
        except InputError as error:  # all of them can be stabilised
            return "refused", False, str(error)
        design = case.design(system)
        lost = design.status == "unsolved" and is_easy(case, system)
        return design.status.value, lost, fault_of(case, system, design)
