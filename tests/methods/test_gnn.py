"""The graph neural network, and the family of plants that it is known from.

JAX starts threads, which a forked job must not inherit. So it runs here in a process of its own.
"""

import subprocess
import sys

import networkx as nx
import numpy as np
import pytest
from pipeline import ROOT
from plants import swing_line

from gss_methods import Controller, InputError, System, evaluate, synthesize, theory
from gss_methods.experiment.drawn import instances
from gss_methods.experiment.recipe import Recipe
from gss_methods.methods.gnn import build

TRAIN = """
from test_gnn import CASES
from gss_methods import synthesize

for name, (system, limit) in CASES.items():
    design = synthesize(system, "gnn", taps=2, input_limit=limit, parameters={"steps": 300})
    design.controller.save(f"{name}.npz")
"""
SPRINGS = System.from_filters(
    nx.path_graph(4), [[[0, 1], [-0.1, -0.1]], [[0, 0], [-1, 0]]], [[0], [1]], R=0.1, dt=0.5
)
CASES = {
    "free": (swing_line("modes"), np.inf),
    "again": (swing_line("modes"), np.inf),
    "limited": (SPRINGS, 1.0),
    "uneven": (swing_line("unsensed"), np.inf),
}


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    folder = tmp_path_factory.mktemp("gnn")
    path = (
        f"import sys; sys.path[:0] = {[str(ROOT / own) for own in ('.', 'tests', 'tests/methods')]}"
    )
    subprocess.run([sys.executable, "-c", path + TRAIN], cwd=folder, check=True, timeout=600)
    return {name: Controller.load(folder / f"{name}.npz", build=build) for name in CASES}


@pytest.mark.full
def test_training_gives_sound_networks(trained):
    """It is one test, so that the workers of pytest do not each train them all."""
    system, y = swing_line("modes"), np.cos(np.arange(8))
    free = evaluate(system, trained["free"])
    assert free.status == "simulated" and free.cost < 1.002 * theory.cost_floor(system, 2, "any")
    assert np.array_equal(*(trained[name].runtime().step(y) for name in ("free", "again")))
    assert not trained["free"].runtime().step(0 * y).any()

    clipped = synthesize(SPRINGS, "sparse_gain", taps=2, input_limit=1)
    limited = evaluate(SPRINGS, trained["limited"], input_limit=1)
    assert limited.cost + limited.cost_error < clipped.cost - clipped.cost_error

    large = swing_line("modes", 15)
    moved = evaluate(large, trained["free"].on(large.matrices()[0], check=False))
    assert moved.cost < 1.005 * theory.optimal_cost(large)

    # With sensors its memory beats the best static gain, though some nodes lack a sensor or input.
    system = swing_line("unsensed")
    assert evaluate(system, trained["uneven"]).cost < synthesize(system, "sparse_gain", taps=2).cost
    with pytest.raises(InputError, match="not shared"):
        trained["uneven"].on(nx.path_graph(6), check=False)


def test_without_jax_it_says_how_to_get_it_and_leaves_no_row(project, monkeypatch):
    monkeypatch.setitem(sys.modules, "jax", None)
    with pytest.raises(InputError, match=r"pip install '\.\[learning\]'"):
        synthesize(swing_line("modes"), "gnn", taps=2)
    project.configure(methods=["gnn"])
    planned = project.solve(check=False)
    assert planned.code and "'learning' extra" in planned.text and not project.stored()


@pytest.mark.parametrize("parameters", [{"width": 0}, {"steps": 2.5}, {"memory": -1}])
def test_bad_parameters_are_refused(parameters):
    with pytest.raises(InputError, match=f"{next(iter(parameters))} must be"):
        synthesize(swing_line("modes"), "gnn", taps=2, parameters=parameters)


def drawn(seed, **parameters):
    setting = {"nodes": 20, "heterogeneity": 0.0, "sensor_noise": 0.0}
    setting |= {f"family_{name}": value for name, value in parameters.items()}
    return next(instances(Recipe("generated", "adjacency_spectrum", "line_5nn"), setting, [seed]))[
        1
    ]


@pytest.mark.parametrize("seed", range(3))
def test_the_family_is_that_of_the_papers(seed):
    S, A, B, _, _ = drawn(seed).matrices()
    points = np.sort(np.random.default_rng([seed, 0]).random(20))
    nearest = np.argsort(np.argsort(np.abs(points[:, None] - points)), axis=1) < 5
    linked = nearest | nearest.T | (np.abs(np.subtract.outer(range(20), range(20))) == 1)
    np.testing.assert_allclose(S, linked / np.linalg.norm(1.0 * linked, 2), atol=1e-14)
    assert [np.linalg.norm(M, 2) for M in (A, B)] == pytest.approx([0.995, 1])
    np.testing.assert_allclose([A @ S, B @ S, A @ B], [S @ A, S @ B, B @ A], atol=1e-12)

    cut, is_near = drawn(seed, hops=3).matrices()[1], np.linalg.matrix_power(S, 3) > 0
    assert not is_near.all() and np.linalg.norm(cut, 2) == pytest.approx(0.995)
    np.testing.assert_allclose(cut, A * is_near * cut[0, 0] / A[0, 0], atol=1e-12)


@pytest.mark.parametrize("hops", [-1, 2.5])
def test_the_family_refuses_bad_hops(hops):
    with pytest.raises(InputError, match="hops must be a whole number"):
        drawn(0, hops=hops)


def test_a_plant_does_not_depend_on_the_eigenvectors_that_lapack_picks(monkeypatch):
    before, eigh = drawn(0), np.linalg.eigh
    assert len(set(before.spectrum)) < 20

    def of_the_reversed_matrix(matrix):
        values, vectors = eigh(matrix[::-1, ::-1])
        return values, vectors[::-1]

    monkeypatch.setattr(np.linalg, "eigh", of_the_reversed_matrix)
    np.testing.assert_allclose(drawn(0).matrices()[1], before.matrices()[1], atol=1e-9)
