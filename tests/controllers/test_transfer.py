"""Filters and shared policies on other graphs, against the same polynomials written out densely."""

import networkx as nx
import numpy as np
import pytest
from policies import as_policy, closed_loop, of_step

from gss_methods import Controller, InputError, System, evaluate, synthesize, theory

A, B = [[[0.9, 0.3], [0, 0.6]], [[0, 0], [-0.08, 0.02]]], [[0.2], [1]]
PLANTS = {
    "modes": lambda graph, **more: System.from_filters(graph, A, B, **more),
    "interval": lambda graph, **more: System.from_filters(graph, A, B, spectrum="auto", **more),
    "whole": lambda graph, **more: unlike(System.from_filters(graph, A, B, **more), bool(more)),
}
SENSORS = {"C": [[1, 0]], "V": 0.1}


def unlike(system, has_sensors):
    (S, A, B, _, _), (_, C, V) = system.matrices(), system.noise_model()
    sensors = {"C": C, "V": V} if has_sensors else {}
    return System.from_plant(S, A * np.linspace(0.9, 1, len(A)), B, **sensors)


def dense_gain(S, H):
    return sum(np.kron(np.linalg.matrix_power(S, k), term) for k, term in enumerate(H))


def static(K):
    return np.zeros((0, 0)), np.zeros((0, K.shape[1])), np.zeros((len(K), 0)), K


@pytest.mark.parametrize("sensors", [{}, SENSORS], ids=["exact", "sensors"])
@pytest.mark.parametrize("kind", PLANTS)
def test_an_own_filter_is_the_same_polynomial_on_every_graph(kind, sensors, tmp_path):
    """The first graph has two distinct eigenvalues, on which two of the four taps would do."""
    H = np.random.default_rng(0).normal(size=(4, 1, 1 if sensors else 2)) / 20
    H = H / 5.0 ** np.arange(4)[:, None, None] - 0.1 * np.eye(4)[0, :, None, None]
    first, second = (PLANTS[kind](g, **sensors) for g in (nx.complete_graph(4), nx.wheel_graph(7)))
    design = synthesize(first, lambda problem: problem.filter(H), taps=4, leading_tap="scalar")
    design.controller.on(nx.wheel_graph(7), check=False).save(tmp_path / "k.npz")
    moved = Controller.load(tmp_path / "k.npz")
    for system, found in [(first, design), (second, evaluate(second, moved))]:
        K, y = dense_gain(system.matrices()[0], H), np.cos(np.arange(system.outputs))
        assert found.status == "stable" and found.controller.kind == "filter"
        assert found.cost == pytest.approx(closed_loop(system, static(K))[1], rel=1e-9)
        np.testing.assert_allclose(found.controller.runtime().step(y), K @ y, atol=1e-12)
    assert moved.interval is None and np.load(tmp_path / "k.npz")["format_version"] == 5


def test_with_a_delay_each_power_acts_at_its_lag():
    S = nx.laplacian_matrix(nx.path_graph(5)).toarray()
    system, H = System.from_plant(S, np.eye(5) / 2, np.eye(5)), [-0.3, 0.02, -0.01]
    runtime = synthesize(system, lambda p: p.filter(H), taps=3, delay=1).controller.runtime()
    for lag, h in enumerate(H):
        response = h * np.linalg.matrix_power(S, lag)[:, 0]
        np.testing.assert_allclose(runtime.step(np.eye(5)[0] * (lag == 0)), response, atol=1e-14)


def test_a_filter_with_two_inputs_and_one_sensor_is_saved_whole(tmp_path):
    system = System.from_filters(nx.path_graph(3), A, np.eye(2), **SENSORS)
    H = np.array([[[-0.1], [-0.2]], [[0.01], [0.02]]])
    synthesize(system, lambda problem: problem.filter(H), taps=2).controller.save(tmp_path / "k")
    D = Controller.load(tmp_path / "k").state_space()[3]
    np.testing.assert_allclose(D, dense_gain(system.matrices()[0], H), atol=1e-14)


@pytest.mark.parametrize("shape", [(3, 1, 2), (2,), (2, 2, 1), (0, 1, 2)])
def test_a_filter_of_another_shape_is_refused(shape):
    with pytest.raises(InputError, match=r"H must have the shape \(2, 1, 2\)"):
        synthesize(PLANTS["modes"](nx.path_graph(4)), lambda p: p.filter(np.ones(shape)), taps=2)


@pytest.mark.parametrize("kind", PLANTS)
@pytest.mark.parametrize("nodes", [5, 9])
def test_a_designed_filter_moves_with_its_responses(kind, nodes):
    """On a graph of the same size too, where its values on the old eigenvalues would still fit."""
    made = synthesize(PLANTS[kind](nx.path_graph(5)), taps=2, horizon=3, leading_tap="scalar")
    system, terms = PLANTS[kind](nx.cycle_graph(nodes)), theory.monomial_taps(made.controller)
    moved = made.controller.on(nx.cycle_graph(nodes), check=False)
    for ours, by_lag in zip(moved.responses(), terms, strict=True):
        expected = [dense_gain(system.matrices()[0], H) for H in by_lag]
        np.testing.assert_allclose(ours, expected, atol=1e-10)
    cost = closed_loop(system, moved.state_space())[1]
    assert evaluate(system, moved).cost == pytest.approx(cost, rel=1e-8)


