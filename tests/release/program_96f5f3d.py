"""A user's program, written against release 96f5f3d. It uses what that release added.

Do not adapt it to later releases. Run by that release, it wrote everything in saved_96f5f3d/:

    PYTHONPATH=<checkout of 96f5f3d> python program_96f5f3d.py saved_96f5f3d
"""

import contextlib
import io
import json
import os
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
from program import DESIGN, fields, gss, plain, table_figures
from scipy import io as matrix_io
from scipy import sparse

from gss_methods import Controller, System, synthesize, theory
from gss_methods.cli.main import main

LINKS = np.diag([1.0, 0.7, 1.2, 0.9], 1)
S = (np.diag((LINKS + LINKS.T).sum(axis=1)) - LINKS - LINKS.T) / 4
SWING = [[[1, 0.2], [0, 0.8]], [[0, 0], [-0.6, 0]]]
PUSH = [[0], [1]]
A = np.kron(np.eye(5), SWING[0]) + np.kron(S, SWING[1]) + np.diag(np.arange(10) / 200)
B = np.kron(np.eye(5), PUSH)[:, [0, 1, 3, 4]]
OWNERS = {"state_nodes": np.repeat(np.arange(5), 2), "input_nodes": [0, 1, 3, 4]}
SYSTEM = "nodes states inputs names state_nodes input_nodes graph_symmetric interval mismatch"
CONTROLLER = """nodes states inputs names taps horizon leading_tap local rounds_per_step
messages_per_step stored_per_node interval"""
OWN_METHOD = """
import numpy as np
from gss_methods import theory

AXES, NEEDS = ("taps", "horizon"), "optimum"

def design(problem):
    system = problem.system
    gain = 0.9 * theory.optimal_gain(system) * problem.pattern
    if problem.horizon == 1:
        return problem.gain(gain)
    if problem.horizon == 2:
        unit = np.eye(system.states)
        return problem.nodewise([unit, 0.1 * unit], [gain, 0.1 * gain])
    return problem.project(*theory.optimal_response(system, problem.horizon))
"""
CONFIG = {
    "name": "pinned",
    "family": "swing",
    "graph": "ring",
    "nodes": [4],
    "seeds": [1],
    "heterogeneities": [0, 0.3],
    "actuation": 1,
    "spectrum": "modes",
    "methods": ["robust_sls", "sparse_gain"],
    "norms": ["l1"],
    "taps": [2],
    "horizons": [3],
    "leading_taps": ["scalar"],
    "save_controllers": True,
}
OTHER_SOURCES = {
    "springs": ["family=springs", "actuation=0.75", "heterogeneities=0.2"],
    "platoon": ["family=platoon", "graph=net.csv", "weights=sum", "heterogeneities=0"],
    "interval": ["family=diffusion", "spectrum=interval", "heterogeneities=0", "norms=hinf"],
    "file": ["family=file", "system=unlike.mat", "heterogeneities=0"],
}


def systems():
    return {
        "blocks": System.from_filters(S, SWING, PUSH, [np.eye(2), np.eye(2) / 2], 2, None, None),
        "sampled": System.from_filters(S, [0.3, -2], 1, dt=0.5, names="vwxyz"),
        "interval": System.from_filters(S, SWING, PUSH, spectrum=(0, 1)),
        "whole": System.from_plant(S, A, B, None, None, *OWNERS.values()),
        "sparse": System.from_plant(*map(sparse.csr_array, (S, 1.1 * np.eye(5) - S, np.eye(5)))),
    }


def designs():
    plants, local = systems(), {"taps": 2, "horizon": 4, "leading_tap": "scalar"}
    return {
        "blocks": synthesize(plants["blocks"], **local, norm="l1"),
        "blocks_free": synthesize(plants["blocks"], taps=2, horizon=4, norm="l1"),
        "sampled": synthesize(plants["sampled"], **local),
        "interval": synthesize(plants["interval"], "static_truncation", **local),
        "whole": synthesize(plants["whole"], "naive_projection", taps=3, horizon=8),
        "gain": synthesize(plants["whole"], "truncated_gain", taps=3),
        "nodewise": synthesize(plants["sparse"], "local_sls", taps=3, horizon=4),
    }


def controller_figures(controller):
    runtime = controller.runtime()
    states = np.cos(np.arange(5.0 * controller.states) ** 2).reshape(5, -1)
    return plain(
        fields(controller, CONTROLLER.split())
        | {
            "played": [runtime.step(x) for x in states],
            "traffic": [runtime.rounds, runtime.messages],
            "responses": [taps[:, :, 1] for taps in controller.responses()],
            "state_space": [m.sum(axis=0) for m in controller.state_space()],
        }
    )


