"""Costs by simulation against exact ones, and the network gnn against `refined`.

python benchmarks/learned.py [errors] [gnn]
"""

import sys
import time
from collections import Counter
from statistics import median

from common import ROOT, check_target, instance, require, size, timed

# isort: split
import numpy as np

from gss_methods import evaluate, synthesize, theory

sys.path.append(str(ROOT / "tests"))
from policies import as_policy, closed_loop, random_loop, with_hidden_pole

SLOWEST_GROWTH = 1.002


def errors() -> list[bool]:
    """Linear controllers as policies: on random plants, half of them with sensors."""
    scores, radii, failed = [], [], Counter()
    for seed in range(size(400, 2)):
        system, controller = random_loop(seed)
        radius, cost = closed_loop(system, controller)
        if radius < 1:
            design = as_policy(system, controller)
            failed[design.status] += design.status != "simulated"
            scores.append(
                4 * (design.cost - cost) / design.cost_error if design.cost_error else np.inf
            )
            radii.append(radius)
    scores, radii = np.array(scores), np.array(radii)
    slow = ", ".join(f"{np.sum(radii > r)} beyond {r}" for r in (0.99, 0.999))
    print(f"{len(scores)} stable loops, with poles: {slow}, the slowest {radii.max():.6f}")
    print(f"not simulated: {dict(+failed)}")
    print(
        f"root mean square of the misses: {np.std(scores[np.isfinite(scores)]):.2f} standard errors"
    )
    met = [check_target("share within cost_error", np.mean(np.abs(scores) <= 4), least=0.99)]

    statuses, rng = Counter(), np.random.default_rng(0)
    for seed in range(size(200, 2)):
        system, controller = random_loop(seed)
        if seed % 4 < 2:
            pole = rng.choice([-1, 1]) * (1 + (SLOWEST_GROWTH - 1) * 10 ** rng.uniform(0, 2))
            controller = with_hidden_pole(system, controller, pole, 10 ** rng.uniform(-8, 0), seed)
        else:  # the controller's output is scaled until the loop is unstable
            while closed_loop(system, controller)[0] <= SLOWEST_GROWTH:
                A_K, B_K, C_K, D = controller
                controller = A_K, B_K, -1.2 * C_K, -1.2 * D
        statuses[str(as_policy(system, controller).status)] += 1
    print(f"loops with a pole above {SLOWEST_GROWTH}: {dict(statuses)}")
    require("no unstable loop is called simulated", not statuses["simulated"])

    for family, nodes in [("adjacency_spectrum", 20), ("swing", 10), ("springs", 10)]:
        system = instance(family, "ring", nodes)
        exact = synthesize(system, "sparse_gain", taps=2)
        gain = exact.controller.state_space()[3]
        seconds, design = timed(as_policy, system, gain, 2)
        require(f"{family} has its exact cost", abs(design.cost - exact.cost) <= design.cost_error)
        met.append(check_target(f"{family}, 20 states: seconds as a policy", seconds, most=1))
        seconds = timed(evaluate, system, gain, input_limit=1)[0]
        met.append(check_target("    and as a gain under a limit of 1", seconds, most=1))
    return met


def gnn() -> list[bool]:
    """The plants of the papers on such networks, with F = 4."""
    systems = [instance("adjacency_spectrum", "line_5nn", 20, seed) for seed in range(size(20, 1))]
    taps, ratios, times = size(4, 2), {}, {}
    for method, parameters in [("gnn", size({}, {"steps": 20})), ("refined", {})]:
        ratios[method], times[method] = [], []
        for seed, system in enumerate(systems):
            start = time.perf_counter()
            design = synthesize(
                system, method, taps=taps, leading_tap="scalar", parameters=parameters, seed=seed
            )
            times[method].append(time.perf_counter() - start)
            ratios[method].append(design.cost / theory.optimal_cost(system))
            floor = theory.cost_floor(system, taps, "any")
            require("no cost is below the floor", design.cost + design.cost_error >= floor)
        print(f"{method}: median cost ratio {median(ratios[method]):.4f}")
    return [
        check_target(
            "gnn over refined", median(ratios["gnn"]) / median(ratios["refined"]), most=1.025
        ),
        check_target("gnn: median seconds", median(times["gnn"]), most=6),
    ]


if __name__ == "__main__":
    parts = {"errors": errors, "gnn": gnn}
    met = [own for name in sys.argv[1:] or parts for own in parts[name]()]
    sys.exit(not all(met))
