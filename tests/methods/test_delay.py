"""Designs for a delay, against the dense problem with the same zeros."""

import numpy as np
import pytest
from plants import chain, swing_line
from reference import Plant, dense_program, fir_optimum, path_laplacian, smooth_plant

from gss_methods import InputError, System, synthesize, theory
from gss_methods.systems.reach import Locality

SCALAR = smooth_plant(path_laplacian(5))


@pytest.mark.parametrize("norm", ["hinf", "l1"])
@pytest.mark.parametrize("delay", [0.5, 1, 2])
@pytest.mark.parametrize(("blocks", "gamma"), [(False, 0.9), (False, 0.2), (True, 0.9)])
def test_against_the_dense_problem(blocks, gamma, delay, norm):
    plant = Plant(*swing_line("modes", 3).matrices()) if blocks else SCALAR
    settings = {"taps": 3, "horizon": 3, "gamma": gamma, "norm": norm, "delay": delay}
    for method in ("robust_sls", "robust_projection")[: 2 - blocks]:
        program = dense_program(plant, method, **settings)
        program.solve("CLARABEL")
        design = synthesize(System.from_plant(*plant), method, **settings)
        assert design.status == ("infeasible" if "infeasible" in program.status else "stable")
        if design.controller:
            assert design.controller.local
            ours = design.nominal_cost
            if method == "robust_projection":
                ours = np.linalg.norm(design.controller.responses() - fir_optimum(plant, 3))
            assert ours == pytest.approx(np.sqrt(program.value), rel=2e-3)


def test_local_sls_gives_slspys_figures():
    for delay, squared in ((0, 12.875756503), (0.5, 13.585627168)):
        design = synthesize(chain(10), "local_sls", taps=3, horizon=20, delay=delay)
        assert design.cost**2 == pytest.approx(squared, rel=1e-9)


def test_lags_are_rounded_with_care():
    assert Locality(5, 1 / 3).lags().tolist() == [0, 1, 1, 1, 2]
    assert Locality(11, 0.1 + 0.2).lags()[10] == 3
    assert [Locality(5, d).rounds_per_step for d in (0, 0.3, 0.5, 1, 2.5)] == [4, 3, 2, 1, 1]


def test_the_floor_and_the_least_gamma_take_a_delay():
    system = System.from_plant(*SCALAR)
    assert theory.cost_floor(system, 3, "any", delay=0.1) == theory.cost_floor(system, 1, "any")
    gammas = [theory.smallest_gamma(system, taps=3, horizon=2, delay=d) for d in (0, 1)]
    assert gammas[0] < gammas[1]
    for change, status in ((-0.01, "infeasible"), (0.01, "stable")):
        design = synthesize(system, taps=3, horizon=2, delay=1, gamma=gammas[1] + change)
        assert design.status == status


@pytest.mark.parametrize(
    "answer",
    [
        "problem.nodewise([np.eye(5)], [0.01 * problem.pattern])",
        "Candidate(np.array([[[1, 0]], [[0, 0.01]]]))",
    ],
)
def test_an_own_method_is_held_to_the_delay(answer, tmp_path):
    system, path = System.from_plant(*SCALAR), tmp_path / "hasty.py"
    source = "import numpy as np\nfrom gss_methods import Candidate\n"
    source += f"def design(problem): return {answer}\n"
    path.write_text(source)
    with pytest.raises(InputError, match="does not design for a delay"):
        synthesize(system, path, taps=2, delay=1)
    path.write_text(source + "AXES = ('taps', 'delay')")
    design = synthesize(system, path, taps=2, delay=1)
    assert design.status == "unsolved" and "too early" in design.message


@pytest.mark.parametrize(("delay", "message"), [(-1, "from 0 up"), (1e9, "the limit is")])
def test_bad_delays(delay, message):
    with pytest.raises(InputError, match=message):
        synthesize(chain(10), "sparse_gain", taps=2, delay=delay)
