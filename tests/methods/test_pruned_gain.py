"""pruned_gain keeps to its budget, and chooses as well as a search through every choice."""

import re
from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from plants import machines, one_way_platoon, swing_line
from reference import path_laplacian
from scipy import linalg, optimize

from gss_methods import InputError, System, evaluate, synthesize, theory


def pruned(system, share, taps=3, **more):
    return synthesize(system, "pruned_gain", taps=taps, parameters={"share": share}, **more)


def test_it_keeps_the_best_two_of_six_links():
    rng = np.random.default_rng(3)
    A, unit = 0.25 * rng.normal(size=(3, 3)), np.eye(3)

    def least_cost(links):
        places = tuple(np.transpose([(0, 0), (1, 1), (2, 2), *links]))

        def squared_cost(values):
            K = np.zeros((3, 3))
            K[places] = values
            return np.trace((unit + K.T @ K) @ linalg.solve_discrete_lyapunov(A + K, unit))

        return np.sqrt(optimize.minimize(squared_cost, -A[places] / 2).fun)

    every = list(zip(*np.nonzero(1 - unit), strict=True))
    costs = {links: least_cost(links) for links in combinations(every, 2)}
    design = pruned(System.from_plant(nx.complete_graph(3), A, unit), 1 / 3, taps=2)
    kept = tuple(zip(*np.nonzero(design.controller.state_space()[3] * (1 - unit)), strict=True))
    assert kept == min(costs, key=costs.get)
    assert design.cost == pytest.approx(costs[kept], rel=1e-5)


@pytest.mark.parametrize(
    ("system", "more"),
    [
        (swing_line("whole"), {}),
        (swing_line("unsensed"), {}),
        (swing_line("undriven"), {"delay": 1}),
        (swing_line("noise"), {"loss": 0.2}),
        (one_way_platoon(4), {}),
        (machines(2, 2)[0], {"scenarios": machines(2, 2)[1]}),
    ],
)
def test_it_keeps_to_the_budget_and_lies_between_the_full_gain_and_none(system, more):
    full, none = (synthesize(system, "sparse_gain", taps=taps, **more) for taps in (3, 1))
    designs = {share: pruned(system, share, **more) for share in (1, 0.4, 0)}
    for share, design in designs.items():
        assert design.status == "stable"
        assert design.controller.messages_per_step <= share * full.controller.messages_per_step

    def objective(design):
        return np.mean(np.square([design.cost, *design.scenario_costs]))

    assert objective(designs[1]) == pytest.approx(objective(full), rel=1e-12)
    assert objective(full) < objective(designs[0.4]) < objective(designs[0])
    assert objective(designs[0]) <= objective(none) * (1 + 1e-9)


def test_it_beats_fewer_hops_at_their_traffic_on_the_papers_instances(paper):
    for system in paper[:4]:
        near, far = (synthesize(system, "sparse_gain", taps=taps) for taps in (2, 4))
        budget = near.controller.messages_per_step
        design = pruned(system, budget / far.controller.messages_per_step, taps=4)
        assert design.controller.messages_per_step == budget and far.cost < design.cost < near.cost


def test_a_design_for_a_loss_is_no_worse_under_it_than_the_one_for_none(paper):
    system = paper[2]
    nominal = evaluate(system, pruned(system, 0.2).controller, loss=0.3)
    assert pruned(system, 0.2, loss=0.3).cost < nominal.cost < np.inf


def test_it_says_the_least_share_that_it_reached():
    """Only node 0 has an input, and it must hear the unstable node 2, which is two hops away."""
    A = np.array([[0, 0, 0], [0, 0.5, 0], [0, 0, 1.5]])
    system = System.from_plant(path_laplacian(3), A, np.ones((3, 1)), input_nodes=[0])
    design = pruned(system, 0.4)
    assert design.status == "unsolved" and "0.6667, which is 2 of 3 messages" in design.message
    share = float(re.search(r"reached is ([\d.]+),", design.message)[1])
    assert pruned(system, share).controller.messages_per_step == 2


def test_exact_zeros_and_a_plant_with_nothing_to_send():
    apart = System.from_plant(nx.cycle_graph(4), np.diag([1.1, 1.2, 0.5, 0.9]), np.eye(4))
    for taps in (1, 3):
        design = pruned(apart, 0.5, taps=taps)
        assert design.controller.messages_per_step == 0
        assert design.cost == pytest.approx(theory.optimal_cost(apart))


@pytest.mark.parametrize("share", [-0.1, 50, "half"])
def test_a_share_that_is_none_is_refused(share):
    with pytest.raises(InputError, match="share"):
        pruned(swing_line("whole"), share)
