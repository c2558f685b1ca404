import tracemalloc

import numpy as np
import pytest
from plants import KINDS, LINEAR_METHODS, chain, sparse_path, system_of
from reference import Plant, closed_loop, local_program, path_laplacian, within_hops
from scipy import linalg, optimize, sparse

from gss_methods import System, evaluate, synthesize, theory
from gss_methods.evaluation import nodewise
from gss_methods.numerics import entries


@pytest.mark.parametrize(
    ("nodes", "taps", "energy"),
    [(10, 2, 13.066954619), (10, 3, 12.875756503), (50, 3, 63.187421560)],
)
def test_local_sls_gives_slspys_costs(nodes, taps, energy):
    design = synthesize(chain(nodes), "local_sls", taps=taps, horizon=20)
    assert design.certified and design.cost**2 == pytest.approx(energy, abs=1e-8)


def test_local_sls_matches_cvxpy_with_several_states_and_a_coupled_cost():
    L, nodes = path_laplacian(6), np.arange(6)
    A = np.kron(np.diag(1 + nodes / 10), [[1, 0.2], [0, 0.8]]) - np.kron(L, [[0, 0], [0.2, 0]])
    plant = Plant(
        L,
        A,
        np.kron(np.eye(6), [[0], [1]]),
        np.kron(np.eye(6) + L, np.diag([1, 2])),
        np.eye(6) + L / 3,
    )
    near = (within_hops(L, 2, rows, nodes.repeat(2)) for rows in (nodes.repeat(2), nodes))
    design = synthesize(System.from_plant(*plant), "local_sls", taps=3, horizon=5)
    assert design.cost**2 == pytest.approx(
        local_program(plant, *near, 5).solve("CLARABEL"), rel=1e-7
    )


def test_a_large_sparse_plant_needs_no_dense_matrix():
    nodes = 3000
    skew = sparse.eye_array(nodes) + 0.2 * (
        sparse.eye_array(nodes, k=1) - sparse.eye_array(nodes, k=-1)
    )
    tracemalloc.start()
    try:
        system = System.from_plant(sparse_path(nodes), skew, sparse.eye_array(nodes))
        design = synthesize(system, "local_sls", taps=2, horizon=3)
        design.controller.runtime().step(np.ones(nodes))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert design.certified and peak < 8 * nodes**2 / 3 and np.isnan(theory.optimal_cost(system))


@pytest.mark.parametrize("exact_up_to", [600, 0])
def test_a_cost_that_is_followed_in_time_matches_the_dense_one(exact_up_to, monkeypatch):
    L = path_laplacian(12)
    plant = Plant(L, linalg.expm(0.3 * np.eye(12) - L / 2), *[np.eye(12)] * 3)
    monkeypatch.setattr(nodewise, "QUICK_ORDER", 0)
    monkeypatch.setattr(nodewise, "EXACT_STATES", exact_up_to)
    design = synthesize(System.from_plant(*plant), "local_sls", taps=2, horizon=4)
    radius, cost = closed_loop(plant, *design.controller.responses())
    assert (
        design.certified and radius <= design.pole_radius and design.estimated == (not exact_up_to)
    )
    assert abs(design.cost - cost) <= design.cost_error + 1e-9 and cost <= design.bound


@pytest.mark.parametrize("direct", [1200, 0])
def test_sparse_gain_is_a_local_minimum_and_the_truncation_is_the_cut_gain(direct, monkeypatch):
    monkeypatch.setattr(entries, "DIRECT_ENTRIES", direct)
    plant, system = system_of(5, "undriven")
    near = within_hops(plant.S, 0, system.input_nodes, system.state_nodes)
    cut, best = (synthesize(system, m, taps=1) for m in ("truncated_gain", "sparse_gain"))
    np.testing.assert_allclose(cut.controller.state_space()[3], theory.optimal_gain(system) * near)
    gain = best.controller.state_space()[3]

    def cost(entries):
        gain[near] = entries
        return closed_loop(plant, np.eye(6)[None], gain[None])[1]

    assert not gain[~near].any() and best.cost < cut.cost
    assert optimize.minimize(cost, gain[near]).fun == pytest.approx(best.cost, rel=1e-6)


