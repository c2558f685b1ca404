"""Diffusion on MATPOWER cases, through the pipeline. l1 is added up to 300 buses.

python benchmarks/power_networks.py CASE.m [CASE.m ...]
"""

import sys
import tempfile
from pathlib import Path

from common import measured, snakemake

from gss_methods.experiment.tables import read_table
from gss_methods.readers.graph_files import read_graph


def main(cases: list[Path]) -> None:
    for case in cases:
        graph = read_graph(case)
        config = {
            "family": "diffusion",
            "graph": str(case.resolve()),
            "seeds": 3,
            "methods": ["robust_sls"],
            "norms": ["hinf", "l1"] if len(graph.names) <= 300 else ["hinf"],
            "taps": [2, 3, 5],
            "leading_taps": ["scalar"],
        }
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "case.yaml").write_text(repr(config))
            wall, _, peak = measured(snakemake("--configfile", "case.yaml"), folder)
            summary = read_table(Path(folder, "results/case/summary.parquet"))[0].to_pandas()
        print(f"{case.name}: {len(graph.names)} buses, {len(graph.edges)} edges, ", end="")
        print(
            f"diameter {summary['diameter_mean'][0]:.0f}; {wall:.0f} s, largest job {peak:.0f} MB"
        )
        shown = ["norm", "taps", "solves", "certified", "cost_ratio_median", "seconds_median"]
        print(summary[shown].to_string(index=False), flush=True)


if __name__ == "__main__":
    main([Path(word) for word in sys.argv[1:]] or sys.exit(__doc__))
