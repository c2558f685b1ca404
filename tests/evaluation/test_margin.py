"""The disk margin, against python-control, a dense sweep of frequencies, and gains in its range."""

import re

import control
import numpy as np
import pytest
from plants import designed, swing_line
from reference import path_laplacian, seven
from scipy import linalg

from gss_methods import Candidate, System, evaluate, synthesize, theory


def sensitivity_peak(system, controller, angles=np.linspace(0, np.pi, 4001)[1:]):  # noqa: B008
    (A, B, _, R, _, C, _), (A_K, B_K, C_K, D) = seven(system), controller.state_space()
    z, roots, unit = np.exp(1j * angles)[:, None, None], np.sqrt(R.diagonal()), np.eye(len(R))
    plant = C @ np.linalg.solve(z * np.eye(len(A)) - A, B[None] + 0 * z)
    K = C_K @ np.linalg.solve(z * np.eye(len(A_K)) - A_K, B_K[None] + 0 * z) + D
    centred = np.linalg.inv(unit - K @ plant) - unit / 2
    return np.linalg.norm(roots[:, None] * centred / roots, 2, axis=(1, 2)).max()


@pytest.mark.parametrize("seed", range(5))
def test_one_input_against_python_control(seed):
    rng = np.random.default_rng(seed)
    A, B, C = rng.normal(size=(3, 3)) / 1.6, rng.normal(size=(3, 1)), rng.normal(size=(1, 3))
    system = System.from_plant([[0]], A, B, C=C, V=0.3)
    controller = synthesize(system, "local_lqg", taps=1).controller
    loop = -controller.to_control() * control.ss(A, B, C, 0, True)
    theirs = control.disk_margins(loop, np.linspace(0, np.pi, 20001))[0]
    assert (1 - 1e-4) * theirs < theory.disk_margin(system, controller) <= theirs


@pytest.mark.parametrize(
    ("kind", "method", "delay"),
    [
        ("modes", "robust_sls", 0),
        ("modes", "filter_lqg", 1),
        ("undriven", "refined", 0),
        ("undriven", "local_sls", 1),
        ("noise", "sparse_gain", 0),
        ("unsensed", "local_lqg", 2),
    ],
)
def test_several_inputs_against_a_sweep_and_against_gains_in_the_range(kind, method, delay):
    system, controller = swing_line(kind), designed(kind, method, delay).controller
    margin = theory.disk_margin(system, controller)
    assert 1 - 1e-3 < margin * sensitivity_peak(system, controller) <= 1
    (A, B, *_, C, _), (A_K, B_K, C_K, D) = seven(system), controller.state_space()
    ends, rng = (
        np.array([2 - margin, 2 + margin]) / [2 + margin, 2 - margin],
        np.random.default_rng(0),
    )
    for gains in [*rng.choice(ends, (40, B.shape[1])), *rng.uniform(*ends, (40, B.shape[1]))]:
        loop = np.block([[A + B * gains @ D @ C, B * gains @ C_K], [B_K @ C, A_K]])
        assert np.abs(np.linalg.eigvals(loop)).max() < 1


def test_an_interval_is_never_above_the_true_modes():
    controller = designed("sensed interval", "filter_lqg").controller
    margin = theory.disk_margin(swing_line("sensed interval"), controller)
    assert 0.8 < margin * sensitivity_peak(swing_line("sensors"), controller) <= 1


def test_inputs_are_weighed_by_r_even_where_that_does_not_split_by_mode():
    system = System.from_filters(path_laplacian(5), [1.1, -0.2], 1, R=[1, 3], dt=1e-3)
    controller = synthesize(system, "static_truncation", taps=2).controller
    peak = sensitivity_peak(system, controller, np.geomspace(1e-7, np.pi, 4000))
    assert 1 - 1e-4 < theory.disk_margin(system, controller) * peak <= 1


def test_doyles_example_is_fragile_and_an_unstable_loop_has_no_margin():
    """J. C. Doyle, "Guaranteed margins for LQG regulators", 1978."""
    A, B, weight = np.array([[1.0, 1], [0, 1]]), np.array([[0.0], [1]]), 60 * np.ones((2, 2))
    sensed = System.from_plant([[0]], A, B, weight, dt=0.01, W=weight * 1e-4, C=[[1, 0]], V=1)
    design = synthesize(sensed, "local_lqg", taps=1)
    assert design.cost == pytest.approx(theory.optimal_cost(sensed), rel=1e-4)
    assert 0 < theory.disk_margin(sensed, design.controller) < 0.1
    exact = System.from_plant([[0]], A, B, weight, dt=0.01)
    assert theory.disk_margin(exact, theory.optimal_gain(exact)) > 0.6
    assert theory.disk_margin(exact, np.zeros((1, 2))) == 0


def crossing_resonances(S, **interval):
    """Two lightly damped resonances, which have the same frequency at the eigenvalue 2 of S."""

    def resonance(tuning):
        return np.array([[tuning, -((1 - 1e-4) ** 2)], [1, 0]])

    A = [linalg.block_diag(resonance(-0.6), resonance(0)), np.diag([0.3, 0, 0, 0])]
    return System.from_filters(S, A, [[1.0], [0], [1], [0]], **interval)


@pytest.mark.full
def test_on_an_interval_a_narrow_peak_between_the_points_is_found():
    gain = -0.9e-4 * np.array([[0, 1.0, 0, 1]])
    coefficients = np.vstack([np.eye(4), gain])[None, None]
    system = crossing_resonances(path_laplacian(2), spectrum=(0, 4))
    design = synthesize(system, lambda _: Candidate(coefficients), taps=1, leading_tap="scalar")
    crossed = crossing_resonances([[2]])
    angles = np.pi / 2 + np.linspace(-1e-3, 1e-3, 20001)
    peak = sensitivity_peak(crossed, evaluate(crossed, gain).controller, angles)
    assert 0.999 < theory.disk_margin(system, design.controller) * peak <= 1


def test_a_margin_on_an_interval_is_called_an_estimate(project):
    np.savez(project.work / "p.npz", S=path_laplacian(4), A0=1.1, A1=-0.1, B0=1)
    for flags, marked in (["--spectrum", "auto"], True), ([], False):
        words = ["p.npz", "--taps", "2", "--horizon", "2", *flags]
        (line,) = re.findall("^disk margin.*", project.gss("synthesize", *words).text, re.M)
        assert ("an estimate" in line) == marked
        (row,) = re.findall("^robust_sls .*", project.gss("compare", *words).text, re.M)
        assert row.count("~") == (2 if marked else 0)


@pytest.mark.full
def test_the_pipeline_calls_a_margin_on_an_interval_an_estimate(project):
    project.configure(
        family="diffusion", spectrum="interval", seeds=1, methods="static_truncation",
        metrics="disk_margin",
    )  # fmt: skip
    project.finish()
    assert "disk margin (estimate)" in (project.work / "results/t/report.html").read_text()


@pytest.mark.parametrize("nodes", [5, 25])
def test_a_one_way_platoon_against_a_sweep(nodes):
    unit, ahead = np.eye(nodes), np.eye(nodes, k=-1)
    A, B = np.kron(unit, [[1, 0.1], [0, 1]]), np.kron(unit, [[0.005], [0.1]])
    system = System.from_plant(ahead, A, B, directed=True)
    controller = evaluate(system, np.kron(unit - ahead, [[-1, -1]])).controller
    peak = sensitivity_peak(system, controller, np.linspace(0.05, 0.15, 1001))
    assert 1 - 1e-3 < theory.disk_margin(system, controller) * peak <= 1
