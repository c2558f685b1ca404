"""Textbook localised system level synthesis."""

from gss_methods.evaluation.nodewise import EXACT, SparseLoop
from gss_methods.problem import Candidate, Problem
from gss_methods.solvers.convex.columns import Columns

AXES = ("taps", "horizon")
NEEDS = "plant"

PENALTIES = (0.3, 1, 2, 4, 8, 16, 40, 100, 400, 1e4, 1e6, 1e8)


def design(problem: Problem) -> Candidate:
    """Minimise |[Q^1/2 Phi_x; R^1/2 Phi_u]| in H2, with Phi_x[1] = I and all within F - 1 hops,

    subject to (zI - A) Phi_x - B Phi_u = I. Where no such response exists, add penalty |Delta|^2
    instead, and keep the penalty whose true cost is least.
    """
    plant = problem.system.plant
    columns = Columns(problem.system.network, plant, problem.taps, problem.horizon)
    exact = SparseLoop(plant, columns.solve(None))
    if max(exact.sums()) <= EXACT:
        return Candidate(exact.entries)
    loops = (SparseLoop(plant, columns.solve(penalty)) for penalty in PENALTIES)
    return Candidate(min(loops, key=lambda loop: (loop.quick_cost(), loop.sums()[0])).entries)
