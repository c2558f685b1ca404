"""The plants of the papers on graph neural networks for control, whose S is an adjacency matrix."""

import numpy as np

from gss_methods.errors import InputError
from gss_methods.instances.equations import scaled_modes
from gss_methods.instances.family import Family, Instance
from gss_methods.numerics.arrays import Floats
from gss_methods.numerics.diagonalise import clusters, compose, spectral_norm
from gss_methods.systems.given import GivenValues
from gss_methods.systems.modes import Modes
from gss_methods.systems.network import Network
from gss_methods.systems.noise import with_noise
from gss_methods.systems.reach import Reach
from gss_methods.systems.system import System


def plant(instance: Instance) -> System:
    """Give A and B the eigenvectors of S, and normal eigenvalues that are scaled to their norms.

    S links each node to its neighbours and to itself. If `hops` is not 0, A and B are set to zero
    beyond that many hops before they are scaled, which leaves a plant with no modes.
    """
    graph, rng, pinned = instance.graph, instance.rng(), instance.pinned
    if not isinstance(pinned["hops"], int) or pinned["hops"] < 0:
        raise InputError(
            f"the parameter hops must be a whole number from 0 up, not {pinned['hops']}"
        )
    linked = (graph.adjacency().toarray() != 0) | np.eye(graph.nodes, dtype=bool)
    shift, spectrum, vectors, _ = scaled_modes(1.0 * linked)
    a, b = rng.normal(size=(2, graph.nodes))
    vectors, norms = _settled(spectrum, vectors, rng), (pinned["norm_a"], pinned["norm_b"])
    if pinned["hops"]:
        reach, is_near = Reach.within(shift, pinned["hops"]), np.zeros_like(linked)
        is_near[reach.listener, reach.source] = True
        cut = (compose(vectors, values) * is_near for values in (a, b))
        A, B = (own * norm / spectral_norm(own) for own, norm in zip(cut, norms, strict=True))
        system = System.from_plant(shift.sparse, A, B, R=pinned["R"], names=graph.labels)
    else:
        a, b = (own * norm / np.abs(own).max() for own, norm in zip((a, b), norms, strict=True))
        ones = np.ones(graph.nodes)
        modes = Modes.of_scalars(spectrum, vectors, a=a, b=b, q=ones, r=pinned["R"] * ones)
        system = System(Network.of(shift, graph.labels), GivenValues(modes))
    return with_noise(system, instance.variation.input_noise, instance.variation.sensor_noise)


def _settled(spectrum: Floats, vectors: Floats, rng: np.random.Generator) -> Floats:
    """Choose the eigenvectors of each repeated eigenvalue at random, and not as round-off has.

    Nodes with the same neighbours give such eigenvalues, and a seed must give one plant everywhere.
    """
    vectors, weights = vectors.copy(), rng.normal(size=(len(spectrum), 1))
    for members in clusters(spectrum, 0.0):
        space = vectors[:, members]
        vectors[:, members] = space @ np.linalg.eigh(space.T @ (weights * space))[1]
    return vectors


FAMILY = Family(
    plant=plant,
    fixed={"norm_a": 0.995, "norm_b": 1.0, "hops": 0, "R": 1.0},
    cut_by="hops",
)
