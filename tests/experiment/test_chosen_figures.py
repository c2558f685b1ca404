"""The keys `figures` and `tables` in the pipeline: what is made, and what is made again."""

import re

import pandas as pd
import pytest
from pipeline import gss_command

from gss_methods import InputError, load_results
from gss_methods.experiment.reporting import automatic

METHOD = """
AXES = ("taps",)
def design(problem, *, gain=-0.5):
    problem.record(gap=2 * gain)
    return problem.gain(gain * (problem.lags == 0) * (problem.system.matrices()[0] > 0))
"""
FAMILY = """
import numpy as np
from gss_methods import System
def plant(graph, rng):
    return System.from_plant(graph, np.diag(rng.uniform(1.0, 1.2, 4)), np.eye(4))
"""
GAP, COST = {"x": "method_gain", "y": "metric_gap"}, {"x": "method_gain", "y": "cost"}
CONFIG = {
    "family": "ponds.py",
    "graph": "ring",
    "nodes": 4,
    "taps": 1,
    "methods": [{"mine.py": {"gain": [-0.5, -0.4]}}],
    "figures": {"gap": GAP, "cost": COST},
    "tables": {"main": {"values": "metric_gap"}},
}


@pytest.fixture
def folder(project):
    project.write(mine=METHOD, ponds=FAMILY)
    project.configure(**CONFIG)
    return project.work / "results/t"


def written(folder):
    """When each figure and table was last written."""
    paths = [*folder.glob("figures/[!.]*"), *folder.glob("tables/[!.]*")]
    return {path.name: path.stat().st_mtime_ns for path in paths}


def remade(folder, before):
    return {name.partition(".")[0] for name, _ in written(folder).items() - before.items()}


def test_only_what_is_named_is_made_and_only_what_changed_is_made_again(project, folder):
    project.finish()
    figures = {f"{name}.{kind}" for name in ("gap", "cost") for kind in ("png", "pdf", "csv")}
    tables = {f"{name}.{kind}" for name in ("main", "summary", "paired") for kind in ("tex", "csv")}
    assert set(before := written(folder)) == figures | tables
    assert pd.read_csv(folder / "figures/gap.csv")[["x", "y"]].values.tolist() == [
        [-0.5, -1],
        [-0.4, -0.8],
    ]

    results = load_results(folder)
    assert results.figure("gap").axes[0].lines[0].get_ydata().tolist() == [-1, -0.8]
    assert results.figure(**COST, log="y").axes[0].get_yscale() == "log"
    assert results.tabulate(values="metric_gap")["metric_gap"].tolist() == [-1, -0.8]
    assert results.paired("mine", "mine", value="metric_gap")["losses"].tolist()[0] == 0

    changed = {"figures": {"gap": GAP, "stable_vs_taps": None}, "tables": {"main": {}}}
    project.configure(**CONFIG | changed)
    assert not project.finish().rules and remade(folder, before) == {"stable_vs_taps", "main"}
    assert "cost.png" not in written(folder)

    before = written(folder)
    (folder / "figures/gap.pdf").unlink()
    assert project.finish().steps[0] == "plot" and remade(folder, before) == {"gap"}
    assert project.plan().steps == ["export"]


@pytest.mark.full
def test_beyond_the_limit_the_most_useful_are_drawn_and_each_is_a_target(
    project, folder, monkeypatch
):
    monkeypatch.setattr(automatic, "MAX_FIGURES", 5)
    project.configure(**CONFIG | {"figures": None})
    assert "Drew the 5 most useful of 8 automatic figures" in project.finish().text
    report = (folder / "report.html").read_text()
    shown = re.findall(r"<code>(\w+)\.png</code>", report)
    assert shown[0] == "cost_ratio_vs_method_gain" and "metric_gap_vs_method_gain" in shown
    assert not any(name.endswith("taps") for name in shown) and "cost_vs_taps" in report

    before = written(folder)
    project.finish(targets=["results/t/figures/metric_gap_vs_taps.pdf"])
    assert remade(folder, before) == {"metric_gap_vs_taps"} and project.plan().steps == ["export"]
    project.solve(seeds=3)
    assert not written(folder) and not (folder / "report.html").exists()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"figures": {"a": COST | {"x": "gain"}}}, "'figures': a: x: .*did you mean 'method_gain'"),
        ({"figures": {"a": GAP | {"y": "gap"}}}, "is metric_<name>"),
        ({"figures": {"a": GAP}, "methods": "sparse_gain"}, "no axis or numeric column"),
        ({"figures": ["cost_vs_tap"]}, "did you mean 'taps'"),
        ({"figures": ["performance_profil"]}, "did you mean 'performance_profile'"),
        ({"figures": COST}, "each entry needs a name"),
        ({"figures": {"../a": COST}}, "must name a file"),
        ({"figures": {"a": COST, "A": COST}}, "two entries"),
        ({"tables": {"paired": {}}}, "choose another name"),
        ({"tables": {"main": None}}, "say what it shows"),
        ({"tables": {"main": {"where": {"taps": 2}}}}, "'tables': main: where: taps is never '2'"),
    ],
)
def test_a_wrong_entry_is_refused_before_any_job(project, folder, keys, message):
    project.configure(**CONFIG | keys)
    with pytest.raises(InputError, match=message):
        project.plan()


