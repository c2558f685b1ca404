"""What a method is asked, and what it answers."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from gss_methods.errors import InputError
from gss_methods.numerics.arrays import Floats
from gss_methods.numerics.filters import Basis
from gss_methods.systems.system import System


@dataclass(frozen=True, eq=False)
class Candidate:
    """A proposed controller, not yet judged.

    `coefficients[0, t] @ problem.basis.T` is Phi_x[t + 1] on the spectrum, and
    `coefficients[1, t]` gives Phi_u[t + 1] likewise. `gamma` is the value that the method
    used, if any. Unless `within_gamma` is false, the evaluator holds the norm of Delta to it.
    """

    coefficients: Floats
    iterations: int = 0
    gamma: float | None = None
    within_gamma: bool = True


@dataclass(frozen=True, eq=False)
class Problem:
    """The checked arguments of `synthesize`. `gamma` is None when it is to be searched for."""

    system: System
    taps: int
    horizon: int
    gamma: float | None
    norm: str
    leading_tap: str
    solver: str

    @cached_property
    def polynomials(self) -> Basis:
        return Basis.on(self.system.spectrum, self.taps)

    @property
    def basis(self) -> Floats:
        """(N, F) orthogonal polynomials on the spectrum that span the filters of F taps.

        There are fewer than F columns if S has fewer distinct eigenvalues.
        """
        return self.polynomials.values

    def project(self, state: ArrayLike, input: ArrayLike) -> Candidate:
        """The F-tap filters nearest in H2 to responses given by mode, each shaped (N, n)."""
        x, u = np.asarray(state, dtype=float), np.asarray(input, dtype=float)
        if x.ndim != 2 or x.shape != u.shape or len(x) != self.system.nodes:
            raise InputError(
                f"state and input must both have shape ({self.system.nodes}, horizon), "
                f"not {x.shape} and {u.shape}"
            )
        return Candidate(self.polynomials.fit(np.stack([x, u])))
