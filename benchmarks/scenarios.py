"""Designing for every single line outage: what it costs, and its time and memory.

python benchmarks/scenarios.py [ROWSxCOLUMNS ...]
"""

import sys
import tracemalloc
from typing import Any

from common import ROOT, check_target, require, require_no_cost_below, size, timed

# isort: split
import numpy as np

from gss_methods import evaluate, synthesize, theory

sys.path.append(str(ROOT / "tests"))
from plants import machines
from reference import output_loop, seven


def designed(system: Any, scenarios: list[Any]) -> tuple[Any, float, float]:
    """The design, its CPU seconds, and the most bytes that it held."""
    seconds, design = timed(synthesize, system, "local_lqg", taps=2, scenarios=scenarios)
    tracemalloc.start()
    synthesize(system, "local_lqg", taps=2, scenarios=scenarios)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return design, seconds, peak


def main(grids: list[str]) -> int:
    met = []
    small, others = machines(1, 2, V=0.01)
    synthesize(small, "local_lqg", taps=2, scenarios=others)  # so that no import is timed
    for grid in grids or size(["3x4", "4x4", "5x5"], ["1x3"]):
        system, outages = machines(*map(int, grid.split("x")), V=0.01)
        plants, runs = [system, *outages], [designed(system, own) for own in ([], outages)]
        optima = np.array([theory.optimal_cost(plant) for plant in plants])
        floors = np.array([theory.cost_floor(plant, 2, among="any") for plant in plants])
        for aim, (design, seconds, _) in zip(("the nominal plant", "all"), runs, strict=True):
            costs = np.array([evaluate(plant, design.controller).cost for plant in plants])
            dense = [output_loop(seven(p), design.controller.state_space()) for p in plants]
            checked = [cost if radius < 1 else np.inf for radius, cost in dense]
            print(
                f"{grid}, for {aim}: stable on {np.isfinite(costs).sum()} of {len(costs)}; nominal "
                f"{costs[0] / optima[0]:.4f}, worst {(costs / optima).max():.4f}; root mean square "
                f"{np.mean(costs**2) ** 0.5:.3f}, its floor {np.mean(floors**2) ** 0.5:.3f}; disk "
                f"margin {theory.disk_margin(system, design.controller):.2f}; {seconds:.2f} s"
            )
            require("the dense Lyapunov costs agree", np.allclose(costs, checked, rtol=1e-7))
            require_no_cost_below("its floor", costs / floors)
        (_, *nominal), (_, *robust) = runs
        met.append(check_target("time ratio", robust[0] / nominal[0], most=3 * len(plants)))
        met.append(check_target("memory ratio", robust[1] / nominal[1], most=len(plants)))
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
