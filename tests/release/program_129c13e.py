"""A user's program, written against release 129c13e. It uses what that release added.

Do not adapt it to later releases. Run by that release, it wrote everything in saved_129c13e/:

    PYTHONPATH=<checkout of 129c13e> python program_129c13e.py saved_129c13e
"""

import contextlib
import io
import json
import os
import shutil
import sys
import tempfile
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
from program import fields, gss, plain
from program_355de22 import answer, controller_figures

from gss_methods import Controller, InputError, System, evaluate, load_results, synthesize, theory
from gss_methods.cli.main import main

ONE_WAY = np.diag([0.0, 1, 1, 1]) - np.eye(4, k=-1)
BOTH_WAYS = nx.laplacian_matrix(nx.path_graph(4)).toarray()
A = np.diag([1.1, 1.3, 1.2, 1.4]) - 0.2 * ONE_WAY
GAINS = {"plant.npz": 1.0, "weak_1.npz": 0.7, "weak_2.npz": 0.4}
OWN_FILES = {
    "scale.txt": "0.9\n",
    "own.py": """\
from pathlib import Path

import numpy as np
from scipy.linalg import solve_discrete_are

AXES = ("taps", "delay", "scenarios")


def design(problem, *, weight=1.0, cap=10.0, rounds=1, form="gain", broken=False):
    if broken:
        raise RuntimeError("it was asked to fail")
    _, A, _, Q, R = problem.system.matrices()
    B = np.mean([plant.matrices()[2] for plant in (problem.system, *problem.scenarios)], axis=0)
    P = solve_discrete_are(A, B, Q, weight * R)
    K = -np.linalg.solve(weight * R + B.T @ P @ B, B.T @ P @ A)
    problem.record(cut_off=np.linalg.norm(K[~problem.pattern]), plants=1 + len(problem.scenarios))
    scale = float(Path(__file__).with_name("scale.txt").read_text()) ** rounds
    K = np.clip(scale * K * problem.pattern, -cap, cap)
    if form == "memory" or problem.scenarios:
        unit = np.eye(len(A))
        return problem.memory(0.2 * unit, K, 0.05 * unit, K)
    return problem.gain(K)
""",
    "chain.py": """\
import networkx as nx
import numpy as np

from gss_methods import System


def chain(graph, growth, coupling, one_way, gain):
    links = nx.to_numpy_array(graph)
    links = np.tril(links) if one_way else links
    L, unit = np.diag(links.sum(axis=1)) - links, np.eye(len(graph))
    return System.from_plant(L, growth * unit - coupling * L, gain * unit, directed=one_way)


def plant(graph, rng, *, coupling=0.2, one_way=False):
    return chain(graph, rng.uniform(0.8, 2.0), coupling, one_way, 1.0)


def scenarios(graph, rng, *, coupling=0.2, one_way=False):
    growth = rng.uniform(0.8, 2.0)
    return [chain(graph, growth, coupling, True, 0.8), chain(graph, growth, coupling, one_way, 0.3)]
""",
    "peaks.py": """\
import numpy as np


def metrics(system, design):
    _, A, B, _, _ = system.matrices()
    runtime, x, peak = design.controller.runtime(), np.eye(system.states)[0], 0.0
    for _ in range(10):
        u = runtime.step(x)
        x, peak = A @ x + B @ u, max(peak, np.abs(u).max())
    return {"peak": peak}
""",
}
CONFIG = {
    "name": "pinned",
    "family": "chain.py",
    "family_parameters": {"coupling": [0.1], "one_way": [False]},
    "directed": True,
    "graph": "path",
    "nodes": [3],
    "seeds": [0, 1, 4],
    "seeds_per_job": 2,
    "taps": [2],
    "methods": ["static_truncation", {"own.py": {"weight": [0.5], "cap": [0.8]}}],
    "metrics": ["peaks.py", "disk_margin"],
    "scenarios": "family",
    "design_for": ["nominal", "scenarios"],
    "labels": {"own": "Ours", "metric_peak": "peak input"},
}
OTHER_SOURCES = {
    "files": {
        "family": "file",
        "system": "weak_*.npz",
        "directed": True,
        "scenarios": "pla*.npz",
        "methods": [{"own.py": {"broken": [False, True], "form": ["gain", "memory"]}}],
    },
    "swing": {
        "family": "swing",
        "family_parameters": {"coupling": 1, "lightness": 1, "damping": [0.5, 1], "R": 2},
        "graph": "ring",
        "nodes": 4,
        "seeds": 1,
        "scenarios": "lines",
    },
    "platoon": {
        "family": "one_way_platoon",
        "family_parameters": {"leader": [False, True], "shuffled": False, "dt": 0.2},
        "graph": "path",
        "nodes": 3,
        "seeds": 1,
    },
}
NOT_FIGURES = ("seconds", "iterations", "message", "traceback", "against", "format_version")
TABLES = "results.parquet summary.parquet summary.csv config.json changes.csv".split()


