"""Checking the optimum and the floors against the designs that they are meant to bound."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from gss_methods.numerics.arrays import Flags

BOUNDS = ("optimal_cost", "local_floor", "filter_floor")
"""The names of the lower bounds: for any controller, a strictly local one, and a local filter."""
TOLERANCE = 1e-5
"""The share by which a cost may be below a lower bound before round-off cannot explain it."""


def contradictions(rows: Mapping[str, Any]) -> dict[str, Flags]:
    """Mark, for each bound, the designs that cost less than it although it applies to them.

    `rows` has the columns of a table of results, or the values of one row.
    """

    def column(name: str) -> Any:
        return np.asarray(rows.get(name), dtype=float)

    def words(name: str) -> Any:
        return np.asarray(rows.get(name), dtype=object)

    highest = column("cost") + sum(
        np.nan_to_num(column(name)) for name in ("cost_error", "optimal_cost_error")
    )
    local = column("local") == 1
    # A filter is no filter any more if its inputs are clipped, or if its packets are lost.
    is_filter = (
        (words("kind") == "filter") & (words("status") != "simulated") & ~(column("loss") > 0)
    )
    applies = True, local, local & is_filter
    below = [
        holds & (highest < (1 - TOLERANCE) * column(name))
        for name, holds in zip(BOUNDS, applies, strict=True)
    ]
    # The floors are built on the optimum, so a design that contradicts it contradicts them too.
    return {name: own | below[0] for name, own in zip(BOUNDS, below, strict=True)}


def contradiction_message(name: str, where: str) -> str:
    return (
        f"a design costs less than the {name.replace('_', ' ')} {where}. That is impossible, so "
        "this bound is withdrawn; please report the plant"
    )


def standing(bounds: Mapping[str, float], row: Mapping[str, Any]) -> dict[str, float]:
    """Return the bounds, with NaN and a warning for each that the design in `row` contradicts."""
    kept = dict(bounds)
    for name, below in contradictions({**row, **bounds}).items():
        if below and not np.isnan(kept.get(name, np.nan)):
            where = f"of {kept[name]:.6g}, namely {row['cost']:.6g}"
            warnings.warn(contradiction_message(name, where), stacklevel=2)
            kept[name] = np.nan
    return kept
