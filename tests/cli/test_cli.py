import json
import time

import numpy as np
import pytest
from matplotlib.image import imread
from plants import sparse_path
from reference import block_plant, path_laplacian, smooth_plant
from scipy import linalg

from gss_methods import Controller, System, synthesize
from gss_methods.arguments import limits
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
    code, facts, _ = gss(line := f"synthesize hard.npz --taps 2 --method {method} -o k.npz --json")
    works = [synthesize(paper[0], taps=F, leading_tap="scalar").certified for F in range(1, 11)]
    assert (code, facts["cost"], facts["fewest_taps"]) == (1, None, works.index(True) + 1)
    assert f"--taps {facts['fewest_taps']}" in gss(line.removesuffix("--json"))[1]
    assert not (tmp_path / "k.npz").exists()


def test_simulate(gss):
    cost = gss("synthesize plant.npz --taps 3 -o k.npz --json")[1]["cost"]
    code, facts, _ = gss("simulate plant.npz k.npz --steps 2000 --json")
    assert (code, facts["rounds"]) == (0, 4000)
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
        ("simulate small.npz k.npz", "has 3 nodes, and the controller has 8"),
        ("init nonsense", "unknown example"),
        ("prune", "nothing was deleted"),
    ],
)
def test_bad_input_is_one_line(gss, line, message):
    gss("synthesize plant.npz --taps 2 -o k.npz")
    np.savez("small.npz", **smooth_plant(path_laplacian(3))._asdict())
    code, out, err = gss(line)
    assert (code, out, err.count("\n")) == (2, "", 1) and message in err


@pytest.mark.parametrize(
    "command", ["inspect", "synthesize", "compare", "simulate", "init", "run", "prune"]
)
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


def test_any_plant_through_every_command(gss):
    plant = block_plant(5, "undriven")[0]
    np.savez("any.npz", **plant._asdict(), input_nodes=[0, 1])
    code, facts, err = gss("inspect any.npz --taps 2 --json")
    assert (facts["states"], facts["inputs"], facts["graph_symmetric"]) == (6, 2, False)
    assert err.count("\n") == 1 and "not graph symmetric" in err
    assert facts["optimal_cost"] < facts["local_floor"] < facts["filter_floor"]
    table = gss("compare any.npz --taps 2 --horizon 2 --json")[1]["methods"]
    assert len(table) == 10 and all(row["above_floor"] >= 0 for row in table if row["cost"])
    cost = gss("synthesize any.npz --taps 2 --method sparse_gain -o k.npz --json")[1]["cost"]
    assert cost == next(row["cost"] for row in table if row["method"] == "sparse_gain")
    assert gss("simulate any.npz k.npz --steps 2000 --json")[1]["cost"] == pytest.approx(
        cost, rel=0.05
    )


def test_a_system_on_an_interval_says_that_its_costs_are_estimates(gss):
    S = sparse_path(1600).tocoo()  # too large for a second opinion, which would take seconds
    np.savez("big.npz", S_rows=S.row, S_columns=S.col, S_values=S.data, A=[1.2, -0.25], B=1)
    text = gss("synthesize big.npz --spectrum auto --taps 2 --horizon 2 -o k.npz")[1]
    assert "certified for every eigenvalue in [0, 4]" in text and text.count("an estimate") == 3
    assert gss("simulate big.npz k.npz --spectrum 0,4 --impulse 700 --json")[1]["rounds"] == 30
    assert gss("simulate big.npz k.npz --impulse 700 --json")[1]["rounds"] == 30
    text = gss("compare big.npz --spectrum auto --taps 2 --horizon 1")[1]
    assert (
        text.count("~1.") == 6
        and "local_lqg, local_sls, pruned_gain, sparse_gain, truncated_gain: on a spectral" in text
    )