def test_sparse_gain_stabilises_the_papers_instances(paper):
    designs = [synthesize(system, "sparse_gain", taps=4) for system in paper]
    ratios = [d.cost / theory.optimal_cost(s) for d, s in zip(designs, paper, strict=True)]
    assert np.isfinite(ratios).all() and np.median(ratios) < 1.005


def test_round_off_from_the_modes_does_not_make_the_floor_iterate(monkeypatch):
    S = path_laplacian(12)
    A, unit = 1.2 * np.eye(12) - S / np.linalg.norm(S, 2), np.eye(12)
    monkeypatch.delattr(entries.Entries, "nearest")
    floor = theory.cost_floor(System.from_matrices(S, A, unit), 1, "any")
    P = linalg.solve_discrete_are(A, unit, unit, unit)
    H, K = unit + P, -np.linalg.solve(unit + P, P @ A)
    miss = np.diag(np.diag(H @ K) / np.diag(H)) - K
    assert floor**2 == pytest.approx(np.trace(P + miss.T @ H @ miss), rel=1e-10)


def test_no_stabilising_start_is_unsolved():
    # Node 1 is unstable and has no input, and with one tap node 0 cannot see it.
    system = System.from_plant(np.ones((2, 2)), [[0, 0], [1, 2]], [[1], [0]], input_nodes=[0])
    assert synthesize(system, "sparse_gain", taps=1).status == "unsolved"
    assert synthesize(system, "sparse_gain", taps=2).status == "stable"


@pytest.mark.parametrize("kind", [*KINDS, "paper"])
def test_no_local_design_is_below_its_floor_and_the_best_are_never_worse(kind, paper, monkeypatch):
    # On one plant filter_lqg finds no design, and a dozen random starts take seconds to say so.
    monkeypatch.setattr("gss_methods.solvers.descent.gain_starts.RESCUES", 1)
    for seed, taps in ((5, 1), (3, 2)):
        system = paper[seed] if kind == "paper" else system_of(seed, kind)[1]
        taps += 3 * (kind == "paper")
        floors = {
            "filter": theory.cost_floor(system, taps),
            "nodewise": theory.cost_floor(system, taps, "any"),
        }
        assert theory.optimal_cost(system) < floors["nodewise"] <= floors["filter"]
        cost = {}
        for method in LINEAR_METHODS:
            if method == "filter_lqg" and not system.graph_symmetric:
                continue
            design = synthesize(system, method, taps=taps, horizon=2, leading_tap="scalar")
            cost[method] = design.cost
            assert not design.controller or design.cost >= floors[design.controller.kind]
        slack = 1 + 1e-12
        assert cost["sparse_gain"] <= slack * min(cost["truncated_gain"], cost["static_truncation"])
        assert cost["refined"] <= slack * min(cost["robust_sls"], cost["static_truncation"])


@pytest.mark.parametrize("kind", KINDS)
def test_the_floors_are_the_dense_least_squares(kind):
    plant, system = system_of(3, kind)
    P = linalg.solve_discrete_are(*plant[1:])
    root = np.linalg.cholesky(W := plant.R + plant.B.T @ P @ plant.B).T
    K = -np.linalg.solve(W, plant.B.T @ P @ plant.A)
    near = within_hops(plant.S, 1, system.input_nodes, system.state_nodes)
    spans = {
        "any": np.eye(K.size)[near.ravel()].reshape(-1, *K.shape),
        "filters": [
            np.kron(p, [unit])[: len(K)] for p in (np.eye(3), plant.S) for unit in np.eye(2)
        ],
    }
    for among, span in spans.items():
        basis, aim = np.array([(root @ m).ravel() for m in span]).T, (root @ K).ravel()
        left = aim - basis @ np.linalg.lstsq(basis, aim)[0]
        assert theory.cost_floor(system, 2, among) ** 2 == pytest.approx(np.trace(P) + left @ left)


