"""The closed loop of a system and a controller that runs by message passing."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from gss_methods.controllers.controller import Controller
from gss_methods.errors import InputError
from gss_methods.numerics.arrays import Floats, Indices
from gss_methods.systems.system import System

log = logging.getLogger(__name__)

DIVERGED = 1e12
"""A state this many times the largest disturbance ends the simulation."""


@dataclass(frozen=True, eq=False)
class Trajectory:
    """States and inputs, each (steps, .), with each step's stage cost and the traffic."""

    states: Floats
    inputs: Floats
    stage_costs: Floats
    rounds: int
    messages: int
    diverged: bool

    @property
    def energy(self) -> float:
        return float(self.stage_costs.sum())


def simulate(
    system: System,
    controller: Controller,
    disturbances: Iterable[Floats],
    kept: tuple[Indices | slice, Indices | slice] = (slice(None), slice(None)),
) -> Trajectory:
    """x[k] = A x[k-1] + B u[k-1] + disturbances[k], from rest, on the matrices as given.

    Only the states and inputs in `kept` are recorded. The cost is that of all.
    """
    _check_fit(system, controller)
    A, B, Q, R = system.description.operators(system.network)
    runtime, limit, diverged = controller.runtime(), 0.0, False
    x, u = np.zeros(system.states), np.zeros(system.inputs)
    states, inputs, costs = [], [], []
    for step, w in enumerate(disturbances, 1):
        log.info("simulating step %d", step)
        x, limit = A @ x + B @ u + w, max(limit, DIVERGED * np.abs(w).max())
        if diverged := not np.abs(x).max() <= limit:
            break
        u = runtime.step(x)
        states.append(x[kept[0]])
        inputs.append(u[kept[1]])
        costs.append(x @ (Q @ x) + u @ (R @ u))
    return Trajectory(
        np.array(states),
        np.array(inputs),
        np.array(costs),
        runtime.rounds,
        runtime.messages,
        diverged,
    )


def _check_fit(system: System, controller: Controller) -> None:
    for what in ("nodes", "states", "inputs"):
        if (ours := getattr(controller, what)) != (theirs := getattr(system, what)):
            raise InputError(f"the controller is for {ours} {what}, and the system has {theirs}")
    names = controller.names, system.names
    if names[0] != names[1] and set(names[0]) == set(names[1]):
        raise InputError("the controller and the system list their nodes in different orders")
    one, other = controller.network, system.network
    if np.any(one.states.of != other.states.of) or np.any(one.inputs.of != other.inputs.of):
        raise InputError("the controller and the system give states or inputs to different nodes")
