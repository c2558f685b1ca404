from typing import Literal, get_args

Norm = Literal["hinf", "l1"]
Solver = Literal["native", "clarabel", "scs", "mosek"]
LeadingTap = Literal["free", "scalar", "identity"]
NORMS: tuple[Norm, ...] = get_args(Norm)
SOLVERS: tuple[Solver, ...] = get_args(Solver)
LEADING_TAPS: tuple[LeadingTap, ...] = get_args(LeadingTap)
AXES = ("norm", "leading_tap", "taps", "horizon", "gamma", "solver", "delay")
"""The settings of `synthesize` that a method may name in its own AXES."""
SCENARIOS = "scenarios"
"""A method that names this in its AXES can design for several plants."""

LARGEST_AUTO_GAMMA = 0.999
