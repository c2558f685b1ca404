"""Handing a program to the solver that was asked for."""

import importlib

from gss_methods.options import backend
from gss_methods.problem import Candidate
from gss_methods.solvers.program import Program


def solve(program: Program, solver: str) -> Candidate:
    """The minimiser, not yet judged. Raises Infeasible or Unsolved."""
    module = importlib.import_module(backend(program.norm, solver))
    candidate: Candidate = (
        module.solve(program) if solver == "native" else module.solve(program, solver)
    )
    return candidate


def least_norm(program: Program) -> float:
    """The least norm of Delta, as measured on the best coefficients found."""
    return float(importlib.import_module(backend(program.norm, "native")).least_norm(program))
