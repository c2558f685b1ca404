"""The one evaluator of every design. It looks at the responses, never at a solver's status."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from enum import StrEnum

import numpy as np

from gss_methods.arguments.settings import Settings
from gss_methods.controllers.controller import Controller
from gss_methods.controllers.filter import FilterController, without_round_off
from gss_methods.controllers.nodewise import NodewiseController, SparseResponses
from gss_methods.controllers.realisation import RESPONSES
from gss_methods.errors import InputError, Unsolved, numerical_failure
from gss_methods.evaluation.measurement import STABILITY_MARGIN, Measurement
from gss_methods.evaluation.routes import measure
from gss_methods.numerics.filters import Basis
from gss_methods.problem import Candidate, Problem, as_matrices
from gss_methods.systems.scope import Scope
from gss_methods.systems.system import System

GAMMA_SLACK = 1e-6
"""The most by which a measured norm may exceed the gamma that its method imposed."""


NOT_A_CANDIDATE = (
    "not a Candidate; return problem.gain(K), problem.memory(A_K, B_K, C_K, D), "
    "problem.nodewise(state, input) or problem.project(state, input)"
)


class Status(StrEnum):
    """How a solve ended. Each member equals its name in lower case, such as "stable".

    Attributes
    ----------
    STABLE
        Every closed-loop pole is inside the unit circle, on the plant as given.
    UNSTABLE
        The method gave a controller, and it does not stabilise the plant.
    INFEASIBLE
        There is a proof that the method's problem has no solution.
    UNSOLVED
        The method gave up, or its answer failed a check. Nothing is proved.
    """

    STABLE = "stable"
    UNSTABLE = "unstable"
    INFEASIBLE = "infeasible"
    UNSOLVED = "unsolved"


@dataclass(frozen=True, kw_only=True)
class Design:
    """The outcome of one solve. A figure that could not be measured is NaN.

    Attributes
    ----------
    status : Status
        Whether there is a stable controller.
    message : str
        Why the design is not stable, or why rounded matrices cost it its certificate.
    certified : bool
        Whether it is stable and the measured norm of Delta is below 1.
    cost : float
        The closed-loop H2 norm, which is the root of the mean stage cost. Infinite unless stable.
    nominal_cost : float
        The H2 norm of the weighted FIR responses, under unit noise. With a free or scalar leading
        tap their scale is arbitrary, and so is this.
    delta_norm : float
        The measured norm of Delta. A controller with memory or sensors has none.
    bound : float
        An upper bound on the cost: ``nominal_cost / (1 - delta_norm)`` times the root of the
        spectral norm of W. Infinite unless certified. Where Delta is not symmetric it takes the
        H-infinity norm, whichever norm was asked for.
    pole_radius : float
        The modulus of the largest closed-loop pole. It is an upper bound for a node-wise controller
        that is evaluated by its sparse Delta: an exact or large "local_sls", or a sparse gain on
        more than 600 states.
    leading_tap_condition : float
        The condition number of the first coefficient of the state response.
    gamma : float or None
        The value that the method used or found.
    iterations : int
        The steps of the solver, and of any descent.
    estimated : bool
        Whether `cost` is an estimate, or round-off may move it by more than 1e-6.
    cost_error : float
        How far off `cost` may then be.
    recorded : dict of str to float
        What the method passed to `Problem.record`.
    scenario_costs : tuple of float
        The cost on each scenario, in order. It is infinite where the loop is not stable.
    controller : Controller or None
        An unstable design has one too, for study.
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
    recorded: dict[str, float] = field(default_factory=dict, hash=False)
    scenario_costs: tuple[float, ...] = ()
    controller: Controller | None = None

    def __repr__(self) -> str:
        if self.status != Status.STABLE:
            return f"Design({self.status}: {self.message})"
        cost = f"{self.cost:.6g}"
        if self.cost_error:
            cost += f" ± {self.cost_error:.2g}"
        status = "stable, certified" if self.certified else "stable"
        return f"Design({status}, cost={cost}, pole_radius={self.pole_radius:.6g})"


def evaluate(problem: Problem, candidate: Candidate) -> Design:
    """Find the status and cost of a method's answer, and check that it keeps to its problem."""
    try:
        controller = controller_of(problem, candidate)
        basis = problem.polynomials if isinstance(controller, FilterController) else None
        found = _measured(problem.system, controller, problem.norm, basis)
    except Unsolved as fault:
        return Design(status=Status.UNSOLVED, message=str(fault))
    if (
        candidate.within_gamma
        and found.constrained_norm > (candidate.gamma or np.inf) + GAMMA_SLACK
    ):
        found = replace(
            found,
            unproven=f"the solver's answer has a measured norm of {found.constrained_norm:.8g}, "
            f"above gamma = {candidate.gamma:g}",
        )
    design = _design(problem.system, controller, found)
    return replace(design, gamma=candidate.gamma, iterations=int(candidate.iterations))


