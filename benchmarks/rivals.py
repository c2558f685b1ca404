"""The node-wise methods: on the paper's instances and the next 50, against CVXPY, and at scale.

python benchmarks/rivals.py
"""

import sys
from math import isclose
from statistics import median

from common import ROOT, check_target, instance, require, require_no_cost_below, size, timed

# isort: split
import numpy as np

from gss_methods import synthesize, theory
from gss_methods.instances.paper import paper_instances

sys.path.append(str(ROOT / "tests"))
from plants import chain
from reference import Plant, local_program, within_hops

TARGETS = {2: (45, 1.16, 30), 3: (48, 1.025, 46), 4: (50, 1.005, 50)}
"""Stabilised by sparse_gain, its median cost over the optimum, and stabilised by local_sls."""


def on_the_papers_stream(first: int) -> list[bool]:
    systems, met = (
        [system for _, system in paper_instances(10, range(first, first + size(50, 1)))],
        [],
    )
    for taps, (stable, cost, local) in TARGETS.items():
        ratios, times = {}, {}
        for method in ("robust_sls", "sparse_gain", "local_sls"):
            runs = [timed(synthesize, s, method, taps=taps, leading_tap="scalar") for s in systems]
            ratios[method] = [
                d.cost / theory.optimal_cost(s) for (_, d), s in zip(runs, systems, strict=True)
            ]
            times[method] = median(spent for spent, _ in runs)
        require_no_cost_below("the optimum", np.concatenate(list(ratios.values())))
        where = f"seeds from {first}, F = {taps}"
        met += [
            check_target(
                f"{where}: sparse_gain stable",
                np.isfinite(ratios["sparse_gain"]).sum(),
                least=stable,
            ),
            check_target(f"{where}: its median", median(ratios["sparse_gain"]), most=cost),
            check_target(
                f"{where}: its time / robust SLS's",
                times["sparse_gain"] / times["robust_sls"],
                most=5,
            ),
            check_target(
                f"{where}: local_sls stable", np.isfinite(ratios["local_sls"]).sum(), least=local
            ),
        ]
    return met


def local_seconds(nodes: int) -> float:
    return min(
        timed(synthesize, chain(size(nodes, 5)), "local_sls", taps=3, horizon=20)[0]
        for _ in range(3)
    )


def main() -> int:
    met = on_the_papers_stream(0) + on_the_papers_stream(50)
    plant = Plant(*chain(count := size(50, 5)).matrices())
    near = within_hops(plant.S, 2, range(count), range(count))
    rival, energy = min(
        timed(lambda: local_program(plant, near, near, 20).solve("CLARABEL")) for _ in range(2)
    )
    cost = synthesize(chain(count), "local_sls", taps=3, horizon=20).cost
    require("local_sls and CVXPY find the same cost", isclose(cost**2, energy, rel_tol=1e-6))
    ours = local_seconds(50)
    met.append(
        check_target(
            f"local_sls at N = 50: CVXPY {rival:.2f} s / {ours:.4f} s", rival / ours, least=100
        )
    )
    small, large = local_seconds(1000), local_seconds(10_000)
    met.append(
        check_target(f"local_sls: N = 10,000, {large:.2f} s / N = 1,000", large / small, most=15)
    )
    system = instance("swing", "grid", 500, 0, 0.3)
    spent, design = timed(synthesize, system, "sparse_gain", taps=3)
    ratio = design.cost / theory.optimal_cost(system)
    print(f"sparse_gain at 1,000 states: {ratio:.5f} times the optimum, in {spent:.0f} s")
    require_no_cost_below("the optimum", [ratio])
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
