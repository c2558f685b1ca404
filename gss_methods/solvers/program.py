"""The convex program that both robust methods pose."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gss_methods.numerics.arrays import Floats, Indices
from gss_methods.numerics.filters import by_mode
from gss_methods.numerics.polynomials import closed_loop, residual
from gss_methods.options import LARGEST_AUTO_GAMMA
from gss_methods.problem import Problem
from gss_methods.systems.optimum import optimal_cost
from gss_methods.systems.system import System


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise sum of weights (responses - target)^2 subject to |Delta| <= gamma.

    The unknowns are (2, n, F) coefficients in `basis`, which is (N, F). `weights` is (2, N),
    and `target` is (2, N, n) or None for zero.
    """

    system: System
    basis: Floats
    horizon: int
    gamma: float
    norm: str
    leading_tap: str
    weights: Floats
    target: Floats | None

    @classmethod
    def least_cost(cls, problem: Problem) -> "Program":
        return cls._posed(problem, np.stack([problem.system.q, problem.system.r]), None)

    @classmethod
    def nearest(cls, problem: Problem, target: Floats) -> "Program":
        return cls._posed(problem, np.ones(target.shape[:2]), target)

    @classmethod
    def _posed(cls, p: Problem, weights: Floats, target: Floats | None) -> "Program":
        gamma = LARGEST_AUTO_GAMMA if p.gamma is None else p.gamma
        return cls(p.system, p.basis, p.horizon, gamma, p.norm, p.leading_tap, weights, target)

    @property
    def shape(self) -> tuple[int, int, int]:
        return 2, self.horizon, self.basis.shape[1]

    @cached_property
    def free(self) -> Indices:
        """The flat positions of the coefficients that the leading tap leaves free."""
        free = np.ones(self.shape, dtype=bool)
        if self.leading_tap != "free":
            free[0, 0, int(self.leading_tap == "scalar") :] = False
        return np.flatnonzero(free)

    def origin(self) -> Floats:
        """Coefficients that are zero wherever the leading tap allows."""
        coefficients = np.zeros(self.shape)
        coefficients[0, 0, 0] = self.leading_tap == "identity"
        return coefficients

    def delta(self, coefficients: Floats) -> Floats:
        """The (N, n + 1) taps of Delta by mode."""
        responses = by_mode(self.basis, coefficients)
        return residual(closed_loop(self.system.a, self.system.b, responses))

    def objective(self, coefficients: Floats) -> float:
        error = by_mode(self.basis, coefficients) - (0 if self.target is None else self.target)
        return float(np.sum(self.weights[..., None] * error**2))

    def typical_objective(self) -> float:
        """The size of the optimum, roughly, for scaling."""
        if self.target is not None:
            return float(np.sum(self.target**2))
        shrink = 1.0 if self.leading_tap == "identity" else 1 - self.gamma
        return shrink**2 * max(optimal_cost(self.system) ** 2, 1e-6 * float(self.weights.sum()))
