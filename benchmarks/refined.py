"""`refined` against robust SLS on 50 of the paper's instances.

python benchmarks/refined.py [--first-seed 0]
"""

import argparse
from statistics import median

from common import require_no_cost_below, require_refined_no_worse, size, timed

from gss_methods import synthesize, theory
from gss_methods.instances.paper import paper_instances
from gss_methods.solvers.descent import filter_search


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=0, help="0 gives the paper's own 50")
    parser.add_argument(
        "--block-objective",
        action="store_true",
        help="descend the objective for larger nodes, to see what the scalar one is worth",
    )
    parser.add_argument("--instances", type=int, default=size(50, 1))
    arguments = parser.parse_args()
    first = arguments.first_seed
    if arguments.block_objective:
        filter_search.ScalarObjective = filter_search.FilterObjective
        filter_search.FilterObjective.QUICK = True
    systems = [
        system for _, system in paper_instances(10, range(first, first + arguments.instances))
    ]
    optima = [theory.optimal_cost(system) for system in systems]
    print("leading tap, F | robust SLS, refined: stable | median cost / optimum | time ratio")
    ratios = {"robust_sls": [], "refined": []}
    for leading_tap in ("free", "scalar"):
        for taps in size(range(2, 7), [6]):
            stable, costs, times = [], [], []
            for method in ratios:
                runs = [
                    timed(synthesize, s, method, taps=taps, leading_tap=leading_tap)
                    for s in systems
                ]
                stable.append(sum(design.status == "stable" for _, design in runs))
                own = [d.cost / o for (_, d), o in zip(runs, optima, strict=True)]
                ratios[method] += own
                costs.append(median(own))
                times.append(median(spent for spent, _ in runs))
            print(
                f"{leading_tap}, {taps} | {stable[0]}, {stable[1]} | "
                f"{costs[0]:.3f}, {costs[1]:.3f} | {times[1] / times[0]:.1f}",
                flush=True,
            )
    require_no_cost_below("the optimum", ratios["robust_sls"] + ratios["refined"])
    require_refined_no_worse(robust=ratios["robust_sls"], refined=ratios["refined"])


if __name__ == "__main__":
    main()
