import subprocess
import sys
from dataclasses import replace
from itertools import product

import cvxpy as cp
import networkx as nx
import numpy as np
import pytest
from pipeline import ROOT
from reference import (
    Plant,
    delta_taps,
    dense_norm,
    dense_program,
    fir_optimum,
    random_plant,
    smooth_plant,
)

from gss_methods import InputError, System, synthesize, theory
from gss_methods.arguments.settings import Settings
from gss_methods.problem import checked_problem
from gss_methods.solvers.convex import cvxpy_model, hinf, interior_point, l1, licence
from gss_methods.solvers.program import Program
from gss_methods.systems.given import GivenValues

ROBUST, NORMS = ["robust_sls", "robust_projection"], ["hinf", "l1"]
pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")


def objective(plant, method, design):
    if method == "robust_sls":
        return design.nominal_cost**2
    responses = np.array(design.controller.responses())
    return np.sum((responses - fir_optimum(plant, responses.shape[1])) ** 2)


@pytest.mark.parametrize("leading_tap", ["free", "scalar", "identity"])
@pytest.mark.parametrize("norm", NORMS)
@pytest.mark.parametrize("method", ROBUST)
def test_native_matches_the_dense_program(method, norm, leading_tap):
    verdicts = set()
    for seed, taps in product(range(5), (2, 3)):
        plant = random_plant(seed)
        settings = {"taps": taps, "horizon": 3, "gamma": 0.8, "norm": norm}
        design = synthesize(
            System.from_matrices(*plant), method, leading_tap=leading_tap, **settings
        )
        dense = dense_program(plant, method, leading_tap=leading_tap, **settings)
        try:
            dense.solve(solver="CLARABEL")
        except cp.SolverError:  # the dense LMI is degenerate, and now and then defeats Clarabel
            dense.solve(solver="SCS", eps=1e-9)
        verdicts.add(design.status)
        if design.status == "infeasible":
            assert dense.status.startswith("infeasible")
        else:
            assert design.certified and design.delta_norm <= 0.8 + 1e-6
            assert objective(plant, method, design) == pytest.approx(dense.value, rel=1e-5)
    assert verdicts == {"stable", "infeasible"}


@pytest.mark.parametrize("solver", ["clarabel", "scs"])
@pytest.mark.parametrize("norm", NORMS)
@pytest.mark.parametrize("method", ROBUST)
def test_outside_solvers_agree_with_native(method, norm, solver):
    plant = random_plant(2)
    system = System.from_matrices(*plant)
    settings = {"taps": 3, "horizon": 3, "gamma": 0.8, "norm": norm, "leading_tap": "scalar"}
    ours, theirs = (synthesize(system, method, solver=s, **settings) for s in ("native", solver))
    assert theirs.certified and theirs.controller.local
    assert objective(plant, method, theirs) == pytest.approx(objective(plant, method, ours), 1e-5)
    tight = settings | {"taps": 1, "gamma": 0.05}
    assert synthesize(system, method, solver=solver, **tight).status == "infeasible"


@pytest.mark.parametrize("norm", NORMS)
def test_a_working_set_gives_the_answer_of_all_blocks(norm, monkeypatch):
    graph = nx.connected_watts_strogatz_graph(60, 4, 0.2, seed=1)
    plant = smooth_plant(nx.laplacian_matrix(graph).toarray())
    system, settings = System.from_matrices(*plant), {"taps": 3, "horizon": 4, "norm": norm}
    some = synthesize(system, gamma=0.9, **settings)
    least = theory.smallest_gamma(system, **settings | {"taps": 1})
    assert dense_norm(delta_taps(plant, *some.controller.responses()), norm, 256) <= 0.9 + 1e-6
    monkeypatch.setattr(hinf, "ALL_MODES", 100)
    monkeypatch.setattr(l1, "ALL_COLUMNS", 100)
    monkeypatch.setattr(l1, "NEGLIGIBLE", -1)
    every = synthesize(system, gamma=0.9, **settings)
    assert some.iterations > every.iterations
    assert some.nominal_cost == pytest.approx(every.nominal_cost, rel=1e-5)
    assert least == pytest.approx(theory.smallest_gamma(system, **settings | {"taps": 1}), abs=1e-6)


@pytest.mark.parametrize("norm", NORMS)
def test_a_solver_that_gives_up_is_unsolved_not_infeasible(norm, monkeypatch):
    monkeypatch.setattr(interior_point, "MAX_ITERATIONS", 2)
    design = synthesize(System.from_matrices(*random_plant(2)), taps=3, norm=norm)
    assert (design.status, design.controller, design.cost) == ("unsolved", None, np.inf)
    assert "stalled" in design.message


@pytest.mark.parametrize("norm", NORMS)
def test_no_multipliers_can_refute_a_feasible_level(norm):
    system, rng = System.from_matrices(*random_plant(3)), np.random.default_rng(0)
    program = Program.least_cost(
        checked_problem(
            system, Settings(taps=2, horizon=3, gamma=0.5, norm=norm, leading_tap="free")
        )
    )
    cone = (hinf if norm == "hinf" else l1).CONSTRAINT.cone(program, np.arange(4))
    reached = theory.smallest_gamma(system, taps=2, horizon=3, norm=norm)
    shape = cone.start(1.0, 1.0)[1].shape
    bounds = [cone.lower_bound(rng.normal(size=shape)) for _ in range(300)]
    assert 0 < max(bounds) <= reached


