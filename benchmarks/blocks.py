"""H-infinity solves with several states a node and with no modes, and `refined` on the families.

python benchmarks/blocks.py [speed] [sizes] [refined]
"""

import sys
import warnings
from statistics import geometric_mean, median

from common import (
    ROOT,
    check_target,
    instance,
    require_no_cost_below,
    require_refined_no_worse,
    require_same_optimum,
    size,
    timed,
)

from gss_methods import Design, System, synthesize, theory

sys.path.append(str(ROOT / "tests"))
from reference import Plant, dense_program

LOCAL = {"taps": 2, "leading_tap": "scalar", "horizon": size(10, 3)}


def solved(system: System, solver: str = "native") -> tuple[float, Design]:
    spent, design = timed(synthesize, system, solver=solver, **LOCAL)
    if solver == "native" and not design.certified:
        sys.exit(f"{system}: {design.status}. {design.message}")
    return spent, design


def seconds(system: System) -> float:
    return solved(system)[0]


def dense_scs(system: System) -> None:
    """Solve robust SLS as one dense program by SCS, at a default accuracy far looser than ours."""
    with warnings.catch_warnings(action="ignore"):
        model = dense_program(
            Plant(*system.matrices()), "robust_sls", gamma=0.98, norm="hinf", **LOCAL
        )
        model.solve(solver="SCS")


def speed() -> list[bool]:
    for solver in ("native", "clarabel"):  # imports are not part of a solve
        solved(instance("swing", "ring", 3), solver)
    met = []
    for states, families in ((2, ("swing", "springs")), (3, ("platoon",))):
        systems = [instance(f, "line_knn", 8, seed) for f in families for seed in range(size(3, 1))]
        times, designs = [], []
        for solver in ("native", "clarabel"):
            runs = [solved(system, solver) for system in systems]
            times.append(geometric_mean(spent for spent, _ in runs))
            designs.append([design for _, design in runs])
        require_same_optimum(zip(*designs, strict=True))
        ours, theirs = times
        met.append(
            check_target(
                f"{states} states: Clarabel {theirs:.2f} s / {ours:.3f} s", theirs / ours, least=10
            )
        )
        small, large = (
            geometric_mean(
                seconds(instance(f, "geometric", n, seed))
                for f in families
                for seed in range(size(2, 1))
            )
            for n in (200, 2000)
        )
        met.append(
            check_target(
                f"{states} states: N = 2000, {large:.2f} s / N = 200, {small:.2f} s",
                large / small,
                most=3,
            )
        )
    systems = [instance("swing", "line_knn", 6, seed, spread=0.3) for seed in range(size(3, 1))]
    ours, theirs = (
        geometric_mean(map(seconds, systems)),
        geometric_mean(timed(dense_scs, s)[0] for s in systems),
    )
    return [
        *met,
        check_target(
            f"no modes, 12 states: dense SCS {theirs:.1f} s / {ours:.3f} s", theirs / ours, least=50
        ),
    ]


def sizes() -> list[bool]:
    for nodes in (25, 50, 100):
        system = instance("swing", "grid", nodes, spread=0.3)
        print(f"no modes, {2 * nodes} states: {seconds(system):.1f} s", flush=True)
    return []


def refined() -> list[bool]:
    met = []
    for family, spread, most in (
        ("swing", 0, 1.01),
        ("springs", 0, 1.01),
        ("platoon", 0, 1.01),
        ("swing", 0.3, 1.02),
    ):
        systems = [instance(family, "grid", 16, seed, spread=spread) for seed in range(size(5, 1))]
        before, after = (
            [synthesize(s, method, **LOCAL).cost / theory.optimal_cost(s) for s in systems]
            for method in ("robust_sls", "refined")
        )
        require_no_cost_below("the optimum", before + after)
        require_refined_no_worse(robust=before, refined=after)
        robust, best = median(before), median(after)
        met.append(
            check_target(f"{family} at {spread}: robust SLS {robust:.4f}, refined", best, most=most)
        )
    return met


if __name__ == "__main__":
    parts = {part.__name__: part for part in (speed, sizes, refined)}
    outcomes = [met for name in sys.argv[1:] or parts for met in parts[name]()]
    sys.exit(not all(outcomes))
