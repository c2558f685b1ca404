import networkx as nx
import numpy as np
import pytest
from reference import fir_optimum, path_laplacian, random_plant, smooth_plant
from scipy import linalg, sparse

from gss_methods import InputError, System, synthesize, theory


def in_vertices(system, values):
    return system.eigenvectors @ np.diag(values) @ system.eigenvectors.T


@pytest.mark.parametrize("seed", range(5))
def test_optimum_matches_scipy_riccati(seed):
    plant = random_plant(seed, 6, spread=1.5)
    system = System.from_matrices(*plant)
    P = linalg.solve_discrete_are(*plant[1:])
    K = -np.linalg.solve(plant.R + plant.B @ P @ plant.B, plant.B @ P @ plant.A)
    assert theory.optimal_cost(system) == pytest.approx(np.sqrt(np.trace(P)), rel=1e-10)
    np.testing.assert_allclose(in_vertices(system, theory.optimal_gain(system)), K, atol=1e-9)
    taps = theory.optimal_gain_taps(system)
    filtered = sum(h * np.linalg.matrix_power(plant.S, k) for k, h in enumerate(taps))
    np.testing.assert_allclose(filtered, K, atol=1e-7)


@pytest.mark.parametrize("horizon", [1, 2, 7])
def test_fir_optimum_matches_dense_least_squares(horizon):
    plant = random_plant(1, 5)
    system = System.from_matrices(*plant)
    modes = theory.optimal_response(system, horizon)
    ours = [[in_vertices(system, tap) for tap in response.T] for response in modes]
    np.testing.assert_allclose(ours, fir_optimum(plant, horizon), atol=1e-9)


def test_a_stable_mode_without_input_keeps_its_own_decay():
    S = path_laplacian(3)
    V = np.linalg.eigh(S)[1]
    system = System.from_matrices(S, V * [0.5, 1.2, 2] @ V.T, V * [0, 1, 1] @ V.T)
    x, u = theory.optimal_response(system, 4)
    np.testing.assert_allclose(x[0], [1, 0.5, 0.25, 0.125])
    assert not u[0].any()
    assert synthesize(system, "robust_projection", taps=3, horizon=4).certified


@pytest.mark.parametrize("norm", ["hinf", "l1"])
def test_semidefinite_q(norm):
    plant = smooth_plant(path_laplacian(6))
    plant = plant._replace(Q=plant.S)
    system = System.from_matrices(*plant)
    optimum = np.sqrt(np.trace(linalg.solve_discrete_are(*plant[1:])))
    assert theory.optimal_cost(system) == pytest.approx(optimum, rel=1e-8)
    design = synthesize(system, taps=6, horizon=20, norm=norm)
    assert optimum <= design.cost <= 1.01 * optimum


def test_repeated_eigenvalues_are_split_by_the_other_matrices():
    S = nx.laplacian_matrix(nx.complete_graph(5)).toarray().astype(float)
    rng = np.random.default_rng(0)
    V = np.linalg.qr(np.column_stack([np.ones(5), rng.normal(size=(5, 4))]))[0]
    A, B = V * [1.2, 0.3, 0.3, -0.4, -0.4] @ V.T, V * [1, 1, 2, 1, 2] @ V.T
    system = System.from_matrices(S, A, B)
    assert system.mismatch == 0
    np.testing.assert_allclose(system.matrices()[1:3], [A, B], atol=1e-12)
    few, many = (synthesize(system, taps=taps) for taps in (2, 5))
    assert many.controller.taps == 2
    assert many.cost == few.cost
    with pytest.raises(InputError, match="not a filter of S"):
        theory.optimal_gain_taps(system)


def test_nearly_repeated_eigenvalues_do_not_look_like_mismatch():
    V = np.linalg.qr(np.random.default_rng(0).normal(size=(4, 4)))[0]
    S, A = V * [0, 1, 1 + 1e-9, 2] @ V.T, V * [0.1, 0.9, -0.9, 0.3] @ V.T
    assert System.from_matrices(S, A, np.eye(4)).mismatch == 0


def changed(matrix, i, j, value):
    matrix = matrix.astype(type(value))
    matrix[i, j] = value
    return matrix


PLANT = smooth_plant(path_laplacian(4))
FLAT = np.ones((4, 4)) / 4


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"S": np.ones((4, 3))}, r"S must be a square matrix; its shape is \(4, 3\)"),
        ({"B": np.eye(3)}, r"B has shape \(3, 3\), but S has shape \(4, 4\)"),
        ({"A": changed(PLANT.A, 1, 2, np.nan)}, r"A has 1 NaN or infinite entries.*A\[1, 2\]"),
        ({"A": changed(PLANT.A, 0, 0, 2j)}, "A must be real"),
        ({"A": [["a"]]}, "A is not a matrix of numbers"),
        ({"B": changed(PLANT.B, 0, 3, 0.5)}, r"B is not symmetric: B\[0, 3\].*differ by 0.5"),
        ({"R": np.diag([1.0, 2, 3, 4])}, r"S and R do not commute \(.*= 0\.\d+.*mismatch of 0\."),
        ({"Q": np.eye(4) - 3 * FLAT}, "Q must be positive semidefinite; it has eigenvalue -2"),
        ({"R": PLANT.S}, "R must be positive definite"),
        ({"B": PLANT.S}, "not stabilisable: mode 0 has eigenvalue 1.3 in A"),
        ({"names": "abca"}, "4 different names"),
        ({"tolerance": -1}, "tolerance must be"),
        ({"S": sparse.eye_array(10**6)}, "1,000,000 nodes; the limit is 10,000"),
    ],
)
def test_bad_matrices_name_the_cause(changes, message):
    with pytest.raises(ValueError, match=message):
        System.from_matrices(**PLANT._asdict() | changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"taps": 0}, "taps must be at least 1"),
        ({"taps": 2.5}, "taps must be a whole number"),
        ({"taps": 5}, "more than the system's 4 nodes"),
        ({"horizon": 0}, "horizon must be from 1"),
        ({"gamma": 1}, "gamma must lie"),
        ({"gamma": float("nan")}, "gamma must lie"),
        ({"norm": "hinff"}, "did you mean 'hinf'"),
        ({"method": "robust_sl"}, "did you mean 'robust_sls'"),
        ({"solver": "gurobi"}, "unknown solver"),
    ],
)
def test_bad_arguments_name_the_cause(changes, message):
    with pytest.raises(InputError, match=message):
        synthesize(System.from_matrices(*PLANT), **{"taps": 2} | changes)


def test_a_disconnected_graph_works_with_a_warning():
    plant = smooth_plant(linalg.block_diag(path_laplacian(3), path_laplacian(4)))
    with pytest.warns(UserWarning, match="disconnected.*2 parts"):
        system = System.from_matrices(*plant)
    phi_x, phi_u = synthesize(system, taps=3).controller.responses()
    assert not phi_u[:, :3, 3:].any() and phi_u[:, :3, :3].any()


def test_a_system_does_not_change_through_what_it_was_given_or_hands_out():
    plant = random_plant(3)
    system = System.from_matrices(*plant)

    def answers():
        modal = [getattr(system, name) for name in ("a", "b", "q", "r", "spectrum", "eigenvectors")]
        return [*modal, *system.matrices(), *system.noise_model(), system.state_nodes]

    before = [answer.copy() for answer in answers()]
    for array in [*plant, *answers()]:
        array += 1
    for old, new in zip(before, answers(), strict=True):
        np.testing.assert_array_equal(old, new)
