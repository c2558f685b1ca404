from fractions import Fraction

import numpy as np
import pytest
from reference import closed_loop, delta_taps, dense_norm, random_plant
from scipy import linalg

from gss_methods import Candidate, System, synthesize
from gss_methods.arguments.settings import Settings
from gss_methods.evaluation.evaluator import evaluate
from gss_methods.numerics.polynomials import least_gain, peak_gain, peak_gains
from gss_methods.problem import checked_problem

METHODS = ["naive_projection", "static_truncation", "robust_sls", "robust_projection", "refined"]


@pytest.mark.parametrize("norm", ["hinf", "l1"])
@pytest.mark.parametrize("method", METHODS)
def test_every_figure_matches_the_dense_closed_loop(method, norm):
    seen = set()
    for seed in range(8):
        plant = random_plant(seed, 5)
        design = synthesize(System.from_matrices(*plant), method, taps=3, horizon=5, norm=norm)
        seen.add(design.status)
        if design.controller is None:
            continue
        phi_x, phi_u = design.controller.responses()
        radius, cost = closed_loop(plant, phi_x, phi_u)
        assert (design.status == "stable") == (radius < 1)
        assert design.pole_radius == pytest.approx(radius, rel=1e-5)
        assert design.cost == pytest.approx(cost, rel=1e-7)
        norm_of_delta = dense_norm(delta_taps(plant, phi_x, phi_u), norm)
        assert design.delta_norm == pytest.approx(norm_of_delta, rel=1e-5)
        assert design.certified == (norm_of_delta < 1)
        energy = np.vdot(phi_x, plant.Q @ phi_x) + np.vdot(phi_u, plant.R @ phi_u)
        assert design.nominal_cost == pytest.approx(np.sqrt(energy))
        assert design.leading_tap_condition == pytest.approx(np.linalg.cond(phi_x[0]))
    assert "stable" in seen


def test_an_unstable_loop_costs_infinity(paper):
    design = synthesize(paper[0], "naive_projection", taps=5)
    assert (design.status, design.cost, design.certified) == ("unstable", np.inf, False)
    assert design.pole_radius == pytest.approx(8.6, abs=0.05)
    assert "radius 8." in design.message


def test_peak_gains_bound_a_very_fine_grid_from_above_and_tightly():
    taps = np.random.default_rng(0).normal(size=(30, 31))
    taps[0] = np.eye(31)[7]  # flat, as optimal designs often are
    grid = np.abs(np.fft.rfft(taps, 2**18))
    excess = peak_gains(taps, 0.0) / grid.max(axis=1) - 1
    assert excess.min() >= 0 and excess.max() < 1e-7
    assert 0 <= peak_gain(taps) / grid.max() - 1 < 1e-7
    assert 0 <= grid[:1].min() - least_gain(taps[:1]) < 1e-7
    assert 0 <= grid.min() - least_gain(taps) < 1e-3


@pytest.fixture
def solved():
    system = System.from_matrices(*random_plant(2))
    design = synthesize(system, taps=3, gamma=0.8)
    return checked_problem(
        system, Settings(taps=3, horizon=10, gamma=0.8, norm="hinf", leading_tap="free")
    ), design


def test_a_norm_above_gamma_is_refused_whatever_the_solver_says(solved):
    problem, design = solved
    claim = design.controller.coefficients
    assert evaluate(problem, Candidate(claim, gamma=0.8)).certified
    refused = evaluate(problem, Candidate(claim, gamma=design.delta_norm - 2e-6))
    assert (refused.status, refused.certified, refused.controller) == ("unsolved", False, None)


@pytest.mark.parametrize(
    ("answer", "status", "message"),
    [
        (None, "unsolved", "not a Candidate"),
        (Candidate(np.ones((2, 10, 4))), "unsolved", "shape"),
        (Candidate(np.full((2, 10, 3), np.nan)), "unsolved", "not finite"),
        (Candidate(np.zeros((2, 10, 3))), "unstable", "singular"),
    ],
)
def test_malformed_answers(solved, answer, status, message):
    design = evaluate(solved[0], answer)
    assert design.status == status and message in design.message and design.cost == np.inf


def test_a_loop_that_round_off_could_tip_is_not_called_stable():
    S = random_plant(0).S
    V = np.linalg.eigh(S)[1]
    system = System.from_matrices(S, 2 * np.eye(4), V * [1e-12, 1, 1, 1] @ V.T)
    design = synthesize(system, "naive_projection", taps=4)
    assert design.status == "unsolved" and "round-off" in design.message


@pytest.mark.parametrize(("distance", "repeats"), [(1e-2, 2), (1e-4, 2), (1e-5, 2), (3e-4, 3)])
def test_repeated_poles_near_the_circle_give_no_false_cost(distance, repeats):
    """An integrator's loop gets these poles. The reference solves Yule-Walker in fractions."""
    coefficients = np.zeros((2, repeats, 1))
    coefficients[0, 0], coefficients[1, :, 0] = 1, -np.poly([1 - distance] * repeats)[1:]
    coefficients[1, 0] -= 1
    system = System.from_plant([[0]], [[1]], [[1]])
    design = synthesize(system, lambda _: Candidate(coefficients), taps=1)

    u, size = [Fraction(value) for value in coefficients[1, :, 0]], repeats + 1
    p, rows = [1, -1 - u[0], *(-value for value in u[1:])], np.full((size, size + 1), Fraction(0))
    rows[0, -1] = 1
    for i, j in np.ndindex(size, size):
        rows[i, abs(i - j)] += p[j]
    for i in range(size):
        rows[i] /= rows[i, i]
        rows -= np.outer(rows[:, i] * (np.arange(size) != i), rows[i])
    true = float(rows[0, -1] + u @ linalg.toeplitz(rows[:-1, -1]) @ u) ** 0.5
    if repeats == 2 or design.status != "unsolved":
        assert abs(design.cost - true) <= design.cost_error + 1e-6 * true
