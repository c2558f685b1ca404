"""Measuring the loop of any controller from its state space: its poles first, then its cost."""

from dataclasses import dataclass, replace

import numpy as np

from gss_methods.controllers.realisation import StateSpace
from gss_methods.evaluation.measurement import Measurement, total_cost
from gss_methods.numerics import loops
from gss_methods.numerics.arrays import Flags, Floats, block_diagonal, diagonal, rescaled, transpose
from gss_methods.numerics.balance import state_scaling
from gss_methods.numerics.diagonalise import ROUNDOFF
from gss_methods.numerics.poles import spectral_radii
from gss_methods.systems.blocks import Blocks


@dataclass(frozen=True, eq=False)
class ClosedLoop:
    """The closed loop of a plant and a controller in state space, for each block.

    Its state z joins the plant's and the controller's, in balanced units. It follows z+ =
    transition z + noise, where the noise has the covariance `source`. The mean stage cost is that
    of z' weight z, plus `direct`, which is the cost of the sensor noise that passes straight to u.

    `reach` bounds the absolute values of [x; u] by those of z, and `units` holds the units of z.
    """

    transition: Floats
    source: Floats
    weight: Floats
    direct: Floats
    reach: Floats
    units: Floats

    @classmethod
    def of(cls, blocks: Blocks, controller: StateSpace) -> "ClosedLoop":
        A, B, C, R, V = blocks.A, blocks.B, blocks.C, blocks.R, blocks.V
        A_K, B_K, C_K, D = controller
        transition = np.block([[A + B @ D @ C, B @ C_K], [B_K @ C, A_K]])
        from_sensors, to_inputs = np.concatenate([B @ D, B_K], 1), np.concatenate([D @ C, C_K], 2)
        source = block_diagonal(blocks.W, 0 * A_K) + from_sensors @ V @ transpose(from_sensors)
        weight = block_diagonal(blocks.Q, 0 * A_K) + transpose(to_inputs) @ R @ to_inputs
        sizes = (np.maximum(diagonal(m).max(axis=0), 0) for m in (source, weight))
        scaling = state_scaling(np.abs(transition).max(axis=0), *sizes)
        inputs = np.concatenate([np.abs(D) @ np.abs(C), np.abs(C_K)], axis=2).max(axis=0)
        return cls(
            transition=rescaled(transition, scaling, scaling),
            source=rescaled(source, scaling, 1 / scaling),
            weight=rescaled(weight, 1 / scaling, scaling),
            direct=np.sum((R @ D) * (D @ V), axis=(1, 2)),
            reach=np.vstack([np.eye(blocks.order, len(scaling)), inputs]) * scaling,
            units=scaling,
        )

    @property
    def polynomial(self) -> Floats:
        """The polynomial I - transition / z. The roots of its determinant are the poles."""
        unit = np.broadcast_to(np.eye(self.transition.shape[-1]), self.transition.shape)
        return np.stack([unit, -self.transition], axis=1)

    def moved_by(self, error: Floats) -> float:
        """Return how far the transition can move if each entry of [A B] is off by its `error`."""
        return float((error @ self.reach.sum(axis=1) / self.units[: len(error)]).max())

    def moved_entries(self, error: Floats) -> Flags:
        """Mark the entries of the transition that this `error` in the entries of [A B] can move."""
        of_controller = len(self.transition[0]) - len(error)
        return np.pad(error @ self.reach > 0, ((0, of_controller), (0, 0)))


def measure_loop(blocks: Blocks, loop: ClosedLoop) -> Measurement:
    """Measure the poles of a loop in state space and, if it is stable, its cost.

    Such a loop has no Delta, so only its poles show that it is stable.
    """
    sizes = np.abs(blocks.dynamics).max(axis=0)
    error = loop.moved_by(blocks.entry_errors)
    found = Measurement(
        pole_radius=float(spectral_radii(loop.transition).max()),
        balanced_noise=error + ROUNDOFF * loop.moved_by(sizes),
    )
    if not found.poles_inside:
        return found
    cost_by_block, round_offs = loops.checked_cost(loop.transition, loop.source, loop.weight)
    cost, cost_error = total_cost(blocks, cost_by_block + loop.direct, round_offs)
    uncertain = loop.moved_entries(blocks.entry_errors + sizes)
    p = loops.without_one_way_couplings(loop.polynomial, uncertain)
    return replace(found, cost=cost, cost_error=cost_error).allowing_for(error, p)
