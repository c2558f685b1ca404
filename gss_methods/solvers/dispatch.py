"""Handing a program to the solver that was asked for."""

import importlib

from gss_methods.problem import Candidate
from gss_methods.solvers.program import Program


def backend(norm: str, solver: str) -> str:
    """The module that solves such a program.

    It is imported by name so that CVXPY loads only on request, and so that a result's code
    fingerprint covers just the solver that made it.
    """
    return f"gss_methods.solvers.{norm if solver == 'native' else 'cvxpy_model'}"


def solve(program: Program, solver: str) -> Candidate:
    """The minimiser, not yet judged. Raises Infeasible or Unsolved."""
    module = importlib.import_module(backend(program.norm, solver))
    candidate: Candidate = (
        module.solve(program) if solver == "native" else module.solve(program, solver)
    )
    return candidate
