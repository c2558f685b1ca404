"""A user's program, written against release b1687cc. It uses all that its docs describe.

Do not adapt it to later releases. Run by that release, it wrote everything in saved_b1687cc/:

    PYTHONPATH=<checkout of b1687cc> python program.py saved_b1687cc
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

import numpy as np
import pandas as pd
from scipy import io as matrix_io

import gss_methods
from gss_methods import Controller, InputError, System, synthesize, theory
from gss_methods.cli.main import main
from gss_methods.instances.paper import paper_instances

LINKS = np.diag([1.0, 0.7, 1.2, 0.9, 1.1], 1)
S = (np.diag((LINKS + LINKS.T).sum(axis=1)) - LINKS - LINKS.T) / 4
EYE = np.eye(6)
PLANT = {"S": S, "A": 1.2 * EYE - S + S @ S / 2, "B": EYE - S / 2, "Q": EYE + S, "R": 2 * EYE - S}
NAMES = list("uvwxyz")
STATES = np.cos(np.arange(24.0) ** 2).reshape(4, 6)
LEADING_TAPS = ("free", "scalar", "identity")
DESIGN = """status message certified cost nominal_cost delta_norm bound pole_radius
leading_tap_condition gamma""".split()
CONTROLLER = "nodes names taps horizon leading_tap local rounds_per_step messages_per_step".split()
OWN_METHOD = """
import numpy as np
from gss_methods import Candidate, Infeasible, Unsolved

AXES = ("taps", "horizon", "gamma", "norm", "leading_tap", "solver")

def design(problem):
    system = problem.system
    assert system.eigenvectors.shape == system.matrices()[1].shape == (system.nodes,) * 2
    assert len(system.spectrum) == len(system.q) == len(system.r) == len(problem.basis)
    assert (problem.norm, problem.leading_tap, problem.solver) != (None, None, None)
    if problem.taps == 1:
        raise Infeasible("one tap") if problem.gamma else Unsolved("no gamma")
    gain = -0.8 * problem.system.a / system.b
    fitted = problem.project(np.ones((system.nodes, 1)), gain[:, None])
    assert fitted.coefficients.shape == (2, 1, problem.basis.shape[1])
    return Candidate(fitted.coefficients, iterations=problem.horizon, gamma=0.1, within_gamma=False)
