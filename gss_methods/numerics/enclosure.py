"""Proved bounds on the spectrum of a sparse symmetric matrix, from products with it."""

import numpy as np

from gss_methods.numerics.arrays import Matrix, probe

POWER_STEPS = 20
GOOD_ENOUGH = 0.01
"""The slack at which a bound is no longer tightened, as a share of the spectrum's width.

The slack is measured from an estimate of the true end of the spectrum.
"""
MAX_SQUARINGS = 5
SQUARING_WORK, WORK_PER_ENTRY = 3e6, 12
"""The most multiplications that squaring a matrix may take, in all and for each entry of S.

The matrix is squared if either limit is kept.
"""
SLACK = 1e-12
"""The relative round-off in a bound. The evaluator allows for ten times as much in the plant."""


def extremes(S: Matrix, steps: int) -> tuple[float, float]:
    """Estimate the two ends of the spectrum by the Lanczos iteration.

    The estimates lie inside the spectrum's range, and so prove nothing.
    """
    vector, previous, diagonal, off = probe(S.shape[0]), np.zeros(S.shape[0]), [], [0.0]
    vector /= np.linalg.norm(vector)
    for _ in range(steps):
        image = S @ vector - off[-1] * previous
        diagonal.append(vector @ image)
        image -= diagonal[-1] * vector
        off.append(float(np.linalg.norm(image)))
        if off[-1] <= 1e-9 * max(np.abs(diagonal).max(), *off):
            break
        previous, vector = vector, image / off[-1]
    values = np.linalg.eigvalsh(np.diag(diagonal) + np.diag(off[1:-1], -1))
    return float(values[0]), float(values[-1])


def discs(S: Matrix, sign: int, steps: int = 0) -> float:
    """Bound the largest eigenvalue of `sign` times S from above, by Gershgorin's discs.

    The discs are scaled by a positive vector, which `steps` of the power iteration improve. Any
    positive vector gives a bound (Collatz and Wielandt), and the least one met is kept.
    """
    diagonal = S.diagonal()
    sizes, own = abs(S), sign * diagonal - np.abs(diagonal)
    lift = -min((sign * diagonal).min(), 0) + 1e-3 * (sizes.max() or 1.0)
    vector, bound = np.ones(len(own)), np.inf
    for _ in range(steps + 1):
        image = sizes @ vector + own * vector
        bound = min(bound, float((image / vector).max()))
        image += lift * vector
        vector = np.maximum(image / image.max(), 1e-100)
    return bound


def enclose(S: Matrix, wanted: tuple[float, float] | None = None) -> tuple[float, float]:
    """Return an interval that holds the spectrum of S.

    It is tightened until it lies within `wanted`, or by default within `GOOD_ENOUGH` of the
    estimated ends, or until no affordable step is left.
    """
    low, high = -discs(S, -1), discs(S, 1)
    scale = max(abs(low), abs(high)) or 1.0
    if wanted and holds(wanted, (low, high)):
        return low, high
    if not wanted:
        least, most = extremes(S, POWER_STEPS)
        wanted = least - GOOD_ENOUGH * (most - least), most + GOOD_ENOUGH * (most - least)
    low = -discs(S, -1, POWER_STEPS) if low < wanted[0] else low
    high = discs(S, 1, POWER_STEPS) if high > wanted[1] else high
    if not holds(wanted, (low, high)):
        low, high = _by_squaring(S, low, high, wanted)
    low, high = (0.0 if abs(end) <= SLACK * scale else end for end in (low, high))
    return (low, high) if high - low > 1e-6 * scale else (low - 1e-6 * scale, high + 1e-6 * scale)


def holds(outer: tuple[float, float], inner: tuple[float, float]) -> bool:
    """Tell whether the interval `outer` contains `inner`, up to round-off."""
    slack = SLACK * max(map(abs, outer))
    return outer[0] - slack <= inner[0] and inner[1] <= outer[1] + slack


def _by_squaring(
    S: Matrix, low: float, high: float, wanted: tuple[float, float]
) -> tuple[float, float]:
    """Tighten the bounds by the discs of the Chebyshev polynomials T_2(S), T_4(S) and so on.

    In those matrices, entries of opposite sign have cancelled. Beyond the interval that is mapped
    onto [-1, 1], T_k grows like cosh, so a loose bound on T_k(S) is a tight one on S.
    """
    from scipy.sparse import eye_array

    least, most = extremes(S, 3 * POWER_STEPS)
    centre, radius, unit = (
        (most + least) / 2,
        (most - least) / 2,
        eye_array(S.shape[0], format="csr"),
    )
    power = (S - centre * unit) / (radius or 1.0)
    for count in range(1, MAX_SQUARINGS + 1):
        work = np.sum(np.diff(power.indptr).astype(float) ** 2)
        if not radius or work > max(SQUARING_WORK, WORK_PER_ENTRY * S.nnz):
            break
        power = (2 * (power @ power) - unit).tocsr()
        top = max(discs(power, 1, POWER_STEPS), 1.0) * (1 + 1e-10)
        reach = radius * np.cosh(np.arccosh(top) / 2**count)
        low, high = max(low, float(centre - reach)), min(high, float(centre + reach))
        if holds(wanted, (low, high)):
            break
    return low, high
