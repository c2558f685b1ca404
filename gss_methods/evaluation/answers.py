"""Building the controller that a method's answer describes, if that keeps to its problem."""

from dataclasses import replace

import numpy as np

from gss_methods.arguments.settings import Settings
from gss_methods.controllers.controller import Controller
from gss_methods.controllers.filter import FilterController, without_round_off
from gss_methods.controllers.linear import LinearController
from gss_methods.controllers.nodewise import NodewiseController, SparseResponses
from gss_methods.controllers.policy import Policy, PolicyParts
from gss_methods.controllers.realisation import RESPONSES
from gss_methods.errors import InputError, Unsolved
from gss_methods.evaluation.locality import faults_as_unsolved
from gss_methods.numerics.filters import Basis
from gss_methods.problem import Candidate, Problem, as_matrices
from gss_methods.systems.scope import Scope

NOT_A_CANDIDATE = (
    "not a Candidate; return problem.gain(K), problem.filter(H), problem.memory(A_K, B_K, C_K, D), "
    "problem.nodewise(state, input), problem.project(state, input) or "
    "problem.policy(build, weights)"
)


def controller_of(problem: Problem, candidate: Candidate) -> Controller:
    """Build the controller that a method's answer describes.

    Raises Unsolved if the answer is not a valid controller for the problem, and InputError if the
    problem is beyond the limits for that kind of controller.
    """
    if not isinstance(candidate, Candidate):
        raise Unsolved(f"the method returned {type(candidate).__name__}, {NOT_A_CANDIDATE}")
    if isinstance(candidate.coefficients, PolicyParts):
        with faults_as_unsolved():
            return Policy.of(problem.system, problem.taps, candidate.coefficients)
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


def polynomials_of(problem: Problem, candidate: Candidate) -> Basis | None:
    """Return the polynomials that an answer is written in, or None if it is not a filter."""
    if isinstance(candidate.coefficients, PolicyParts | SparseResponses):
        return None
    return candidate.polynomials or problem.polynomials


def _nodewise(problem: Problem, candidate: Candidate) -> LinearController:
    if fault := Scope.of(problem.system).against("plant"):
        raise InputError(fault)
    network = problem.system.network
    return NodewiseController.of(
        network, candidate.realisation, problem.locality, candidate.coefficients
    )


def _filter(problem: Problem, candidate: Candidate) -> LinearController:
    basis = polynomials_of(problem, candidate)
    assert basis
    given, taps = np.asarray(candidate.coefficients, dtype=float), basis.taps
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
        basis=basis,
        coefficients=coefficients,
    )
    used = Settings(taps=taps, horizon=found.horizon, leading_tap=found.leading_tap)
    if realisation == RESPONSES:  # any other controller has no Delta to measure
        used = replace(used, norm=problem.norm)
    if fault := Scope.of(system).against("filters", used):
        raise InputError(fault)
    return found
