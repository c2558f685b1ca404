"""Multistart for the gain search: where it starts, and how it chooses among its starts."""

from collections.abc import Iterable

import numpy as np

from gss_methods.bounds.optimum import Optimum, filter_gain
from gss_methods.errors import Unsolved
from gss_methods.numerics.arrays import Floats, diagonal, diagonal_matrix, transpose
from gss_methods.numerics.filters import Basis
from gss_methods.numerics.kronecker import Directions
from gss_methods.numerics.riccati import kalman_gain, solve_riccati
from gss_methods.solvers.descent.gain_objective import Point
from gss_methods.solvers.descent.gain_search import GainSearch
from gss_methods.solvers.descent.output_feedback import OutputFeedbackProblem
from gss_methods.systems.blocks import Blocks
from gss_methods.systems.system import System

NEAR_THE_FLOOR = 1.05
"""The factor above the squared floor within which a squared cost is not worth another start."""
RESCUES = 12
"""The number of random starts that are tried on a small loop that no other start stabilises."""
TRIAL_STEPS = 40
"""The number of descent steps after which the starts are ranked. Only the best goes on."""
LEAST_NOISE, LEAST_SENSOR_NOISE = 1e-6, 0.1
"""The relative process noise and least sensor noise for the Kalman filter of the LQG start.

Both are variances. With exact sensors that filter would leave the memory unused, which is a saddle
of the cost.
"""


def lqg_controller(blocks: Blocks) -> Floats:
    """Return the centralised LQG controller of each block, as [[B_K, A_K], [D, C_K]].

    Its memory xi is the predicted state. With the estimate e = xi + M (y - C xi), the controller is
    u = K e and xi+ = (A + BK) e.
    """
    A, B, W, C, V = blocks.A, blocks.B, blocks.W, blocks.C, blocks.V
    W = W + LEAST_NOISE * (diagonal(W).mean() or 1.0) * np.eye(blocks.order)
    least = LEAST_SENSOR_NOISE * diagonal(C @ W @ transpose(C))
    V = V + diagonal_matrix(np.maximum(least - diagonal(V), 0))
    error = solve_riccati(transpose(A), transpose(C), W, V).value
    correction, gain = kalman_gain(C, V, np.nan_to_num(error))[0], blocks.riccati.stabilising
    estimate = np.concatenate([correction, np.eye(blocks.order) - correction @ C], axis=2)
    return np.concatenate([A + B @ gain, gain], axis=1) @ estimate


def central_starts(feedback: OutputFeedbackProblem) -> list[Floats]:
    """Return the usual starts: the centralised optimum made local, and no feedback at all.

    The optimum is made local in two ways: it is fitted to the structure, and it is cut to it.
    """
    if feedback.memory:
        central = lqg_controller(feedback.blocks)
    else:
        central = Optimum.of(feedback.blocks).direct
    return [*feedback.fitted(central), feedback.cut(central), *no_feedback(feedback)]


def no_feedback(feedback: OutputFeedbackProblem) -> list[Floats]:
    """Return a list of the one start K = 0, or an empty list if the plant is not stable."""
    zero = np.zeros(len(feedback.entries))
    return [zero] if feedback.search.objective.at(zero) else []


def truncated_filter_gain(system: System, taps: int) -> list[Floats]:
    """Return a list of the gain of `static_truncation` as a matrix; empty if no filter applies."""
    network = system.network
    if not network.takes_filters:
        return []
    basis = Basis.on(system.blocks.spectrum, taps)
    filters = basis.signals(network.shift.__matmul__, np.eye(system.nodes))
    gain = Directions(filters[None]).responses(filter_gain(system.blocks, basis.values)[None])
    return [gain[0, 0][np.ix_(network.inputs.slots, network.states.slots)]]


def best_descent(feedback: OutputFeedbackProblem, starts: list[Floats], floor: float) -> Floats:
    """Descend from the `starts`, and return the best unknowns, which cost no more than any start.

    `floor` is a lower bound on the squared cost, and may be NaN. Raises Unsolved if no stabilising
    gain is found.
    """
    search, rng = feedback.search, np.random.default_rng(0)
    floor, small = float(np.nan_to_num(floor)), not search.large
    with np.errstate(all="ignore"):
        best = _from_starts(search, starts, floor)
        # The ways below are slow under a loss, and the design for no loss, a start, has had them.
        if not best and feedback.loss:
            raise Unsolved("no start was found that is stable under the loss", sum(search.spent))
        if not best and (easier := feedback.with_full_rank_weights()):
            found = _from_starts(easier.search, central_starts(easier), floor=0.0)
            search.spent.extend(easier.search.spent)
            best = found and _from_starts(search, [found.unknowns], floor)
        if not best:
            best = _from_starts(search.lightly_damped(), starts, floor)
        if small and not best:
            scattered = (starts[0] * rng.normal(size=len(starts[0])) for _ in range(RESCUES))
            best = _multistart(search, map(search.stabilise, scattered), floor, every=False)
        if not best:
            raise Unsolved("no stabilising start was found", sum(search.spent))
        if search.spent[-1] >= TRIAL_STEPS or len(search.spent) > 1:
            best = search.descend(best, floor=floor)
    return best.unknowns


def _from_starts(search: GainSearch, starts: list[Floats], floor: float) -> Point | None:
    """Run the multistart from the cheapest start on, and stabilise the starts that need it."""
    ranked = sorted(
        ((search.objective.at(s), s) for s in starts), key=lambda pair: _squared_cost(pair[0])
    )
    points = (point or search.stabilise(start) for point, start in ranked)
    return _multistart(search, points, floor, every=search.tries_every_start)


def _multistart(
    search: GainSearch, points: Iterable[Point | None], floor: float, every: bool
) -> Point | None:
    """Descend briefly from the stable points, and return the best outcome, or None if none.

    Unless `every` is set, only the first stable point is tried. An outcome that is near the floor
    also ends the search.
    """
    best = None
    for point in filter(None, points):
        best = min(best, search.descend(point, TRIAL_STEPS, floor), key=_squared_cost)
        if not every or _squared_cost(best) < NEAR_THE_FLOOR * floor:
            break
    return best


def _squared_cost(point: Point | None) -> float:
    return point.squared_cost if point else np.inf
