"""Solving on a few blocks, adding those that the answer violates, and repeating."""

import logging
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gss_methods.errors import NoDesign, Unsolved
from gss_methods.numerics.arrays import Floats, Indices
from gss_methods.problem import Candidate
from gss_methods.solvers.convex.cone import Cone
from gss_methods.solvers.convex.decision import GAP_GOAL, least_level, minimise
from gss_methods.solvers.convex.farkas import PROOF_MARGIN
from gss_methods.solvers.convex.objective import Objective
from gss_methods.solvers.program import Program

log = logging.getLogger(__name__)

ROUGH_GAP = 1e-4
"""The duality gap of the first round, which serves mostly to tell which blocks are missing."""
MAX_EXCESS, EXCESS_SHARE = 6e-7, 1e-5
"""The most by which a norm may end above gamma, absolutely and as a share of 1 - gamma.

The first is within the evaluator's tolerance.
"""


def allowed_excess(gamma: float, most: float = MAX_EXCESS) -> float:
    return min(most, EXCESS_SHARE * (1 - gamma))


@dataclass(frozen=True)
class Constraint:
    """The bound on one norm of Delta, given as the functions that the working-set method needs.

    `count` gives the number of blocks, and `first` chooses those to start with. `cone` poses the
    constraint on some blocks. `norms` measures every block, rounding up to a given floor. `choose`
    picks the blocks to add, from the excess of each over the bound.
    """

    count: Callable[[Program], int]
    first: Callable[[Program], Indices]
    cone: Callable[[Program, Indices], Cone]
    norms: Callable[[Program, Floats, float], Floats]
    choose: Callable[[Program, Floats], Indices]

    def solve(self, program: Program) -> Candidate:
        """Solve the program on a growing set of blocks, until the minimiser meets gamma on all.

        Infeasibility on some of the blocks proves it for the whole program.
        """
        objective, gamma = Objective.of(program), program.gamma
        if not program.scalable:  # otherwise the unconstrained minimiser is 0, and infeasible
            if self.norms(program, objective.unconstrained, gamma).max() <= gamma + PROOF_MARGIN:
                return Candidate(objective.unconstrained, 0, gamma)
        chosen, spent = self.first(program), 0
        rough = len(chosen) < self.count(program)
        tolerance = allowed_excess(gamma)
        while True:
            try:
                with np.errstate(all="ignore"):
                    cone = self.cone(program, chosen)
                    coefficients, count = minimise(
                        cone, objective, ROUGH_GAP if rough else GAP_GOAL
                    )
            except NoDesign as failure:
                failure.iterations += spent
                raise
            spent += count
            if len(chosen) == self.count(program):
                return Candidate(coefficients, spent, gamma)
            excess = self.norms(program, coefficients, gamma) - gamma
            own, worst = excess[chosen].max(), excess.max()
            log.info("%d blocks in the working set; norm over gamma by %.1e", len(chosen), worst)
            excess[chosen] = 0
            more = self.choose(program, np.where(excess > max(tolerance, own), excess, 0))
            if not len(more) and not rough:
                if worst > MAX_EXCESS:
                    raise Unsolved(f"round-off leaves the norm {worst:.1e} above gamma", spent)
                return Candidate(coefficients, spent, gamma)
            chosen, rough = np.union1d(chosen, more), False

    def least_norm(self, program: Program) -> float:
        """Return the least norm of Delta, as measured on the best coefficients found."""
        chosen = self.first(program)
        while True:
            with np.errstate(all="ignore"):
                coefficients, lower, _ = least_level(self.cone(program, chosen))
            norms = self.norms(program, coefficients, lower)
            excess = norms - norms[chosen].max()
            more = self.choose(program, np.where(excess > MAX_EXCESS, excess, 0))
            if not len(more):
                return float(norms.max())
            chosen = np.union1d(chosen, more)
