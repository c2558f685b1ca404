"""What the pipeline adds to the default run's solves, and how it copes with 100,000 of them.

python benchmarks/overhead.py
"""

import math
import os
import sys
import tempfile
from contextlib import chdir
from functools import partial
from pathlib import Path

from common import check_target, measured, require, size, snakemake

LARGE = {
    "seeds": 250,
    "methods": ["robust_sls", "robust_projection"],
    "taps": [3, 4, 5, 6, 7],
    "horizons": [4, 6, 8, 10, 12],
    "gammas": [0.9, 0.98],
    "leading_taps": ["free", "scalar"],
} | size({}, {"seeds": 50, "taps": [3], "horizons": [4], "gammas": [0.9]})
DEFAULT = size({"seeds": 50}, {"seeds": 1, "taps": [7], "norms": ["hinf"]})


def solve_default() -> None:
    from gss_methods import synthesize
    from gss_methods.experiment.config import validate
    from gss_methods.experiment.planning.plan import Plan
    from gss_methods.experiment.recipe import arguments_of
    from gss_methods.instances.paper import paper_instances

    systems = [system for _, system in paper_instances(10, range(DEFAULT["seeds"]))]
    for setting in Plan(validate(DEFAULT)).settings():
        for system in systems:
            synthesize(system, setting["method"], **arguments_of(setting))


def stand_in_rows() -> None:
    """Store the large sweep. Each row copies one real solve: only gathering is measured.

    Each row has ten recorded values.
    """
    from gss_methods import synthesize
    from gss_methods.experiment.config import validate
    from gss_methods.experiment.planning.plan import Plan
    from gss_methods.experiment.rows import design_columns, instance_columns, write_rows
    from gss_methods.experiment.seeds import block_seeds, new_blocks
    from gss_methods.instances.paper import paper_instances

    ((_, system),) = paper_instances(10, [0])
    row = design_columns(synthesize(system, taps=7), system, 0.03)
    row |= {"diameter": 6, "cost": 1e6} | instance_columns(system)
    row |= {f"metric_{k}": 1.0 + k for k in range(10)}

    def write(block: str, path: Path) -> dict[str, str]:
        write_rows(path, [row | {"seed": seed} for seed in block_seeds(block)])
        return {}

    plan = Plan(validate(LARGE))
    for point in plan.points:
        for block in new_blocks(plan.config.seed_list, 50):
            plan.store.add("copy", point.rows, block, partial(write, block))


def main() -> int:
    if len(sys.argv) > 1:  # a part that runs in a process of its own
        {"solve": solve_default, "stand-in": stand_in_rows}[sys.argv[1]]()
        return 0
    import pandas as pd  # here, so that the parts above are not timed for it

    myself = [sys.executable, os.path.abspath(__file__)]
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        Path("default.yaml").write_text(repr(DEFAULT))
        small = measured(snakemake("--dry-run", "--configfile", "default.yaml"), folder)[0]
        alone = measured([*myself, "solve"], folder)[1]
        wall, cpu, peak = measured(snakemake("--configfile", "default.yaml"), folder)
        print(f"default run: {wall:.0f} s, {cpu:.0f} CPU s; its solves alone: {alone:.0f} CPU s")
        print(f"pipeline CPU / CPU in one process: {cpu / alone:.2f}")
        met = [check_target("largest process, MB", peak, most=500)]

    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        Path("large.yaml").write_text(repr(LARGE))
        solves = (
            2 * LARGE["seeds"] * math.prod(len(v) for v in LARGE.values() if isinstance(v, list))
        )
        large = measured(snakemake("--dry-run", "--configfile", "large.yaml"), folder)[0]
        print(f"dry runs: default {small:.1f} s; {solves:,} solves {large:.1f} s")
        met.append(check_target("large dry run, s", large, most=5 * small + solves / 5000))
        measured([*myself, "stand-in"], folder)
        gather = snakemake("--configfile", "large.yaml", "--until", "aggregate")
        wall, _, peak = measured(gather, folder)
        met.append(check_target(f"aggregation in {wall:.0f} s, MB", peak, most=1000))
        rows = pd.read_parquet("results/large/results.parquet", columns=["metric_9"])
        require(
            f"all {solves:,} stored rows are gathered", (rows["metric_9"] == 10).sum() == solves
        )
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
