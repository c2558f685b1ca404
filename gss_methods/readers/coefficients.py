"""The arguments of `System.from_filters`, from a file that holds one node's coefficients."""

import re
from typing import Any

import numpy as np

from gss_methods.arguments.limits import MAX_NODE_STATES, MAX_NODES
from gss_methods.errors import InputError
from gss_methods.numerics.arrays import dense
from gss_methods.readers import plant_parts
from gss_methods.readers.workspace import Workspace
from gss_methods.systems.from_filters import checked_polynomials
from gss_methods.systems.labels import Labelled


def holds_coefficients(file: Workspace, expected: bool) -> bool:
    """Return whether the file holds coefficients of the powers of S, and not whole matrices.

    A short vector for A counts as coefficients only if they are `expected`, or if nothing else
    fits. Otherwise it is a faulty whole matrix.
    """
    if "A" not in file or "B0" in file or not ("B" in file or "B2" in file):
        return True
    A, nodes = file["A"], max(file["S"].shape, default=1) if "S" in file else 1
    listed = 1 < np.prod(A.shape) == max(A.shape, default=1) < min(nodes, MAX_NODE_STATES)
    listed = listed and (expected or nodes > MAX_NODES or "B" not in file)
    return listed or any(np.ndim(file[name]) == 3 for name in "AB" if name in file)


def coefficient_arguments(file: Workspace) -> dict[str, Any]:
    if "S" not in file:
        raise InputError("coefficients of the powers of S need S, or --graph with a graph file")
    if "B" in file:
        file.variables.pop("B1", None)
    found: dict[str, Any] = {}
    for name in "ABQR":
        if (terms := _powers(file, name)) is not None:
            found[name] = terms
        elif name in file:
            found[name] = _one_variable(file, name, found)
    states, inputs = checked_polynomials(A=found["A"], B=found["B"], Q=None, R=None).B.shape[1:]
    plant_parts.refuse_cross_term(file, states, inputs)
    file.pass_over("E", "coefficients must have it folded in already")
    # A plain W, C or V may be a stray variable, so it is checked as in a whole plant. Numbered
    # ones, such as W0 and W1, are surely meant, and only their constant term is checked.
    powers = {name: terms for name in "WCV" if (terms := _powers(file, name)) is not None}
    for name, terms in powers.items():
        file.variables[name] = Labelled(np.asarray(terms[0]))
    optional = plant_parts.sensors(file, states, inputs)
    optional |= plant_parts.noise(file, np.zeros((states, states)), fold=np.asarray, dt=None)
    if file.hints.sensor_noise is not None:
        powers.pop("V", None)
    return (
        found
        | {name: powers.get(name, dense(v)) for name, v in optional.items()}
        | {"S": file["S"]}
    )


def _powers(file: Workspace, name: str) -> list[Any] | None:
    """Remove a matrix's numbered variables (A0, A1, ...) from the file, and return them as a list.

    A power that is missing is 0. Return None if there are no such coefficients.
    """
    keys = [key for key in file.variables if re.fullmatch(rf"{name}\d+", key)]
    if not keys or (name in "WCV" and f"{name}0" not in keys):
        return None
    powers = {int(key[1:]): file.variables.pop(key).values for key in keys}
    terms = (dense(powers.get(power, np.zeros(1))) for power in range(max(powers) + 1))
    return [term.item() if term.size == 1 else term for term in terms]


def _one_variable(file: Workspace, name: str, earlier: dict[str, Any]) -> Any:
    value = file[name]
    if value.ndim == 2 and value.shape[0] == file["S"].shape[0] > MAX_NODE_STATES:
        raise InputError(
            f"on a spectral interval, {name} must be given by its coefficients of the "
            f"powers of S, as {name}0, {name}1 and so on, and not as a whole matrix"
        )
    # MATLAB has no vectors, so for scalar nodes a row or a column lists the powers.
    listed = value.ndim < 2 or (value.ndim == 2 and 1 in value.shape)
    scalar = name == "A" or (np.size(earlier["A"][0]) == 1 and np.ndim(earlier["A"]) != 2)
    return dense(value).ravel() if listed and scalar else dense(value)