def test_a_loop_too_large_for_the_library_to_check_gets_a_second_opinion(gss, monkeypatch):
    S = path_laplacian(limits.SECOND_OPINION_ORDER + 1)
    plant = {"S": S, "A": 1.2 * np.eye(len(S)) - S / 10, "B": np.eye(len(S))}
    np.savez("long.npz", **plant)
    line = "synthesize long.npz --taps 2 --method static_truncation --json"
    assert gss(line)[1]["status"] == "stable"
    monkeypatch.setattr("gss_methods.evaluation.second_opinion._radius_if_unstable", lambda _: 2.0)
    assert synthesize(System.from_matrices(**plant), "static_truncation", taps=2).status == "stable"
    code, facts, _ = gss(line)
    assert (code, facts["status"]) == (1, "unsolved") and "dense closed loop" in facts["message"]


def test_advice_points_to_node_wise_methods_and_to_auto_gamma(gss, paper):
    np.savez("hard.npz", **dict(zip("SABQR", paper[0].matrices(), strict=True)))
    assert (
        "--method sparse_gain"
        in gss("synthesize hard.npz --taps 3 --horizon 2 --method robust_sls")[1]
    )
    code, text, _ = gss("synthesize plant.npz --taps 2 --leading-tap identity")
    assert code == 0 and "--gamma auto" in text


def test_inspect_shows_what_was_read_of_a_graph(gss, tmp_path):
    (tmp_path / "g.csv").write_text("# roads\nid,to,from,weight\n0,a,b,2\n1,b,a,3\n2,b,c,1\n")
    facts = gss("inspect g.csv --weights sum --json")[1]
    assert (facts["nodes"], facts["edges"], facts["total_weight"]) == (3, 2, 6)
    _, text, err = gss("inspect g.csv")
    assert "source: column 3 (from)" in text and "lines skipped   1-2" in text and "mean" in err


def test_running_out_of_memory_is_a_message(gss, monkeypatch):
    monkeypatch.setattr(np.linalg, "eigh", lambda _: np.empty(2**58))
    code, _, err = gss("inspect plant.npz")
    assert code == 2 and "out of memory" in err


def test_a_plant_with_no_graph_and_with_sensors(gss):
    rate, C = -np.diag(np.arange(8.0)) - 4 * PLANT.S, np.eye(8)[::2]
    np.savez("model.npz", A=rate, B=np.eye(8), C=C, Ts=0)
    plant = "model.npz --dt 0.1 --sensor-noise 0.01"
    code, facts, _ = gss(f"inspect {plant} --json")
    assert (code, facts["states"], facts["outputs"], facts["time_base"]) == (0, 8, 4, "continuous")
    code, _, err = gss(f"synthesize {plant} --taps 3")
    assert code == 2 and "--graph" in err

    plant += " --graph coupling"
    text = gss(f"synthesize {plant} --taps 3 -o k.npz")[1]
    assert "local_lqg" in text and "under 1/2 of a step, which is 0.05" in text
    table = gss(f"compare {plant} --taps 3 --delay 1 --json")[1]
    assert [row["method"] for row in table["methods"]] == [
        "local_lqg",
        "sparse_gain",
        "pruned_gain",
    ]
    assert "needs the exact state" in table["skipped"]["robust_sls"]
    assert (
        table["local_floor"] == gss(f"inspect {plant} --taps 2 --delay 1 --json")[1]["local_floor"]
    )
    cost = gss(f"synthesize {plant} --taps 3 --delay 1 -o k.npz --json")[1]["cost"]
    simulated = gss(f"simulate {plant} k.npz --steps 4000 --json")[1]["cost"]
    assert simulated == pytest.approx(cost, rel=0.05) and Controller.load("k.npz").dt == 0.1


def test_compare_ends_a_method_at_the_time_limit(gss, tmp_path):
    (tmp_path / "slow.py").write_text("import time\ndef design(problem): time.sleep(600)")
    code, facts, err = gss("compare plant.npz --taps 2 --also slow.py --time-limit 2 --json")
    rows = {row["method"]: row for row in facts["methods"]}
    assert code == 0 and rows["sparse_gain"]["status"] == "stable" and "sparse_gain" in err
    assert rows["slow"]["status"] == "unsolved" and "time limit of 2 s" in rows["slow"]["message"]


