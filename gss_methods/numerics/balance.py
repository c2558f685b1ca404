"""Units of state in which no entry of a plant is large or small by accident.

`scipy.linalg.matrix_balance` sees A alone. The units here also see where inputs enter and what the
cost weighs, and they follow the user's: a plant comes out the same however it was scaled.
"""

import numpy as np

from gss_methods.numerics.arrays import Floats, Matrix, applied, off_diagonal, turned

SWEEPS, SETTLED = 30, 0.01
"""Of Osborne's iteration. The start is already free of the user's units, so rough ones serve."""
MAX_DEPTH = 500
"""How many links from an input or a weight the start is carried. Further states keep their unit."""


def state_units(A: Matrix, drive: Floats, weight: Floats) -> Floats:
    """d, such that in x / d about as much flows into each state as out of it.

    Into state i flow |A[i, j]| d[j] / d[i] and drive[i] / d[i]^2, where `drive` is the diagonal of
    B R^-1 B'. Out of it flow |A[j, i]| d[i] / d[j] and weight[i] d[i]^2, where `weight` is that of
    Q. A is a batch of dense matrices or one sparse matrix.
    """
    links = off_diagonal(abs(A))
    back, units = turned(links), _start(links, drive, weight)
    for _ in range(SWEEPS):
        inflow = applied(links, units) / units + drive / units**2
        outflow = applied(back, 1 / units) * units + weight * units**2
        # A state with only one of the two is brought to the rate of the others.
        rate = np.sqrt(inflow * outflow).mean(axis=-1, keepdims=True)
        inflow, outflow = (np.where(f > 0, f, rate + (rate == 0)) for f in (inflow, outflow))
        units = units * (change := (inflow / outflow) ** 0.25)
        if np.abs(change - 1).max() < SETTLED:
            break
    return units


def _start(links: Matrix, drive: Floats, weight: Floats) -> Floats:
    """From each state's own input and weight, or else from the states that it is linked to."""
    units = _between(np.sqrt(drive), np.sqrt(weight))
    for _ in range(MAX_DEPTH):
        known = units > 0
        if known.all():
            break
        inverse = np.divide(1, units, out=np.zeros_like(units), where=known)
        found = _between(applied(links, units), applied(turned(links), inverse))
        if not found[~known].any():
            break
        units = np.where(known, units, found)
    return np.where(units > 0, np.clip(units, 1e-75, 1e75), 1.0)  # fourth powers stay finite


def _between(inward: Floats, outward: Floats) -> Floats:
    """The d with inward / d = outward d. If one is zero, that which makes the other 1; else 0."""
    with np.errstate(all="ignore"):
        alone = np.where(outward > 0, 1 / outward, inward)
        return np.where((inward > 0) & (outward > 0), np.sqrt(inward / outward), alone)
