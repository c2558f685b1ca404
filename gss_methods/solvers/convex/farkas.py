"""Proofs of infeasibility: multipliers Y for which Y . Delta is the same for all coefficients."""

from collections.abc import Sequence

import numpy as np

from gss_methods.errors import Infeasible
from gss_methods.numerics.arrays import Floats, Indices

PROOF_MARGIN = 1e-9
"""By how much a proved level must exceed gamma, as its own sums are rounded."""
RANK_TOLERANCE = 1e-13
"""Relative size of the singular values, and of the terms of a sum, that are round-off."""
LEAST_DUAL_NORM = 1e-10
"""Of the multipliers' own size. It keeps a ratio of two round-offs from passing for a proof."""


def lifted(by_lag: Sequence[Floats], layout: Indices, size: int) -> Floats:
    """Rows that act on the coefficients of each tap's layout, as rows on all coefficients."""
    rows = np.zeros((len(by_lag[0]), len(layout), size + 1))
    for t, positions in enumerate(layout):
        rows[:, t, positions] = by_lag[t]
    return rows.reshape(-1, size + 1)[:, :-1]


class Range:
    """What the `free` coefficients can make of Delta[r, t] = gains[r] . v[layout[t]]."""

    def __init__(self, gains: Floats, layout: Indices, free: Indices, size: int) -> None:
        self._rows, triangle = np.linalg.qr(gains)
        matrix = lifted([triangle] * len(layout), layout, size)[:, np.intersect1d(free, layout)]
        lengths = np.linalg.norm(matrix, axis=0)
        left, singular, _ = np.linalg.svd(matrix / np.where(lengths, lengths, 1), False)
        self._span = left[:, singular > RANK_TOLERANCE * singular.max(initial=0)]

    def part_of(self, multipliers: Floats) -> Floats:
        """The orthogonal projection of (rows, taps) multipliers onto it."""
        inside = self._span @ (self._span.T @ (self._rows.T @ multipliers).ravel())
        return self._rows @ inside.reshape(self._rows.shape[1], -1)


def proved_level(constant: float, dual_norm: float, multipliers: Floats) -> float:
    """If Y . Delta is `constant`, and at most `dual_norm` |Delta|, no norm is below this.

    What a projection leaves of multipliers wholly in the range is round-off, not proof.
    """
    total = dual_norm + LEAST_DUAL_NORM * np.abs(multipliers).max()
    return float((constant - RANK_TOLERANCE * np.abs(multipliers).sum()) / total) if total else 0.0


def refute(gamma: float, lower: float, spent: int) -> None:
    if lower > gamma + PROOF_MARGIN:
        raise Infeasible(
            f"infeasible: every design has a norm of Delta of at least {lower:.6g}, above "
            f"gamma = {gamma:g} (checked Farkas certificate)",
            spent,
        )
