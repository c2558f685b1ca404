"""Robust SLS with three taps on diffusion over large geometric graphs.

python benchmarks/scale.py
"""

import sys
import tempfile
import tracemalloc
from pathlib import Path
from statistics import geometric_mean

from common import check_target, instance, measured, require_same_optimum, size, timed

from gss_methods import Design, System, synthesize


def diffusion(nodes: int, seed: int = 0) -> System:
    return instance("diffusion", "geometric", nodes, seed)


def solved(system: System, norm: str = "hinf", solver: str = "native") -> tuple[float, Design]:
    """CPU time after the eigendecomposition, with the evaluation on all modes, and the design."""
    spent, design = timed(synthesize, system, taps=3, norm=norm, solver=solver)
    print(
        f"  N = {system.nodes}, {norm}, {solver}: {spent:.2f} s, {design.status}, "
        f"cost {design.cost:.5f} {design.message}",
        flush=True,
    )
    if solver == "native" and not design.certified:
        sys.exit("the native solver gave no certified design")
    return spent, design


def main() -> int:
    if sys.argv[1:] == ["large-l1"]:
        solved(diffusion(1000), "l1")
        return 0
    with tempfile.TemporaryDirectory() as folder:
        wall, _, peak = measured([sys.executable, Path(__file__).resolve(), "large-l1"], folder)
    met = [check_target(f"l1 at N = 1000 in {wall:.0f} s, MB", peak, most=4000)]

    for solver in ("native", "clarabel"):  # imports are not part of a solve
        synthesize(diffusion(10), taps=3, solver=solver)
    small, large = (
        geometric_mean(solved(diffusion(n, s))[0] for s in range(size(3, 1))) for n in (200, 2000)
    )
    met.append(check_target("hinf: N = 2000 / N = 200", large / small, most=3))

    system = diffusion(2000)
    tracemalloc.start()
    synthesize(system, taps=3)
    matrices = tracemalloc.get_traced_memory()[1] / (8 * 2000**2)
    tracemalloc.stop()
    met.append(check_target("hinf at N = 2000: N x N matrices beyond the system", matrices, most=2))

    pairs = []
    for nodes, norm, target in ((1000, "hinf", 20), (100, "l1", 100)):
        system = diffusion(nodes)
        (slow, theirs), (quick, ours) = solved(system, norm, "clarabel"), solved(system, norm)
        pairs.append((ours, theirs))
        ratio = slow / quick
        met.append(check_target(f"{norm} at N = {nodes}: Clarabel / native", ratio, least=target))
    require_same_optimum(pairs)
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
