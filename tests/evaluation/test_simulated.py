"""Costs by simulation, of policies and under input limits, against exact ones."""

import math

import networkx as nx
import numpy as np
import pytest
from plants import TABLE, designed, swing_line, takes
from policies import as_policy, closed_loop, of_step, random_loop, with_hidden_pole
from scipy import stats

from gss_methods import InputError, System, evaluate, synthesize, theory
from gss_methods.evaluation import simulated


def scalar(a, **matrices):
    return System.from_plant([[0]], [[a]], [[1]], **matrices)


def by_markov_chain(a, rule, edge=25, cells=1500):
    """The cost of x+ = a x + rule(x) + w, from the stationary law of x on a fine grid."""
    edges = np.linspace(-edge, edge, cells + 1)
    x = (edges[1:] + edges[:-1]) / 2
    chances = np.diff(stats.norm.cdf(edges[:, None] - a * x - rule(x)), axis=0)
    law = np.full(cells, 1 / cells)
    for _ in range(400):
        law = chances @ law
    return math.sqrt(law @ (x**2 + rule(x) ** 2) / law.sum())


def of_rule(system, rule, **settings):
    return of_step(system, lambda *_: lambda y, memory: (rule(y), memory), taps=1, **settings)


@pytest.mark.parametrize("seed", range(12))
def test_a_linear_policy_has_its_exact_cost_within_the_error(seed):
    system, controller = random_loop(seed, steps=(0.5, 0.1, 0.02))
    design, (_, cost) = as_policy(system, controller), closed_loop(system, controller)
    assert design.status == "simulated" and design.estimated and not design.certified
    assert abs(design.cost - cost) <= design.cost_error < 0.1 * cost
    assert "stable" not in repr(design) and np.isnan(design.pole_radius)


@pytest.mark.full
def test_the_error_is_four_standard_errors_and_no_more():
    loops = [random_loop(seed, steps=[0.5]) for seed in range(100, 120)]
    designs = [as_policy(*loop) for loop in loops]
    pairs = zip(designs, loops, strict=True)
    scores = [4 * (d.cost - closed_loop(*loop)[1]) / d.cost_error for d, loop in pairs]
    assert 0.6 < np.sqrt(np.mean(np.square(scores))) < 1.4


def test_the_optimal_gain_has_no_excess():
    system = swing_line("whole")
    design = as_policy(system, theory.optimal_gain(system))
    assert design.cost == pytest.approx(theory.optimal_cost(system), rel=1e-12)
    assert 0 < design.cost_error < 1e-7 * design.cost


def test_a_slow_mode_that_fast_ones_hide_is_waited_for():
    """In the first few hundred steps, it has a tenth of its final variance."""
    A, Q = np.diag([0.3, 0.9995]), np.diag([1, 1e-3])
    system = System.from_plant(nx.path_graph(2), A, np.eye(2), Q=Q)
    design = as_policy(system, np.diag([0.4, 0]))
    exact = math.sqrt((1 + 0.4**2) / (1 - 0.7**2) + 1e-3 / (1 - 0.9995**2))
    assert abs(design.cost - exact) <= design.cost_error < 0.05 * exact


@pytest.mark.parametrize(("pole", "share"), [(1.0021, 1e-4), (-1.01, 1e-8), (1.5, 1e-9)])
@pytest.mark.parametrize("seed", [0, 1])
def test_an_unstable_pole_is_found_however_well_it_is_hidden(seed, pole, share):
    system, controller = random_loop(seed, steps=[0.5])
    design = as_policy(system, with_hidden_pole(system, controller, pole, share))
    assert design.status == "diverged" and design.cost == math.inf and design.controller
    assert "memory" in design.message


def test_an_unstable_state_that_costs_nothing_has_diverged_too():
    system = System.from_plant(nx.path_graph(2), np.diag([0.5, 1.01]), np.eye(2), Q=np.diag([1, 0]))
    design = as_policy(system, np.diag([-0.2, 0]))
    assert design.status == "diverged" and design.message.startswith("the plant's state")
    assert "winds up" not in design.message


@pytest.mark.parametrize(("a", "status"), [(1, "diverged"), (0.9999, "unsolved")])
def test_at_the_limit_a_random_walk_has_diverged_but_a_slow_loop_has_not(a, status, monkeypatch):
    monkeypatch.setattr(simulated, "MOST_STEPS", 2048)
    assert as_policy(scalar(a), np.zeros((1, 1))).status == status


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_policy_that_is_not_finite_has_diverged_even_if_it_is_clipped(value):
    design = of_rule(scalar(0.5), lambda y: np.where(y > 3, value, 0), input_limit=1)
    assert design.status == "diverged" and "not finite" in design.message