def test_a_moved_filter_may_be_unstable_and_then_says_so():
    made = synthesize(
        PLANTS["modes"](nx.path_graph(6)), lambda p: p.filter([[[0, 0]], [[0, -0.2]]]), taps=2
    )
    system = PLANTS["modes"](nx.star_graph(19))
    moved = made.controller.on(nx.star_graph(19), check=False)
    design = evaluate(system, moved)
    assert (made.status, design.status) == ("stable", "unstable")
    assert design.pole_radius == pytest.approx(closed_loop(system, moved.state_space())[0])


def test_what_cannot_move_is_refused():
    system, other = PLANTS["modes"](nx.path_graph(5)), nx.cycle_graph(5)
    nodewise = synthesize(system, "sparse_gain", taps=2).controller
    policy = as_policy(system, nodewise.state_space()[3], taps=2).controller
    for controller, cause in [
        (nodewise, "node-wise controller moves only to a plant with the same nodes and links"),
        (policy, "policy that is not shared moves only"),
        (synthesize(system, taps=2).controller, "free leading tap is not local"),
    ]:
        with pytest.raises(InputError, match=cause):
            controller.on(other, check=False)
        with pytest.raises(InputError, match="its own graph only.*check=False"):
            controller.on(other)
    weighted = 3 * nx.laplacian_matrix(nx.path_graph(5))
    assert nodewise.on(weighted, check=False) is nodewise


def test_a_shared_policy_keeps_its_order_of_states_on_another_graph():
    """All the positions come first, and then all the speeds."""

    def plant(nodes):
        L, unit = nx.laplacian_matrix(nx.cycle_graph(nodes)).toarray(), np.eye(nodes)
        dynamics = np.kron(A[0], unit) + np.kron(A[1], L)
        return System.from_plant(L, dynamics, np.kron(B, unit), state_nodes=[*range(nodes)] * 2)

    def build(weights, S):
        nodes = S.shape[0]
        return lambda y, memory: (-0.3 * y[:, nodes:] - 0.05 * y[:, :nodes] @ S, memory)

    large = plant(9)
    S, policy = large.matrices()[0], of_step(plant(4), build, shared=True, taps=2).controller
    design = evaluate(large, policy.on(S, check=False))
    exact = closed_loop(large, static(np.hstack([-0.05 * S, -0.3 * np.eye(9)])))[1]
    assert abs(design.cost - exact) <= design.cost_error


@pytest.mark.parametrize("kind", ["modes", "interval"])
def test_a_plain_matrix_does_not_get_the_names_of_another_graph(kind):
    graph, H = (
        nx.Graph([(3, 1), (1, 0), (1, 4), (4, 2), (2, 5), (5, 4)]),
        [[[0, -0.3]], [[0, 0.05]]],
    )
    spectrum = (0, 6) if kind == "interval" else None
    first = System.from_filters(nx.cycle_graph(6), A, B, spectrum=spectrum)
    made = synthesize(first, lambda p: p.filter(H), taps=2, leading_tap="scalar").controller
    system = PLANTS["modes"](graph)
    S, check = system.matrices()[0], kind == "interval"
    with pytest.raises(InputError, match="list their nodes in different orders"):
        evaluate(system, made.on(S, check=check))
    cost = closed_loop(system, static(dense_gain(S, np.array(H))))[1]
    assert evaluate(system, made.on(S, system.names, check=check)).cost == pytest.approx(cost)


def test_a_node_wise_controller_does_not_move_to_another_order():
    """Its runtime would act on the wrong states there."""
    S, dynamics = nx.laplacian_matrix(nx.cycle_graph(3)).toarray(), np.diag([0.5, 0.9, 1.3])
    home = System.from_plant(S, dynamics, np.eye(3), names="abc")
    controller = synthesize(home, "sparse_gain", taps=1).controller
    for order in ({"names": "cab"}, {"names": "abc", "state_nodes": [2, 0, 1]}):
        with pytest.raises(InputError, match="in the same order"):
            controller.moved_to(System.from_plant(S, dynamics, np.eye(3), **order).network)


def test_a_policy_that_is_wrongly_called_shared_says_so():
    def build(weights, S):
        return lambda y, memory: (-weights["by_node"] * y[:, 1::2], memory)

    system, weights = PLANTS["modes"](nx.path_graph(4)), {"by_node": np.full(4, 0.3)}
    policy = of_step(system, build, weights, shared=True, taps=1).controller
    with pytest.raises(InputError, match="said to be shared, but does not run on this graph"):
        policy.on(nx.path_graph(6), check=False)
