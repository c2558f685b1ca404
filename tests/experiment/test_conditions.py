"""Input limits, transfer and policies in the pipeline, against the library called by hand."""

import json
import math
from runpy import run_path

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from invented import chart, row
from pipeline import ROOT, assert_same_rows

from gss_methods import Controller, InputError, evaluate, load_results, synthesize
from gss_methods.bounds.contradictions import contradictions
from gss_methods.experiment.reporting.outcomes import Outcomes
from gss_methods.experiment.reporting.paired import Comparisons

SOFT = (ROOT / "examples/soft_filter.py").read_text()
READS_THE_LIMIT = SOFT.replace('("taps",)', '("taps", "input_limit")').replace(
    '"level": level', '"level": min(problem.input_limit, level)'
)
PEAK = """
def metrics(system, design):
    u = design.controller.runtime().step([9.0] * system.outputs)
    return {"push": abs(u).max(), "limit": min(design.input_limit, 99)}
"""
MILD = {
    "family": "diffusion",
    "family_parameters": {"reaction": -0.1},
    "graph": "ring",
    "taps": [2],
    "leading_taps": ["scalar"],
}


def opened(project):
    results = load_results(project.work / "results/t")
    build = (
        run_path(project.work / "soft.py")["build"]
        if "soft" in set(results.table["method"])
        else None
    )
    return results, build


@pytest.mark.full
def test_a_nominal_design_is_made_once_and_evaluated_under_every_limit(project):
    project.write(soft=READS_THE_LIMIT, peak=PEAK)
    keys = MILD | {"methods": ["sparse_gain", "soft.py"], "metrics": ["peak.py", "disk_margin"]}
    project.configure(**keys)
    project.solve()
    keys |= {"input_limits": [math.inf, 0.5], "design_for": ["nominal", "conditions"]}
    project.configure(**keys, save_controllers=True, figures=["stable_vs_input_limit"])
    planned = project.finish()
    solved = [(s["method"], s["design_for"], s["input_limit"]) for s, _ in planned.solves]
    assert set(solved) == {("soft", "conditions", 0.5)}
    assert "Skipped 2 settings of sparse_gain" in planned.text
    assert "12 solves: 2 stable, 0 unstable, 0 infeasible, 0 unsolved, 10 simulated" in planned.text

    results, build = opened(project)
    for k, own in results.table.iterrows():
        system, limit = results.system(k), own["input_limit"]
        told = limit if own["design_for"] == "conditions" else math.inf
        method = project.work / "soft.py" if own["method"] == "soft" else "sparse_gain"
        made = synthesize(system, method, taps=2, input_limit=told).controller
        for controller in (made, results.controller(k, build=build)):
            design = evaluate(system, controller, input_limit=limit)
            assert (own["status"], own["cost"]) == (design.status, pytest.approx(design.cost))
        push = np.abs(made.runtime().step(np.full(5, 9.0))).max()
        assert (own["metric_push"], own["metric_limit"]) == (pytest.approx(push), min(limit, 99))
        assert np.isnan(own["metric_disk_margin"]) == (own["status"] == "simulated")
        assert results.setting(k)["input_limit"] == limit and pd.isna(own["traceback"])
    assert results.table.groupby("seed")["local_floor"].nunique().eq(1).all()

    files = list((project.work / "results/t/controllers").iterdir())
    assert len(files) == 12 and all(Controller.load(path, build=build) for path in files)
    table = (project.work / "results/t/tables/summary.tex").read_text()
    assert table.count("2/2 simulated") == 5
    metadata = pq.read_metadata(project.work / "results/t/results.parquet").metadata[b"gss_methods"]
    for text in (metadata, (project.work / "results/t/config.json").read_text()):
        json.loads(text, parse_constant=pytest.fail)  # strict JSON has no Infinity
    assert not project.plan().run.jobs


@pytest.fixture
def moved(project):
    project.write(soft=SOFT)
    methods = ["robust_sls", "sparse_gain", "soft.py"]
    project.configure(**MILD, nodes=[4, 7], methods=methods, design_on=[{"nodes": 4}])
    return project


