"""Lost packets: the exact cost against dense Kronecker products, and against the lossy runtime."""

from functools import cache

import networkx as nx
import numpy as np
import pytest
from packets import mean_square
from plants import chain, designed, swing_line
from policies import as_policy
from reference import path_laplacian, seven

from gss_methods import InputError, System, evaluate, synthesize
from gss_methods.numerics.mean_square import NoisyLoop

RING = nx.to_numpy_array(nx.cycle_graph(8))
RING_PLANT = System.from_plant(RING, 0.6 * np.eye(8) + 0.45 * RING, np.eye(8))
RING_GAIN = -0.45 * np.eye(8) - 0.35 * RING - 0.02 * (RING @ RING - 2 * np.eye(8))


@cache
def plant(kind):
    """Four nodes with one state each, which are coupled strongly enough for a loss to matter."""
    unit, L = np.eye(4), path_laplacian(4)
    if kind == "one way":
        heard = np.roll(unit, 1, axis=0)
        return System.from_plant(heard, 0.6 * unit + 0.6 * heard, unit, directed=True)
    if kind == "square":  # two shortest paths join opposite nodes
        L = nx.laplacian_matrix(nx.cycle_graph(4)).toarray() * 1.0
        return System.from_plant(L, np.diag([1.3, 1.1, 1.2, 1.0]) - 0.3 * L, unit + 0.1 * L)
    return System.from_filters(L, [0.4, 0.25], 1, **({"V": 0.2} if kind == "sensors" else {}))


@cache
def controller_of(kind, method, taps):
    return synthesize(plant(kind), method, taps=taps, horizon=2, leading_tap="scalar").controller


def reference(system, controller, loss, folder):
    controller.save(folder / "k.npz")
    return mean_square(system, folder / "k.npz", loss)


CASES = [
    *(("path", m, taps) for m in ("refined", "local_sls", "local_lqg") for taps in (2, 3, 4)),
    *(("one way", m, taps) for m, taps in [("local_sls", 3), ("local_lqg", 4), ("sparse_gain", 2)]),
    *(("sensors", m, 3) for m in ("filter_lqg", "local_lqg", "sparse_gain")),
    *(("square", m, 3) for m in ("robust_sls", "local_sls", "pruned_gain")),
]


@pytest.mark.parametrize(("kind", "method", "taps"), CASES)
def test_the_cost_is_that_of_a_dense_kronecker_solve(kind, method, taps, tmp_path):
    system, controller = plant(kind), controller_of(kind, method, taps)
    design, lossless = evaluate(system, controller, loss=0.2), evaluate(system, controller).cost
    assert (design.status, design.loss, design.certified) == ("stable", 0.2, False)
    assert design.cost == pytest.approx(reference(system, controller, 0.2, tmp_path)[1], rel=1e-9)
    assert design.cost > 1.001 * lossless and not design.estimated
    assert evaluate(system, controller, loss=0).cost == lossless
    assert evaluate(system, controller, loss=1e-13).cost == pytest.approx(lossless, rel=1e-9)


@pytest.mark.parametrize(
    ("kind", "method"),
    [("undriven", "static_truncation"), ("noise", "sparse_gain"), ("unsensed", "local_lqg")],
)
def test_several_states_a_node_share_a_packet(kind, method, tmp_path):
    system, controller = swing_line(kind), designed(kind, method).controller
    expected = reference(system, controller, 0.3, tmp_path)[1]
    assert evaluate(system, controller, loss=0.3).cost == pytest.approx(expected, rel=1e-9)


