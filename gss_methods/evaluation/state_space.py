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
    """z+ = transition z + noise of covariance `source`, at a cost of z' weight z + `direct`.

    z is the plant's state and the controller's, in balanced units. `reach` maps it to [x; u], by
    absolute values, and `scaling` are those of x.
    """

    transition: Floats
    source: Floats
    weight: Floats
    direct: Floats
    reach: Floats
    scaling: Floats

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
            rescaled(transition, scaling, scaling),
            rescaled(source, scaling, 1 / scaling),
            rescaled(weight, 1 / scaling, scaling),
            np.sum((R @ D) * (D @ V), axis=(1, 2)),
            np.vstack([np.eye(blocks.order, len(scaling)), inputs]) * scaling,
            scaling[: blocks.order],
        )

    @property
    def polynomial(self) -> Floats:
        """I - transition / z, whose determinant has the poles for roots."""
        unit = np.broadcast_to(np.eye(self.transition.shape[-1]), self.transition.shape)
        return np.stack([unit, -self.transition], axis=1)

    def moved_by(self, error: Floats) -> float:
        """How far an error of this size in each entry of [A B] moves the transition."""
        return float((error @ self.reach.sum(axis=1) / self.scaling).max())

    def moved_entries(self, error: Floats) -> Flags:
        """Mark the entries of the transition that such an error can move."""
        of_controller = len(self.transition[0]) - len(error)
        return np.pad(error @ self.reach > 0, ((0, of_controller), (0, 0)))


def measure_loop(blocks: Blocks, loop: ClosedLoop) -> Measurement:
    """It has no Delta, and so no certificate but its poles."""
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
