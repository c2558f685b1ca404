"""The closed loop of a system and a controller that runs by message passing."""

from dataclasses import dataclass

import numpy as np

from gss_methods.controllers.filter import Controller
from gss_methods.errors import InputError
from gss_methods.numerics.arrays import Floats
from gss_methods.systems.system import System

DIVERGED = 1e12
"""A state this many times the largest disturbance ends the simulation."""


@dataclass(frozen=True, eq=False)
class Trajectory:
    """States and inputs, each (steps, N), with the summed stage cost and the traffic."""

    states: Floats
    inputs: Floats
    energy: float
    rounds: int
    messages: int
    diverged: bool


def simulate(system: System, controller: Controller, disturbances: Floats) -> Trajectory:
    """x[k] = A x[k-1] + B u[k-1] + disturbances[k], from rest, on the matrices as given."""
    if controller.nodes != system.nodes:
        raise InputError(
            f"the controller is for {controller.nodes} nodes, and the system has {system.nodes}"
        )
    if controller.names != system.names and sorted(controller.names) == sorted(system.names):
        raise InputError("the controller and the system list their nodes in different orders")
    _, A, B, Q, R = system.matrices()
    runtime, limit = controller.runtime(), DIVERGED * np.abs(disturbances).max()
    states, inputs = np.zeros((2, *disturbances.shape))
    x: Floats = np.zeros(system.nodes)
    u = x
    done = 0
    for w in disturbances:
        x = A @ x + B @ u + w
        if not np.abs(x).max() <= limit:
            break
        u = runtime.step(x)
        states[done], inputs[done] = x, u
        done += 1
    x, u = states[:done], inputs[:done]
    energy = float(np.vdot(x @ Q, x) + np.vdot(u @ R, u))
    return Trajectory(x, u, energy, runtime.rounds, runtime.messages, done < len(disturbances))
