"""Running a method on a system, and evaluating a design or any given controller."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

from numpy.typing import ArrayLike

from gss_methods.arguments.checks import checked_measures
from gss_methods.arguments.limits import SECOND_OPINION_ORDER
from gss_methods.arguments.settings import (
    IMPOSED,
    LeadingTap,
    Norm,
    Settings,
    Solver,
)
from gss_methods.bounds.optimum import ILL_CONDITIONED
from gss_methods.controllers.controller import Controller
from gss_methods.errors import (
    NUMERICAL_FAILURES,
    Infeasible,
    InputError,
    NoDesign,
    numerical_failure,
)
from gss_methods.evaluation import evaluator
from gss_methods.evaluation.answers import controller_of
from gss_methods.evaluation.evaluator import Design, Status
from gss_methods.evaluation.second_opinion import with_second_opinion
from gss_methods.numerics.copies import private_copy
from gss_methods.plugins.parameters import checked_parameters
from gss_methods.plugins.registry import FunctionMethod, Method, find_method
from gss_methods.problem import Candidate, Problem, check_gain_shape, check_system, checked_problem
from gss_methods.systems.checks import checked_matrix
from gss_methods.systems.foreign import plain_gain
from gss_methods.systems.reach import Reach
from gss_methods.systems.scope import Scope
from gss_methods.systems.system import System

CHECKED_ORDERS = range(SECOND_OPINION_ORDER + 1)


def synthesize(
    system: System,
    method: str | os.PathLike[str] | Callable[..., Candidate] = "robust_sls",
    *,
    taps: int,
    horizon: int = 10,
    gamma: float | Literal["auto"] = 0.98,
    norm: Norm = "hinf",
    leading_tap: LeadingTap = "free",
    solver: Solver = "native",
    delay: float = 0.0,
    parameters: Mapping[str, Any] | None = None,
    scenarios: Iterable[System] | None = None,
    seed: int = 0,
    input_limit: float = math.inf,
    loss: float = 0.0,
) -> Design:
    r"""Design a controller that uses nothing from beyond ``taps - 1`` hops, and evaluate it.

    The methods seek the least closed-loop H2 norm. The robust ones work with FIR responses, where

    .. math:: (zI - A) \Phi_x - B \Phi_u = I + \Delta, \qquad \|\Delta\| \le \gamma .

    **The default leading tap, "free", is not local**: it follows the paper, and its controller
    needs a solve across the whole network at each step. Take "scalar" for one that runs on messages
    alone.

    Parameters
    ----------
    system : System
        The plant.
    method : str, path or callable, default "robust_sls"
        A built-in method's name, the path of a method file, or a function ``design(problem)``. A
        function is taken to read every setting, and to take sensors. With sensors, the built-in
        choices are "local_lqg", "filter_lqg", "sparse_gain" and "pruned_gain".
    taps : int
        F, from 1 to N.
    horizon : int, default 10
        n, the length of the FIR responses, up to 200.
    gamma : float or "auto", default 0.98
        The bound on the norm of Delta, strictly between 0 and 1. "auto" searches for the best.
    norm : {"hinf", "l1"}, default "hinf"
        The norm of Delta.
    leading_tap : {"free", "scalar", "identity"}, default "free"
        What the first coefficient of the state response may be: any filter, the same matrix at
        every node, or I.
    solver : {"native", "clarabel", "scs", "mosek"}, default "native"
        For the convex methods. All but the first go through CVXPY.
    delay : float, default 0
        The steps that a message takes over one hop. It may be a fraction.
    parameters : dict, optional
        Values for the keyword arguments of your own method, or of "pruned_gain" or "gnn".
    scenarios : list of System, optional
        Other plants with the same sizes, step and nodes, in any order. They are for "sparse_gain",
        "pruned_gain", "local_lqg" and "filter_lqg", which then minimise the mean of the squared
        costs over the system and these. The controller runs on the system's graph, and is stable
        only if it is so on all.
    seed : int, default 0
        The seed of ``problem.rng``, for a method that draws random numbers.
    input_limit : float, default inf
        Each input is clipped to this size, and the design is evaluated so, by simulation. Only a
        method that has "input_limit" among its AXES, as "gnn" has, designs for it.
    loss : float, default 0
        The probability that a packet is lost, under which the design is evaluated. Only a method
        that has "loss" among its AXES designs for it, as "sparse_gain", "pruned_gain" and
        "local_lqg" do. It needs a strictly local linear controller, and no delay or input limit.

    Returns
    -------
    Design
        A solve that fails is a status, and not an exception.

    Raises
    ------
    InputError
        If an argument is bad, or the method does not apply to the system.

    Examples
    --------
    >>> system = System.from_plant(nx.path_graph(3), np.diag([1.1, 0.9, 1.2]), np.eye(3))
    >>> design = synthesize(system, "sparse_gain", taps=1)
    >>> print(design.status, round(design.cost, 3))
    stable 2.283
    >>> weak = System.from_plant(nx.path_graph(3), np.diag([1.1, 0.9, 1.2]), np.eye(3) / 4)
    >>> print(evaluate(weak, design.controller).status)
    unstable
    >>> print(synthesize(system, "sparse_gain", taps=1, scenarios=[weak]).status)
    stable
    """
    settings = Settings.checked(locals())  # it picks the settings from among the arguments
    problem = checked_problem(system, settings, () if scenarios is None else scenarios, seed)
    found = FunctionMethod(method) if callable(method) else find_method(method)
    return solve(problem, found, parameters)


def solve(
    problem: Problem, method: Method | FunctionMethod, parameters: Mapping[str, Any] | None = None
) -> Design:
    """Do what `synthesize` does, for a problem that has been checked already."""
    system, declared = problem.system, method.declared()
    values = checked_parameters(method.name, declared.parameters, parameters or {})
    _check_applies(method, problem)
    # The Riccati equations are solved once, on the system, for all its solves.
    if declared.needs not in (None, "plant"):
        if not system.blocks.solved and declared.needs == "filters":
            return Design(status=Status.UNSOLVED, message=ILL_CONDITIONED)
        # Only now is it certain whether a large plant has modes.
        _check_applies(method, problem, with_blocks=True)
    designer, failures = method.designer(), NUMERICAL_FAILURES if method.built_in else ()
    copy = private_copy(problem)  # so that nothing it does can alter the result or a later solve
    copy = replace(copy, **{k: usual for k, usual in IMPOSED.items() if k not in declared.axes})
    try:
        candidate = designer(copy, **values)
    except NoDesign as failure:
        status = Status.INFEASIBLE if isinstance(failure, Infeasible) else Status.UNSOLVED
        design = Design(status=status, message=str(failure), iterations=failure.iterations)
    except InputError:
        raise
    except failures as failure:
        design = Design(status=Status.UNSOLVED, message=numerical_failure(failure))
    else:
        design = with_second_opinion(system, evaluator.evaluate(problem, candidate), CHECKED_ORDERS)
    design = replace(design, recorded=checked_measures(copy.recorded, "recorded values"))
    return on_scenarios(design, problem.scenarios, problem)


def obstacle(method: Method | FunctionMethod, problem: Problem, with_blocks: bool = False) -> str:
    """Say why a method does not apply to a problem. The text is empty if it does apply."""
    scope = Scope.of(problem.system, with_blocks)
    return method.declared().obstacle(scope, problem, len(problem.scenarios))


def _check_applies(
    method: Method | FunctionMethod, problem: Problem, with_blocks: bool = False
) -> None:
    if fault := obstacle(method, problem, with_blocks):
        raise InputError(f"{method.name} does not apply: {fault}")


def on_scenarios(design: Design, scenarios: Sequence[System], settings: Settings) -> Design:
    """Return the design with its cost on each scenario. If it fails on one, it has failed."""
    if not (controller := design.controller):
        return replace(design, scenario_costs=(math.inf,) * len(scenarios))
    others = [evaluated(scenario, controller, settings) for scenario in scenarios]
    design = replace(design, scenario_costs=tuple(other.cost for other in others))
    failed = [k for k, other in enumerate(others) if not other.status.has_cost]
    if design.status == Status.SIMULATED:  # a caveat on a scenario is one on the design
        caveats = (own.message for own in [design, *others] if own.message)
        design = replace(design, message=next(caveats, ""))
    if not design.status.has_cost or not failed:
        return design
    first = min(failed, key=lambda k: others[k].status == Status.UNSOLVED)
    return replace(
        design,
        status=others[first].status,
        message=f"it fails on {len(failed)} of {len(others)} scenarios; on scenario {first}, "
        + others[first].message,
        certified=False,
        cost=math.inf,
        bound=math.inf,
        controller=others[first].controller,
    )


def evaluate(
    system: System,
    controller: Controller | ArrayLike,
    *,
    norm: Norm = "hinf",
    input_limit: float = math.inf,
    loss: float = 0.0,
) -> Design:
    """Find the status and cost of any controller on any plant of the same sizes.

    The controller runs unchanged, on its own graph and with its own delay. Nodes are matched by
    their names, and states, inputs and sensors by their nodes. Another step or other names give a
    warning. A plain gain may be sparse, and gets one more tap than the hops that it spans.

    A loop that does not split by mode is "unsolved" above an order of 3,000, unless it is node-wise
    on exact states.

    A loop with a policy or an input limit is simulated, on a plant of up to 2,000 states. It is
    then "simulated" or "diverged", and never "stable". All simulations on a plant have the same
    noise.

    Parameters
    ----------
    system : System
        The plant.
    controller : Controller or array_like
        A controller, or a plain gain K of shape (inputs, outputs), with u = Ky.
    norm : {"hinf", "l1"}, default "hinf"
        The norm in which Delta is measured.
    input_limit : float, default inf
        Each input is clipped to [-input_limit, input_limit]. The controller is not told of that,
        and the cost is that of the inputs as they are applied.
    loss : float, default 0
        The probability that a packet is lost, which is all that one link carries one way in one
        round. Its receiver takes its numbers as zero. The cost is exact, and "stable" means stable
        in the mean square. It needs a strictly local linear controller with no delay, no input
        limit, and a loop whose order is at most 1,000.

    Returns
    -------
    Design

    Examples
    --------
    >>> system = System.from_plant(nx.path_graph(2), np.eye(2), np.eye(2))
    >>> evaluate(system, -np.eye(2))
    Design(stable, certified, cost=2, pole_radius=0)
    >>> print(evaluate(system, -np.eye(2), input_limit=1).status)
    simulated
    """
    controller = as_controller(system, controller)
    conditions = {"input_limit": input_limit, "loss": loss}
    settings = Settings.checked({"taps": controller.taps, "norm": norm} | conditions)
    return evaluated(controller.matching(system), controller, settings)


def evaluated(system: System, controller: Controller, settings: Settings) -> Design:
    """Do what `evaluate` does, for a plant that is in the controller's order already."""
    design = evaluator.evaluate_controller(system, controller, settings)
    return with_second_opinion(system, design, CHECKED_ORDERS)


def as_controller(system: System, given: Controller | ArrayLike) -> Controller:
    """Return a controller as it is, or a plain gain as a node-wise one with just enough taps."""
    check_system(system)
    if isinstance(given, Controller):
        return given
    if not isinstance(given, list | tuple) and not hasattr(given, "shape"):
        raise InputError(
            "controller must be a Controller, such as design.controller or Controller.load(path), "
            f"or a gain matrix, not {type(given).__name__}"
        )
    K, network = checked_matrix("K", plain_gain(given, system.network)), system.network
    check_gain_shape(system, K)
    rows, columns = K.nonzero()
    ends = network.outputs.of[columns], network.inputs.of[rows]
    reach = Reach.spanning(network.shift, *ends)
    if (apart := (pairs := reach.find(*ends)) < 0).any():
        raise InputError(
            f"K[{rows[apart][0]}, {columns[apart][0]}] is not 0, but no path of links leads from "
            "the node of that output to the node of that input"
        )
    taps = 1 + int(reach.hops[pairs].max(initial=0))
    problem = checked_problem(system, Settings(taps=taps, horizon=1))
    return controller_of(problem, problem.gain(K))
