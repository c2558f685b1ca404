"""Parameters, plain functions as methods, recorded values, and plain gains."""

import numpy as np
import pytest
from reference import path_laplacian

from gss_methods import InputError, System, Unsolved, evaluate, synthesize

SYSTEM = System.from_plant(path_laplacian(4), np.eye(4), np.eye(4))
SOURCE = """
def design(problem, *, gain=-0.5, rounds=2, kind="a", on=True, table=None):
    problem.record(rounds=rounds, whole=isinstance(rounds, int), letters=len(kind), on=on)
    return problem.gain(gain * (problem.lags == 0))
"""


@pytest.fixture(params=["file", "function"])
def method(request, tmp_path):
    (tmp_path / "mine.py").write_text(SOURCE)
    exec(SOURCE, names := {})
    return tmp_path / "mine.py" if request.param == "file" else names["design"]


def test_parameters_reach_the_method_and_its_records_come_back(method):
    assert synthesize(SYSTEM, method, taps=1).recorded == {
        "rounds": 2,
        "whole": 1,
        "letters": 1,
        "on": 1,
    }
    given = {"gain": "-1e0", "rounds": 5.0, "kind": "007", "on": "false"}
    design = synthesize(SYSTEM, method, taps=1, parameters=given)
    assert design.recorded == {"rounds": 5, "whole": 1, "letters": 3, "on": 0}
    assert design.cost == pytest.approx(np.sqrt(8))


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"gian": 1}, "did you mean 'gain'"),
        ({"table": 1}, "no parameter 'table'; that argument has the default None"),
        ({"gain": "much"}, "finite number"),
        ({"gain": True}, "finite number"),
        ({"kind": 7}, "in quotes"),
        ({"on": 2}, "true or false"),
    ],
)
def test_a_bad_parameter_is_named(method, given, cause):
    with pytest.raises(InputError, match=cause):
        synthesize(SYSTEM, method, taps=1, parameters=given)


def test_records_survive_a_failure_and_must_be_numbers():
    def gives_up(problem):
        problem.record(gap=np.float32(0.5))
        raise Unsolved("no luck")

    assert synthesize(SYSTEM, gives_up, taps=1).recorded == {"gap": 0.5}
    with pytest.raises(InputError, match="gap is str"):
        synthesize(SYSTEM, lambda problem: problem.record(gap="small"), taps=1)


def test_a_plain_gain_has_the_taps_that_it_spans():
    K = -0.5 * np.eye(4) + 0.1 * np.eye(4, k=2)
    design = evaluate(SYSTEM, K)
    assert design.controller.taps == 3 and design.pole_radius == pytest.approx(0.5)
    assert repr(design).startswith("Design(stable")
    with pytest.raises(InputError, match="shape"):
        evaluate(SYSTEM, K[1:])


def test_the_generator_depends_on_the_seed_alone_and_is_not_the_familys():
    def draws(problem):
        problem.record(first=problem.rng.random(), second=problem.rng.random())
        raise Unsolved("it only draws")

    def drawn(**settings):
        return tuple(synthesize(SYSTEM, draws, **settings).recorded.values())

    assert drawn(taps=1) == drawn(taps=2, seed=0) != drawn(taps=1, seed=1)
    of_families = [np.random.default_rng([7, stream]).random() for stream in range(5)]
    assert len({*drawn(taps=1, seed=7), *of_families}) == 7
    for seed in (-1, 0.5, None):
        with pytest.raises(InputError, match="a seed must be"):
            drawn(taps=1, seed=seed)
