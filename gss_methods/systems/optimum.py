"""The centralised optimum, block by block, and the floors that locality puts above it."""

from typing import NamedTuple

import numpy as np

from gss_methods.errors import InputError
from gss_methods.numerics.arrays import Floats, dense, turned
from gss_methods.numerics.filters import Basis
from gss_methods.numerics.kronecker import Directions
from gss_methods.numerics.riccati import solve_riccati
from gss_methods.options import DENSE_STATES
from gss_methods.systems.blocks import Blocks
from gss_methods.systems.diagonalised import Diagonalised
from gss_methods.systems.reach import Reach
from gss_methods.systems.scope import Scope
from gss_methods.systems.system import System

UNREACHED = 1e-9
"""A direction that the inputs move this little, relative to the easiest, is not brought to zero."""


def optimal_cost(system: System) -> tuple[float, float]:
    """The square root of the trace of the Riccati solution, and its error if it is estimated.

    It is NaN where it would take more dense work than the system's other uses have needed.
    """
    if not system.description.ready:
        return np.nan, np.nan
    return system.blocks.total(np.trace(system.blocks.riccati.value, axis1=1, axis2=2))


def gain_response(blocks: Blocks) -> Floats:
    """The (K, 1, D + M, D) responses of the optimal static gain K, which are I and K."""
    gain = blocks.riccati.stabilising
    unit = np.broadcast_to(np.eye(blocks.order), blocks.A.shape)
    return np.concatenate([unit, gain], axis=1)[:, None]


def optimal_response(blocks: Blocks, horizon: int) -> Floats:
    """The (K, n, D + M, D) responses of least cost that reach zero in n steps.

    What no input can bring to zero in that time is cut short. With u = K x + v and the Riccati
    gain K, the cost is a constant plus that of v in the weight R + B'PB: a least-norm problem.
    """
    if blocks.scalar:
        return _scalar_response(blocks, horizon)
    B, gain = blocks.B, blocks.riccati.gain
    loop, unit = blocks.A + B @ gain, np.broadcast_to(np.eye(blocks.order), blocks.A.shape)
    root = turned(np.linalg.inv(np.linalg.cholesky(_input_weight(blocks))))
    effects, drift = list[Floats](), unit
    for _ in range(horizon):
        effects.insert(0, drift @ B @ root)
        drift = loop @ drift
    pushes = -np.linalg.pinv(np.concatenate(effects, axis=2), UNREACHED) @ drift
    responses, x = [], unit
    for push in np.split(pushes, horizon, axis=1):
        responses.append(np.concatenate([x, gain @ x + root @ push], axis=1))
        x = blocks.dynamics @ responses[-1]
    return np.stack(responses, axis=1)


def _scalar_response(blocks: Blocks, horizon: int) -> Floats:
    a, b, q, r = blocks.scalars
    gains, decays = np.zeros((2, horizon, blocks.count))
    np.divide(-a, b, out=gains[-1], where=b != 0)
    value = q + r * gains[-1] ** 2
    for t in reversed(range(horizon - 1)):
        effort = r + b**2 * value
        gains[t], decays[t + 1] = -a * b * value / effort, a * r / effort
        value = q + a * value * decays[t + 1]
    decays[0] = 1
    state = np.cumprod(decays, axis=0)
    return np.stack([state.T, (gains * state).T], axis=2)[..., None]


def _input_weight(blocks: Blocks) -> Floats:
    return blocks.effort + turned(blocks.B) @ blocks.riccati.value @ blocks.B


class DenseOptimum(NamedTuple):
    """In the user's order: trace P, the gain K, a stabilising gain near it, and R + B'PB."""

    energy: float
    gain: Floats
    stabilising: Floats
    weight: Floats


def _fits_densely(system: System) -> bool:
    return not system.interval and max(system.states, system.inputs) <= DENSE_STATES


