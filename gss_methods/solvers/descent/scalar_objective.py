"""The exact cost of scalar modes, with barriers that keep a loop from becoming fragile."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from gss_methods.numerics.arrays import Floats
from gss_methods.numerics.filters import by_mode
from gss_methods.numerics.polynomials import closed_loop, lags, yule_walker
from gss_methods.solvers.descent.bfgs import damped_inverse
from gss_methods.solvers.program import Program

FREQUENCIES = 64
"""The least number of frequencies for the Hessian's estimate, which needs only the right scales."""
THINNED_POINTS = 64
"""The rough number of points of an interval that descent sees.

A filter of a few taps is smooth between them.
"""


@dataclass(frozen=True, eq=False)
class ScalarObjective:
    """The objective of descent on scalar modes: the log cost plus two barriers.

    It is cost_weight log(cost^2) + barrier_weight (pole barrier + leading-tap barrier).

    The pole barrier, log(sum |1/p(radius z)|^2 sum |p|^2), grows without bound as a pole nears
    `radius`. The other keeps each mode's leading tap strictly between `low` and `high`, both of
    that tap's sign. The argument is the program's free coefficients.
    """

    QUICK: ClassVar[bool] = True
    """Whether a descent is so quick that other starts are always worth a try."""
    program: Program
    radius: float
    low: Floats
    high: Floats
    cost_weight: float
    barrier_weight: float

    @staticmethod
    def simplified(program: Program, fineness: int) -> Program:
        return program.thinned(fineness * THINNED_POINTS) if program.blocks.smooth else program

    @classmethod
    def around(
        cls,
        program: Program,
        p: Floats,
        *,
        radius: float,
        condition: float,
        cost_weight: float,
        barrier_weight: float,
    ) -> Self:
        """Make the objective for the loops whose leading taps have the same signs as in `p`."""
        signs, root = np.sign(p[:, 0, 0, 0]), np.sqrt(condition)
        return cls(
            program=program,
            radius=radius,
            low=signs / root,
            high=signs * root,
            cost_weight=cost_weight,
            barrier_weight=barrier_weight,
        )

    @cached_property
    def _weights(self) -> Floats:
        return (self.program.weight * self.program.blocks.W).diagonal(0, 1, 2).T.copy()

    @cached_property
    def _stretch(self) -> Floats:
        return np.asarray(self.radius ** -np.arange(self.program.horizon + 1.0))

    @cached_property
    def _lag_sums(self) -> Floats:
        """The matrix that sums the entries (j, k) of a flattened n x n matrix for each |j - k|."""
        n = self.program.horizon
        return np.eye(n + 1)[lags(n).ravel()]

    def __call__(self, free: Floats) -> tuple[float, Floats]:
        """Return the value and its gradient. The value is infinite outside the margins."""
        program, (a, b, _, _) = self.program, self.program.blocks.scalars
        modes, n = len(a), program.horizon
        responses = by_mode(program.basis, program.filled(free))
        p = closed_loop(a, b, responses)
        above, below = p[:, 0] - self.low, self.high - p[:, 0]
        if not (room := above * below).min() > 0:
            return np.inf, free

        # The autocorrelations of 1 / p(z), and of 1 / p(radius z), from the Yule-Walker equations.
        both = np.concatenate([p, p * self._stretch])
        try:
            inverse = np.linalg.inv(yule_walker(both))
            toeplitz = (inverse[:, :, 0] / both[:, :1])[:, lags(n + 1)]
            # By Lyapunov's theorem it is definite exactly when the poles are within the radius.
            np.linalg.cholesky(toeplitz[modes:])
        except np.linalg.LinAlgError:
            return np.inf, free

        weighted = self._weights[..., None] * responses
        pull = (toeplitz[:modes, :n, :n] @ weighted[..., None])[..., 0]
        # Without weight on the cost the loop may be unstable, and then this sum has any sign.
        cost = float(np.vdot(pull, responses)) + 1e-300 if self.cost_weight else 1.0
        pole_penalty, size = toeplitz[modes:, 0, 0].sum(), float(np.vdot(p, p))
        if not (cost > 0 and pole_penalty > 0):
            return np.inf, free
        barrier = np.log(pole_penalty * size) - np.log(room).sum() / modes
        value = self.cost_weight * np.log(cost) + self.barrier_weight * barrier

        # Both terms are linear in the autocorrelations, so one adjoint solve gives d/dp.
        sensitivity = np.zeros_like(both)
        outer = weighted.transpose(1, 2, 0) @ responses.swapaxes(0, 1)
        sensitivity[:modes] = outer.reshape(modes, -1) @ self._lag_sums * (self.cost_weight / cost)
        sensitivity[modes:, 0] = self.barrier_weight / pole_penalty
        adjoint = sensitivity[:, None] @ inverse
        slopes = -(adjoint @ toeplitz)[:, 0]
        slopes[:, 0] -= adjoint[:, 0, 0] / both[:, 0] ** 2
        by_p = slopes[:modes] + slopes[modes:] * self._stretch + 2 * self.barrier_weight / size * p
        by_p[:, 0] += self.barrier_weight / modes * (above - below) / room

        # From p = (1 - a/z) x - (b/z) u back to the responses, and then to the coefficients.
        pull *= 2 * self.cost_weight / cost
        pull[0] += by_p[:, :-1] - a[:, None] * by_p[:, 1:]
        pull[1] -= b[:, None] * by_p[:, 1:]
        return float(value), (pull.swapaxes(1, 2) @ program.basis).ravel()[program.free]

    def inverse_curvature(self, free: Floats) -> Floats:
        """Return a definite estimate of the inverse Hessian: Gauss-Newton on a frequency grid.

        Modes differ in scale by orders of magnitude, which BFGS would take hundreds of steps
        to learn.
        """
        program, (a, b, _, _) = self.program, self.program.blocks.scalars
        _, n, taps = program.shape
        responses = by_mode(program.basis, program.filled(free))
        p = closed_loop(a, b, responses)
        points = max(FREQUENCIES, 4 * n)
        delay = np.exp(-1j * np.pi * (np.arange(points) + 0.5) / points)
        powers = delay ** np.arange(n + 1)[:, None]
        loop = p @ powers
        closed = responses @ powers[:n] / loop
        squared_cost = np.sum(self._weights[..., None] * np.abs(closed) ** 2) + 1e-300
        by_response = np.stack([1 - a[:, None] * delay, -b[:, None] * delay])

        # density[j, k] is the weight, at each mode and frequency, of d(response j)* d(response k).
        density = np.zeros((2, 2, *loop.shape), dtype=complex)
        for k in range(2):
            slope = (np.eye(2)[k, :, None, None] - closed[k] * by_response) / loop
            scale = self.cost_weight * self._weights[k, :, None] / squared_cost
            density += scale * slope.conj()[:, None] * slope
        pole_penalty = np.abs(p * self._stretch @ powers) ** -2
        scale = self.barrier_weight * pole_penalty**2 / pole_penalty.sum()
        density += scale * by_response.conj()[:, None] * by_response
        correlation = (density @ (delay[:, None] ** np.arange(1 - n, n))).real
        products = (program.basis[:, :, None] * program.basis[:, None]).reshape(len(a), -1)
        by_lag = (correlation.swapaxes(2, 3) @ products).reshape(2, 2, -1, taps, taps)
        blocks = by_lag[:, :, n - 1 - np.subtract.outer(np.arange(n), np.arange(n))]
        hessian = 2 * blocks.transpose(0, 2, 4, 1, 3, 5).reshape(2 * n * taps, -1)
        return damped_inverse(hessian[np.ix_(program.free, program.free)])