"""
CONFIG = {
    "name": "pinned",
    "family": "diffusion",
    "graph": "geometric",
    "tolerance": 0.005,
    "nodes": [7],
    "seeds": [0, 2],
    "methods": ["static_truncation", "robust_sls", "own.py"],
    "norms": ["l1"],
    "taps": [3],
    "horizons": [3],
    "gammas": [0.9],
    "leading_taps": ["scalar"],
    "solver": "native",
    "seeds_per_job": 2,
    "threads": 1,
    "time_limit": 600,
    "save_controllers": True,
}
OTHER_SOURCES = [
    ["family=paper", "graph=line_knn"],
    ["family=random_spectrum", "graph=small_world", "nodes=12"],
    ["family=polynomial", "graph=florentine_families", "gamma=auto"],
    ["family=polynomial", "graph=net.csv"],
    ["family=file", "system=rounded.npz"],
]


def plain(value):
    return json.loads(json.dumps(value, default=lambda array: array.tolist()))


def fields(thing, names):
    return {name: getattr(thing, name) for name in names}


def controllers():
    system = System.from_matrices(**PLANT, names=NAMES, tolerance=0.005)
    return {
        kind: synthesize(system, taps=3, horizon=3, gamma=0.6, leading_tap=kind).controller
        for kind in LEADING_TAPS
    }


def controller_figures(controller):
    runtime = controller.runtime()
    return plain(
        fields(controller, CONTROLLER)
        | {
            "accurate": controller.recurrence_error < 1e-10,
            "inputs": [runtime.step(x) for x in STATES],
            "traffic": [runtime.rounds, runtime.messages],
            "responses": [np.array(controller.responses())[:, :, 2]],
            "state_space": [m.sum(axis=0) for m in controller.state_space()],
            "to_control": controller.to_control().D[0],
            "monomial_taps": theory.monomial_taps(controller),
        }
    )


def write_files():
    Path("own.py").write_text(OWN_METHOD)
    Path("net.csv").write_text("source,target,weight\na,b,1\nb,c,2\nc,d,1\nd,a,0.5\nd,e,1\n")
    np.savez("plant.npz", **PLANT, names=NAMES)
    np.savez("rounded.npz", **{name: np.round(m, 4) for name, m in PLANT.items()})
    matrix_io.savemat("plant.mat", PLANT)
    Path("tables").mkdir(exist_ok=True)
    for name, matrix in PLANT.items():
        np.savetxt(f"tables/{name}.csv", matrix, delimiter=",")


def library():
    system = System.from_matrices(*PLANT.values(), names=NAMES)
    found = {"system": fields(system, "nodes names mismatch spectrum a b q r".split())}
    found["exports"] = [
        getattr(gss_methods, name).__name__
        for name in "AccuracyWarning Candidate Design Infeasible Problem Status Unsolved".split()
    ]
    found["kinds"] = [isinstance(system, System), issubclass(InputError, ValueError)]
    for method in ("naive_projection", "static_truncation", "robust_sls", "robust_projection"):
        for norm in ("hinf", "l1"):
            design = synthesize(system, method, taps=2, horizon=4, gamma=0.7, norm=norm)
            found[f"{method} {norm}"] = fields(design, DESIGN) | {"work": design.iterations >= 0}
    refined = synthesize(system, "refined", taps=3, leading_tap="scalar")
    found["refined"] = [refined.status, round(refined.cost, 2)]
    for solver in ("native", "clarabel", "scs"):
        found[solver] = round(synthesize(system, taps=2, horizon=2, solver=solver).cost, 2)
    auto = synthesize(system, taps=2, horizon=2, gamma="auto", leading_tap="identity")
    found["auto"] = round(auto.bound, 1)
    for taps, gamma in ((1, 0.5), (1, "auto"), (3, 0.5)):
        design = synthesize(system, "own.py", taps=taps, gamma=gamma)
        found[f"own {taps} {gamma}"] = fields(design, [*DESIGN, "iterations"])
    theorem = theory.suboptimality(system, taps=5, horizon=3)
    found["theory"] = [
        theory.optimal_cost(system),
        theory.optimal_gain(system),
        theory.optimal_gain_taps(system),
        theory.optimal_response(system, 3),
        theory.smallest_gamma(system, taps=1, horizon=2, norm="l1", leading_tap="scalar"),
        fields(theorem, "tail delta delta_norm optimal_cost tail_cost bound".split()),
        isinstance(theorem, theory.Suboptimality),
    ]
    for kind, controller in controllers().items():
        controller.save("k.npz")
        found[kind] = controller_figures(Controller.load("k.npz"))
    ((_, drawn),) = paper_instances(10, [3])
    found["paper"] = drawn.a
    return plain(found)


def command_line():
    found = {}
    for line in (
        "inspect plant.npz",
        "inspect plant.mat",
        "inspect tables",
        "inspect rounded.npz --tolerance 0.01",
        "synthesize plant.npz --taps 2 --method robust_projection --horizon 4 --gamma 0.7 "
        "--norm l1 --leading-tap identity --solver native --output k.npz",
        "synthesize rounded.npz --taps 3 --method own.py",
        "synthesize plant.npz --taps 1 --gamma 0.01 --leading-tap identity --horizon 2",
        "simulate plant.npz k.npz --steps 50 --seed 4 -o noise.png",
        "simulate plant.npz k.npz --impulse w --output impulse.svg",
    ):
        with contextlib.redirect_stdout(io.StringIO()) as out:
            code = main([*line.split(), "--json"])
        facts = json.loads(out.getvalue())
        for prose in {"message", "suggestions", "iterations", "recurrence_error"} & set(facts):
            facts[prose] = type(facts[prose]).__name__
        found[line] = facts | {"exit": code}
    return found


def gss(*words):
    command = [sys.executable, "-P", "-m", "gss_methods.cli.main", *words]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)


def table_figures(path):
    table = pd.read_parquet(path)
    timeless = [c for c in table if not c.startswith(("seconds", "iterations", "message"))]
    return json.loads(table[timeless].to_json(orient="records", double_precision=15))


def pipeline():
    gss("init", "quick")
    Path("config/config.yaml").write_text(json.dumps(CONFIG))
    gss("run", "--cores", "2")
    folder = Path("results/pinned")
    found = {
        "rows": table_figures(folder / "results.parquet"),
        "summary": table_figures(folder / "summary.parquet"),
        "files": dict.fromkeys(sorted(str(p.relative_to(folder)) for p in folder.rglob("[!.]*"))),
    }
    for k, source in enumerate(OTHER_SOURCES):
        words = [f"name=other{k}", "methods=robust_sls", *source]
        gss("run", "--cores", "2", "--until", "aggregate", "--config", *words)
        found[" ".join(source)] = table_figures(f"results/other{k}/results.parquet")
    gss("prune", "--dry-run", "config/config.yaml")
    gss("prune", "--unsolved")
    return found


def save(folder):
    with tempfile.TemporaryDirectory() as work, contextlib.chdir(work):
        write_files()
        figures = {"library": library(), "command_line": command_line(), "pipeline": pipeline()}
        (folder / "figures.json").write_text(json.dumps(figures) + "\n")
        for kind, controller in controllers().items():
            controller.save(folder / f"controller_{kind}.npz")
        for name in ("results.parquet", "summary.parquet", "summary.csv", "config.json"):
            shutil.copy(f"results/pinned/{name}", folder)
        for name, pattern in {
            "instances.npz": "instances/diffusion*/*/*.npz",
            "instances_rounded.npz": "instances/file*/*/*.npz",
            "job.parquet": "runs/diffusion*/*/robust_sls*/*/*.parquet",
        }.items():
            shutil.copy(next(Path("results").glob(pattern)), folder / name)


if __name__ == "__main__":
    save(Path(os.path.abspath(sys.argv[1])))
