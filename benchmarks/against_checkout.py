"""The CPU of the paper's solves and of the default run, here and in another checkout, in turn.

python benchmarks/against_checkout.py OTHER_CHECKOUT [ROUNDS]
"""

import os
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from common import ROOT, SOLVER_GAP, check_target, measured, require, size, smaller

SOLVES = """
from itertools import product
from gss_methods import synthesize
from gss_methods.instances.paper import paper_instances
systems = [system for _, system in paper_instances(10, range(25))]
for system, taps in product(systems, range(3, 11)):
    synthesize(system, "naive_projection", taps=taps)
    for method, norm in product(("robust_sls", "robust_projection"), ("hinf", "l1")):
        synthesize(system, method, taps=taps, norm=norm)
"""


def cpu(checkout: Path, whole_run: bool, tables: list[pd.DataFrame]) -> float:
    """The table of a whole run is added to `tables`."""
    os.environ["PYTHONPATH"] = str(checkout)
    run = [
        "-m",
        "snakemake",
        "-s",
        checkout / "Snakefile",
        "--cores",
        2,
        "--config",
        "name=paper",
        *smaller(),
    ]
    solves = size(SOLVES, SOLVES.replace("range(25)", "[0]").replace("range(3, 11)", "[7]"))
    with tempfile.TemporaryDirectory() as folder:
        wall, seconds, _ = measured(
            [sys.executable, *(run if whole_run else ["-c", solves])], folder
        )
        if whole_run:
            print(f"{checkout}: {wall:.1f} s of wall time")
            tables.append(pd.read_parquet(Path(folder, "results/paper/results.parquet")))
        return seconds


def main(other: str, rounds: str = "2") -> int:
    met, tables = [], []
    for what, whole_run in (("solves", False), ("default run", True)):
        pairs = [
            [cpu(c, whole_run, tables) for c in (ROOT, Path(other).resolve())]
            for _ in range(size(int(rounds), 1))
        ]
        here, there = (sum(times) / len(times) for times in zip(*pairs, strict=True))
        met.append(check_target(f"{what}: {here:.1f} CPU s / {there:.1f}", here / there, most=1.1))
    ours, theirs = (table["cost"] for table in tables[:2])
    same = len(ours) == len(theirs) and np.allclose(ours, theirs, rtol=SOLVER_GAP)
    require(f"both checkouts give the same {len(ours):,} costs", same and np.isfinite(ours).any())
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if sys.argv[1:] else __doc__)
