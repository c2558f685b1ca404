"""The same checks for every linear method on every plant that it takes, with and without delay."""

from itertools import product
from math import ceil

import numpy as np
import pytest
from plants import LINEAR_METHODS, TABLE, designed, swing_line, takes
from queues import Queues
from reference import output_loop, seven
from scipy import linalg

from gss_methods import Controller, evaluate, theory

CASES = list(product(TABLE, LINEAR_METHODS))
DELAYS = [(*case, d) for case in CASES if takes(*case) for d in (0, 0.5, 1, 2)]


def test_a_method_that_does_not_take_a_plant_refuses_it():
    assert not any(designed(*case) for case in CASES if not takes(*case))


@pytest.mark.parametrize(("kind", "method", "delay"), DELAYS)
def test_a_design_is_what_it_claims(kind, method, delay, tmp_path):
    system, design = swing_line(kind), designed(kind, method, delay)
    assert design.status == "stable" or (kind, method) == ("undriven", "naive_projection")
    design.controller.save(tmp_path / "k.npz")
    controller = Controller.load(tmp_path / "k.npz")
    assert controller.delay == delay

    A, B, C, D = controller.state_space()
    radius, cost = output_loop(seven(system), (A, B, C, D))
    assert design.cost == pytest.approx(cost, rel=1e-8, abs=design.cost_error)
    assert (radius < 1) == (design.status == "stable")
    assert radius <= design.pole_radius + 0.02 and design.cost <= design.bound
    assert evaluate(system, controller).cost == pytest.approx(design.cost, rel=1e-9)
    among = "any" if controller.kind == "nodewise" else "filters"
    assert cost >= theory.cost_floor(system, 3, among, delay) * (1 - 1e-9)

    hops = np.abs(system.input_nodes[:, None] - system.output_nodes)
    for lag in range(5):
        response = C @ np.linalg.matrix_power(A, lag - 1) @ B if lag else D
        too_soon = np.vectorize(ceil)(hops * delay) > lag if delay else (hops > 2) * (lag == 0)
        assert not response[too_soon].any()

    queues, runtime, z = Queues(tmp_path / "k.npz"), controller.runtime(), np.zeros(len(A))
    for y in np.random.default_rng(0).normal(size=(12, system.outputs)):
        u, z = C @ z + D @ y, A @ z + B @ y
        np.testing.assert_allclose([queues.step(y), runtime.step(y)], [u, u], atol=1e-9)
    assert runtime.messages == 12 * controller.messages_per_step
    assert runtime.rounds == 12 * controller.rounds_per_step


@pytest.mark.parametrize("delay", [0.5, 1, 2])
@pytest.mark.parametrize("method", LINEAR_METHODS)
def test_queues_give_the_claimed_cost(method, delay, tmp_path):
    kind = "sensors" if takes("sensors", method) else "modes"
    design, (A, B, Q, R, W, C, V) = designed(kind, method, delay), seven(swing_line(kind))
    design.controller.save(tmp_path / "k.npz")
    queues, energy = Queues(tmp_path / "k.npz"), 0.0
    x, v = np.split(linalg.block_diag(np.sqrt(W), np.sqrt(V)), [len(A)])  # one impulse a column
    for step in range(90):
        u = queues.step(C @ x + v * (step == 0))
        energy += np.sum(x * (Q @ x)) + np.sum(u * (R @ u))
        x = A @ x + B @ u
    assert np.sqrt(energy) == pytest.approx(design.cost, rel=1e-6)
