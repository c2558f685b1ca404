"""The paper's own instances."""

from collections.abc import Collection, Iterator

import numpy as np

from gss_methods.errors import InputError
from gss_methods.numerics.arrays import Floats
from gss_methods.numerics.diagonalise import eigenpairs
from gss_methods.systems.given import GivenValues
from gss_methods.systems.modes import Modes
from gss_methods.systems.network import Network
from gss_methods.systems.shift import Shift
from gss_methods.systems.system import System

STREAM_SEED = 2022
SHIFT_DRAWS = 100
MAX_NODES = 30
MAX_SEED = 100_000


def check_paper_size(nodes: int) -> None:
    if nodes > MAX_NODES:
        raise InputError(
            f"the paper's recipe redraws its graph until it is connected, which hardly ever "
            f"happens above {MAX_NODES} nodes; for {nodes} nodes use the family 'random_spectrum'"
        )


def nearest_neighbours(points: Floats) -> np.ndarray:
    """Return the adjacency matrix that links each point on a line to its two nearest others."""
    nearest = np.argsort(np.abs(points[:, None] - points), axis=1)[:, 1:3]
    linked = np.zeros((len(points), len(points)), dtype=bool)
    linked[np.arange(len(points))[:, None], nearest] = True
    return linked | linked.T


def best_conditioned(draws: Floats, linked: np.ndarray) -> Floats:
    """Choose the shift S on a graph whose powers are the best conditioned basis for filters.

    Each matrix M in `draws` gives the candidate M + M', kept on the edges and the diagonal and
    scaled to a spectral radius of 1. The one whose eigenvalues have the best conditioned
    Vandermonde matrix is returned.
    """
    shifts = (draws + draws.swapaxes(1, 2)) * (linked | np.eye(len(linked), dtype=bool))
    spectra = np.linalg.eigvalsh(shifts)
    radii = np.abs(spectra).max(axis=1)
    vandermonde = (spectra / radii[:, None])[..., None] ** np.arange(len(linked))
    best = np.argmin(np.linalg.cond(vandermonde))
    return np.asarray(shifts[best] / radii[best])


def paper_instances(
    nodes: int, seeds: Collection[int], R: float = 1.0
) -> Iterator[tuple[int, System]]:
    """Yield each of these seeds with the paper's plant for it, in ascending order.

    One random stream serves all instances in turn, so seed k is the stream's k-th plant.
    """
    check_paper_size(nodes)
    stream, wanted = np.random.RandomState(STREAM_SEED), set(seeds)
    ones = np.ones(nodes)
    for seed in range(max(wanted) + 1):
        while True:
            points = stream.random_sample(nodes)
            linked, order = nearest_neighbours(points), np.argsort(points)
            if linked[order[:-1], order[1:]].all():  # on a line, that is being connected
                break
        draws = stream.normal(0, 1, (SHIFT_DRAWS, nodes, nodes))
        a, b = stream.randn(nodes), stream.randn(nodes)
        if seed in wanted:
            S = best_conditioned(draws, linked)
            spectrum, vectors = eigenpairs(S)
            modes = Modes.of_scalars(spectrum, vectors, a=a, b=b, q=ones, r=R * ones)
            yield seed, System(Network.of(Shift.of(S), None), GivenValues(modes))
