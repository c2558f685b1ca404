"""Each benchmark script runs at a tiny size, where the facts that it requires must still hold."""

import os
import shutil
import subprocess
import sys
from math import inf, nan
from runpy import run_path
from types import SimpleNamespace

import pytest
from pipeline import ROOT

HELPERS = {"common", "catalogues"}
ARGUMENTS = {
    "against_checkout": [ROOT],
    "power_networks": ["identical", "case.m"],
    "robustness --plants blocks": [],
    "robustness --plants sensors": [],
    "robustness --plants textbook": [],
    "robustness --plants units": [],
}
SCRIPTS = sorted({path.stem for path in ROOT.glob("benchmarks/*.py")} - HELPERS | set(ARGUMENTS))
CASE = "mpc.bus = [1 3;2 1;3 1];\nmpc.branch = [1 2 0 0.1 0 0 0 0 0 0 1;2 3 0 0.2 0 0 0 0 0 0 1];"


@pytest.mark.full
@pytest.mark.parametrize("script", SCRIPTS)
def test_a_script_checks_its_results_and_they_are_right(script, tmp_path):
    if script == "memory_and_delay" and not shutil.which("cc"):
        pytest.skip("there is no C compiler")
    (tmp_path / "case.m").write_text(CASE)
    name, *words = script.split()
    command = [sys.executable, ROOT / f"benchmarks/{name}.py", *words, *ARGUMENTS.get(script, [])]
    tiny = os.environ | {"GSS_TINY": "1"}
    run = subprocess.run(command, cwd=tmp_path, env=tiny, capture_output=True, text=True)
    assert run.returncode == 0 and "WRONG: " not in run.stderr, run.stdout + run.stderr
    facts = [line for line in run.stdout.splitlines() if line.startswith("holds: ")]
    assert facts, f"the script never calls require():\n{run.stdout}"


@pytest.fixture
def common(monkeypatch):
    monkeypatch.setenv("GSS_TINY", "1")
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")  # the module sets it, and this restores it
    return SimpleNamespace(**run_path(str(ROOT / "benchmarks/common.py")))


def test_a_tiny_run_is_held_to_its_facts_but_not_to_its_targets(common, capsys):
    common.require("2 is even", True)
    assert capsys.readouterr().out == "holds: 2 is even\n"
    with pytest.raises(SystemExit, match="WRONG: .* 3 is even"):
        common.require("3 is even", False)
    assert common.check_target("seconds", 100, most=1)


@pytest.mark.parametrize("ratios", [[1.2, 0.999], [1.2, nan], [inf], []])
def test_costs_that_are_too_low_or_missing_are_wrong(common, ratios):
    common.require_no_cost_below("the optimum", [1, 1.2, inf])
    with pytest.raises(SystemExit, match="WRONG"):
        common.require_no_cost_below("the optimum", ratios)


@pytest.mark.parametrize(("ours", "theirs"), [(1.01, 1), (1, 1.01), (nan, 1), (1, nan)])
def test_solvers_that_disagree_or_were_never_compared_are_wrong(common, ours, theirs):
    def design(cost):
        status = "stable" if cost < inf else "infeasible"
        return SimpleNamespace(nominal_cost=cost, certified=cost < inf, status=status)

    common.require_same_optimum([(design(1), design(1.0001))])
    with pytest.raises(SystemExit, match="WRONG"):
        common.require_same_optimum([(design(ours), design(theirs))])
