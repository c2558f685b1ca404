"""One controller for several plants. Each cost is checked by a dense Lyapunov solve."""

import numpy as np
import pytest
from plants import machines
from reference import output_loop, path_laplacian, seven
from scipy import optimize

from gss_methods import InputError, System, evaluate, synthesize

S = path_laplacian(4)


def dense_costs(plants, controller):
    return [output_loop(seven(plant), controller.state_space())[1] for plant in plants]


def swing(stiffness, S=S, **options):
    return System.from_filters(
        S, [[[1, 0.3], [0, 0.9]], [[0, 0], [-0.2 * stiffness, 0]]], [[0], [1]], **options
    )


@pytest.mark.parametrize(
    ("method", "delay", "sensors"),
    [("sparse_gain", 0, {}), ("sparse_gain", 1, {}), ("local_lqg", 1, {"V": 0.01})],
)
def test_a_design_for_all_outages_is_stable_on_each_and_beats_the_nominal(method, delay, sensors):
    system, outages = machines(2, 2, **sensors)
    robust = synthesize(system, method, taps=2, delay=delay, scenarios=outages)
    costs = dense_costs([system, *outages], robust.controller)
    assert robust.status == "stable"
    assert [robust.cost, *robust.scenario_costs] == pytest.approx(costs, rel=1e-7)
    nominal = synthesize(system, method, taps=2, delay=delay)
    theirs = [evaluate(plant, nominal.controller).cost for plant in [system, *outages]]
    assert np.linalg.norm(costs) < np.linalg.norm(theirs) and nominal.cost < robust.cost


def test_the_search_ends_where_scipy_finds_the_least_mean():
    plants = [System.from_plant([[0]], [[a]], [[b]]) for a, b in [(1.2, 1), (0.4, 1.5), (1.3, 0.7)]]
    design = synthesize(plants[0], "sparse_gain", taps=1, scenarios=plants[1:])

    def total(k):
        return sum((1 + k**2) / (1 - (p.a[0] + p.b[0] * k) ** 2) for p in plants)

    least = optimize.minimize_scalar(total, bounds=(-0.93, -0.43), options={"xatol": 1e-9})
    assert design.cost**2 + np.sum(np.square(design.scenario_costs)) == pytest.approx(least.fun)


def test_filter_lqg_takes_scenarios_that_have_modes_and_no_others():
    system, *others = (swing(k, C=[[1, 0]], V=0.1) for k in (1, 0.2, 3))
    robust = synthesize(system, "filter_lqg", taps=2, delay=1, scenarios=others)
    costs = dense_costs([system, *others], robust.controller)
    assert [robust.cost, *robust.scenario_costs] == pytest.approx(costs, rel=1e-7)
    nominal = synthesize(system, "filter_lqg", taps=2, delay=1).controller
    assert np.linalg.norm(costs) < np.linalg.norm(
        [evaluate(p, nominal).cost for p in [system, *others]]
    )
    elsewhere = swing(1, S=4 * np.eye(4) - 1, C=[[1, 0]], V=0.1)
    with pytest.raises(InputError, match="scenario 0 does not split into the modes"):
        synthesize(system, "filter_lqg", taps=2, scenarios=[elsewhere])


def test_a_design_that_fails_one_scenario_is_not_stable():
    system, *others = (System.from_plant([[0]], [[a]], [[1]]) for a in (1.0, 0.9, 2.5))

    def design(problem):
        assert len(problem.scenarios) == 2
        return problem.gain([[-1.0]])

    found = synthesize(system, design, taps=1, scenarios=others)
    assert (found.status, found.cost) == ("unstable", np.inf) and "scenario 1" in found.message
    assert found.scenario_costs == (pytest.approx(np.sqrt(2 / 0.99)), np.inf)


@pytest.mark.parametrize(
    ("scenarios", "method", "cause"),
    [
        (lambda: [swing(1, path_laplacian(5))], "sparse_gain", "scenario 0 has 5 nodes"),
        (lambda: [swing(1, dt=0.5), swing(1, dt=0.2)], "sparse_gain", "1 has a step of 0.2"),
        (lambda: [swing(1, C=[[1, 0]], V=1)], "sparse_gain", "has 4 outputs"),
        (
            lambda: [System.from_plant(*swing(1).matrices(), input_nodes=[0, 0, 1, 2])],
            "sparse_gain",
            "gives its inputs to other nodes",
        ),
        (lambda: [np.eye(2)], "sparse_gain", "must be a System"),
        (lambda: swing(1), "sparse_gain", "a list of Systems"),
        (lambda: [swing(1)] * 1001, "sparse_gain", "the limit is 1,000"),
        (lambda: [swing(1)], "robust_sls", "does not design for scenarios"),
    ],
)
def test_scenarios_that_do_not_fit_are_refused_with_the_cause(scenarios, method, cause):
    with pytest.raises(InputError, match=cause):
        synthesize(swing(1, dt=0.5), method, taps=2, scenarios=scenarios())


def test_too_many_large_scenarios_are_refused_before_any_search():
    system = swing(1, path_laplacian(100))
    with pytest.raises(InputError, match="51 plants with loops of order 400.*8,000,000"):
        synthesize(system, "local_lqg", taps=2, scenarios=[system] * 50)
