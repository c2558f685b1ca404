"""From a system and a method's name to a judged design."""

import os
from collections.abc import Mapping
from typing import Any

from gss_methods import options
from gss_methods.controllers.controller import Controller
from gss_methods.errors import Infeasible, InputError, NoDesign
from gss_methods.evaluation import judge
from gss_methods.evaluation.judge import Design, Status
from gss_methods.numerics.copies import private_copy
from gss_methods.problem import Problem
from gss_methods.registry import Method, find_method
from gss_methods.systems.optimum import ILL_CONDITIONED
from gss_methods.systems.scope import Scope
from gss_methods.systems.system import System


def _check_system(system: object) -> None:
    if not isinstance(system, System):
        raise InputError(
            "system must be a System, from System.from_matrices, from_filters or from_plant, "
            f"not {type(system).__name__}"
        )


def checked_problem(
    system: System,
    taps: int,
    horizon: int,
    gamma: float | str,
    norm: str,
    leading_tap: str,
    solver: str,
    delay: float = 0.0,
) -> Problem:
    _check_system(system)
    problem = Problem(
        system,
        options.check_count("taps", taps, options.MAX_NODES),
        options.check_count("horizon", horizon, options.MAX_HORIZON),
        options.check_gamma(gamma),
        options.check_choice("norm", norm, options.NORMS),
        options.check_choice("leading_tap", leading_tap, options.LEADING_TAPS),
        options.check_choice("solver", solver, options.SOLVERS),
        options.check_delay(delay),
    )
    if problem.taps > system.nodes:
        raise InputError(f"taps = {taps} is more than the system's {system.nodes} nodes")
    options.check_unknowns(problem.taps, problem.horizon)
    return problem


def obstacle(method: Method, scope: Scope, settings: Mapping[str, Any]) -> str:
    """Why a method does not apply to a plant at these settings, or nothing if it does."""
    return method.declared().obstacle(scope, settings)


def synthesize(
    system: System,
    method: str | os.PathLike[str] = "robust_sls",
    *,
    taps: int,
    horizon: int = 10,
    gamma: float | str = 0.98,
    norm: str = "hinf",
    leading_tap: str = "free",
    solver: str = "native",
    delay: float = 0.0,
) -> Design:
    """Design a controller that reaches `taps` - 1 hops, each of which takes `delay` steps.

    `method` is a built-in name or the path of a method file. `gamma` bounds the `norm` of
    Delta, and may be "auto". A solve that fails is a status, not an exception. A method that
    does not apply to the system raises InputError.
    """
    problem = checked_problem(system, taps, horizon, gamma, norm, leading_tap, solver, delay)
    found = find_method(method)
    if fault := obstacle(found, Scope.of(system), vars(problem)):
        raise InputError(f"{found.name} does not apply: {fault}")
    # The optimum is found once, on the system, for all its solves.
    if found.declared().needs not in (None, "plant") and not system.blocks.solved:
        return Design(status=Status.UNSOLVED, message=ILL_CONDITIONED)
    design = found.designer()
    try:  # on a copy, so that nothing it does can alter the verdict or a later solve
        candidate = design(private_copy(problem))
    except NoDesign as failure:
        status = Status.INFEASIBLE if isinstance(failure, Infeasible) else Status.UNSOLVED
        return Design(status=status, message=str(failure), iterations=failure.iterations)
    return judge.evaluate(problem, candidate)


def evaluate(system: System, controller: Controller, *, norm: str = "hinf") -> Design:
    """Judge any controller on any plant of the same sizes, such as one with a line out.

    The controller runs unchanged: on its own graph, and with its own delay.
    """
    _check_system(system)
    if not isinstance(controller, Controller):
        raise InputError(
            "controller must be a Controller, such as design.controller or Controller.load(path), "
            f"not {type(controller).__name__}"
        )
    return judge.evaluate_controller(
        system, controller, options.check_choice("norm", norm, options.NORMS)
    )
