"""Links that go one way: S[i, j] != 0 means that node i hears node j."""

import networkx as nx
import numpy as np
import pytest
from plants import one_way_platoon
from queues import Queues
from reference import output_loop, seven

from gss_methods import Controller, InputError, System, evaluate, synthesize, theory

METHODS = ["sparse_gain", "local_lqg", "local_sls", "truncated_gain"]
CYCLE = nx.DiGraph([(0, 1), (1, 2), (2, 3), (3, 0), (4, 2)])  # nobody reaches node 4
A = 0.7 * np.eye(5) + 0.2 * np.cos(np.arange(25.0)).reshape(5, 5)


def test_the_reference_platoon():
    system = one_way_platoon(8)
    assert theory.optimal_cost(system) == pytest.approx(17.101184, abs=1e-6)
    assert theory.cost_floor(system, 2, among="any") == pytest.approx(17.186650, abs=1e-6)
    design = synthesize(system, "sparse_gain", taps=2)
    assert design.cost == pytest.approx(
        output_loop(seven(system), design.controller.state_space())[1]
    )
    assert design.cost < 17.44375 and design.controller.messages_per_step == 7 * 3
    with_leader = one_way_platoon(8, leader=True)
    assert synthesize(with_leader, "sparse_gain", taps=2).cost < design.cost


@pytest.mark.parametrize("delay", [0, 0.5, 2])
@pytest.mark.parametrize("method", METHODS)
def test_a_saved_controller_runs_over_real_one_way_queues(method, delay, tmp_path):
    system = System.from_plant(CYCLE, A, np.eye(5), directed=True)
    design = synthesize(system, method, taps=3, horizon=6, delay=delay)
    assert design.cost >= theory.cost_floor(system, 3, "any", delay) * (1 - 1e-9)
    assert design.cost == pytest.approx(
        output_loop(seven(system), design.controller.state_space())[1]
    )
    design.controller.save(tmp_path / "k.npz")
    assert np.load(tmp_path / "k.npz")["format_version"] == 4
    queues, runtime = Queues(tmp_path / "k.npz"), Controller.load(tmp_path / "k.npz").runtime()
    for y in np.random.default_rng(0).normal(size=(12, 5)):
        np.testing.assert_allclose(queues.step(y[:, None])[:, 0], runtime.step(y), atol=1e-10)


@pytest.mark.parametrize("taps", [1, 2, 3, 5])
def test_reach_follows_the_links_as_networkx_does(taps):
    hops = dict(nx.all_pairs_shortest_path_length(CYCLE, taps - 1))
    system = System.from_plant(CYCLE, A, np.eye(5), directed=True)
    gain = synthesize(system, "truncated_gain", taps=taps).controller.state_space()[3]
    assert (gain != 0).tolist() == [[i in hops[j] for j in range(5)] for i in range(5)]
    assert evaluate(system, gain).controller.taps == 1 + max(
        max(own.values()) for own in hops.values()
    )


def test_what_needs_a_symmetric_s_says_so():
    for S in (CYCLE, nx.to_numpy_array(CYCLE)):
        with pytest.raises(InputError, match="directed=True"):
            System.from_plant(S, A, np.eye(5))
    system = System.from_plant(CYCLE, np.eye(5), np.eye(5), directed=True)
    assert system.directed and not system.graph_symmetric
    for call in (
        lambda: synthesize(system, "robust_sls", taps=2),
        lambda: synthesize(system, "filter_lqg", taps=2),
        lambda: theory.cost_floor(system, 2),
        lambda: system.spectrum,
    ):
        with pytest.raises(InputError, match="symmetric"):
            call()
    with pytest.raises(InputError, match=r"K\[4, 0\] is not 0, but no path"):
        evaluate(system, np.eye(5, k=-4))
