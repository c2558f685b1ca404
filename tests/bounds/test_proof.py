"""The optimum where the cost or the noise misses some modes, and the proof that it must pass."""

from dataclasses import replace

import numpy as np
import pytest
from reference import lqg_cost, path_laplacian, seven
from scipy import linalg

from gss_methods import System, evaluate, theory
from gss_methods.bounds import proof
from gss_methods.numerics import riccati


def chain(poles, **matrices):
    """Each node drives the next."""
    down = np.eye(len(poles), k=-1)
    return System.from_plant(down + down.T, np.diag(poles) + down, np.eye(len(poles)), **matrices)


def scipy_optimum(A, B, Q, R):
    return np.trace(linalg.solve_discrete_are(A, B, (Q + Q.T) / 2, R)) ** 0.5


def rotation(size):
    return np.linalg.qr(np.random.default_rng(size).normal(size=(size, size)))[0]


@pytest.mark.parametrize("weight", [0, 1])
@pytest.mark.parametrize("poles", [[1.1] * 10, [1.1, 0.9] * 5, [-1.05] * 7, [1.001] * 3])
def test_unstable_nodes_that_the_cost_misses_have_their_price(poles, weight):
    system = chain(poles, Q=weight * np.diag(np.eye(len(poles))[0]))
    true = scipy_optimum(*system.matrices()[1:])
    assert theory.optimal_cost(system) == pytest.approx(true, rel=1e-6)
    assert evaluate(system, theory.optimal_gain(system)).cost == pytest.approx(true, rel=1e-6)
    assert theory.cost_floor(system, len(poles), "any") == pytest.approx(true, rel=1e-6)


def test_unstable_nodes_that_the_noise_misses_have_their_price():
    system = chain([1.1] * 10, W=np.diag(np.eye(10)[-1]), V=1.0)
    assert theory.optimal_cost(system) == pytest.approx(lqg_cost(*seven(system)), rel=1e-6)


@pytest.mark.parametrize(
    "poles", [[1.1] * 3, [1.1] * 8, [1.01, 0.99] * 2, [1.1] * 30, [1.1, 0.9] * 12]
)
@pytest.mark.parametrize("turned", [False, True])
def test_a_hard_chain_has_the_true_optimum_or_none(poles, turned):
    """In other coordinates no zero is left to show the poles. Long chains are beyond any proof."""
    _, A, B, Q, R = chain(poles, Q=0).matrices()
    T = rotation(len(A)) if turned else B
    found = theory.optimal_cost(System.from_plant([[0]], T @ A @ T.T, T, Q))
    if len(poles) <= (3 if turned else 8) or not np.isnan(found):
        assert found == pytest.approx(scipy_optimum(A, B, Q, R), rel=1e-6)


@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize("spread", [0, 0.2])
@pytest.mark.parametrize(("order", "step"), [(2, 1e-4), (3, 0.01), (4, 0.1), (4, 1e-3), (5, 0.3)])
def test_a_formation_has_the_optimum_of_its_relative_motion(order, step, spread, turned):
    L, own = path_laplacian(4), np.eye(order)
    A = np.kron(np.eye(4), np.eye(order, k=1)) - 0.1 * np.kron(L, np.diag(own[-1]))
    B = np.kron(np.diag(np.linspace(1 - spread, 1 + spread, 4)), own[:, -1:])
    turn = np.kron(np.eye(4), rotation(order) if turned else own)
    system = System.from_plant(L, turn @ A @ turn.T, turn @ B, np.kron(L, own), dt=step)
    _, A, B, Q, R = system.matrices()
    T = np.kron(linalg.null_space(np.ones((1, 4))), own)
    true = scipy_optimum(T.T @ A @ T, T.T @ B, T.T @ Q @ T, R)
    assert theory.optimal_cost(system) == pytest.approx(true, rel=1e-6)


def test_hidden_integrators_are_free_beside_a_hidden_unstable_node():
    """No input acts on both, so the price is that of the unstable node: a^2 - 1."""
    A = linalg.block_diag(np.eye(4) + 0.1 * np.eye(4, k=1), 1.5)
    T, B = rotation(5), np.eye(5)[:, 3:]
    system = System.from_plant([[0]], T @ A @ T.T, T @ B, Q=0)
    assert theory.optimal_cost(system) ** 2 == pytest.approx(1.5**2 - 1, rel=1e-6)


WRONG = {
    "the least solution": lambda found: replace(found, value=0 * found.value, gain=0 * found.gain),
    "a value too low": lambda found: replace(found, value=0.999 * found.value),
    "a value too high": lambda found: replace(found, value=1.001 * found.value),
    "another gain": lambda found: replace(found, gain=1.01 * found.gain),
}


@pytest.mark.parametrize("large", [False, True])
@pytest.mark.parametrize("of_estimator", [False, True])
@pytest.mark.parametrize("fault", WRONG)
def test_a_wrong_solution_fails_the_proof(fault, of_estimator, large, monkeypatch):
    """With Q = 0 or W = 0, P = 0 solves the equation exactly, and only its gain gives it away."""

    def system():
        noise = {"W": 0, "V": 1} if of_estimator else {"Q": 0}
        return System.from_filters(path_laplacian(3), [1.5, -0.1], 1, **noise)

    def solve(A, B, Q, R):
        found = riccati.solve_riccati(A, B, Q, R)
        return found if Q.any() else WRONG[fault](found)

    monkeypatch.setattr(proof, "SECOND_OPINION_ORDER", 0 if large else 300)
    assert theory.optimal_cost(system()) > 1
    monkeypatch.setattr("gss_methods.systems.blocks.solve_riccati", solve)
    assert np.isnan([theory.optimal_cost(system()), theory.cost_floor(system(), 2)]).all()


def test_the_cost_of_a_stable_gain_that_is_not_the_best_fails_from_below(monkeypatch):
    def of_a_deadbeat_gain(A, B, Q, R):
        return replace(riccati.solve_riccati(A, B, Q, R), value=Q + A * R * A, gain=-A)

    monkeypatch.setattr("gss_methods.systems.blocks.solve_riccati", of_a_deadbeat_gain)
    assert np.isnan(theory.optimal_cost(System.from_plant([[0]], [[1.5]], [[1]])))


@pytest.mark.parametrize("noise", [[1, 1], [1, 0]])
def test_errors_that_cancel_in_the_cost_of_the_solutions_own_gain_fail(noise, monkeypatch):
    """K is the best gain for this P and costs exactly trace(PW), but P is not the solution."""

    def wrong(A, B, Q, R):
        found = riccati.solve_riccati(A, B, Q, R)
        P = found.value * [[1, 1], [1, 2]]
        K = -np.linalg.solve(R + B.mT @ P @ B, B.mT @ P @ A)
        cost = linalg.solve_discrete_lyapunov((A + B @ K)[0].T, (Q + K.mT @ R @ K)[0])
        P[0, 0, 0] += (cost - P[0]).diagonal() @ noise
        return replace(found, value=P, gain=K)

    monkeypatch.setattr("gss_methods.systems.blocks.solve_riccati", wrong)
    system = System.from_plant([[0]], [[1.1, 0.5], [0, 0.9]], [[0], [1]], W=np.diag(noise))
    assert np.isnan(theory.optimal_cost(system))
