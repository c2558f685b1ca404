"""From a file's variables to a System, by whichever constructor suits them."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gss_methods.errors import InputError, NotGraphSymmetric
from gss_methods.numerics.arrays import Matrix, dense
from gss_methods.options import AUTO, DEFAULT_TOLERANCE, DENSE_STATES, MAX_NODE_STATES, MAX_NODES
from gss_methods.readers.arrays import as_names
from gss_methods.readers.variables import read_variables
from gss_methods.systems.from_filters import checked_polynomials
from gss_methods.systems.from_matrices import check_tolerance
from gss_methods.systems.given import given_plant, symmetry_defect
from gss_methods.systems.labels import Labelled, aligned
from gss_methods.systems.scope import Scope
from gss_methods.systems.system import EAGER_STATES, System

Spectrum = str | tuple[float, float] | None


def read_system(
    path: Path,
    tolerance: float = DEFAULT_TOLERANCE,
    spectrum: Spectrum = None,
    fallback: Spectrum = None,
) -> System:
    """`fallback` is the spectrum for a file that holds coefficients, if none is given."""
    arguments = _arguments(path, tolerance, spectrum, fallback)
    with _blaming(path):
        return (
            System.from_filters(**arguments)
            if "spectrum" in arguments
            else _plant(arguments, tolerance)
        )


def read_scope(path: Path, tolerance: float, spectrum: Spectrum = None) -> Scope:
    """The sizes and kind of the system, with no large dense work."""
    arguments = _arguments(path, tolerance, spectrum)
    with _blaming(path):
        if "spectrum" in arguments:
            states, inputs = checked_polynomials(*map(arguments.get, "ABQR")).B.shape[1:]
            nodes, interval = arguments["S"].shape[0], arguments["spectrum"] is not None
            return Scope(nodes, nodes * states, (states, states), inputs, True, interval)
        if arguments["A"].shape[0] <= EAGER_STATES:
            return Scope.of(_plant(arguments, tolerance))
        symmetrised = {
            k: (v + v.T) / 2 for k, v in arguments.items() if k in "SQR" and v.shape == v.T.shape
        }
        scope = Scope.of(system := System(*given_plant(**arguments | symmetrised)))
        return (
            replace(scope, symmetric=True)
            if _may_be_rounded(arguments, system, tolerance)
            else scope
        )


def kind_note(scope: Scope) -> str:
    """One line for a plant that filters meet whole, or nothing."""
    note = (
        f"The plant is not graph symmetric, so it is taken whole, with its {scope.states:,} states."
    )
    return "" if scope.symmetric else note


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _arguments(
    path: Path, tolerance: float, spectrum: Spectrum, fallback: Spectrum = None
) -> dict[str, Any]:
    """For `from_filters` if they include `spectrum`, and otherwise for `from_plant`."""
    check_tolerance(tolerance)
    variables = read_variables(path)
    with _blaming(path):
        if spectrum in (None, AUTO) and "spectrum" in variables:
            spectrum = _spectrum(variables["spectrum"].values) or spectrum
        if spectrum is not None or _holds_coefficients(variables, bool(fallback)):
            arguments = _coefficients(variables) | {"spectrum": spectrum or fallback}
        else:
            arguments = _matrices(path, variables)
        if (dt := _step(variables)) is not None:
            warnings.warn(
                f"{path}: it holds dt = {dt:g}, so A and B are in continuous time", stacklevel=3
            )
            arguments["dt"] = dt
    return arguments | {"S": variables["S"].values}


def _plant(arguments: dict[str, Any], tolerance: float) -> System:
    # A large sparse plant is not diagonalised until a method needs that, unless it is rounded.
    if hasattr(arguments["A"], "tocsr") and arguments["A"].shape[0] > DENSE_STATES:
        system = System.from_plant(**arguments)
        if not _may_be_rounded(arguments, system, tolerance):
            return system
    if _scalar(arguments):
        with suppress(NotGraphSymmetric):
            return System.from_matrices(**arguments, tolerance=tolerance)
    return System.from_plant(**arguments)


def _scalar(arguments: dict[str, Any]) -> bool:
    shapes = {arguments[name].shape for name in "SAB"}
    return len(shapes) == 1 and arguments.keys().isdisjoint(["dt", "state_nodes", "input_nodes"])


def _may_be_rounded(arguments: dict[str, Any], system: System, tolerance: float) -> bool:
    if system.graph_symmetric or system.nodes > MAX_NODES or not _scalar(arguments):
        return False
    return symmetry_defect(system.network, system.plant) <= tolerance


def _step(variables: dict[str, Labelled]) -> float | None:
    if "dt" not in variables or not (value := np.asarray(variables["dt"].values)).size:
        return None
    if value.size > 1 or value.dtype.kind not in "iuf":
        raise InputError("dt must be one number")
    return float(value.item())


def _spectrum(value: Any) -> Spectrum:
    """Anything else under that name, such as a list of eigenvalues, is the user's own."""
    words = np.ravel(value)
    if words.dtype.kind in "US":
        return as_names(words)[0]
    return (
        (float(words[0]), float(words[1]))
        if words.size == 2 and words.dtype.kind in "iuf"
        else None
    )


