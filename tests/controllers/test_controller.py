import tracemalloc
import warnings
from functools import cache

import control
import networkx as nx
import numpy as np
import pytest
from reference import Plant, path_laplacian, played, random_plant, smooth_plant

from gss_methods import AccuracyWarning, Controller, InputError, System, synthesize
from gss_methods.controllers.simulation import simulate
from gss_methods.systems.shift import Shift

PLANT = smooth_plant(path_laplacian(9))
SYSTEM = System.from_matrices(*PLANT, names="abcdefghi")
KINDS = ["free", "scalar", "identity"]
STATES = np.random.default_rng(0).normal(size=(12, 9))


@cache
def design(leading_tap="scalar"):
    return synthesize(SYSTEM, "refined", taps=3, horizon=4, leading_tap=leading_tap)


@pytest.mark.parametrize("kind", KINDS)
def test_runtime_equals_the_dense_controller_and_counts_its_traffic(kind, monkeypatch):
    controller = design(kind).controller
    assert (controller.leading_tap, controller.local) == (kind, kind != "free")
    expected, products, product = played(controller, STATES), [], Shift.__matmul__
    monkeypatch.setattr(Shift, "__matmul__", lambda s, v: products.append(1) or product(s, v))
    runtime = controller.runtime()
    np.testing.assert_allclose([runtime.step(x) for x in STATES], expected, atol=1e-10)
    assert runtime.rounds == len(products) == 12 * controller.rounds_per_step
    assert runtime.messages == 16 * runtime.rounds == 12 * controller.messages_per_step
    assert (controller.rounds_per_step == 2) == (kind != "free")


def test_an_indefinite_leading_tap_is_inverted_by_message_passing(paper):
    designs = (synthesize(system, "refined", taps=3) for system in paper)
    controller = next(
        d.controller
        for d in designs
        if d.controller and np.ptp(np.sign(np.linalg.eigvalsh(d.controller.responses()[0][0])))
    )
    states, runtime = np.random.default_rng(0).normal(size=(3, 10)), controller.runtime()
    expected = played(controller, states)
    np.testing.assert_allclose([runtime.step(x) for x in states], expected, rtol=1e-7)
    assert runtime.rounds == 3 * controller.rounds_per_step


def test_nothing_reaches_beyond_f_minus_one_hops():
    controller = design().controller
    far = np.abs(np.subtract.outer(range(9), range(9))) > 2
    for phi in controller.responses():
        assert not phi[:, far].any() and phi[1, ~far].all()
    first = controller.runtime().step(np.eye(9)[4])
    assert np.array_equal(first != 0, ~far[4])


class Node:
    """One node of a saved controller. It knows its own row of S and hears only its neighbours."""

    def __init__(self, i, saved):
        own = saved["shift_rows"] == i
        self.row = dict(zip(saved["shift_columns"][own], saved["shift_values"][own], strict=True))
        self.saved, self.past = saved, np.zeros(saved["state_taps"].shape)

    def measure(self, x):
        taps, self.past = self.saved["state_taps"], np.roll(self.past, 1, axis=0)
        self.past[0] = 0
        self.past[0, 0] = (x - np.sum(taps * self.past)) / taps[0, 0]

    def hear(self, k, inbox):
        alpha, beta, now = self.saved["alpha"], self.saved["beta"], self.past[0]
        mixed = sum(self.row[j] * value for j, value in inbox.items())
        now[k + 1] = (mixed - alpha[k] * now[k] - (beta[k - 1] * now[k - 1] if k else 0)) / beta[k]


def test_nodes_that_hear_only_neighbours_equal_the_runtime(tmp_path):
    controller = design().controller
    controller.save(tmp_path / "k.npz")
    saved, runtime = dict(np.load(tmp_path / "k.npz")), controller.runtime()
    nodes = [Node(i, saved) for i in range(9)]
    assert all(abs(i - j) <= 1 for i, node in enumerate(nodes) for j in node.row)
    for x in STATES:
        for node, value in zip(nodes, x, strict=True):
            node.measure(value)
        for k in range(2):
            for node in nodes:
                node.hear(k, {j: nodes[j].past[0, k] for j in node.row})
        inputs = [np.sum(saved["input_taps"] * node.past) for node in nodes]
        np.testing.assert_allclose(inputs, runtime.step(x), atol=1e-12)


@pytest.mark.parametrize("kind", KINDS)
def test_simulated_cost_is_the_claimed_cost(kind):
    result, energy = design(kind), 0.0
    for x in np.eye(9):
        runtime = result.controller.runtime()
        for _ in range(60):
            u = runtime.step(x)
            energy += x @ PLANT.Q @ x + u @ PLANT.R @ u
            x = PLANT.A @ x + PLANT.B @ u
    assert np.sqrt(energy) == pytest.approx(result.cost, rel=1e-9)