@pytest.mark.parametrize(
    ("answer", "outcome"),
    [
        ("problem.gain(K * problem.pattern)", "stable"),
        (
            "problem.nodewise([sparse.eye_array(6)], [sparse.csr_array(K * problem.pattern)])",
            "stable",
        ),
        ("problem.project([np.eye(6)], [K])", "stable"),
        ("problem.gain(K)", "node 2 responds to node 0, which is more than 1 hops away"),
        ("problem.nodewise([2 * np.eye(6)], [0 * K])", "not the identity"),
    ],
)
@pytest.mark.parametrize("kind", ["modes", "undriven"])
def test_an_own_method_works_on_every_kind_and_may_not_reach_too_far(
    tmp_path, kind, answer, outcome
):
    top = "import numpy as np\nfrom scipy import sparse\nfrom gss_methods import theory\n"
    body = f"def design(problem):\n    K = theory.optimal_gain(problem.system)\n    return {answer}"
    (tmp_path / "mine.py").write_text(top + body)
    system = system_of(5, kind)[1]
    design = synthesize(system, tmp_path / "mine.py", taps=2)
    if outcome == "stable":
        twin = "static_truncation" if "project" in answer else "truncated_gain"
        assert (
            design.cost == pytest.approx(synthesize(system, twin, taps=2).cost)
            and design.cost < np.inf
        )
    else:
        assert design.status == "unsolved" and outcome[-22:] in design.message


def test_a_sparse_gain_is_evaluated_with_no_dense_matrix():
    """Its loop is symmetric and tridiagonal, so SciPy has its poles, and those give its cost."""
    nodes = 4000
    L, unit = sparse_path(nodes), sparse.eye_array(nodes, format="csr")
    A, K = sparse.diags_array(np.linspace(1, 1.2, nodes)) - L / 8, L / 32 - unit
    system = System.from_plant(L, A, unit)
    tracemalloc.start()
    design = evaluate(system, K)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < nodes**2 and design.status == "stable" and design.controller.taps == 2
    poles, vectors = linalg.eigh_tridiagonal((A + K).diagonal(), (A + K).diagonal(1))
    true = np.sqrt(np.sum((1 + np.sum((K @ vectors) ** 2, axis=0)) / (1 - poles**2)))
    assert abs(design.cost - true) <= design.cost_error < 0.01 * true
    assert np.abs(poles).max() <= design.pole_radius < 1


def test_a_sparse_gain_on_fewer_states_keeps_its_exact_cost(monkeypatch):
    L, unit = sparse_path(700), sparse.eye_array(700, format="csr")
    A = sparse.diags_array(np.linspace(1, 1.2, 700)) + sparse.eye_array(700, k=1) / 5
    Q, W, K = unit + L, 2 * unit - L / 4, L / 16 - unit
    monkeypatch.setattr(nodewise, "measure_blocks", None)  # the dense loop is not needed
    design = evaluate(System.from_plant(L, A, unit, Q, 3, W=W), K)
    covariance = linalg.solve_discrete_lyapunov((A + K).toarray(), W.toarray())
    assert design.certified and not design.estimated
    assert design.cost**2 == pytest.approx(((Q + 3 * K.T @ K) * covariance).sum(), rel=1e-10)


@pytest.mark.parametrize("sensors", [{}, {"V": 0.1}])
def test_a_sparse_gain_and_a_dense_one_give_the_same_controller(sensors):
    L = sparse_path(7)
    system, K = System.from_plant(L, L / 3, np.eye(7), **sensors), -(L @ L @ L) / 100
    assert evaluate(system, K).controller.taps == 4
    one, other = (
        synthesize(system, lambda p, gain=gain: p.gain(gain), taps=4, delay=0.5).controller
        for gain in (K, K.toarray())
    )
    hops = np.abs(np.subtract.outer(range(7), range(7)))
    for controller in (one, other):
        runtime = controller.runtime()
        first = runtime.step(np.arange(7.0))
        np.testing.assert_allclose(first, K.diagonal() * np.arange(7.0))
        assert controller.horizon == 1 + np.ceil(hops[K.toarray() != 0].max() / 2)
        for _ in range(controller.horizon):  # until every entry of K has had its lag
            last = runtime.step(np.arange(7.0))
        np.testing.assert_allclose(last, K @ np.arange(7.0), atol=1e-12)
