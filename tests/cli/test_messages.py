"""The flags --loss and --links."""

import json

import networkx as nx
import numpy as np
import pytest
from matplotlib.image import imread

from gss_methods import Controller, System, evaluate
from gss_methods.cli.link_map import link_loads
from gss_methods.cli.main import main

RING = nx.to_numpy_array(nx.cycle_graph(8))
PLANT = {"S": RING, "A": 0.6 * np.eye(8) + 0.45 * RING, "B": np.eye(8)}


@pytest.fixture
def gss(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.savez("plant.npz", **PLANT)

    def run(line):
        code, (out, err) = main(line.split()), capsys.readouterr()
        return code, json.loads(out) if "--json" in line and out else out, err

    return run


def test_a_design_for_a_loss_is_saved_and_simulated(gss):
    code, facts, err = gss("synthesize plant.npz --taps 2 --loss 0.3 -o k.npz --json")
    assert (code, facts["method"], facts["loss"], facts["disk_margin"]) == (
        0,
        "sparse_gain",
        0.3,
        None,
    )
    assert facts["cost"] == pytest.approx(3.6933, abs=1e-4) and "taking sparse_gain" in err
    text = gss("synthesize plant.npz --taps 2 --loss 0.3 --method truncated_gain")[1]
    assert "stable in the mean square, with a loss of 0.3" in text and "margin" not in text
    run = gss("simulate plant.npz k.npz --loss 0.3 --steps 4000 --seed 2 --json")[1]
    assert run["cost"] == pytest.approx(facts["cost"], rel=0.02)
    assert run["lost"] / run["messages"] == pytest.approx(0.3, abs=0.01)
    assert gss("simulate plant.npz k.npz --loss 30")[0] == 2


def test_compare_evaluates_every_method_under_the_loss(gss):
    facts = gss("compare plant.npz --taps 2 --horizon 2 --loss 0.3 -p share=0.25 --json")[1]
    rows = {row["method"]: row for row in facts["methods"]}
    assert len(rows) == 11 and facts["loss"] == 0.3 and facts["filter_floor"] is None
    assert rows["sparse_gain"]["cost"] == pytest.approx(3.6933, abs=1e-4)
    assert rows["pruned_gain"]["messages_per_step"] == 4
    assert all(row["loss"] == 0.3 and row["disk_margin"] is None for row in rows.values())


def test_a_parameter_of_the_users_method_is_not_given_to_a_built_in_one(gss, tmp_path):
    source = (
        "def design(p, share=1.0):\n    p.record(share=share)\n    return p.gain(p.pattern / -3)\n"
    )
    (tmp_path / "mine.py").write_text(source)
    facts = gss("compare plant.npz --taps 2 --horizon 1 --also mine.py -p share=30 --json")[1]
    rows = {row["method"]: row for row in facts["methods"]}
    assert (
        rows["mine"]["recorded"] == {"share": 30} and rows["pruned_gain"]["messages_per_step"] == 8
    )


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("synthesize plant.npz --taps 2 --loss 0.1 --delay 1", "error: a loss cannot"),
        ("compare plant.npz --taps 2 --loss 0.1 --input-limit 1", "error: a loss cannot"),
        ("synthesize plant.npz --taps 2 -p share=0.3", "--method, such as pruned_gain"),
        ("compare plant.npz --taps 2 -p share=30", "0.3 for 30%"),
    ],
)
def test_bad_input_is_refused_before_any_solve(gss, line, cause):
    code, out, err = gss(line)
    assert (code, out) == (2, "") and cause in err


def test_the_picture_of_the_links(gss, tmp_path):
    line = "synthesize plant.npz --taps 3 --method pruned_gain -p share=0.25"
    assert gss(f"{line} --links links.png -o k.npz --json")[1]["links"] == "links.png"
    assert imread("links.png").std() > 0.02
    assert link_loads(Controller.load("k.npz"))[2].sum() == 8
    code, _, err = gss(f"{line} --links links.txt -o other.npz")
    assert code == 2 and ".png" in err and not (tmp_path / "other.npz").exists()
    code, _, err = gss("synthesize plant.npz --taps 2 --leading-tap free --links free.png")
    assert code == 0 and "no links are drawn" in err and not (tmp_path / "free.png").exists()


def test_the_loads_follow_the_routes():
    K = np.zeros((8, 8))
    K[2, 0] = K[2, 1] = 0.1
    senders, listeners, loads = link_loads(evaluate(System.from_plant(**PLANT), K).controller)
    assert (senders.tolist(), listeners.tolist(), loads.tolist()) == ([0, 1], [1, 2], [1, 2])
