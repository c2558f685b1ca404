import networkx as nx
import numpy as np
import pytest
from reference import output_loop, random_plant, seven
from scipy import linalg, signal

from gss_methods import InputError, System, synthesize, theory
from gss_methods.experiment.drawn import instances
from gss_methods.experiment.recipe import Recipe
from gss_methods.instances import graphs
from gss_methods.instances.paper import paper_instances
from gss_methods.instances.store import read_instances, write_instances


def plant(nodes, heterogeneity=0.0, sensor_noise=0.0):
    return {"nodes": nodes, "heterogeneity": heterogeneity, "sensor_noise": sensor_noise}


def instance(family, graph="geometric", nodes=30, seed=0, heterogeneity=0.0, **more):
    return next(
        instances(Recipe("generated", family, graph, **more), plant(nodes, heterogeneity), [seed])
    )[1]


@pytest.mark.parametrize("kind", graphs.GENERATORS)
def test_graphs_are_connected_and_sparse_at_any_size(kind):
    for nodes in (2, 3, 4, 5, 7, 50, 601):
        graph = graphs.generate(kind, nodes, np.random.default_rng(nodes))
        assert len(graph.names) == nodes and len(graph.weights) < 4 * nodes
        assert nx.is_connected(nx.from_scipy_sparse_array(graph.adjacency()))


def test_named_networks():
    assert [len(graphs.named_network(name).names) for name in graphs.NAMED_NETWORKS] == [34, 77, 15]


@pytest.mark.parametrize("nodes", [12, 40])
@pytest.mark.parametrize("family", ["random_spectrum", "diffusion", "polynomial"])
def test_families_are_graph_symmetric_and_repeatable(family, nodes):
    system = instance(family, nodes=nodes)
    S, A, *_ = matrices = system.matrices()
    assert System.from_matrices(*matrices).mismatch == 0
    assert np.linalg.norm(S, 2) == pytest.approx(1) and np.abs(system.a).max() > 1
    assert system.diameter()[0] == nx.diameter(nx.from_numpy_array(S))
    np.testing.assert_array_equal(instance(family, nodes=nodes).matrices()[1], A)
    assert not np.allclose(instance(family, nodes=nodes, seed=1).matrices()[1], A)


def test_diffusion_is_an_exact_discretisation():
    S, A, B, *_ = instance("diffusion", "ring", 8).matrices()
    rate = linalg.logm(A)
    parameters = np.linalg.lstsq(np.array([np.eye(8).ravel(), -S.ravel()]).T, rate.ravel())[0]
    exact = signal.cont2discrete(
        (parameters[0] * np.eye(8) - parameters[1] * S, *[np.eye(8)] * 3), 1
    )
    np.testing.assert_allclose(A, exact[0], atol=1e-9)
    np.testing.assert_allclose(B, exact[1] * B[0, 0] / exact[1][0, 0], atol=1e-9)


def test_more_taps_help_on_diffusion():
    system = instance("diffusion", nodes=80)
    one, three, six = (
        synthesize(system, taps=F).cost / theory.optimal_cost(system) for F in (1, 3, 6)
    )
    assert one > 1.3 > three > 1.02 > six


def test_a_paper_seed_does_not_depend_on_the_others(paper):
    ((_, alone),) = paper_instances(10, [7])
    np.testing.assert_array_equal(alone.matrices(), paper[7].matrices())
    with pytest.raises(InputError, match="random_spectrum"):
        next(paper_instances(50, [0]))


def test_stored_instances_come_back_whole(tmp_path):
    exact = System.from_matrices(*random_plant(0), names="wxyz")
    inexact = System.from_matrices(*np.round(random_plant(2), 4))
    write_instances(tmp_path / "i.npz", [(3, exact), (8, inexact)])
    loaded = list(read_instances(tmp_path / "i.npz", [3, 5, 8]))
    assert [(seed, diameter) for seed, _, diameter in loaded] == [(3, 3), (8, 3)]
    for (_, ours, _), original in zip(loaded, (exact, inexact), strict=True):
        assert (ours.names, ours.mismatch) == (original.names, original.mismatch)
        assert synthesize(ours, taps=4).bound == pytest.approx(synthesize(original, taps=4).bound)


