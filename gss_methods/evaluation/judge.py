"""The one judge of every design. It looks at the responses, never at a solver's status."""

from dataclasses import dataclass, field, replace
from enum import StrEnum
from functools import partial

import numpy as np

from gss_methods.controllers.controller import Controller
from gss_methods.controllers.filter import FilterController, leading_kind, without_round_off
from gss_methods.controllers.nodewise import NodewiseController, SparseResponses
from gss_methods.errors import InputError, Unsolved
from gss_methods.evaluation.blocks import measure_blocks
from gss_methods.evaluation.interval import between_the_points
from gss_methods.evaluation.measurement import STABILITY_MARGIN, Measurement
from gss_methods.evaluation.nodewise import measure_nodewise
from gss_methods.evaluation.rounded import on_given_matrices
from gss_methods.problem import Candidate, Problem, as_matrices
from gss_methods.systems.scope import Scope

GAMMA_SLACK = 1e-6
"""How far a measured norm may exceed the gamma that its method imposed."""


class Status(StrEnum):
    STABLE = "stable"
    UNSTABLE = "unstable"
    INFEASIBLE = "infeasible"
    UNSOLVED = "unsolved"


@dataclass(frozen=True, kw_only=True)
class Design:
    """The outcome of one solve. Costs are H2 norms; what was not measured is NaN.

    `cost` is infinite unless the status is stable. If it is `estimated`, it is within `cost_error`.
    `bound`, which is nominal_cost / (1 - |Delta|), is infinite unless the design is certified.
    `gamma` is the value that the method used or found, or None.
    """

    status: Status
    message: str = ""
    certified: bool = False
    cost: float = np.inf
    nominal_cost: float = np.nan
    delta_norm: float = np.nan
    bound: float = np.inf
    pole_radius: float = np.nan
    leading_tap_condition: float = np.nan
    gamma: float | None = None
    iterations: int = 0
    estimated: bool = False
    cost_error: float = 0.0
    controller: Controller | None = field(default=None, repr=False)


def evaluate(problem: Problem, candidate: Candidate) -> Design:
    """Poles first, then the cost, the measured norm of Delta and the cost bound."""
    try:
        found = _measure(problem, candidate)
    except Unsolved as fault:
        return Design(status=Status.UNSOLVED, message=str(fault))
    design = Design(
        status=Status.UNSOLVED,
        message=found.note,
        pole_radius=found.pole_radius,
        nominal_cost=found.nominal_cost,
        delta_norm=found.delta_norm,
        leading_tap_condition=found.leading_tap_condition,
        gamma=candidate.gamma,
        iterations=int(candidate.iterations),
        estimated=bool(problem.system.interval or found.cost_error),
    )
    if candidate.within_gamma and found.held_norm > (candidate.gamma or np.inf) + GAMMA_SLACK:
        return replace(
            design,
            message=f"the solver's answer has a measured norm of {found.held_norm:.8g}, "
            f"above gamma = {candidate.gamma:g}",
        )
    if found.doubt:
        return replace(design, message=found.doubt)
    if not found.poles_inside:
        message = f"a closed-loop pole has radius {found.pole_radius:.6g}"
        if np.isinf(found.pole_radius):
            message = "the leading tap is singular, so the controller cannot be run"
        message = "; ".join(filter(None, [message, found.note]))
        return replace(
            design, status=Status.UNSTABLE, message=message, controller=found.controller()
        )
    bounded = found.small_gain and found.gain + found.noise < 1 - STABILITY_MARGIN
    return replace(
        design,
        status=Status.STABLE,
        certified=bool(found.small_gain),
        cost=found.cost,
        cost_error=found.cost_error,
        bound=found.nominal_ceiling / (1 - found.gain) if bounded else np.inf,
        controller=found.controller(),
    )


def _measure(problem: Problem, candidate: Candidate) -> Measurement:
    """The one place that knows which way of measuring suits which plant and controller."""
    if not isinstance(candidate, Candidate):
        raise Unsolved(f"the method returned {type(candidate).__name__}, not a Candidate")
    system, scope = problem.system, Scope.of(problem.system)
    if isinstance(candidate.coefficients, SparseResponses):
        if fault := scope.against("plant"):
            raise InputError(fault)
        return measure_nodewise(system.plant, _nodewise(problem, candidate), problem.norm)

    coefficients = _filter_coefficients(problem, candidate)
    n, taps = coefficients.shape[:2]
    if fault := scope.against("filters", taps, n, problem.norm, leading_kind(coefficients)):
        raise InputError(fault)
    blocks, responses = problem.blocks, problem.directions.responses(coefficients)
    column_sums = system.diagonalised.column_sums if problem.norm == "l1" else None
    controller = partial(FilterController.of, system, problem.polynomials, coefficients)
    found = measure_blocks(blocks, responses, column_sums, controller)
    if system.interval:
        return between_the_points(found, blocks, responses)
    return on_given_matrices(found, problem, coefficients) if system.mismatch else found


def _nodewise(problem: Problem, candidate: Candidate) -> NodewiseController:
    try:
        controller = NodewiseController.of(
            problem.system.network, problem.taps, candidate.coefficients
        )
    except ValueError as fault:
        raise Unsolved(f"the controller is refused, as {fault}") from None
    if controller.horizon > problem.horizon:
        raise Unsolved(f"the responses have {controller.horizon} taps, more than the horizon")
    return controller


def _filter_coefficients(problem: Problem, candidate: Candidate) -> np.ndarray:
    given, taps = np.asarray(candidate.coefficients, dtype=float), problem.basis.shape[1]
    node = problem.blocks.node_shape
    coefficients = as_matrices(given)
    if coefficients.shape[1:] != (taps, *node) or not 1 <= len(coefficients) <= problem.horizon:
        wanted = (2, problem.horizon, taps) if node == (2, 1) else (problem.horizon, taps, *node)
        raise Unsolved(f"the coefficients have shape {given.shape}, not {wanted}")
    if not np.all(np.abs(coefficients) < 1e100):
        raise Unsolved("the coefficients are not finite")
    return without_round_off(coefficients)
