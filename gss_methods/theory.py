"""The centralised optimum and the paper's theorems, as functions."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from gss_methods.arguments.checks import AUTO, check_choice, check_count
from gss_methods.arguments.limits import MAX_HORIZON
from gss_methods.arguments.settings import LeadingTap, Norm, Settings, check_setting
from gss_methods.bounds import floors, optimum
from gss_methods.controllers.controller import Controller
from gss_methods.controllers.filter import FilterController
from gss_methods.controllers.realisation import RESPONSES
from gss_methods.errors import InputError
from gss_methods.evaluation.evaluator import Status
from gss_methods.evaluation.margin import margin_of_stable_loop
from gss_methods.numerics.arrays import Floats
from gss_methods.numerics.chebyshev import angles, points
from gss_methods.numerics.filters import Basis, by_mode
from gss_methods.numerics.polynomials import closed_loop, peak_gain, residual
from gss_methods.plugins.registry import find_method
from gss_methods.problem import checked_problem
from gss_methods.solvers.convex.dispatch import least_norm
from gss_methods.solvers.program import Program
from gss_methods.synthesis import as_controller, evaluate, obstacle
from gss_methods.systems.modes import WithEigenvectors
from gss_methods.systems.reach import Locality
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
"""The relative error above which coefficients in powers of S no longer stand for their filter."""


def optimal_cost(system: System) -> float:
    r"""Return the least closed-loop H2 norm of any controller, centralised and with no delay.

    On exact states that is :math:`\sqrt{\mathrm{tr}(PW)}`, where P solves the Riccati equation.
    With sensors it is the root of the LQG cost. Where the cost misses a mode on the unit circle, or
    V is singular, it is an infimum. It is stated only if it is shown, on the matrices as
    given, that a stabilising controller comes that low and that none comes lower.

    Parameters
    ----------
    system : System
        The plant.

    Returns
    -------
    float
        NaN if the plant is too large or too ill-conditioned. On an interval it is an estimate.

    Examples
    --------
    >>> round(theory.optimal_cost(System.from_plant([[0]], [[1]], [[1]])) ** 2, 4)
    1.618
    """
    return optimum.optimal_cost(system, eager=True)[0]


def optimal_cost_error(system: System) -> float:
    """Return how far `optimal_cost` may be from the true optimum.

    Parameters
    ----------
    system : System
        The plant.

    Returns
    -------
    float
        0 unless the optimum is an estimate.
    """
    return optimum.optimal_cost(system, eager=True)[1]


def optimal_gain(system: System) -> Floats:
    """Return the centralised LQR gain, with u = Kx.

    .. math:: K = -(R + B^T P B)^{-1} B^T P A

    If Q misses a mode on the unit circle, this gain leaves it there, and so does not stabilise the
    plant. It is then the limit of the gains whose cost comes down to `optimal_cost`.

    Parameters
    ----------
    system : System
        The plant.

    Returns
    -------
    ndarray, shape (inputs, states)
        For scalar nodes of a graph symmetric system it is (N,), by mode.
    """
    blocks, network = _solved(system), system.network
    return blocks.as_gain(blocks.riccati.gain, network)


def optimal_response(system: System, horizon: int) -> Any:
    """Return the FIR responses of least cost that reach zero in n steps.

    If the inputs cannot bring a state to zero in n steps, its response is truncated.

    Parameters
    ----------
    system : System
        The plant.
    horizon : int
        n, the length of the responses.

    Returns
    -------
    Phi_x, Phi_u : ndarray
        As `Controller.responses` has them, or one array (2, N, n) for scalar modes.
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
    r"""Return a proven lower bound on the cost of any strictly local controller of F taps.

    It is the least value, over the direct terms D within reach, of the root of

    .. math:: J_{\mathrm{opt}}^2 + \| H^{1/2} (D - KM) N^{1/2} \|_F^2 ,

    where K and :math:`H = R + B^T P B` are the regulator's, and M and N are the Kalman filter's
    gain and innovation covariance. It holds whatever the controller's memory, and need not be
    attainable. It does not bound a filter with a free leading tap.

    Parameters
    ----------
    system : System
        The plant.
    taps : int
        F, from 1 to N.
    among : {"filters", "any"}, default "filters"
        Whether to bound graph filters only, or node-wise controllers too.
    delay : float, default 0
        The floor is the same for every delay above 0, as u[k] can then use only a node's own y[k].

    Returns
    -------
    float
        NaN if the optimum is not known. On an interval it is an estimate, for filters only.

    Examples
    --------
    >>> system = System.from_filters(nx.cycle_graph(6), A=[1.2, -0.25], B=1)
    >>> [round(theory.cost_floor(system, F) / theory.optimal_cost(system), 3) for F in (1, 2)]
    [1.051, 1.0]
    """
    locality = Locality(check_count("taps", taps, system.nodes), check_setting("delay", delay))
    if check_choice("among", among, ("filters", "any")) == "any":
        return floors.local_floor(system, locality)
    return floors.filter_floor(system, locality)[0]


