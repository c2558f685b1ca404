"""Continuous plants under a zero-order hold.

`scipy.linalg.expm` squares e^(Ah), in which a slow state beside a fast one is 1 plus a few bits.
Squaring e^(Ah) - I in its place keeps all the digits of both, in any units.
"""

import numpy as np

from gss_methods.errors import InputError
from gss_methods.numerics.arrays import Floats

SHORT_STEP, TERMS = 1 / 8, 10
"""The largest |Ah| at which the series of e^(Ah) is summed, and the number of its terms.

Together they leave an error below 1e-16.
"""
LARGEST = 1e50
"""The largest entry that a sampled plant may have.

Balancing takes fourth powers, which would soon overflow for a larger one.
"""


def sampled(A: Floats, B: Floats, dt: float | None) -> tuple[Floats, Floats]:
    """Discretise a batch: return e^(A dt), and the integral of e^(At) B over one step.

    If `dt` is None, the plant is discrete already, and A and B are returned as they are.
    """
    if dt is None:
        return A, B
    order = A.shape[-1]
    size = dt * np.abs(A).sum(axis=-1).max()
    halvings = int(np.ceil(np.log2(max(size / SHORT_STEP, 1.0))))
    change = rates = np.concatenate([A, B], axis=-1) * (dt / 2.0**halvings)
    for k in range(TERMS, 1, -1):
        change = rates + rates[..., :order] @ change / k
    with np.errstate(all="ignore"):
        for _ in range(halvings):
            change = 2 * change + change[..., :order] @ change
    if not np.abs(change).max() < LARGEST:
        raise InputError(f"dt = {dt:g} is too long: over one step the plant grows without bound")
    return np.eye(order) + change[..., :order], change[..., order:]
