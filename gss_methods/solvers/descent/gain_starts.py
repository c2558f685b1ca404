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
"""A squared cost within this factor of the floor's is not worth another start."""
RESCUES = 12
"""Random starts, for a small loop that no other start stabilises."""
TRIAL_STEPS = 40
"""The steps after which starts are ranked. Only the best goes on."""
LEAST_NOISE, LEAST_SENSOR_NOISE = 1e-6, 0.1
"""Relative variances for the first filter. With exact sensors it would leave the memory unused,
which is a saddle of the cost."""


def lqg_controller(blocks: Blocks) -> Floats:
    """[[B_K, A_K], [D, C_K]] of the centralised optimum, whose memory is the predicted state.

    With the estimate e = xi + M (y - C xi), that is u = K e and xi+ = (A + BK) e.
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
    """The centralised optimum, cut to the structure and fitted to it; and no feedback at all."""
    if feedback.memory:
        central = lqg_controller(feedback.blocks)
    else:
        central = Optimum.of(feedback.blocks).direct
    return [*feedback.fitted(central), feedback.cut(central), *no_feedback(feedback)]


def no_feedback(feedback: OutputFeedbackProblem) -> list[Floats]:
    """As a start, if the plant is stable without it."""
    zero = np.zeros(len(feedback.entries))
    return [zero] if feedback.search.objective.at(zero) else []


def truncated_filter_gain(system: System, taps: int) -> list[Floats]:
    """The gain of `static_truncation` as a matrix, if filters apply to the plant."""
    network = system.network
    if not network.takes_filters:
        return []
    basis = Basis.on(system.blocks.spectrum, taps)
    filters = basis.signals(network.shift.__matmul__, np.eye(system.nodes))
    gain = Directions(filters[None]).responses(filter_gain(system.blocks, basis.values)[None])
    return [gain[0, 0][np.ix_(network.inputs.slots, network.states.slots)]]


def best_descent(feedback: OutputFeedbackProblem, starts: list[Floats], floor: float) -> Floats:
    """The unknowns at the end of the best descent, which cost no more than any of the `starts`.

    No squared cost is below `floor`, which may be NaN. Raises Unsolved if nothing stabilises.
    """
    search, rng = feedback.search, np.random.default_rng(0)
    floor, small = float(np.nan_to_num(floor)), not search.large
    with np.errstate(all="ignore"):
        best = _from_starts(search, starts, floor)
        if not best and (easier := feedback.with_full_rank_weights()):
            found = _from_starts(easier.search, central_starts(easier), 0.0)
            search.spent.extend(easier.search.spent)
            best = found and _from_starts(search, [found.unknowns], floor)
        if not best:
            best = _from_starts(search.lightly_damped(), starts, floor)
        if small and not best:
            scattered = (starts[0] * rng.normal(size=len(starts[0])) for _ in range(RESCUES))
            best = _multistart(search, map(search.stabilise, scattered), floor, False)
        if not best:
            raise Unsolved("no stabilising start was found", sum(search.spent))
        if search.spent[-1] >= TRIAL_STEPS or len(search.spent) > 1:
            best = search.descend(best, floor=floor)
    return best.unknowns


def _from_starts(search: GainSearch, starts: list[Floats], floor: float) -> Point | None:
    ranked = sorted(
        ((search.objective.at(s), s) for s in starts), key=lambda pair: _squared_cost(pair[0])
    )
    points = (point or search.stabilise(start) for point, start in ranked)
    return _multistart(search, points, floor, every=not search.large)


def _multistart(
    search: GainSearch, points: Iterable[Point | None], floor: float, every: bool
) -> Point | None:
    """The best after a short descent from `every` point, or else from the first."""
    best = None
    for point in filter(None, points):
        best = min(best, search.descend(point, TRIAL_STEPS, floor), key=_squared_cost)
        if not every or _squared_cost(best) < NEAR_THE_FLOOR * floor:
            break
    return best


def _squared_cost(point: Point | None) -> float:
    return point.squared_cost if point else np.inf
