"""Do the native solvers give right statuses on seeded random problems, hard ones included?

python benchmarks/robustness.py [--plants scalar|blocks|units|sensors|textbook] [--problems N]
"""

import argparse
import sys
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

from common import ROOT, check_target, require, size

# isort: split
import catalogues
import numpy as np

from gss_methods import Design, InputError, System, synthesize
from gss_methods.arguments.settings import LEADING_TAPS, NORMS, Settings
from gss_methods.bounds.optimum import optimal_response
from gss_methods.problem import checked_problem
from gss_methods.solvers.program import Program
from gss_methods.theory import smallest_gamma

sys.path.append(str(ROOT / "tests"))
from reference import Plant, closed_loop, delta_taps, dense_norm

COUNTS = {"scalar": 2000, "blocks": 1000, "units": 2000, "sensors": 1000, "textbook": 2000}
RIVAL_SIZE, RIVAL_ORDER = 120, 20
"""Clarabel gives a second opinion up to so many states times n, and this order of an LMI."""


def random_shift(rng: np.random.Generator, nodes: int) -> Any:
    S = np.triu(rng.normal(size=(nodes, nodes)) * (rng.random((nodes, nodes)) < 3 / nodes))
    S += np.diag(rng.uniform(0.5, 1.5, nodes - 1), 1)
    return S + S.T


def scalar_plant(rng: np.random.Generator) -> tuple[System, int, int]:
    """With the most taps and the longest horizon to try on it."""
    nodes = int(rng.integers(2, 31))
    spectrum, V = np.linalg.eigh(S := random_shift(rng, nodes))
    a, b = rng.normal(size=(2, nodes))
    if rng.random() < 0.5:  # smooth dynamics, so that few taps are often feasible
        a, b = (np.polyval(rng.normal(size=3), spectrum / np.abs(spectrum).max()) for _ in "ab")
    if rng.random() < 0.4:
        b[rng.integers(nodes)] = rng.choice([-1, 1]) * 10 ** rng.uniform(-6, -2)
    if rng.random() < 0.4:
        a[rng.integers(nodes)] = rng.choice([-1, 1]) * (1 + rng.choice([0, 1e-6, -1e-6, 1e-3]))
    q, r = 10 ** rng.uniform(-1, 1, (2, nodes))
    return System.from_matrices(S, *((V * values) @ V.T for values in (a, b, q, r))), nodes, 30


def block_plant(rng: np.random.Generator) -> tuple[System, int, int]:
    """Identical or unlike nodes, some undriven. A third are marginal, and a third are sampled."""
    nodes, d = int(rng.integers(2, 7)), int(rng.integers(1, 4))
    m, links = int(rng.integers(1, d + 1)), np.abs(random_shift(rng, nodes))
    S = np.diag(links.sum(axis=1)) - links
    S /= np.linalg.norm(S, 2)
    dt = 10 ** rng.uniform(-3, 0) if rng.random() < 1 / 3 else None
    A0, A1 = rng.normal(size=(2, d, d)) / np.sqrt(d) * [[[1]], [[0.5]]]
    B0, B1 = rng.normal(size=(2, d, m)) * [[[1]], [[0.3]]]
    Q0, Q1, R0 = np.diag(10 ** rng.uniform(-1, 1, d)), np.zeros((d, d)), np.eye(m)
    if (
        rng.random() < 1 / 3
    ):  # a chain of integrators, of whose positions the cost may see only gaps
        A0 = np.eye(d, k=1) * rng.uniform(0.1, 1) + np.eye(d) * (dt is None)
        Q0[0, 0], Q1[0, 0] = rng.choice([0, 1]), 1
    A, B, Q, R = (
        np.kron(np.eye(nodes), own) + np.kron(S, near)
        for own, near in ((A0, A1), (B0, B1), (Q0, Q1), (R0 * 10 ** rng.uniform(-1, 1), 0.2 * R0))
    )
    driven = np.arange(nodes * m)
    if d == 1 or rng.random() < 0.5:
        B = B * (1 + rng.uniform(0.02, 0.5) * rng.uniform(-1, 1, B.shape))
        A = A + rng.choice([0, 0.1]) * rng.normal(size=A.shape) * (A != 0)
        driven = driven[: len(driven) - rng.integers(2) * int(rng.integers(1, m + 1))]
    try:
        system = System.from_plant(
            S, A, B[:, driven], Q, R[np.ix_(driven, driven)], None, driven // m, dt
        )
    except InputError:
        return block_plant(rng)
    return system, min(nodes, 4), 12


