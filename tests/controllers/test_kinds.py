"""Controllers with several states a node, and node-wise ones."""

import re
import zipfile
from functools import cache

import control
import networkx as nx
import numpy as np
import pytest
from pipeline import ROOT
from reference import block_plant, played, within_hops

from gss_methods import Controller, InputError, System, synthesize
from gss_methods.controllers.simulation import simulate

PLANT = block_plant(5, "undriven", nodes=5)[0]
ORDER = np.array([8, 0, 2, 1, 4, 9, 6, 5, 3, 7])
SYSTEM = System.from_plant(
    PLANT.S,
    PLANT.A[np.ix_(ORDER, ORDER)],
    PLANT.B[ORDER],
    PLANT.Q[np.ix_(ORDER, ORDER)],
    PLANT.R,
    ORDER // 2,
    range(4),
)
STATES = np.random.default_rng(0).normal(size=(6, 10))
KINDS = {
    "free": "robust_sls",
    "scalar": "robust_sls",
    "dynamic": "local_sls",
    "static": "sparse_gain",
}


@cache
def design(kind):
    leading_tap = "free" if kind == "free" else "scalar"
    return synthesize(SYSTEM, KINDS[kind], taps=3, horizon=3, leading_tap=leading_tap)


@pytest.mark.parametrize("kind", KINDS)
def test_it_runs_saves_and_stays_within_its_hops(kind, tmp_path):
    design(kind).controller.save(tmp_path / "k.npz")
    controller = Controller.load(tmp_path / "k.npz")
    runtime = controller.runtime()
    np.testing.assert_allclose(
        [runtime.step(x) for x in STATES], played(design(kind).controller, STATES), atol=1e-9
    )
    assert (runtime.rounds, runtime.messages) == (
        6 * controller.rounds_per_step,
        6 * controller.messages_per_step,
    )
    assert controller.local == (kind != "free") == (controller.rounds_per_step == 2)
    for phi, rows in zip(
        controller.responses(), (SYSTEM.state_nodes, SYSTEM.input_nodes), strict=True
    ):
        assert not phi[:, ~within_hops(PLANT.S, 2, rows, SYSTEM.state_nodes)].any()


@pytest.mark.parametrize("kind", KINDS)
def test_the_cost_in_simulation_and_in_python_control(kind):
    result, (_, A, B, Q, R) = design(kind), SYSTEM.matrices()
    if kind != "free":
        impulses = (np.outer(np.eye(80)[0], unit) for unit in np.eye(10))
        energy = sum(simulate(SYSTEM, result.controller.runtime(), w).energy for w in impulses)
        assert np.sqrt(energy) == pytest.approx(result.cost, rel=1e-6)
    outputs = weighted_outputs(np.linalg.cholesky(Q).T, np.linalg.cholesky(R).T)
    plant = control.ss(A, np.hstack([np.eye(10), B]), *outputs, True)
    loop = plant.lft(result.controller.to_control(), 4, 10)
    response = control.frequency_response(loop, np.pi * (np.arange(100) + 0.5) / 100).magnitude
    assert np.sqrt(np.sum(response**2) / 100) == pytest.approx(result.cost, rel=1e-6)


def weighted_outputs(q, r):
    """C and D for the outputs (weighted x, weighted u, x) from the inputs (w, u)."""
    feedthrough = np.zeros((24, 14))
    feedthrough[10:14, 10:] = r
    return np.vstack([q, np.zeros((4, 10)), np.eye(10)]), feedthrough


def test_filter_nodes_that_hear_only_neighbours_equal_the_runtime(tmp_path):
    controller = design("scalar").controller
    controller.save(tmp_path / "k.npz")
    saved, runtime = dict(np.load(tmp_path / "k.npz")), controller.runtime()
    alpha, beta, X, U = (saved[key] for key in ("alpha", "beta", "state_taps", "input_taps"))
    past = np.zeros((5, 3, 3, 2))  # each node's own memory
    for x in STATES:
        past = np.roll(past, 1, axis=1)
        for i, own in enumerate(past):
            surprise = x[saved["state_nodes"] == i] - np.einsum("tkab,tkb->a", X[1:], own[1:])
            own[0, 0] = np.linalg.solve(X[0, 0], surprise)
        for k in range(2):
            for i, own in enumerate(past):
                heard = sum(PLANT.S[i, j] * past[j, 0, k] for j in range(5) if abs(i - j) <= 1)
                own[0, k + 1] = (
                    heard - alpha[k] * own[0, k] - k * beta[k - 1] * own[0, k - 1]
                ) / beta[k]
        inputs = [np.einsum("tkab,tkb->", U, past[i]) for i in saved["input_nodes"]]
        np.testing.assert_allclose(inputs, runtime.step(x), atol=1e-10)


def test_relaying_nodes_equal_the_runtime_and_send_as_much():
    controller = design("dynamic").controller
    (phi_x, phi_u), runtime = controller.responses(), controller.runtime()
    graph, sent = nx.from_numpy_array(PLANT.S - np.diag(np.diag(PLANT.S))), 0
    known = [[] for _ in range(5)]  # each node's past estimates, by state

    def response(node, taps, row):
        return sum(
            tap[row, j] * w
            for tap, step in zip(taps, known[node], strict=False)
            for j, w in step.items()
        )

    for x in STATES:
        for i in range(5):
            known[i].insert(
                0, {j: x[j] - response(i, phi_x[1:], j) for j in np.flatnonzero(ORDER // 2 == i)}
            )
        for _ in range(2):
            before = [dict(own[0]) for own in known]
            for i, neighbour in graph.to_directed().edges:
                news = before[neighbour].keys() - known[i][0].keys()
                known[i][0] |= {j: before[neighbour][j] for j in news}
                sent += len(news)
        np.testing.assert_allclose(
            [response(i, phi_u, i) for i in range(4)], runtime.step(x), atol=1e-10
        )
    assert sent == runtime.messages


@pytest.mark.parametrize("kind", ["scalar", "dynamic", "static"])
def test_the_documented_numpy_runner(kind, tmp_path):
    controller = design(kind).controller
    controller.save(tmp_path / "k.npz")
    names = {"np": np}
    for block in re.findall(
        r"```python\n(def run_.*?)```", (ROOT / "docs/controllers.md").read_text(), re.S
    ):
        exec(block, names)
    run = names["run_filters" if kind == "scalar" else "run_nodewise"]
    np.testing.assert_allclose(
        list(run(dict(np.load(tmp_path / "k.npz")), STATES)), played(controller, STATES), atol=1e-10
    )


@pytest.mark.parametrize("kind", ["scalar", "dynamic"])
def test_any_damaged_array_is_named_as_damage(kind, tmp_path):
    design(kind).controller.save(path := tmp_path / "k.npz")
    arrays = dict(np.load(path))
    for name in [key for key, array in arrays.items() if array.ndim]:
        for shape in (None, (10**12,), (10**9, 0, 3)):
            np.savez(path, **{k: v for k, v in arrays.items() if k != name})
            with zipfile.ZipFile(path, "a") as archive, archive.open(f"{name}.npy", "w") as member:
                if shape:
                    header = {"descr": "<f8", "fortran_order": False, "shape": shape}
                    np.lib.format.write_array_header_1_0(member, header)
                else:
                    np.save(member, arrays[name][:0])
            with pytest.raises(InputError, match="damaged"):
                Controller.load(path)
    np.savez(
        path, **arrays | {"taps": 2} if kind == "dynamic" else arrays | {"leading_tap": "other"}
    )
    with pytest.raises(InputError, match="damaged"):
        Controller.load(path)
