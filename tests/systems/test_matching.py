"""Scenarios and controllers meet a plant node by node, in whatever order it lists its nodes."""

import networkx as nx
import numpy as np
import pytest
from reference import output_loop, seven

from gss_methods import Controller, InputError, System, evaluate, load_results, synthesize, theory

RING = nx.cycle_graph(4)
OUTAGE = nx.Graph([edge for edge in RING.edges if edge != (0, 1)])  # it lists 0, 3, 1, 2
IN_ORDER = nx.restricted_view(RING, [], [(0, 1)])
WEAK = {1: 0.3}


def plant(graph, gains=None, named=True, **sensors):
    """Two states a node, with all positions before all speeds."""
    L, unit = nx.laplacian_matrix(graph).toarray(), np.eye(len(graph))
    A = np.block([[0.5 * unit, unit], [-0.1 * L, 1.2 * unit]])
    B = np.vstack([0 * unit, np.diag([(gains or {}).get(node, 1.0) for node in graph])])
    sensors = sensors and sensors | {"C": np.eye(4, 8)}
    owners = np.tile(np.arange(4), 2)
    return System.from_plant(graph if named else L, A, B, state_nodes=owners, **sensors)


@pytest.mark.parametrize(("method", "sensors"), [("sparse_gain", {}), ("local_lqg", {"V": 0.1})])
def test_a_scenario_in_another_order_is_designed_for_as_it_is_meant(method, sensors):
    system, meant = plant(RING, **sensors), plant(IN_ORDER, WEAK, **sensors)
    design = synthesize(system, method, taps=1, scenarios=[plant(OUTAGE, WEAK, **sensors)])
    true = output_loop(seven(meant), design.controller.state_space())[1]
    assert design.status == "stable" and design.scenario_costs[0] == pytest.approx(true)
    same = synthesize(system, method, taps=1, scenarios=[meant])
    assert design.cost == pytest.approx(same.cost, rel=1e-4)


@pytest.mark.parametrize("saved", [False, True])
def test_a_controller_meets_a_plant_in_another_order(saved, tmp_path):
    meant, listed = plant(IN_ORDER, WEAK), plant(OUTAGE, WEAK)
    controller = synthesize(plant(RING, WEAK), "sparse_gain", taps=2).controller
    if saved:
        controller.save(tmp_path / "k.npz")
        controller = Controller.load(tmp_path / "k.npz")
    true = output_loop(seven(meant), controller.state_space())[1]
    assert evaluate(listed, controller).cost == pytest.approx(true)
    margins = [theory.disk_margin(one, controller) for one in (listed, meant)]
    assert margins[0] == pytest.approx(margins[1])


def test_a_scenario_with_modes_keeps_them_in_another_order():
    def alike(graph, gain):
        return System.from_filters(graph, [1.2, -0.1], gain)

    shuffled = nx.Graph()
    shuffled.add_nodes_from([2, 0, 3, 1])
    shuffled.add_edges_from(RING.edges)
    designs = [
        synthesize(alike(RING, 1), "filter_lqg", taps=2, scenarios=[alike(graph, 0.5)])
        for graph in (shuffled, RING)
    ]
    assert designs[0].scenario_costs == pytest.approx(designs[1].scenario_costs, rel=1e-4)


def test_a_scenario_of_plain_matrices_with_the_systems_own_s_is_read_by_position():
    system = plant(OUTAGE)
    plain, named = (
        synthesize(system, "sparse_gain", taps=1, scenarios=[plant(OUTAGE, WEAK, named)])
        for named in (False, True)
    )
    assert plain.scenario_costs == named.scenario_costs


@pytest.mark.parametrize("graph", [OUTAGE, nx.complete_graph([0, 3, 1, 2])])
def test_other_plain_matrices_are_refused_beside_numbers_in_another_order(graph):
    system, plain = plant(graph), plant(nx.complete_graph(4), named=False)
    with pytest.raises(InputError, match="scenario 0 and the system list their nodes in different"):
        synthesize(system, "sparse_gain", taps=1, scenarios=[plain])
    with pytest.raises(InputError, match="one has no names"):
        evaluate(plain, synthesize(system, "sparse_gain", taps=1).controller)


@pytest.mark.parametrize("named", [False, True])
def test_saving_a_controller_does_not_change_how_it_is_matched(named, tmp_path):
    """Position by position, the rewired path has the same links as the first."""
    rewired = plant(nx.path_graph([0, 2, 1, 3]), WEAK)
    controller = synthesize(plant(nx.path_graph(4), WEAK, named), "sparse_gain", taps=1).controller
    controller.save(tmp_path / "k.npz")
    loaded = Controller.load(tmp_path / "k.npz")
    if named:
        assert evaluate(rewired, loaded).cost == evaluate(rewired, controller).cost < np.inf
    else:
        with pytest.raises(InputError, match="one has no names"):
            evaluate(rewired, loaded)


def test_other_names_are_a_warning_for_a_controller_and_an_error_for_a_scenario():
    one, other = (plant(nx.cycle_graph(names)) for names in ("abcd", "abce"))
    with pytest.warns(UserWarning, match="its 'e' stands where the controller has 'd'"):
        evaluate(other, synthesize(one, "sparse_gain", taps=1).controller)
    with pytest.raises(InputError, match="scenario 0 has other names"):
        synthesize(one, "sparse_gain", taps=1, scenarios=[other])


def test_the_pipeline_matches_a_familys_scenarios(project):
    project.write(
        mine="""
import networkx as nx, numpy as np
from gss_methods import System
def plant(graph, rng, *, weak=1.0):
    gains = [weak if node == 1 else 1 for node in graph]
    return System.from_plant(graph, 1.5 * np.eye(len(graph)), np.diag(gains))
def scenarios(graph, rng):
    return [plant(nx.Graph(list(graph.edges)[::-1]), rng, weak=0.3)]
"""
    )
    project.configure(
        family="mine.py", graph="path", seeds=1, methods="sparse_gain", taps=1,
        scenarios="family", design_for="scenarios",
    )  # fmt: skip
    project.solve()
    results = load_results(project.work / "results/t")
    assert results.controller(0).state_space()[3].diagonal().argmin() == 1
    assert results.scenarios(0)[0].matrices()[2].diagonal().tolist() == [1, 0.3, 1, 1, 1]
