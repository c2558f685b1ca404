"""The centralised optimum, block by block and as matrices."""

from dataclasses import dataclass

import numpy as np

from gss_methods.arguments.limits import DENSE_STATES
from gss_methods.bounds.proof import is_proven
from gss_methods.errors import InputError
from gss_methods.numerics.arrays import Floats, Matrix, transpose
from gss_methods.numerics.riccati import kalman_gain
from gss_methods.systems.blocks import Blocks
from gss_methods.systems.from_plant import blocks_fit
from gss_methods.systems.modes import WithEigenvectors
from gss_methods.systems.system import System

UNREACHED = 1e-9
"""The relative effect of the inputs on a direction, below which it is not brought to zero.

The effect is measured against that on the direction which they move most easily.
"""
ILL_CONDITIONED = "the Riccati equation is too ill-conditioned to solve in floating point"


@dataclass(frozen=True, eq=False)
class Optimum:
    """The centralised optimum, and what any other direct term adds to its cost.

    A stable loop whose direct term from y[k] to u[k] is D has a squared cost of at least the sum
    of `cost_by_block` and |H^1/2 (D - direct) N^1/2|^2. With the regulator's P and gain K, and the
    Kalman filter's Sigma, H is R + B'PB and N = C Sigma C' + V is the innovation covariance. The
    filter's gain is M = Sigma C' N^-1, and `direct` is K M. For the exact state, M = I and N = W.
    """

    cost_by_block: Floats
    direct: Floats
    H: Floats
    innovation_covariance: Floats

    @classmethod
    def of(cls, blocks: Blocks) -> "Optimum":
        """Find the optimum of each block, from its Riccati solutions.

        `cost_by_block` is trace(PW) + trace(K'HK (Sigma - M N M')). Where a Riccati solution is not
        known, it is NaN, and the other fields are only a guess.
        """
        gain, H = blocks.riccati.gain, _input_hessian(blocks)
        cost_by_block = np.sum(blocks.riccati.value * blocks.W, axis=(1, 2))
        if blocks.exact:
            return cls(cost_by_block, direct=gain, H=H, innovation_covariance=blocks.W)
        error = blocks.dual.value
        if not blocks.dual.solved:
            cost_by_block, error = np.nan * cost_by_block, blocks.W
        correction, innovation_covariance = kalman_gain(blocks.C, blocks.V, error)
        left = error - correction @ blocks.C @ error
        cost_by_block = cost_by_block + np.sum((H @ gain) * (gain @ left), axis=(1, 2))
        return cls(
            cost_by_block,
            direct=gain @ correction,
            H=H,
            innovation_covariance=innovation_covariance,
        )

    def excess(self, direct: Floats) -> Floats:
        """Return |H^1/2 (D - K M) N^1/2|^2 for each block, where D is the given direct term."""
        miss = direct - self.direct
        return np.sum((self.H @ miss) * (miss @ self.innovation_covariance), axis=(1, 2))


def optimal_cost(system: System, eager: bool = False) -> tuple[float, float]:
    """Return the LQR or LQG cost as an H2 norm, and its error if it is estimated.

    It is NaN if it does not pass `is_proven`. Unless `eager`, it is also NaN where it would take
    more dense work than the system's other uses have needed.
    """
    at_hand = system.given.ready or (eager and blocks_fit(system.network, system.graph_symmetric))
    if not at_hand or not is_proven(system):
        return np.nan, np.nan
    return system.given.optimal_total(system.network, Optimum.of(system.reference).cost_by_block)


def filter_gain(blocks: Blocks, basis: Floats) -> Floats:
    """Return the (F, m, d) coefficients of the filter nearest to the optimal static gain."""
    live = blocks.distance[:, blocks.order :, blocks.order :]
    return blocks.directions(basis).fit(blocks.riccati.stabilising[:, None], live)[0]


