"""Sensors and noise, against python-control, dense loops and simulation."""

from functools import cache

import control
import networkx as nx
import numpy as np
import pytest
from plants import designed, sparse_path, swing_line
from reference import lqg_cost, output_loop, path_laplacian, seven
from scipy import signal, sparse

from gss_methods import InputError, System, evaluate, synthesize, theory
from gss_methods.controllers.simulation import simulate, white_noise

GRID, UNIT, PATH = nx.grid_2d_graph(4, 4), np.eye(16), path_laplacian(4)
SWING, ANGLE = [[[1, 0.2], [0, 0.75]], [[0, 0], [-0.15, 0]]], [[1, 0]]


@cache
def plant(name):
    if name == "chain":
        return System.from_filters(path_laplacian(10), [1, -0.2], 1, V=1)
    if name == "springs":
        A = [[[0, 1], [-0.1, 0]], [[0, 0], [-1, 0]]]
        return System.from_filters(GRID, A, [[0], [1]], R=10, dt=0.5, C=ANGLE, V=0.1)
    swing = System.from_filters(GRID, SWING, [[0], [1]], C=ANGLE, V=0.1)
    if name == "swing":
        return swing
    black = [k for k, node in enumerate(GRID) if sum(node) % 2 == 0]
    C = swing.noise_model()[1][black]
    return System.from_plant(*swing.matrices(), C=C, V=0.1, output_nodes=black)


@pytest.mark.parametrize(
    ("name", "squared", "ratios"),
    [
        ("swing", 177.301803, (1.0001, 1.0062)),
        ("half", 251.125833, (1.0031, 1.0055)),
        ("springs", 583.324278, (1.0049, 1.0354)),
        ("chain", 15.357080, (1.0003, 1.0232)),
    ],
)
def test_the_optimum_and_local_lqg_on_reference_plants(name, squared, ratios):
    system = plant(name)
    optimum = theory.optimal_cost(system)
    assert optimum == pytest.approx(lqg_cost(*seven(system)), rel=1e-9)
    assert optimum**2 == pytest.approx(squared, rel=1e-7)
    for delay, ratio in enumerate(ratios):
        cost = synthesize(system, "local_lqg", taps=2, delay=delay).cost
        assert theory.cost_floor(system, 2, "any", delay) <= cost <= ratio * optimum


def test_local_lqg_is_cheaper_than_slspys_output_feedback():
    assert synthesize(plant("chain"), "local_lqg", taps=2).cost ** 2 < 15.371311


def test_exact_sensors_under_singular_noise_are_the_limit_of_noisy_ones():
    A, B, Q, R, _, C, V = seven(swing_line("sensors"))
    W, C = B @ B.T, np.vstack([C, C[:1]])
    system = System.from_plant(PATH, A, B, W=W, C=C, V=0, output_nodes=[0, 1, 2, 3, 0])
    limit = lqg_cost(A, B, Q, R, W, C, 1e-10 * np.eye(5))
    assert theory.optimal_cost(system) == pytest.approx(limit, rel=1e-6)
    assert synthesize(system, "local_lqg", taps=3).cost == pytest.approx(limit, rel=0.01)


@pytest.mark.parametrize(("kind", "method"), [("unsensed", "local_lqg"), ("noise", "refined")])
def test_a_noisy_simulation_gives_the_claimed_cost(kind, method):
    system, design = swing_line(kind), designed(kind, method)
    w, v = white_noise(system, 6000, 0)
    energy = simulate(system, design.controller.runtime(), w, sensor_noise=v).energy
    assert np.sqrt(energy / 6000) == pytest.approx(design.cost, rel=0.04)


def test_memory_never_costs_on_exact_states(paper):
    for system in paper[:4]:
        costs = [synthesize(system, m, taps=2).cost for m in ("local_lqg", "sparse_gain")]
        assert costs[0] <= costs[1] < np.inf


def test_a_filter_with_memory_moves_to_another_graph():
    controller = designed("sensed interval", "filter_lqg").controller
    terms = [[[0.9, 0.3], [0, 0.6]], [[0, 0], [-0.08, 0.02]]]
    other = System.from_filters(0.8 * sparse_path(7), terms, [[0.2], [1]], C=ANGLE, V=0.1)
    moved = controller.on(0.8 * sparse_path(7))
    cost = output_loop(seven(other), moved.state_space())[1]
    assert evaluate(other, moved).cost == pytest.approx(cost) and np.isfinite(cost)
    with pytest.raises(InputError, match="state_space"):
        moved.responses()


@pytest.mark.parametrize("method", ["local_lqg", "filter_lqg", "sparse_gain"])
def test_a_controller_is_judged_on_a_plant_with_a_line_out(method):
    controller, cut = synthesize(plant("swing"), method, taps=2).controller, GRID.copy()
    cut.remove_edge((1, 1), (1, 2))
    damaged = System.from_filters(cut, SWING, [[0], [1]], C=ANGLE, V=0.1)
    radius, cost = output_loop(seven(damaged), controller.state_space())
    judged = evaluate(damaged, controller)
    assert (judged.pole_radius, judged.cost) == pytest.approx((radius, cost))
    with pytest.raises(InputError, match="16 nodes"):
        evaluate(plant("chain"), controller)


@pytest.mark.parametrize("make", [control.ss, signal.StateSpace])
def test_from_control(make):
    model, graph = make(-PATH, np.eye(4), np.eye(4)[:2], np.zeros((2, 4))), nx.path_graph("dcba")
    with pytest.raises(InputError, match="continuous time; give dt"):
        System.from_control(graph, model)
    assert System.from_control(graph, model, dt=0.1).outputs == 4
    with pytest.warns(UserWarning, match="touches most"):
        system = System.from_control(graph, model, dt=0.1, V=0.5)
    assert system.names == tuple("dcba") and system.output_nodes.tolist() == [0, 1]
    sampled = control.c2d(control.ss(-PATH, np.eye(4), np.eye(4), 0), 0.1)
    np.testing.assert_allclose(system.matrices()[:3], [PATH, sampled.A, sampled.B], atol=1e-14)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"C": np.diag([1, 1, 0, 1]), "V": 1}, "not detectable.*eigenvalue 2"),
        ({"C": np.eye(4)}, "C needs V"),
        ({"C": np.eye(3), "V": 1}, "C has shape"),
        ({"V": np.eye(3)}, "V has shape"),
        ({"W": np.diag([1, 1, 1, -1])}, "W must be positive semidefinite"),
        ({"V": -1}, "V must be positive semidefinite"),
    ],
)
def test_bad_sensors_and_noise_name_the_cause(changes, message):
    with pytest.raises(InputError, match=message):
        System.from_plant(PATH, np.diag([0, 0, 2, 0]), np.eye(4), **changes)


def test_sizes_are_refused_before_any_work():
    unit = sparse.eye_array(1001)
    with pytest.raises(InputError, match="1,000 states"):
        synthesize(System.from_plant(sparse_path(1001), unit, unit), "local_lqg", taps=2)


def test_an_own_method_may_return_a_memory(tmp_path):
    (tmp_path / "lag.py").write_text(
        "import numpy as np\nAXES, SENSORS = ('taps',), True\ndef design(problem):\n"
        "    unit = np.eye(4)\n    return problem.memory(unit / 2, unit, unit / 20, -unit / 5)"
    )
    system, unit = swing_line("sensors"), np.eye(4)
    cost = output_loop(seven(system), (unit / 2, unit, unit / 20, -unit / 5))[1]
    assert synthesize(system, tmp_path / "lag.py", taps=1).cost == pytest.approx(cost)
