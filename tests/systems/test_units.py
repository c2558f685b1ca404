"""Verdicts, the optimum and the floors do not depend on units or on the sampling rate."""

import numpy as np
import pandas as pd
import pytest
from odd_plants import check, draw
from reference import output_loop, path_laplacian, seven
from scipy import linalg, optimize

from gss_methods import InputError, System, evaluate, synthesize, theory
from gss_methods.readers.system_files import read_system
from gss_methods.solvers.descent import gain_starts

L, UNIT = path_laplacian(4), np.eye(4)


def optimum(A, B, Q=UNIT, R=UNIT):
    return np.trace(linalg.solve_discrete_are(A, B, Q, R)) ** 0.5


@pytest.mark.parametrize("sensors", [False, True])
@pytest.mark.parametrize("seed", range(30))
def test_random_plants_in_odd_units(seed, sensors):
    assert check(seed, sensors)[1:] == (False, "")


@pytest.mark.parametrize("method", ["sparse_gain", "local_lqg"])
@pytest.mark.parametrize("seed", [1, 2, 4])
def test_the_units_change_no_searched_cost(seed, method):
    case = draw(seed, sensors=True)
    well_scaled = case.system([np.ones_like(unit) for unit in case.units])
    costs = [synthesize(system, method, taps=2).cost for system in (case.system(), well_scaled)]
    assert costs[0] == pytest.approx(costs[1], rel=2e-4)


@pytest.mark.parametrize("unit", [1, 3e-6, 7e4])
def test_a_mode_that_the_inputs_barely_reach_is_stabilised_without_luck(unit, monkeypatch):
    """Both inputs push both nodes almost alike, and their difference has a pole at -2.2."""
    monkeypatch.setattr(gain_starts, "RESCUES", 0)  # a random start would succeed now and then
    case = draw(28)
    x, u = np.array([unit, unit**0.5]), np.array([13, 1 / unit])
    design = synthesize(case.system([x, u, x]), "local_lqg", taps=1)
    assert design.status == "stable"

    # Each node's controller is d + b c / (z - a). SciPy finds none nearby that costs less.
    def cost(entries):
        return output_loop(case.well_scaled, [np.diag(m) for m in entries.reshape(4, 2)])[1]

    a, b, c, d = (np.diag(m) for m in design.controller.state_space())
    found = np.concatenate([a, b * x, c / u, d * x / u])
    assert design.cost == pytest.approx(cost(found), rel=1e-6)
    search = {"method": "Nelder-Mead", "options": {"maxfev": 1000}}
    best = optimize.minimize(lambda change: cost(found * (1 + change)), np.zeros(8), **search)
    assert design.cost == pytest.approx(best.fun, rel=1e-4)
    assert design.cost == pytest.approx(1443.89, rel=1e-4)  # the same minimum in any units


@pytest.mark.parametrize("method", ["robust_sls", "refined", "local_sls", "naive_projection"])
def test_the_units_of_the_inputs_change_no_cost(method):
    A, B = np.kron(UNIT, [[1, 0.3], [0, 0.9]]) - 0.1 * np.kron(L, np.eye(2)), np.eye(8)
    units = np.tile([1e5, 1e-5], 4)
    systems = System.from_plant(L, A, B), System.from_plant(L, A, B * units, R=np.diag(units**2))
    costs = [synthesize(s, method, taps=2, horizon=3, leading_tap="scalar").cost for s in systems]
    assert np.isfinite(costs[0]) and costs[1] == pytest.approx(costs[0], rel=1e-5)


def test_a_small_actuator_that_is_wired_backwards_is_seen():
    A = np.kron(UNIT, np.diag([0.5, 1.3])) - 0.1 * np.kron(L, np.eye(2))
    B = np.diag(np.tile([1e6, 1e-6], 4))
    right, wrong = (System.from_plant(L, A, B * w) for w in (1, [1, 1, 1, -1, 1, 1, 1, 1]))
    assert right.graph_symmetric and not wrong.graph_symmetric
    controller = synthesize(right, taps=2, leading_tap="scalar").controller
    judged = evaluate(wrong, controller)
    radius = output_loop(seven(wrong), controller.state_space())[0]
    assert judged.status == "unstable" and judged.pole_radius == pytest.approx(radius)


def test_a_short_step_hides_no_difference_between_nodes(tmp_path):
    A, B = linalg.expm(1e-4 * (np.diag([1, 1, 9, 1]) - L)), 1e-4 * UNIT
    np.savez(tmp_path / "p.npz", S=L, A=A, B=B)
    systems = System.from_plant(L, A, B), read_system(tmp_path / "p.npz")
    assert not any(system.graph_symmetric for system in systems)
    for system in (*systems, System.from_matrices(L, A, B)):
        assert theory.optimal_cost(system) == pytest.approx(optimum(A, B), rel=1e-7)


def test_a_pole_just_outside_that_the_cost_does_not_weigh():
    system = System.from_plant([[0]], [[1 + 1e-7]], [[1e-4]], Q=[[0]])
    assert theory.optimal_cost(system) ** 2 == pytest.approx(((1 + 1e-7) ** 2 - 1) / 1e-8, rel=1e-6)


@pytest.mark.parametrize("Q", [0, 1])
def test_not_stabilisable_never_depends_on_the_cost(Q):
    System.from_plant(L[:2, :2], np.diag([1.0, 2]), np.diag([1e-9, 1e-9]), Q=Q)
    with pytest.raises(InputError, match="not stabilisable.*eigenvalue 2"):
        System.from_plant(L[:2, :2], np.diag([1.0, 2]), np.diag([1, 0]), Q=Q)


def test_the_optimum_is_unknown_where_an_input_vanishes_inside_the_interval():
    system = System.from_filters(path_laplacian(12), 1.2, [1, -1 / 2.00001], spectrum="auto")
    assert np.isnan(theory.optimal_cost(system))


def test_tables_are_aligned_by_their_labels():
    S = pd.DataFrame([[1, -1], [-1, 1]], list("ab"), list("ab"))
    system = System.from_plant(
        S, pd.DataFrame(np.diag([0.5, 2]), list("ba"), list("ba")), np.eye(2)
    )
    assert system.names == ("a", "b") and system.matrices()[1].diagonal().tolist() == [2, 0.5]
    with pytest.warns(UserWarning, match="by position"):
        System.from_plant(S, pd.DataFrame(np.diag([0.5, 2]), list("pq"), list("pq")), np.eye(2))


def test_arguments_that_are_likely_mistakes():
    with pytest.warns(UserWarning, match="set"):
        system = System.from_plant(L, UNIT, UNIT, names=set("abcd"))
    with pytest.warns(UserWarning, match="np.diag"):
        System.from_filters(L, np.eye(2) / 2, np.eye(2), Q=[10, 1])
    runtime = synthesize(system, "sparse_gain", taps=1).controller.runtime()
    assert runtime.step(np.ones(4) + 1e-17j).dtype == float
    with pytest.raises(InputError, match="must be real"):
        runtime.step(np.ones(4) + 1e-3j)
