"""The floors: lower bounds on the cost of a controller that hears only F - 1 hops.

A controller's squared cost is at least the optimum's plus the excess of its direct term, as
`Optimum` defines it. A floor takes the least excess of any direct term that is within reach.
"""

from collections.abc import Sequence

import numpy as np

from gss_methods.bounds.optimum import Optimum, dense_optimum, fits_densely, optimal_cost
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
"""The least eigenvalue of the scaled normal equations at which least squares is trusted.

A problem that is nearer to singular may miss its minimum.
"""
SINGULAR = 1e-14
"""The eigenvalue below which a curvature counts as zero. Noise of low rank gives such zeros."""
UNCORRELATED = 1e-12
"""The correlation below which two innovations count as uncorrelated.

Transforming back from the modes leaves round-off of up to this size.
"""


def nearest_local_gain(network: Network, taps: int, best: Optimum) -> tuple[Floats, float]:
    """Return the direct term within F - 1 hops whose excess is least, and the squared floor."""
    nearest, gap = _nearest(network, taps, best)
    return nearest[0], float(
        max(best.cost_by_block[0], 0.0) + max(best.excess(nearest)[0] - gap, 0.0)
    )


def _nearest(network: Network, taps: int, best: Optimum) -> tuple[Floats, float]:
    """Find the local direct term of least excess, and how far its excess may be above the least."""
    reach, u, y = Reach.within(network.shift, taps - 1), network.inputs, network.outputs
    H, N = best.H, best.innovation_covariance
    between_nodes = np.where(y.of[:, None] != y.of, np.abs(N[0]), 0.0)
    entries = Entries.at(best.direct.shape[1:], *reach.entries(u, y)[:2])
    deviations = np.sqrt(np.abs(N[0].diagonal()))
    if np.all(between_nodes <= UNCORRELATED * np.outer(deviations, deviations)):
        nearest = _nearest_by_node(network, reach, best)
    else:
        nearest = entries.gain(entries.nearest(best.direct, H, N))
    # Either way may stop short of the minimum. Where the gradient is 2G, the excess can fall by at
    # most |H^-1/2 G N^-1/2|^2 more.
    slope = entries.gain(entries.adjoint(H @ (nearest - best.direct) @ N))
    left, right = map(semidefinite_inverse, (H, N))
    return nearest, float(np.sum((left @ slope) * (slope @ right)))


def _nearest_by_node(network: Network, reach: Reach, best: Optimum) -> Floats:
    """Find the local direct term of least excess, one node's columns at a time.

    Those are separate problems if no two nodes' innovations are correlated.
    """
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
    """Return the floor for any strictly local controller, or NaN if the optimum is not proven."""
    best = dense_optimum(system)
    if not is_proven(system):
        return np.nan
    return float(np.sqrt(nearest_local_gain(system.network, locality.direct_taps, best)[1]))


def mean_squared_floor(plants: Sequence[System], locality: Locality) -> float:
    """Return a lower bound on the mean of one controller's squared costs on all the plants.

    It holds for any strictly local controller on the first plant's graph. A plant whose floor is
    not known counts as 0.
    """
    network, taps = plants[0].network, locality.direct_taps
    known = (plant for plant in plants if fits_densely(plant) and is_proven(plant))
    return sum(nearest_local_gain(network, taps, dense_optimum(p))[1] for p in known) / len(plants)


def filter_floor(system: System, locality: Locality) -> tuple[float, float]:
    """Return the floor for a strictly local filter, and its error if it is estimated.

    The direct term of such a controller is itself a filter.
    """
    if not system.network.takes_filters:
        raise InputError(Scope.of(system).against("filters") or "a node has too many outputs")
    blocks = system.reference
    if np.isnan(optimal_cost(system)[0]):
        return np.nan, np.nan
    best, weights = Optimum.of(blocks), blocks.weights[:, None, None]
    directions = blocks.directions(Basis.on(blocks.spectrum, locality.direct_taps).values)
    hessian = directions.curvature(
        blocks=np.arange(blocks.count),
        angles=np.zeros(blocks.count),
        n=1,
        left=weights * best.H,
        right=best.innovation_covariance,
    )
    right_side = directions.adjoint(
        (weights * best.H @ best.direct @ best.innovation_covariance)[:, None]
    )
    # Where the least squares could miss its minimum, a weaker bound stands in: the floor for any
    # controller, or else the optimum.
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
    """Return the eigenvalues of the Hessian, without its zero rows and with a unit diagonal."""
    used = diagonal(hessian) > 0
    roots = np.sqrt(diagonal(hessian)[used])
    unit = hessian[np.ix_(used, used)] / np.outer(roots, roots)
    return np.linalg.eigvalsh(unit)


def floors(system: System, locality: Locality) -> tuple[float, float]:
    """Return the floor for filters, and the floor for any strictly local controller.

    Each is NaN where it does not apply, or would take too much work.
    """
    if not system.given.ready:
        return np.nan, np.nan
    filters = filter_floor(system, locality)[0] if system.network.takes_filters else np.nan
    return filters, local_floor(system, locality) if fits_densely(system) else np.nan
