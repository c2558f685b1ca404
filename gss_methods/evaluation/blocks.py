"""Measuring a loop block by block: its poles first, then its exact cost and the norm of Delta."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gss_methods.controllers.controller import Controller
from gss_methods.evaluation.measurement import ROUND_OFF_DOUBT, Measurement
from gss_methods.numerics import loops
from gss_methods.numerics.arrays import Floats
from gss_methods.numerics.diagonalise import ROUNDOFF
from gss_methods.numerics.peaks import least_gains, peak_gain
from gss_methods.systems.blocks import Blocks


def measure_blocks(
    blocks: Blocks,
    responses: Floats,
    column_sums: Callable[[Floats], Floats] | None,
    controller: Callable[[], Controller],
) -> Measurement:
    """`responses` are (K, n, D + M, D). With `column_sums`, the norm is l1."""
    p = loops.closed_loop(blocks.dynamics, responses)
    delta, leading = loops.residual(p), loops.leading_gains(p)
    if column_sums:
        norm = float(column_sums(delta).max())
        # Only where Delta is symmetric do its column sums bound its gain.
        gain = norm if blocks.order == 1 else peak_gain(delta)
    else:
        norm = gain = peak_gain(delta)
    nominal = blocks.total(loops.nominal_energies(responses, blocks.stage_cost))[0]
    # The blocks stand for A and B only up to round-off, and huge responses magnify that.
    sizes = np.linalg.norm(responses, axis=3).sum(axis=1).max(axis=0)
    noise = ROUNDOFF * float((np.abs(blocks.dynamics).max(axis=0) @ sizes).max())
    found = Measurement(
        controller=controller,
        pole_radius=loops.pole_radius(p),
        nominal_cost=nominal,
        nominal_ceiling=nominal,
        held_norm=norm,
        delta_norm=norm,
        gain=gain,
        noise=noise,
        leading_tap_condition=float(leading.max() / leading.min()) if leading.all() else np.inf,
    )
    if not found.poles_inside:
        return found
    cost, error = blocks.total(loops.energies(responses, p, blocks.stage_cost))
    fragile = noise > 1e-6 * leading.min() and least_gains(p, 2 * noise).min() < noise
    doubt = ROUND_OFF_DOUBT if fragile or not np.isfinite(cost) else ""
    return replace(found, cost=cost, cost_error=error, doubt=doubt)
