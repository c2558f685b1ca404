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
"""Enough for the first round, which serves mostly to tell which blocks are missing."""
MAX_EXCESS, EXCESS_SHARE = 6e-7, 1e-5
"""How far a norm may end above gamma: inside the evaluator's slack, and little beside 1 - gamma."""


def allowed_excess(gamma: float, most: float = MAX_EXCESS) -> float:
    return min(most, EXCESS_SHARE * (1 - gamma))


@dataclass(frozen=True)
class Constraint:
    """One norm's blocks: how many, where to start, how to pose some, measure all, choose more."""

    count: Callable[[Program], int]
    first: Callable[[Program], Indices]
    cone: Callable[[Program, Indices], Cone]
    norms: Callable[[Program, Floats, float], Floats]
    choose: Callable[[Program, Floats], Indices]

    def solve(self, program: Program) -> Candidate:
        """Infeasibility on some blocks proves it for all; a minimiser is checked on all."""
        objective, gamma = Objective.of(program), program.gamma
        if not program.scalable:  # or the unconstrained minimiser is zero, which is infeasible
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
        """The least norm of Delta, as measured on the best coefficients found."""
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
