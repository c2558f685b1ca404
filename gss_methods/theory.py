"""The centralised optimum and the paper's theorems, as functions."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from gss_methods.controllers.controller import Controller
from gss_methods.controllers.filter import FilterController
from gss_methods.controllers.matching import matched
from gss_methods.controllers.realisation import RESPONSES
from gss_methods.errors import InputError
from gss_methods.evaluation.evaluator import Status
from gss_methods.evaluation.margin import margin_of_stable_loop
from gss_methods.numerics.arrays import Floats
from gss_methods.numerics.chebyshev import angles, points
from gss_methods.numerics.filters import Basis, by_mode
from gss_methods.numerics.polynomials import closed_loop, peak_gain, residual
from gss_methods.options import (
    AUTO,
    MAX_HORIZON,
    LeadingTap,
    Norm,
    check_choice,
    check_count,
    check_delay,
)
from gss_methods.registry import find_method
from gss_methods.solvers.convex.dispatch import least_norm
from gss_methods.solvers.program import Program
from gss_methods.synthesis import as_controller, checked_problem, evaluate, obstacle
from gss_methods.systems import floors, optimum
from gss_methods.systems.modes import WithEigenvectors
from gss_methods.systems.reach import Locality
from gss_methods.systems.scope import Scope
from gss_methods.systems.system import System

__all__ = [
    "Suboptimality",
    "cost_floor",
    "disk_margin",
    "monomial_taps",
    "optimal_cost",
    "optimal_cost_error",
    "optimal_gain",
    "optimal_gain_taps",
    "optimal_response",
    "smallest_gamma",
    "suboptimality",
]

MONOMIAL_TOLERANCE = 1e-6
"""Relative error at which monomial taps no longer stand for their filter."""


def optimal_cost(system: System) -> float:
    """The least H2 norm of any controller: the square root of the LQR cost, or of the LQG cost.

    It is an estimate on a spectral interval, and NaN where it cannot be found. It has no delay.
    """
    return optimum.optimal_cost(system, eager=True)[0]


def optimal_cost_error(system: System) -> float:
    """How far `optimal_cost` may be off: 0 unless it is an estimate."""
    return optimum.optimal_cost(system, eager=True)[1]


def optimal_gain(system: System) -> Floats:
    """The optimal static gain K, with u = Kx: (inputs, states), or (N,) by scalar mode."""
    blocks, network = _solved(system), system.network
    return blocks.as_gain(blocks.riccati.gain, network)


def optimal_response(system: System, horizon: int) -> Any:
    """The responses of least cost that reach zero in n steps; what cannot is cut short.

    They are Phi_x and Phi_u as `Controller.responses` has them, or (2, N, n) by scalar mode.
    """
    blocks = _solved(system)
    responses = optimum.optimal_response(blocks, check_count("horizon", horizon, MAX_HORIZON))
    return blocks.as_responses(responses, system.network)


def _solved(system: System) -> WithEigenvectors:
    if not system.diagonalised.riccati.solved:
        raise InputError(optimum.ILL_CONDITIONED)
    return system.diagonalised


def cost_floor(
    system: System, taps: int, among: Literal["filters", "any"] = "filters", delay: float = 0.0
) -> float:
    """A cost that no strictly local controller of F taps can beat, whatever its memory.

    `among` is "filters", or "any" to include node-wise controllers. It does not bound a filter
    with a free leading tap. On a spectral interval it is an estimate, and for filters only.
    It is the same for every delay above 0, as then u[k] can use only a node's own y[k].
    """
    locality = Locality(check_count("taps", taps, system.nodes), check_delay(delay))
    if check_choice("among", among, ("filters", "any")) == "any":
        return floors.local_floor(system, locality)
    return floors.filter_floor(system, locality)[0]


def disk_margin(system: System, controller: Controller | ArrayLike) -> float:
    controller = as_controller(system, controller)
    system = matched(system, controller)
    status = evaluate(system, controller).status
    if status != Status.STABLE:
        return 0.0 if status == Status.UNSTABLE else np.nan
    return margin_of_stable_loop(system, controller)


def smallest_gamma(
    system: System,
    *,
    taps: int,
    horizon: int = 10,
    norm: Norm = "hinf",
    leading_tap: LeadingTap = "free",
    delay: float = 0.0,
) -> float:
    """The least norm of Delta over filters of `taps` taps, as measured on the best one found.

    The robust methods are feasible for every larger gamma. A value of 1 or more means that
    they are feasible for none.
    """
    problem = checked_problem(system, taps, horizon, AUTO, norm, leading_tap, "native", delay)
    if fault := obstacle(find_method("robust_sls"), Scope.of(system), vars(problem)):
        raise InputError(fault)
    return least_norm(Program.least_cost(problem))


def monomial_taps(controller: Controller) -> tuple[Floats, Floats]:
    """The paper's taps, each (n, F): Phi_x[t + 1] is the sum over k of x[t, k] S^k.

    With several states or inputs a node they are (n, F, ., d), in kron(S^k, x[t, k]).
    """
    if not isinstance(controller, FilterController):
        raise InputError("a node-wise controller is not a filter of S, and so has no such taps")
    if controller.realisation != RESPONSES:
        raise InputError("a controller with memory has no responses; use state_space()")
    if controller.interval:
        spectrum = points(*controller.interval, angles(len(controller.basis.values)))
    else:
        spectrum = np.linalg.eigvalsh(controller.network.shift.dense())
    taps = _in_monomials(controller.basis, controller.coefficients.transpose(2, 3, 0, 1), spectrum)
    if taps.shape[:2] == (2, 1):
        return taps[0, 0], taps[1, 0]
    x, u = np.split(taps.transpose(2, 3, 0, 1), [taps.shape[1]], axis=2)
    return x, u


def optimal_gain_taps(system: System) -> Floats:
    """h with K = sum of h[k] S^k for the optimal gain: one tap for each distinct eigenvalue."""
    return _interpolate(system, system.scalar_modes.riccati.gain[:, 0])[0]


@dataclass(frozen=True, eq=False)
class Suboptimality:
    """The terms of the paper's suboptimality theorem, for the optimum of a finite horizon.

    `tail` is the (2, N, n) F-tail of that optimum by mode, and `delta` the (N, n + 1) taps of
    its Delta*. If `delta_norm` < 1, robust SLS with the best gamma costs at most `bound`,
    which is (optimal_cost + tail_cost) / (1 - delta_norm). Otherwise `bound` is infinite.
    """

    tail: Floats
    delta: Floats
    delta_norm: float
    optimal_cost: float
    tail_cost: float
    bound: float


def suboptimality(system: System, *, taps: int, horizon: int = 10) -> Suboptimality:
    """Split the optimal response into its first `taps` powers of S and the tail."""
    taps = check_count("taps", taps, system.nodes)
    weights = system.scalar_modes.scalars[2:, :, None]
    best = optimal_response(system, horizon)
    head = _interpolate(system, best)[..., :taps]
    truncated = by_mode(np.vander(system.spectrum, head.shape[-1], increasing=True), head)
    # This is the tail's own Delta, plus what a mode that no input reaches leaves at the horizon.
    delta = -residual(closed_loop(system.a, system.b, truncated))
    norm, tail = peak_gain(delta), best - truncated
    whole, rest = (float(np.sqrt(np.sum(weights * r**2))) for r in (best, tail))
    bound = system.blocks.noise_gain * (whole + rest) / (1 - norm) if norm < 1 else np.inf
    return Suboptimality(tail, delta, norm, whole, rest, bound)


def _interpolate(system: System, modes: Floats) -> Floats:
    """Monomial taps of the filter that takes the values (..., N, n) on the spectrum."""
    basis = Basis.on(system.spectrum, system.nodes)
    coefficients = basis.fit(modes)
    missed = np.abs(by_mode(basis.values, coefficients) - modes).max()
    if missed > MONOMIAL_TOLERANCE * np.abs(modes).max():
        raise InputError(
            "the optimum is not a filter of S: it differs between modes that share an eigenvalue "
            f"of S, by {missed:.3g}"
        )
    return _in_monomials(basis, coefficients, system.spectrum)


def _in_monomials(basis: Basis, coefficients: Floats, spectrum: Floats) -> Floats:
    constant = np.eye(basis.taps)[0]
    with np.errstate(all="ignore"):
        taps = coefficients @ basis.signals(lambda power: np.append(0, power[:-1]), constant)
        meant = by_mode(basis.values, coefficients)
        error = np.abs(by_mode(np.vander(spectrum, basis.taps, increasing=True), taps) - meant)
    if not error.max() <= MONOMIAL_TOLERANCE * np.abs(meant).max():
        raise InputError(
            f"{basis.taps} monomial taps are too badly conditioned on this spectrum: they would "
            f"miss the filter by {error.max():.3g}"
        )
    return taps
