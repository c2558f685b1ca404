"""Checks the runs of run.sh: their rows, and what they asked the scheduler for."""

import subprocess
import sys
from pathlib import Path

import pandas as pd

work = Path(sys.argv[1])
listing = subprocess.check_output(["squeue", "-h", "-t", "all", "-o", "%Z|%T|%C|%m|%l"], text=True)


def submissions(folder):
    lines = [line.split("|") for line in listing.splitlines()]
    return [line[1:] for line in lines if line[0] == str(work / folder)]


def minutes(limit):
    *hours, rest, _ = map(int, limit.split(":"))
    return 60 * sum(hours) + rest


tables = [pd.read_parquet(work / f / "results/quick/results.parquet") for f in ("cluster", "local")]
pd.testing.assert_frame_equal(*(t.drop(columns="seconds") for t in tables), check_exact=True)
asked = submissions("cluster")
print("quick.yaml, as state, CPUs, memory and time:", asked)
assert {(state, cpus) for state, cpus, _, _ in asked} == {("COMPLETED", "1")}
# The instances, their floors, and one job for each method, with room for a hang of an hour.
assert len(asked) == 4 and 60 < max(minutes(limit) for *_, limit in asked) < 70

rows = pd.read_parquet(work / "own/results/ponds/results.parquet")
print("an own family, method and metrics:", submissions("own"))
assert len(rows) == 16 and rows[["metric_peak_input", "scenarios"]].notna().all(axis=None)

rows = pd.read_parquet(work / "faults/results/faults/results.parquet").set_index("taps")
asked = submissions("faults")
print("faults:", asked, rows[["seed", "status", "message"]], sep="\n")
assert {cpus for _, cpus, _, _ in asked} == {"2"}
assert rows["status"].tolist().count("unsolved") == 2 and len(rows) == 6
assert "time limit" in "".join(rows.loc[2, "message"]) and "SIGSEGV" in "".join(
    rows.loc[3, "message"]
)
memory = {
    state: int(size.rstrip("M"))
    for state, _, size, _ in sorted(asked, key=lambda a: int(a[2][:-1]))
}
assert [state for state, *_ in asked].count("FAILED") == 1
assert memory["COMPLETED"] == 2 * memory["FAILED"]
# Six solves, and once more the one that ran out of memory: the retry repeated nothing else.
assert len((work / "faults/calls").read_text()) == 7
print("test-slurm passed")