def _names(variables: dict[str, Labelled]) -> list[str] | None:
    return as_names(variables["names"].values) if "names" in variables else None


def _holds_coefficients(variables: dict[str, Labelled], expected: bool) -> bool:
    """A short vector for A is a fault, unless coefficients are expected or nothing else fits."""
    numbered = any(name[-1].isdigit() for name in variables)
    A, nodes = variables["A"].values, max(variables["S"].values.shape, default=1)
    listed = 1 < np.prod(A.shape) == max(A.shape, default=1) < min(nodes, MAX_NODE_STATES)
    listed = listed and (expected or nodes > MAX_NODES)
    return numbered or listed or any(np.ndim(variables[name].values) == 3 for name in "AB")


def _coefficients(variables: dict[str, Labelled]) -> dict[str, Any]:
    S, found = variables["S"], dict[str, Any]()
    for name in "ABQR":
        powers = {
            int(key[1:]): v.values for key, v in variables.items() if key[:1] == name and key[1:]
        }
        if powers:
            terms = (powers.get(power, np.zeros(1)) for power in range(max(powers) + 1))
            found[name] = [term.item() if term.size == 1 else dense(term) for term in terms]
        elif name in variables:
            value = variables[name].values
            if value.ndim == 2 and value.shape[0] == S.values.shape[0] > MAX_NODE_STATES:
                raise InputError(
                    f"on a spectral interval, {name} must be given by its coefficients of the "
                    f"powers of S, as {name}0, {name}1 and so on, and not as a whole matrix"
                )
            # MATLAB has no vectors, so for scalar nodes a row or a column lists the powers.
            listed = value.ndim < 2 or (value.ndim == 2 and 1 in value.shape)
            scalar = name == "A" or (np.size(found["A"][0]) == 1 and np.ndim(found["A"]) != 2)
            found[name] = dense(value).ravel() if listed and scalar else dense(value)
    return found | {"names": _names(variables) or S.rows}


def _matrices(path: Path, variables: dict[str, Labelled]) -> dict[str, Any]:
    S, A = variables["S"].values, variables["A"].values
    nodes, states = (max(matrix.shape, default=1) for matrix in (S, A))
    owners = _owners(path, variables, nodes)
    names, matrices = aligned(variables, _names(variables), owners)
    columns = "input_nodes" in owners and np.size(owners["input_nodes"]) == 1
    if "B" in matrices and columns and np.size(matrices["B"]) == states:
        matrices["B"] = np.reshape(matrices["B"], (states, 1))
    else:
        matrices["B"] = _spread(matrices["B"], states)
    for name, size in (("Q", states), ("R", matrices["B"].shape[-1])):
        if name in matrices:
            matrices[name] = _spread(matrices[name], size)
    return matrices | owners | {"names": names}


def _owners(path: Path, variables: dict[str, Labelled], nodes: int) -> dict[str, Any]:
    owners: dict[str, Any] = {
        key: dense(variables[key].values).ravel()
        for key in ("state_nodes", "input_nodes")
        if key in variables
    }
    every = np.concatenate([[], *(v for v in owners.values() if v.dtype.kind in "iuf")])
    if len(every) and every.min() >= 1 and every.max() == nodes:
        warnings.warn(
            f"{path}: {' and '.join(owners)} reach {nodes}, so they count from 1", stacklevel=3
        )
        return {key: value - 1 for key, value in owners.items()}
    return owners


def _spread(value: Matrix, size: int) -> Matrix:
    """A number means a multiple of I, and a vector a diagonal."""
    from scipy.sparse import diags_array

    count = int(np.prod(value.shape))
    if (
        value.ndim > 2
        or value.dtype.kind not in "biuf"
        or count not in (1, size)
        or max(value.shape, default=1) != count
    ):
        return value
    return diags_array(
        np.broadcast_to(dense(value).ravel().astype(float), size).copy(), format="csr"
    )