def draw(plants: str, seed: int) -> tuple[System, str, dict[str, Any]]:
    rng = np.random.default_rng([7, seed])
    system, taps, horizon = {"scalar": scalar_plant, "blocks": block_plant}[plants](rng)
    settings = {
        "taps": int(rng.integers(1, taps + 1)),
        "horizon": int(rng.integers(1, horizon + 1)),
        "gamma": float(
            rng.choice([rng.uniform(0.05, 0.999), 0.05, 0.98, 0.999], p=[0.7] + [0.1] * 3)
        ),
        "norm": str(rng.choice(NORMS)),
        "leading_tap": str(rng.choice(LEADING_TAPS)),
    }
    return system, str(rng.choice(["robust_sls", "robust_projection"])), settings


def objective(system: System, method: str, settings: dict[str, Any], design: Design) -> float:
    problem = checked_problem(system, Settings.checked(settings))
    program = Program.least_cost(problem)
    if method == "robust_projection":
        program = Program.nearest(problem, optimal_response(problem.blocks, problem.horizon))
    return program.objective(design.controller.coefficients) / program.typical_objective


def check(plants: str, seed: int) -> tuple[str, str, bool]:
    """The status, what is wrong with it if anything, and whether Clarabel was asked."""
    system, method, settings = draw(plants, seed)
    design, fault = synthesize(system, method, **settings), ""
    gamma, horizon = settings["gamma"], settings["horizon"]
    if design.status == "unstable":
        fault = "a robust design is unstable"
    elif design.status == "stable":
        plant, responses = Plant(*system.matrices()), design.controller.responses()
        if dense_norm(delta_taps(plant, *responses), settings["norm"], 512) > gamma + 2e-6:
            fault = "the dense norm exceeds gamma"
        with warnings.catch_warnings(action="ignore"):
            if plants == "blocks" and closed_loop(plant, *responses)[0] >= 1:
                fault = "the dense loop is unstable"
    elif design.status == "infeasible":
        others = {key: value for key, value in settings.items() if key != "gamma"}
        if smallest_gamma(system, **others) < gamma:
            fault = "a feasible point exists"
    order = system.blocks.order
    asked = system.states * horizon <= RIVAL_SIZE and (
        order == 1 or settings["norm"] == "l1" or order * (horizon + 2) <= RIVAL_ORDER
    )
    if asked and (rival := synthesize(system, method, solver="clarabel", **settings)).certified:
        if design.status == "infeasible":
            fault = "Clarabel found a design"
        elif design.certified:
            ours, theirs = (objective(system, method, settings, d) for d in (design, rival))
            allowed = 1e-4 if system.blocks.scalar else 4e-3  # the latter is 0.2% of the cost
            if ours > theirs * (1 + allowed) + 1e-9 and rival.delta_norm <= gamma + 1e-8:
                fault = f"Clarabel's objective is lower: {theirs:.8g} against {ours:.8g}"
    if fault or design.status == "unsolved":
        print(f"seed {seed}, {system}, {method}, {settings}: {fault or design.message}", flush=True)
    return design.status.value, fault, asked


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plants", choices=COUNTS, default="scalar")
    parser.add_argument("--problems", type=int)
    parser.add_argument("--cores", type=int, default=2)
    arguments = parser.parse_args()
    count, most = (
        arguments.problems or size(COUNTS[arguments.plants], 10),
        0.5 if arguments.plants == "scalar" else 1,
    )
    with ProcessPoolExecutor(arguments.cores) as pool:
        if arguments.plants in catalogues.CATALOGUES:
            return int(not catalogues.run(pool, arguments.plants, count))
        outcomes = pool.map(partial(check, arguments.plants), range(count))
        statuses, faults, asked = zip(*outcomes, strict=True)
    share = statuses.count("unsolved") / len(statuses)
    print(f"{dict(Counter(statuses))}; {sum(asked)} also put to Clarabel")
    met = check_target("% unsolved", 100 * share, most=most)
    require(f"none of {len(faults)} problems gives a wrong result", not any(faults))
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
