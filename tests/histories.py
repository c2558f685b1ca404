"""Random histories of what a researcher does to a project, and a check of the results they end in.

Each edit changes one number, and the code records every number that it reads. So each row is
checked against what the files say, and the whole table against a run from scratch.
"""

import os
import random
import shutil
import signal

from pipeline import Project, after_each_solve, assert_same_rows

from gss_methods import evaluate, load_results

METHOD = """
import glob, os, sys
import numpy as np
sys.path.insert(0, "far")
import beside, distant
AXES, FILES = ("taps",), ("declared.txt",)
shared = np.random.default_rng(0)

def design(problem, *, weight={default}):
    try:
        optional = float(open("optional.txt").read())
    except FileNotFoundError:
        optional = 0
    problem.record(
        method={method}, beside=beside.V, distant=distant.V, optional=optional, weight=weight,
        data=np.loadtxt("results/tuning/data.txt"), globbed=len(glob.glob("many/*.txt")),
        declared=os.path.getsize("declared.txt"), plant=problem.system.matrices()[3][0, 0],
        random=problem.rng.random() + shared.random() + np.random.rand(),
    )
    return problem.gain(-(0.5 + {method} / 10 + weight / 100) * np.eye(3))
"""
FAMILY = """
import numpy as np
from gss_methods import System

def plant(graph, rng, *, shift=0.0):
    Q = (10 * {family} + np.loadtxt("family.txt")) * np.eye(3)
    return System.from_plant(graph, np.diag(rng.uniform(0.5, 1, 3) + shift), np.eye(3), Q=Q)

def scenarios(graph, rng):
    return [plant(graph, rng, shift=0.01)] * {family}
"""
METRIC = """
def metrics(system, design):
    data = float(open("metric.txt").read())
    return {{"own": 10 * {metric} + data, "of_design": design.recorded.get("method", 0)}}
"""
FILES = {
    "mine.py": METHOD,
    "ponds.py": FAMILY,
    "peaks.py": METRIC,
    "beside.py": "V = {beside}",
    "far/distant.py": "V = {distant}",
    "results/tuning/data.txt": "{data}",
    "family.txt": "{family_data}",
    "metric.txt": "{metric_data}",
}
NUMBERS = "method default beside distant data family family_data metric metric_data".split()
NUMBERS += ["optional", "globbed", "declared"]
KEYS = {
    "name": ["t", "other"],
    "seeds": [2, 3, "1-3", [0, 3]],
    "seeds_per_job": [None, 1, 2],
    "taps": [1, [1, 2]],
    "methods": ["mine.py", [{"mine.py": {"weight": [1, 2]}}], ["truncated_gain", "mine.py"]],
    "metrics": [["peaks.py"], [], ["disk_margin", "peaks.py"]],
    "scenarios": [[], "family"],
    "design_on": ["own", {"family_shift": -0.1}, ["own", {"family_shift": -0.1}]],
    "input_limits": [["inf"], [20], ["inf", 20]],
    "losses": [[0], [0, 0.01]],
    "labels": [{}, {"mine": "Ours"}],
}


