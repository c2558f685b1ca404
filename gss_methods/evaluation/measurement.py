"""What each way of measuring a loop reports to the judge."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gss_methods.controllers.controller import Controller

STABILITY_MARGIN = 1e-9
"""A pole or a norm closer to 1 than this cannot be told from 1."""
ROUND_OFF_DOUBT = "round-off in A and B could decide whether this loop is stable"


@dataclass(frozen=True, kw_only=True)
class Measurement:
    """Norms are never too low.

    `held_norm` is the norm of Delta where the method posed its problem, and `delta_norm` that on
    the plant itself. `gain` is the H-infinity norm, or a bound on it, and `nominal_ceiling` a bound
    on the nominal cost: the cost bound needs both. `noise` is how far round-off in the plant could
    move Delta. If `doubt` has a text, it is not known that the loop is stable.
    """

    controller: Callable[[], Controller]
    pole_radius: float
    nominal_cost: float
    nominal_ceiling: float
    held_norm: float
    delta_norm: float
    gain: float
    noise: float
    leading_tap_condition: float = 1.0
    cost: float = np.inf
    cost_error: float = 0.0
    doubt: str = ""
    note: str = ""

    @property
    def poles_inside(self) -> bool:
        return self.pole_radius < 1 - STABILITY_MARGIN

    @property
    def small_gain(self) -> bool:
        return self.delta_norm + self.noise < 1 - STABILITY_MARGIN
