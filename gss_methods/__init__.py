"""Distributed optimal control of graph symmetric systems.

The public interface is the names below and `gss_methods.theory`. Other modules are internal.
"""

from gss_methods.controllers.controller import Controller
from gss_methods.errors import AccuracyWarning, Infeasible, InputError, Unsolved
from gss_methods.evaluation.evaluator import Design, Status
from gss_methods.problem import Candidate, Problem
from gss_methods.synthesis import evaluate, synthesize
from gss_methods.systems.system import System

__all__ = [
    "AccuracyWarning",
    "Candidate",
    "Controller",
    "Design",
    "Infeasible",
    "InputError",
    "Problem",
    "Status",
    "System",
    "Unsolved",
    "evaluate",
    "synthesize",
]