def disk_margin(system: System, controller: Controller | ArrayLike) -> float:
    r"""Return the disk margin of the closed loop at the plant's inputs.

    .. math:: \alpha = 1 / \| D (S_u - I/2) D^{-1} \|_\infty

    Here :math:`S_u` is the sensitivity at the inputs, and :math:`D = \mathrm{diag}(R)^{1/2}`. The
    loop stays stable if every input's gain changes, independently and at once, by a factor between
    :math:`(2 - \alpha) / (2 + \alpha)` and its inverse. That is a guarantee, and the true range is
    often wider, since the margin also allows for changes of phase. It says little about errors
    inside the plant, for which there are scenarios.

    A filter on modes is measured mode by mode, at any size. If it is large and R is no constant,
    the mean of D over the nodes stands in, which keeps the guarantee.

    The margin is never too high, except where it is **an estimate**: on a spectral interval, where
    it is taken at sample points that are added until they follow the poles and the highest peak;
    and for rounded matrices whose loop has an order above 3,000, where their modes stand in.

    Parameters
    ----------
    system : System
        The plant.
    controller : Controller or array_like
        A controller, or a plain gain K of shape (inputs, outputs), with u = Ky.

    Returns
    -------
    float
        From 0, for an unstable loop, to 2. NaN if stability cannot be decided.

    Raises
    ------
    InputError
        If the loop does not split by mode, and its order is above 3,000.

    Examples
    --------
    >>> integrator = System.from_plant([[0]], [[1]], [[1]])
    >>> round(theory.disk_margin(integrator, [[-1]]), 4)  # gains from 1/2 to 2
    0.6667
    """
    controller = as_controller(system, controller).linear("the disk margin")
    system = controller.matching(system)
    status = evaluate(system, controller).status
    if status != Status.STABLE:
        return 0.0 if status == Status.UNSTABLE else np.nan
    return margin_of_stable_loop(system, controller).value


def smallest_gamma(
    system: System,
    *,
    taps: int,
    horizon: int = 10,
    norm: Norm = "hinf",
    leading_tap: LeadingTap = "free",
    delay: float = 0.0,
) -> float:
    """Return the least norm of Delta for filters of F taps, as measured on the best one found.

    Parameters
    ----------
    system : System
        The plant.
    taps : int
        F, from 1 to N.
    horizon : int
        n, the length of the responses.
    norm : {"hinf", "l1"}, default "hinf"
        As for `synthesize`.
    leading_tap : {"free", "scalar", "identity"}, default "free"
        As for `synthesize`.
    delay : float, default 0
        As for `synthesize`.

    Returns
    -------
    float
        The robust methods are feasible for every larger gamma. That they are not for a smaller
        one is the solver's finding; the status "infeasible" of `synthesize` is the proof of it.
    """
    problem = checked_problem(system, Settings.checked(locals() | {"gamma": AUTO}))
    if fault := obstacle(find_method("robust_sls"), problem):
        raise InputError(fault)
    return least_norm(Program.least_cost(problem))


def monomial_taps(controller: Controller) -> tuple[Floats, Floats]:
    r"""Return a filter's coefficients in powers of S, as the paper writes them.

    .. math:: \Phi_x[t + 1] = \sum_k S^k \otimes x_{t,k}

    Parameters
    ----------
    controller : Controller
        A graph filter without memory.

    Returns
    -------
    x, u : ndarray, shape (n, F)
        With d states a node they are (n, F, ., d).

    Raises
    ------
    InputError
        If powers of S are so badly conditioned that the answer would be off by more than 1e-6.
    """
    controller = controller.linear("monomial_taps")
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
    r"""Return the taps h of the optimal gain as a graph filter, :math:`K = \sum_k h_k S^k`.

    Parameters
    ----------
    system : System
        Graph symmetric, with scalar nodes.

    Returns
    -------
    h : ndarray
        One tap for each distinct eigenvalue of S.

    Raises
    ------
    InputError
        If powers of S are so badly conditioned that the answer would be off by more than 1e-6.
    """
    return _interpolate(system, system.scalar_modes.riccati.gain[:, 0])[0]


@dataclass(frozen=True, eq=False)
class Suboptimality:
    """The terms of the paper's suboptimality theorem, for the optimum of a finite horizon.

    Attributes
    ----------
    tail : ndarray, shape (2, N, n)
        What the first F powers of S leave of the optimal response, by mode.
    delta : ndarray, shape (N, n + 1)
        The FIR coefficients of the tail's Delta.
    delta_norm : float
        Its H-infinity norm.
    optimal_cost, tail_cost : float
        The H2 norms of the optimal response and of its tail.
    bound : float
        Robust SLS with the best gamma costs at most this, which is ``(optimal_cost + tail_cost) /
        (1 - delta_norm)``. It is infinite unless `delta_norm` is below 1.
    """

    tail: Floats
    delta: Floats
    delta_norm: float
    optimal_cost: float
    tail_cost: float
    bound: float


def suboptimality(system: System, *, taps: int, horizon: int = 10) -> Suboptimality:
    """Evaluate the paper's suboptimality theorem, which cuts the optimum after F powers of S.

    Its premise, that the tail's Delta is below 1, often fails. The bound is then infinite.

    Parameters
    ----------
    system : System
        Graph symmetric, with scalar nodes.
    taps : int
        F, from 1 to N.
    horizon : int
        n, the length of the responses.

    Returns
    -------
    Suboptimality

    Raises
    ------
    InputError
        If powers of S are so badly conditioned that the answer would be off by more than 1e-6.
    """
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
    return Suboptimality(
        tail=tail, delta=delta, delta_norm=norm, optimal_cost=whole, tail_cost=rest, bound=bound
    )


def _interpolate(system: System, modes: Floats) -> Floats:
    """Return the taps, in powers of S, of the filter with the (..., N, n) values `modes`."""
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
    """Convert coefficients in `basis` to powers of S, and refuse if that loses their accuracy."""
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
