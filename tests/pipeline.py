"""A working folder in which tests run the pipeline: in their own process, or through Snakemake."""

import io
import logging
import os
import re
import shutil
import subprocess
import sys
import warnings
from collections import Counter
from contextlib import chdir, contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path

import pandas as pd
import yaml

from gss_methods.cli.main import main as gss_main
from gss_methods.experiment.config_files import load_config
from gss_methods.experiment.jobs.main import main as job_main
from gss_methods.experiment.planning.launch import launch
from gss_methods.experiment.planning.progress import closing_message
from gss_methods.experiment.planning.targets import Request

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


class Outcome:
    """What a command printed, and the jobs that Snakemake listed in that."""

    def __init__(self, code, text):
        self.code, self.text = code, text
        self.rules = Counter(re.findall(r"^ *(?:local)?rule (\w+):", text, re.M))


class Planned:
    """What the planner decided. `solves` has the setting and the seeds of each task."""

    def __init__(self, run, steps, text):
        self.run, self.steps, self.text, self.code = run, steps, text, 0
        self.rules = Counter(job.rule for job in run.jobs.values())
        self.solves = [
            (run.every_point[task.points[0]].setting, task.seeds) for task in self.tasks("solve")
        ]
        self.methods = {setting["method"] for setting, _ in self.solves}
        self.count = sum(len(seeds) for _, seeds in self.solves)

    def tasks(self, rule):
        return [task for job in self.run.jobs.values() if job.rule == rule for task in job.tasks]


class Project:
    def __init__(self, folder):
        self.checkout, self.work = ROOT, folder / "work folder"
        (self.work / "config").mkdir(parents=True)
        self.configure()

    def configure(self, **changes):
        (self.work / "config/config.yaml").write_text(yaml.safe_dump(TINY | changes))

    def write(self, **files):
        """Each keyword is a Python file of that name."""
        for name, text in files.items():
            self.save(f"{name}.py", text)

    def save(self, name, text):
        (self.work / name).parent.mkdir(parents=True, exist_ok=True)
        (self.work / name).write_text(text, encoding="utf-8")

    def rows(self, name="t"):
        return pd.read_parquet(self.work / "results" / name / "results.parquet")

    def stored(self):
        """The files that hold solves and evaluations."""
        return sorted((self.work / "results/runs").rglob("*.npz"))

    def logs(self):
        return "".join(path.read_text() for path in self.work.glob("results/logs/**/*.log"))

    # In the test's own process.

    def plan(self, slots=2, forced=(), targets=("all", "aggregate"), **overrides):
        request = Request(targets, forced)
        with chdir(self.work), warnings.catch_warnings(record=True, action="always") as caught:
            run, steps, _, notes = launch(load_config([], overrides), request, "", slots)
        return Planned(run, steps, "\n".join([*(str(w.message) for w in caught), *notes, ""]))

    def execute(self, planned, steps=("aggregate",), check=True):
        """Do what Snakemake would with --keep-going: run the jobs, and then the steps."""
        run, failed = planned.run, set()
        with chdir(self.work), redirect_stderr(io.StringIO()) as text:
            for name, job in run.jobs.items():
                if failed & set(job.after) or self.job(run, job.rule, "--job", name):
                    failed.add(name)
            for step in planned.steps:
                if step in steps and not failed and self.job(run, step):
                    failed.add(step)
            closing = closing_message(run, "aggregate" in planned.steps)
            shutil.rmtree(run.scratch)
        planned.text += text.getvalue() + closing
        planned.code = int(bool(failed))
        assert not (check and failed), planned.text
        return planned

    def job(self, run, rule, *words):
        log = self.work / f"results/logs/{rule}/job.{words[1] if words else 'step'}.log"
        log.parent.mkdir(parents=True, exist_ok=True)
        return job_main([run.scratch, rule, "--log", str(log), *words])

    def solve(self, check=True, **options):
        """As far as results.parquet, which spares the plots."""
        return self.execute(self.plan(**options), check=check)

    def finish(self, check=True, **options):
        planned = self.plan(**options)
        saved = ["export"] if planned.run.config["save_controllers"] else []
        return self.execute(planned, ["aggregate", "plot", *saved], check)

    def gss(self, *words, check=True):
        with chdir(self.work), redirect_stdout(io.StringIO()) as text, redirect_stderr(text):
            outcome = Outcome(gss_main(words), text.getvalue())
        assert not (check and outcome.code), outcome.text
        return outcome

    # In processes of their own.

    def use_a_copy(self, name="checkout"):
        """Run a private copy of the checkout from now on, whose code a test may edit."""
        self.checkout = self.work.parent / name
        copy_checkout(self.checkout)

    def command(self, *words):
        snakefile = self.checkout / "Snakefile"
        return [sys.executable, "-m", "snakemake", "-s", snakefile, "-d", self.work, "-c2", *words]

    def call(self, command, check=True, **environment):
        done = subprocess.run(
            command,
            cwd=self.work,
            env=os.environ | environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            timeout=600,
        )
        assert not check or done.returncode == 0, done.stdout
        return Outcome(done.returncode, done.stdout)

    def snakemake(self, *words, check=True, **environment):
        return self.call(self.command(*words), check, **environment)


def gss_command(*words):
    return [sys.executable, "-m", "gss_methods.cli.main", *words]


def assert_same_rows(first, second):
    pd.testing.assert_frame_equal(
        first.drop(columns=TIMELESS), second.drop(columns=TIMELESS), check_exact=True
    )


@contextmanager
def after_each_solve(calls):
    """Take the next function from the list and call it, each time that a job ends a solve."""

    def watch(record):
        if calls and record.msg.startswith("seed"):
            calls.pop(0)()
        return True

    (log := logging.getLogger("gss_methods.experiment.jobs.work")).addFilter(watch)
    try:
        yield
    finally:
        log.removeFilter(watch)
