"""Finding a gain that is stable in the mean square, by letting a shrunken plant grow again."""

import logging
from dataclasses import dataclass

import numpy as np

from gss_methods.numerics.arrays import Floats
from gss_methods.solvers.descent.gain_objective import Point
from gss_methods.solvers.descent.gain_search import SHRINK_ROUNDS, SHRINK_STEPS, GainSearch

log = logging.getLogger(__name__)

FIRST_DEPTHS = 4.0 ** np.arange(-9, 3)
"""The depths at which a start is tried in turn. At depth d, A and B are multiplied by exp(-d)."""
STRIDE, LEAST_RISE = 4.0, 2e-3
"""How the depth falls. Each rise is first tried at `STRIDE` times the last, and halved if need be.

The search gives up at a rise below the share `LEAST_RISE` of the depth that is left.
"""


@dataclass(frozen=True, eq=False)
class LossySearch(GainSearch):
    """The same descent on a `LossyObjective`, whose loops have no poles to guide `stabilise`."""

    @property
    def tries_every_start(self) -> bool:
        """It does not, since making a start stable takes longer than all the rest."""
        return False

    def stabilise(self, unknowns: Floats) -> Point | None:
        """Shrink the plant until the gain is stable on it, and let it grow as far as that holds.

        Near that edge the cost is huge, so descent moves the edge away, and the plant can grow on.
        """
        for depth in FIRST_DEPTHS:
            if point := self.shrunken(np.exp(-depth)).objective.at(unknowns):
                break
        rise = depth
        for _ in range(SHRINK_ROUNDS):
            if not point:
                break
            log.info("stable on a plant that is shrunk to %.4g", np.exp(-depth))
            unknowns = self.shrunken(np.exp(-depth)).descend(point, SHRINK_STEPS).unknowns
            if point := self.objective.at(unknowns):
                return point
            rise = min(STRIDE * rise, depth)
            while not point and (rise := rise / 2) > LEAST_RISE * depth:
                point = self.shrunken(np.exp(rise - depth)).objective.at(unknowns)
            depth -= rise
        return None
