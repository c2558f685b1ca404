"""The closed loop of a system and a controller that runs by message passing."""

import logging
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import repeat

import numpy as np

from gss_methods.controllers.controller import Runtime
from gss_methods.numerics.arrays import Floats, Indices
from gss_methods.systems.noise import noise_roots
from gss_methods.systems.system import System

log = logging.getLogger(__name__)

DIVERGED = 1e12
"""The ratio of a state to the largest disturbance at which a simulation stops as diverged."""


@dataclass(frozen=True, eq=False)
class Trajectory:
    """The record of a simulation: its states, inputs and stage costs.

    The states and the inputs each have one row for each step.
    """

    states: Floats
    inputs: Floats
    stage_costs: Floats
    diverged: bool

    @property
    def energy(self) -> float:
        return float(self.stage_costs.sum())


def simulate(
    system: System,
    runtime: Runtime,
    disturbances: Iterable[Floats],
    kept: tuple[Indices | slice, Indices | slice] = (slice(None), slice(None)),
    sensor_noise: Iterable[Floats] | None = None,
    input_limit: float = np.inf,
) -> Trajectory:
    """Simulate x[k] = A x[k-1] + B u[k-1] + disturbances[k] from rest, on the matrices as given.

    The system must be in the order of the runtime's controller, as `Controller.matching` gives it.
    Only the states and inputs in `kept` are recorded. The cost is that of all, with the inputs as
    they are clipped.
    """
    plant = system.given.operators(system.network)
    errors = iter(sensor_noise or repeat(np.zeros(1)))
    limit, diverged = 0.0, False
    x, u = np.zeros(system.states), np.zeros(system.inputs)
    states, inputs, costs = [], [], []
    for step, w in enumerate(disturbances, 1):
        log.info("simulating step %d", step)
        x, v = plant.A @ x + plant.B @ u + w, next(errors)
        limit = max(limit, DIVERGED * np.abs(w).max(), DIVERGED * np.abs(v).max())
        if diverged := not np.abs(x).max() <= limit:
            break
        u = runtime.step(x if system.network.sensors is None else plant.C @ x + v)
        if diverged := not np.isfinite(u).all():
            break
        u = np.clip(u, -input_limit, input_limit)
        states.append(x[kept[0]])
        inputs.append(u[kept[1]])
        costs.append(x @ (plant.Q @ x) + u @ (plant.R @ u))
    return Trajectory(
        states=np.array(states),
        inputs=np.array(inputs),
        stage_costs=np.array(costs),
        diverged=diverged,
    )


def white_noise(system: System, steps: int, seed: int) -> tuple[Iterator[Floats], Iterator[Floats]]:
    """Return iterators that draw w and v one step at a time, with the covariances W and V."""
    of_states, of_sensors = noise_roots(system)
    first, second = np.random.default_rng(seed), np.random.default_rng([seed, 1])
    return (
        (of_states @ first.normal(size=system.states) for _ in range(steps)),
        (of_sensors @ second.normal(size=system.outputs) for _ in range(steps)),
    )
