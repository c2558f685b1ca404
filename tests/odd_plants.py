"""Seeded plants in odd units, and a reference that works in well-scaled ones, with 19 digits."""

import warnings
from typing import NamedTuple

import numpy as np
from plants import LINEAR_METHODS
from reference import Plant, delta_taps, dense_norm, lyapunov, output_loop
from scipy import linalg

from gss_methods import InputError, System, synthesize, theory

NODEWISE = ("sparse_gain", "pruned_gain", "local_sls", "truncated_gain", "local_lqg")
OF_SENSORS = ("local_lqg", "local_lqg", "sparse_gain", "filter_lqg")
EXTENDED = np.longdouble


class Case(NamedTuple):
    """The user's x, u and y are the well-scaled ones times the `units`."""

    S: np.ndarray
    well_scaled: list
    dt: float | None
    owners: dict
    units: list
    alike: bool
    method: str
    settings: dict

    def system(self, units=None):
        x, u, y = units or self.units
        sides = [(x, 1 / x), (x, 1 / u), (1 / x, 1 / x), (1 / u, 1 / u), (x, x), (y, 1 / x), (y, y)]
        A, B, Q, R, W, C, V = (
            m * np.outer(*s) for m, s in zip(self.well_scaled, sides, strict=True)
        )
        sensors = {"C": C, "V": V} if "output_nodes" in self.owners else {}
        return System.from_plant(self.S, A, B, Q, R, dt=self.dt, W=W, **sensors, **self.owners)

    def discrete(self):
        A, B = (m.astype(EXTENDED) for m in self.well_scaled[:2])
        if self.dt:
            halvings = max(0, int(np.log2(1 + self.dt * np.abs(A).sum())) + 4)
            rates = np.vstack([np.hstack([A, B]), np.zeros((B.shape[1], sum(B.shape)))])
            change = term = rates = rates * self.dt / 2**halvings
            for k in range(2, 16):
                change = change + (term := term @ rates / k)
            for _ in range(halvings):
                change = 2 * change + change @ change
            A, B = np.hsplit(change[: len(A)] + np.eye(len(A), len(change)), [len(A)])
        return [A, B, *self.well_scaled[2:]]


