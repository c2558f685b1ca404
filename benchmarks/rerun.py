"""How long the project of `gss init benchmark` waits after an edit to its method.

python benchmarks/rerun.py [ROUNDS]

Each wait is set against that of a Snakefile with one empty rule, which is run in turn with it.
"""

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


def main(rounds: str = "7") -> int:
    with tempfile.TemporaryDirectory() as project, tempfile.TemporaryDirectory() as empty:
        Path(empty, "Snakefile").write_text('rule all:\n    shell: "true"\n')
        measured([*GSS, "init", "benchmark"], project)
        measured([*RUN, TABLE, *SMALLER], project)
        method, edits = Path(project, "mine.py"), []
        text = method.read_text()

        def after_an_edit(*targets: str) -> float:
            edits.append(number := len(edits))
            method.write_text(text.replace("record(", f"record(edit={number}, "))
            seconds = measured([*RUN, *targets, *SMALLER], project)[0]
            own = pd.read_parquet(Path(project, TABLE)).query("method == 'mine'")
            require(f"the rows come from edit {number}", set(own["metric_edit"]) == {number})
            return seconds

        nothing = [sys.executable, "-m", "snakemake", "--cores", 2]
        times = [
            (measured(nothing, empty)[0], after_an_edit(TABLE), after_an_edit())
            for _ in range(size(int(rounds), 1))
        ]
    base, table, everything = map(median, zip(*times, strict=True))
    print(f"one empty rule: {base:.1f} s; with all figures and the report: {everything:.1f} s")
    print(f"all figures and the report, over one empty rule: {everything / base:.2f}")
    what = f"results.parquet, {table:.1f} s, over one empty rule"
    return int(not check_target(what, table / base, most=2))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