def write_own_files():
    for name, text in OWN_FILES.items():
        Path(name).write_text(text)
    Path("config").mkdir(exist_ok=True)
    Path("config/config.yaml").write_text(json.dumps(CONFIG) + "\n")


def write_files():
    write_own_files()
    for name, gain in GAINS.items():
        np.savez(name, S=ONE_WAY, A=A, B=gain * np.eye(4))
    np.savez("no_graph.npz", A=A, B=np.eye(4))
    Path("chain.csv").write_text("from,to\na,b\nb,c\nc,d\n")


def one_way_plants():
    return [
        System.from_plant(ONE_WAY, A, gain * np.eye(4), directed=True) for gain in GAINS.values()
    ]


def designs():
    """None of these comes from a search, so each controller is fixed."""
    system, *weaker = one_way_plants()
    chosen = {"weight": 0.3, "cap": 0.85, "rounds": 2, "form": "memory", "broken": False}
    return {
        "gain": synthesize(system, "truncated_gain", taps=2),
        "memory": synthesize(system, "own.py", taps=3, delay=1, parameters=chosen),
        "scenarios": synthesize(system, "own.py", taps=2, scenarios=weaker),
        "nodewise": synthesize(system, "local_sls", taps=2, horizon=3),
    }


def library():
    found, (system, *weaker) = {}, one_way_plants()
    found["system"] = fields(system, ["nodes", "directed", "graph_symmetric"]) | {
        "optimum": theory.optimal_cost(system),
        "floors": [theory.cost_floor(system, taps, among="any") for taps in (1, 2, 4)],
    }
    for name, design in designs().items():
        found[name] = fields(design, ["status", "cost", "recorded", "scenario_costs"]) | {
            "controller": controller_figures(design.controller),
            "disk_margin": theory.disk_margin(system, design.controller),
            "on_weakest": fields(evaluate(weaker[-1], design.controller), ["status", "cost"]),
        }
    found["margins of plain gains"] = [theory.disk_margin(system, -k * A) for k in (0.0, 0.8)]
    # The least mean square over static gains is sharp, where each cost in it is not.
    design = synthesize(system, "sparse_gain", taps=2, scenarios=weaker)
    found["sparse_gain"] = [
        design.status,
        np.mean(np.square([design.cost, *design.scenario_costs])),
    ]
    # With memory, a better search may find less. The nominal optimum fails on these scenarios.
    for method, make in {
        "local_lqg": lambda gain: System.from_plant(ONE_WAY, A, gain * np.eye(4), directed=True),
        "filter_lqg": lambda gain: System.from_filters(BOTH_WAYS, [1.4, -0.2], gain),
    }.items():
        nominal, weak = make(1.0), make(0.2)
        found[method] = [
            evaluate(weak, synthesize(nominal, method, taps=2, scenarios=given).controller).status
            for given in (None, [weak])
        ]
    return plain(found)


def exit_status(line):
    with contextlib.redirect_stdout(io.StringIO()):
        return main(line.split())


def command_line():
    found, own = {}, "plant.npz --directed --taps 2 -p weight=0.3 --parameter form=memory"
    for line in (
        "inspect plant.npz --directed --taps 2",
        "inspect no_graph.npz --graph coupling --directed --taps 2",
        "inspect no_graph.npz --graph chain.csv --directed --taps 2",
        f"synthesize {own} --method own.py --scenarios weak_1.npz weak_2.npz -o k.npz",
        "simulate plant.npz k.npz --directed --steps 10 --impulse 1",
        "export k.npz --format c -o nodes --prefix pitch",
        f"compare {own} --also own.py --scenarios weak_1.npz",
    ):
        facts = answer(line)
        for prose in {"message", "suggestions", "iterations", "skipped"} & set(facts):
            facts[prose] = type(facts[prose]).__name__
        if "methods" in facts:
            rows = {row["method"]: row for row in facts["methods"]}
            facts["methods"] = {name: {"status": row["status"]} for name, row in rows.items()}
            facts["methods"]["own"] = without_prose(rows["own"])
        found[line] = facts
    found["prefix"] = "pitch_node_1" in Path("nodes/nodes/node_1.c").read_text()
    Path("empty").mkdir()
    with contextlib.chdir("empty"):
        found["init"] = [exit_status("init benchmark"), names_in(Path())]
    found["example"] = answer("synthesize plant.npz --directed --taps 2 --method empty/mine.py")[
        "exit"
    ]
    return plain(found)