@pytest.mark.parametrize(
    "rule",
    [
        lambda x: -np.tanh(x),
        lambda x: -0.9 * np.sign(x),  # a relay, whose runs never merge
        lambda x: 0.3 - 0.5 * x,  # with an offset
        lambda x: (-0.6 * x).astype(np.float32),
    ],
)
def test_a_nonlinear_policy_has_the_cost_of_its_markov_chain(rule):
    design = of_rule(scalar(0.9), rule)
    assert design.status == "simulated" and design.message == ""
    assert abs(design.cost - by_markov_chain(0.9, rule)) <= design.cost_error < 0.01 * design.cost


@pytest.mark.parametrize("limit", [0.3, 1.0])
def test_a_clipped_gain_has_the_cost_of_its_markov_chain(limit):
    design = evaluate(scalar(0.9), [[-0.8]], input_limit=limit)
    exact = by_markov_chain(0.9, lambda x: np.clip(-0.8 * x, -limit, limit))
    assert (design.status, design.input_limit, design.message) == ("simulated", limit, "")
    assert abs(design.cost - exact) <= design.cost_error


def test_with_sensors_a_clipped_loop_has_the_mean_of_its_stage_cost():
    system, controller = swing_line("sensors"), designed("sensors", "local_lqg").controller
    (_, A, B, Q, R), (_, C, V) = system.matrices(), system.noise_model()
    A_K, B_K, C_K, D = controller.state_space()
    rng, costs = np.random.default_rng(5), []
    x, z = np.zeros((len(A), 1000)), np.zeros((len(A_K), 1000))
    for _ in range(400):
        y = C @ x + np.sqrt(V) @ rng.normal(size=(len(V), 1000))
        u, z = np.clip(C_K @ z + D @ y, -0.15, 0.15), A_K @ z + B_K @ y
        costs.append(np.sum(x * (Q @ x), axis=0) + np.sum(u * (R @ u), axis=0))
        x = A @ x + B @ u + rng.normal(size=x.shape)
    by_run = np.mean(costs[100:], axis=0)
    design, cost = evaluate(system, controller, input_limit=0.15), np.sqrt(by_run.mean())
    assert abs(design.cost - cost) <= design.cost_error + 2 * stats.sem(by_run) / cost < 0.02 * cost
    assert design.cost > 1.05 * evaluate(system, controller).cost


CASES = [
    (kind, method, delay)
    for kind in TABLE
    for method, delay in [("robust_sls", 0), ("local_sls", 1), ("local_lqg", 1), ("filter_lqg", 0)]
    if takes(kind, method) and "interval" not in kind
]


@pytest.mark.parametrize(("kind", "method", "delay"), CASES)
def test_a_limit_that_is_never_reached_leaves_every_kind_its_cost(kind, method, delay):
    exact = designed(kind, method, delay)
    design = evaluate(swing_line(kind), exact.controller, input_limit=1e6)
    assert design.status == "simulated" and abs(design.cost - exact.cost) <= design.cost_error


def test_a_free_leading_tap_is_simulated_too():
    exact = synthesize(system := swing_line("modes"), "robust_sls", taps=2)
    design = evaluate(system, exact.controller, input_limit=1e6)
    assert not exact.controller.local and abs(design.cost - exact.cost) <= design.cost_error


def test_without_a_known_optimum_the_stage_cost_is_simulated(monkeypatch):
    system, controller = random_loop(1)
    precise = as_policy(system, controller)
    monkeypatch.setattr(simulated.Lqg, "of", lambda system: None)
    design = as_policy(system, controller)
    assert abs(design.cost - closed_loop(system, controller)[1]) <= design.cost_error
    assert design.cost_error > 2 * precise.cost_error


def test_a_clipped_unstable_plant_diverges_or_is_said_to_in_the_end():
    assert evaluate(scalar(1.5), [[-1.5]], input_limit=0.5).status == "diverged"
    design = evaluate(scalar(1.5), [[-1.5]], input_limit=50)
    assert design.status == "simulated" and "sooner or later" in repr(design)


