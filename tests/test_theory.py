"""The paper's claims, as seeded property tests."""

import numpy as np
import pytest
from reference import (
    Plant,
    delta_taps,
    dense_norm,
    fir_optimum,
    path_laplacian,
    random_plant,
    smooth_plant,
)

from gss_methods import InputError, System, synthesize, theory

SEEDS = range(6)


def powers(S, count):
    return np.array([np.linalg.matrix_power(S, k) for k in range(count)])


def filter_taps(S, matrices):
    """Least-squares monomial taps of (..., N, N) matrices, and what they leave over."""
    basis, flat = powers(S, len(S)).reshape(len(S), -1), matrices.reshape(-1, S.size)
    taps = np.linalg.lstsq(basis.T, flat.T)[0].T
    return taps.reshape(*matrices.shape[:-2], -1), np.abs(taps @ basis - flat).max()


@pytest.mark.parametrize("seed", SEEDS)
def test_the_optimum_is_a_graph_filter(seed):
    plant = random_plant(seed, 5)
    optimum = fir_optimum(plant, 6)
    assert filter_taps(plant.S, optimum)[1] < 1e-8
    design = synthesize(System.from_matrices(*plant), "naive_projection", taps=5, horizon=6)
    np.testing.assert_allclose(design.controller.responses(), optimum, atol=1e-8)


@pytest.mark.parametrize("seed", SEEDS)
def test_closed_form_of_the_approximating_filter_taps(seed):
    plant, F = random_plant(seed, 5), 2 + seed % 3
    full = filter_taps(plant.S, fir_optimum(plant, 4))[0]
    vandermonde = np.vander(np.linalg.eigvalsh(plant.S), increasing=True)
    head, tail = vandermonde[:, :F], vandermonde[:, F:]
    expected = full[..., :F] + full[..., F:] @ np.linalg.solve(head.T @ head, head.T @ tail).T
    design = synthesize(System.from_matrices(*plant), "naive_projection", taps=F, horizon=4)
    np.testing.assert_allclose(theory.monomial_taps(design.controller), expected, atol=1e-7)


@pytest.mark.parametrize("seed", SEEDS)
def test_bound_monotonicity_and_the_order_of_the_norms(seed):
    system, feasible = System.from_matrices(*random_plant(seed, 6, spread=1.3)), {}
    for norm in ("hinf", "l1"):
        designs = [synthesize(system, taps=F, horizon=5, gamma=0.9, norm=norm) for F in range(1, 7)]
        feasible[norm] = [design.certified for design in designs]
        assert feasible[norm] == sorted(feasible[norm]) and feasible[norm][-1]
        good = [design for design in designs if design.certified]
        assert np.all(np.diff([design.nominal_cost for design in good]) < 1e-6)
        for design in good:
            assert theory.optimal_cost(system) <= design.cost <= design.bound * (1 + 1e-9)
    assert np.all(np.array(feasible["l1"]) <= feasible["hinf"])


@pytest.mark.parametrize("seed", SEEDS)
def test_quadratic_invariance(seed):
    plant, z = random_plant(seed, 5), np.exp(1j * (seed + 0.5))
    design = synthesize(System.from_matrices(*plant), "naive_projection", taps=2, horizon=4)
    phi_x, phi_u = np.tensordot(z ** -np.arange(1, 5), design.controller.responses(), (0, 1))
    K, G = phi_u @ np.linalg.inv(phi_x), np.linalg.solve(z * np.eye(5) - plant.A, plant.B)
    assert filter_taps(plant.S, K @ G @ K)[1] < 1e-8
    assert filter_taps(plant.S, K @ np.diag(np.arange(5.0)) @ K)[1] > 1e-4


@pytest.mark.parametrize("leading_tap", ["free", "identity"])
@pytest.mark.parametrize("norm", ["hinf", "l1"])
def test_smallest_gamma_is_the_edge_of_feasibility(norm, leading_tap):
    system = System.from_matrices(*smooth_plant(path_laplacian(6)))
    settings = {"taps": 1, "horizon": 3, "norm": norm, "leading_tap": leading_tap}
    edge = theory.smallest_gamma(system, **settings)
    assert synthesize(system, gamma=edge + 1e-4, **settings).certified
    assert synthesize(system, gamma=edge - 1e-4, **settings).status == "infeasible"


@pytest.mark.parametrize("leading_tap", ["free", "scalar", "identity"])
@pytest.mark.parametrize("norm", ["hinf", "l1"])
def test_auto_gamma_is_within_a_thousandth_of_a_scan(norm, leading_tap):
    system = System.from_matrices(*smooth_plant(path_laplacian(5)))
    settings = {"taps": 2, "horizon": 2, "norm": norm, "leading_tap": leading_tap}
    auto = synthesize(system, gamma="auto", **settings)
    scan = [synthesize(system, gamma=g, **settings).bound for g in np.linspace(0.005, 0.999, 60)]
    assert auto.bound <= 1.001 * min(scan) < np.inf
    assert auto.delta_norm <= auto.gamma + 1e-6
    assert (auto.gamma == 0.999) == (leading_tap != "identity")


def test_the_suboptimality_bound_holds_where_its_premise_does():
    met = 0
    for seed in range(12):
        rng, F = np.random.default_rng(seed), 2 + seed % 2
        S = random_plant(seed, 5).S
        A, B = (
            np.tensordot(c + rng.normal(size=2) / 4, powers(S, 2), 1) for c in ([1.1, 0], [1, 0])
        )
        plant = Plant(S, A, B, np.eye(5) + S @ S, 2 * np.eye(5))
        system = System.from_matrices(*plant)
        theorem = theory.suboptimality(system, taps=F, horizon=6)

        tail = np.tensordot(filter_taps(S, fir_optimum(plant, 6))[0][..., F:], powers(S, 5)[F:], 1)
        delta = delta_taps(plant, *tail)
        delta[0] += np.eye(5)
        assert theorem.delta_norm == pytest.approx(dense_norm(delta, "hinf"), rel=1e-5)
        energy = np.vdot(tail[0], plant.Q @ tail[0]) + np.vdot(tail[1], plant.R @ tail[1])
        assert theorem.tail_cost == pytest.approx(np.sqrt(energy), rel=1e-6)
        if theorem.delta_norm < 1:
            met += 1
            design = synthesize(system, taps=F, horizon=6, gamma="auto", leading_tap="identity")
            assert design.cost <= design.bound <= theorem.bound
    assert met >= 8


def test_the_bound_is_infinite_without_its_premise(paper):
    theorem = theory.suboptimality(paper[0], taps=3)
    assert theorem.delta_norm > 1 and theorem.bound == np.inf


def test_monomial_taps_are_refused_where_they_would_be_wrong():
    with pytest.raises(InputError, match="too badly conditioned"):
        theory.optimal_gain_taps(System.from_matrices(*random_plant(0, 60)))