def test_a_design_moves_to_other_sizes_and_is_solved_once(moved):
    planned = moved.solve()
    assert planned.count == 6 and {s["nodes"] for s, _ in planned.solves} == {4}
    assert "Skipped 1 settings of sparse_gain at 7 nodes: a node-wise" in planned.text
    results, build = opened(moved)
    table = results.table
    assert set(table["design_on"]) == {"nodes=4"} and len(table) == 10
    for k, own in table[table["nodes"] == 7].iterrows():
        home = table.query("nodes == 4 and seed == @own.seed and method == @own.method").index[0]
        system = results.system(k)
        controller = results.controller(home, build=build).on(system.matrices()[0], check=False)
        assert own["cost"] == pytest.approx(evaluate(system, controller).cost, rel=1e-9)
        assert own["cost"] > own["local_floor"] > table["cost"][home] and own["states"] == 7
        assert own["messages_per_step"] == 14 and results.controller(k, build=build).nodes == 7
        stored, now = moved.gss("replay", "results/t", str(k)).text.splitlines()[2:4]
        assert stored.split()[-1] in now
    with pytest.raises(InputError, match="pass the function build"):
        results.controller(len(table) - 1)


def test_an_edit_reaches_the_moved_rows_and_pruning_keeps_what_they_need(moved):
    moved.configure(**MILD, nodes=[7], methods=["robust_sls", "soft.py"], design_on="nodes=4")
    moved.solve()
    before = moved.rows()
    moved.write(soft=SOFT.replace("total + h * signal", "total + 0.5 * h * signal"))
    planned = moved.solve()
    assert planned.methods == {"soft"} and len(planned.tasks("evaluate")) >= 1
    assert (moved.rows()["cost"] > before["cost"]).tolist() == [False, False, True, True]
    assert "simulated 2 -> 2" in planned.text and "stable 0 -> 0" in planned.text
    moved.write(soft=SOFT)
    assert not moved.solve().run.jobs
    assert_same_rows(moved.rows(), before)
    moved.gss("prune")
    assert not moved.plan().run.jobs and "now:" in moved.gss("replay", "results/t", "3").text
    assert moved.plan(forced=["solve"]).rules.keys() == {"solve", "evaluate"}
    assert moved.plan(forced=["evaluate"]).rules.keys() == {"evaluate"}


@pytest.mark.parametrize(
    ("entry", "text", "keys"),
    [
        ({"graph": "path"}, "graph=path", {"graph": "path"}),
        ({"family_damping": 2}, "family_damping=2", {"family_parameters": {"damping": 2}}),
        ({"heterogeneity": 0.5}, "heterogeneity=0.5", {"heterogeneities": 0.5}),
        ({"sensor_noise": 0}, "sensor_noise=0", {"sensor_noises": 0}),
        (
            {"nodes": 4, "family": "springs"},
            "family=springs,nodes=4",
            {"family": "springs", "nodes": 4},
        ),
    ],
)
def test_an_entry_may_set_any_axis_of_the_plant(project, entry, text, keys):
    """The design is that of an experiment on that plant, which then has nothing left to solve."""
    shared = {
        "family": "swing",
        "graph": "ring",
        "taps": [2],
        "leading_taps": ["scalar"],
        "seeds": 1,
    }
    shared |= {"methods": ["static_truncation", "sparse_gain"]}
    noise = {"sensor_noises": 0.1} if "sensor_noise" in entry else {}
    project.configure(**shared, **noise, design_on=[entry])
    project.solve()
    project.configure(**shared | keys, name="there")
    assert project.solve().methods <= (
        {"sparse_gain"} if {"graph", "nodes"} & set(entry) else set()
    )
    here, there = (load_results(project.work / "results" / name) for name in ("t", "there"))
    assert set(here.table["design_on"]) == {text}
    for k, own in here.table.iterrows():
        system = here.system(k)
        controller = there.controller(k).on(system.matrices()[0], check=False)
        expected = (
            evaluate(system, controller)
            if "family" not in entry
            else evaluate(system, controller.state_space()[3])
        )
        assert own["cost"] == pytest.approx(expected.cost, rel=1e-9) != there.table["cost"][k]
        assert evaluate(system, here.controller(k)).cost == pytest.approx(own["cost"], rel=1e-9)


