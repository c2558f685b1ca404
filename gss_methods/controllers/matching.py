"""Connecting a controller to a plant that it was not designed on."""

import math
import warnings
from dataclasses import replace

import numpy as np

from gss_methods.controllers.controller import Controller
from gss_methods.numerics.arrays import Indices, Matrix
from gss_methods.systems.from_plant import GivenMatrices
from gss_methods.systems.network import Partition
from gss_methods.systems.plant import SIDES, Plant, is_identity
from gss_methods.systems.system import System


def matched(system: System, controller: Controller) -> System:
    """The same plant, with its states, inputs and sensors in the order that the controller expects.

    The k-th state, input or sensor of a node is matched with the k-th of the same node. It warns
    of any sign that the two do not belong together, and refuses a plant of other sizes.
    """
    controller.check_fits(system)
    ours, theirs = controller.network, system.network
    if ours.step and theirs.step and not math.isclose(ours.step, theirs.step, rel_tol=1e-6):
        _warn(f"the controller is for a step of {ours.step:g}, and the plant has {theirs.step:g}")
    if controller.names != system.names and not (ours.numbered or theirs.numbered):
        pair = next(p for p in zip(controller.names, system.names, strict=True) if p[0] != p[1])
        _warn(f"the nodes have other names: the controller's {pair[0]!r} is put on {pair[1]!r}")
    if ours.same_partitions(theirs):
        return system
    orders = {
        kind: _order(kind, getattr(ours, kind), getattr(theirs, kind))
        for kind in ("states", "inputs", "outputs")
    }

    def reordered(name: str) -> Matrix:
        rows, columns = SIDES[name]
        return getattr(system.plant, name)[orders[rows]][:, orders[columns]]

    plant = Plant.by_name(reordered)
    sensors = None if theirs.sensors is None and is_identity(plant.C) else ours.outputs
    network = replace(theirs, states=ours.states, inputs=ours.inputs, sensors=sensors)
    return System(network, GivenMatrices(plant, None))


def _order(kind: str, wanted: Partition, given: Partition) -> Indices:
    """For each entry that the controller has, the plant's entry."""
    if not np.array_equal(wanted.counts, given.counts):
        _warn(f"the nodes own other numbers of {kind}, so these are matched by position")
        return np.arange(len(given))
    return given.by_node[np.argsort(wanted.by_node)]


def _warn(text: str) -> None:
    warnings.warn(text, stacklevel=4)
