"""Designs on a spectral interval: a million nodes, their price, and their rivals as N grows.

python benchmarks/interval.py [million] [price] [growth]
"""

import json
import resource
import subprocess
import sys
from itertools import product
from statistics import median

from common import check_target, instance, require, size, timed

# isort: split
import numpy as np
from scipy import sparse

from gss_methods import System, synthesize
from gss_methods.arguments.settings import Settings
from gss_methods.controllers.simulation import simulate
from gss_methods.evaluation.evaluator import evaluate
from gss_methods.instances.graphs import generate
from gss_methods.problem import Candidate, checked_problem

LOCAL = {"taps": 3, "leading_tap": "scalar"}
PLANT = {"A": [1.2, -1], "B": 1}


def grid(nodes):
    return generate("grid", nodes, np.random.default_rng(0)).laplacian() / 8


def designed(S, spectrum="auto"):
    system = System.from_filters(S, **PLANT, spectrum=spectrum)
    return system, synthesize(system, **LOCAL)


def one_size(nodes):
    """In a process of its own, for the sake of its peak memory."""
    S, x = grid(nodes), np.random.default_rng(0).normal(size=nodes)
    designed(grid(16))  # imports are not part of a design
    spent, (system, design) = timed(designed, S)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
    figures = {
        "nodes": nodes,
        "certified": bool(design.certified),
        "seconds": spent,
        "peak": peak,
        "product": min(timed(S.dot, x)[0] for _ in range(20)),
    }

    history, taps, runtime = np.ones((30, nodes)), np.ones(30), design.controller.runtime()

    def plain_step():
        history[0] = x - taps @ history
        history[1] = (S @ history[0] - 0.5 * history[0]) / 0.3
        history[2] = (S @ history[1] - 0.5 * history[1] - 0.3 * history[0]) / 0.3
        return taps @ history

    figures["plain"] = min(timed(plain_step)[0] for _ in range(8))
    figures["step"] = median(timed(runtime.step, x)[0] for _ in range(24))
    rng, nothing = np.random.default_rng(1), slice(0)
    noise = (rng.normal(size=nodes) for _ in range(50))
    costs = simulate(system, design.controller.runtime(), noise, (nothing, nothing)).stage_costs
    print(
        json.dumps(
            figures
            | {
                "cost": design.cost,
                "error": design.cost_error,
                "simulated": np.sqrt(costs[20:].mean()),
            }
        )
    )


def million():
    tenth, whole = (
        json.loads(subprocess.check_output([sys.executable, __file__, str(n)]))
        for n in size((316**2, 10**6), (16, 25))
    )
    print(tenth, whole, sep="\n")
    for run in (tenth, whole):
        require(f"the design for {run['nodes']:,} nodes is certified", run["certified"])
        # The simulated cost is a mean over 30 steps at each node, and so has a sampling error.
        share = 0.005 + 4 / np.sqrt(30 * run["nodes"])
        require(
            f"its simulated cost is within {share:.1%} of its estimate",
            abs(run["simulated"] / run["cost"] - 1) <= share,
        )
    return [
        check_target(
            "S to a certified design, in sparse products",
            whole["seconds"] / whole["product"],
            most=1000,
        ),
        check_target("peak MB", whole["peak"], most=1500),
        check_target("time / that at a tenth", whole["seconds"] / tenth["seconds"], most=12),
        check_target("memory / that at a tenth", whole["peak"] / tenth["peak"], most=12),
        check_target("a step / plain SciPy", whole["step"] / whole["plain"], most=3),
        check_target(
            "% between simulated and estimated cost",
            100 * abs(whole["simulated"] / whole["cost"] - 1),
            most=0.5,
        ),
    ]


def price():
    """Each interval design is evaluated again on the true modes."""
    met, faults = [], []
    for family in size(("diffusion", "polynomial", "swing", "springs", "platoon"), ["diffusion"]):
        ratios = []
        for graph, nodes in product(
            ("ring", "grid", "geometric", "small_world"), size((100, 1000), [3])
        ):
            exact, wide = (instance(family, graph, nodes, interval=flag) for flag in (False, True))
            own, design = (synthesize(system, **LOCAL) for system in (exact, wide))
            if not design.certified:
                ratios += [np.inf] if own.certified else []
                continue
            # Lanczos's scale of S may differ in the last digits, so diagonalise this very plant.
            same = System.from_plant(*wide.matrices())
            problem = checked_problem(
                same, Settings(taps=3, horizon=10, gamma=0.98, norm="hinf", leading_tap="scalar")
            )
            change = np.linalg.lstsq(problem.basis, design.controller.basis.at(same.spectrum))[0]
            moved = np.einsum("jk,tkab->tjab", change, design.controller.coefficients)
            moved[0, 1:, : moved.shape[-1]] = 0
            true = evaluate(problem, Candidate(moved))
            faults.append(
                true.delta_norm > design.delta_norm
                or abs(true.cost - design.cost) > design.cost_error
            )
            ratios.append(true.cost / own.cost)
        met.append(
            check_target(
                f"{family}: worst {max(ratios):.4f}; median cost / that for the true modes",
                median(ratios),
                most=1.01,
            )
        )
    require(
        f"on the true modes, each of {len(faults)} designs has the norm and cost that it stated",
        faults and not any(faults),
    )
    return met


def growth():
    """CPU seconds from the matrices to a design, and its cost over the root of N."""
    designed(grid(16))
    for nodes in size((100, 1024, 4096, 10_000, 99_856, 10**6), [16]):
        S, unit = grid(nodes), sparse.eye_array(nodes)
        ways = {"interval": lambda S=S: designed(S)[1]}
        if nodes <= 4096:
            ways["modes"] = lambda S=S: designed(S, None)[1]
        if nodes <= 10**5:
            ways["local_sls"] = lambda S=S, unit=unit: synthesize(
                System.from_plant(S, 1.2 * unit - S, unit), "local_sls", taps=3
            )
        statuses = set()
        for name, way in ways.items():
            spent, design = timed(way)
            statuses.add(design.status)
            figures = (
                design.cost / nodes**0.5,
                design.controller.messages_per_step / nodes,
                design.controller.stored_per_node,
            )
            print(
                f"N = {nodes:,}, {name}: {spent:.2f} s; "
                f"cost, messages and storage a node {np.round(figures, 4)}",
                flush=True,
            )
        require(f"every design for N = {nodes:,} is stable", statuses == {"stable"})
    return []


if __name__ == "__main__":
    if sys.argv[1:] and sys.argv[1].isdigit():
        sys.exit(one_size(int(sys.argv[1])))
    parts = {part.__name__: part for part in (million, price, growth)}
    outcomes = [met for name in sys.argv[1:] or parts for met in parts[name]()]
    sys.exit(not all(outcomes))