class History:
    def __init__(self, folder, seed):
        self.folder, self.random, self.copies = folder, random.Random(seed), 0
        self.project, self.story = Project(folder / "0"), []
        self.numbers = dict.fromkeys(NUMBERS, 1) | {"optional": 0}
        self.config = {key: values[0] for key, values in KEYS.items()}
        self.write(self.project)

    def write(self, project):
        """Bring a project's files to the present numbers. Those that are so already stay as is."""
        numbers = self.numbers
        texts = {name: text.format(**numbers) for name, text in FILES.items()}
        texts |= {"declared.txt": "." * numbers["declared"]}
        texts |= {"optional.txt": str(numbers["optional"]) if numbers["optional"] else None}
        texts |= {f"many/{k}.txt": "" if k < numbers["globbed"] else None for k in range(3)}
        for name, text in texts.items():
            if text is None:
                (project.work / name).unlink(missing_ok=True)
            elif not (path := project.work / name).exists() or path.read_text() != text:
                project.save(name, text)
        project.configure(family="ponds.py", graph="ring", nodes=3, **self.config)

    def edit(self):
        name = self.random.choice(NUMBERS)
        least = 0 if name in ("optional", "globbed") else 1
        self.numbers[name] = self.random.choice(
            [v for v in range(least, 4) if v != self.numbers[name]]
        )
        self.story.append(f"{name} = {self.numbers[name]}")
        self.write(self.project)

    def configure(self):
        key = self.random.choice(list(KEYS))
        self.config[key] = self.random.choice(KEYS[key])
        self.story.append(f"{key}: {self.config[key]}")
        self.write(self.project)

    def dry_run(self):
        self.project.plan()

    def run(self):
        """Run to the end, and compare each recorded value with the file that it came from."""
        text = self.project.solve(slots=self.random.choice([1, 2, None])).text
        rows, n = self.project.rows(self.config["name"]), self.numbers
        own = rows[rows["method"] == "mine"]
        expected = {k: n[k] for k in "method beside distant data optional globbed declared".split()}
        expected |= {"plant": 10 * n["family"] + n["family_data"], "weight": own["method_weight"]}
        if self.config["metrics"]:
            expected |= {"own": 10 * n["metric"] + n["metric_data"], "of_design": n["method"]}
        statuses = own["input_limit"].map({float("inf"): "stable", 20: "simulated"})
        assert len(own) and (own["status"] == statuses).all(), "status"
        for name, value in expected.items():
            assert (own[f"metric_{name}"] == value).all(), name
        assert not self.config["scenarios"] or (own["scenarios"] == n["family"]).all()
        assert "out of date" not in text

    def run_and_edit_meanwhile(self):
        """Files are saved between two solves, and half of the time that edit is undone later."""

        def undo():
            self.numbers = before
            self.write(self.project)

        self.edit()
        before = dict(self.numbers)
        with after_each_solve([self.edit, self.random.choice([undo, self.edit])]):
            self.project.solve()

    def run_and_kill(self):
        self.edit()
        calls = [dict] * self.random.randrange(3) + [lambda: os.kill(os.getpid(), signal.SIGKILL)]
        if not (child := os.fork()):
            try:
                with after_each_solve(calls):
                    self.project.solve()
            finally:
                os._exit(0)
        os.waitpid(child, 0)

    def prune(self):
        self.project.gss("prune")

    def forget(self):
        shutil.rmtree(self.project.work / ".snakemake", ignore_errors=True)

    def copy(self):
        """As `cp -r` does, which gives each file a new time."""
        self.copies += 1
        old, self.project = self.project.work, Project(self.folder / str(self.copies))
        shutil.copytree(old, self.project.work, dirs_exist_ok=True, copy_function=shutil.copy)

    def compare_with_a_run_from_scratch(self):
        self.run()
        assert not self.project.plan().rules
        self.write(scratch := Project(self.folder / "scratch"))
        scratch.solve()
        results = load_results(self.project.work / "results" / self.config["name"])
        assert_same_rows(results.table, scratch.rows(self.config["name"]))
        for row in results.table.query("status == 'stable'").index[-2:]:
            cost = evaluate(results.system(row), results.controller(row)).cost
            assert abs(cost / results.table["cost"][row] - 1) < 1e-9


ACTIONS = {"edit": 5, "configure": 3, "run": 3, "run_and_edit_meanwhile": 2, "run_and_kill": 2}
ACTIONS |= {"dry_run": 1, "prune": 1, "forget": 1, "copy": 1}


def check_history(folder, seed, length=10):
    """Raises an AssertionError that tells the story, if a result is ever stale."""
    history = History(folder, seed)
    actions = history.random.choices(list(ACTIONS), list(ACTIONS.values()), k=length)
    try:
        for action in ["run", *actions, "compare_with_a_run_from_scratch"]:
            history.story.append(action)
            getattr(history, action)()
    except AssertionError as error:
        raise AssertionError(f"seed {seed}: {'; '.join(history.story)}: {error}") from error
    return actions