@pytest.mark.parametrize("family", ["diffusion", "swing", "springs", "platoon"])
def test_heterogeneity_spreads_the_same_nominal_plant(family):
    alike, nearly, apart = (instance(family, nodes=7, heterogeneity=h) for h in (0, 1e-7, 0.5))
    assert alike.graph_symmetric and not nearly.graph_symmetric
    on_interval = instance(family, nodes=7, interval=True)
    for k, matrix in enumerate(alike.matrices()):
        np.testing.assert_allclose(nearly.matrices()[k], matrix, atol=1e-5)
        np.testing.assert_allclose(on_interval.matrices()[k], matrix, atol=1e-9)
    assert np.abs(apart.matrices()[1] - alike.matrices()[1]).max() > 0.01


def test_swing_follows_its_equations_and_actuation_drops_inputs():
    system = instance("swing", "ring", 10, actuation=0.6)
    S, A, B, Q, R = system.matrices()
    assert (system.states, system.inputs) == (20, 6)
    np.testing.assert_array_equal(B, np.eye(20)[:, 2 * system.input_nodes + 1])
    np.testing.assert_array_equal(A[::2], np.kron(np.eye(10), [1, 0.2]))
    np.testing.assert_allclose(A[1::2, ::2], S * A[1, 0] / S[0, 0])
    assert A[1, 0] < 0 and 0.5 < A[1, 1] < 1


def test_large_graphs_are_made_without_networkx_and_their_diameter_is_a_lower_bound(monkeypatch):
    monkeypatch.setattr(graphs, "MAX_NODES", 10)
    graph = graphs.generate("small_world", 500, np.random.default_rng(0))
    assert not graph.parts().any() and 980 < len(graph.weights) <= 1000
    system = instance("polynomial", "grid", 1600, interval=True)
    assert system.diameter() == (78, False)


@pytest.mark.parametrize("more", [{}, {"heterogeneity": 0.2, "actuation": 0.5}, {"interval": True}])
def test_every_kind_of_instance_is_stored_whole(tmp_path, more):
    system = instance("swing", nodes=24, **more)
    write_instances(tmp_path / "i.npz", [(0, system)])
    ((_, loaded, _),) = read_instances(tmp_path / "i.npz", [0])
    assert repr(loaded) == repr(system)
    assert synthesize(loaded, "static_truncation", taps=2).cost == pytest.approx(
        synthesize(system, "static_truncation", taps=2).cost
    )


@pytest.mark.parametrize(
    "recipe",
    [
        Recipe("paper", "paper", "line_knn", input_noise=True),
        Recipe("generated", "random_spectrum", "ring"),
        Recipe("generated", "springs", "ring", positions=True),
        Recipe("generated", "platoon", "ring", positions=True, input_noise=True),
        Recipe("generated", "swing", "ring", positions=True, interval=True, input_noise=True),
        Recipe("generated", "diffusion", "ring", sensing=0.8, actuation=0.8),
    ],
    ids=lambda recipe: recipe.family,
)
def test_sensors_and_noise_are_drawn_and_stored(recipe, tmp_path):
    write_instances(tmp_path / "i.npz", instances(recipe, plant(5, 0.0, 0.3), [0]))
    ((_, system, _),) = read_instances(tmp_path / "i.npz", [0])
    _, B, _, _, W, _, V = matrices = seven(system)
    np.testing.assert_allclose(V, 0.3 * np.eye(round(5 * recipe.sensing)), atol=1e-12)
    np.testing.assert_allclose(W, B @ B.T if recipe.input_noise else np.eye(len(W)), atol=1e-12)
    design = synthesize(system, "filter_lqg" if recipe.interval else "local_lqg", taps=3)
    cost = output_loop(matrices, design.controller.state_space())[1]
    assert theory.optimal_cost(system) <= cost == pytest.approx(design.cost, rel=1e-6)
