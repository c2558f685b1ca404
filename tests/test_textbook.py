"""Plants from a first course, with SciPy and the dense closed loop as the reference."""

from dataclasses import replace

import numpy as np
import pytest
import textbook
from reference import path_laplacian
from scipy import linalg

from gss_methods import Status, System, evaluate, synthesize, theory
from gss_methods.bounds.contradictions import standing
from gss_methods.evaluation.second_opinion import with_second_opinion
from gss_methods.numerics import riccati
from gss_methods.systems import symmetry

ALL_TALK = 4 * np.eye(4) - 1
ON_A_PATH = 1.3 * np.eye(4) - 0.4 * path_laplacian(4)


def scipy_optimum(system):
    _, A, B, Q, R = system.matrices()
    return np.sqrt(np.trace(linalg.solve_discrete_are(A, B, Q, R) @ system.noise_model()[0]))


@pytest.mark.parametrize("seed", range(44))
def test_the_catalogue(seed):
    _, lost, fault = textbook.check(seed, most_states=14)
    assert not fault and not lost


def test_a_large_tree_whose_siblings_hide_each_other():
    case = textbook.draw(800)
    true = textbook.scipy_optimum(case)[0]
    assert theory.optimal_cost(case.system()) ** 2 == pytest.approx(true, rel=1e-6)


@pytest.mark.parametrize("dt", [1, 1e-2, 1e-5])
def test_a_long_heat_rod_with_one_input_has_scipys_optimum(dt):
    S = path_laplacian(60)
    rod = System.from_plant(S, -S - 0.01 * np.eye(60), np.eye(60, 1), input_nodes=[0], dt=dt)
    assert theory.optimal_cost(rod) == pytest.approx(scipy_optimum(rod), rel=1e-6)


def test_a_repeated_eigenvalue_of_s_does_not_hide_the_coupling():
    system = System.from_plant(ALL_TALK, ON_A_PATH, np.eye(4))
    design = synthesize(system, "static_truncation", taps=1)
    poles = np.linalg.eigvals(ON_A_PATH + design.controller.state_space()[3])
    assert design.pole_radius == pytest.approx(np.abs(poles).max())
    assert theory.optimal_cost(system) == pytest.approx(scipy_optimum(system))


def test_the_second_opinion_catches_modes_that_are_broken_on_purpose(monkeypatch):
    by_mode = symmetry.Sliced.by_mode

    def too_stable(self, vectors):
        blocks, error = by_mode(self, vectors)
        return blocks - 2 * (blocks > 1.5), error

    monkeypatch.setattr(symmetry.Sliced, "by_mode", too_stable)
    S = path_laplacian(4)
    system = System.from_plant(S, 3 * np.eye(4) - S / 100, np.eye(4))
    design = synthesize(system, "static_truncation", taps=2)
    assert design.status == "unsolved" and "dense closed loop" in design.message
    assert design.pole_radius > 1 and design.controller is None
    assert np.isnan(theory.optimal_cost(system)) and np.isnan(theory.cost_floor(system, 2))


def test_the_second_opinion_sees_an_unstable_pole_among_scattered_ones():
    T = np.linalg.qr(np.random.default_rng(0).normal(size=(40, 40)))[0]
    chain = T @ (0.9 * np.eye(40) + np.eye(40, k=1)) @ T.T
    system = System.from_plant([[0]], linalg.block_diag(chain, -1.1), np.eye(41))
    claimed = replace(evaluate(system, np.zeros((41, 41))), status=Status.STABLE)
    checked = with_second_opinion(system, claimed, range(100))
    assert checked.status == "unsolved" and checked.pole_radius == pytest.approx(1.1)


def test_a_wrong_riccati_solution_gives_no_optimum(monkeypatch):
    closed_form = riccati.solve_riccati

    def too_high(*matrices):
        found = closed_form(*matrices)
        return replace(found, value=1.001 * found.value)

    monkeypatch.setattr("gss_methods.systems.blocks.solve_riccati", too_high)
    system = System.from_plant(ALL_TALK, ON_A_PATH, np.diag([1.0, 2, 3, 4]))
    assert np.isnan(theory.optimal_cost(system))
    assert synthesize(system, "sparse_gain", taps=2).status == "stable"


@pytest.mark.parametrize(
    ("row", "withdrawn"),
    [
        ({"cost": 0.5, "local": True, "kind": "filter"}, 3),
        ({"cost": 1.5, "local": True, "kind": "filter"}, 2),
        ({"cost": 2.5, "local": True, "kind": "filter"}, 1),
        ({"cost": 2.5, "local": True, "kind": "nodewise"}, 0),
        ({"cost": 1.5, "local": False, "kind": "filter"}, 0),
        ({"cost": 0.9, "cost_error": 0.2, "local": False}, 0),
    ],
)
def test_a_bound_above_a_cost_is_withdrawn(row, withdrawn, recwarn):
    kept = standing({"optimal_cost": 1.0, "local_floor": 2.0, "filter_floor": 3.0}, row)
    assert np.isnan(list(kept.values())).tolist() == [k >= 3 - withdrawn for k in range(3)]
    assert len(recwarn) == withdrawn


def test_a_numerical_failure_in_a_built_in_method_is_a_status(monkeypatch):
    def fail(*_):
        raise np.linalg.LinAlgError("Singular matrix")

    monkeypatch.setattr("gss_methods.methods.sparse_gain.best_gain", fail)
    design = synthesize(System.from_plant(ALL_TALK, ON_A_PATH, np.eye(4)), "sparse_gain", taps=1)
    assert design.status == "unsolved" and "Singular matrix" in design.message


def test_evaluate_matches_states_by_their_nodes_and_warns_of_another_step():
    S, nodes = path_laplacian(3), np.repeat(np.arange(3), 2)
    A = np.kron(np.eye(3), [[0, 1], [0.5, 0]]) - np.kron(S, [[0, 0], [1, 0]])
    B, stacked = np.kron(np.diag([1, 2, 3.0]), [[0], [1]]), [0, 2, 4, 1, 3, 5]
    design = synthesize(System.from_plant(S, A, B, dt=0.1), "sparse_gain", taps=2)
    other = System.from_plant(
        S, A[stacked][:, stacked], B[stacked], state_nodes=nodes[stacked], dt=0.1
    )
    assert evaluate(other, design.controller).cost == pytest.approx(design.cost)
    with pytest.warns(UserWarning, match="step of 0.1"):
        evaluate(System.from_plant(S, A, B, dt=0.2), design.controller)
