import numpy as np
import pytest
from plants import designed
from reference import Plant, closed_loop, path_laplacian, random_plant, smooth_plant
from scipy import linalg

from gss_methods import System, synthesize, theory
from gss_methods.arguments.settings import Settings
from gss_methods.instances.paper import paper_instances
from gss_methods.methods import static_truncation
from gss_methods.problem import checked_problem
from gss_methods.solvers.convex import hinf
from gss_methods.solvers.descent.filter_search import Descent
from gss_methods.solvers.descent.filter_starts import MAX_PATTERNS
from gss_methods.solvers.descent.scalar_objective import ScalarObjective
from gss_methods.solvers.program import Program


def pole_margin(system):
    slowest = np.abs(system.a + system.b * theory.optimal_gain(system)).max()
    return max(0.98, 1 - (1 - slowest) / 4)


@pytest.mark.parametrize("leading_tap", ["free", "scalar", "identity"])
@pytest.mark.parametrize("norm", ["hinf", "l1"])
def test_never_worse_than_robust_sls_and_within_the_margins(norm, leading_tap):
    gains = []
    for _, system in paper_instances(10, range(100, 103)):
        settings = {"taps": 6, "norm": norm, "leading_tap": leading_tap}
        robust, refined = (synthesize(system, m, **settings) for m in ("robust_sls", "refined"))
        assert refined.cost <= robust.cost * (1 + 1e-12)
        if refined.status == "stable":
            start = np.nan_to_num(robust.pole_radius)
            assert refined.pole_radius <= max(pole_margin(system), start + 0.05 * (1 - start))
            assert refined.leading_tap_condition <= np.fmax(
                100, 1.01 * robust.leading_tap_condition
            )
            assert refined.certified == (refined.delta_norm < 1)
            assert refined.controller.local or leading_tap == "free"
            gains.append(robust.cost / refined.cost)
    assert np.median(gains) > 1.02


@pytest.mark.full
def test_sign_patterns_stabilise_what_robust_sls_cannot(paper):
    rescued = 0
    for system in paper[:7]:
        if synthesize(system, taps=3).status == "infeasible":
            design = synthesize(system, "refined", taps=3)
            if design.status == "stable":
                rescued += 1
                radius, cost = closed_loop(
                    Plant(*system.matrices()), *design.controller.responses()
                )
                assert radius <= pole_margin(system) + 1e-6
                assert cost == pytest.approx(design.cost, rel=1e-6)
                assert design.leading_tap_condition <= 100 and not design.certified
    assert rescued >= 3


def test_no_start_is_unsolved_and_the_search_has_a_budget(monkeypatch):
    system, calls, solve = System.from_matrices(*random_plant(0, 120, spread=3)), [], hinf.solve
    monkeypatch.setattr(hinf, "solve", lambda program: calls.append(1) or solve(program))
    design = synthesize(system, "refined", taps=4, horizon=3)
    assert design.status == "unsolved" and "no other stabilising start" in design.message
    assert len(calls) == 1 + MAX_PATTERNS


def test_with_every_tap_it_reaches_the_riccati_optimum():
    system = System.from_matrices(*smooth_plant(path_laplacian(4)))
    design = synthesize(system, "refined", taps=4, horizon=2, leading_tap="scalar")
    assert design.cost == pytest.approx(theory.optimal_cost(system), rel=1e-5)


def test_the_gradient_matches_finite_differences():
    system = System.from_matrices(*random_plant(2))
    program = Program.least_cost(
        checked_problem(
            system, Settings(taps=3, horizon=4, gamma=0.5, norm="hinf", leading_tap="free")
        )
    )
    point = program.flat(synthesize(system, taps=3, horizon=4, gamma=0.8).controller.coefficients)
    objective = ScalarObjective(program, 0.98, np.full(4, 0.01), np.full(4, 3.0), 1.0, 0.1)
    slopes = [(objective(point + h)[0] - objective(point - h)[0]) / 2e-6 for h in 1e-6 * np.eye(24)]
    np.testing.assert_allclose(objective(point)[1], slopes, rtol=1e-5, atol=1e-6)


def test_the_pole_barrier_alone_is_finite_for_any_loop_inside_its_circle(paper):
    unstable = 0
    for system in paper[:20]:
        problem = checked_problem(
            system, Settings(taps=3, horizon=10, gamma=0.98, norm="hinf", leading_tap="scalar")
        )
        program = Program.least_cost(problem)
        loop = Descent(program).loop(static_truncation.design(problem).coefficients)
        barrier = ScalarObjective(
            program, 1.02 * loop.radius, np.zeros(10), np.full(10, 9.0), 0.0, 1.0
        )
        assert np.isfinite(barrier(loop.coefficients.ravel()[program.free])[0])
        unstable += loop.radius > 1
    assert unstable >= 10


def test_descent_pulls_in_the_poles_of_a_far_unstable_start():
    [(_, system)] = paper_instances(10, [69])
    starts = ("robust_sls", "static_truncation", "naive_projection")
    *others, design = (
        synthesize(system, m, taps=3, leading_tap="scalar") for m in (*starts, "refined")
    )
    assert [other.status for other in others] == ["infeasible", "unstable", "unstable"]
    radius, cost = closed_loop(Plant(*system.matrices()), *design.controller.responses())
    assert radius < 1 and cost == pytest.approx(design.cost, rel=1e-6)


def test_static_truncation_is_the_projected_riccati_gain():
    plant = random_plant(3, 6)
    P = linalg.solve_discrete_are(*plant[1:])
    K = -np.linalg.solve(plant.R + plant.B @ P @ plant.B, plant.B @ P @ plant.A)
    basis = np.array([np.linalg.matrix_power(plant.S, k).ravel() for k in range(3)]).T
    design = synthesize(System.from_matrices(*plant), "static_truncation", taps=3)
    A, _, _, D = design.controller.state_space()
    assert A.size == 0
    np.testing.assert_allclose(D.ravel(), basis @ np.linalg.lstsq(basis, K.ravel())[0], atol=1e-9)


def test_a_finely_sampled_plant_comes_out_near_the_optimum():
    system = System.from_filters(path_laplacian(20), [0.3, -1], 1, dt=0.001)
    static, refined = (
        synthesize(system, m, taps=2, leading_tap="scalar")
        for m in ("static_truncation", "refined")
    )
    assert refined.cost < static.cost < 1.014 * theory.optimal_cost(system)


@pytest.mark.parametrize("kind", ["modes", "whole", "undriven"])
def test_descent_gains_on_every_kind_of_plant(kind):
    starts = [designed(kind, method).cost for method in ("robust_sls", "static_truncation")]
    assert designed(kind, "refined").cost < min(starts)
