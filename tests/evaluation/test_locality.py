"""Policies that cheat or are faulty are unsolved, with the cause."""

import re

import networkx as nx
import numpy as np
import pytest
from policies import as_policy, of_step

from gss_methods import InputError, System


def ring(nodes=8, directed=False):
    graph = nx.cycle_graph(nodes, nx.DiGraph if directed else nx.Graph)
    return System.from_plant(graph, 0.8 * np.eye(nodes), np.eye(nodes), directed=directed)


def tried(step, system=None, memory=1):
    return of_step(system or ring(), lambda weights, S: step, memory=memory, taps=2)


def neighbours(y):
    return np.roll(y, 1, axis=1) + np.roll(y, -1, axis=1)


def test_a_policy_that_uses_all_that_it_may_is_accepted():
    def step(y, memory):
        u = -0.4 * np.tanh(y) + 0.1 * neighbours(memory[..., 0])
        y *= 0  # its arguments are its own
        return u, 0.2 * neighbours(memory) + u[..., None]

    assert tried(step).status == "simulated"


FAR = {
    "a mean over the nodes": lambda y, m: (-0.1 * y.mean(axis=1, keepdims=True) - y / 2, m),
    "a faint mean": lambda y, m: (-1e-7 * y.mean(axis=1, keepdims=True) - y / 2, m),
    "a norm over the nodes": lambda y, m: (-y / np.abs(y).max(axis=1, keepdims=True), m),
    "one pair": lambda y, m: (-y / 2 + 0.1 * np.eye(y.shape[1])[-1] * y[:, [3]], m),
    "two hops": lambda y, m: (-y / 2 + 0.01 * neighbours(neighbours(y)), m),
    "writing far": lambda y, m: (-y / 2 + 0.1 * m[..., 0], np.roll(y, 3, axis=1)[..., None]),
    "reading far": lambda y, m: (-y / 2 + 0.1 * np.roll(m[..., 0], 3, axis=1), y[..., None]),
    "only at peaks": lambda y, m: (-y / 2 + (np.abs(y).max(axis=1, keepdims=True) > 9), m),
    "every seventh step": lambda y, m: (
        -y / 2 + 0.1 * (m[..., 0] == 6) * y.mean(axis=1, keepdims=True),
        (m + 1) % 7,
    ),
}


@pytest.mark.parametrize("cheat", FAR)
def test_a_policy_that_reaches_too_far_is_caught(cheat):
    design = tried(FAR[cheat])
    assert design.status == "unsolved" and design.controller is None
    assert "reaches too far" in design.message and "more than 1 hop away" in design.message


def test_every_node_of_a_plant_with_more_nodes_than_runs_is_watched():
    design = tried(FAR["one pair"], ring(190))
    assert "the input of node 189" in design.message


def test_one_way_links_count_in_their_direction():
    system, behind = ring(directed=True), np.roll(np.eye(8), 1, axis=0)
    assert as_policy(system, -0.1 * behind, taps=2).status == "simulated"
    assert "reaches too far" in as_policy(system, -0.1 * behind.T, taps=2).message


@pytest.mark.parametrize(
    "step",
    [
        lambda y, m: (-(y - y.mean(axis=0)) / 2, m),
        lambda y, m: (-y / (1 + y.std()), m),
        lambda y, m: (-y / 2, 0.5 * np.roll(m, 1, axis=0) + y[..., None]),
        lambda y, m: (-y / 2 if len(y) > 1 else -y, m),
    ],
)
def test_a_policy_that_looks_at_the_other_runs_is_caught(step):
    design = tried(step)
    assert design.status == "unsolved" and "other runs of the batch" in design.message


def with_state(rule):
    kept = {"calls": 0}

    def step(y, memory):
        kept["calls"] += 1
        return rule(y, kept), memory

    return step


def last_measurement(y, kept):
    before, kept[len(y)] = kept.get(len(y), 0), y
    return -y / 2 + 0.1 * before


def last_other_measurement(y, kept):
    """A repeated call gives the same answer, unless another has come between."""
    if not np.array_equal(y, kept.get("now")):
        kept["before"], kept["now"] = kept.get("now"), y
    return -y / 2 + (0.1 * kept["before"] if np.shape(kept["before"]) == y.shape else 0)


@pytest.mark.parametrize(
    "rule",
    [
        last_measurement,
        last_other_measurement,
        lambda y, kept: -y * (0.5 if kept["calls"] < 300 else 0.6),
        lambda y, kept: -y / 2 + 1e-3 * np.random.default_rng(kept["calls"]).normal(size=y.shape),
    ],
)
def test_a_policy_with_a_state_of_its_own_is_caught(rule):
    design = tried(with_state(rule))
    assert design.status == "unsolved"
    assert "a state or random numbers of its own" in design.message


def late_fault(y, memory):
    assert len(y) < 10, "too many"
    return -y, memory


@pytest.mark.parametrize(
    ("step", "cause"),
    [
        (lambda y, m: -y, r"must return the pair \(u, memory\), not ndarray"),
        (lambda y, m: (-y.T, m), r"u in the shape \(8, 3\).*\(runs, inputs\)"),
        (lambda y, m: (-y.squeeze(), m), r"u in the shape \(8,\)"),
        (lambda y, m: (-y, m[..., 0]), r"memory in the shape.*\(runs, nodes, size\)"),
        (lambda y, m: (-y, None), "memory as an array of real numbers, not of NoneType"),
        (lambda y, m: (1j * y, m), "u as an array of real numbers, not of complex"),
        (lambda y, m: {}["gain"], r"raised KeyError at line \d+ of test_locality.py: 'gain'"),
        (late_fault, r"raised AssertionError at line \d+ of test_locality.py: too many"),
        (None, r"build must return step\(y, memory\), not NoneType"),
    ],
)
def test_a_faulty_policy_is_unsolved_with_the_cause(step, cause):
    design = tried(step)
    assert design.status == "unsolved" and re.search(cause, design.message)


def test_a_policy_with_no_memory_need_not_return_one():
    assert tried(lambda y, m: (-y / 2, None), memory=0).status == "simulated"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"build": "build"}, "build must be a function"),
        ({"weights": [np.ones(2)]}, "weights must be a dict"),
        ({"weights": {"a": {"b": np.ones(2)}}}, "the weight 'a' must be a NumPy array"),
        ({"weights": {"a": [np.ones(2), np.ones(3)]}}, "the weight 'a' must be a NumPy array"),
        ({"weights": {0: np.ones(2)}}, "names of the weights must be text"),
        ({"memory": -1}, "memory is how many"),
        ({"memory": True}, "memory is how many"),
        ({"shared": "yes"}, "shared must be True or False"),
        ({"delay": 1}, "cannot take a delay"),
    ],
)
def test_bad_arguments_are_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        of_step(ring(), **{"build": lambda *_: None, "taps": 2} | arguments)


@pytest.mark.parametrize("precision", [np.float64, np.float32])
@pytest.mark.parametrize("pole", [1.05, 1.2])
def test_round_off_in_a_huge_common_mode_is_not_taken_for_a_cheat(pole, precision):
    S = nx.laplacian_matrix(nx.cycle_graph(4)).toarray() / 4
    system, K = System.from_plant(S, pole * np.eye(4) - S, np.eye(4)), precision(-0.3 * S)
    assert tried(lambda y, m: (precision(y) @ K, m), system).status == "diverged"
