"""Aligning a system's matrices by the labels of their rows and columns."""

from typing import Any

from gss_methods.errors import InputError
from gss_methods.numerics.arrays import Matrix
from gss_methods.readers.matrix_table import Labelled, is_counter, order_of

Labels = list[str] | None


def aligned(
    variables: dict[str, Labelled], given: Labels, owners: dict[str, Any]
) -> tuple[Labels, dict[str, Matrix]]:
    """The nodes' names, and A, B, Q and R in the order that the labels of S, A and B set.

    `given` are names from a file of their own. `owners` gains the nodes that B's labels name.
    """
    S, A, B = (variables[name] for name in "SAB")
    nodes, states = (max(found.values.shape, default=1) for found in (S, A))
    by_node = states == nodes and "state_nodes" not in owners
    labelled = [variables[name].rows for name in "SABQR" if name in variables]
    names = _best([S.rows, *(rows for rows in labelled if by_node and rows and len(rows) == nodes)])
    if given:
        if names and not is_counter(names) and sorted(names) != sorted(given):
            raise InputError("the names do not match the labels of the matrices")
        names = names if names and not is_counter(names) and S.rows else given
    of_states = names if by_node else A.rows
    if by_node and given and not any(rows and set(rows) == set(given) for rows in labelled):
        of_states = _best(labelled)
    of_inputs = B.columns
    if names and B.columns and set(B.columns) <= set(names) and not is_counter(B.columns):
        if len(B.columns) == nodes:
            of_inputs = names
        elif "input_nodes" not in owners:
            owners["input_nodes"] = order_of(B.columns, names)
    elif B.columns == B.rows and by_node:
        of_inputs = of_states

    wanted = {"A": (of_states,) * 2, "B": (of_states, of_inputs), "Q": (of_states,) * 2}
    wanted["R"] = (of_inputs or (names if by_node else None),) * 2
    return names, {
        name: _reordered(name, variables[name], *wanted[name], alike=name != "B" or by_node)
        for name in "ABQR"
        if name in variables
    }


def _reordered(name: str, found: Labelled, down: Labels, across: Labels, alike: bool) -> Matrix:
    """If `alike`, the columns of a square matrix follow its rows unless they have labels."""
    values, rows = found.values, _order(name, found.rows, down)
    if values.ndim == 2 and 1 in values.shape:  # a vector, labelled either way
        order = rows or _order(name, found.columns if len(values) == 1 else None, down)
        return values.reshape(-1, 1)[order] if order else values
    if found.columns and (name == "B" or found.columns == found.rows):
        columns = _order(name, found.columns, across)
    else:
        columns = rows if alike and values.shape[:1] == values.shape[1:] else None
    values = values[rows] if rows else values
    return values[:, columns] if columns else values


def _best(choices: list[Labels]) -> Labels:
    """The first labels that a person chose, or else the first."""
    labels = [choice for choice in choices if choice]
    return min(labels, key=is_counter) if labels else None


def _order(name: str, labels: Labels, wanted: Labels) -> list[int] | None:
    if not labels or not wanted or len(labels) != len(wanted):
        return None
    if sorted(labels) == sorted(wanted):
        return order_of(wanted, labels)
    if is_counter(labels) or is_counter(wanted):
        return None
    raise InputError(
        f"the labels of {name} do not match those of the other matrices: "
        f"{min(set(labels) ^ set(wanted), default=labels[0])!r} is not in both"
    )