def optimal_response(blocks: Blocks, horizon: int) -> Floats:
    """Return the responses of least cost that reach zero in n steps, as (K, n, D + M, D).

    If the inputs cannot bring a state to zero in n steps, its response is truncated. With
    u = K x + v and the Riccati gain K, the cost is a constant plus that of v in the weight
    R + B'PB. So this is a least-norm problem in v.
    """
    if blocks.scalar:
        return _scalar_response(blocks, horizon)
    B, gain = blocks.B, blocks.riccati.gain
    loop, unit = blocks.A + B @ gain, np.broadcast_to(np.eye(blocks.order), blocks.A.shape)
    absent = np.diag(1.0 * (blocks.R[0].diagonal() == 0))
    root = transpose(np.linalg.inv(np.linalg.cholesky(_input_hessian(blocks) + absent)))
    effects, drift = list[Floats](), unit
    for _ in range(horizon):
        effects.insert(0, drift @ B @ root)
        drift = loop @ drift
    scaling = blocks.scaling.states[:, None]
    pushes = -np.linalg.pinv(np.concatenate(effects, axis=2) / scaling, UNREACHED) @ (
        drift / scaling
    )
    responses, x = [], unit
    for push in np.split(pushes, horizon, axis=1):
        responses.append(np.concatenate([x, gain @ x + root @ push], axis=1))
        x = blocks.dynamics @ responses[-1]
    return np.stack(responses, axis=1)


def _scalar_response(blocks: Blocks, horizon: int) -> Floats:
    """Return `optimal_response` for scalar blocks, by the Riccati recursion from the last lag."""
    a, b, q, r = blocks.scalars
    gains, decays = np.zeros((2, horizon, blocks.count))
    np.divide(-a, b, out=gains[-1], where=b != 0)
    value = q + r * gains[-1] ** 2
    for t in reversed(range(horizon - 1)):
        H = r + b**2 * value
        gains[t], decays[t + 1] = -a * b * value / H, a * r / H
        value = q + a * value * decays[t + 1]
    decays[0] = 1
    state = np.cumprod(decays, axis=0)
    return np.stack([state.T, (gains * state).T], axis=2)[..., None]


def _input_hessian(blocks: Blocks) -> Floats:
    """Return H = R + B'PB for each block. Where P is not known, it counts as 0."""
    return blocks.R + transpose(blocks.B) @ np.nan_to_num(blocks.riccati.value) @ blocks.B


def fits_densely(system: System) -> bool:
    sizes = system.states, system.inputs, system.outputs
    return not system.interval and max(sizes) <= DENSE_STATES


def dense_reference(system: System) -> WithEigenvectors:
    """Return the blocks that give the optimum. Raises InputError if it is too large as a matrix."""
    if not fits_densely(system):
        raise InputError(
            f"the optimal gain as a matrix needs at most {DENSE_STATES:,} states and inputs, "
            "and a system that is not on a spectral interval"
        )
    assert isinstance(system.reference, WithEigenvectors)
    return system.reference


def dense_optimum(system: System) -> Optimum:
    """Return the optimum as one dense block, with inputs and outputs in the user's order."""
    blocks, u, y = dense_reference(system), system.network.inputs, system.network.outputs
    best = Optimum.of(blocks)
    return Optimum(
        cost_by_block=best.cost_by_block.sum(keepdims=True),
        direct=blocks.in_vertices(best.direct, u, y)[None],
        H=blocks.in_vertices(best.H, u, u)[None],
        innovation_covariance=blocks.in_vertices(best.innovation_covariance, y, y)[None],
    )


@dataclass(frozen=True, eq=False)
class Lqg:
    """The optimal controller u = Kz as matrices in the user's order, with its squared cost.

    H is R + B'PB. The Kalman filter predicts the state with an error of the covariance
    `prediction_error`, and adds `correction` times the innovation to get z. On exact states z = x,
    and there is no correction.
    """

    squared_cost: float
    gain: Floats
    H: Floats
    prediction_error: Matrix
    correction: Floats | None

    @classmethod
    def of(cls, system: System) -> "Lqg | None":
        """Find the optimal controller, or return None if its cost is not known exactly."""
        cost, error = optimal_cost(system, eager=True)
        if np.isnan(cost) or error:
            return None
        blocks, network = dense_reference(system), system.network
        x, u, y = network.states, network.inputs, network.outputs
        gain = blocks.in_vertices(blocks.riccati.gain, u, x)
        H = blocks.in_vertices(_input_hessian(blocks), u, u)
        if blocks.exact:
            return cls(cost**2, gain, H, prediction_error=system.plant.W, correction=None)
        correction = kalman_gain(blocks.C, blocks.V, blocks.dual.value)[0]
        return cls(
            cost**2,
            gain,
            H,
            prediction_error=blocks.in_vertices(blocks.dual.value, x, x),
            correction=blocks.in_vertices(correction, x, y),
        )


def dense_gain(system: System) -> Floats:
    """Return the optimal state feedback gain, or a stabilising one near it, in the user's order."""
    blocks, network = dense_reference(system), system.network
    return blocks.in_vertices(blocks.riccati.stabilising, network.inputs, network.states)
