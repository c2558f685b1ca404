"""The floors that locality puts above the optimum: the least excess of a direct term in reach."""

from collections.abc import Sequence

import numpy as np

from gss_methods.bounds.optimum import Optimum, dense_optimum, fits_densely
from gss_methods.bounds.proof import is_proven
from gss_methods.errors import InputError
from gss_methods.numerics.arrays import Floats, diagonal, semidefinite_inverse
from gss_methods.numerics.entries import Entries
from gss_methods.numerics.filters import Basis
from gss_methods.systems.network import Network
from gss_methods.systems.reach import Locality, Reach
from gss_methods.systems.scope import Scope
from gss_methods.systems.system import System

TRUSTED = 1e-10
"""A least-squares problem whose scaled normal equations are nearer singular may miss its least."""
SINGULAR = 1e-14
"""A smaller curvature is a true zero, such as noise of low rank leaves."""
UNCORRELATED = 1e-12
"""A smaller correlation is round-off, such as the way back from the modes leaves."""


def nearest_local_gain(network: Network, taps: int, best: Optimum) -> tuple[Floats, float]:
    """The direct term within F - 1 hops whose excess is least, and the squared floor it sets."""
    nearest, gap = _nearest(network, taps, best)
    return nearest[0], float(
        max(best.cost_by_block[0], 0.0) + max(best.excess(nearest)[0] - gap, 0.0)
    )


def _nearest(network: Network, taps: int, best: Optimum) -> tuple[Floats, float]:
    """With the most that its excess may be above the least."""
    reach, u, y = Reach.within(network.shift, taps - 1), network.inputs, network.outputs
    H, N = best.H, best.innovation_covariance
    between_nodes = np.where(y.of[:, None] != y.of, np.abs(N[0]), 0.0)
    entries = Entries.at(best.direct.shape[1:], *reach.entries(u, y)[:2])
    deviations = np.sqrt(np.abs(N[0].diagonal()))
    if np.all(between_nodes <= UNCORRELATED * np.outer(deviations, deviations)):
        nearest = _nearest_by_node(network, reach, best)
    else:
        nearest = entries.gain(entries.nearest(best.direct, H, N))
    # Either may stop short. At a slope G, at most |H^-1/2 G N^-1/2|^2 is left to gain.
    slope = entries.gain(entries.adjoint(H @ (nearest - best.direct) @ N))
    left, right = map(semidefinite_inverse, (H, N))
    return nearest, float(np.sum((left @ slope) * (slope @ right)))


def _nearest_by_node(network: Network, reach: Reach, best: Optimum) -> Floats:
    """If no two nodes' innovations are correlated, each node's columns are a problem apart."""
    inputs, node = reach.near(network.inputs)
    near = np.split(inputs, np.searchsorted(node, np.arange(1, network.nodes)))
    own = np.split(network.outputs.by_node, np.cumsum(network.outputs.counts)[:-1])
    H, nearest = best.H[0], np.zeros_like(best.direct)
    right_side = H @ best.direct[0]
    for rows, columns in zip(near, own, strict=True):
        place = rows[:, None], columns
        nearest[0][place] = np.linalg.solve(H[rows[:, None], rows], right_side[place])
    return nearest


def local_floor(system: System, locality: Locality) -> float:
    """For any controller."""
    best = dense_optimum(system)
    if not is_proven(system):
        return np.nan
    return float(np.sqrt(nearest_local_gain(system.network, locality.direct_taps, best)[1]))


def mean_squared_floor(plants: Sequence[System], locality: Locality) -> float:
    """No controller on the first plant's graph has a lower mean of squared costs on all of them."""
    network, taps = plants[0].network, locality.direct_taps
    known = (plant for plant in plants if fits_densely(plant) and is_proven(plant))
    return sum(nearest_local_gain(network, taps, dense_optimum(p))[1] for p in known) / len(plants)


def filter_floor(system: System, locality: Locality) -> tuple[float, float]:
    """For a strictly local filter, whose direct term is a filter; and its error if estimated."""
    if not system.network.takes_filters:
        raise InputError(Scope.of(system).against("filters") or "a node has too many outputs")
    blocks = system.reference
    if not is_proven(system):
        return np.nan, np.nan
    best, weights = Optimum.of(blocks), blocks.weights[:, None, None]
    directions = blocks.directions(Basis.on(blocks.spectrum, locality.direct_taps).values)
    points = np.arange(blocks.count), np.zeros(blocks.count), 1
    hessian = directions.curvature(*points, weights * best.H, best.innovation_covariance)
    right_side = directions.adjoint(
        (weights * best.H @ best.direct @ best.innovation_covariance)[:, None]
    )
    # Where the least squares could miss its minimum, a lower bound that is lower still stands in.
    curvatures = _scaled_eigenvalues(hessian)
    if np.any(curvatures <= TRUSTED) and fits_densely(system):
        return local_floor(system, locality), 0.0
    if np.any((curvatures <= TRUSTED) & (curvatures > SINGULAR)):
        return system.given.optimal_total(system.network, best.cost_by_block)
    nearest = (semidefinite_inverse(hessian) @ right_side.ravel()).reshape(right_side.shape)
    return system.given.optimal_total(
        system.network, best.cost_by_block + best.excess(directions.responses(nearest)[:, 0])
    )


def _scaled_eigenvalues(hessian: Floats) -> Floats:
    used = diagonal(hessian) > 0
    roots = np.sqrt(diagonal(hessian)[used])
    unit = hessian[np.ix_(used, used)] / np.outer(roots, roots)
    return np.linalg.eigvalsh(unit)


def floors(system: System, locality: Locality) -> tuple[float, float]:
    """For filters and for any controller; NaN where one does not apply or takes too much."""
    if not system.given.ready:
        return np.nan, np.nan
    filters = filter_floor(system, locality)[0] if system.network.takes_filters else np.nan
    return filters, local_floor(system, locality) if fits_densely(system) else np.nan
