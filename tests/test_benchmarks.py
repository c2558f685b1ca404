"""Each benchmark script runs to its end at a tiny size, so that none falls behind the code."""

import os
import shutil
import subprocess
import sys

import pytest
from pipeline import ROOT

HELPERS = {"common", "catalogues"}
ARGUMENTS = {
    "against_checkout": [ROOT],
    "rerun": [ROOT],
    "power_networks": ["identical", "case.m"],
    "robustness --plants textbook": [],
}
SCRIPTS = sorted({path.stem for path in ROOT.glob("benchmarks/*.py")} - HELPERS | set(ARGUMENTS))
CASE = "mpc.bus = [1 3;2 1;3 1];\nmpc.branch = [1 2 0 0.1 0 0 0 0 0 0 1;2 3 0 0.2 0 0 0 0 0 0 1];"


@pytest.mark.snakemake
@pytest.mark.parametrize("script", SCRIPTS)
def test_it_runs(script, tmp_path):
    if script == "memory_and_delay" and not shutil.which("cc"):
        pytest.skip("there is no C compiler")
    (tmp_path / "case.m").write_text(CASE)
    name, *words = script.split()
    command = [sys.executable, ROOT / f"benchmarks/{name}.py", *words, *ARGUMENTS.get(script, [])]
    tiny = os.environ | {"GSS_TINY": "1"}
    run = subprocess.run(command, cwd=tmp_path, env=tiny, capture_output=True, text=True)
    assert run.returncode == 0 and any(map(str.isdigit, run.stdout)), run.stdout + run.stderr
