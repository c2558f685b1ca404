"""A platoon in which each vehicle hears only the one ahead, and perhaps the leader."""

import numpy as np

from gss_methods.instances.family import Family, Instance
from gss_methods.systems.graph import directed_laplacian
from gss_methods.systems.noise import with_noise
from gss_methods.systems.system import System


def plant(instance: Instance) -> System:
    """Build a platoon with as many vehicles as the graph has nodes.

    Each follows p' = v, v' = a and a' = (u - a) / lag. The engines' lags are evenly spread from 0.4
    to 0.6, in a random order if `shuffled`. The cost sums the squares of the leader's position, of
    the gaps, and of all v, a and u.
    """
    from scipy.sparse import block_diag, diags_array, eye_array, kron

    count, pinned, variation = instance.graph.nodes, instance.pinned, instance.variation
    lags, behind = np.linspace(0.4, 0.6, count), np.arange(1, count)
    lags = instance.rng().permutation(lags) if pinned["shuffled"] else lags
    A = block_diag([np.array([[0, 1, 0], [0, 0, 1], [0, 0, -1 / lag]]) for lag in lags])
    B = block_diag([np.array([[0], [0], [1 / lag]]) for lag in lags])
    gaps = eye_array(count) - eye_array(count, k=-1)
    Q = kron(gaps.T @ gaps, np.diag([1.0, 0, 0])) + diags_array(np.tile([0.0, 1, 1], count))
    sources = np.append(behind - 1, 0 * behind if pinned["leader"] else behind - 1)
    S = directed_laplacian(sources, np.tile(behind, 2), count)
    system = System.from_plant(S, A, B, Q, R=pinned["R"], dt=pinned["dt"], directed=True)
    return with_noise(system, variation.input_noise, variation.sensor_noise)


FAMILY = Family(
    plant=plant,
    fixed={"leader": False, "shuffled": True, "dt": 0.25, "R": 1.0},
    always_lists_parameters=True,
    states=3,
    directed=True,
)
