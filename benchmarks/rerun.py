"""How long the project of `gss init benchmark` waits after an edit to its method.

python benchmarks/rerun.py [ROUNDS]

Each wait is set against that of a Snakefile with one empty rule, which is run in turn with it.
"""

import sys
import tempfile
from pathlib import Path
from statistics import median

import pandas as pd
import yaml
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
        config = yaml.safe_load(Path(project, "config/config.yaml").read_text())
        config["figures"] = {"ablation": config["figures"]["ablation"]}
        Path(project, "one.yaml").write_text(yaml.safe_dump(config))
        measured([*RUN, TABLE, *SMALLER], project)
        method, edits = Path(project, "mine.py"), []
        text = method.read_text()

        def after_an_edit(*words: str) -> float:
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
                after_an_edit(TABLE),
                after_an_edit("--configfile", "one.yaml"),
                after_an_edit(),
            )
            for _ in range(size(int(rounds), 1))
        ]
    base, table, one, everything = map(median, zip(*times, strict=True))
    print(f"one empty rule: {base:.1f} s")
    print(f"both figures and the report, {everything:.1f} s, over that: {everything / base:.2f}")
    met = [
        check_target(f"results.parquet, {table:.1f} s, over that", table / base, most=2),
        check_target(f"one figure and the report, {one:.1f} s, over that", one / base, most=2.5),
    ]
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
