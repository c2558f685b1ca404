"""The tutorial runs to its end, prints what it says, and is what examples/ holds."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from pipeline import ROOT

TEXT = (ROOT / "docs/tutorial.md").read_text()
BLOCKS = re.findall(r"(?:as `([\w.]+)`:\n\n)?```(\w+)\n(.*?)```", TEXT, re.S)
FILES = {name: code for name, _, code in BLOCKS if name}
PYTHON, SHELL = (
    "\n".join(code for name, kind, code in BLOCKS if kind == wanted and not name)
    for wanted in ("python", "sh")
)


def test_the_examples_are_the_tutorials_own_text():
    assert sorted(FILES) == ["own_only.py", "sweep.yaml"]
    assert all((ROOT / "examples" / name).read_text() == code for name, code in FILES.items())
    assert (ROOT / "examples/tutorial.py").read_text().endswith(PYTHON)


@pytest.mark.snakemake
@pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")
def test_it_runs_to_its_end(tmp_path):
    for name, code in (FILES | {"tutorial.py": PYTHON}).items():
        (tmp_path / name).write_text(code)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    script = ["sh", "-ec", f"python tutorial.py\n{SHELL}"]
    lines = subprocess.check_output(
        script, cwd=tmp_path, env=os.environ | {"PATH": path}, text=True
    )
    lines = lines.splitlines()
    ratios = [float(line.split()[1]) for line in lines[:4]]
    assert ratios == pytest.approx([1.003, 1.002, 1.011, 1.033], abs=1e-3)
    assert "unstable" in lines[4] and float(lines[5].split()[-1]) == pytest.approx(1.09, abs=0.01)
    assert len(pd.read_parquet(tmp_path / "results/tutorial/results.parquet")) == 12
    first, *others = map(float, lines[-1].split())
    assert first < 0 and others == [0] * 11
