"""A policy runs, is saved and opened without code in its file, and refuses what is linear only."""

import json
from runpy import run_path

import networkx as nx
import numpy as np
import pytest
from pipeline import ROOT
from policies import as_policy, build, of_step, random_loop

from gss_methods import Controller, InputError, System, evaluate, synthesize, theory

EXAMPLE = ROOT / "examples/soft_filter.py"


@pytest.fixture(scope="module")
def made():
    system, controller = random_loop(1)
    return system, controller, as_policy(system, controller)


@pytest.fixture
def saved(made, tmp_path):
    made[2].controller.save(tmp_path / "k.npz")
    return tmp_path / "k.npz"


def test_a_saved_policy_runs_as_its_state_space_and_has_the_same_cost(made, saved):
    system, (A, B, C, D), design = made
    policy = Controller.load(saved, build=build)
    runtime, z = policy.runtime(), np.zeros(len(A))
    for y in np.random.default_rng(0).normal(size=(9, system.outputs)):
        u, z = C @ z + D @ y, A @ z + B @ y
        np.testing.assert_allclose(runtime.step(y), u, atol=1e-12)
    # On a path, every node's output and memory reach all the others.
    each = system.nodes * (system.nodes - 1) * (1 + len(A) // system.nodes)
    assert (runtime.rounds, runtime.messages) == (9 * (system.nodes - 1), 9 * each)
    assert evaluate(system, policy).cost == design.cost


def test_the_file_holds_only_arrays(made, saved):
    arrays = dict(np.load(saved, allow_pickle=False))
    assert arrays["format_version"] == 5 and arrays["kind"] == "policy"
    assert arrays["weight_names"].tolist() == ["A_K", "B_K", "C_K", "D"]
    np.testing.assert_array_equal(arrays["weight_3"], made[1][3])


@pytest.mark.parametrize(
    ("other", "cause"),
    [
        (None, "holds only its weights; pass the function build"),
        ("policies.py", "build must be a function"),
        (lambda w, S: build(w | {"D": 1.01 * w["D"]}, S), "gives other inputs"),
        (lambda w, S: build(w | {"A_K": 0 * w["A_K"]}, S), "gives other inputs"),
        (lambda w, S: w["first"], "raises KeyError"),
    ],
)
def test_a_policy_opens_only_with_its_own_build(saved, other, cause):
    with pytest.raises(InputError, match=cause):
        Controller.load(saved, build=other)


@pytest.mark.parametrize("change", [{"memory_size": -1}, {"answers": np.ones(2)}, {"taps": 0}])
def test_a_damaged_policy_is_refused(saved, change):
    np.savez(saved, **dict(np.load(saved)) | change)
    with pytest.raises(InputError, match="damaged"):
        Controller.load(saved, build=build)


def test_what_needs_a_linear_controller_says_so(made):
    system, _, design = made
    policy = design.controller
    for call in (
        policy.state_space,
        policy.responses,
        policy.to_control,
        lambda: policy.horizon,
        lambda: theory.disk_margin(system, policy),
        lambda: theory.monomial_taps(policy),
    ):
        with pytest.raises(InputError, match="needs a linear controller, and this one is a policy"):
            call()


def ring(nodes):
    S = nx.laplacian_matrix(nx.cycle_graph(nodes)).toarray() / 4
    return {"S": S, "A": 0.95 * np.eye(nodes) - S / 2, "B": np.eye(nodes)}


def test_the_example_is_the_docs_own_text_and_moves_to_a_larger_graph():
    assert EXAMPLE.read_text() in (ROOT / "docs/policies.md").read_text()
    small, large = (System.from_plant(**ring(nodes)) for nodes in (8, 30))
    design = synthesize(small, EXAMPLE, taps=2)
    moved = evaluate(large, design.controller.on(ring(30)["S"], check=False))
    ratios = [d.cost / theory.optimal_cost(s) for d, s in [(design, small), (moved, large)]]
    assert 1 < ratios[0] < 1.01 and ratios[1] == pytest.approx(ratios[0], abs=5e-4)


def test_the_commands_take_a_policy_and_never_call_it_stable(project):
    np.savez(project.work / "plant.npz", **ring(6))
    method = ["--method", str(EXAMPLE)]
    text = project.gss("synthesize", "plant.npz", "--taps", "2", *method, "-o", "k.npz").text
    assert "simulated" in text and "an estimate, within" in text and "stable" not in text
    policy = Controller.load(project.work / "k.npz", build=run_path(EXAMPLE)["build"])
    exact = evaluate(System.from_plant(**ring(6)), policy, input_limit=0.2)

    simulate = ["simulate", "plant.npz", "k.npz", "--json"]
    assert "--method" in project.gss(*simulate, check=False).text
    text = project.gss(*simulate, *method, "--input-limit", "0.2", "--steps", "6000").text
    assert json.loads(text.splitlines()[-1])["cost"] == pytest.approx(exact.cost, rel=0.04)
    assert exact.cost > 1.1 * evaluate(System.from_plant(**ring(6)), policy).cost
    for form in ("c", "mat"):
        refused = project.gss("export", "k.npz", "--format", form, "-o", "out", check=False)
        assert refused.code == 2 and "needs a linear controller" in refused.text


def test_compare_ranks_simulated_designs_with_ties(project):
    np.savez(project.work / "plant.npz", **ring(4))
    words = ["--taps", "2", "--horizon", "3", "--also", str(EXAMPLE), "--input-limit", "1"]
    text = project.gss("compare", "plant.npz", *words).text
    ranking = next(line for line in text.splitlines() if line.startswith("by cost"))
    assert "soft_filter" in ranking and " = " in ranking and "stable" not in text
    assert "- for filters" in text and "gnn: it is trained only on request" in text


def test_an_edited_build_is_noticed_in_large_units(tmp_path):
    def clipped(level):
        return lambda weights, S: lambda y, memory: (np.clip(-y / 2, -level, level), memory)

    system = System.from_plant(**ring(3), W=1e6)
    of_step(system, clipped(500), taps=1).controller.save(tmp_path / "k.npz")
    assert Controller.load(tmp_path / "k.npz", build=clipped(500))
    with pytest.raises(InputError, match="gives other inputs"):
        Controller.load(tmp_path / "k.npz", build=clipped(5000))
