"""The centralised optimum and the paper's theorems, as functions."""

from dataclasses import dataclass

import numpy as np

from gss_methods.controllers.filter import Controller
from gss_methods.errors import InputError
from gss_methods.numerics.arrays import Floats
from gss_methods.numerics.filters import Basis, by_mode
from gss_methods.numerics.polynomials import closed_loop, peak_gain, residual
from gss_methods.options import AUTO, check_count
from gss_methods.solvers.convex import hinf, l1
from gss_methods.solvers.program import Program
from gss_methods.synthesis import checked_problem
from gss_methods.systems.optimum import optimal_cost, optimal_gain, optimal_response
from gss_methods.systems.system import System

__all__ = [
    "Suboptimality",
    "monomial_taps",
    "optimal_cost",
    "optimal_gain",
    "optimal_gain_taps",
    "optimal_response",
    "smallest_gamma",
    "suboptimality",
]

MONOMIAL_TOLERANCE = 1e-6
"""Relative error at which monomial taps no longer stand for their filter."""


def smallest_gamma(
    system: System,
    *,
    taps: int,
    horizon: int = 10,
    norm: str = "hinf",
    leading_tap: str = "free",
) -> float:
    """The least norm of Delta over filters of `taps` taps, as measured on the best one found.

    The robust methods are feasible for every larger gamma. A value of 1 or more means that
    they are feasible for none.
    """
    problem = checked_problem(system, taps, horizon, AUTO, norm, leading_tap, "native")
    constraint = hinf.CONSTRAINT if norm == "hinf" else l1.CONSTRAINT
    return constraint.least_norm(Program.least_cost(problem))


def monomial_taps(controller: Controller) -> tuple[Floats, Floats]:
    """The paper's taps, each (n, F): Phi_x[t + 1] is the sum over k of x[t, k] S^k."""
    spectrum = np.linalg.eigvalsh(controller.shift.dense())
    taps = _in_monomials(controller.basis, controller.coefficients, spectrum)
    return taps[0], taps[1]


def optimal_gain_taps(system: System) -> Floats:
    """h with K = sum of h[k] S^k for the optimal gain: one tap for each distinct eigenvalue."""
    return _interpolate(system, optimal_gain(system)[:, None])[0]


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
    optimum = optimal_response(system, horizon)
    head = _interpolate(system, optimum)[..., :taps]
    truncated = by_mode(np.vander(system.spectrum, head.shape[-1], increasing=True), head)
    # This is the tail's own Delta, plus what a mode that no input reaches leaves at the horizon.
    delta = -residual(closed_loop(system.a, system.b, truncated))
    norm, tail = peak_gain(delta), optimum - truncated
    weights = np.stack([system.q, system.r])[..., None]
    whole, rest = (float(np.sqrt(np.sum(weights * r**2))) for r in (optimum, tail))
    bound = (whole + rest) / (1 - norm) if norm < 1 else np.inf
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
