"""Whole experiments, from the config to the report, in the test's own process."""

import json
import re

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from pipeline import ROOT

from gss_methods import Controller, synthesize
from gss_methods.instances.paper import paper_instances

COLUMNS = """family graph nodes seed diameter method norm leading_tap taps horizon gamma solver
status message certified cost nominal_cost optimal_cost delta_norm bound iterations seconds
pole_radius leading_tap_condition""".split()


def test_a_sweep_gives_the_librarys_results_with_figures_and_a_report(project):
    project.configure(
        nodes=[4, 6],
        taps=[3, 5],
        gammas=[0.9, "auto"],
        leading_taps=["identity"],
        methods=["static_truncation", "robust_sls"],
        save_controllers=True,
    )
    run, folder = project.finish(), project.work / "results/t"
    assert run.text.count("Skipped, as there are more taps than nodes: taps 5 at 4 nodes.") == 1
    assert f"Figures: {folder / 'figures'}" in run.text

    rows = project.rows()
    assert set(COLUMNS) <= set(rows) and len(rows) == 3 * 3 * 2
    static = rows[rows["method"] == "static_truncation"]
    assert static[["norm", "leading_tap", "horizon", "gamma", "solver"]].isna().all(axis=None)
    ((_, system),) = paper_instances(6, [1])
    design = synthesize(system, taps=5, horizon=3, gamma="auto", leading_tap="identity")
    (row,) = rows.query("nodes == 6 and seed == 1 and taps == 5 and gamma_auto").itertuples()
    assert (row.cost, row.gamma) == pytest.approx((design.cost, design.gamma))
    saved = Controller.load(
        folder / "controllers/N6_robust_sls_hinf_identity_F5_n3_gauto_seed1.npz"
    )
    assert saved.responses()[1] == pytest.approx(design.controller.responses()[1])
    assert len(list(folder.glob("controllers/*.npz"))) == (rows["status"] == "stable").sum()

    metadata = json.loads(pq.read_metadata(folder / "results.parquet").metadata[b"gss_methods"])
    assert metadata["format_version"] == 7 and metadata["config"]["taps"] == [3, 5]
    assert metadata["versions"]["pandas"] == pd.__version__
    assert (
        len(pd.read_parquet(folder / "summary.parquet"))
        == len(pd.read_csv(folder / "summary.csv"))
        == 9
    )

    names = {
        f"{m}_vs_{a}"
        for m in ("cost_ratio", "stable", "seconds")
        for a in ("nodes", "taps", "gamma")
    }
    names |= {"cost_vs_taps", "cost_ratio_vs_messages", "performance_profile"}
    figures = {path.name for path in folder.glob("figures/[!.]*")}
    assert figures == {f"{name}.{kind}" for name in names for kind in ("png", "pdf", "csv")}
    report = (folder / "report.html").read_text()
    assert report.count('src="data:image/png') == len(names)
    assert not re.findall(r'(?:src|href)="(?!data:|#)', report)


def test_users_text_stays_text(project):
    name = "=1+1<b>.csv"
    (project.work / name).write_text("1,2\n2,3\n4,5\n")
    project.configure(family="polynomial", graph=name, methods=["naive_projection"])
    assert project.finish().text.count("the graph is disconnected") == 1
    assert pd.read_csv(project.work / "results/t/summary.csv")["graph"].tolist() == [f"'{name}"]
    assert project.rows()["graph"].tolist() == [name, name]
    report = (project.work / "results/t/report.html").read_text()
    assert "=1+1&lt;b&gt;.csv" in report and name not in report


def test_the_documented_own_method_runs_and_is_rerun_when_it_changes(project):
    page = (ROOT / "docs/own-methods.md").read_text()
    source = re.search(r"```python\n(.*?)```", page, re.S)[1]
    (project.work / "mine").mkdir()
    (project.work / "mine/helper.py").write_text("SCALE = 1\n")
    (project.work / "mine/weighted_gain.py").write_text(source + "\nimport helper\n")
    project.configure(methods=["naive_projection", "mine/weighted_gain.py"], taps=[5])
    project.finish()
    own = project.rows().query("method == 'weighted_gain'")
    assert own["cost"].tolist() == pytest.approx(own["optimal_cost"].tolist())
    assert "weighted_gain" in (project.work / "results/t/report.html").read_text()
    (project.work / "mine/helper.py").write_text("SCALE = 2\n")
    assert project.solve().methods == {"weighted_gain"}


