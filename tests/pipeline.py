"""A private copy of the checkout, in which tests run Snakemake and edit code."""

import os
import re
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pandas as pd
import yaml

ROOT = Path(__file__).resolve().parents[1]
TINY = {
    "name": "t",
    "nodes": [5],
    "seeds": 2,
    "methods": ["naive_projection", "robust_sls"],
    "norms": ["hinf"],
    "taps": [3],
    "horizons": [3],
}
TIMELESS = ["seconds"]


def copy_checkout(target):
    for name in ("gss_methods", "workflow", "profiles", "config", "examples"):
        shutil.copytree(ROOT / name, target / name)
    for name in ("Snakefile", "environment.yml", "pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, target)


class Run:
    def __init__(self, finished):
        self.code, self.text = finished.returncode, finished.stdout
        self.rules = Counter(re.findall(r"^ *(?:local)?rule (\w+):", self.text, re.M))
        # Each solve job as (method, setting, seeds).
        pattern = r"output: results/runs/[^/]+/N\d+/(\w+)-\w+/([^/]+)/(\S+)\.parquet"
        self.solves = sorted(re.findall(pattern, self.text))
        self.methods = {method for method, _, _ in self.solves}


class Project:
    def __init__(self, folder, checkout="checkout"):
        self.checkout, self.work = folder / checkout, folder / "work folder"
        copy_checkout(self.checkout)
        (self.work / "config").mkdir(parents=True)
        self.configure()

    def configure(self, **changes):
        (self.work / "config/config.yaml").write_text(yaml.safe_dump(TINY | changes))

    def command(self, *words):
        snakefile = self.checkout / "Snakefile"
        return [sys.executable, "-m", "snakemake", "-s", snakefile, "-d", self.work, "-c2", *words]

    def call(self, command, check=True, **environment):
        run = Run(
            subprocess.run(
                command,
                cwd=self.work,
                env=os.environ | environment,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                text=True,
                timeout=600,
            )
        )
        assert not check or run.code == 0, run.text
        return run

    def run(self, *words, check=True, **environment):
        return self.call(self.command(*words), check, **environment)

    def solve(self, *words, check=True):
        """As far as results.parquet, which spares the plots."""
        return self.run("--until", "aggregate", *words, check=check)

    def gss(self, *words, check=True):
        command = [sys.executable, "-m", "gss_methods.cli.main", *words]
        return self.call(command, check, PYTHONPATH=str(self.checkout))

    def edit(self, module, old, new):
        path = self.checkout / "gss_methods" / module
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new))

    def rows(self, name="t"):
        return pd.read_parquet(self.work / "results" / name / "results.parquet")

    def job_files(self):
        return sorted((self.work / "results/runs").rglob("*.parquet"))
