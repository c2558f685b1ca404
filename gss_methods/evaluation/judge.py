"""The one judge of every design. It looks at the coefficients, never at a solver's status."""

from dataclasses import dataclass, field, replace
from enum import StrEnum

import numpy as np

from gss_methods.controllers.filter import Controller, build_controller
from gss_methods.evaluation.rounded import DENSE_ORDER, GivenLoop
from gss_methods.numerics.diagonalise import ROUNDOFF
from gss_methods.numerics.filters import by_mode
from gss_methods.numerics.norms import measure
from gss_methods.numerics.polynomials import (
    closed_loop,
    filtered_energy,
    least_gain,
    residual,
    root_radius,
)
from gss_methods.problem import Candidate, Problem

GAMMA_SLACK = 1e-6
"""How far a measured norm may exceed the gamma that its method imposed."""
STABILITY_MARGIN = 1e-9
"""A pole or a norm closer to 1 than this cannot be told from 1."""


class Status(StrEnum):
    STABLE = "stable"
    UNSTABLE = "unstable"
    INFEASIBLE = "infeasible"
    UNSOLVED = "unsolved"


@dataclass(frozen=True, kw_only=True)
class Design:
    """The outcome of one solve. Costs are H2 norms; what was not measured is NaN.

    `cost` is infinite unless the status is stable, and `bound`, which is
    nominal_cost / (1 - delta_norm), is infinite unless the design is certified.
    `gamma` is the value that the method used or found, or None.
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
    controller: Controller | None = field(default=None, repr=False)


def evaluate(problem: Problem, candidate: Candidate) -> Design:
    """Poles first, then the exact cost, the measured norm of Delta and the cost bound."""
    if fault := _malformed(problem, candidate):
        return Design(status=Status.UNSOLVED, message=fault)
    system, coefficients = problem.system, np.asarray(candidate.coefficients, dtype=float)
    responses = by_mode(problem.basis, coefficients)
    weights = np.stack([system.q, system.r])
    p = closed_loop(system.a, system.b, responses)
    leading = np.abs(p[:, 0])
    design = Design(
        status=Status.UNSOLVED,
        pole_radius=root_radius(p),
        nominal_cost=float(np.sqrt(np.sum(weights[..., None] * responses**2))),
        delta_norm=measure(system.eigenvectors, residual(p), problem.norm),
        leading_tap_condition=float(leading.max() / leading.min()) if leading.all() else np.inf,
        gamma=candidate.gamma,
        iterations=int(candidate.iterations),
    )
    if candidate.within_gamma and design.delta_norm > (candidate.gamma or np.inf) + GAMMA_SLACK:
        return replace(
            design,
            message=f"the solver's answer has a measured norm of {design.delta_norm:.8g}, "
            f"above gamma = {candidate.gamma:g}",
        )
    if design.pole_radius < 1 - STABILITY_MARGIN:
        energy = np.sum(weights * filtered_energy(responses, p))
        design = replace(design, cost=float(np.sqrt(energy)))

    if system.given:
        loop = GivenLoop.of(system, system.given, problem.polynomials, coefficients)
        design, decided = _on_given_matrices(design, loop, problem.norm, least_gain(p))
        if not decided:
            return design

    # The modes stand for A and B only up to round-off, and huge responses magnify that.
    gains = np.abs([system.a, system.b]).max(axis=1)
    noise = ROUNDOFF * float(gains @ np.abs(responses).sum(axis=2).max(axis=1))
    if design.pole_radius >= 1 - STABILITY_MARGIN:
        message = f"a closed-loop pole has radius {design.pole_radius:.6g}"
        if np.isinf(design.pole_radius):
            message = "the leading tap is singular, so the controller cannot be run"
        message = "; ".join(filter(None, [message, design.message]))
        design = replace(design, status=Status.UNSTABLE, cost=np.inf, message=message)
    elif not np.isfinite(design.cost) or (noise > 1e-6 * leading.min() and noise > least_gain(p)):
        message = "round-off in A and B could decide whether this loop is stable"
        return replace(design, cost=np.inf, message=message)
    else:
        design = replace(design, status=Status.STABLE)
        if design.delta_norm + noise < 1 - STABILITY_MARGIN:
            bound = design.nominal_cost / (1 - design.delta_norm)
            design = replace(design, certified=True, bound=bound)
    return replace(design, controller=build_controller(system, problem.polynomials, coefficients))


def _malformed(problem: Problem, candidate: Candidate) -> str:
    if not isinstance(candidate, Candidate):
        return f"the method returned {type(candidate).__name__}, not a Candidate"
    shape, taps = np.shape(candidate.coefficients), problem.basis.shape[1]
    if len(shape) != 3 or shape[::2] != (2, taps) or not 1 <= shape[1] <= problem.horizon:
        return f"the coefficients have shape {shape}, not {(2, problem.horizon, taps)}"
    if not np.all(np.abs(candidate.coefficients) < 1e100):
        return "the coefficients are not finite"
    return ""


def _on_given_matrices(
    design: Design, loop: GivenLoop, norm: str, stability_margin: float
) -> tuple[Design, bool]:
    """The design as it stands on rounded matrices, and whether its stability is decided."""
    modelled = design.delta_norm
    allowance = loop.hinf_allowance()
    total = modelled + allowance if norm == "hinf" else max(modelled, loop.l1_norm())
    design = replace(design, delta_norm=total, nominal_cost=loop.nominal_cost())
    if modelled < 1 <= total:
        design = replace(
            design,
            message=f"not certified: the mismatch of the matrices adds {total - modelled:.3g} to "
            f"the measured norm {modelled:.6g}, and the sum is not below 1; lower gamma or give "
            "the matrices to more digits",
        )
    if loop.small:
        radius, cost = loop.radius_and_cost()
        return replace(design, pole_radius=radius, cost=cost), True
    # By the small-gain theorem no pole crosses the unit circle between model and given loop.
    if total < 1 or allowance < stability_margin:
        return design, True
    message = (
        f"not certified, and stability is unknown: the mismatch of the matrices moves Delta by up "
        f"to {allowance:.3g}, the loop is known to tolerate {stability_margin:.3g}, and its order "
        f"is above {DENSE_ORDER}, too large to find its poles; lower gamma or give more digits"
    )
    return replace(design, cost=np.inf, message=message), False
