"""The one evaluator of every design. It looks at the controller, never at a solver's status."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Any

import numpy as np

from gss_methods.arguments.settings import IMPOSED, Settings
from gss_methods.controllers.controller import Controller
from gss_methods.controllers.linear import LinearController
from gss_methods.controllers.policy import Policy
from gss_methods.errors import CannotEvaluate, Diverged, InputError, Unsolved, numerical_failure
from gss_methods.evaluation.answers import controller_of, polynomials_of
from gss_methods.evaluation.locality import WatchedStep
from gss_methods.evaluation.lossy import measure_under_loss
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
        Every closed-loop pole is inside the unit circle, on the plant as given. Under a loss, the
        loop is proved to be stable in the mean square.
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
        more than 600 states. Under a loss, it is an upper bound, which may be loose, on the factor
        by which the state's root mean square decays in a step. It is NaN for an unstable loop.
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
    loss : float
        The probability with which each packet was lost when it was evaluated.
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
    loss: float = 0.0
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
        if self.loss:
            return f"Design(stable in the mean square, cost={cost}, loss={self.loss:g})"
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
    """Find the status and cost of a controller, in the norm and the conditions of `settings`.

    A linear loop is measured, by its poles or under a loss, and any other is simulated. `basis` is
    as for `measure`, and `gamma` is a bound on the norm of Delta that its method has promised.
    """
    if fault := Scope.of(system).against_conditions(settings):
        raise InputError(fault)
    if settings.loss and (fault := controller.against_loss()):
        raise CannotEvaluate(fault)
    try:
        if settings.input_limit < np.inf or not isinstance(controller, LinearController):
            design = _simulated(system, controller, settings.input_limit)
        elif settings.loss:
            found = measure_under_loss(system, controller, settings.loss)
            design = _design(controller, found, is_sampled=False)
        else:
            found = _within_gamma(measure(system, controller, settings.norm, basis), gamma)
            design = _design(controller, found, is_sampled=bool(system.interval))
    except np.linalg.LinAlgError as failure:
        design = Design(status=Status.UNSOLVED, message=numerical_failure(failure))
    except Unsolved as failure:
        design = Design(status=Status.UNSOLVED, message=str(failure))
    return replace(design, **conditions_of(settings))


def conditions_of(source: Settings | Design) -> dict[str, Any]:
    """Return the conditions that the evaluator imposes, as the arguments of `evaluate`."""
    return {name: getattr(source, name) for name in IMPOSED}


def _within_gamma(found: Measurement, gamma: float | None) -> Measurement:
    if not (gamma and found.constrained_norm > gamma + GAMMA_SLACK):
        return found
    return replace(
        found,
        unproven=f"the solver's answer has a measured norm of {found.constrained_norm:.8g}, "
        f"above gamma = {gamma:g}",
    )


def _simulated(system: System, controller: Controller, input_limit: float) -> Design:
    if fault := Scope.of(system).against_simulation():
        raise InputError(fault)
    step = WatchedStep(controller) if isinstance(controller, Policy) else controller.stepper()
    design = Design(status=Status.DIVERGED, estimated=True, controller=controller)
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


def _design(controller: Controller, found: Measurement, is_sampled: bool) -> Design:
    """Turn a measurement into a design: its status, and then its cost and bound.

    `is_sampled` says that it was measured at the sample points of an interval.
    """
    design = Design(
        status=Status.UNSOLVED,
        message=found.note,
        pole_radius=found.pole_radius,
        nominal_cost=found.nominal_cost,
        delta_norm=found.delta_norm,
        leading_tap_condition=found.leading_tap_condition,
        estimated=is_sampled or bool(found.cost_error),
    )
    if found.unproven:
        return replace(design, message=found.unproven)
    if found.in_mean_square is False:
        return replace(design, status=Status.UNSTABLE, controller=controller)
    if not (found.in_mean_square or found.poles_inside):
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
