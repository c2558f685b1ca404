"""Proofs of infeasibility: multipliers Y for which Y . Delta is the same for all coefficients."""

from collections.abc import Sequence

import numpy as np

from gss_methods.errors import Infeasible
from gss_methods.numerics.arrays import Floats, Indices

PROOF_MARGIN = 1e-9
"""The margin by which a lower bound must exceed gamma, to allow for its own round-off."""
RANK_TOLERANCE = 1e-13
"""The relative size below which a singular value, or a term of a sum, counts as round-off."""
LEAST_DUAL_NORM = 1e-10
"""The amount added to a dual norm, relative to the largest multiplier.

It keeps a ratio of two round-off errors from passing for a proof.
"""


def lifted(by_lag: Sequence[Floats], layout: Indices, size: int) -> Floats:
    """Widen rows that act on one lag's coefficients into rows that act on all coefficients.

    The columns of `by_lag[t]` belong to the flat positions `layout[t]`.
    """
    rows = np.zeros((len(by_lag[0]), len(layout), size + 1))
    for t, positions in enumerate(layout):
        rows[:, t, positions] = by_lag[t]
    return rows.reshape(-1, size + 1)[:, :-1]


class Range:
    """The range of Delta[r, t] = gains[r] . v[layout[t]], as the `free` entries of v vary."""

    def __init__(self, gains: Floats, layout: Indices, free: Indices, size: int) -> None:
        self._rows, triangle = np.linalg.qr(gains)
        matrix = lifted([triangle] * len(layout), layout, size)[:, np.intersect1d(free, layout)]
        lengths = np.linalg.norm(matrix, axis=0)
        left, singular, _ = np.linalg.svd(matrix / np.where(lengths, lengths, 1), False)
        self._span = left[:, singular > RANK_TOLERANCE * singular.max(initial=0)]

    def part_of(self, multipliers: Floats) -> Floats:
        """Project multipliers of the shape (rows, lags) orthogonally onto the range."""
        inside = self._span @ (self._span.T @ (self._rows.T @ multipliers).ravel())
        return self._rows @ inside.reshape(self._rows.shape[1], -1)


def proved_level(constant: float, dual_norm: float, multipliers: Floats) -> float:
    """Return the lower bound on the norm of Delta that the multipliers Y prove.

    If Y . Delta is `constant`, and is at most `dual_norm` |Delta|, then |Delta| is at least their
    ratio. Both get an allowance for round-off, which is all that the projection leaves of
    multipliers that lie wholly in the range.
    """
    total = dual_norm + LEAST_DUAL_NORM * np.abs(multipliers).max()
    return float((constant - RANK_TOLERANCE * np.abs(multipliers).sum()) / total) if total else 0.0


def refute(gamma: float, lower: float, spent: int) -> None:
    """Raise Infeasible if the proven `lower` bound on the norm of Delta is above gamma."""
    if lower > gamma + PROOF_MARGIN:
        raise Infeasible(
            f"infeasible: every design has a norm of Delta of at least {lower:.6g}, above "
            f"gamma = {gamma:g} (checked Farkas certificate)",
            spent,
        )
