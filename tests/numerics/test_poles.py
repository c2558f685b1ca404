"""Poles of chains and trees, which are known from their nodes."""

import numpy as np
import pytest
from reference import lyapunov, path_laplacian
from scipy import linalg

from gss_methods import System, evaluate, synthesize
from gss_methods.numerics.poles import poles_of, poles_outside

a, b, k = np.array([[1, 0.1], [0, 1]]), np.array([[0.005], [0.1]]), np.array([[-1.0, -1.0]])
RADIUS = np.abs(np.linalg.eigvals(a + b @ k)).max()


def platoon(nodes, **sensors):
    unit, ahead = np.eye(nodes), np.eye(nodes, k=-1)
    system = System.from_plant(ahead, np.kron(unit, a), np.kron(unit, b), directed=True, **sensors)
    return system, np.kron(unit - ahead, k)


@pytest.mark.parametrize("sensors", [{}, {"V": 0.1}], ids=["states", "sensors"])
@pytest.mark.parametrize("nodes", [40, 100])
def test_a_long_one_way_platoon_has_the_poles_of_one_vehicle(nodes, sensors):
    system, K = platoon(nodes, **sensors)
    design = evaluate(system, K)
    assert design.status == "stable" and design.pole_radius == pytest.approx(RADIUS, rel=1e-12)
    (_, A, B, Q, _), (W, _, V) = system.matrices(), system.noise_model()
    covariance = lyapunov(A + B @ K, W + B @ K @ V @ K.T @ B.T)
    true = np.sum((Q + K.T @ K) * covariance) + np.trace(K @ V @ K.T)
    assert design.cost**2 == pytest.approx(float(true), rel=1e-6)


def test_one_unstable_vehicle_is_seen_in_a_long_platoon():
    system, K = platoon(60)
    K[30, 60:62] = 0.001, -1
    design = evaluate(system, K)
    true = np.abs(np.linalg.eigvals(a + b @ K[30:31, 60:62])).max()
    assert design.status == "unstable" and design.pole_radius == pytest.approx(true, rel=1e-12)


def test_a_filter_on_a_cascade_keeps_its_triangular_loop():
    unit, ahead = np.eye(50), np.eye(50, k=-1)
    A = np.kron(unit, a + b @ k) - np.kron(ahead, b @ k)
    system = System.from_plant(path_laplacian(50), A, np.kron(unit, b))
    design = synthesize(system, "static_truncation", taps=1)
    own = a + b @ (k + design.controller.state_space()[3][:1, :2])
    assert design.pole_radius == pytest.approx(np.abs(np.linalg.eigvals(own)).max(), rel=1e-12)


def test_components_of_any_sizes_in_any_order():
    rng = np.random.default_rng(0)
    blocks = [rng.normal(size=(2, size, size)) for size in (3, 1, 2, 3, 1)]
    matrices = np.array([linalg.block_diag(*(block[k] for block in blocks)) for k in range(2)])
    matrices += np.tril(rng.normal(size=(2, 10, 10))) * (matrices == 0)
    order = rng.permutation(10)
    true = np.hstack([np.linalg.eigvals(block) for block in blocks])
    found = poles_of(matrices[:, order][:, :, order])
    np.testing.assert_allclose(np.sort_complex(found), np.sort_complex(true), rtol=1e-10)


@pytest.mark.parametrize(
    ("poles", "coupling", "outside"),
    [
        ([1] * 4, 1, False),
        ([-1] * 3, 1, False),
        ([1, 1, 1, 0.5, 1], 1e-3, False),
        ([1.1] * 10, 1, True),
        ([1.1, 0.9] * 10, 1, True),
        ([1.001, 0.999] * 2, 1, True),
        ([1 + 1e-6] * 4, 1, True),
        ([1 + 1e-8, 1 - 1e-8, 0], 0, True),
    ],
)
def test_only_a_pole_that_round_off_has_split_is_put_back_on_the_circle(poles, coupling, outside):
    T = np.linalg.qr(np.random.default_rng(1).normal(size=(len(poles),) * 2))[0]
    A = np.diag(poles) + coupling * np.eye(len(poles), k=1)
    assert bool(len(poles_outside(T @ A @ T.T))) == outside


@pytest.mark.parametrize(
    ("nodes", "own", "forth", "back"),
    [(20, 0.5, 0.45, 1e-9), (150, 0.5, 0.45, 1e-3), (100, 0.6, 0.5, 0.05), (250, 0.5, 0.6, 1e-3)],
)
def test_a_chain_with_weak_links_back_has_the_poles_of_its_closed_form(nodes, own, forth, back):
    unit = np.eye(nodes)
    A = own * unit + forth * np.eye(nodes, k=-1) + back * np.eye(nodes, k=1)
    design = evaluate(System.from_plant(path_laplacian(nodes), A, unit), 0 * unit)
    true = own + 2 * np.sqrt(forth * back) * np.cos(np.pi / (nodes + 1))
    assert design.status != "unstable" and design.pole_radius == pytest.approx(true, rel=1e-9)