def test_the_slurm_test_refuses_an_existing_set_up(project):
    (project.work / "slurm.conf").touch()
    script = ["bash", ROOT / "tests/slurm/run.sh"]
    run = project.call(script, check=False, SLURM_CONF=str(project.work / "slurm.conf"))
    assert run.code == 1 and "not touching it" in run.text


@pytest.mark.full
def test_a_power_grid_with_unlike_machines_and_node_wise_controllers(project):
    branches = [f"{k} {k % 5 + 1} 0 0.{k} 0 0 0 0 0 0 1" for k in range(1, 6)]
    (project.work / "case.m").write_text(
        f"mpc.bus = [1 3;2 1;3 1;4 1;5 1];\nmpc.branch = [{';'.join(branches)}];"
    )
    grid = {
        "family": "swing",
        "graph": "case.m",
        "weights": "susceptance",
        "heterogeneities": [0, 0.3],
    }
    project.configure(
        **grid,
        methods=["robust_sls", "local_sls"],
        leading_taps="scalar",
        taps=2,
        save_controllers=True,
    )
    assert project.finish().text.count("Read case.m: MATPOWER; 5 nodes, 5 edges") == 1
    rows, folder = project.rows(), project.work / "results/t"
    assert (
        rows["certified"].all()
        and set(rows["states"]) == {10}
        and set(rows["heterogeneity"]) == {0, 0.3}
    )
    assert (rows["optimal_cost"] < rows["local_floor"]).all() and (
        rows["local_floor"] < rows["cost"]
    ).all()
    row = rows.iloc[-1]
    saved = Controller.load(folder / "controllers/N5_local_sls_F2_n3_h0.3_seed1.npz")
    assert saved.messages_per_step == row["messages_per_step"] == 20
    assert (folder / "figures/cost_ratio_vs_heterogeneity.png").exists()
    assert "Best strictly local" in (folder / "report.html").read_text()


def test_an_interval_lifts_the_node_limit_and_its_costs_are_marked(project):
    project.configure(
        family="diffusion",
        graph="grid",
        nodes=12_000,
        seeds=1,
        spectrum="interval",
        norms=["hinf", "l1"],
        leading_taps="scalar",
        save_controllers=True,
    )
    assert project.finish().text.count("Skipped 1 settings of robust_sls") == 1
    rows = project.rows()
    assert rows["estimated"].all() and rows["local_floor"].isna().all()
    assert list(rows["status"]) == ["unstable", "stable"] and (rows["optimal_cost_error"] > 0).all()
    assert list(rows["cost_error"] > 0) == [False, True]  # an infinite cost has no error
    assert "(estimate)" in (project.work / "results/t/report.html").read_text()
    assert Controller.load(next(project.work.glob("results/t/controllers/*robust*"))).interval


@pytest.mark.full
def test_sensors_noise_and_several_graphs(project):
    sensors = {"sensors": "positions", "sensing": 0.5, "sensor_noises": [0.1, 1], "noise": "inputs"}
    graphs = ["ring", "florentine_families"]
    methods = ["robust_sls", "local_lqg"]
    project.configure(family="swing", graph=graphs, nodes=6, taps=2, methods=methods, **sensors)
    run = project.finish(seeds=1, save_controllers=True)
    assert run.text.count("needs the exact state") == 1
    rows, folder = project.rows(), project.work / "results/t"
    assert rows["graph"].tolist() == [graphs[0]] * 2 + [graphs[1]] * 2
    assert rows["outputs"].tolist() == [3, 3, 8, 8] and set(rows["status"]) == {"stable"}
    assert (rows["cost"] >= rows["local_floor"]).all() and len(
        list(folder.glob("cont*/*.npz"))
    ) == 4
    assert rows["optimal_cost"][0] < rows["optimal_cost"][1]
    for axis in ("graph", "sensor_noise"):
        assert (folder / f"figures/cost_ratio_vs_{axis}.png").exists()


def test_a_file_with_no_graph(project):
    np.savez(project.work / "p.npz", A=np.eye(4, k=1) - np.eye(4), B=np.eye(4), C=np.eye(4), E=3)
    project.save("g.txt", "1 2\n2 3\n3 4\n4 1\n")
    plant = {"family": "file", "system": "p.npz", "dt": 0.5, "ignore": "E"}
    project.solve(
        **plant, graph=["coupling", "g.txt"], methods="sparse_gain", taps=2, sensor_noises=[0, 1]
    )
    rows = project.rows()
    assert rows["messages_per_step"].tolist() == [6, 6, 8, 8]
    assert rows["optimal_cost"][0] == pytest.approx(rows["optimal_cost"][2])