def evaluate_controller(system: System, controller: Controller, norm: str) -> Design:
    """Find the status and cost of an existing controller on this system."""
    try:
        return _design(system, controller, _measured(system, controller, norm))
    except Unsolved as fault:
        return Design(status=Status.UNSOLVED, message=str(fault))


def _measured(
    system: System, controller: Controller, norm: str, basis: Basis | None = None
) -> Measurement:
    try:
        return measure(system, controller, norm, basis)
    except np.linalg.LinAlgError as failure:
        raise Unsolved(numerical_failure(failure)) from None


def _design(system: System, controller: Controller, found: Measurement) -> Design:
    """Turn a measurement into a design: its status from the poles, then its cost and bound."""
    design = Design(
        status=Status.UNSOLVED,
        message=found.note,
        pole_radius=found.pole_radius,
        nominal_cost=found.nominal_cost,
        delta_norm=found.delta_norm,
        leading_tap_condition=found.leading_tap_condition,
        estimated=bool(system.interval or found.cost_error),
    )
    if found.unproven:
        return replace(design, message=found.unproven)
    if not found.poles_inside:
        message = f"a closed-loop pole has radius {found.pole_radius:.6g}"
        if np.isinf(found.pole_radius):
            message = "the leading tap is singular, so the controller cannot be run"
        message = "; ".join(filter(None, [message, found.note]))
        return replace(design, status=Status.UNSTABLE, message=message, controller=controller)
    bounded = found.small_gain and found.gain + found.noise < 1 - STABILITY_MARGIN
    return replace(
        design,
        status=Status.STABLE,
        certified=bool(found.small_gain),
        cost=found.cost,
        cost_error=found.cost_error,
        bound=found.nominal_bound / (1 - found.gain) if bounded else np.inf,
        controller=controller,
    )


def controller_of(problem: Problem, candidate: Candidate) -> Controller:
    """Build the controller that a method's answer describes.

    Raises Unsolved if the answer is not a valid controller for the problem, and InputError if the
    problem is beyond the limits for that kind of controller.
    """
    if not isinstance(candidate, Candidate):
        raise Unsolved(f"the method returned {type(candidate).__name__}, {NOT_A_CANDIDATE}")
    if candidate.realisation == RESPONSES and problem.system.network.sensors is not None:
        raise Unsolved(
            "responses need the exact state; with sensors, answer with a gain or a memory"
        )
    nodewise = isinstance(candidate.coefficients, SparseResponses)
    try:
        controller = (_nodewise if nodewise else _filter)(problem, candidate)
    except InputError:
        raise
    except ValueError as fault:
        raise Unsolved(f"the controller is refused, as {fault}") from None
    if controller.horizon > problem.longest_response:
        raise Unsolved(
            f"the responses have {controller.horizon} lags, but the horizon is {problem.horizon}"
        )
    return controller


def _nodewise(problem: Problem, candidate: Candidate) -> Controller:
    if fault := Scope.of(problem.system).against("plant"):
        raise InputError(fault)
    network = problem.system.network
    return NodewiseController.of(
        network, candidate.realisation, problem.locality, candidate.coefficients
    )


def _filter(problem: Problem, candidate: Candidate) -> Controller:
    given, taps = np.asarray(candidate.coefficients, dtype=float), problem.basis.shape[1]
    system, realisation, coefficients = problem.system, candidate.realisation, as_matrices(given)
    node = (
        realisation.internal(system.network).width + system.network.inputs.width,
        realisation.broadcast(system.network).width,
    )
    if (
        coefficients.shape[1:] != (taps, *node)
        or not 1 <= len(coefficients) <= problem.longest_response
    ):
        wanted = (2, problem.horizon, taps) if node == (2, 1) else (problem.horizon, taps, *node)
        raise Unsolved(f"the coefficients have shape {given.shape}, not {wanted}")
    if not np.all(np.abs(coefficients) < 1e100):
        raise Unsolved("the coefficients are not finite")
    if realisation == RESPONSES:
        coefficients = without_round_off(coefficients)
    found = FilterController.of(
        system,
        realisation,
        delay=problem.delay,
        basis=problem.polynomials,
        coefficients=coefficients,
    )
    used = Settings(taps=taps, horizon=found.horizon, leading_tap=found.leading_tap)
    if realisation == RESPONSES:  # any other controller has no Delta to measure
        used = replace(used, norm=problem.norm)
    if fault := Scope.of(system).against("filters", used):
        raise InputError(fault)
    return found
