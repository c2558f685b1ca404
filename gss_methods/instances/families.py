"""Random dynamics on a given graph. Q = R = I throughout."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from gss_methods.instances import paper
from gss_methods.numerics.arrays import Floats
from gss_methods.numerics.diagonalise import ROUNDOFF, merge_repeated
from gss_methods.systems.graph import Graph
from gss_methods.systems.shift import Shift
from gss_methods.systems.system import System

Modes = tuple[Shift, Floats, Floats]


def _modes(matrix: Floats) -> Modes:
    """A shift scaled to spectral radius 1, with its eigenvalues and eigenvectors."""
    spectrum, vectors = np.linalg.eigh(matrix)
    radius = np.abs(spectrum).max()
    return Shift.from_dense(matrix / radius), merge_repeated(spectrum / radius, ROUNDOFF), vectors


@lru_cache(maxsize=1)
def _laplacian(graph: Graph) -> Modes:
    """Cached, so that seeds on one fixed graph share an eigendecomposition."""
    adjacency = graph.adjacency()
    return _modes(np.diag(adjacency.sum(axis=1)) - adjacency)


def _system(graph: Graph, modes: Modes, a: Floats, b: Floats) -> System:
    return System(*modes, a, b, np.ones(len(a)), np.ones(len(a)), graph.names)


def random_spectrum(graph: Graph, rng: np.random.Generator) -> System:
    """The paper's recipe: random weights for S, and normal eigenvalues for A and B."""
    nodes, linked = len(graph.names), graph.adjacency() != 0
    if nodes <= paper.MAX_NODES:
        matrix = paper.best_conditioned(rng.normal(size=(paper.SHIFT_DRAWS, nodes, nodes)), linked)
    else:  # every Vandermonde matrix this large is singular in floating point, so none is best
        matrix = rng.normal(size=(nodes, nodes)) * (linked | np.eye(nodes, dtype=bool))
        matrix = matrix + matrix.T
    return _system(graph, _modes(matrix), rng.normal(size=nodes), rng.normal(size=nodes))


def diffusion(graph: Graph, rng: np.random.Generator) -> System:
    """dx/dt = (reaction - spread S) x + gain u, sampled exactly with a unit time step."""
    reaction, spread, gain = rng.uniform([0.6, 6, 0.5], [1.2, 14, 1.0])
    modes = _laplacian(graph)
    rate = reaction - spread * modes[1]
    held = np.divide(np.expm1(rate), rate, out=np.ones_like(rate), where=rate != 0)
    return _system(graph, modes, np.exp(rate), gain * held)


def polynomial(graph: Graph, rng: np.random.Generator) -> System:
    """A is a random quadratic in S, of spectral radius 1.1 to 2; B is linear and invertible."""
    modes = _laplacian(graph)
    centred = 2 * modes[1] - 1
    a = np.polynomial.chebyshev.chebval(centred, rng.normal(size=3))
    a *= rng.uniform(1.1, 2) / np.abs(a).max()
    return _system(graph, modes, a, rng.uniform(0.5, 1.5) * (1 + rng.uniform(-0.8, 0.8) * centred))


FAMILIES: dict[str, Callable[[Graph, np.random.Generator], System]] = {
    "random_spectrum": random_spectrum,
    "diffusion": diffusion,
    "polynomial": polynomial,
}
