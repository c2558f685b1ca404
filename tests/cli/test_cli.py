import json
import time

import numpy as np
import pytest
from matplotlib.image import imread
from reference import path_laplacian, smooth_plant
from scipy import linalg

from gss_methods import Controller, synthesize
from gss_methods.cli import common
from gss_methods.cli.main import main

PLANT = smooth_plant(path_laplacian(8))
NAMES = [f"tank ${k}" for k in range(8)]


@pytest.fixture
def gss(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.savez("plant.npz", **PLANT._asdict(), names=NAMES)

    def run(line, *more):
        code = main([*line.split(), *more])
        out, err = capsys.readouterr()
        parsed = "--json" in line and out
        return code, json.loads(out, parse_constant=pytest.fail) if parsed else out, err

    return run


def test_inspect(gss):
    code, facts, _ = gss("inspect plant.npz --json")
    assert (code, facts["nodes"], facts["diameter"], facts["mismatch"]) == (0, 8, 7, 0)
    assert facts["unstable_modes"] == np.sum(np.abs(np.linalg.eigvalsh(PLANT.A)) >= 1)
    assert facts["optimal_cost"] ** 2 == pytest.approx(
        np.trace(linalg.solve_discrete_are(*PLANT[1:]))
    )
    assert "7 hops" in gss("inspect plant.npz")[1]


def test_synthesize_saves_a_local_controller_by_default(gss):
    code, facts, _ = gss("synthesize plant.npz --taps 3 -o k.npz --json")
    assert (code, facts["status"], facts["hops"], facts["local"]) == (0, "stable", 2, True)
    assert 1 < facts["cost_ratio"] < 1.1 and facts["delta_norm"] <= 0.98 + 1e-6
    controller = Controller.load("k.npz")
    assert (controller.leading_tap, list(controller.names)) == ("scalar", NAMES)
    text = gss("synthesize plant.npz --taps 3 --leading-tap free --gamma 0.01")[1]
    assert "not local" in text and "strictly local" not in text


@pytest.mark.parametrize("method", ["robust_sls", "naive_projection"])
def test_no_controller_exits_non_zero_and_names_the_fewest_taps(gss, paper, tmp_path, method):
    np.savez("hard.npz", **dict(zip("SABQR", paper[0].matrices(), strict=True)))
    code, facts, _ = gss(f"synthesize hard.npz --taps 2 --method {method} -o k.npz --json")
    works = [synthesize(paper[0], taps=F, leading_tap="scalar").certified for F in range(1, 11)]
    assert (code, facts["cost"], facts["fewest_taps"]) == (1, None, works.index(True) + 1)
    assert f"--taps {facts['fewest_taps']}" in gss("synthesize hard.npz --taps 2")[1]
    assert not (tmp_path / "k.npz").exists()


def test_simulate(gss):
    cost = gss("synthesize plant.npz --taps 3 -o k.npz --json")[1]["cost"]
    code, facts, _ = gss("simulate plant.npz k.npz --steps 4000 --json")
    assert (code, facts["rounds"]) == (0, 8000)
    assert facts["cost"] == pytest.approx(cost, rel=0.03)
    assert imread("simulation.png").std() > 0.05
    assert gss("simulate plant.npz k.npz -o i.pdf --impulse", "tank $3")[0] == 0


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("inspect missing.npz", "no such file"),
        ("synthesize plant.npz --taps 9", "more than the system's 8 nodes"),
        ("synthesize plant.npz --taps 2 --gamma 2", "gamma must lie"),
        ("synthesize plant.npz --taps 2 -o plant.npz", "is an input"),
        ("simulate plant.npz plant.npz", "not a gss-methods controller"),
        ("simulate plant.npz k.npz --impulse 3", "no node is named '3'"),
        ("simulate small.npz k.npz", "for 8 nodes, and the system has 3"),
        ("init nonsense", "unknown example"),
        ("prune", "nothing was deleted"),
    ],
)
def test_bad_input_is_one_line(gss, line, message):
    gss("synthesize plant.npz --taps 2 -o k.npz")
    np.savez("small.npz", **smooth_plant(path_laplacian(3))._asdict())
    code, out, err = gss(line)
    assert (code, out, err.count("\n")) == (2, "", 1) and message in err


@pytest.mark.parametrize("command", ["inspect", "synthesize", "simulate", "init", "run", "prune"])
def test_help_has_examples(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert f"examples:\n  gss {command}" in capsys.readouterr().out


def test_init_never_overwrites(gss, tmp_path):
    assert gss("init")[0] == 0
    (tmp_path / "config/config.yaml").write_text("name: mine")
    assert gss("init gamma")[0] == 2
    assert (tmp_path / "config/config.yaml").read_text() == "name: mine"


def test_long_work_shows_its_stage(monkeypatch, capsys):
    monkeypatch.setattr(common, "PROGRESS_SECONDS", 0.01)
    with common.progress():
        common.logging.getLogger("gss_methods.systems.system").info("diagonalising")
        for _ in range(1000):
            if "s] diagonalising" in capsys.readouterr().err:
                return
            time.sleep(0.01)
    pytest.fail("no progress was shown")