def test_a_controller_that_is_unstable_by_itself_winds_up_under_a_limit():
    def design(problem):
        return problem.memory([[1.2]], [[1.0]], [[-0.6]], [[-1.0]])

    assert synthesize(scalar(0.5), design, taps=1).status == "stable"
    clipped = synthesize(scalar(0.5), design, taps=1, input_limit=0.5)
    assert clipped.status == "diverged" and "winds up" in clipped.message


def test_only_a_method_that_reads_the_limit_is_told_of_it(tmp_path):
    text = "def design(problem):\n    problem.record(limit=problem.input_limit)\n"
    text += "    return problem.gain([[-0.5]])\n"
    for axes, told in [(("taps",), math.inf), (("taps", "input_limit"), 1)]:
        (path := tmp_path / f"reads{len(axes)}.py").write_text(f"AXES = {axes}\n{text}")
        design = synthesize(scalar(0.9), path, taps=1, input_limit=1)
        assert design.recorded == {"limit": told}
        assert design.cost == evaluate(scalar(0.9), [[-0.5]], input_limit=1).cost


def test_scenarios_are_simulated_under_the_limit_too():
    settings = {"taps": 1, "input_limit": 0.5}
    design = of_rule(scalar(0.9), lambda y: -y / 2, scenarios=[scalar(0.5)], input_limit=0.5)
    assert design.scenario_costs == (evaluate(scalar(0.5), [[-0.5]], input_limit=0.5).cost,)
    design = synthesize(scalar(0.9), "sparse_gain", scenarios=[scalar(1.5)], **settings)
    assert (design.status, design.cost) == ("diverged", math.inf) and "scenario 0" in design.message


@pytest.mark.parametrize("limit", [0, -1, math.nan, "1", True, None, [1, 2]])
def test_a_bad_limit_is_refused(limit):
    with pytest.raises(InputError, match="input_limit must be a positive number"):
        evaluate(scalar(0.5), [[0.0]], input_limit=limit)


def test_a_plant_on_an_interval_is_refused_before_any_work():
    system = swing_line("interval")
    for call in (
        lambda: synthesize(system, taps=2, leading_tap="scalar", input_limit=1),
        lambda: evaluate(system, designed("interval", "robust_sls").controller, input_limit=1),
        lambda: of_rule(system, np.tanh, leading_tap="scalar"),
    ):
        with pytest.raises(InputError, match="simulation, which takes no plant on a spectral"):
            call()


@pytest.mark.parametrize("period", [3, 10])
def test_a_policy_that_acts_at_every_few_steps_has_its_periodic_cost(period):
    def build(weights, S):
        return lambda y, clock: (-0.9 * y * (clock[..., 0] == 0), (clock + 1) % period)

    variances = np.cumsum(0.81 ** np.arange(period))  # it brings x to rest once in each period
    exact = math.sqrt((variances.sum() + 0.81 * variances[-1]) / period)
    design = of_step(scalar(0.9), build, memory=1, taps=1)
    assert design.status == "simulated" and abs(design.cost - exact) <= design.cost_error


@pytest.mark.parametrize(
    ("remembered", "status"),
    [(lambda y, m: m + 1, "diverged"), (lambda y, m: np.maximum(m, abs(y) > 4.5), "unsolved")],
    ids=["counter", "latch"],
)
def test_a_counter_diverges_but_a_latch_has_only_not_settled(remembered, status, monkeypatch):
    monkeypatch.setattr(simulated, "MOST_STEPS", 2**14)

    def build(weights, S):
        """Beside what it remembers it has a clock, so that the runs go on to the limit."""
        return lambda y, m: (-0.5 * y, np.dstack([remembered(y, m[..., 0]), (m[..., 1] + 1) % 3]))

    assert of_step(scalar(0.9), build, memory=2, taps=1).status == status


def test_an_unstable_scenario_brings_its_caveat():
    design = of_rule(scalar(0.9), lambda y: -y, scenarios=[scalar(1.1)], input_limit=40)
    assert design.status == "simulated" and "sooner or later" in design.message


def test_a_memory_that_escapes_in_a_few_runs_has_diverged():
    """It moves no input, and starts to grow after a state so large that few runs meet one."""

    def build(weights, S):
        return lambda y, m: (-0.5 * y, np.where(m > 4.3, 1.1 * m, np.abs(y[..., None])))

    assert of_step(scalar(0.9), build, memory=1, taps=1).status == "diverged"
