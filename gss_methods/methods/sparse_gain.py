"""The best static gain within F - 1 hops, locally."""

import numpy as np

from gss_methods.errors import Unsolved
from gss_methods.numerics.arrays import dense
from gss_methods.problem import Candidate, Problem
from gss_methods.solvers.descent.sparse_gain import GainSearch
from gss_methods.systems.optimum import dense_optimum, nearest_local_gain, truncated_filter_gain

AXES = ("taps",)
NEEDS = "optimum"

NEAR_FLOOR = 1.05
"""A squared cost within this factor of the floor's is not worth another start."""
SMALL, RESCUES = 100, 12
"""Up to so many states, it tries every start, and then so many random ones if none was stable."""


def design(problem: Problem) -> Candidate:
    """Minimise the closed-loop H2 norm over u = Kx, with K zero beyond F - 1 hops."""
    system, best = problem.system, dense_optimum(problem.system)
    search = GainSearch(tuple(map(dense, system.plant)), pattern := np.nonzero(problem.pattern))
    nearest = nearest_local_gain(system, problem.taps, best.stabilising, best.weight)
    floor = best.energy + np.vdot(best.weight @ (nearest - best.gain), nearest - best.gain)
    gains = [nearest, best.stabilising, *truncated_filter_gain(system, problem.taps)]
    # The cheapest comes first, so the result is never worse than any of them.
    starts = sorted((gain[pattern] for gain in gains), key=search.energy)
    small, rng = system.states <= SMALL, np.random.default_rng(0)
    starts += [nearest[pattern] * rng.normal(size=len(pattern[0])) for _ in range(RESCUES * small)]

    found = None
    for count, start in enumerate(starts):
        enough = not small or count >= len(gains)
        if found and (enough or found.energy < NEAR_FLOOR * floor):
            break
        if point := search.at(start) or search.stabilise(start):
            point = search.descend(point)
            found = point if not found or point.energy < found.energy else found
    if not found:
        raise Unsolved("no stabilising start was found", search.steps)
    return problem.gain(search.gain(found.entries), search.steps)
