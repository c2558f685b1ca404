"""Filters against node-wise controllers: config/which_method.yaml on several kinds of graph.

python benchmarks/which_method.py [GRAPH ...]

Each run stays in results/which_method_<graph>/, with its figures and report.
"""

import subprocess
import sys

from common import ROOT, require, require_no_cost_below, size, smaller, snakemake

from gss_methods.experiment.tables import read_table

GRAPHS = ("ring", "geometric", "small_world")
SHOWN = ["stable", "cost_ratio_median", "messages_per_step_median", "stored_per_node_median"]


def main(graphs: list[str]) -> None:
    for graph in graphs or size(GRAPHS, GRAPHS[:1]):
        name = f"which_method_{graph}"
        keys = ["--config", f"graph={graph}", f"name={name}", *smaller()]
        command = snakemake(
            "--quiet", "all", "--configfile", ROOT / "config/which_method.yaml", *keys
        )
        subprocess.run(list(map(str, command)), check=True)
        summary = read_table(f"results/{name}/summary.parquet")[0].to_pandas()
        table = summary.set_index(["graph", "heterogeneity", "nodes", "taps", "method"])
        print(table[[*SHOWN, "seconds_median"]].sort_index().round(3).to_string(), flush=True)
        require("the table has one row for each setting and method", table.index.is_unique)
        require_no_cost_below("the optimum", summary["cost_ratio_median"].dropna())


if __name__ == "__main__":
    main(sys.argv[1:])
