"""Do the native solvers give right verdicts on seeded random problems, hard ones included?

python benchmarks/robustness.py [--problems 2000] [--cores 2]
"""

import argparse
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from typing import Any

from common import verdict

# isort: split
import numpy as np

from gss_methods import Design, System, synthesize
from gss_methods.options import LEADING_TAPS, NORMS
from gss_methods.solvers.program import Program
from gss_methods.synthesis import checked_problem
from gss_methods.systems.optimum import optimal_response
from gss_methods.theory import smallest_gamma

RIVAL_SIZE = 120
"""Clarabel gives a second opinion where N * n is at most this; beyond, it takes too long."""


def draw(seed: int) -> tuple[System, str, dict[str, Any]]:
    rng = np.random.default_rng([7, seed])
    nodes = int(rng.integers(2, 31))
    S = np.triu(rng.normal(size=(nodes, nodes)) * (rng.random((nodes, nodes)) < 3 / nodes))
    S += np.diag(rng.uniform(0.5, 1.5, nodes - 1), 1)
    spectrum, V = np.linalg.eigh(S + S.T)
    a, b = rng.normal(size=(2, nodes))
    if rng.random() < 0.5:  # smooth dynamics, so that few taps are often feasible
        a, b = (np.polyval(rng.normal(size=3), spectrum / np.abs(spectrum).max()) for _ in "ab")
    if rng.random() < 0.4:
        b[rng.integers(nodes)] = rng.choice([-1, 1]) * 10 ** rng.uniform(-6, -2)
    if rng.random() < 0.4:
        a[rng.integers(nodes)] = rng.choice([-1, 1]) * (1 + rng.choice([0, 1e-6, -1e-6, 1e-3]))
    q, r = 10 ** rng.uniform(-1, 1, (2, nodes))
    system = System.from_matrices(S + S.T, *((V * values) @ V.T for values in (a, b, q, r)))
    settings = {
        "taps": int(rng.integers(1, nodes + 1)),
        "horizon": int(rng.integers(1, 31)),
        "gamma": float(
            rng.choice([rng.uniform(0.05, 0.999), 0.05, 0.98, 0.999], p=[0.7] + [0.1] * 3)
        ),
        "norm": str(rng.choice(NORMS)),
        "leading_tap": str(rng.choice(LEADING_TAPS)),
    }
    return system, str(rng.choice(["robust_sls", "robust_projection"])), settings


def dense_norm(system: System, design: Design, norm: str) -> float:
    """The norm of Delta from dense vertex-domain responses, on a fine frequency grid."""
    assert design.controller
    _, A, B, _, _ = system.matrices()
    phi_x, phi_u = design.controller.responses()
    delta = np.concatenate([phi_x, 0 * phi_x[:1]])
    delta[1:] -= A @ phi_x + B @ phi_u
    delta[0] -= np.eye(len(A))
    if norm == "l1":
        return float(np.abs(delta).sum(axis=(0, 1)).max())
    return float(np.linalg.norm(np.fft.rfft(delta, 512, axis=0), 2, axis=(1, 2)).max())


def objective(system: System, method: str, settings: dict[str, Any], design: Design) -> float:
    assert design.controller
    problem = checked_problem(system, solver="native", **settings)
    program = Program.least_cost(problem)
    if method == "robust_projection":
        program = Program.nearest(problem, optimal_response(system, problem.horizon))
    return program.objective(design.controller.coefficients) / program.typical_objective()


def judge(seed: int) -> tuple[str, str, bool]:
    """The status, what is wrong with it if anything, and whether Clarabel was asked."""
    system, method, settings = draw(seed)
    design, fault = synthesize(system, method, **settings), ""
    gamma = settings["gamma"]
    if design.status == "unstable":
        fault = "a robust design is unstable"
    elif design.status == "stable" and dense_norm(system, design, settings["norm"]) > gamma + 2e-6:
        fault = "the dense norm exceeds gamma"
    elif design.status == "infeasible":
        others = {key: value for key, value in settings.items() if key != "gamma"}
        if smallest_gamma(system, **others) < gamma:
            fault = "a feasible point exists"
    asked = system.nodes * settings["horizon"] <= RIVAL_SIZE
    if asked and (rival := synthesize(system, method, solver="clarabel", **settings)).certified:
        if design.status == "infeasible":
            fault = "Clarabel found a design"
        elif design.certified:
            ours, theirs = (objective(system, method, settings, d) for d in (design, rival))
            if ours > theirs * (1 + 1e-4) + 1e-9 and rival.delta_norm <= gamma + 1e-8:
                fault = f"Clarabel's objective is lower: {theirs:.8g} against {ours:.8g}"
    if fault or design.status == "unsolved":
        print(f"seed {seed}, N = {system.nodes}, {method}, {settings}: {fault or design.message}")
    return design.status.value, fault, asked


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=int, default=2000)
    parser.add_argument("--cores", type=int, default=2)
    arguments = parser.parse_args()
    with ProcessPoolExecutor(arguments.cores) as pool:
        statuses, faults, asked = zip(*pool.map(judge, range(arguments.problems)), strict=True)
    wrong, share = sum(map(bool, faults)), statuses.count("unsolved") / len(statuses)
    print(f"{dict(Counter(statuses))}; {sum(asked)} also put to Clarabel")
    met = [verdict("wrong verdicts", wrong, most=0), verdict("% unsolved", 100 * share, most=0.5)]
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