def dense_optimum(system: System) -> DenseOptimum:
    x, u = system.network.states, system.network.inputs
    if not _fits_densely(system):
        raise InputError(
            f"the optimal gain as a matrix needs at most {DENSE_STATES:,} states and inputs, "
            "and a system that is not on a spectral interval"
        )
    if system.mismatch:  # the blocks are only near the plant
        A, B, Q, R = (dense(matrix)[None] for matrix in system.plant)
        found = solve_riccati(A, B, Q, R)
        weight = R + turned(B) @ found.value @ B
        return DenseOptimum(
            np.trace(found.value[0]), found.gain[0], found.stabilising[0], weight[0]
        )
    blocks = system.diagonalised
    gain = stabilising = blocks.in_vertices(blocks.riccati.gain, u, x)
    if not np.array_equal(blocks.riccati.gain, blocks.riccati.stabilising):
        stabilising = blocks.in_vertices(blocks.riccati.stabilising, u, x)
    weight = blocks.in_vertices(_input_weight(blocks), u, u)
    return DenseOptimum(optimal_cost(system)[0] ** 2, gain, stabilising, weight)


def nearest_local_gain(system: System, taps: int, gain: Floats, weight: Floats) -> Floats:
    """The K within F - 1 hops that minimises |weight^1/2 (K - gain)|: one solve for each node."""
    network, nearest = system.network, np.zeros_like(gain)
    inputs, node = Reach.within(network.shift, taps - 1).near(network.inputs)
    near = np.split(inputs, np.searchsorted(node, np.arange(1, network.nodes)))
    own = np.split(network.states.by_node, np.cumsum(network.states.counts)[:-1])
    pull = weight @ gain
    for rows, columns in zip(near, own, strict=True):
        place = rows[:, None], columns
        nearest[place] = np.linalg.solve(weight[rows[:, None], rows], pull[place])
    return nearest


def truncated_filter_gain(system: System, taps: int) -> list[Floats]:
    """The gain of `static_truncation` as a matrix, if filters apply to the plant."""
    x, u = system.network.states, system.network.inputs
    if not system.network.takes_filters:
        return []
    blocks = system.diagonalised
    basis = Basis.on(blocks.spectrum, taps)
    coefficients = blocks.directions(basis.values).fit(gain_response(blocks), blocks.distance)
    filters = basis.signals(system.network.shift.__matmul__, np.eye(system.nodes))
    gain = Directions(filters[None]).responses(coefficients[:, :, x.width :])[0, 0]
    return [gain[np.ix_(u.slots, x.slots)]]


def local_floor(system: System, taps: int) -> float:
    """Any stable loop has cost^2 >= trace P + |W^1/2 (K0 - K)|^2, with K0 its direct term."""
    best = dense_optimum(system)
    error = nearest_local_gain(system, taps, best.gain, best.weight) - best.gain
    return float(np.sqrt(best.energy + np.vdot(best.weight @ error, error)))


def filter_floor(system: System, taps: int) -> tuple[float, float]:
    """The same with K0 a filter, as a strictly local filter's is; and its error if estimated."""
    if not system.network.takes_filters:
        raise InputError(Scope.of(system).against("filters"))
    blocks = system.blocks
    if system.mismatch and system.states <= DENSE_STATES:
        blocks = Diagonalised.whole(system.network, system.plant)
    directions = blocks.directions(Basis.on(blocks.spectrum, taps).values)
    live = blocks.R[0].diagonal() > 0
    gain, weight = blocks.riccati.gain[:, None], _input_weight(blocks) * np.outer(live, live)
    nearest = directions.fit(gain, blocks.weights[:, None, None] * weight)
    error = (directions.responses(nearest) - gain)[:, 0]
    shares = np.trace(blocks.riccati.value, axis1=1, axis2=2)
    return blocks.total(shares + np.sum((weight @ error) * error, axis=(1, 2)))


def floors(system: System, taps: int) -> tuple[float, float]:
    """For filters and for any controller; NaN where one does not apply or takes too much."""
    if not system.description.ready:
        return np.nan, np.nan
    filters = filter_floor(system, taps)[0] if system.network.takes_filters else np.nan
    return filters, local_floor(system, taps) if _fits_densely(system) else np.nan
