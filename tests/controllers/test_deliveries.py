"""A node-wise controller sends only what is used: its count, against routes found one by one."""

import networkx as nx
import numpy as np
import pytest
from packets import routes

from gss_methods import System, evaluate


def on(graph, states=1):
    size = states * len(graph)
    return System.from_plant(graph, np.eye(size) / 2, np.eye(size), directed=graph.is_directed())


def messages(system, *entries):
    K = np.zeros((system.inputs, system.states))
    K[tuple(np.transpose(entries))] = 0.1
    return evaluate(system, K).controller.messages_per_step


def test_a_gain_that_uses_one_link_of_a_ring_sends_one_number():
    ring = on(nx.cycle_graph(20))
    assert messages(ring, (1, 0)) == 1 and messages(ring, (0, 0)) == 0
    assert messages(ring, (3, 0)) == messages(ring, (3, 0), (2, 0), (1, 0)) == 3
    assert messages(on(nx.cycle_graph(5), states=2), (2, 0), (3, 0)) == 1


def test_a_node_that_uses_a_number_relays_it_before_one_that_does_not():
    square = on(nx.cycle_graph(4))
    assert messages(square, (2, 0), (3, 0)) == messages(square, (2, 0), (1, 0)) == 2


@pytest.mark.parametrize("seed", range(10))
def test_the_count_and_the_runtime_on_random_gains(seed):
    rng, graph = np.random.default_rng(seed), nx.gnm_random_graph(9, 6, seed, directed=seed % 2)
    nx.add_cycle(graph, range(9))
    system = on(graph, states=2)
    K = rng.normal(size=(18, 18)) * (rng.random((18, 18)) < 0.15) / 50
    controller = evaluate(system, K).controller
    used = {(j, j // 2, i // 2) for i, j in zip(*np.nonzero(K), strict=True)}
    senders = routes(system.matrices()[0], used)[0]
    assert controller.messages_per_step == len(senders)
    held = np.bincount([node for *_, node in senders], minlength=9) + 2
    assert controller.stored_per_node == max(held + np.count_nonzero(K.reshape(9, -1), axis=1))
    runtime, x = controller.runtime(), rng.normal(size=18)
    np.testing.assert_allclose(runtime.step(x), K @ x, atol=1e-14)
    assert runtime.messages == len(senders)
