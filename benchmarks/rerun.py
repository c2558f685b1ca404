"""How long the project of `gss init benchmark` waits after an edit to its method.

python benchmarks/rerun.py [ROUNDS]

Each wait is set against that of a Snakefile with one empty rule, which is run in turn with it.
"""

import re
import sys
import tempfile
from pathlib import Path
from statistics import median

import pandas as pd
from common import check_target, measured, require, size

GSS = [sys.executable, "-m", "gss_methods.cli.main"]
RUN = [*GSS, "run", "--cores", 2]
SMALLER = size([], ["--config", "seeds=1"])
TABLE = "results/ponds/results.parquet"
DRAWN = ["results/ponds/figures/ablation.pdf", "results/ponds/report.html"]


def main(rounds: str = "7") -> int:
    with tempfile.TemporaryDirectory() as project, tempfile.TemporaryDirectory() as empty:
        Path(empty, "Snakefile").write_text('rule all:\n    shell: "true"\n')
        measured([*GSS, "init", "benchmark"], project)
        config = Path(project, "config/config.yaml")
        both = config.read_text()
        one = re.sub(r"  tradeoff: .*\n", "", both)
        measured([*RUN, TABLE, *SMALLER], project)
        method, edits = Path(project, "mine.py"), []
        text = method.read_text()

        def after_an_edit(keys: str, *words: str) -> float:
            config.write_text(keys)
            edits.append(number := len(edits))
            method.write_text(text.replace("record(", f"record(edit={number}, "))
            seconds = measured([*RUN, *words, *SMALLER], project)[0]
            own = pd.read_parquet(Path(project, TABLE)).query("method == 'mine'")
            require(f"the rows come from edit {number}", set(own["metric_edit"]) == {number})
            is_drawn = all(Path(project, name).exists() for name in DRAWN)
            require("the figure and the report are new, or gone", is_drawn != (TABLE in words))
            return seconds

        nothing = [sys.executable, "-m", "snakemake", "--cores", 2]
        times = [
            (
                measured(nothing, empty)[0],
                after_an_edit(both, TABLE),
                after_an_edit(one),
                after_an_edit(both),
            )
            for _ in range(size(int(rounds), 1))
        ]
    base, table, single, everything = map(median, zip(*times, strict=True))
    print(f"one empty rule: {base:.1f} s")
    print(f"both figures and the report, {everything:.1f} s, over that: {everything / base:.2f}")
    met = [
        check_target(f"results.parquet, {table:.1f} s, over that", table / base, most=2),
        check_target(
            f"one figure and the report, {single:.1f} s, over that", single / base, most=2.5
        ),
    ]
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
