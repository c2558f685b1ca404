"""Matching a plant, node by node, with the network of a controller or of another plant.

Scenarios and controllers both come through here, so that no gain ever acts on the wrong node.
"""

import math
from dataclasses import replace

import numpy as np

from gss_methods.errors import InputError
from gss_methods.numerics.arrays import Indices, Matrix
from gss_methods.systems.from_plant import GivenMatrices
from gss_methods.systems.labels import order_of
from gss_methods.systems.network import Network, Partition
from gss_methods.systems.plant import SIDES, Plant, is_identity
from gss_methods.systems.shift import Shift
from gss_methods.systems.system import System

VECTORS = ("states", "inputs", "outputs")


def matched(system: System, to: Network, who: str, whose: str) -> tuple[System, list[str]]:
    """Reorder a plant so that its nodes, states, inputs and sensors stand as in the network `to`.

    Nodes are matched by name where the two have the same names, and otherwise by position. The
    k-th state, input or sensor of a node is matched with the k-th of the same node. It also returns
    each sign that the two may not belong together, and refuses a plant of other sizes. In those
    messages, `who` stands for the plant and `whose` for the owner of the network.
    """
    own = system.network
    sizes = {"nodes": (own.nodes, to.nodes)}
    sizes |= {kind: (len(getattr(own, kind)), len(getattr(to, kind))) for kind in VECTORS}
    for kind, (has, wanted) in sizes.items():
        if has != wanted:
            raise InputError(f"{who} has {has} {kind}, and {whose} has {wanted} {kind}")
    doubts, places = _doubts(own, to, who, whose), _places(own, to, f"{who} and {whose}")
    is_moved = bool(np.any(np.diff(places) < 0))
    if not is_moved and own.same_partitions(to):
        return system, doubts

    orders, symmetric = {}, system.graph_symmetric and not system.mismatch
    for kind in VECTORS:
        given, target = Partition(own.nodes, places[getattr(own, kind).of]), getattr(to, kind)
        fault = f"{who} gives its {kind} to other nodes than {whose} does"
        if np.array_equal(given.counts, target.counts):
            orders[kind] = given.by_node[np.argsort(target.by_node)]
        elif is_moved:  # then not even their positions say which is which
            raise InputError(f"{fault}; see {kind[:-1]}_nodes")
        else:
            orders[kind], symmetric = np.arange(len(given)), False
            doubts.append(f"{fault}, so only their positions match them; see {kind[:-1]}_nodes")

    def reordered(name: str) -> Matrix:
        rows, columns = SIDES[name]
        return getattr(system.plant, name)[orders[rows]][:, orders[columns]]

    plant = Plant.by_name(reordered)
    network = replace(
        own,
        shift=_moved(own.shift, places),
        labels=to.labels if is_moved else own.labels,
        states=to.states,
        inputs=to.inputs,
        sensors=None if own.sensors is None and is_identity(plant.C) else to.outputs,
    )
    return System(network, GivenMatrices(plant, None, symmetric)), doubts


def _doubts(own: Network, to: Network, who: str, whose: str) -> list[str]:
    doubts = []
    if own.step and to.step and not math.isclose(own.step, to.step, rel_tol=1e-6):
        doubts.append(f"{who} has a step of {own.step:g}, and {whose} has a step of {to.step:g}")
    if not (own.numbered or to.numbered) and set(own.names) != set(to.names):
        ours, theirs = next(p for p in zip(own.names, to.names, strict=True) if p[0] != p[1])
        doubts.append(
            f"{who} has other names for its nodes: its {ours!r} stands where {whose} has {theirs!r}"
        )
    return doubts


def _places(own: Network, to: Network, both: str) -> Indices:
    """Find the place in `to` of each node.

    Plain matrices have no names. Their numbers may or may not mean those of a graph that lists its
    nodes in another order, so that is refused.
    """
    by_position = np.arange(own.nodes)
    if own.labels == to.labels or own.names == to.names or set(own.names) != set(to.names):
        return by_position
    by_name = np.array(order_of(list(own.names), list(to.names)))
    if own.labels and to.labels:
        return by_name
    first = int(np.argmax(by_name != by_position))
    raise InputError(
        f"{both} list their nodes in different orders: one has no names, and the other has the "
        f"node {(own.labels or to.names)[first]} in place {first}. List the nodes in the same "
        "order, or give both their names"
    )


def named_alike(scenario: System, system: System) -> System:
    """Give a scenario the system's names, if one of them has none and their S shows what is meant.

    That is so if S is the same position by position, and would not be the same number by number.
    """
    own, to = scenario.network, system.network
    if bool(own.labels) == bool(to.labels) or set(own.names) != set(to.names):
        return scenario
    by_name = np.array(order_of(list(own.names), list(to.names)))
    if own.shift.equals(to.shift) and not _moved(own.shift, by_name).equals(to.shift):
        return System(replace(own, labels=to.labels), scenario.given)
    return scenario


def _moved(shift: Shift, places: Indices) -> Shift:
    return replace(shift, rows=places[shift.rows], columns=places[shift.columns])
