"""The robust programs as CVXPY models, by block or by column, for Clarabel, SCS and MOSEK."""

import os
import warnings
from typing import Any

import cvxpy
import numpy as np
from scipy import sparse

from gss_methods.errors import Infeasible, InputError, Unsolved
from gss_methods.problem import Candidate
from gss_methods.solvers.convex.licence import (
    import_mosek,
    is_licence_fault,
    licence_fault,
    require_mosek,
)
from gss_methods.solvers.convex.objective import Objective
from gss_methods.solvers.program import Program

cp: Any = cvxpy  # its annotations are partial

MAX_CONE_ENTRIES = 1_000_000
SETTINGS: dict[str, dict[str, Any]] = {
    "clarabel": {},
    # At its default accuracy SCS overshoots gamma, and the evaluator refuses the answer.
    "scs": {"eps_abs": 1e-8, "eps_rel": 1e-8, "max_iters": 200_000},
    "mosek": {},
}


def build(program: Program) -> tuple[Any, Any]:
    """Return the CVXPY problem and its variable, which holds the free coefficients."""
    free, states = cp.Variable(len(program.free)), program.layout.shape[-1]
    # Fixed coefficients are constants, so the leading tap's structure holds exactly.
    placed = sparse.eye_array(program.size + 1, format="csr")[:, program.free]
    constant = np.append(program.origin(), 0.0)
    stacked = []
    for layout in program.layout.T:  # (G, n + 1), for each column of the coefficients
        by_lag = placed[layout.ravel()] @ free + constant[layout.ravel()]
        stacked.append(cp.reshape(by_lag, layout.shape, order="C"))

    gains, first = program.gains(), np.eye(1, program.horizon + 1)
    if program.norm == "hinf":
        unit = np.eye(program.blocks.order).reshape(-1, states, program.blocks.side)
        delta = [
            gains.reshape(-1, gains.shape[-1]) @ by_lag
            - np.tile(unit[:, b].ravel(), len(gains))[:, None] @ first
            for b, by_lag in enumerate(stacked)
        ]
        constraints = _block_lmis(delta, program)
    else:
        constraints, nodes = [], len(program.degrees)
        for node in range(nodes):
            column = program.diagonalised.columns(gains, np.array([node]))[0]
            column[np.abs(column) < 1e-13] = 0
            for b, by_lag in enumerate(stacked):
                own = np.eye(len(column), 1, -(b * nodes + node))
                size = cp.sum(cp.abs(sparse.csr_array(column) @ by_lag - own @ first))
                constraints.append(size <= program.gamma)

    objective = Objective.of(program)
    root = sparse.csr_array(
        np.linalg.cholesky(objective.hessian / (2 * program.typical_objective)).T
    )
    distance = root @ (free - objective.unconstrained.ravel()[program.free])
    return cp.Problem(cp.Minimize(cp.sum_squares(distance)), constraints), free


def _block_lmis(delta: list[Any], program: Program) -> list[Any]:
    """Return the LMIs that bound the H-infinity norm of each block's Delta by gamma.

    Each is [[G, d], [d', gamma I]] >= 0, where d stacks the FIR coefficients of that Delta. The
    main diagonal of blocks of G sums to gamma I, and each other diagonal to 0.
    """
    lags, order, count = program.horizon + 1, program.blocks.order, program.blocks.count
    size = (lags + 1) * order
    if order > 1 and count * size**2 > MAX_CONE_ENTRIES:
        raise InputError(
            f"for CVXPY this is {count:,} LMIs of order {size:,}, which is too large; "
            "use the solver 'native'"
        )
    places = np.arange(size**2).reshape(lags + 1, order, lags + 1, order).swapaxes(1, 2)
    pick = sparse.eye_array(size**2, format="csr")
    cones = [cp.Variable((size, size), PSD=True) for _ in range(count)]
    blocks = cp.vstack([cp.vec(cone, order="C") for cone in cones])

    upper, unit = np.triu_indices(order), program.gamma * np.eye(order)
    sums = [sum(pick[places[t, t][upper]] for t in range(lags)), pick[places[-1, -1][upper]]]
    sums += [sum(pick[places[t, t + k].ravel()] for t in range(lags - k)) for k in range(1, lags)]
    levels = np.concatenate([unit[upper], unit[upper], np.zeros((lags - 1) * order**2)])
    constraints = [blocks @ sparse.vstack(sums).T == np.tile(levels, (count, 1))]
    edge = places[:-1, -1].reshape(lags, order, len(delta), -1)
    for b, own in enumerate(delta):
        columns = pick[edge[:, :, b].transpose(1, 2, 0).ravel()]
        constraints.append(blocks @ columns.T == cp.reshape(own, (count, -1), order="C"))
    return constraints


def _threads(solver: str) -> dict[str, Any]:
    """Return the settings that limit Clarabel or MOSEK to OMP_NUM_THREADS threads.

    Snakemake sets that variable to a job's threads, but both solvers ignore it and take every core.
    """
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
        model, free = build(program)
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
    return Candidate(program.filled(free.value), iterations, program.gamma)
