import tracemalloc
from functools import cache

import networkx as nx
import numpy as np
import pytest
from plants import sparse_path
from reference import Plant, closed_loop, delta_taps, dense_norm

from gss_methods import Candidate, Controller, InputError, System, synthesize, theory
from gss_methods.arguments.settings import Settings
from gss_methods.evaluation.evaluator import evaluate
from gss_methods.numerics import chebyshev
from gss_methods.numerics.enclosure import enclose
from gss_methods.problem import checked_problem
from gss_methods.systems import interval

GRAPH = nx.connected_watts_strogatz_graph(14, 4, 0.3, seed=1)
S = nx.laplacian_matrix(GRAPH) / 8
PLANTS = {
    "scalar": {"A": [1.2, -1], "B": [1, -0.4], "Q": [1, 1]},
    "sampled": {"A": [0.5, -4], "B": 1, "dt": 1.0},
    "swing": {"A": [[[1, 0.2], [0, 0.8]], [[0, 0], [-1, 0]]], "B": [[0], [1]]},
}
LOCAL = {"taps": 2, "horizon": 3, "leading_tap": "scalar"}


@cache
def designed(plant, method):
    system = System.from_filters(S, **PLANTS[plant], spectrum="auto")
    return system, synthesize(system, method, **LOCAL)


@pytest.mark.parametrize("seed", range(4))
def test_the_interval_holds_the_spectrum_and_is_tight(seed):
    graph, rng = nx.gnm_random_graph(40, 90, seed), np.random.default_rng(seed)
    signed = nx.adjacency_matrix(graph) * rng.normal(size=(40, 40))
    for matrix in (nx.laplacian_matrix(graph), nx.adjacency_matrix(graph), signed + signed.T):
        (low, high), true = (
            enclose(matrix.astype(float).tocsr()),
            np.linalg.eigvalsh(matrix.toarray()),
        )
        assert low - 1e-12 <= true[0] and true[-1] <= high and high - low < 1.04 * np.ptp(true)


@pytest.mark.parametrize(
    ("plant", "method"),
    [
        *(
            ("scalar", m)
            for m in ("naive_projection", "static_truncation", "robust_projection", "refined")
        ),
        ("sampled", "robust_sls"),
        ("swing", "robust_sls"),
        ("swing", "static_truncation"),
    ],
)
def test_what_is_claimed_holds_on_the_true_graph(plant, method):
    system, design = designed(plant, method)
    exact = System.from_filters(S, **PLANTS[plant])
    dense, responses = Plant(*exact.matrices()), design.controller.responses()
    np.testing.assert_allclose(system.matrices()[1], dense.A, atol=1e-12)
    assert design.status == "stable" and design.estimated and 0 < design.cost_error < 1e-3
    cost = closed_loop(dense, *responses)[1]
    assert abs(design.cost - cost) <= design.cost_error and cost <= design.bound
    assert dense_norm(delta_taps(dense, *responses), "hinf", 128) <= design.delta_norm
    assert abs(
        theory.optimal_cost(system) - theory.optimal_cost(exact)
    ) <= theory.optimal_cost_error(system)
    assert cost <= 1.01 * synthesize(exact, method, **LOCAL).cost


def test_a_large_graph_has_a_repeatable_estimate_and_no_dense_matrix():
    nodes = 5000
    tracemalloc.start()
    try:
        system = System.from_filters(sparse_path(nodes) / 4, **PLANTS["scalar"], spectrum="auto")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    again = System.from_filters(sparse_path(nodes) / 4, **PLANTS["scalar"], spectrum=(0, 1))
    modes = np.sin(np.pi * np.arange(nodes) / (2 * nodes)) ** 2
    a, b, q, value = 1.2 - modes, 1 - 0.4 * modes, 1 + modes, 0
    for _ in range(200):
        value = q + a**2 * value / (1 + b**2 * value)
    miss = abs(theory.optimal_cost(system) - np.sqrt(value.sum()))
    assert 0 < miss <= theory.optimal_cost_error(system) < 1e-3 * np.sqrt(value.sum())
    assert system.interval == (0, 1) and theory.optimal_cost(again) == theory.optimal_cost(system)
    assert peak < 8 * nodes**2 / 10