def test_cost_under_noise_and_divergence(paper):
    result, rng = design(), np.random.default_rng(1)
    run = simulate(SYSTEM, result.controller.runtime(), rng.normal(size=(8000, 9)))
    assert np.sqrt(run.energy / 8000) == pytest.approx(result.cost, rel=0.02)
    unstable = synthesize(paper[0], "naive_projection", taps=5).controller
    assert simulate(paper[0], unstable.runtime(), rng.normal(size=(100, 10))).diverged


@pytest.mark.parametrize("kind", KINDS)
def test_closed_loop_in_python_control(kind):
    result, eye = design(kind), np.eye(9)
    K = result.controller.to_control()
    q, r = (np.linalg.cholesky(weight).T for weight in (PLANT.Q, PLANT.R))
    # Inputs (w, u), outputs (weighted x, weighted u, x); the controller closes the last of each.
    zero = 0 * eye
    feedthrough = np.block([[zero, zero], [zero, r], [zero, zero]])
    plant = control.ss(
        PLANT.A, np.hstack([eye, PLANT.B]), np.vstack([q, zero, eye]), feedthrough, True
    )
    loop = plant.lft(K, 9, 9)
    assert np.abs(loop.poles()).max() == pytest.approx(result.pole_radius, rel=1e-6)
    response = control.frequency_response(loop, np.pi * (np.arange(200) + 0.5) / 200).magnitude
    assert np.sqrt(np.sum(response**2) / 200) == pytest.approx(result.cost, rel=1e-7)


@pytest.mark.parametrize("kind", KINDS)
def test_save_and_load(kind, tmp_path):
    controller = design(kind).controller
    controller.save(tmp_path / "k")
    loaded = Controller.load(tmp_path / "k")
    assert (loaded.names, loaded.leading_tap) == (tuple("abcdefghi"), kind)
    np.testing.assert_array_equal(loaded.responses(), controller.responses())
    np.testing.assert_array_equal(
        loaded.runtime().step(STATES[0]), controller.runtime().step(STATES[0])
    )
    assert [path.name for path in tmp_path.iterdir()] == ["k"]


def test_bad_controller_files_are_named(tmp_path):
    path = tmp_path / "k.npz"
    design().controller.save(path)
    whole, arrays = path.read_bytes(), dict(np.load(path))
    for changes, message in [
        ({"format_version": 99}, "format version 99.*upgrade"),
        ({"format": "other"}, "not a gss-methods controller"),
        ({"alpha": np.ones(7)}, "do not fit together"),
        ({"names": np.array([{}] * 9)}, "damaged"),
    ]:
        np.savez(path, **arrays | changes)
        with pytest.raises(InputError, match=f"k.npz.*{message}"):
            Controller.load(path)
    path.write_bytes(whole[:500])
    with pytest.raises(InputError, match="k.npz is damaged"):
        Controller.load(path)


def test_a_bad_state_leaves_the_runtime_as_it_was():
    controller = design().controller
    runtime = controller.runtime()
    runtime.step(STATES[0])
    for bad in (np.ones(8), np.full(9, np.nan)):
        with pytest.raises(InputError, match="^x "):
            runtime.step(bad)
    np.testing.assert_allclose(runtime.step(STATES[1]), played(controller, STATES[:2])[1])


def test_an_inaccurate_recurrence_is_reported(tmp_path):
    S = nx.laplacian_matrix(nx.karate_club_graph(), weight=None).toarray()
    spectrum, V = np.linalg.eigh(S)
    plant = Plant(S, V * np.cos(9 * spectrum) @ V.T, np.eye(34), np.eye(34), np.eye(34))
    few, many = (
        synthesize(System.from_matrices(*plant), "naive_projection", taps=F) for F in (6, 25)
    )
    with warnings.catch_warnings(action="error"):
        few.controller.save(tmp_path / "few.npz")
    with pytest.warns(AccuracyWarning, match="25 taps"):
        many.controller.save(tmp_path / "many.npz")
    loaded = Controller.load(tmp_path / "many.npz")
    with pytest.warns(AccuracyWarning):
        loaded.runtime()
    assert np.linalg.norm(loaded.responses()) == pytest.approx(many.nominal_cost)


def test_no_step_builds_dense_responses():
    nodes = 600
    system = System.from_matrices(*smooth_plant(path_laplacian(nodes)))
    synthesize(System.from_matrices(*random_plant(0)), taps=2)  # imports take memory too
    tracemalloc.start()
    try:
        controller = synthesize(system, taps=3, leading_tap="scalar").controller
        designing = tracemalloc.get_traced_memory()[1]
        tracemalloc.reset_peak()
        controller.runtime().step(np.ones(nodes))
        running = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert designing < 4 * 8 * nodes**2 and running < 8 * nodes**2 / 4


def test_a_tiny_error_in_huge_responses_is_reported():
    S = random_plant(0, 6).S
    V = np.linalg.eigh(S)[1]
    system = System.from_matrices(S, 2 * np.eye(6), V * [1e-9, 1, 1, 1, 1, 1] @ V.T)
    controller = synthesize(system, "naive_projection", taps=6).controller
    with pytest.warns(AccuracyWarning):
        controller.runtime()
