"""Handing a program to the solver that was asked for."""

import importlib
from dataclasses import replace
from typing import Any

from gss_methods.problem import Candidate
from gss_methods.solvers.program import Program


def backend(norm: str, solver: str, scalar: bool = True) -> str:
    """Return the name of the module that solves a robust program, on `scalar` or larger blocks.

    It is imported by name so that CVXPY loads only on request, and so that a result's code
    fingerprint covers just the solver that made it.
    """
    native = "barrier" if norm == "hinf" and not scalar else norm
    return f"gss_methods.solvers.convex.{native if solver == 'native' else 'cvxpy_model'}"


def _solver(program: Program, name: str) -> Any:
    """Import the solver's module, which has `solve` and, if it is native, `least_norm`.

    | Solver    | Norm | Blocks | Method                                   |
    |-----------|------|--------|------------------------------------------|
    | native    | hinf | scalar | An LMI for each mode: hinf.py            |
    | native    | hinf | larger | A barrier on frequencies: barrier.py     |
    | native    | l1   | any    | A linear program for each column: l1.py  |
    | any other | any  | any    | CVXPY: cvxpy_model.py                    |
    """
    return importlib.import_module(backend(program.norm, name, program.blocks.scalar))


def solve_as_posed(program: Program, solver: str = "native") -> Candidate:
    """Return the minimiser in the program's units, unevaluated. Raises Infeasible or Unsolved."""
    own = () if solver == "native" else (solver,)
    return _solver(program, solver).solve(program, *own)


def solve(program: Program, solver: str) -> Candidate:
    """Return the minimiser in the user's units, unevaluated. Raises Infeasible or Unsolved."""
    found = solve_as_posed(program, solver)
    return replace(found, coefficients=program.to_user(found.coefficients))


def least_norm(program: Program) -> float:
    """Return the least norm of Delta, as measured on the best coefficients found."""
    return float(_solver(program, "native").least_norm(program))
