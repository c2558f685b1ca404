"""A user's program, written against release 355de22. It uses what that release added.

Do not adapt it to later releases. Run by that release, it wrote everything in saved_355de22/:

    PYTHONPATH=<checkout of 355de22> python program_355de22.py saved_355de22
"""

import contextlib
import io
import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import control
import networkx as nx
import numpy as np
import pandas as pd
from program import DESIGN, fields, gss, plain, table_figures
from scipy import io as matrix_io

from gss_methods import Controller, System, evaluate, synthesize, theory
from gss_methods.cli.main import main

GRAPH = nx.path_graph("abcd")
S = nx.laplacian_matrix(GRAPH).toarray() / 4
SWING = [[[0.9, 0.3], [0, 0.7]], [[0, 0], [-0.3, 0]]]
PUSH, ANGLE = [[0], [1]], [[1, 0]]
A = np.kron(np.eye(4), SWING[0]) + np.kron(S, SWING[1]) + np.diag(np.arange(8) / 200)
B, C = np.kron(np.eye(4), PUSH), np.kron(np.eye(4), ANGLE)
RATES = (A - np.eye(8)) / 0.2
SYSTEM = "nodes states inputs outputs names output_nodes graph_symmetric"
CONTROLLER = """nodes states inputs outputs names taps horizon delay dt leading_tap local
rounds_per_step messages_per_step stored_per_node interval"""
OWN_METHOD = """
from pathlib import Path

import numpy as np

AXES, NEEDS, SENSORS = ("taps", "delay"), "memory", True

def design(problem):
    system, size = problem.system, float(Path(__file__).with_name("size.txt").read_text())
    gain = -size * problem.pattern / (1 + problem.lags)
    if problem.taps == 1:
        return problem.gain(gain)
    unit = np.eye(system.nodes)
    return problem.memory(0.5 * unit, gain, 0.1 * unit, gain)
"""
CONFIG = {
    "name": "pinned",
    "family": "swing",
    "graph": ["ring", "grid"],
    "nodes": [4],
    "seeds": [1],
    "sensors": "positions",
    "sensing": 1,
    "sensor_noises": [0.1],
    "noise": "inputs",
    "delays": [0, 1],
    "methods": ["sparse_gain", "own.py"],
    "taps": [2],
    "save_controllers": True,
}
OTHER_SOURCES = {
    "filters": ["family=springs", "graph=ring", "noise=states"],
    "file": ["family=file", "system=rates.mat", "dt=0.2", "ignore=W", "sensors=states"],
}
MEASUREMENTS = np.cos(np.arange(24.0) ** 2).reshape(6, 4)


def systems():
    model, table = control.ss(RATES, B, C, 0), pd.DataFrame(S, list("abcd"), list("abcd"))
    return {
        "sensed": System.from_plant(GRAPH, A, B, W=0.5, C=C, V=0.1, output_nodes=range(4)),
        "model": System.from_control(GRAPH, model, dt=0.2, V=0.1),
        "modes": System.from_filters(S, SWING, PUSH, W=2, C=ANGLE, V=0.1),
        "interval": System.from_filters(S, SWING, PUSH, spectrum=(0, 1), C=ANGLE, V=0.1),
        "tables": System.from_plant(table, (1.1 * np.eye(4) - table).iloc[::-1], np.eye(4)),
    }


def designs():
    plants = systems()
    return {
        "gain": synthesize(plants["sensed"], "sparse_gain", taps=2, delay=1),
        "memory": synthesize(plants["model"], "own.py", taps=2, delay=0.5),
        "lqg": synthesize(plants["sensed"], "local_lqg", taps=2),
        "filter": synthesize(plants["modes"], "filter_lqg", taps=2, delay=1),
        "interval": synthesize(plants["interval"], "filter_lqg", taps=2),
        "late": synthesize(plants["tables"], "local_sls", taps=3, horizon=4, delay=1),
    }


def controller_figures(controller):
    runtime = controller.runtime()
    return plain(
        fields(controller, CONTROLLER.split())
        | {
            "played": [runtime.step(y) for y in MEASUREMENTS],
            "traffic": [runtime.rounds, runtime.messages],
            "state_space": [m.sum(axis=0) for m in controller.state_space()],
        }
    )


