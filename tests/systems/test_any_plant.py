import numpy as np
import pytest
from plants import KINDS, sparse_path, system_of
from reference import block_plant, fir_optimum, path_laplacian
from scipy import linalg, signal, sparse

from gss_methods import InputError, System, synthesize, theory

L = path_laplacian(4)
PLANT, TERMS = block_plant(1, "modes", 4)


@pytest.mark.parametrize("kind", KINDS)
def test_the_optimum_matches_scipy(kind):
    plant, system = system_of(1, kind)
    P = linalg.solve_discrete_are(*plant[1:])
    K = -np.linalg.solve(plant.R + plant.B.T @ P @ plant.B, plant.B.T @ P @ plant.A)
    assert system.graph_symmetric == (kind == "modes")
    assert (system.states, system.inputs) == plant.B.shape
    assert theory.optimal_cost(system) ** 2 == pytest.approx(np.trace(P), rel=1e-10)
    np.testing.assert_allclose(theory.optimal_gain(system), K, atol=1e-9)
    for ours, dense in zip(theory.optimal_response(system, 6), fir_optimum(plant, 6), strict=True):
        np.testing.assert_allclose(ours, dense, atol=1e-7)


@pytest.mark.parametrize("kind", ["modes", "whole"])
@pytest.mark.parametrize("method", ["robust_sls", "static_truncation", "sparse_gain", "local_sls"])
def test_neither_the_constructor_nor_the_order_of_states_matters(method, kind):
    plant, terms = block_plant(5, kind, 4)
    x, u = np.array([6, 0, 2, 1, 4, 7, 5, 3]), np.array([2, 0, 3, 1])
    shuffled = (
        m[np.ix_(*pair)]
        for m, pair in zip(plant[1:], [(x, x), (x, u), (x, x), (u, u)], strict=True)
    )
    first = System.from_filters(plant.S, *terms) if kind == "modes" else System.from_plant(*plant)
    second = System.from_plant(sparse.csr_array(plant.S), *shuffled, x // 2, u)
    assert first.graph_symmetric == second.graph_symmetric == (kind == "modes")
    one, other = (synthesize(s, method, taps=2, horizon=3) for s in (first, second))
    assert one.status == "stable" and other.cost == pytest.approx(one.cost, rel=1e-6)
    moved = one.controller.responses()[1][:, u[:, None], x]
    np.testing.assert_allclose(other.controller.responses()[1], moved, atol=1e-5)


@pytest.mark.parametrize("kind", ["modes", "whole"])
def test_sampling_is_a_zero_order_hold(kind):
    plant = block_plant(2, kind)[0]
    held = signal.cont2discrete((plant.A, plant.B, plant.Q, plant.B), 0.3)
    ours = System.from_plant(*plant, dt=0.3).matrices()
    for matrix, expected in zip(ours[1:], [*held[:2], plant.Q, plant.R], strict=True):
        np.testing.assert_allclose(matrix, expected, atol=1e-12)


def test_modes_that_only_the_plant_tells_apart_are_found():
    S, V = np.ones((4, 4)), np.linalg.qr(np.vander([1.0, 2, 3, 5], increasing=True))[0]
    A = np.kron(V * [0.1, 0.5, 0.9, 1.2] @ V.T, [[1, 1], [0, 1]])
    system = System.from_plant(S, A, np.kron(np.eye(4), [[0], [1]]))
    assert system.graph_symmetric
    np.testing.assert_allclose(system.matrices()[1], A, atol=1e-12)


def test_scalar_nodes_are_the_released_kind_from_any_constructor():
    A, B = 1.2 * np.eye(4) - L / 4, np.eye(4)
    first, *others = (
        System.from_matrices(L, A, B),
        System.from_plant(L, A, B),
        System.from_filters(L, [1.2, -0.25], 1),
    )
    for system in others:
        np.testing.assert_allclose([system.a, system.b], [first.a, first.b])
    with pytest.raises(InputError, match="only for graph symmetric systems with one state"):
        theory.suboptimality(System.from_filters(PLANT.S, *TERMS), taps=2)
    with pytest.raises(InputError, match="from_plant"):
        System.from_matrices(L, np.triu(A), B)


@pytest.mark.parametrize("pole", [1.0, 1.5])
@pytest.mark.parametrize("spread", [0, 0.3])
def test_a_mode_that_the_cost_misses(pole, spread):
    A, B = (
        np.kron(np.eye(4), [[pole, 0.2], [0, 0.9]]),
        np.kron(np.diag(1 + spread * np.arange(4)), [[0], [1]]),
    )
    Q = np.kron(L, np.diag([1, 0])) + np.kron(np.eye(4), np.diag([0, 1]))
    nudged = np.trace(linalg.solve_discrete_are(A, B, Q + 1e-10 * np.eye(8), np.eye(4)))
    optimum = theory.optimal_cost(System.from_plant(L, A, B, Q)) ** 2
    assert nudged * (1 - 1e-5) < optimum <= nudged * (1 + 1e-9)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"B": np.ones((7, 4))}, r"B has shape \(7, 4\), but A has shape \(8, 8\)"),
        ({"Q": np.eye(4)}, r"Q has shape \(4, 4\).*must be \(8, 8\)"),
        ({"Q": -np.eye(8)}, "Q must be positive semidefinite"),
        ({"state_nodes": [0, 0, 1, 1, 2, 2, 3, 4]}, r"state_nodes\[7\] is 4, which is no node"),
        ({"input_nodes": [0, 1]}, "input_nodes must hold 4 node numbers"),
        ({"A": 2 * np.eye(8)}, "not stabilisable.*eigenvalue 2"),
        ({"A": np.diag(np.arange(8.0)), "B": np.eye(8, 4)}, "not stabilisable.*eigenvalue [4-7]"),
        ({"S": np.triu(L)}, "S is not symmetric.*add its transpose"),
        ({"dt": 0}, "dt must be a positive number"),
    ],
)
def test_bad_plants_name_the_cause(changes, message):
    with pytest.raises(InputError, match=message):
        System.from_plant(**PLANT._asdict() | changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"A": [np.eye(2), np.eye(3)]}, "coefficients of A differ in shape"),
        ({"B": [np.ones((3, 1))]}, "B have 3 rows, and those of A 2"),
        ({"B": [0, 1]}, "could be a column or powers of S"),
        ({"R": np.eye(2)}, r"must be \(1, 1\)"),
        ({"Q": [1, -1]}, "Q must be positive semidefinite"),
        ({"A": np.eye(13), "B": 1}, "the limit is 12"),
        ({"A": 1, "B": [0, 1]}, "not stabilisable"),
        ({"S": sparse_path(20_000)}, "limit is 10,000. With spectrum='auto'"),
    ],
)
def test_bad_filters_name_the_cause(changes, message):
    with pytest.raises(InputError, match=message):
        System.from_filters(**{"S": L, "A": np.eye(2) / 2, "B": [[0], [1]]} | changes)


def test_where_filters_do_not_apply_node_wise_methods_do():
    uneven = System.from_plant(*PLANT, state_nodes=[0, 0, 0, 1, 2, 2, 3, 3])
    with pytest.raises(InputError, match="same number of states.*from 1 to 3"):
        synthesize(uneven, taps=2)
    assert synthesize(uneven, "sparse_gain", taps=4).cost == pytest.approx(
        theory.optimal_cost(uneven)
    )
    large = System.from_plant(sparse_path(600), sparse.eye_array(600, k=1), sparse.eye_array(600))
    with pytest.raises(InputError, match="at most 256 states"):
        synthesize(large, "refined", taps=2)


def test_eight_states_a_node():
    plant, terms = block_plant(0, "modes", states=8, inputs=2)
    terms[0] = [term / 2.2 for term in terms[0]]
    assert synthesize(System.from_filters(plant.S, *terms), taps=1, horizon=2).certified
