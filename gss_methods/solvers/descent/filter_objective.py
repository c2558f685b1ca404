"""The exact closed-loop cost of blocks with several states, with a barrier on the poles."""

from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from gss_methods.numerics import loops
from gss_methods.numerics.arrays import Floats, transpose
from gss_methods.solvers.descent.bfgs import damped_inverse
from gss_methods.solvers.program import Program

FREQUENCIES = 32
"""The least number of frequencies for the Hessian's estimate, which needs only the right scales."""
CROWDING, MOST_CROWDED = 5.0, 1e-3
"""The constants that crowd the frequency grid towards z = 1, where slow poles lie.

The spacing there is multiplied by CROWDING sqrt(|1 - radius|) + MOST_CROWDED, if that is below 1.
"""
THINNED_BLOCKS = 24
"""About how many modes descent sees. A filter of a few taps is smooth between them."""
LARGEST_ORDER = 130
"""The limit on a block's states times the horizon. Above it, descent uses fewer lags."""


@dataclass(frozen=True, eq=False)
class FilterObjective:
    """The objective of descent on blocks with several states: the log cost plus a pole barrier.

    With P = I + Delta, it is

        cost_weight log(cost^2) + barrier_weight log(sum |P(radius z)^-1|^2 sum |P|^2).

    It is infinite where a pole is beyond `radius`, or the leading tap's condition number is above
    `condition`. The argument is the program's free coefficients.
    """

    QUICK: ClassVar[bool] = False
    program: Program
    radius: float
    condition: float
    cost_weight: float
    barrier_weight: float

    @staticmethod
    def simplified(program: Program, fineness: int) -> Program:
        """Return the smaller program that descent works on, with fewer lags and blocks if needed.

        A scalar leading tap becomes the identity, since dividing it out leaves K the same.
        """
        horizon = min(program.horizon, max(1, LARGEST_ORDER // program.blocks.order))
        leading_tap = "free" if program.leading_tap == "free" else "identity"
        program = replace(program, horizon=horizon, leading_tap=leading_tap)
        program = program.scaled(program.blocks.node_scaling.unless_mild())
        return program.thinned(fineness * THINNED_BLOCKS)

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
        """Make the objective. The starting loop `p` is unused, as only scalar modes need it."""
        return cls(
            program=program,
            radius=radius,
            condition=condition,
            cost_weight=cost_weight,
            barrier_weight=barrier_weight,
        )

    def __call__(self, free: Floats) -> tuple[float, Floats]:
        """Return the value and its gradient. The value is infinite outside the margins."""
        program, order = self.program, self.program.blocks.order
        responses = program.responses(program.filled(free))
        p = loops.closed_loop(program.blocks.dynamics, responses)
        if program.leading_tap != "identity":
            gains = loops.leading_gains(p)
            if not gains.max() < self.condition * gains.min():
                return np.inf, free
        transition, inverse = loops.companion(p)
        if (powers := loops.squarings(transition / self.radius)) is None:
            return np.inf, free
        loop = _Companion(transition, inverse, powers, self.radius)

        newest = loops.entry_covariance(
            0 * inverse + np.eye(order), np.eye(order), transition.shape[-1]
        )
        pole_penalty, _, by_p = loop.squared_cost(self.radius, newest, np.eye(order))
        size = float(np.vdot(p, p))
        value, direct = self.barrier_weight * np.log(pole_penalty * size), 0 * responses
        by_p = self.barrier_weight * (by_p / pole_penalty + 2 * p / size)

        if self.cost_weight:
            output = loops.side_by_side(responses)
            weighted = program.weight @ output
            cost, covariance, slope = loop.squared_cost(
                1.0, transpose(output) @ weighted, program.blocks.W
            )
            scale = self.cost_weight / (cost + 1e-300)
            value += self.cost_weight * np.log(cost + 1e-300)
            by_p, direct = by_p + scale * slope, 2 * scale * _by_lag(weighted @ covariance, order)
        slopes = direct + loops.loop_adjoint(program.blocks.dynamics, by_p)
        return float(value), program.flat(program.directions.adjoint(slopes))[program.free]

    def inverse_curvature(self, free: Floats) -> Floats:
        """Return a definite estimate of the inverse Hessian: Gauss-Newton on a frequency grid."""
        program, order, n = self.program, self.program.blocks.order, self.program.horizon
        responses = program.responses(program.filled(free))
        p = loops.closed_loop(program.blocks.dynamics, responses)
        count = max(FREQUENCIES, 4 * n)
        crowding = min(1.0, CROWDING * np.sqrt(abs(1 - self.radius)) + MOST_CROWDED)
        tangents = np.tan(np.pi / 2 * (np.arange(count) + 0.5) / count)
        angles = 2 * np.arctan(crowding * tangents)
        widths = ((1 + tangents**2) / (1 + (crowding * tangents) ** 2))[:, None, None]
        phases = np.exp(-1j * np.outer(angles, np.arange(n + 1)))

        def at(fir: Floats, radius: float = 1.0) -> Floats:
            own = (phases * radius ** -np.arange(n + 1.0))[:, : fir.shape[1]]
            return np.tensordot(own, fir, (1, 1)).swapaxes(0, 1)

        pencil = -program.blocks.dynamics[:, None] * phases[:, 1, None, None]
        pencil[..., :order] += np.eye(order)
        grid_blocks, grid_angles = np.repeat(np.arange(len(p)), count), np.tile(angles, len(p))

        def gauss_newton(slope: Floats, weight: Floats, right: Floats, size: float) -> Floats:
            left = widths * transpose(slope) @ weight @ slope
            left, right = (m.reshape(-1, *m.shape[2:]) for m in (left, right))
            return 2 / size * program.directions.curvature(grid_blocks, grid_angles, n, left, right)

        inverse = np.linalg.inv(at(p, self.radius))
        pole_penalty = float(np.sum(widths * np.abs(inverse) ** 2))
        hessian = self.barrier_weight * gauss_newton(
            inverse @ pencil, np.eye(order), inverse @ transpose(inverse), pole_penalty
        )
        if self.cost_weight:
            inverse, weight = np.linalg.inv(at(p)), program.weight[:, None]
            closed, noise = at(responses) @ inverse, program.blocks.W[:, None]
            squared_cost = np.vdot(widths * closed, weight @ closed @ noise).real + 1e-300
            slope = np.eye(pencil.shape[-1]) - closed @ pencil
            spectrum = inverse @ noise @ transpose(inverse)
            hessian += self.cost_weight * gauss_newton(slope, weight, spectrum, squared_cost)
        return damped_inverse(hessian[np.ix_(program.free_by_lag, program.free_by_lag)])


@dataclass(frozen=True, eq=False)
class _Companion:
    """The companion form of the loop P v = w, whose state is the last n values of v.

    `inverse` is that of the leading tap, and `powers` are the repeated squares of
    `transition` / `radius`.
    """

    transition: Floats
    inverse: Floats
    powers: list[Floats]
    radius: float

    def squared_cost(
        self, radius: float, weight: Floats, noise: Floats
    ) -> tuple[float, Floats, Floats]:
        """Return trace(weight X), X itself, and the gradient of that trace in P.

        X is the state's covariance in the loop P(radius z). With the adjoint Y = M'YM + weight, the
        gradient in the transition M is 2 Y M X, and that in the noise is Y.
        """
        transition, order = self.transition, self.inverse.shape[-1]
        scaled = [power * (self.radius / radius) ** 2.0**k for k, power in enumerate(self.powers)]
        entry = loops.entry_covariance(self.inverse, noise, transition.shape[-1])
        covariance = loops.gramian(scaled, entry)
        adjoint = loops.gramian(list(map(transpose, scaled)), weight)[:, :order]
        by_row = adjoint @ transition @ covariance * (2 / radius**2)
        by_leading = by_row @ transpose(transition[:, :order])
        by_leading += 2 * adjoint[..., :order] @ entry[:, :order, :order]
        slope = -transpose(self.inverse) @ np.concatenate([by_leading, by_row], axis=2)
        return float(np.vdot(weight, covariance)), covariance, _by_lag(slope, order)


def _by_lag(side_by_side: Floats, order: int) -> Floats:
    """Split FIR coefficients that stand side by side into the shape (K, lags, rows, order)."""
    return side_by_side.reshape(*side_by_side.shape[:2], -1, order).swapaxes(1, 2)
