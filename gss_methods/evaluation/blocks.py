"""Measuring responses block by block: the poles first, then the cost and the norm of Delta."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gss_methods.evaluation.measurement import Measurement, total_cost
from gss_methods.numerics import loops
from gss_methods.numerics.arrays import Flags, Floats, rescaled
from gss_methods.numerics.diagonalise import ROUNDOFF
from gss_methods.numerics.peaks import peak_gain
from gss_methods.systems.blocks import Blocks


@dataclass(frozen=True, eq=False)
class ResponseLoop:
    """The loop that FIR responses close on a batch of blocks.

    `responses` is [Phi_x; Phi_u], with the shape (K, n, D + M, D). The norm of Delta is measured in
    the user's units of state. The poles and the cost are the same in any units, and are found in
    balanced ones.
    """

    blocks: Blocks
    responses: Floats

    @cached_property
    def p(self) -> Floats:
        """The loop's polynomial P = I + Delta, in the user's units."""
        return loops.closed_loop(self.blocks.dynamics, self.responses)

    @cached_property
    def scaling(self) -> Floats:
        return self.blocks.scaling.states if self.blocks.order > 1 else np.ones(1)

    @cached_property
    def balanced(self) -> Floats:
        """The loop's polynomial in balanced units."""
        return rescaled(self.p, self.scaling, self.scaling)

    def cost_by_block(self) -> Floats:
        """Return each block's squared cost and its round-off, as (2, K), for a stable loop."""
        noise = rescaled(self.blocks.W, self.scaling, 1 / self.scaling)
        return loops.checked_squared_costs(
            self.responses * self.scaling, self.balanced, self.blocks.stage_cost, noise
        )

    def moved_by(self, error: Floats, scaling: Floats | float) -> float:
        """Return how far Delta can move if each entry of [A B] is off by its entry in `error`.

        The result is in the units of state that `scaling` gives.
        """
        sizes = np.linalg.norm(self.responses * scaling, axis=3).sum(axis=1).max(axis=0)
        return float((error @ sizes / scaling).max())

    def moved_entries(self, error: Floats) -> Flags:
        """Mark the entries of Delta that this `error` in the entries of [A B] can move."""
        return error @ np.abs(self.responses).max(axis=(0, 1)) > 0


def measure_blocks(
    loop: ResponseLoop, column_sums: Callable[[Floats], Floats] | None
) -> Measurement:
    """Measure the poles, the norm of Delta and, if the loop is stable, its cost.

    The norm is H-infinity, or l1 if a function is given that finds the `column_sums` of Delta.
    """
    blocks, delta, leading = loop.blocks, loops.residual(loop.p), loops.leading_gains(loop.p)
    if column_sums:
        norm = float(column_sums(delta).max())
        # Only where Delta is symmetric do its column sums bound its gain.
        gain = norm if blocks.order == 1 else peak_gain(delta)
    else:
        norm = gain = peak_gain(delta)
    nominal = blocks.total(loops.nominal_squared_costs(loop.responses, blocks.stage_cost))[0]
    # The blocks stand for A and B only up to their errors, and huge responses magnify those.
    uncertainty = blocks.error + ROUNDOFF * np.abs(blocks.dynamics).max(axis=0)
    found = Measurement(
        pole_radius=loops.pole_radius(loop.balanced),
        nominal_cost=nominal,
        nominal_bound=nominal * blocks.noise_gain,
        constrained_norm=norm,
        delta_norm=norm,
        gain=gain,
        noise=loop.moved_by(uncertainty, 1.0),
        balanced_noise=loop.moved_by(uncertainty, loop.scaling),
        leading_tap_condition=float(leading.max() / leading.min()) if leading.all() else np.inf,
    )
    if not found.poles_inside:
        return found
    cost, error = total_cost(blocks, *loop.cost_by_block())
    moved = loop.moved_by(blocks.entry_errors, loop.scaling)
    p = loops.without_one_way_couplings(loop.balanced, loop.moved_entries(uncertainty))
    return replace(found, cost=cost, cost_error=error).allowing_for(moved, p)