@pytest.mark.parametrize(("excess", "status"), [(1e-7, "unstable"), (-1e-3, "stable")])
@pytest.mark.parametrize("states", [1, 2])
def test_a_loop_unstable_only_between_two_points_is_not_called_stable(excess, status, states):
    peak = chebyshev.points(0, 1, chebyshev.angles(interval.POINTS))[1000:1002].mean()
    pole = np.array([1 + excess - 2 * peak**2, 4 * peak, -2])  # 1 + excess - 2 (s - peak)^2
    A = pole[:, None, None] * np.eye(states) + [
        np.eye(states, k=1) / 100,
        *[0 * np.eye(states)] * 2,
    ]
    system = System.from_filters(S, A, 1, spectrum=(0, 1))
    assert np.abs(np.linalg.eigvals(system.blocks.A)).max() < 1 - 1e-8
    idle = Candidate(np.eye(2 * states, states)[None, None])
    design = evaluate(
        checked_problem(
            system, Settings(taps=1, horizon=1, gamma=0.9, norm="hinf", leading_tap="scalar")
        ),
        idle,
    )
    assert design.status == status and design.certified == (status == "stable" and states == 1)


def test_one_controller_serves_other_graphs_and_survives_lost_links(tmp_path):
    designed("swing", "robust_sls")[1].controller.save(tmp_path / "k.npz")
    controller = Controller.load(tmp_path / "k.npz")
    assert controller.interval == designed("swing", "robust_sls")[0].interval
    damaged = nx.restricted_view(GRAPH, [], list(GRAPH.edges)[::9])
    for other in (nx.laplacian_matrix(damaged) / 8, sparse_path(5) / 6):
        plant = Plant(*System.from_filters(other, **PLANTS["swing"]).matrices())
        assert closed_loop(plant, *controller.on(other).responses())[0] < 1
    with pytest.raises(InputError, match="can be placed only in"):
        controller.on(1.1 * S)
    with pytest.raises(InputError, match="its own graph only"):
        synthesize(System.from_filters(S, 1, 1), "static_truncation", taps=1).controller.on(S)


@pytest.mark.parametrize(
    "changes",
    [{"norm": "l1"}, {"leading_tap": "free"}, {"method": "sparse_gain"}, {"method": "local_sls"}],
)
def test_what_does_not_work_says_what_does(changes):
    with pytest.raises(InputError, match="filter methods work, with the norm 'hinf'"):
        synthesize(designed("scalar", "refined")[0], **LOCAL | changes)


@pytest.mark.parametrize(
    ("spectrum", "message"),
    [
        ((0, 0.5), r"cannot be proved.*it can in \(0.0, 0\.[6-9]"),
        ((1, 0), "low below high"),
        ("yes", "'auto'"),
    ],
)
def test_a_bad_interval_is_refused(spectrum, message):
    with pytest.raises(InputError, match=message):
        System.from_filters(S, 1, 1, spectrum=spectrum)


def test_a_single_node_on_an_interval():
    system = System.from_filters([[0.0]], 1, 1, spectrum="auto")
    assert theory.optimal_cost(system) ** 2 == pytest.approx((1 + 5**0.5) / 2)


def test_there_is_no_floor_where_the_optimum_cannot_be_estimated():
    Q, ring = [np.zeros((2, 2)), np.eye(2)], nx.cycle_graph(12)
    formation = System.from_filters(ring, np.eye(2, k=1), [[0], [1]], Q, dt=0.1, spectrum="auto")
    assert np.isnan([theory.optimal_cost(formation), theory.cost_floor(formation, 2)]).all()