def draw(seed, sensors=False):
    rng = np.random.default_rng([15, sensors, seed])

    def chance(share):
        return rng.random() < share

    nodes, d = int(rng.integers(2, 5)), int(rng.integers(1, 3))
    m, unit = int(rng.integers(1, d + 1)), np.eye(nodes)
    links = np.diag(10 ** rng.uniform(-6, 6, nodes - 1) if chance(0.3) else np.ones(nodes - 1), 1)
    S = np.diag((links + links.T).sum(axis=1)) - links - links.T
    dt = 10 ** rng.uniform(-5, 0) if chance(0.3 if sensors else 0.5) else None
    coupling = S if dt else S / np.linalg.norm(S, 2)
    A = np.kron(unit, rng.normal(size=(d, d)) / d**0.5) - np.kron(coupling, np.eye(d)) / 2
    B, Q = np.kron(unit, rng.normal(size=(d, m))), np.eye(nodes * d)
    mode = np.linalg.eigh(S)[1][:, [rng.integers(nodes)]]
    faint = np.kron(unit - (1 - 10 ** rng.uniform(-5, -2)) * mode @ mode.T, np.eye(d))
    B, Q = faint @ B if chance(0.15) else B, faint @ Q @ faint if chance(0.15) else Q
    if chance(0.5):
        B = B * rng.uniform(0.7, 1.3, nodes * m)
        A = A + np.diag(rng.normal(size=len(A))) / 5
    W, C, V, owners, each = np.eye(len(A)), np.eye(len(A)), np.zeros_like(A), {}, d
    if sensors:
        each = int(rng.integers(1, d + 1))
        kept = (nodes - chance(0.3)) * each
        C, V = np.kron(unit, rng.normal(size=(each, d)))[:kept], np.eye(kept)
        V = V * (0 if chance(0.3) else 10 ** rng.uniform(-2, 1))
        W, owners = B @ B.T if chance(0.4) else W, {"output_nodes": np.arange(kept) // each}
    alike = chance(0.5)
    x, u, y = (
        10 ** (np.tile(rng.uniform(-6, 6, k), nodes) if alike else rng.uniform(-6, 6, k * nodes))
        for k in (d, m, each)
    )
    if not sensors and chance(0.5):  # unit noise in the user's units
        W = np.diag(x**-2.0)
    methods = OF_SENSORS if sensors else LINEAR_METHODS
    settings = {"taps": int(rng.integers(1, min(nodes, 3) + 1)), "horizon": int(rng.integers(2, 6))}
    settings |= {"leading_tap": str(rng.choice(["scalar", "identity"]))}
    settings |= {"norm": str(rng.choice(["hinf", "l1"])), "delay": int(sensors and chance(0.2))}
    well_scaled = [A, B, (Q + Q.T) / 2, np.eye(nodes * m), W, C, V]
    units = [x, u, y[: len(C)] if sensors else x]
    return Case(S, well_scaled, dt, owners, units, alike, str(rng.choice(methods)), settings)


def newton(A, B, Q, R, start):
    """The Riccati solution, its gain and R + B'PB, from a stabilising gain."""
    gain = start.astype(EXTENDED)
    for _ in range(8):
        value = lyapunov((A + B @ gain).T, Q + gain.T @ R @ gain)
        effort, pull = R + B.T @ value @ B, B.T @ value @ A
        for _ in range(3):
            gain -= np.linalg.solve(effort.astype(float), (pull + effort @ gain).astype(float))
    return value, gain, effort


def lqg_optimum(A, B, Q, R, W, C, V):
    """From python-control's two gains, which Newton's method then gives more digits."""
    import control

    plain = [np.array(m, float) for m in (A, B, Q, R, np.eye(len(A)), C, (W + W.T) / 2, V)]
    value, gain, effort = newton(A, B, Q, R, -control.dlqr(*plain[:4])[0])
    error, _, surprise = newton(A.T, C.T, W, V, -control.dlqe(plain[0], *plain[4:])[0].T)
    correction = np.linalg.solve(surprise.astype(float), (C @ error).astype(float)).T
    rest = np.eye(len(A)) - correction.astype(EXTENDED) @ C
    left = rest @ error @ rest.T + correction @ V @ correction.T
    return float(np.sqrt(np.sum(value * W) + np.sum(gain.T @ effort @ gain * left)))


def optimum_range(case, system):
    """What the references allow. At V = 0 that is a limit, towards which they still fall."""
    A, B, Q, R, W, C, V = plant = case.discrete()
    try:
        if case.owners and not V.any():
            least = np.diag((C @ W @ C.T).diagonal())
            first, true = (lqg_optimum(*plant[:6], share * least) for share in (1e-8, 1e-10))
            return true * (1 - 1e-6) - abs(first - true), true * (1 + 1e-6)
        if case.owners:
            true = lqg_optimum(*plant)
        else:
            if (start := theory.optimal_gain(system)).ndim == 1:
                start = system.eigenvectors * start @ system.eigenvectors.T
            value = newton(A, B, Q, R, start * case.units[0] / case.units[1][:, None])[0]
            true = float(np.sqrt(np.sum(value * W)))
        return true * (1 - 1e-6), true * (1 + 1e-6)
    except (linalg.LinAlgError, ValueError, ArithmeticError):
        return np.nan, np.nan


def check(seed, sensors=False):
    """The status, whether it is `unsolved` only in these odd units, and what is wrong."""
    case = draw(seed, sensors)
    with warnings.catch_warnings(action="ignore"):
        try:
            system = case.system()
        except InputError as error:  # all of them can be stabilised
            return "refused", False, str(error)
        method = case.method
        if method == "filter_lqg" and not system.graph_symmetric:
            method = "local_lqg"
        design = synthesize(system, method, **case.settings)
        lost = False
        if design.status == "unsolved" and (case.alike or method in NODEWISE):
            well_scaled = case.system([np.ones_like(unit) for unit in case.units])
            lost = synthesize(well_scaled, method, **case.settings).status == "stable"
        status = "optimum unknown" if np.isnan(theory.optimal_cost(system)) else design.status.value
        return status, lost, fault_of(case, system, method, design)


def simulated_cost(case, controller, steps=20_000):
    """From the responses. Huge ones cancel in the state space, whose loop then loses digits."""
    (A, B, Q, R, W, _, _), (x, u, _) = case.discrete(), case.units
    phi_x, phi_u = (m.astype(EXTENDED) * x for m in controller.responses())
    phi_x, phi_u = phi_x / x[:, None], phi_u / u[:, None]
    inverse = np.linalg.inv(phi_x[0].astype(float))
    state, past, energy = np.sqrt(W), np.zeros_like(phi_x), 0
    for _ in range(steps):
        past = np.roll(past, 1, axis=0)
        past[0] = inverse @ (state - np.sum(phi_x[1:] @ past[1:], axis=0))
        push = np.sum(phi_u @ past, axis=0)
        energy += np.sum(state * (Q @ state)) + np.sum(push * (R @ push))
        state = A @ state + B @ push
    return float(np.sqrt(energy))


def fault_of(case, system, method, design):
    (x, u, y), settings = case.units, case.settings
    optimum, (low, high) = theory.optimal_cost(system), optimum_range(case, system)
    if optimum < low or optimum > high:
        return f"the optimum is from {low:.9g} to {high:.9g}, not {optimum:.9g}"
    if design.status == "infeasible" and theory.smallest_gamma(system, **settings) < 0.98:
        return "a feasible point exists"
    if design.status != "stable":
        return ""
    Ak, Bk, Ck, D = design.controller.state_space()
    plant = case.discrete()
    radius, cost = output_loop(plant, (Ak, Bk * y, Ck / u[:, None], D * y / u[:, None]))
    if radius >= 1:
        return f"the pole radius is {radius}"
    if design.certified and abs(design.cost - cost) > 1e-5 * cost:
        cost = simulated_cost(case, design.controller)
    if abs(design.cost - cost) > 1e-5 * cost + design.cost_error:
        return f"the cost is {cost:.9g}, not {design.cost:.9g}"
    among = "any" if method in NODEWISE else "filters"
    if cost < (1 - 1e-6) * theory.cost_floor(system, settings["taps"], among, settings["delay"]):
        return "the cost is below its floor"
    if design.certified:
        A, B = plant[0] * np.outer(x, 1 / x), plant[1] * np.outer(x, 1 / u)
        taps = (part.astype(EXTENDED) for part in design.controller.responses())
        delta = delta_taps(Plant(None, A, B, None, None), *taps).astype(float)
        if dense_norm(delta, settings["norm"], 256) >= 1:
            return "the norm of Delta is not below 1"
    return ""