def test_a_wrong_metric_is_refused_after_the_solves_unless_they_failed(project, folder):
    project.configure(**CONFIG | {"figures": {"a": GAP | {"y": "metric_gapp"}}})
    run = project.finish(check=False)
    assert run.code and "did you mean 'metric_gap'" in run.text and len(project.rows()) == 4

    project.configure(**CONFIG)
    project.write(mine=METHOD.replace("2 * gain", "2 * gian"))
    assert "gss replay" in project.finish().text and (folder / "report.html").exists()
    assert pd.read_csv(folder / "figures/gap.csv")["count"].tolist() == [0, 0]


@pytest.mark.snakemake
@pytest.mark.full
def test_through_snakemake_a_rerun_is_one_job_and_leaves_current_files_alone(project, folder):
    def run(*words):
        return project.call(gss_command("run", "-c2", "--verbose", *words)).rules

    project.finish()
    project.write(mine=METHOD.replace("2 * gain", "4 * gain"))
    assert set(run()) == {"solve", "sweep", "plot", "all"} and not run()
    assert pd.read_csv(folder / "figures/gap.csv")["y"].tolist() == [-2, -1.6]
    assert project.rows()["metric_gap"].min() == -2

    before = written(folder)
    project.configure(**CONFIG | {"figures": {"gap": GAP, "cost": COST | {"log": "y"}}})
    assert set(run()) == {"plot", "all"} and remade(folder, before) == {"cost"} and not run()
    before = written(folder)
    assert set(run("results/t/figures/stable_vs_taps.csv")) == {"plot"}
    assert remade(folder, before) == {"stable_vs_taps"} and not run("results/t/figures")

    project.write(mine=METHOD)
    assert set(run("--until", "aggregate")) == {"aggregate"} and not written(folder)
    project.save("results/t/tables/own.tex", "mine")
    project.save(".snakemake/backups/results/t/tables/left_by_a_kill", "")
    assert set(run("results/t/tables")) == {"plot"} and (folder / "report.html").exists()
    assert {"own.tex", "main.tex"} <= set(written(folder))


def test_a_users_files_stay_and_those_of_an_earlier_release_go(project, folder):
    for name in ("figures/cost_vs_taps.png", "figures/cost_vs_taps.pdf", "tables/summary.tex"):
        project.save(f"results/t/{name}", "old")
    project.save("results/t/figures/sketch.pdf", "mine")
    project.solve()
    assert set(written(folder)) == {"sketch.pdf"}
    assert "cannot parse the maths" in project.finish(labels={"mine": "$\theta$"}).text
    project.save("results/t/figures/gap_vs_final.png", "mine")
    run = project.solve(seeds=3)
    assert set(written(folder)) == {"sketch.pdf", "gap_vs_final.png"}
    project.solve(seeds=1)
    assert set(written(folder)) == {"sketch.pdf", "gap_vs_final.png"} and "Figures" not in run.text


def test_a_method_that_is_skipped_everywhere_may_have_a_label(project):
    keys = {"methods": ["robust_sls", "local_lqg"], "sensor_noises": 0.1, "family": "diffusion"}
    assert project.plan(**keys, labels={"robust_sls": "SLS"}).methods == {"local_lqg"}
