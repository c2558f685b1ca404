"""The same programs through CVXPY, by mode or by column, for Clarabel, SCS and MOSEK."""

import os
import warnings
from typing import Any

import cvxpy
import numpy as np
from scipy import sparse

from gss_methods.errors import Infeasible, Unsolved
from gss_methods.problem import Candidate
from gss_methods.solvers.convex.licence import (
    import_mosek,
    is_licence_fault,
    licence_fault,
    require_mosek,
)
from gss_methods.solvers.program import Program

cp: Any = cvxpy  # its annotations are partial

SETTINGS: dict[str, dict[str, Any]] = {
    "clarabel": {},
    # At its default accuracy SCS overshoots gamma, and the evaluator refuses the answer.
    "scs": {"eps_abs": 1e-8, "eps_rel": 1e-8, "max_iters": 200_000},
    "mosek": {},
}


def build(program: Program) -> tuple[Any, list[Any]]:
    """The CVXPY problem and its two (F, n) variables."""
    system, basis = program.system, program.basis
    _, n, taps = program.shape
    x, u = variables = [cp.Variable((taps, n)) for _ in range(2)]
    constraints = []
    if program.leading_tap != "free" and taps > 1:
        constraints.append(x[1:, 0] == 0)
    if program.leading_tap == "identity":
        constraints.append(x[0, 0] == 1)

    now, late = np.eye(n, n + 1), np.eye(n, n + 1, k=1)
    stacked = cp.vstack([x @ now, x @ late, u @ late])
    gains = np.hstack([basis, -system.a[:, None] * basis, -system.b[:, None] * basis])
    first = np.eye(1, n + 1)
    if program.norm == "hinf":
        constraints += _mode_lmis(gains @ stacked - np.ones((system.nodes, 1)) @ first, program)
    else:
        vectors = system.eigenvectors
        for row, unit in zip(vectors, np.eye(system.nodes), strict=True):
            column = vectors @ (row[:, None] * gains)
            column[np.abs(column) < 1e-13] = 0
            delta = sparse.csr_array(column) @ stacked - unit[:, None] @ first
            constraints.append(cp.sum(cp.abs(delta)) <= program.gamma)

    # Up to a constant, the objective needs only the F rows of a QR factor, not all N modes.
    objective = 0
    for k, variable in enumerate(variables):
        root = np.sqrt(program.weights[k] / program.typical_objective())[:, None]
        left, triangle = np.linalg.qr(root * basis)
        aim = 0 if program.target is None else left.T @ (root * program.target[k])
        objective += cp.sum_squares(triangle @ variable - aim)
    return cp.Problem(cp.Minimize(objective), constraints), variables


def _mode_lmis(delta: Any, program: Program) -> list[Any]:
    taps = program.horizon + 1
    sums = np.array([np.pad(np.eye(taps, k=k), (0, 1)).ravel() for k in range(taps)])
    corner = np.eye(1, (taps + 1) ** 2, (taps + 1) ** 2 - 1)
    edge = np.eye((taps + 1) ** 2)[taps * (taps + 1) : -1]
    levels = np.zeros(taps + 1)
    levels[[0, -1]] = program.gamma
    blocks = cp.vstack(
        [
            cp.vec(cp.Variable((taps + 1, taps + 1), PSD=True), order="C")
            for _ in range(program.system.nodes)
        ]
    )
    return [
        blocks @ sparse.csr_array(edge).T == delta,
        blocks @ sparse.csr_array(np.vstack([sums, corner])).T
        == np.tile(levels, (program.system.nodes, 1)),
    ]


def _threads(solver: str) -> dict[str, Any]:
    """Both ignore OMP_NUM_THREADS, which Snakemake sets to a job's threads, and take every core."""
    if not (count := os.environ.get("OMP_NUM_THREADS", "")).isdigit():
        return {}
    settings: dict[str, dict[str, Any]] = {
        "clarabel": {"max_threads": int(count)},
        "mosek": {"mosek_params": {"MSK_IPAR_NUM_THREADS": int(count)}},
    }
    return settings.get(solver, {})


def solve(program: Program, solver: str) -> Candidate:
    own_errors: tuple[type[Exception], ...] = ()
    if solver == "mosek":
        require_mosek()
        own_errors = (import_mosek().MosekException,)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # the evaluator judges accuracy
        model, variables = build(program)
        try:
            model.solve(solver=solver.upper(), **SETTINGS[solver], **_threads(solver))
        except own_errors as error:
            if is_licence_fault(error):
                raise licence_fault(error) from None
            raise Unsolved(f"{solver} failed: {error}") from error
        except cp.SolverError as error:
            raise Unsolved(f"{solver} failed: {error}") from error
    iterations = int(model.solver_stats.num_iters or 0)
    if model.status == cp.INFEASIBLE:
        raise Infeasible(f"infeasible at gamma = {program.gamma:g}, says {solver}", iterations)
    if model.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        raise Unsolved(f"{solver} ended with the status {model.status}", iterations)
    # The leading tap's structure must hold exactly, not to the solver's tolerance.
    coefficients = program.origin()
    coefficients.flat[program.free] = np.ravel([v.value.T for v in variables])[program.free]
    return Candidate(coefficients, iterations, program.gamma)
