"""Losses and budgets of messages in the pipeline, against the library called by hand."""

import math

import numpy as np
import pytest
from invented import chart, row
from pandas import DataFrame
from pipeline import ROOT

from gss_methods import InputError, evaluate, load_results, synthesize, theory
from gss_methods.bounds.contradictions import contradictions

RING = {"family": "diffusion", "graph": "ring", "nodes": [4], "taps": [2], "horizons": [2]}
RING |= {"family_parameters": {"reaction": -0.1}}
SEEN = "def metrics(system, design):\n    return {'loss': design.loss}\n"


def test_a_nominal_design_is_made_once_and_evaluated_under_every_loss(project):
    project.write(seen=SEEN)
    keys = RING | {"methods": ["sparse_gain", "local_sls"], "metrics": ["seen.py", "disk_margin"]}
    project.configure(**keys, seeds=1, scenarios="lines")
    project.solve()
    more = {"losses": [0, 0.2], "design_for": ["nominal", "conditions"]}
    project.configure(**keys, seeds=1, scenarios="lines", **more)
    planned = project.solve()
    solved = [(s["method"], s["design_for"], s["loss"]) for s, _ in planned.solves]
    assert solved == [("sparse_gain", "conditions", 0.2)]
    assert "Skipped 2 settings of local_sls" in planned.text and "as 'loss' is not" in planned.text

    results = load_results(project.work / "results/t")
    assert len(results.table) == 6
    for k, own in results.table.iterrows():
        system, loss = results.system(k), own["loss"]
        told = loss if own["design_for"] == "conditions" else 0
        made = synthesize(system, own["method"], taps=2, horizon=2, loss=told).controller
        for controller in (made, results.controller(k)):
            assert own["cost"] == pytest.approx(evaluate(system, controller, loss=loss).cost)
        others = results.scenarios(k)
        ratios = [evaluate(s, made, loss=loss).cost / theory.optimal_cost(s) for s in others]
        assert own["worst_cost_ratio"] == pytest.approx(max(ratios)) and max(ratios) < math.inf
        assert own["metric_loss"] == loss and np.isnan(own["metric_disk_margin"]) == (loss > 0)
    stored, now = project.gss("replay", "results/t", "3").text.splitlines()[2:4]
    assert stored.split()[-1] in now
    assert not project.plan().run.jobs


def test_what_does_not_combine_with_a_loss_is_skipped_with_one_line_each(project):
    project.write(soft=(ROOT / "examples/soft_filter.py").read_text())
    project.configure(
        **RING,
        methods=["robust_sls", "sparse_gain", "soft.py"],
        losses=[0, 0.1],
        delays=[0, 1],
        input_limits=[math.inf, 5],
    )
    planned = project.plan()
    lossy = [point.setting for point in planned.run.points if point.setting["loss"]]
    assert [(s["method"], s["delay"], s["input_limit"]) for s in lossy] == [
        ("sparse_gain", 0, math.inf)
    ]
    for cause in ("with a delay", "with an input limit", "free leading tap", "a policy's messages"):
        assert planned.text.count(cause) == 1, cause


def test_a_loss_in_percent_is_refused(project):
    project.configure(**RING, methods=["sparse_gain"], losses=[0, 1, 10])
    with pytest.raises(InputError, match="losses.*0.01 for 1%"):
        project.plan()


def test_a_share_in_percent_is_refused_before_any_job(project):
    project.configure(**RING, methods=[{"pruned_gain": {"share": [0.5, 30]}}])
    with pytest.raises(InputError, match="methods.*0.3 for 30%"):
        project.plan()


def test_the_floor_for_filters_does_not_bind_under_a_loss():
    rows = DataFrame([row("refined", 0, 2.7, loss=loss) for loss in (0.0, 0.1)])
    assert contradictions(rows)["filter_floor"].tolist() == [True, False]
    drawn = chart(rows, x="loss", y="cost").table()
    assert drawn["filter_floor"].isna().tolist() == [False, True]