def write_files():
    Path("own.py").write_text(OWN_METHOD)
    Path("net.csv").write_text("from,to,weight\na,b,1\nb,c,2\nc,b,1\nc,d,0.5\n")
    matrix_io.savemat("unlike.mat", {"S": S, "A": A, "B": B, "R": 2.0, "N": 5, **OWNERS})
    rows, columns = np.nonzero(S)
    entries = {"S_rows": rows, "S_columns": columns, "S_values": S[rows, columns]}
    np.savez("coefficients.npz", **entries, A0=SWING[0], A1=SWING[1], B0=PUSH)
    np.savez("stacked.npz", S=S, A=SWING, B=[PUSH])
    np.savez("rates.npz", S=S, A=0.3 * np.eye(5) - 2 * S, B=1.0, dt=0.5)


def library():
    found, plants = {}, systems()
    for name, system in plants.items():
        found[f"system {name}"] = fields(system, SYSTEM.split()) | {
            "matrices": [m.sum(axis=0) for m in system.matrices()],
            "optimum": [theory.optimal_cost(system), theory.optimal_cost_error(system)],
            "floor": theory.cost_floor(system, 2),
        }
    for name, design in designs().items():
        found[name] = controller_figures(design.controller)
        found[f"design {name}"] = fields(design, [*DESIGN, "estimated", "cost_error"])
    whole = plants["whole"]
    for horizon in (1, 2, 8):
        own = synthesize(whole, "own.py", taps=3, horizon=horizon)
        found[f"own {horizon}"] = fields(own, DESIGN)
    found["sparse_gain"] = synthesize(whole, "sparse_gain", taps=2).cost
    found["local_sls"] = synthesize(whole, "local_sls", taps=2, horizon=4).cost
    found["theory"] = [
        theory.cost_floor(whole, taps=2, among="any"),
        theory.optimal_gain(whole),
        [taps[1] for taps in theory.optimal_response(whole, 8)],
        theory.monomial_taps(designs()["blocks"].controller),
    ]
    found["moved"] = controller_figures(designs()["interval"].controller.on(S[:3, :3], "abc"))
    return plain(found)


def command_line():
    found = {}
    for line in (
        "inspect unlike.mat --taps 2",
        "inspect rates.npz",
        "inspect net.csv --weights sum",
        "inspect coefficients.npz --spectrum 0,1 --taps 2",
        "synthesize unlike.mat --taps 2 --method sparse_gain -o gain.npz",
        "simulate unlike.mat gain.npz --steps 20",
        "synthesize coefficients.npz --spectrum auto --taps 2 --method static_truncation -o k.npz",
        "simulate stacked.npz k.npz --impulse 2",
        "compare unlike.mat --taps 2 --horizon 2 --norm l1 --also own.py",
    ):
        with contextlib.redirect_stdout(io.StringIO()) as out:
            code = main([*line.split(), "--json"])
        facts = json.loads(out.getvalue())
        for prose in {"message", "suggestions", "iterations", "recurrence_error"} & set(facts):
            facts[prose] = type(facts[prose]).__name__
        if "methods" in facts:
            rows = {row["method"]: row for row in facts["methods"]}
            kept = "status cost cost_ratio kind local messages_per_step stored_per_node".split()
            facts["methods"] = {m: [rows[m][key] for key in kept] for m in ("own", "sparse_gain")}
        found[line] = facts | {"exit": code}
    return found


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
    for name, source in OTHER_SOURCES.items():
        words = [f"name={name}", "methods=static_truncation", *source]
        gss("run", "--cores", "2", "--until", "aggregate", "--config", *words)
        found[name] = table_figures(f"results/{name}/results.parquet")
    return found


def save(folder):
    with tempfile.TemporaryDirectory() as work, contextlib.chdir(work):
        write_files()
        figures = {"library": library(), "command_line": command_line(), "pipeline": pipeline()}
        (folder / "figures.json").write_text(json.dumps(figures) + "\n")
        for name, design in designs().items():
            design.controller.save(folder / f"controller_{name}.npz")
            assert Controller.load(folder / f"controller_{name}.npz")
        for name in ("results.parquet", "summary.parquet", "summary.csv", "config.json"):
            shutil.copy(f"results/pinned/{name}", folder)
        for name, pattern in {
            "instances_springs.npz": "instances/springs*/*/*.npz",
            "instances_platoon.npz": "instances/platoon*/*/*.npz",
            "instances_interval.npz": "instances/diffusion*/*/*.npz",
            "instances_file.npz": "instances/file*/*/*.npz",
            "job.parquet": "runs/swing*h0.3/*/sparse_gain*/*/*.parquet",
        }.items():
            shutil.copy(next(Path("results").glob(pattern)), folder / name)


if __name__ == "__main__":
    save(Path(os.path.abspath(sys.argv[1])))
