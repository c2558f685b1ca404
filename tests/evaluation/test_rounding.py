"""Matrices given to a few digits: every claim must hold for them as given."""

import networkx as nx
import numpy as np
import pytest
from reference import Plant, closed_loop, delta_taps, dense_norm, random_plant, smooth_plant

from gss_methods import InputError, System, synthesize
from gss_methods.evaluation import rounded as mismatch


def rounded(plant, digits=4):
    return Plant(*(np.round(matrix, digits) for matrix in plant))


def star_with_split_modes():
    """S has one eigenvalue five times, and A tells those modes apart."""
    rng = np.random.default_rng(0)
    weights = rng.uniform(0.5, 1.5, 6)
    S = np.pi / 10 * np.eye(7)
    S[0, 1:] = S[1:, 0] = weights
    V = np.linalg.eigh(S)[1]
    V[:, 1:6] = V[:, 1:6] @ np.linalg.qr(rng.normal(size=(5, 5)))[0]
    S = V * [-1, *[0.3] * 5, 1] @ V.T
    turn = np.linalg.qr(rng.normal(size=(7, 7)))[0]
    A = V * [1.2, 0.1, 0.2, 0.3, 0.4, 0.5, -0.7] @ V.T
    return Plant(*(turn @ m @ turn.T for m in (S, A, np.eye(7), np.eye(7), np.eye(7))))


PLANTS = {
    "random": random_plant(7, 8, spread=0.6),
    "grid": smooth_plant(nx.laplacian_matrix(nx.grid_2d_graph(4, 4)).toarray()),
    "split": star_with_split_modes(),
}


@pytest.mark.parametrize("norm", ["hinf", "l1"])
@pytest.mark.parametrize("name", PLANTS)
def test_the_certificate_holds_for_the_matrices_as_given(name, norm):
    plant = rounded(PLANTS[name])
    system = System.from_matrices(*plant)
    assert 1e-6 < system.mismatch < 1e-3
    design = synthesize(system, taps=6, horizon=5, gamma=0.9, norm=norm)
    responses = design.controller.responses()
    assert design.certified
    assert dense_norm(delta_taps(plant, *responses), norm) <= design.delta_norm + 1e-12
    assert design.cost == pytest.approx(closed_loop(plant, *responses)[1], rel=1e-7)
    assert design.cost <= design.bound
    exact = synthesize(System.from_matrices(*PLANTS[name]), taps=6, horizon=5, gamma=0.9, norm=norm)
    assert design.cost == pytest.approx(exact.cost, rel=1e-2)


@pytest.mark.parametrize("name", ["grid", "split"])
def test_eigenvalues_that_rounding_split_are_one_again(name):
    plant = rounded(PLANTS[name])
    distinct = len(np.unique(System.from_matrices(*PLANTS[name]).spectrum))
    assert len(np.unique(np.linalg.eigvalsh(plant.S).round(9))) > distinct
    assert len(np.unique(System.from_matrices(*plant).spectrum)) == distinct


def test_a_sum_not_below_one_is_not_certified_and_says_why():
    plant = rounded(PLANTS["random"], 2)
    system = System.from_matrices(*plant, tolerance=0.05)
    design = synthesize(system, "robust_projection", taps=2, gamma=0.999)
    tight = synthesize(system, "robust_sls", taps=3, gamma=0.999, leading_tap="identity")
    for each in (design, tight):
        assert each.certified == (each.delta_norm < 1)
        assert (each.status == "stable") == (
            closed_loop(plant, *each.controller.responses())[0] < 1
        )
    assert not tight.certified and tight.bound == np.inf
    assert "mismatch of the matrices adds" in tight.message


def test_a_large_loop_whose_stability_is_open_is_not_called_stable(monkeypatch):
    monkeypatch.setattr(mismatch, "DIRECT_ORDER", 0)
    system = System.from_matrices(*rounded(random_plant(0, 8, spread=2), 2), tolerance=0.05)
    design = synthesize(system, "robust_projection", taps=6, gamma=0.999)
    assert design.status == "unsolved" and "stability is unknown" in design.message
    assert design.cost == np.inf and design.controller is None


@pytest.mark.parametrize("norm", ["hinf", "l1"])
@pytest.mark.parametrize("name", PLANTS)
def test_the_cost_of_a_large_loop_is_an_estimate_with_a_true_error(name, norm, monkeypatch):
    monkeypatch.setattr(mismatch, "DIRECT_ORDER", 0)
    plant = rounded(PLANTS[name])
    design = synthesize(System.from_matrices(*plant), taps=6, horizon=5, gamma=0.9, norm=norm)
    error = abs(design.cost - closed_loop(plant, *design.controller.responses())[1])
    assert design.estimated and 0 < error <= design.cost_error < 0.05 * design.cost


def test_beyond_the_tolerance_it_says_how_far():
    with pytest.raises(InputError, match=r"mismatch of 0\.0\d+, above the tolerance 0\.005"):
        System.from_matrices(*rounded(PLANTS["random"], 1))
    with pytest.raises(InputError, match="above the tolerance 1e-06"):
        System.from_matrices(*rounded(PLANTS["random"]), tolerance=1e-6)
