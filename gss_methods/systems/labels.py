"""Aligning a system's matrices by the labels of their rows and columns, in files and in pandas."""

import re
import warnings
from dataclasses import dataclass
from typing import Any

from gss_methods.errors import InputError
from gss_methods.numerics.arrays import Matrix, dense

Labels = list[str] | None


@dataclass(frozen=True, eq=False)
class Labelled:
    """A matrix, with the labels of its rows and of its columns where it has any."""

    values: Matrix
    rows: Labels = None
    columns: Labels = None


def order_of(wanted: list[str], labels: list[str]) -> list[int]:
    place = {label: k for k, label in enumerate(labels)}
    return [place[label] for label in wanted]


def same_labels(one: Labels, other: Labels) -> bool:
    """Tell whether both have labels, and the same ones in any order."""
    return bool(one and other and sorted(one) == sorted(other))


def is_counter(labels: list[str]) -> bool:
    """Return whether labels just count from 0 or 1, like the defaults of pandas, R and MATLAB."""
    stem = re.sub(r"\d+$", "", labels[0])
    runs = ([f"{stem}{k + first}" for k in range(len(labels))] for first in (0, 1))
    return stem.lower() in ("", "v", "x", "var", "col", "column", "row") and labels in runs


def aligned(
    variables: dict[str, Labelled], given: Labels, owners: dict[str, Any], lenient: bool = False
) -> tuple[Labels, dict[str, Matrix]]:
    """Return the nodes' names, and the matrices in the order that the labels of S, A, B and C set.

    `given` are names from a file of their own. `owners` gains the nodes that B's and C's labels
    name. If `lenient`, a matrix whose labels share nothing with the others is read by position.
    """
    S, A = variables["S"], variables["A"]
    nodes, states = (max(found.values.shape, default=1) for found in (S, A))
    by_node = states == nodes and "state_nodes" not in owners
    labelled = [variables[name].rows for name in "SABQR" if name in variables]
    best = _best([S.rows, *(rows for rows in labelled if by_node and rows and len(rows) == nodes)])
    # S is never reordered, so its order is the nodes' wherever it has those same labels.
    names = S.rows if same_labels(best, S.rows) else best
    if given:
        are_chosen = best is not None and not is_counter(best)
        if are_chosen and not same_labels(best, given):
            raise InputError("the names do not match the labels of the matrices")
        names = names if are_chosen and same_labels(names, S.rows) else given
    x = names if by_node else _best([variables[name].rows for name in "ABQW" if name in variables])
    if by_node and given and same_labels(best, S.rows):
        x = S.rows
    elif by_node and given and not any(same_labels(rows, given) for rows in labelled):
        x = _best(labelled)
    if (
        lenient
        and by_node
        and x
        and A.rows
        and set(x).isdisjoint(A.rows)
        and not is_counter(A.rows)
    ):
        _warn_of_position("A")
        x = A.rows

    def channels(own: Labels, across: Labels, key: str) -> Labels:
        """Return the order of the inputs or the outputs, which may be labelled by their nodes."""
        if names and own and set(own) <= set(names) and not is_counter(own):
            if len(set(own)) == len(own) == nodes and key not in owners:
                return names
            owners.setdefault(key, order_of(own, names))
        elif by_node and (not own or sorted(own) == sorted(across or [])):
            return x
        return own

    B, C = variables["B"], variables.get("C", Labelled(None, x, x))
    u = channels(B.columns, B.rows, "input_nodes")
    y = channels(C.rows, C.columns, "output_nodes") if "C" in variables else x
    wanted = {"A": (x, x), "B": (x, u), "Q": (x, x), "R": (u, u), "W": (x, x), "C": (y, x)}
    return names, {
        name: _reordered(
            name, variables[name], down, across, alike=name not in "BC" or by_node, lenient=lenient
        )
        for name, (down, across) in (wanted | {"V": (y, y)}).items()
        if name in variables
    }


def _reordered(
    name: str, found: Labelled, down: Labels, across: Labels, alike: bool, lenient: bool
) -> Matrix:
    """Return a matrix with its rows in the order of `down`, and its columns in that of `across`.

    If `alike`, the columns of a square matrix follow its rows unless they have labels.
    """
    values, rows = found.values, _order(name, found.rows, down, lenient)
    if values.ndim == 2 and 1 in values.shape and name != "C":  # a vector, labelled either way
        order = rows or _order(name, found.columns if values.shape[0] == 1 else None, down, lenient)
        return dense(values).reshape(-1, 1)[order] if order else values
    if found.columns and (name in "BC" or found.columns == found.rows):
        columns = _order(name, found.columns, across, lenient)
    else:
        columns = rows if alike and values.shape[:1] == values.shape[1:] else None
    values = values[rows] if rows else values
    return values[:, columns] if columns else values


def _best(choices: list[Labels]) -> Labels:
    """Return the first labels that are not just a counter, or else the first that there are."""
    labels = [choice for choice in choices if choice]
    return min(labels, key=is_counter) if labels else None


def _order(name: str, labels: Labels, wanted: Labels, lenient: bool) -> list[int] | None:
    """Return the permutation that puts `labels` in the `wanted` order, or None to leave them."""
    if not labels or not wanted or len(labels) != len(wanted) or labels == wanted:
        return None
    if sorted(labels) == sorted(wanted) and len(set(labels)) == len(labels):
        return order_of(wanted, labels)
    if lenient and set(labels).isdisjoint(wanted):
        _warn_of_position(name)
        return None
    if is_counter(labels) or is_counter(wanted):
        return None
    raise InputError(
        f"the labels of {name} do not match those of the other matrices: "
        f"{min(set(labels) ^ set(wanted), default=labels[0])!r} is not in both, or is there twice"
    )


def _warn_of_position(name: str) -> None:
    warnings.warn(
        f"the labels of {name} share nothing with those of the others, so it is read by position",
        stacklevel=2,
    )