def test_responses_of_several_lags_on_a_plant_with_noisy_sensors(tmp_path):
    system, noisy = (System.from_filters(path_laplacian(3), [0.4, 0.3], 1, V=V) for V in (None, 1))
    controller = synthesize(system, taps=2, horizon=4, leading_tap="scalar").controller
    expected = reference(noisy, controller, 0.3, tmp_path)[1]
    assert evaluate(noisy, controller, loss=0.3).cost == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(
    "case", [case if case[2] == 3 else pytest.param(case, marks=pytest.mark.full) for case in CASES]
)
def test_the_runtime_with_real_losses_has_that_cost(case):
    system, controller = plant(case[0]), controller_of(*case)
    (A, B, Q, R, _, C, V), rng = seven(system), np.random.default_rng(0)
    runtime, x, costs = controller.runtime(loss=0.3, seed=1), np.zeros(4), []
    noise = rng.normal(size=(2000, 2, 4))
    calm, y, calm_costs = controller.runtime(), np.zeros(4), []
    for w, v in noise:  # a loop with no loss meets the same noise, which cancels most of the error
        u, calm_u = runtime.step(C @ x + np.sqrt(V) @ v), calm.step(C @ y + np.sqrt(V) @ v)
        costs.append(x @ Q @ x + u @ R @ u)
        calm_costs.append(y @ Q @ y + calm_u @ R @ calm_u)
        x, y = A @ x + B @ u + w, A @ y + B @ calm_u + w
    added = np.subtract(costs, calm_costs).reshape(20, -1).mean(axis=1)
    exact = [evaluate(system, controller, loss=loss).cost ** 2 for loss in (0, 0.3)]
    error = 4 * added.std(ddof=1) / np.sqrt(len(added))
    assert added.mean() == pytest.approx(exact[1] - exact[0], abs=error)
    assert error < exact[1] - exact[0]
    assert runtime.messages == calm.messages == 2000 * controller.messages_per_step
    assert runtime.lost / runtime.messages == pytest.approx(0.3, abs=0.02) and not calm.lost


def test_the_seed_decides_the_losses_and_a_packet_is_lost_whole():
    system = System.from_plant(nx.path_graph(2), np.eye(4) / 2, np.eye(4))
    controller = evaluate(system, np.eye(4, k=2) / 10).controller

    def heard(seed):
        runtime = controller.runtime(loss=0.5, seed=seed)
        return np.array([runtime.step(np.ones(4))[:2] for _ in range(40)])

    assert np.array_equal(heard(1), heard(1)) and not np.array_equal(heard(1), heard(2))
    assert set(map(tuple, heard(1))) == {(0, 0), (0.1, 0.1)}


@pytest.mark.parametrize(
    ("loss", "cost"), [(0, 3.505825), (0.1, 3.561829), (0.3, 3.692769), (0.6, 4.014446)]
)
def test_the_known_costs_of_a_ring(loss, cost):
    assert evaluate(RING_PLANT, RING_GAIN, loss=loss).cost == pytest.approx(cost, abs=1e-6)


def pair(coupling):
    """Two nodes that cancel their coupling a by messages. They are stable while loss a^2 < 1."""
    links = np.array([[0.0, 1], [1, 0]])
    return System.from_plant(links, coupling * links, np.eye(2)), -coupling * links


def test_the_edge_of_stability_is_that_of_the_mean_square_and_not_of_the_mean():
    system, K = pair(2)
    inside, outside = (evaluate(system, K, loss=0.25 * factor) for factor in (0.9999, 1.0001))
    variance = 1 / (1 - 0.9999)
    assert inside.cost**2 == pytest.approx(2 * variance * (1 + 4 * (1 - inside.loss)), rel=1e-6)
    assert np.sqrt(0.9999) - 1e-9 < inside.pole_radius < 1
    assert (outside.status, outside.cost) == ("unstable", np.inf) and outside.controller
    assert "though its mean is stable" in outside.message
    assert "even the mean" in evaluate(system, K, loss=0.6).message


@pytest.mark.parametrize("seed", range(12))
def test_the_status_follows_the_spectral_radius_of_the_kronecker_matrix(seed, tmp_path):
    rng, L = np.random.default_rng(seed), path_laplacian(3)
    A = rng.normal(size=(3, 3))
    system = System.from_plant(L, A, np.eye(3), W=np.diag([1.0, 0, 0]))
    controller = evaluate(system, -0.9 * A).controller
    for loss in (0.05, 0.3, 0.6):
        design = evaluate(system, controller, loss=loss)
        radius = np.abs(np.linalg.eigvals(reference(system, controller, loss, tmp_path)[0])).max()
        assert design.status == ("stable" if radius < 1 else "unstable")
        assert radius >= 1 or np.sqrt(radius) <= design.pole_radius + 1e-9 < 1


def test_an_unstable_part_that_no_noise_reaches_is_found():
    (S, A, *_), K = pair(2)[0].matrices(), np.pad(pair(2)[1], (0, 1))
    with pytest.warns(UserWarning, match="disconnected"):
        system = System.from_plant(
            np.pad(S, (0, 1)), np.pad(A, (0, 1)), np.eye(3), W=np.diag([0, 0, 1])
        )
    assert evaluate(system, K, loss=0.3).status == "unstable"


