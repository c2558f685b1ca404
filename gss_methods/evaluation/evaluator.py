"""The one evaluator of every design. It looks at the controller, never at a solver's status."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from enum import StrEnum

import numpy as np

from gss_methods.arguments.settings import Settings
from gss_methods.controllers.controller import Controller
from gss_methods.controllers.linear import LinearController
from gss_methods.controllers.policy import Policy
from gss_methods.errors import Diverged, InputError, Unsolved, numerical_failure
from gss_methods.evaluation.answers import controller_of, polynomials_of
from gss_methods.evaluation.locality import WatchedStep
from gss_methods.evaluation.measurement import STABILITY_MARGIN, Measurement
from gss_methods.evaluation.routes import measure
from gss_methods.evaluation.simulated import simulated_cost
from gss_methods.numerics.filters import Basis
from gss_methods.numerics.poles import spectral_radii
from gss_methods.problem import Candidate, Problem
from gss_methods.systems.scope import Scope
from gss_methods.systems.system import System

GAMMA_SLACK = 1e-6
"""The most by which a measured norm may exceed the gamma that its method imposed."""

UNSTABLE_PLANT = (
    "an unstable plant with clipped inputs diverges sooner or later under Gaussian noise. No run "
    "did so, and this is the cost until then"
)
CLEARLY_OUTSIDE = 1 + 1e-4
"""The radius from which a plant's pole is unstable, and not an integrator moved by round-off."""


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
    SIMULATED
        The loop is not linear, as it has a policy or an input limit. Its simulation settled, and
        gave a cost. That does not prove it stable.
    DIVERGED
        Such a loop kept growing in its simulation, or was not finite.
    """

    STABLE = "stable"
    UNSTABLE = "unstable"
    INFEASIBLE = "infeasible"
    UNSOLVED = "unsolved"
    SIMULATED = "simulated"
    DIVERGED = "diverged"

    @property
    def has_cost(self) -> bool:
        """Whether a design with this status has a finite cost, as it is stable or simulated."""
        return self in (Status.STABLE, Status.SIMULATED)


@dataclass(frozen=True, kw_only=True)
class Design:
    """The outcome of one solve. A figure that could not be measured is NaN.

    Attributes
    ----------
    status : Status
        Whether there is a controller, and whether it is stable or has a simulated cost.
    message : str
        Why the design has no cost, or a caveat on one that has.
    certified : bool
        Whether it is stable and the measured norm of Delta is below 1.
    cost : float
        The closed-loop H2 norm, which is the root of the mean stage cost. It is infinite unless
        the design is stable or simulated.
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
        How far off `cost` may then be. For a simulation that is four standard errors.
    input_limit : float
        The size to which the inputs were clipped when it was evaluated, or infinity.
    recorded : dict of str to float
        What the method passed to `Problem.record`.
    scenario_costs : tuple of float
        The cost on each scenario, in order. It is infinite where the loop has none.
    controller : Controller or None
        An unstable or diverged design has one too, for study.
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
    input_limit: float = np.inf
    recorded: dict[str, float] = field(default_factory=dict, hash=False)
    scenario_costs: tuple[float, ...] = ()
    controller: Controller | None = None

    def __repr__(self) -> str:
        if not self.status.has_cost:
            return f"Design({self.status}: {self.message})"
        cost = f"{self.cost:.6g}"
        if self.cost_error:
            cost += f" ± {self.cost_error:.2g}"
        if self.status == Status.SIMULATED:
            return f"Design(simulated, cost={cost}{f': {self.message}' if self.message else ''})"
        status = "stable, certified" if self.certified else "stable"
        return f"Design({status}, cost={cost}, pole_radius={self.pole_radius:.6g})"


def evaluate(problem: Problem, candidate: Candidate) -> Design:
    """Find the status and cost of a method's answer, and check that it keeps to its problem."""
    try:
        controller = controller_of(problem, candidate)
    except Unsolved as fault:
        return Design(status=Status.UNSOLVED, message=str(fault))
    design = evaluate_controller(
        problem.system,
        controller,
        problem,
        basis=polynomials_of(problem, candidate),
        gamma=candidate.gamma if candidate.within_gamma else None,
    )
    return replace(design, gamma=candidate.gamma, iterations=int(candidate.iterations))


def evaluate_controller(
    system: System,
    controller: Controller,
    settings: Settings,
    basis: Basis | None = None,
    gamma: float | None = None,
) -> Design:
    """Find the status and cost of a controller, in the norm and under the limit of `settings`.

    A linear loop is measured by its poles, and any other is simulated. `basis` is as for `measure`,
    and `gamma` is a bound on the norm of Delta that the controller's method has promised.
    """
    try:
        if settings.input_limit < np.inf or not isinstance(controller, LinearController):
            return _simulated(system, controller, settings.input_limit)
        found = measure(system, controller, settings.norm, basis)
    except np.linalg.LinAlgError as failure:
        return Design(status=Status.UNSOLVED, message=numerical_failure(failure))
    except Unsolved as fault:
        return Design(status=Status.UNSOLVED, message=str(fault))
    if gamma and found.constrained_norm > gamma + GAMMA_SLACK:
        found = replace(
            found,
            unproven=f"the solver's answer has a measured norm of {found.constrained_norm:.8g}, "
            f"above gamma = {gamma:g}",
        )
    return _design(system, controller, found)


def _simulated(system: System, controller: Controller, input_limit: float) -> Design:
    if fault := Scope.of(system).against_simulation():
        raise InputError(fault)
    step = WatchedStep(controller) if isinstance(controller, Policy) else controller.stepper()
    design = Design(
        status=Status.DIVERGED, estimated=True, input_limit=input_limit, controller=controller
    )
    try:
        cost, error = simulated_cost(system, step, controller.memory_shape, input_limit)
    except Diverged as cause:
        return replace(design, message=str(cause))
    message = clipping_caveat(system, input_limit)
    return replace(design, status=Status.SIMULATED, message=message, cost=cost, cost_error=error)


def clipping_caveat(system: System, input_limit: float) -> str:
    """Return what must be said of a cost that is simulated under this limit, or "" if nothing."""
    if input_limit == np.inf or not system.given.ready:
        return ""
    return UNSTABLE_PLANT if spectral_radii(system.reference.A).max() > CLEARLY_OUTSIDE else ""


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