def test_a_design_moves_between_plant_files_that_lie_beside_the_config(project):
    for name, nodes in {"small": 3, "large": 6}.items():
        S = nx.laplacian_matrix(nx.cycle_graph(nodes)).toarray() / 4
        np.savez(project.work / f"config/{name}.npz", S=S, A=np.eye(nodes) - S, B=np.eye(nodes))
    keys = {"family": "file", "system": "large.npz", "taps": 2, "methods": "static_truncation"}
    project.configure(**keys, design_on=["own", {"plant": "small.npz"}])
    project.solve()
    results = load_results(project.work / "results/t")
    home = results.as_designed(1)[1]
    moved = synthesize(home, "static_truncation", taps=2).controller.on(S, check=False)
    assert home.nodes == 3 and results.table["nodes"].tolist() == [6, 6]
    assert results.table["cost"][1] == pytest.approx(evaluate(results.system(1), moved).cost)


def test_a_design_that_fails_or_cannot_move_leaves_a_row(project):
    project.write(
        gives_up="from gss_methods import Unsolved\ndef design(problem): raise Unsolved('no luck')",
        gain="import numpy as np\ndef design(p): return p.gain(-0.1 * np.eye(p.system.nodes))",
        strong="def design(p): return p.filter([-9.0])",
        closure="def design(p): return p.policy(lambda *_: lambda y, m: (-y / 9, m), {}, 0, True)",
    )
    methods = ["gives_up.py", "gain.py", "strong.py", "closure.py"]
    project.configure(**MILD, seeds=1, methods=methods, design_on={"nodes": 4})
    project.solve()
    rows = project.rows()
    assert rows["status"].tolist() == ["unsolved", "unsolved", "unstable", "unsolved"]
    causes = ["on nodes=4, no luck", "same nodes and links", "pole", "closure.py defines no build"]
    assert all(cause in message for cause, message in zip(causes, rows["message"], strict=True))


def test_scenarios_are_those_of_the_rows_own_plant_and_limit(project):
    keys = {"methods": "sparse_gain", "scenarios": "inputs", "seeds": 1, "nodes": 3}
    keys |= {"design_for": ["nominal", "scenarios"], "input_limits": 0.5}
    project.configure(**MILD, **keys, design_on={"family_gain": 0.3})
    project.solve()
    results = load_results(project.work / "results/t")
    for k, own in results.table.iterrows():
        controller, others = results.controller(k), results.scenarios(k)
        ratios = [
            evaluate(s, controller, input_limit=0.5).cost
            / synthesize(s, "sparse_gain", taps=3).cost
            for s in others
        ]
        assert (own["status"], own["scenarios_stable"]) == ("simulated", 3)
        assert own["worst_cost_ratio"] == pytest.approx(max(ratios), rel=1e-5)
    assert results.table["cost"].nunique() == 2


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"design_on": "other"}, "give 'own', or a plant such as"),
        ({"design_on": {"node": 4}}, "no axis of the plant; did you mean 'nodes'"),
        ({"design_on": {"taps": 4}}, "'taps' is no axis of the plant"),
        ({"design_on": {"nodes": 4.5}}, "not a whole number"),
        ({"design_on": {"nodes": 1}}, "design_on': nodes=1: .*nodes"),
        ({"design_on": {"graph": "rnig"}}, "design_on': graph=rnig: .*did you mean 'ring'"),
        ({"design_on": {"family_gian": 1}}, "no parameter 'gian'; did you mean 'gain'"),
        ({"design_on": {"nodes": 4}, "graph": "karate_club"}, "34 nodes of its own"),
        ({"design_on": {"nodes": 2}, "taps": 3}, "none applies: there are more taps than nodes"),
        (
            {"design_on": {"nodes": 4}, "leading_taps": "free"},
            r"none applies.*leading_taps: \[scalar",
        ),
        ({"design_for": "conditions", "input_limits": 1}, "none applies.*'nominal' in design_for"),
        ({"input_limits": 1, "spectrum": "interval"}, "none applies.*spectral interval"),
        ({"input_limits": [0]}, "must be a positive number"),
    ],
)
def test_a_config_that_cannot_work_is_refused_with_the_cause(project, keys, cause):
    project.configure(**MILD | {"methods": "robust_sls"} | keys)
    with pytest.raises(InputError, match=cause):
        project.plan()