@pytest.mark.parametrize("norm", NORMS)
def test_badly_scaled_modes_are_solved(norm):
    S = random_plant(0).S
    V = np.linalg.eigh(S)[1]
    a, b = [1.5, 1.0, -1 + 1e-6, 0.2], [1e-5, 1e-3, 1.0, 1.0]
    plant = Plant(S, V * a @ V.T, V * b @ V.T, np.eye(4), np.eye(4))
    design = synthesize(System.from_matrices(*plant), taps=4, gamma=0.999, norm=norm)
    assert design.certified
    assert dense_norm(delta_taps(plant, *design.controller.responses()), norm) <= 0.999 + 1e-6


@pytest.mark.parametrize("norm", NORMS)
def test_both_models_compile_for_mosek(norm):
    problem = checked_problem(
        System.from_matrices(*random_plant(0)),
        Settings(taps=2, horizon=3, gamma=0.9, norm=norm, solver="mosek"),
    )
    data = cvxpy_model.build(Program.least_cost(problem))[0].get_problem_data(cp.MOSEK)[0]
    cones = data["K_dir"]["s"] if "K_dir" in data else data["dims"].psd
    assert list(cones) == ([5] * 4 if norm == "hinf" else [])
    assert data["A"].nnz > 0


def test_mosek_without_a_licence_says_so(monkeypatch, tmp_path):
    monkeypatch.setenv("MOSEKLM_LICENSE_FILE", str(tmp_path / "none.lic"))
    monkeypatch.setenv("HOME", str(tmp_path))
    licence.require_mosek.cache_clear()
    system = System.from_matrices(*random_plant(0))
    with pytest.raises(InputError, match="MOSEK has no usable licence.*'native'"):
        synthesize(system, taps=2, solver="mosek")
    monkeypatch.setitem(sys.modules, "mosek", None)
    with pytest.raises(InputError, match="MOSEK is not installed"):
        synthesize(system, taps=2, solver="mosek")


def test_a_native_solve_never_imports_cvxpy():
    code = (
        "import sys, numpy as np; from gss_methods import *;"
        "s = System.from_matrices(np.ones((2, 2)), 2 * np.eye(2), np.eye(2));"
        "assert all(synthesize(s, taps=1, norm=n).certified for n in ('hinf', 'l1'));"
        "assert 'cvxpy' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True, cwd=ROOT)


@pytest.mark.parametrize("norm", NORMS)
@pytest.mark.parametrize("method", [*ROBUST, "naive_projection", "static_truncation"])
def test_node_order_and_eigenvector_signs_do_not_matter(method, norm):
    plant, order = random_plant(7, 5, spread=0.5), np.array([3, 0, 4, 2, 1])
    system = System.from_matrices(*plant)
    shuffled = System.from_matrices(*(m[np.ix_(order, order)] for m in plant))
    modes = replace(system.blocks, vectors=system.eigenvectors * [1, -1, -1, 1, -1])
    flipped = System(system.network, GivenValues(modes))
    first, *others = (synthesize(s, method, taps=4, norm=norm) for s in (system, shuffled, flipped))
    assert first.status == "stable"
    for other in others:
        assert other.cost == pytest.approx(first.cost, rel=1e-6)
        assert other.delta_norm == pytest.approx(first.delta_norm, rel=1e-6)
    moved = np.array(first.controller.responses())[..., order, :][..., order]
    np.testing.assert_allclose(others[0].controller.responses(), moved, atol=1e-6)


def test_the_papers_instances_and_verdicts(paper):
    assert np.mean([s.diameter()[0] for s in paper]) == pytest.approx(5.92)
    assert np.median([theory.optimal_cost(s) for s in paper]) == pytest.approx(7.058, abs=5e-4)
    for method, norm, taps, stable, median in [
        ("robust_sls", "hinf", 4, 39, 14.67),
        ("robust_projection", "l1", 6, 50, 19.34),
        ("robust_sls", "l1", 5, 15, np.inf),
        ("naive_projection", "hinf", 5, 8, np.inf),
    ]:
        designs = [synthesize(s, method, taps=taps, norm=norm) for s in paper]
        assert sum(d.status == "stable" for d in designs) == stable
        assert all(d.status != "unsolved" for d in designs)
        assert np.median([d.cost for d in designs]) == pytest.approx(median, abs=5e-3)


@pytest.mark.parametrize("code", ["err_license_max", "err_space"])
def test_moseks_own_errors_and_its_threads(code, monkeypatch):
    import mosek

    told = {}

    def fail(_, **settings):
        told.update(settings)
        raise mosek.Error(getattr(mosek.rescode, code), "no")

    monkeypatch.setenv("OMP_NUM_THREADS", "3")
    monkeypatch.setattr(cvxpy_model, "require_mosek", lambda: None)
    monkeypatch.setattr(cp.Problem, "solve", fail)
    system = System.from_matrices(*random_plant(0))
    if code == "err_space":
        assert "mosek failed" in synthesize(system, taps=2, solver="mosek").message
    else:
        with pytest.raises(licence.LicenceBusy):
            synthesize(system, taps=2, solver="mosek")
    assert told["mosek_params"] == {"MSK_IPAR_NUM_THREADS": 3}
    with pytest.raises(mosek.Error):
        synthesize(system, taps=2, solver="clarabel")
    assert told["max_threads"] == 3


def test_the_licence_check_asks_for_the_conic_feature(monkeypatch):
    import mosek

    asked = []
    monkeypatch.setattr(mosek.Env, "checkoutlicense", lambda _, feature: asked.append(feature))
    licence.require_mosek.__wrapped__()
    assert mosek.feature.pton in asked
