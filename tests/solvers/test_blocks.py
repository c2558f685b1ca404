"""The filter methods on plants with several states a node, against the dense problem."""

import numpy as np
import pytest
from plants import KINDS, system_of
from reference import closed_loop, delta_taps, dense_norm, dense_program, fir_optimum

from gss_methods import System, synthesize, theory
from gss_methods.arguments.settings import Settings
from gss_methods.numerics.peaks import least_gains, peak_gain
from gss_methods.problem import checked_problem
from gss_methods.solvers.convex import barrier, central_path
from gss_methods.solvers.descent.filter_objective import FilterObjective
from gss_methods.solvers.program import Program

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")


def program_of(kind, leading_tap="free"):
    problem = checked_problem(
        system_of(5, kind)[1],
        Settings(taps=2, horizon=3, gamma=0.9, norm="hinf", leading_tap=leading_tap),
    )
    return Program.least_cost(problem)


@pytest.mark.parametrize("norm", ["hinf", "l1"])
@pytest.mark.parametrize(
    ("kind", "leading_tap", "method"),
    [
        ("modes", "scalar", "robust_sls"),
        ("modes", "identity", "robust_projection"),
        ("whole", "free", "robust_projection"),
        ("undriven", "identity", "robust_sls"),
    ],
)
def test_native_matches_the_dense_program(kind, leading_tap, method, norm):
    plant, system = system_of(5, kind)
    settings = {"taps": 2, "horizon": 2, "norm": norm, "leading_tap": leading_tap}
    edge = theory.smallest_gamma(system, **settings)
    for gamma, status in ((0.98 * edge, "infeasible"), ((1 + edge) / 2, "stable")):
        design = synthesize(system, method, gamma=gamma, **settings)
        dense = dense_program(plant, method, gamma=gamma, **settings)
        dense.solve(solver="SCS", eps=1e-6) if norm == "hinf" else dense.solve(solver="CLARABEL")
        assert design.status == status and dense.status.startswith("optimal") == design.certified
    if method == "robust_sls":
        ours = design.nominal_cost**2
    else:  # only here is there an FIR optimum: the undriven plant cannot reach zero in two steps
        pairs = zip(design.controller.responses(), fir_optimum(plant, 2), strict=True)
        ours = sum(np.sum((a - b) ** 2) for a, b in pairs)
    assert ours == pytest.approx(dense.value, rel=1e-3)


@pytest.mark.parametrize("norm", ["hinf", "l1"])
@pytest.mark.parametrize("kind", ["modes", "undriven"])
def test_cvxpy_agrees_with_native(kind, norm):
    system, settings = system_of(5, kind)[1], {"taps": 2, "horizon": 2, "norm": norm}
    ours, theirs = (synthesize(system, solver=s, **settings) for s in ("native", "clarabel"))
    assert theirs.certified and ours.nominal_cost == pytest.approx(theirs.nominal_cost, rel=5e-4)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("method", "norm"),
    [
        ("naive_projection", "hinf"),
        ("static_truncation", "l1"),
        ("robust_sls", "l1"),
        ("refined", "hinf"),
        ("truncated_gain", "hinf"),
        ("sparse_gain", "l1"),
        ("local_sls", "hinf"),
    ],
)
def test_every_figure_matches_the_dense_closed_loop(method, norm, kind):
    plant, system = system_of(5, kind)
    design = synthesize(system, method, taps=2, horizon=3, norm=norm)
    phi_x, phi_u = design.controller.responses()
    radius, cost = closed_loop(plant, phi_x, phi_u)
    assert (design.pole_radius, design.cost) == pytest.approx((radius, cost), rel=1e-6)
    delta = delta_taps(plant, phi_x, phi_u)
    assert -1e-12 <= design.delta_norm - dense_norm(delta, norm, 1024) < 1e-4
    gain = dense_norm(delta, "hinf", 1024)
    if design.certified and gain < 1:  # column sums do not bound the gain of this Delta
        assert cost <= design.bound == pytest.approx(design.nominal_cost / (1 - gain), rel=1e-3)
    else:
        assert design.bound == np.inf


@pytest.mark.parametrize("order", [2, 3, 6])
def test_gains_bound_a_fine_grid_on_the_safe_side(order):
    taps = np.random.default_rng(order).normal(size=(3, 5, order, order))
    taps[:, 0] += 6 * np.eye(order)
    gains = np.linalg.svd(np.fft.rfft(taps, 2**13, axis=1), compute_uv=False)
    assert 0 <= peak_gain(taps) / gains.max() - 1 < 1e-6
    missed = gains.min(axis=(1, 2)) - least_gains(taps, 100.0)
    assert missed.min() >= 0 and missed.max() < 1e-3


@pytest.mark.parametrize("kind", KINDS)
def test_no_multipliers_can_refute_a_feasible_level(kind):
    program, rng = program_of(kind), np.random.default_rng(0)
    samples, reached = central_path.Path(program).samples, barrier.least_norm(program)
    shape = (2, *samples.delta(program.origin()).shape)
    guesses = (rng.normal(size=shape).T @ [1, 1j] for _ in range(30))
    bounds = [samples.lower_bound(guess.T - np.eye(shape[-1])) for guess in guesses]
    assert 0 < max(bounds) <= reached


def test_a_barrier_that_gives_up_is_unsolved(monkeypatch):
    monkeypatch.setattr(central_path, "MAX_STEPS", 3)
    design = synthesize(system_of(5, "whole")[1], taps=2, horizon=2)
    assert design.status == "unsolved" and "stalled" in design.message


@pytest.mark.parametrize("kind", KINDS)
def test_the_descents_gradient_matches_finite_differences(kind):
    program = program_of(kind)
    point = barrier.solve(program).coefficients.ravel()
    objective, steps = FilterObjective(program, 0.99, 1e3, 1.0, 0.1), 1e-7 * np.eye(len(point))
    slopes = [(objective(point + h)[0] - objective(point - h)[0]) / 2e-7 for h in steps]
    np.testing.assert_allclose(objective(point)[1], slopes, rtol=1e-4, atol=1e-5)


def test_many_modes_hold_gamma_between_those_that_were_sampled():
    S = np.diag(np.linspace(0, 1, 300)) + 1e-3 * (np.eye(300, k=1) + np.eye(300, k=-1))
    A = [[[1, 0.5], [0, 1]], [[0, 0], [-1, 0]], [[0.2, 0], [0, -0.3]]]
    design = synthesize(System.from_filters(S, A, [[0.1], [0.5]]), taps=2, horizon=4)
    assert design.certified and design.delta_norm <= 0.98 + 1e-6


def test_a_long_smooth_batch_is_bounded_from_a_few_of_its_blocks():
    ends = np.random.default_rng(0).normal(size=(3, 2, 3, 3))
    s = np.linspace(-1, 1, 3001)[:, None, None, None]
    taps = ends[0] + s * ends[1] * 1e-3 - s**2 * ends[0] / 50
    top = max(peak_gain(taps[k : k + 50]) for k in range(1000, 2000, 50))
    assert abs(peak_gain(taps) / top - 1) < 1e-6
    taps[1777] *= 1.01
    assert (
        peak_gain(taps)
        >= np.linalg.norm(np.fft.rfft(taps[1777], 512, axis=0), 2, axis=(1, 2)).max()
        > top
    )
