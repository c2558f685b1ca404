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


@pytest.mark.full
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
    nominal, robust = (list(map(float, line.split())) for line in lines[4:6])
    assert nominal == pytest.approx([6, 17, 1.033, 0.714], abs=2e-3)
    assert robust[:3] == pytest.approx([17, 17, 1.048], abs=2e-3)
    assert len(pd.read_parquet(tmp_path / "results/tutorial/results.parquet")) == 12
    first, *others = map(float, lines[-1].split())
    assert first < 0 and others == [0] * 11


SECOND = (ROOT / "docs/benchmark-your-method.md").read_text()


def test_the_second_tutorial_shows_its_files():
    files = list((ROOT / "examples/benchmark").glob("*.*"))
    assert len(files) == 4 and all(path.read_text() in SECOND for path in files)


@pytest.mark.full
@pytest.mark.snakemake
def test_the_second_tutorial_finds_its_bug_and_writes_its_table(tmp_path):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"

    def run(script, answers=""):
        options = {"cwd": tmp_path, "env": os.environ | {"PATH": path}, "input": answers}
        done = subprocess.run(["sh", "-ec", script], capture_output=True, text=True, **options)
        return done.returncode, done.stdout + done.stderr

    start, first, broken, mended, paper = re.findall(r"```sh\n(.*?)```", SECOND, re.S)
    assert "80 solves: 80 stable" in run(start + first)[1]
    assert run(broken)[1].endswith(re.search(r"```text\n(.*?)```", SECOND, re.S)[1])
    code, text = run("gss replay results/ponds 10 --pdb", "p 1000 * weight\nq\n")
    assert code == 1 and "(Pdb) 250.0" in text
    code, text = run(mended)
    assert code == 0 and "80 of 80 solves reused" in text and "stable 0 -> 60" in text
    assert (tmp_path / "results/ponds/tables/paired.tex").read_text().count("0/0/10") == 6

    if shutil.which("pdflatex"):
        (tmp_path / "paper.tex").write_text(re.search(r"```latex\n(.*?)```", SECOND, re.S)[1])
        code, text = run(paper)
        assert code == 0 and "Overfull" not in text and "(1 page," in text
