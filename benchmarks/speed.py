"""The native solvers against CVXPY by mode and the paper's dense LMI, on its own instances.

python benchmarks/speed.py [--seeds 10] [--dense-seeds 3]
"""

import argparse
import sys
import warnings
from itertools import product
from statistics import geometric_mean

from common import ROOT, check_target, require_same_optimum, size, timed

from gss_methods import System, synthesize
from gss_methods.instances.paper import paper_instances

sys.path.append(str(ROOT / "tests"))
from reference import Plant, dense_program

METHODS, TAPS = ("robust_sls", "robust_projection"), size(range(3, 11), [2, 3])


def dense_scs(system: System, method: str, taps: int) -> None:
    """At SCS's default accuracy, which is far looser than ours."""
    with warnings.catch_warnings(action="ignore"):
        dense_program(Plant(*system.matrices()), method, taps, 10, 0.98, "hinf").solve(solver="SCS")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=size(10, 1))
    parser.add_argument("--dense-seeds", type=int, default=3)
    arguments = parser.parse_args()
    systems = dict(paper_instances(size(10, 3), range(arguments.seeds)))
    for solver in ("native", "clarabel"):  # imports are not part of a solve
        synthesize(systems[0], taps=3, solver=solver)

    met = []
    for norm in ("hinf", "l1"):
        native, clarabel, dense, pairs = [], [], [], []
        for seed, method, taps in product(systems, METHODS, TAPS):
            designs = []
            for times, solver in ((native, "native"), (clarabel, "clarabel")):
                settings = {"taps": taps, "norm": norm, "solver": solver}
                spent, design = timed(synthesize, systems[seed], method, **settings)
                times.append(spent)
                designs.append(design)
            if method == "robust_sls":
                pairs.append(designs)
            if norm == "hinf" and seed < arguments.dense_seeds:
                dense.append((timed(dense_scs, systems[seed], method, taps)[0], native[-1]))
        require_same_optimum(pairs)
        ours, theirs = geometric_mean(native), geometric_mean(clarabel)
        print(f"{norm}, {len(native)} solves: native {ours:.4f} s, Clarabel {theirs:.4f} s")
        met.append(check_target(f"{norm}: Clarabel / native", theirs / ours, least=4))
        if dense:
            theirs, ours = map(geometric_mean, zip(*dense, strict=True))
            print(f"{norm}, {len(dense)} solves: native {ours:.4f} s, dense SCS {theirs:.1f} s")
            met.append(check_target("hinf: dense LMI with SCS / native", theirs / ours, least=200))
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
