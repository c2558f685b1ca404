"""From a system and a method's name to an evaluated design."""

import os
from collections.abc import Mapping
from typing import Any

from gss_methods import options
from gss_methods.controllers.controller import Controller
from gss_methods.controllers.matching import matched
from gss_methods.errors import (
    NUMERICAL_FAILURES,
    Infeasible,
    InputError,
    NoDesign,
    numerical_failure,
)
from gss_methods.evaluation import evaluator
from gss_methods.evaluation.evaluator import Design, Status
from gss_methods.evaluation.second_opinion import with_second_opinion
from gss_methods.numerics.copies import private_copy
from gss_methods.problem import Problem
from gss_methods.registry import Method, find_method
from gss_methods.systems.optimum import ILL_CONDITIONED
from gss_methods.systems.scope import Scope
from gss_methods.systems.system import System

CHECKED_ORDERS = range(options.SECOND_OPINION_ORDER + 1)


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
    needs = found.declared().needs
    _check_applies(found, problem)
    # The Riccati equations are solved once, on the system, for all its solves.
    if needs not in (None, "plant"):
        if not system.blocks.solved and needs == "filters":
            return Design(status=Status.UNSOLVED, message=ILL_CONDITIONED)
        _check_applies(found, problem)  # only now is it certain whether a large plant has modes
    design, failures = found.designer(), NUMERICAL_FAILURES if found.built_in else ()
    try:  # on a copy, so that nothing it does can alter the result or a later solve
        candidate = design(private_copy(problem))
    except NoDesign as failure:
        status = Status.INFEASIBLE if isinstance(failure, Infeasible) else Status.UNSOLVED
        return Design(status=status, message=str(failure), iterations=failure.iterations)
    except InputError:
        raise
    except failures as failure:
        return Design(status=Status.UNSOLVED, message=numerical_failure(failure))
    return with_second_opinion(system, evaluator.evaluate(problem, candidate), CHECKED_ORDERS)


def _check_applies(method: Method, problem: Problem) -> None:
    if fault := obstacle(method, Scope.of(problem.system), vars(problem)):
        raise InputError(f"{method.name} does not apply: {fault}")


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
    options.check_choice("norm", norm, options.NORMS)
    system = matched(system, controller)
    design = evaluator.evaluate_controller(system, controller, norm)
    return with_second_opinion(system, design, CHECKED_ORDERS)