def test_a_wrong_answer_of_the_solver_is_never_called_stable(monkeypatch):
    monkeypatch.setattr(NoisyLoop, "covariance", lambda _, W, *more: (5 * W, True))
    design = evaluate(*pair(2), loss=0.3)
    assert design.status == "unsolved" and "leaves open" in design.message


def test_the_units_do_not_matter():
    units = 10.0 ** np.linspace(-6, 6, 8)
    _, A, B, _, _ = RING_PLANT.matrices()
    A, B = units[:, None] * A / units, units[:, None] * B
    system = System.from_plant(RING, A, B, Q=np.diag(units**-2), W=np.diag(units**2))
    assert evaluate(system, RING_GAIN / units, loss=0.3).cost == pytest.approx(3.692769, abs=1e-6)


def test_a_long_chain_that_amplifies_its_noise_is_still_proved_stable():
    """Each lost packet passes the state on, times 3. So the variance grows by 4.5 a node."""
    heard = np.eye(40, k=-1)
    system = System.from_plant(heard, 3 * heard, np.eye(40), directed=True)
    variances = np.cumsum(4.5 ** np.arange(40))
    design = evaluate(system, -3 * heard, loss=0.5)
    assert design.cost**2 == pytest.approx(variances.sum() + 4.5 * variances[:-1].sum(), rel=1e-6)


@pytest.mark.parametrize("nodes", range(4, 14))
def test_a_cascade_that_sends_nothing_is_as_stable_under_a_loss_as_without(nodes):
    """The bound on its rate of decay is within 1e-9 of 1, which must not overrule the proof."""
    heard, K = np.eye(nodes, k=-1), np.zeros((nodes, nodes))
    system = System.from_plant(heard + heard.T, 0.9 * np.eye(nodes) + heard / 2, np.eye(nodes))
    assert evaluate(system, K, loss=0.01).cost == pytest.approx(evaluate(system, K).cost, rel=1e-6)


def test_a_plant_on_an_interval_is_evaluated_exactly_on_its_own_graph():
    controller = designed("interval", "static_truncation").controller
    on_interval, on_modes = (
        evaluate(swing_line(k), controller, loss=0.2) for k in ("interval", "modes")
    )
    assert on_interval.cost == pytest.approx(on_modes.cost, rel=1e-9) and not on_interval.estimated


@pytest.mark.parametrize("loss", [-0.1, 1, 10, float("nan"), "0.1", True, None])
def test_a_loss_that_is_no_probability_is_refused(loss):
    for call in (
        lambda: evaluate(RING_PLANT, RING_GAIN, loss=loss),
        lambda: controller_of("path", "local_sls", 2).runtime(loss=loss),
    ):
        with pytest.raises(InputError, match="0.01 for 1%"):
            call()


def test_what_does_not_combine_with_a_loss_is_refused():
    system = plant("path")
    refused = {
        "free leading tap": synthesize(system, taps=2, horizon=2).controller,
        "a delay": synthesize(system, "truncated_gain", taps=2, delay=1).controller,
        "policy": as_policy(system, -0.5 * np.eye(4)).controller,
    }
    for cause, controller in refused.items():
        with pytest.raises(InputError, match=cause):
            evaluate(system, controller, loss=0.1)
        with pytest.raises(InputError, match=cause):
            controller.runtime(loss=0.1)
    for cause, method, more in [
        ("free leading tap", "robust_sls", {}),
        ("policy", "gnn", {}),
        ("a delay", "sparse_gain", {"delay": 1}),
        ("an input limit", "sparse_gain", {"input_limit": 1}),
    ]:
        with pytest.raises(InputError, match=f"does not apply: .*{cause}"):
            synthesize(system, method, taps=2, loss=0.1, **more)


def test_a_loop_beyond_the_limits_is_refused_and_still_runs(monkeypatch):
    with pytest.raises(InputError, match="does not apply: .* at most 1,000, .* at least 1,010"):
        synthesize(chain(101), "local_sls", taps=2, loss=0.1)
    system = chain(300)
    controller = synthesize(system, "local_sls", taps=3, horizon=3).controller
    with pytest.raises(InputError, match="at most 1,000"):
        evaluate(system, controller, loss=0.1)
    assert controller.runtime(loss=0.1).step(np.ones(300)).any()
    monkeypatch.setattr("gss_methods.evaluation.packet_noise.MAX_LOSS_TERMS", 100)
    with pytest.raises(InputError, match="relays too much"):
        evaluate(RING_PLANT, RING_GAIN, loss=0.1)
