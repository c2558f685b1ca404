"""From a system and a method's name to a judged design."""

import os
from collections.abc import Mapping
from typing import Any

from gss_methods import options
from gss_methods.errors import Infeasible, InputError, NoDesign
from gss_methods.evaluation.judge import Design, Status, evaluate
from gss_methods.numerics.copies import private_copy
from gss_methods.problem import Problem
from gss_methods.registry import Method, find_method
from gss_methods.systems.scope import Scope
from gss_methods.systems.system import System


def checked_problem(
    system: System,
    taps: int,
    horizon: int,
    gamma: float | str,
    norm: str,
    leading_tap: str,
    solver: str,
) -> Problem:
    if not isinstance(system, System):
        raise InputError(
            "system must be a System, from System.from_matrices, from_filters or from_plant, "
            f"not {type(system).__name__}"
        )
    problem = Problem(
        system,
        options.check_count("taps", taps, options.MAX_NODES),
        options.check_count("horizon", horizon, options.MAX_HORIZON),
        options.check_gamma(gamma),
        options.check_choice("norm", norm, options.NORMS),
        options.check_choice("leading_tap", leading_tap, options.LEADING_TAPS),
        options.check_choice("solver", solver, options.SOLVERS),
    )
    if problem.taps > system.nodes:
        raise InputError(f"taps = {taps} is more than the system's {system.nodes} nodes")
    options.check_unknowns(problem.taps, problem.horizon)
    return problem


def obstacle(method: Method, scope: Scope, settings: Mapping[str, Any]) -> str:
    """Why a method does not apply to a plant at these settings, or nothing if it does."""
    declared = method.declared()
    read = {
        axis: settings[axis] for axis in ("taps", "horizon", "leading_tap") if axis in declared.axes
    }
    return scope.against(declared.needs, norm=settings["norm"], **read)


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
) -> Design:
    """Design a controller that reaches `taps` - 1 hops a step.

    `method` is a built-in name or the path of a method file. `gamma` bounds the `norm` of
    Delta, and may be "auto". A solve that fails is a status, not an exception. A method that
    does not apply to the system raises InputError.
    """
    problem = checked_problem(system, taps, horizon, gamma, norm, leading_tap, solver)
    found = find_method(method)
    if fault := obstacle(found, Scope.of(system), vars(problem)):
        raise InputError(f"{found.name} does not apply: {fault}")
    if found.declared().needs in ("filters", "optimum"):
        system.blocks.riccati  # noqa: B018 (found once, on the system, for all its solves)
    design = found.designer()
    try:  # on a copy, so that nothing it does can alter the verdict or a later solve
        candidate = design(private_copy(problem))
    except NoDesign as failure:
        status = Status.INFEASIBLE if isinstance(failure, Infeasible) else Status.UNSOLVED
        return Design(status=status, message=str(failure), iterations=failure.iterations)
    return evaluate(problem, candidate)
