"""Designs for a loss: known optima, the gradient, and that they beat the designs for none."""

import networkx as nx
import numpy as np
import pytest
from plants import machines, one_way_platoon, swing_line

from gss_methods import Problem, System, evaluate, synthesize
from gss_methods.solvers.descent.output_feedback import OutputFeedbackProblem

RING = nx.to_numpy_array(nx.cycle_graph(8))
SYSTEM = System.from_plant(RING, 0.6 * np.eye(8) + 0.45 * RING, np.eye(8))


@pytest.mark.parametrize(
    ("loss", "nominal", "designed"),
    [(0.1, 3.5538, 3.5522), (0.6, 4.1870, 3.9686), (0.8, 6.2355, 4.2602)],
)
def test_the_known_costs_of_a_ring(loss, nominal, designed):
    controller = synthesize(SYSTEM, "sparse_gain", taps=2).controller
    assert evaluate(SYSTEM, controller, loss=loss).cost == pytest.approx(nominal, rel=2e-4)
    assert synthesize(SYSTEM, "sparse_gain", taps=2, loss=loss).cost == pytest.approx(
        designed, abs=1e-4
    )


@pytest.mark.parametrize(
    ("system", "scenarios", "memory"),
    [
        (swing_line("unsensed"), (), True),
        (one_way_platoon(3), (), False),
        (machines(2, 2)[0], machines(2, 2)[1][:2], False),
    ],
)
def test_the_objective_is_the_evaluators_cost_and_has_its_gradient(system, scenarios, memory):
    problem = Problem(system, 3, scenarios=tuple(scenarios), loss=0.15)
    feedback, rng = OutputFeedbackProblem.nodewise(problem, memory), np.random.default_rng(0)
    objective, start = feedback.search.objective, 0.02 * rng.normal(size=len(feedback.entries))
    point = objective.at(start) or feedback.search.stabilise(start)
    point = feedback.search.descend(point, 2)

    def squared_cost(unknowns):
        G, n = feedback.to_user(unknowns)[0], system.outputs
        k = len(G) - system.inputs
        answer = (
            problem.memory(G[:k, n:], G[:k, :n], G[k:, n:], G[k:, :n]) if k else problem.gain(G)
        )
        design = synthesize(system, lambda _: answer, taps=3, loss=0.15, scenarios=scenarios)
        return np.mean(np.square([design.cost, *design.scenario_costs]))

    assert point.squared_cost == pytest.approx(squared_cost(point.unknowns), rel=1e-7)
    move = 1e-5 * rng.normal(size=len(start))
    slope = (squared_cost(point.unknowns + move) - squared_cost(point.unknowns - move)) / 2
    assert point.derivatives[0] @ move == pytest.approx(slope, rel=1e-3)


def test_it_stabilises_where_the_design_for_no_loss_fails_and_memory_helps(paper):
    system = paper[1]
    nominal = synthesize(system, "sparse_gain", taps=2).controller
    assert evaluate(system, nominal, loss=0.1).status == "unstable"
    assert synthesize(system, "sparse_gain", taps=2, loss=0.1).status == "stable"
    ring = System.from_plant(nx.cycle_graph(3), np.eye(3) / 2 + 0.4, np.eye(3))
    static, memory = (synthesize(ring, m, taps=2, loss=0.5) for m in ("sparse_gain", "local_lqg"))
    nominal = synthesize(ring, "local_lqg", taps=2).controller
    assert memory.cost < min(static.cost, evaluate(ring, nominal, loss=0.5).cost)


def relayed_pair():
    """Node 0 has the only input, and hears the state that it must hold, whose pole is 2."""
    A = np.diag([0, 2.0])
    return System.from_plant(nx.path_graph(2), A, np.array([[0.0], [1]]), input_nodes=[0])


def test_it_reaches_the_critical_loss_of_a_scalar_plant_and_no_further():
    """A pole a can be held over a lossy link exactly while the loss is below 1 / a^2."""
    inside, outside = (
        synthesize(relayed_pair(), "sparse_gain", taps=2, loss=p) for p in (0.24, 0.26)
    )
    assert inside.status == "stable" and outside.status == "unsolved"
    assert "stable under the loss" in outside.message


def test_a_design_for_a_loss_need_not_be_stable_without_one():
    """So the checks of a loop with no loss must not be applied to it."""
    links = np.array([[0.0, 1], [1, 0]])
    system = System.from_plant(links, 0.7 * links, np.eye(2))
    assert evaluate(system, -1.75 * links).status == "unstable"
    assert evaluate(system, -1.75 * links, loss=0.6).status == "stable"


def test_only_a_method_that_reads_the_loss_is_told_of_it(tmp_path):
    source = "def design(p):\n    p.record(told=p.loss)\n    return p.gain(-0.6 * p.pattern)\n"
    for name, axes, told in [("deaf", "('taps',)", 0), ("reads", "('taps', 'loss')", 0.1)]:
        (path := tmp_path / f"{name}.py").write_text(f"AXES = {axes}\n{source}")
        design = synthesize(SYSTEM, path, taps=2, loss=0.1)
        assert (design.recorded["told"], design.loss) == (told, 0.1)
