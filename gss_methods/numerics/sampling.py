"""Continuous plants under a zero-order hold.

`scipy.linalg.expm` squares e^(Ah), in which a slow state beside a fast one is 1 plus a few bits.
Squaring e^(Ah) - I in its place keeps all the digits of both, in any units.
"""

import numpy as np

from gss_methods.errors import InputError
from gss_methods.numerics.arrays import Floats

SHORT_STEP, TERMS = 1 / 8, 10
"""With |Ah| below the first, so many terms of the series leave an error below 1e-16."""
LARGEST = 1e50
"""The fourth power of a larger entry, which balancing takes, would soon overflow."""


def sampled(A: Floats, B: Floats, dt: float | None) -> tuple[Floats, Floats]:
    """e^(A dt) and the integral of e^(At) B over a step, for a batch. With no `dt`, A and B."""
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
