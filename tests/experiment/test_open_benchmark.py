"""A user's parameters, families, plant files and metrics. Reruns are checked by counting solves."""

import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from reference import path_laplacian

from gss_methods import InputError, evaluate, load_results, theory
from gss_methods.experiment.config import validate
from gss_methods.experiment.drawn import cases, instances
from gss_methods.experiment.planning.plan import Plan
from gss_methods.experiment.recipe import Recipe
from gss_methods.provenance import sandbox

METHOD = """
AXES = ("taps",)
def design(problem, *, gain=-0.5, note="plain"):
    with open("calls", "a") as calls:
        calls.write(".")
    problem.record(twice=2 * gain)
    return problem.gain(gain * (problem.lags == 0) * (problem.system.matrices()[0] > 0))
"""
FAMILY = """
import numpy as np
from pathlib import Path
from gss_methods import System
def plant(graph, rng, *, leak=0.1):
    size = float(Path(__file__).with_name("size.txt").read_text())
    A = np.diag(rng.uniform(0.5, size, len(graph)) - leak)
    return System.from_plant(graph, A, np.eye(len(graph)))
def scenarios(graph, rng, *, leak=0.1):
    return [plant(graph, rng, leak=leak), plant(graph, rng, leak=-2.0)]
"""
METRIC = """
def metrics(system, design):
    return {"offset": design.cost - 100 * design.recorded["twice"]}
"""
OWN = {"family": "ponds.py", "graph": "ring", "nodes": 4, "taps": 1, "methods": "mine.py"}
PLANT = {"nodes": 4, "heterogeneity": 0.0, "sensor_noise": 0.0}


def write_files(folder):
    for name, text in {"mine": METHOD, "ponds": FAMILY, "peaks": METRIC}.items():
        (folder / f"{name}.py").write_text(text)
    (folder / "size.txt").write_text("1.2")


def solves(project, **config):
    """How many solves the run took, and the run."""
    (calls := project.work / "calls").write_text("")
    project.configure(**OWN | config)
    run = project.solve()
    return len(calls.read_text()), run


@pytest.mark.full
def test_parameters_a_family_and_metrics_redo_only_what_changed(project):
    write_files(project.work)
    assert solves(project)[0] == 2
    config = {"methods": [{"mine.py": {"gain": [-0.5, -0.6]}}]}
    assert solves(project, **config)[0] == 2
    config |= {"family_parameters": {"leak": [0.1, 0.2]}}
    assert solves(project, **config)[0] == 4
    config |= {"metrics": ["peaks.py", "disk_margin"], "scenarios": "family"}
    count, run = solves(project, **config)
    assert (count, len(run.tasks("metrics"))) == (0, 3 * 4)

    results = load_results(project.work / "results/t")
    rows = results.table
    assert rows["method_gain"].tolist() == [-0.5, -0.5, -0.6, -0.6] * 2
    assert set(rows["method_note"]) == {"plain"} and set(rows["family_leak"]) == {0.1, 0.2}
    assert rows["metric_offset"].tolist() == pytest.approx(rows["cost"] - 200 * rows["method_gain"])
    assert rows[["scenarios", "scenarios_stable"]].to_numpy().tolist() == [[2, 1]] * 8
    system, controller = results.system(7), results.controller(7)
    assert evaluate(system, controller).cost == pytest.approx(rows["cost"][7])
    assert theory.disk_margin(system, controller) == pytest.approx(rows["metric_disk_margin"][7])
    assert system.matrices()[1] + 0.1 * np.eye(4) == pytest.approx(results.system(1).matrices()[1])

    (project.work / "peaks.py").write_text(METRIC.replace("100", "10"))
    count, run = solves(project, **config)
    assert (count, len(run.tasks("metrics"))) == (0, 4) and "No outcome has changed" in run.text
    project.gss("prune")
    assert not project.solve().rules
    (project.work / "size.txt").write_text("1.3")
    count, run = solves(project, **config)
    assert count == 8 and "mine: 8 solves in 4 settings" in run.text
    assert pd.read_csv(project.work / "results/t/changes.csv")["changed"].tolist() == [2] * 4


