"""Distributed optimal control of systems on graphs.

The public interface is the names in `__all__`, those of `gss_methods.theory`, and
`gss_methods.methods.gnn.build`. All else is internal.
"""

from gss_methods import theory
from gss_methods.controllers.controller import Controller
from gss_methods.errors import AccuracyWarning, Infeasible, InputError, Unsolved
from gss_methods.evaluation.evaluator import Design, Status
from gss_methods.experiment.results import Results, load_results
from gss_methods.problem import Candidate, Problem
from gss_methods.synthesis import evaluate, synthesize
from gss_methods.systems.system import System

__version__ = "0.5.0"
__all__ = [
    "AccuracyWarning",
    "Candidate",
    "Controller",
    "Design",
    "Infeasible",
    "InputError",
    "Problem",
    "Results",
    "Status",
    "System",
    "Unsolved",
    "evaluate",
    "load_results",
    "synthesize",
    "theory",
]
