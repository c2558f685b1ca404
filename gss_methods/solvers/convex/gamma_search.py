"""The search over gamma for the least cost bound of robust SLS."""

import math
from collections.abc import Callable
from dataclasses import replace

from gss_methods.errors import NoDesign
from gss_methods.problem import Candidate
from gss_methods.solvers.program import Program

BOUND_TOLERANCE = 1e-3
"""The relative tolerance on the least cost bound. Each halving of it takes 1.4 more solves."""
LEAST_BRACKET = 1e-7
"""The narrowest bracket of gamma, as the solvers cannot tell closer values apart."""
GOLDEN = (math.sqrt(5) - 1) / 2


def minimise_bound(program: Program, solve_at: Callable[[float], Candidate]) -> Candidate:
    """Minimise the quasi-convex bound nominal_cost(gamma) / (1 - gamma) by golden-section search.

    The nominal cost never rises with gamma, so over [low, high] the bound is at least
    nominal_cost(high) / (1 - low). The search ends when the best point is that good.
    """
    found = {program.gamma: solve_at(program.gamma)}
    iterations = found[program.gamma].iterations

    def nominal(gamma: float) -> float:
        return math.sqrt(program.objective(program.from_user(found[gamma].coefficients)))

    def bound(gamma: float) -> float:
        return nominal(gamma) / (1 - gamma) if gamma in found else math.inf

    def probe(start: float, end: float) -> float:
        """Solve at the golden point on a scale of log(1 - gamma), and return that gamma."""
        nonlocal iterations
        gamma = 1 - math.pow(1 - start, 1 - GOLDEN) * math.pow(1 - end, GOLDEN)
        try:
            found[gamma] = solve_at(gamma)
            iterations += found[gamma].iterations
        except NoDesign as failure:
            iterations += failure.iterations
        return gamma

    low, high = 0.0, program.gamma
    left, right = probe(high, low), probe(low, high)
    while high - low > LEAST_BRACKET:
        if min(map(bound, found)) <= (1 + BOUND_TOLERANCE / 2) * nominal(high) / (1 - low):
            break
        if right in found and bound(left) < bound(right):
            high, right = right, left
            left = probe(high, low)
        else:
            low, left = left, right
            right = probe(low, high)
    return replace(found[min(found, key=bound)], iterations=iterations)