def test_a_users_own_method_may_be_called_gnn(project):
    project.write(gnn="def design(problem, memory=True): return problem.filter([-0.3])")
    project.configure(**MILD, methods=["gnn.py"], input_limits=[2], seeds=1)
    project.solve()
    assert project.rows()["status"].tolist() == ["simulated"]
    np.savez(project.work / "plant.npz", S=[[1, -1], [-1, 1]], A=np.eye(2) / 2, B=np.eye(2))
    words = ["--taps", "1", "--horizon", "2", "--also", "gnn.py", "-p", "memory=false"]
    assert "on request" not in project.gss("compare", "plant.npz", *words).text


@pytest.mark.snakemake
@pytest.mark.full
def test_snakemake_evaluates_each_design_after_its_solve(moved):
    outcome = moved.snakemake("--config", "input_limits=[inf,1]", "figures=[]")
    assert outcome.rules["evaluate"] >= 2 and (moved.work / "results/t/report.html").exists()
    rows = moved.rows()
    assert len(rows) == 20 and set(rows["status"]) == {"stable", "simulated"}
    assert not moved.plan(input_limits=[".inf", 1]).run.jobs


@pytest.mark.parametrize("value", ["cost", "cost_ratio", "cost_ratio_squared"])
def test_costs_that_differ_by_less_than_their_errors_tie(value):
    estimate = {"status": "simulated", "estimated": True, "cost_error": 0.1}
    rows = [row("a", seed, cost, **estimate) for seed, cost in enumerate([4, 4, 4, 4])]
    rows += [row("b", 0, 4.09), row("b", 1, 4.11), row("b", 2, 3.85, **estimate)]
    rows += [row("b", 3, math.inf, status="diverged")]
    comparisons = Comparisons(Outcomes(pd.DataFrame(rows), {}), value)
    assert comparisons.paired("a", "b")[0].record[:4] == (2, 2, 0, 3)


def test_a_clipped_filter_may_beat_the_floor_for_filters():
    below = row("a", 0, 2.8)
    assert contradictions(below)["filter_floor"]
    assert not any(contradictions(below | {"status": "simulated"}).values())


def test_a_policy_ties_with_the_filter_that_it_equals(project):
    same = "def build(w, S): return lambda y, m: (-0.5 * y + 0.3 * y @ S, m)\n"
    project.write(
        as_policy=same + "def design(problem): return problem.policy(build, {})",
        as_filter="def design(problem): return problem.filter([-0.5, 0.3])",
    )
    methods = ["as_policy.py", "as_filter.py"]
    project.configure(**MILD, nodes=3, seeds=3, methods=methods, scenarios="inputs")
    project.solve()
    results = load_results(project.work / "results/t")
    for value in ("cost", "worst_cost_ratio"):
        pair = results.paired("as_policy", "as_filter", value).iloc[0]
        assert pair["ties"] == 3 and pair["low"] < 1 < pair["high"] and pair["ratio"] != 1


def test_the_floor_for_filters_is_drawn_only_where_there_is_no_limit():
    rows = [row("a", 0, 3.5), row("a", 0, 2.8, input_limit=1.0, status="simulated")]
    points = chart(pd.DataFrame(rows), x="input_limit", y="cost").table().set_index("x")
    assert pd.isna(points["filter_floor"][1]) and points["filter_floor"][math.inf] == 3
    assert points["local_floor"].tolist() == [2.5, 2.5]
