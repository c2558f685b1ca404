"""Changing a system's noise, and factoring its covariances so that noise can be drawn."""

from dataclasses import replace

import numpy as np

from gss_methods.arguments.limits import DENSE_STATES, MAX_NODES, check_size
from gss_methods.numerics.arrays import Floats, Matrix, dense, diagonal, or_one, rescaled, transpose
from gss_methods.systems.from_plant import GivenMatrices
from gss_methods.systems.given import GivenValues
from gss_methods.systems.interval import Interval
from gss_methods.systems.modes import Modes
from gss_methods.systems.plant import Plant, compact, identity_like
from gss_methods.systems.system import System


def with_noise(system: System, through_inputs: bool = False, sensor_noise: float = 0.0) -> System:
    """Return the system with other process noise, other sensor noise, or both.

    `through_inputs` sets W = BB', as if unit noise were added to each input. A `sensor_noise` other
    than 0 sets V to that multiple of I.
    """
    if not (through_inputs or sensor_noise):
        return system
    network = (
        replace(system.network, sensors=system.network.outputs) if sensor_noise else system.network
    )

    def changed(plant: Plant) -> Plant:
        W = compact(plant.B @ transpose(plant.B)) if through_inputs else plant.W
        V = sensor_noise * identity_like(plant.V) if sensor_noise else plant.V
        return replace(plant, W=W, V=V)

    modes = _modes(system)
    modes = modes and replace(modes, matrices=changed(modes.matrices), solutions={})
    if modes and (not isinstance(system.given, GivenMatrices) or system.states > DENSE_STATES):
        return System(network, GivenValues(modes))
    symmetric = system.graph_symmetric and not system.mismatch
    given = GivenMatrices(changed(system.plant), dt=None, symmetric=symmetric, known=modes)
    return System(network, given)


def _modes(system: System) -> Modes | Interval | None:
    """Return the modes or the interval, if they are at hand and stand for the plant exactly."""
    blocks = system.blocks if system.given.ready and not system.mismatch else None
    return blocks if isinstance(blocks, Modes | Interval) else None


def noise_roots(system: System) -> tuple[Matrix, Matrix]:
    """Return the two matrices, or operators, that turn unit noise into w and into v."""
    if modes := _modes(system):
        matrices = replace(modes.matrices, W=covariance_root(modes.W), V=covariance_root(modes.V))
        roots = replace(modes, matrices=matrices).operators(system.network)
        return roots.W, roots.V
    return covariance_root(system.plant.W), covariance_root(system.plant.V)


def covariance_root(covariance: Matrix) -> Floats:
    """Return a factor L with LL' = covariance, for one matrix or for each in a batch."""
    sizes = np.sqrt(np.maximum(diagonal(covariance), 0))
    scales = or_one(sizes)
    if (covariance != 0).sum() == np.count_nonzero(sizes):  # it is diagonal
        return rescaled(covariance, scales, np.ones_like(scales))
    check_size(covariance.shape[-1], "correlated noise, whose root is dense,", MAX_NODES)
    values, vectors = np.linalg.eigh(rescaled(dense(covariance), scales, 1 / scales))
    return (
        scales[..., None]
        * (vectors * np.sqrt(np.maximum(values, 0))[..., None, :])
        @ transpose(vectors)
    )