def without_prose(row):
    return {
        key: value
        for key, value in row.items()
        if key == "messages_per_step" or not key.startswith(NOT_FIGURES)
    }


def records(table):
    rows = json.loads(table.to_json(orient="records", double_precision=15))
    return list(map(without_prose, rows))


def names_in(folder):
    names = (str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file())
    return dict.fromkeys(sorted(name for name in names if not name.startswith((".", "logs/"))))


def plant_figures(system):
    _, A, B, _, _ = system.matrices()
    return fields(system, ["nodes", "directed"]) | {"A": A.sum(axis=0), "B": B.sum(axis=0)}


def row_figures(results, row):
    system, scenarios = results.system(row), results.scenarios(row)
    found = {
        "setting": results.setting(row),
        "system": plant_figures(system),
        "scenarios": list(map(plant_figures, scenarios)),
    }
    try:
        controller = results.controller(row)
    except InputError:
        return plain(found | {"costs": None})
    return plain(found | {"costs": [evaluate(p, controller).cost for p in (system, *scenarios)]})


def experiment_figures(name):
    results = load_results(f"results/{name}")
    return {
        "folder": results.folder.name,
        "name": results.metadata["config"]["name"],
        "table": records(results.table),
        "rows": [row_figures(results, row) for row in results.table.index],
    }


def stored():
    """It needs the project of `make_project` in the working folder."""
    paired = load_results("results/pinned").paired("own", "static_truncation")
    return experiment_figures("pinned") | {"paired": records(paired)}


def make_tables(name, *words):
    gss("run", f"results/{name}/results.parquet", "--cores", "2", *words)


def make_project():
    """It runs twice, so that changes.csv has rows."""
    write_own_files()
    for scale in ("0.8\n", OWN_FILES["scale.txt"]):
        Path("scale.txt").write_text(scale)
        make_tables("pinned")
    gss("prune")


def prune(line):
    """Its exit status, and whether it deleted anything."""
    before = set(Path("results").rglob("*"))
    return [exit_status(line), bool(before - set(Path("results").rglob("*")))]


def next_run():
    """It needs the project of `make_project` in the working folder, and goes on from there."""
    Path("scale.txt").write_text("0.7\n")
    wider = {"family_parameters": {"coupling": 0.1, "one_way": [False, True]}}
    Path("config/config.yaml").write_text(json.dumps(CONFIG | wider | {"save_controllers": True}))
    gss("run", "--cores", "2")
    folder = Path("results/pinned")
    found = {line: prune(line) for line in ("prune --dry-run", "prune")} | stored()
    found["files"] = names_in(folder)
    for name in ("summary.csv", "changes.csv", "tables/paired.csv"):
        found[name] = records(pd.read_csv(folder / name))
    found["labels"] = [
        "Ours" in (folder / name).read_text() for name in ("tables/summary.tex", "report.html")
    ]
    found["controllers"] = {
        path.name: Controller.load(path).runtime().step(np.arange(3.0))
        for path in sorted(folder.glob("controllers/*.npz"))
    }
    return plain(found)


def other_sources():
    found = {}
    for name, keys in OTHER_SOURCES.items():
        config = {"taps": 2, "methods": "truncated_gain"} | keys
        Path(f"{name}.yaml").write_text(json.dumps(config))
        make_tables(name, "--configfile", f"{name}.yaml")
        found[name] = experiment_figures(name)
    table = load_results("results/files").table
    found["tracebacks"] = table["traceback"].notna().tolist()
    found["replays"] = [exit_status(f"replay results/files {row}") for row in table.index]
    found["prune --unsolved"] = prune("prune --unsolved")
    return found


def save(folder):
    project = folder / "project"
    with tempfile.TemporaryDirectory() as work, contextlib.chdir(work):
        make_project()
        kept = [*OWN_FILES, "config/config.yaml", "results/pinned/.stamps/outcomes.parquet"]
        kept += [f"results/pinned/{name}" for name in TABLES]
        for shared in ("results/runs", "results/instances"):
            kept += [path for path in Path(shared).rglob("*") if path.is_file()]
        for path in kept:
            (project / path).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, project / path)
    with tempfile.TemporaryDirectory() as work, contextlib.chdir(work):
        shutil.copytree(project, work, dirs_exist_ok=True)
        figures = {part.__name__: part() for part in (stored, next_run)}
    with tempfile.TemporaryDirectory() as work, contextlib.chdir(work):
        write_files()
        figures |= {part.__name__: part() for part in (library, command_line, other_sources)}
        for name, design in designs().items():
            design.controller.save(folder / f"controller_{name}.npz")
    (folder / "figures.json").write_text(json.dumps(figures) + "\n")


if __name__ == "__main__":
    save(Path(os.path.abspath(sys.argv[1])))
