"""The arguments of `System.from_plant`, from a file that holds whole matrices."""

from dataclasses import replace
from typing import Any

import numpy as np

from gss_methods.errors import InputError
from gss_methods.numerics.arrays import Matrix, dense
from gss_methods.readers import plant_parts
from gss_methods.readers.hints import COUPLING
from gss_methods.readers.plant_graph import coupling, warn_if_stacked
from gss_methods.readers.workspace import Workspace, is_real, is_vector, spread
from gss_methods.systems.checks import checked_dynamics
from gss_methods.systems.labels import Labelled, aligned

OWNERS = ("state_nodes", "input_nodes", "output_nodes")
STANDS_AS = {"A": "A", "B": "B", "Q": "Q", "R": "R", "W": "W", "C": "C", "V": "V"}
STANDS_AS |= {"E": "W", "B1": "B", "C1": "C"}
"""For each matrix, the one whose labels it shares. B1, for instance, is aligned as B is."""


def whole_arguments(
    file: Workspace, names: list[str] | None, dt: float | None, own_graph: bool
) -> dict[str, Any]:
    """Return the arguments of `System.from_plant` for a file of whole matrices.

    With no S and no hint of a graph, the plant is one node.
    """
    for name in "BC":
        if name not in file and f"{name}2" in file:
            file.variables[name] = file.variables.pop(f"{name}2")
    owners = _owners(file) if "S" in file or file.hints.graph else {}
    names = _align(file, names, owners)
    A, B = checked_dynamics(file["A"], _inputs(file, owners, own_graph))
    states, inputs = B.shape
    parts = {"A": A, "B": B} | plant_parts.weights(file, states, inputs)
    parts |= {n: spread(file[n], size) for n, size in zip("QR", B.shape, strict=True) if n in file}
    parts |= plant_parts.sensors(file, states, inputs) | owners
    if "V" not in parts:
        parts.pop("output_nodes", None)
    E = plant_parts.descriptor(file, A)
    if file.hints.graph == COUPLING:
        parts |= coupling(parts, E, file.hints.directed)
    elif "S" in file:
        parts["S"] = file["S"]
        if "state_nodes" not in parts:
            warn_if_stacked(file, file["S"], A, B)
    else:
        parts["S"], names = np.zeros((1, 1)), None
    fold = plant_parts.folding(E)
    parts |= {"A": fold(A), "B": fold(B)}
    return parts | plant_parts.noise(file, parts["A"], fold, dt) | {"names": names}


def _align(file: Workspace, names: list[str] | None, owners: dict[str, Any]) -> list[str] | None:
    """Put all labelled matrices in one order, and give the nodes' names."""
    states = max(file["A"].shape, default=1)
    each_a_node = file.hints.graph == COUPLING and "state_nodes" not in owners
    S = file.variables.get("S", Labelled(np.empty(states if each_a_node else len(names or [0]))))
    main = {name: file.variables[name] for name in "ABQR" if name in file} | {"S": S}
    noisy = "V" in file or "D21" in file or file.hints.sensor_noise is not None
    if noisy and "C" in file and file["C"].shape[1:] == (states,):
        main["C"] = file.variables["C"]
    names_found, matrices = aligned(main, names, owners)
    for name, role in STANDS_AS.items():
        if (
            name in file
            and name not in main
            and ((found := file.variables[name]).rows or found.columns)
        ):
            try:
                matrices[name] = aligned(main | {role: found}, names, dict(owners))[1][role]
            except InputError as fault:
                file.pass_over(name, str(fault))
    for name, values in matrices.items():
        file.variables[name] = replace(file.variables[name], values=values)
    return names_found


def _inputs(file: Workspace, owners: dict[str, Any], own_graph: bool) -> Matrix:
    """Return B, deciding whether a vector stands for one input or for a diagonal.

    It is one input if `input_nodes` has one entry. With no `input_nodes`, it is one input if it is
    sparse or if the file has no S of its own.
    """
    B, states = file["B"], max(file["A"].shape, default=1)
    if states == 1 or not is_real(B) or not is_vector(B, states):
        return spread(B, states)
    listed = np.size(owners["input_nodes"]) if "input_nodes" in owners else None
    if listed == 1 or (listed is None and (hasattr(B, "tocsr") or not own_graph)):
        return dense(B).reshape(states, 1)
    if listed is None and B.shape == (states, 1):
        file.say(
            f"the column B is taken for a diagonal, and so for {states} inputs. If it is one "
            "input, save input_nodes with one entry, the node that has it"
        )
    return spread(B, states)


def _owners(file: Workspace) -> dict[str, Any]:
    owners: dict[str, Any] = {key: dense(file[key]).ravel() for key in OWNERS if key in file}
    every = np.concatenate([[], *(v for v in owners.values() if v.dtype.kind in "iuf")])
    if not len(every) or every.min() < 1:
        return owners
    if "S" in file and every.max() != max(file["S"].shape, default=1):
        return owners
    if "S" not in file and "state_nodes" not in owners and every.max() < file["A"].shape[0]:
        return owners
    file.say(f"{' and '.join(owners)} reach {every.max():g}, so they count from 1")
    return {key: value - 1 for key, value in owners.items()}