def write_files():
    Path("own.py").write_text(OWN_METHOD)
    Path("size.txt").write_text("0.05")
    Path("net.csv").write_text("from,to\na,b\nb,c\nc,d\n")
    matrix_io.savemat("rates.mat", {"S": S, "A": RATES, "B": B, "C": C, "W": 3.0})
    plant = {"A": 2 * A, "B2": 2 * B, "E": 2 * np.eye(8), "B1": B, "C2": C, "D21": np.eye(4)}
    np.savez("no_graph.npz", **plant, V=0.1, Ts=0.2, state_nodes=np.arange(8) // 2)


def library():
    """A search may end at another controller of the same cost, so only its cost is kept."""
    found, plants, made = {}, systems(), designs()
    for name, system in plants.items():
        found[f"system {name}"] = fields(system, SYSTEM.split()) | {
            "noise_model": [m.sum(axis=0) for m in system.noise_model()],
            "optimum": theory.optimal_cost(system),
            "floor": theory.cost_floor(system, 2, delay=1),
        }
    for name, design in made.items():
        found[f"design {name}"] = fields(design, ["status", "certified", "cost", "estimated"])
    for name in ("memory", "late"):
        found[name] = controller_figures(made[name].controller)
    found["evaluate"] = fields(evaluate(plants["sensed"], made["memory"].controller), DESIGN)
    found["floor"] = theory.cost_floor(plants["sensed"], taps=2, among="any", delay=0.5)
    found["gamma"] = theory.smallest_gamma(plants["tables"], taps=2, horizon=2, delay=1)
    return plain(found)


def answer(line):
    with contextlib.redirect_stdout(io.StringIO()) as out:
        code = main([*line.split(), "--json"])
    return json.loads(out.getvalue()) | {"exit": code}


def command_line():
    found, sensed = {}, "rates.mat --dt 0.2 --sensor-noise 0.1 --ignore W"
    for line in (
        f"inspect {sensed} --taps 2 --delay 1",
        "inspect no_graph.npz",
        "inspect no_graph.npz --graph net.csv --weights none",
        f"synthesize {sensed} --taps 2 --delay 1 --method own.py -o k.npz",
        f"simulate {sensed} k.npz --steps 20",
        "export k.npz --format mat -o k.mat",
        "export k.npz --format c -o nodes --force",
        "compare no_graph.npz --graph coupling --taps 1 --time-limit 100 --also own.py",
    ):
        facts = answer(line)
        for prose in {"message", "suggestions", "iterations", "skipped"} & set(facts):
            facts[prose] = type(facts[prose]).__name__
        if "methods" in facts:
            costs = {row["method"]: row["cost"] for row in facts["methods"]}
            facts["methods"] = {name: costs[name] for name in ("own", "sparse_gain")}
        found[line] = facts
    saved = matrix_io.loadmat("k.mat")
    found["mat"] = {key: saved[key].sum() for key in ("A", "B", "C", "D", "Ts", "sign", "delay")}
    for key in ("names", "output_names", "input_names"):
        found["mat"][key] = [cell.item() for cell in saved[key].ravel()]
    return plain(found)


def in_c():
    """What program_355de22.c prints, when it is built with a newly exported controller."""
    synthesize(systems()["model"], "own.py", taps=2, delay=1).controller.save("for_c.npz")
    answer("export for_c.npz --format c -o in_c")
    sources = [Path(__file__).with_suffix(".c"), "in_c/gss_node.c", *Path("in_c/nodes").glob("*.c")]
    flags = ["-std=c99", "-Wall", "-Wextra", "-Werror", "-pedantic", "-Iin_c"]
    subprocess.run(["cc", *flags, *sources, "-o", "users_program"], check=True)
    return [float(word) for word in subprocess.check_output(["./users_program"]).split()]


def pipeline():
    Path("config").mkdir(exist_ok=True)
    Path("config/config.yaml").write_text(json.dumps(CONFIG))
    gss("run", "--cores", "2")
    folder = Path("results/pinned")
    found = {
        "rows": table_figures(folder / "results.parquet"),
        "summary": table_figures(folder / "summary.parquet"),
        "files": dict.fromkeys(sorted(str(p.relative_to(folder)) for p in folder.rglob("[!.]*"))),
    }
    for row in found["rows"]:  # the least of a flat cost does not fix the poles
        row.pop("pole_radius")
    for name, source in OTHER_SOURCES.items():
        words = [f"name={name}", "methods=own.py", "delays=0", *source]
        gss("run", "--cores", "2", "--until", "aggregate", "--config", *words)
        found[name] = table_figures(f"results/{name}/results.parquet")
    return found


def save(folder):
    with tempfile.TemporaryDirectory() as work, contextlib.chdir(work):
        write_files()
        parts = (library, command_line, in_c, pipeline)
        figures = {part.__name__: part() for part in parts} | {"controllers": {}}
        for name, design in designs().items():
            design.controller.save(path := folder / f"controller_{name}.npz")
            figures["controllers"][name] = controller_figures(Controller.load(path))
        (folder / "figures.json").write_text(json.dumps(figures) + "\n")
        for name in ("results.parquet", "summary.parquet", "summary.csv", "config.json"):
            shutil.copy(f"results/pinned/{name}", folder)
        for name, pattern in {
            "instances_rows.npz": "instances/swing-ring*/*/*.npz",
            "instances_filters.npz": "instances/springs*/*/*.npz",
            "instances_file.npz": "instances/file*/*/*.npz",
            "job.parquet": "runs/swing-ring*d1.0/*/sparse_gain*/*/*.parquet",
            "usage.json": "runs/opened/own*/*.json",
        }.items():
            shutil.copy(next(Path("results").glob(pattern)), folder / name)


if __name__ == "__main__":
    save(Path(os.path.abspath(sys.argv[1])))
