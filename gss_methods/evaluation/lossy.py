"""Measuring a loop that loses packets: whether it is stable in the mean square, and its cost."""

from dataclasses import dataclass

import numpy as np

from gss_methods.controllers.linear import LinearController
from gss_methods.controllers.realisation import StateSpace
from gss_methods.errors import CannotEvaluate, Unsolved
from gss_methods.evaluation.measurement import NOTICEABLE, STABILITY_MARGIN, Measurement, total_cost
from gss_methods.evaluation.packet_noise import CommandNoise, PacketNoise
from gss_methods.evaluation.state_space import ClosedLoop
from gss_methods.numerics import loops
from gss_methods.numerics.arrays import EPS, Floats, block_diagonal, transpose
from gss_methods.numerics.mean_square import NoisyLoop
from gss_methods.numerics.poles import spectral_radii
from gss_methods.systems.blocks import Blocks
from gss_methods.systems.scope import too_large_for_loss
from gss_methods.systems.system import System

UNDECIDED = "round-off or the solver leaves open whether the loop is stable in the mean square"


@dataclass(frozen=True, eq=False)
class LossyController:
    """A controller under a loss, as its `mean` state space and the `noise` added to [u; z+].

    The signal that it sends is `of_y` times y plus `of_z` times its state z. A node never uses a
    past slot but in a sum. So z holds the internal state, and what the past slots have added so far
    to each command of the coming steps. That is far less than the past slots themselves.
    """

    mean: StateSpace
    noise: CommandNoise
    of_y: Floats
    of_z: Floats

    @classmethod
    def of(cls, controller: LinearController, loss: float) -> "LossyController":
        """Build it from the message schedule, or raise CannotEvaluate if that is too large."""
        from scipy.sparse import vstack

        schedule, inputs = controller.message_schedule(), controller.inputs
        rows, internal = len(controller.rows), len(controller.rows) - inputs
        # Row t * rows + r is the sum for row r of [internal; u], t steps ahead.
        sums = vstack(schedule.advancing(controller.realisation, internal), "csr")
        is_used = (abs(sums).sum(axis=1) > 0).reshape(-1, rows)
        is_state = np.logical_or.accumulate(is_used[::-1])[::-1].ravel()
        is_state[internal:rows] = False
        states = np.flatnonzero(is_state)
        if fault := too_large_for_loss(controller.states + len(states)):
            raise CannotEvaluate(fault)
        commands = np.append(np.arange(internal, rows), states)

        packets = PacketNoise.of(schedule.routes, loss)
        signal, solve = controller.realisation.signal, schedule.solve.__matmul__
        y = np.eye(controller.outputs)
        internal_in_z = 1.0 * (np.arange(internal)[:, None] == states)
        of_y = signal(y, np.zeros((internal, len(y))), solve)
        of_z = signal(np.zeros((len(y), len(states))), internal_in_z, solve)
        gain = sums[commands] @ packets.mean
        from_z = gain @ of_z + (commands[:, None] + rows == states)
        (D, B), (C, A) = (np.split(part[None], [inputs], 1) for part in (gain @ of_y, from_z))
        return cls(StateSpace(A, B, C, D), packets.through(sums[commands]), of_y, of_z)


def measure_under_loss(system: System, controller: LinearController, loss: float) -> Measurement:
    """Measure the loop on the plant as given, when each packet is lost with this probability.

    The controller must be strictly local, with no delay. Raises CannotEvaluate if the loop is
    beyond the limits, and Unsolved if there is no proof of stability or of instability.
    """
    lossy, blocks = LossyController.of(controller, loss), Blocks.single(system.plant)
    mean = ClosedLoop.of(blocks, lossy.mean)
    radius = float(spectral_radii(mean.transition).max())
    if not radius < 1 - STABILITY_MARGIN:
        cause = f"even the mean of the loop is unstable, with a pole of radius {radius:.6g}"
        return Measurement(pole_radius=np.nan, in_mean_square=False, note=cause)
    if (powers := loops.squarings(mean.transition)) is None:
        raise Unsolved(UNDECIDED)
    B = block_diagonal(blocks.B, np.eye(lossy.of_z.shape[1])) / mean.units[:, None]
    C = np.concatenate([lossy.of_y @ blocks.C, lossy.of_z[None]], axis=2) * mean.units
    loop = NoisyLoop(mean.transition, powers, B=B, C=C, noise=lossy.noise.covariance)
    with np.errstate(all="ignore"):
        if not (proof := loop.proof()):
            raise Unsolved(UNDECIDED)
        if not proof.is_stable:
            cause = "the loop is not stable in the mean square, though its mean is stable"
            return Measurement(pole_radius=np.nan, in_mean_square=False, note=cause)
        cost, error = _cost(blocks, lossy, mean, loop)
    if not error < cost / 2 and cost != 0:
        raise Unsolved("the loop is stable in the mean square, but round-off hides its cost")
    return Measurement(pole_radius=proof.rate, in_mean_square=True, cost=cost, cost_error=error)


def _cost(
    blocks: Blocks, lossy: LossyController, mean: ClosedLoop, loop: NoisyLoop
) -> tuple[float, float]:
    """Return the cost of a stable loop, and its error if that is noticeable.

    As with no loss, the error is the cost to go times the residual of the covariance.
    """
    V = lossy.of_y @ blocks.V @ lossy.of_y.T
    R = block_diagonal(blocks.R, 0 * lossy.mean.A)
    X = loop.covariance(mean.source, V)[0]
    P = loop.adjoint(lossy.noise.adjoint).covariance(mean.weight, R, NOTICEABLE)[0]
    signal = loop.signal(X) + V
    squared = np.sum(mean.weight * X) + mean.direct[0] + np.sum(R * loop.noise(signal))
    left = loop.M @ X @ transpose(loop.M) + loop.added(signal) + mean.source - X
    round_off = abs(np.sum(P * left)) + EPS * np.abs(P * X).sum()
    return total_cost(blocks, np.array([squared]), np.array([round_off]))
