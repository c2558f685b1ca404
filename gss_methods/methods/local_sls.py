"""Textbook localised system level synthesis."""

from gss_methods.evaluation.nodewise import EXACT, SparseLoop, SparsePlant
from gss_methods.problem import Candidate, Problem
from gss_methods.solvers.convex.localised_sls import Columns

AXES = ("taps", "horizon", "delay")
NEEDS = "plant"
MOVES = False

PENALTIES = (0.3, 1, 2, 4, 8, 16, 40, 100, 400, 1e4, 1e6, 1e8)
"""The weights on |Delta|^2 that are tried, relative to Q.

The best is usually between 1 and 40, and the last give nearly exact responses.
"""


def design(problem: Problem) -> Candidate:
    """Minimise the nominal cost over responses that stay within F - 1 hops.

    The cost is |[Q^1/2 Phi_x; R^1/2 Phi_u]| in H2, subject to Phi_x[1] = I and (zI - A) Phi_x - B
    Phi_u = I. Where no such response exists, a penalty times |Delta|^2 replaces the last
    constraint, and the penalty whose true cost is least is kept.
    """
    plant = SparsePlant(problem.system.plant)
    columns = Columns(problem.system.network, problem.locality, problem.horizon)
    (exact,) = columns.solve(plant.matrices, plant.scaling, [None])
    if max(SparseLoop(plant, exact).sums()) <= EXACT:
        return Candidate(exact)
    penalised = columns.solve(plant.matrices, plant.scaling.unless_mild(), PENALTIES)
    loops = (SparseLoop(plant, entries) for entries in penalised)
    return Candidate(min(loops, key=lambda loop: (loop.quick_cost(), loop.sums()[0])).entries)
