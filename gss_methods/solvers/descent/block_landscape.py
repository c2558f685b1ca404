"""The exact closed-loop cost of blocks with several states, with a barrier on the poles."""

from dataclasses import dataclass

import numpy as np

from gss_methods.numerics import loops
from gss_methods.numerics.arrays import Floats, turned
from gss_methods.solvers.descent.bfgs import damped_inverse
from gss_methods.solvers.program import Program

FREQUENCIES = 32


@dataclass(frozen=True, eq=False)
class BlockLandscape:
    """cost_weight log(cost^2) + barrier_weight log(sum |P(radius z)^-1|^2 sum |P|^2).

    It is infinite where a pole is beyond `radius`, or the leading tap's condition number is above
    `condition`. The argument is the program's free coefficients.
    """

    program: Program
    radius: float
    condition: float
    cost_weight: float
    barrier_weight: float

    def __call__(self, free: Floats) -> tuple[float, Floats]:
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
        entry, output = (
            loops.entry_covariance(inverse, transition.shape[-1]),
            loops.side_by_side(responses),
        )

        def energy(radius: float, weight: Floats) -> tuple[float, Floats, Floats]:
            """trace(weight X) for the covariance X of the loop, that X, and the slope in P."""
            scaled = [power * (self.radius / radius) ** 2.0**k for k, power in enumerate(powers)]
            covariance = loops.gramian(scaled, entry)
            adjoint = loops.gramian(list(map(turned, scaled)), weight)[:, :order]
            by_row = adjoint @ transition @ covariance * (2 / radius**2)
            by_leading = (
                by_row @ turned(transition[:, :order])
                + 2 * adjoint[..., :order] @ entry[:, :order, :order]
            )
            slope = -turned(inverse) @ np.concatenate([by_leading, by_row], axis=2)
            return float(np.vdot(weight, covariance)), covariance, _by_tap(slope, order)

        first = np.zeros_like(entry)
        first[:, :order, :order] = np.eye(order)
        ringing, _, by_p = energy(self.radius, first)
        size = float(np.vdot(p, p))
        value, direct = self.barrier_weight * np.log(ringing * size), 0 * responses
        by_p = self.barrier_weight * (by_p / ringing + 2 * p / size)
        if self.cost_weight:
            weighted = program.weight @ output
            cost, covariance, slope = energy(1.0, turned(output) @ weighted)
            scale = self.cost_weight / (cost + 1e-300)
            value += self.cost_weight * np.log(cost + 1e-300)
            by_p, direct = by_p + scale * slope, 2 * scale * _by_tap(weighted @ covariance, order)
        slopes = direct + loops.loop_adjoint(program.blocks.dynamics, by_p)
        return float(value), program.flat(program.directions.adjoint(slopes))[program.free]

    def inverse_curvature(self, free: Floats) -> Floats:
        """A definite stand-in for the inverse Hessian: Gauss-Newton on a frequency grid."""
        program, order, n = self.program, self.program.blocks.order, self.program.horizon
        responses = program.responses(program.filled(free))
        p = loops.closed_loop(program.blocks.dynamics, responses)
        # Slow poles are near z = 1, so the grid crowds there as the margin nears the circle.
        count, crowding = (
            max(FREQUENCIES, 4 * n),
            min(1.0, 5 * np.sqrt(abs(1 - self.radius)) + 1e-3),
        )
        tangents = np.tan(np.pi / 2 * (np.arange(count) + 0.5) / count)
        angles = 2 * np.arctan(crowding * tangents)
        widths = ((1 + tangents**2) / (1 + (crowding * tangents) ** 2))[:, None, None]
        phases = np.exp(-1j * np.outer(angles, np.arange(n + 1)))

        def at(taps: Floats, radius: float = 1.0) -> Floats:
            own = (phases * radius ** -np.arange(n + 1.0))[:, : taps.shape[1]]
            return np.tensordot(own, taps, (1, 1)).swapaxes(0, 1)

        pencil = -program.blocks.dynamics[:, None] * phases[:, 1, None, None]
        pencil[..., :order] += np.eye(order)
        points = np.repeat(np.arange(len(p)), count), np.tile(angles, len(p)), n

        def gauss_newton(slope: Floats, weight: Floats, inverse: Floats, size: float) -> Floats:
            left, right = widths * turned(slope) @ weight @ slope, inverse @ turned(inverse)
            flat = (m.reshape(-1, *m.shape[2:]) for m in (left, right))
            return 2 / size * program.directions.curvature(*points, *flat)

        inverse = np.linalg.inv(at(p, self.radius))
        ringing = float(np.sum(widths * np.abs(inverse) ** 2))
        hessian = self.barrier_weight * gauss_newton(
            inverse @ pencil, np.eye(order), inverse, ringing
        )
        if self.cost_weight:
            inverse, weight = np.linalg.inv(at(p)), program.weight[:, None]
            closed = at(responses) @ inverse
            energy = np.vdot(widths * closed, weight @ closed).real + 1e-300
            slope = np.eye(pencil.shape[-1]) - closed @ pencil
            hessian += self.cost_weight * gauss_newton(slope, weight, inverse, energy)
        return damped_inverse(hessian[np.ix_(program.free_by_tap, program.free_by_tap)])


def _by_tap(side_by_side: Floats, order: int) -> Floats:
    return side_by_side.reshape(*side_by_side.shape[:2], -1, order).swapaxes(1, 2)
