"""Choosing the messages of a node-wise gain, by dropping those that matter least."""

import logging
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from gss_methods.numerics.arrays import Floats, Indices, diagonal, or_one
from gss_methods.solvers.descent.gain_objective import Point
from gss_methods.solvers.descent.gain_search import MAX_STEPS
from gss_methods.solvers.descent.output_feedback import OutputFeedbackProblem, Traffic

log = logging.getLogger(__name__)

BATCH = 0.1
"""The share of the messages that are dropped at once. It is halved until the loop stays stable."""
STEPS = 3
"""The steps of descent after each drop, in which the entries that are left make up for it."""
SINGLES, COMPARED, RESCUES = 30, 3, 5
"""How a single delivery is chosen, where no more can be dropped at once.

Of the `SINGLES` cheapest, the first `COMPARED` that leave the loop stable are compared by their
true cost. If none does, the search tries to stabilise the loop without each of the `RESCUES`
cheapest.
"""
RIDGE = 1e-8
"""The relative ridge on the factors of the Hessian, which noise of low rank makes singular."""


@dataclass(frozen=True, eq=False)
class Pruned:
    """A stable `point` of the problem `feedback`, which has only the entries that are left."""

    feedback: OutputFeedbackProblem
    point: Point

    @property
    def traffic(self) -> Traffic:
        assert self.feedback.traffic
        return self.feedback.traffic

    @property
    def gain(self) -> Floats:
        """The gain K, in the user's units."""
        return self.feedback.to_user(self.point.unknowns)[0]

    @property
    def messages(self) -> int:
        """The most messages that the gain can send.

        An entry that is exactly 0 is no part of the controller, and that may change the routes.
        """
        used = self.traffic.possible.routed(self.traffic.uses[self.point.unknowns != 0])
        return max(used.messages, self.traffic.routing.messages)


def prune(start: Pruned, budget: int) -> tuple[Pruned, int]:
    """Drop deliveries until at most `budget` messages are left, or until none can be spared.

    Return the gain that is left, and the steps of descent that were taken.
    """
    now, steps = start, 0
    with np.errstate(all="ignore"):
        while now.messages > budget and (smaller := _smaller(now, budget)):
            log.info("%d messages are left, and the budget is %d", smaller.messages, budget)
            search, is_last = smaller.feedback.search, smaller.messages <= budget
            point = search.descend(smaller.point, MAX_STEPS if is_last else STEPS)
            now, steps = replace(smaller, point=point), steps + sum(search.spent)
    return now, steps


def _smaller(now: Pruned, budget: int) -> Pruned | None:
    """Drop some of the cheapest deliveries. Return None if no stable loop is found without any."""
    ranked = _by_price(now)
    count = min(int(BATCH * now.messages), now.messages - budget)
    while count > 1:
        if found := _without(now, ranked[:count]):
            return found
        count //= 2
    singles = ranked[:SINGLES, None]
    if stable := list(islice(filter(None, (_without(now, one) for one in singles)), COMPARED)):
        return min(stable, key=lambda one: one.point.squared_cost)
    rescued = (_without(now, one, stabilise=True) for one in singles[:RESCUES])
    return next(filter(None, rescued), None)


def _without(now: Pruned, dropped: Indices, stabilise: bool = False) -> Pruned | None:
    """Drop some deliveries, and move the other entries to act as nearly as they can like the gain.

    Return None if the loop is then unstable, or with `stabilise`, if it cannot be stabilised.
    """
    kept, point = ~np.isin(now.traffic.uses, dropped), now.point
    feedback, entries = now.feedback.restricted(kept), point.objective.entries
    unknowns = entries.only(kept).nearest(
        entries.gain(point.unknowns), point.derivatives[1], point.output_covariance, rough=True
    )
    search = feedback.search
    found = search.stabilise(unknowns) if stabilise else search.objective.at(unknowns)
    return Pruned(feedback, found) if found else None


def _by_price(now: Pruned) -> Indices:
    """Return the deliveries that need not relay another, with the cheapest to drop first.

    Dropping an entry k raises the squared cost by about k^2 / 2g, if the others move to make up for
    it. Here g is its entry on the diagonal of the inverse of the Hessian H kron N. That is
    estimated as the product of its entries in the inverses of the parts of H and of N that its
    column and its row use, which is exact for a gain with no zeros.
    """
    point, uses, routing = now.point, now.traffic.uses, now.traffic.routing
    entries = point.objective.entries
    H, N = point.derivatives[1].sum(axis=0), point.output_covariance.mean(axis=0)
    g = _inverse_diagonals(H, entries.rows, groups=entries.columns)
    g *= _inverse_diagonals(N, entries.columns, groups=entries.rows)
    prices = np.bincount(uses, point.unknowns**2 / (2 * g), len(routing.is_made))
    spare = np.intersect1d(routing.spare(), uses)
    return spare[np.argsort(prices[spare], kind="stable")]


def _inverse_diagonals(matrix: Floats, indices: Indices, groups: Indices) -> Floats:
    """Invert the part of a matrix at each group's `indices`, and return the diagonal entries."""
    found, sizes = np.empty(len(indices)), or_one(diagonal(matrix))
    unit = matrix / np.sqrt(np.outer(sizes, sizes)) + RIDGE * np.eye(len(matrix))
    order = np.argsort(groups, kind="stable")
    for own in np.split(order, np.flatnonzero(np.diff(groups[order])) + 1):
        found[own] = np.linalg.inv(unit[np.ix_(indices[own], indices[own])]).diagonal()
    return found / sizes[indices]
