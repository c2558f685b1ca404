"""What each way of measuring a loop reports to the evaluator."""

from dataclasses import dataclass, replace

import numpy as np

from gss_methods.numerics.arrays import Floats
from gss_methods.numerics.loops import leading_gains
from gss_methods.numerics.peaks import least_gains
from gss_methods.systems.blocks import Blocks

STABILITY_MARGIN = 1e-9
"""The distance from 1 within which a pole radius or a norm cannot be told from 1."""
ROUND_OFF_DECIDES = "round-off in A and B could decide whether this loop is stable"
NOTICEABLE = 1e-6
"""The relative size below which an error is ignored.

A smaller error in a cost is not stated. For a smaller error in the loop, relative to its leading
tap, the loop's least gain is not measured.
"""


@dataclass(frozen=True, kw_only=True)
class Measurement:
    """The poles, cost and norms that were measured of one closed loop.

    The norms are never too low, and are NaN for a controller that has no responses.

    `constrained_norm` is the norm of Delta on the model that the method was given, and `delta_norm`
    that on the plant itself. The cost bound needs `gain`, which is the H-infinity norm or a bound
    on it, and `nominal_bound`, a bound on the nominal cost times |W|^1/2. `noise` is how far the
    model's errors and round-off could move Delta, and `balanced_noise` is that after scaling.
    `unproven` is empty, or says why it is not known that the loop is stable.

    A loop that loses packets has no poles. `in_mean_square` says whether its proof shows it to be
    stable, and is None for any other loop.
    """

    pole_radius: float
    nominal_cost: float = np.nan
    nominal_bound: float = np.nan
    constrained_norm: float = np.nan
    delta_norm: float = np.nan
    gain: float = np.nan
    noise: float = 0.0
    balanced_noise: float = 0.0
    leading_tap_condition: float = np.nan
    cost: float = np.inf
    cost_error: float = 0.0
    unproven: str = ""
    in_mean_square: bool | None = None
    note: str = ""

    @property
    def poles_inside(self) -> bool:
        return self.pole_radius < 1 - STABILITY_MARGIN

    @property
    def small_gain(self) -> bool:
        """Whether the norm of Delta proves stability, by being below 1 even with the `noise`."""
        return self.delta_norm + self.noise < 1 - STABILITY_MARGIN

    def allowing_for(self, error: float, p: Floats) -> "Measurement":
        """Adjust the measurement of a stable loop for the distance from its model to the plant.

        On the plant as given, the loop's polynomial `p` is off by up to `error`. No pole crosses
        the unit circle if the least gain of `p` is larger than its error. The cost moves by about
        the error over the poles' distance from the circle. So the result has a larger `cost_error`,
        or is `unproven`.
        """
        noise, leading = self.balanced_noise, float(leading_gains(p).min())
        drift = error / (leading * (1 - self.pole_radius))
        fragile = noise > NOTICEABLE * leading and least_gains(p, 2 * noise).min() < noise
        if not np.isfinite(self.cost) or (not self.small_gain and (fragile or drift > 1 / 2)):
            return replace(self, unproven=ROUND_OFF_DECIDES)
        moved = drift * self.cost if drift > NOTICEABLE else 0.0
        return replace(self, cost_error=self.cost_error + moved)


def total_cost(blocks: Blocks, cost_by_block: Floats, round_offs: Floats) -> tuple[float, float]:
    """Return the total cost and its error, from each block's squared cost and its round-off."""
    (cost, error), round_off = blocks.total(cost_by_block), blocks.weights @ round_offs
    if round_off > NOTICEABLE * cost**2:
        error += float(np.sqrt(cost**2 + 2 * round_off) - cost)
    return cost, error
