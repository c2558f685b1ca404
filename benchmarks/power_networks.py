"""Synthetic dynamics on MATPOWER cases, through the pipeline.

python benchmarks/power_networks.py diffusion|identical|unlike CASE.m [CASE.m ...]

The last two are swing dynamics on the lines' susceptances, with identical or unlike machines.
"""

import sys
import tempfile
from pathlib import Path

from common import measured, require, require_no_cost_below, size, snakemake

from gss_methods.arguments.limits import DENSE_STATES, MAX_WHOLE_STATES
from gss_methods.experiment.tables import read_table
from gss_methods.readers.graph_files import read_graph

SWING = {"family": "swing", "weights": "susceptance", "seeds": 1, "taps": [2], "norms": ["hinf"]}
STUDIES = {
    "diffusion": {"family": "diffusion", "seeds": 3, "methods": ["robust_sls"], "taps": [2, 3, 5]},
    "identical": SWING | {"methods": ["robust_sls", "refined", "sparse_gain"]},
    "unlike": SWING
    | {
        "heterogeneities": [0.3],
        "horizons": [4],
        "methods": ["refined", "sparse_gain", "local_sls"],
    },
}
SHOWN = ["method", "norm", "taps", "stable", "certified", "cost_ratio_median", "seconds_median"]


def applicable(study: str, states: int) -> list[str]:
    """Return the methods of a study that are not skipped on a swing plant of this size."""
    limits = {"sparse_gain": DENSE_STATES}
    limits |= {"refined": MAX_WHOLE_STATES} if study == "unlike" else {}
    return [method for method in STUDIES[study]["methods"] if states <= limits.get(method, states)]


def main(study: str, cases: list[Path]) -> None:
    for case in cases:
        reading = read_graph(case)
        norms = ["hinf", "l1"] if reading.graph.nodes <= 300 else ["hinf"]
        config = {"graph": str(case.resolve()), "leading_taps": ["scalar"], "norms": norms}
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "case.yaml").write_text(repr(config | STUDIES[study]))
            wall, _, peak = measured(
                snakemake("--configfile", "case.yaml", *size([], ["--until", "aggregate"])), folder
            )
            summary = read_table(Path(folder, "results/case/summary.parquet"))[0].to_pandas()
        print(f"{case.name}: {reading}; {wall:.0f} s, largest job {peak:.0f} MB")
        print(summary[SHOWN].to_string(index=False), flush=True)
        methods = applicable(study, states=2 * reading.graph.nodes)
        require(f"the summary has rows for {methods}", set(summary["method"]) == set(methods))
        require_no_cost_below("the optimum", summary["cost_ratio_median"].dropna())


if __name__ == "__main__":
    if len(sys.argv) < 3 or sys.argv[1] not in STUDIES:
        sys.exit(__doc__)
    main(sys.argv[1], [Path(word) for word in sys.argv[2:]])
