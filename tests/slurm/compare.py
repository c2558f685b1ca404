"""Checks that a run through SLURM was grouped, succeeded, and equals a local one."""

import subprocess
import sys
from pathlib import Path

import pandas as pd

cluster, local = map(Path, sys.argv[1:])
tables = [pd.read_parquet(f / "results/quick/results.parquet") for f in (cluster, local)]
pd.testing.assert_frame_equal(*(t.drop(columns="seconds") for t in tables), check_exact=True)
states = subprocess.check_output("squeue -h -t all -o %T".split(), text=True).split()
jobs = len(list((cluster / "results/runs").rglob("*.parquet")))
assert set(states) == {"COMPLETED"} and len(states) < jobs, states
print(
    f"test-slurm passed: {len(tables[0])} equal rows; {jobs} solve jobs, {len(states)} submissions"
)