def test_without_a_method_it_falls_back_on_a_static_gain(gss):
    uneven = {"S": path_laplacian(2), "A": np.diag([1.1, 0.5, 0.9]), "B": np.eye(3, 2)}
    np.savez("uneven.npz", **uneven, state_nodes=[0, 1, 1])
    code, facts, said = gss("synthesize uneven.npz --taps 1 --json")
    assert (code, facts["method"]) == (0, "sparse_gain") and "robust_sls does not apply" in said
    np.savez("slow.npz", S=path_laplacian(2), A=np.diag([1.1, 0.9999]), B=np.diag([1.0, 0]))
    code, facts, said = gss("synthesize slow.npz --taps 1 --json")
    assert (code, facts["method"]) == (0, "sparse_gain") and "robust_sls is infeasible" in said


def test_the_search_for_advice_is_cut_short(gss, monkeypatch):
    def endless(*_):
        yield "--first", None
        time.sleep(1000)

    monkeypatch.setattr("gss_methods.cli.advice._working_changes", endless)
    monkeypatch.setattr("gss_methods.cli.advice.ADVICE_SECONDS", 2)
    code, text, _ = gss("synthesize plant.npz --taps 1 --gamma 0.01")
    assert code == 1 and text.index("infeasible") < text.index("--first")


@pytest.mark.parametrize(
    ("line", "code", "words"),
    [
        ("", 1, "problem.gain(K)"),
        ("NEEDS = 'filter'", 2, "did you mean 'filters'"),
        ("SENSORS = not False", 2, "plain value"),
    ],
)
def test_a_faulty_method_is_told_its_fault(gss, tmp_path, line, code, words):
    (tmp_path / "mine.py").write_text(f"{line}\ndef design(problem):\n    return 1, 2\n")
    found, out, err = gss("synthesize plant.npz --taps 2 --method mine.py")
    assert found == code and words in out + err and "--method" not in out


def test_a_contradicted_optimum_is_withdrawn(gss, monkeypatch):
    for command in ("synthesize", "compare"):
        monkeypatch.setattr(f"gss_methods.cli.{command}.optimal_cost", lambda _: (1e3, 0.0))
        _, facts, said = gss(f"{command} plant.npz --taps 1 --horizon 2 --json")
        assert facts["optimal_cost"] is None and "withdrawn" in said and "-100" not in said


def test_parameters_scenarios_and_the_disk_margin(gss, tmp_path):
    (tmp_path / "mine.py").write_text(
        "def design(problem, *, gain=0.0):\n    problem.record(used=gain)\n"
        "    return problem.gain(gain * problem.pattern)\n"
    )
    facts = gss("synthesize plant.npz --taps 1 --method mine.py -p gain=-0.9 --json")[1]
    assert facts["recorded"] == {"used": -0.9}
    rows = gss("compare plant.npz --taps 1 --horizon 2 --also mine.py -p gain=-0.9 --json")[1]
    assert {row["method"]: row for row in rows["methods"]}["mine"]["disk_margin"] == facts[
        "disk_margin"
    ]
    for command in ("synthesize plant.npz --method", "compare plant.npz --also"):
        assert "did you mean 'gain'" in gss(f"{command} mine.py --taps 1 -p gian=1")[2]

    np.savez("weak.npz", **PLANT._replace(B=PLANT.B / 2)._asdict())
    np.savez("dead.npz", **PLANT._replace(B=0 * PLANT.B)._asdict())
    code, text, said = gss("synthesize plant.npz --taps 2 --scenarios weak.npz dead.npz")
    assert code == 0 and "stable on all 1" in text and "left out: dead.npz" in said
    assert "each input's gain may change by a factor of 0." in text


def test_one_way_links_from_s_a_graph_file_or_the_coupling(gss, tmp_path):
    ahead = np.eye(3, k=-1)
    np.savez("chain.npz", S=ahead, A=np.eye(3) + ahead, B=np.eye(3), names=list("abc"))
    (tmp_path / "links.txt").write_text("b c\na b\n")
    assert "--directed" in gss("inspect chain.npz")[2]
    for graph in ("", "--graph links.txt", "--graph coupling"):
        assert "2 one-way links" in gss(f"inspect chain.npz --directed {graph}")[1]
        assert gss(f"synthesize chain.npz --directed {graph} --taps 2 -o k.npz")[0] == 0
        gain = Controller.load("k.npz").state_space()[3]
        assert gain[1, 0] and not np.triu(gain, 1).any()