def test_plant_files_are_pooled_and_text_stays_text(project):
    write_files(project.work)
    odd = "=1+1 <b>50% & $x_{1}$ ../é\\"

    def save(name, nodes):
        np.savez(project.work / name, S=path_laplacian(nodes), A=np.eye(nodes), B=np.eye(nodes))

    save("a.npz", 3), save("b.npz", 4)
    methods = ["sparse_gain", {"mine.py": {"note": [odd, "007"]}}]
    config = {"family": "file", "system": "*.npz", "graph": "line_knn", "methods": methods}
    assert solves(project, **config)[0] == 4
    save("c.npz", 5)
    (project.work / "my.mplstyle").write_text("font.family: serif")
    config |= {"labels": {"mine": "Ours #1"}, "style": "my.mplstyle", "save_controllers": True}
    assert solves(project, **config)[0] == 2
    assert "Traceback" not in project.finish().text

    folder = project.work / "results/t"
    rows, summary = project.rows(), pd.read_csv(folder / "summary.csv", dtype={"method_note": str})
    assert rows["plant"].tolist() == ["a.npz"] * 3 + ["b.npz"] * 3 + ["c.npz"] * 3
    assert summary["solves"].tolist() == [3] * 3 and summary["method_note"].tolist()[1:] == [
        f"'{odd}",
        "007",
    ]
    assert pd.read_csv(folder / "tables/paired.csv")["pairs"].tolist() == [3, 3]
    assert len(list(folder.glob("controllers/*.npz"))) == 9
    assert (folder / "figures/metric_twice_vs_method_note.png").exists()
    assert (
        "&lt;b&gt;50%" in (report := (folder / "report.html").read_text()) and "Ours #1" in report
    )
    assert b"Serif" in (folder / "figures/cost_vs_taps.pdf").read_bytes()
    if shutil.which("pdflatex"):
        body = r"\input{tables/summary}\input{tables/paired}"
        start = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
        source = start + body + r"\end{document}"
        subprocess.run(
            ["pdflatex", "-halt-on-error", source], cwd=folder, check=True, capture_output=True
        )

    (project.work / "my.mplstyle").write_text("font.family: monospace")
    assert project.plan().steps == ["plot"]


def test_a_metric_that_fails_is_named_and_loses_no_solve(project):
    write_files(project.work)
    faults = {"raises": "1 / 0", "hangs": "__import__('time').sleep(600)", "lists": "return [1]"}
    for name, line in faults.items():
        (project.work / f"{name}.py").write_text(f"def metrics(system, design):\n    {line}\n")
    count, run = solves(project, metrics=[f"{name}.py" for name in faults], time_limit=2, seeds=1)
    assert count == 1 and project.rows()["status"].tolist() == ["stable"]
    assert (
        run.text.rstrip().endswith("gss replay results/t 0 --pdb")
        and "ZeroDivisionError" in run.text
    )
    replay = project.gss("replay", "results/t", "0", check=False)
    assert replay.code == 1 and 'raises.py", line 2' in replay.text
    for name, cause in {"hangs": "time limit of 2 s", "lists": "not list"}.items():
        count, run = solves(project, metrics=f"{name}.py", time_limit=2, seeds=1)
        assert count == 0 and f"with {name}.py failed" in run.text and cause in run.text


@pytest.mark.full
def test_a_run_designs_for_line_outages(project):
    keys = {
        "family": "diffusion",
        "graph": "ring",
        "nodes": 4,
        "taps": 2,
        "seeds": 1,
        "actuation": 0.75,
    }
    aims = {"scenarios": "lines", "design_for": ["nominal", "scenarios"]}
    project.configure(**keys, **aims, methods=["sparse_gain", "static_truncation"])
    project.finish()
    results = load_results(project.work / "results/t")
    assert results.table["design_for"].tolist() == ["nominal", "scenarios", "nominal"]
    ratios = [
        evaluate(s, results.controller(1)).cost / theory.optimal_cost(s)
        for s in results.scenarios(1)
    ]
    assert len(ratios) == 4 and results.table["worst_cost_ratio"][1] == pytest.approx(max(ratios))
    for name in ("cost_ratio_vs_scenario_share", "worst_cost_ratio_vs_cost_ratio"):
        assert (results.folder / f"figures/{name}.png").exists()
    assert "Nothing has changed" in project.finish().text


