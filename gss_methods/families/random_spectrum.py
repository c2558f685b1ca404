"""The paper's recipe on any graph: random weights for S, and normal eigenvalues for A and B."""

import numpy as np

from gss_methods.instances import paper
from gss_methods.instances.equations import scaled_modes
from gss_methods.instances.family import Family, Instance
from gss_methods.systems.given import GivenValues
from gss_methods.systems.modes import Modes
from gss_methods.systems.network import Network
from gss_methods.systems.noise import with_noise
from gss_methods.systems.system import System


def plant(instance: Instance) -> System:
    graph, rng, variation = instance.graph, instance.rng(), instance.variation
    nodes, linked = graph.nodes, graph.adjacency().toarray() != 0
    if nodes <= paper.MAX_NODES:
        matrix = paper.best_conditioned(rng.normal(size=(paper.SHIFT_DRAWS, nodes, nodes)), linked)
    else:  # every Vandermonde matrix this large is singular in floating point, so none is best
        matrix = rng.normal(size=(nodes, nodes)) * (linked | np.eye(nodes, dtype=bool))
        matrix = matrix + matrix.T
    shift, spectrum, vectors, _ = scaled_modes(matrix)
    a, b, ones = rng.normal(size=nodes), rng.normal(size=nodes), np.ones(nodes)
    modes = Modes.of_scalars(spectrum, vectors, a=a, b=b, q=ones, r=instance.pinned["R"] * ones)
    system = System(Network.of(shift, graph.labels), GivenValues(modes))
    return with_noise(system, variation.input_noise, variation.sensor_noise)


FAMILY = Family(plant=plant)