@pytest.mark.parametrize(
    ("values", "files", "message"),
    [
        ({"methods": [{"mine.py": {"gian": 1}}]}, {}, "'methods'.*did you mean 'gain'"),
        ({"methods": [{"mine.py": {"gain": []}}]}, {}, "'methods'.*list is empty"),
        ({"methods": [{"sparse_gain": {"x": 1}}]}, {}, "sparse_gain has no parameter 'x'"),
        ({"family_parameters": {"leek": 1}}, {}, "did you mean 'leak'"),
        (
            {"methods": [{"mine.py": {"a": 1}}]},
            {"mine.py": "def design(p, a=1/3): ..."},
            "default 1 / 3",
        ),
        (
            {"family_parameters": {"a": 1}},
            {"ponds.py": "def plant(g, r, a=BIG): ..."},
            "default BIG",
        ),
        (
            {},
            {"ponds.py": "import nowhere\ndef plant(g, r): ..."},
            "(?s)import of ponds.py.*line 1",
        ),
        ({"family": "swing", "family_parameters": {"dampng": 1}}, {}, "did you mean 'damping'"),
        ({"family": "swing", "family_parameters": {"dt": 0}}, {}, "dt must be positive"),
        ({"family": "swing", "directed": True}, {}, "'directed'.*one_way_platoon"),
        ({"metrics": "disk_margn"}, {}, "did you mean 'disk_margin'"),
        ({"metrics": "mine.py"}, {}, r"must define a function metrics\(system, design\)"),
        ({"labels": {"mien": "x"}}, {}, "did you mean 'mine'"),
        ({"style": "none.mplstyle"}, {}, "'style'.*no such file"),
        ({"scenarios": "lines"}, {}, "'scenarios'.*diffusion, springs, swing"),
        ({"scenarios": "line"}, {}, "did you mean 'lines'"),
        ({"design_for": "scenarios"}, {}, "set 'scenarios' too"),
        ({}, {"size.txt": "x"}, r"(?s)plant\(\) of ponds.py \(seed 0, leak = 0.1\).*ValueError"),
        ({}, {"ponds.py": "def plant(graph, rng): return 1"}, "returned int"),
        ({}, {"ponds.py": "def plant(graph, rng): __import__('os')._exit(3)"}, "ponds.py died"),
        ({}, {"ponds.py": "def plant(graph, rng): 1 / 0"}, "line 1, in plant"),
        ({"time_limit": 0.1}, {"ponds.py": "def plant(graph, rng):\n while 1: pass"}, "time limit"),
    ],
)
def test_a_fault_is_named_before_any_job(tmp_path, monkeypatch, values, files, message):
    monkeypatch.setattr(sandbox, "LEAST_IMPORT_SECONDS", 1.0)
    monkeypatch.chdir(tmp_path)
    write_files(tmp_path)
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=message):
        Plan(validate(OWN | values))


def test_a_method_that_reads_the_environment_is_warned_of(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text("import os\ndef design(problem): os.environ['X']")
    assert "Use a parameter" in Plan(validate({"methods": "mine.py"})).notes()[0]


def test_pinning_a_parameter_shifts_no_other_draw():
    def blocks(**pinned):
        ((_, system),) = instances(Recipe("generated", "swing", "ring"), PLANT | pinned, [3])
        return system.matrices()[1:]

    (A, _, _, R), (pinned, _, _, heavy) = blocks(), blocks(family_coupling=0.0, family_R=4.0)
    assert (
        A[1, 0] and not pinned[1, 0] and pinned[1, 1] == A[1, 1] and heavy == pytest.approx(4 * R)
    )


@pytest.mark.parametrize("heterogeneity", [0, 0.3])
def test_a_line_outage_changes_the_plant_and_not_the_messages(heterogeneity):
    recipe = Recipe("generated", "swing", "ring", scenarios=["lines"])
    setting = PLANT | {"heterogeneity": heterogeneity}
    ((_, system),), ((_, draw),) = (f(recipe, setting, [0]) for f in (instances, cases))
    outages = draw()[0]
    S, A = system.matrices()[:2]
    for (i, j), outage in zip(np.argwhere(np.triu(S, 1)), outages, strict=True):
        expected, line = A.copy(), np.eye(4)[i] - np.eye(4)[j]
        expected[1::2, ::2] += (
            (A[1::2, ::2].diagonal() / S.diagonal())[:, None] * S[i, j] * np.outer(line, line)
        )
        assert outage.matrices()[0] == pytest.approx(S) and outage.matrices()[1] == pytest.approx(
            expected
        )


def test_a_dead_input_that_nothing_can_make_up_for_is_left_out(project):
    np.savez(project.work / "p.npz", S=path_laplacian(2), A=np.diag([2, 0.5]), B=np.eye(2))
    run = project.solve(
        family="file", system="p.npz", scenarios="inputs", methods="sparse_gain", taps=1
    )
    (kept,) = load_results(project.work / "results/t").scenarios(0)
    assert kept.matrices()[2].tolist() == [[1, 0], [0, 0]] and "left out: input 0" in run.text


def test_plant_files_of_several_sizes_with_no_other_axis_are_drawn(project):
    for nodes in (3, 4):
        np.savez(
            project.work / f"p{nodes}.npz",
            S=path_laplacian(nodes),
            A=np.eye(nodes),
            B=np.eye(nodes),
        )
    project.finish(family="file", system="*.npz", methods="sparse_gain", taps=2)
    assert "cost_vs_taps.png" in (project.work / "results/t/report.html").read_text()


def test_many_parameters_and_a_skipped_setting_are_planned(project):
    """It would not end if panels were sought among all subsets of the axes."""
    arguments = ", ".join(f"p{k}=1.0" for k in range(24))
    write_files(project.work)
    project.write(
        ponds=FAMILY.replace("plant(graph, rng, *,", f"plant(graph, rng, *, {arguments},")
    )
    project.configure(**OWN | {"nodes": [3, 4], "taps": [1, 4]})
    planned = project.plan(targets=None)
    assert len(planned.run.points) == 3 and "figures/cost_ratio_vs_nodes" in planned.run.products
