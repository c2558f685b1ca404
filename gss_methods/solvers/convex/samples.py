"""Delta at chosen points, each a block and a frequency, with the barrier that bounds it there."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gss_methods.numerics import loops
from gss_methods.numerics.arrays import Floats, Indices, transpose
from gss_methods.numerics.kronecker import Directions
from gss_methods.problem import as_matrices
from gss_methods.solvers.convex.farkas import Range, proved_level
from gss_methods.solvers.program import Program


@dataclass(frozen=True, eq=False)
class Samples:
    """The points at which Delta is bounded, each a block and an angle, sorted by block."""

    program: Program
    blocks: Indices
    angles: Floats

    def with_more(self, blocks: Indices, angles: Floats) -> "Samples":
        blocks, angles = np.append(self.blocks, blocks), np.append(self.angles, angles)
        order = np.argsort(blocks, kind="stable")
        return Samples(self.program, blocks[order], angles[order])

    @property
    def degree(self) -> int:
        """The barrier's degree, which is the number of singular values that it bounds."""
        return len(self.blocks) * self.program.blocks.order

    @cached_property
    def used(self) -> Indices:
        return np.unique(self.blocks)

    @cached_property
    def rows(self) -> Indices:
        """The index of each point's block in `used`."""
        return np.searchsorted(self.used, self.blocks)

    @cached_property
    def directions(self) -> Directions:
        return self.program.directions.subset(self.used)

    @cached_property
    def _dynamics(self) -> Floats:
        return self.program.blocks.dynamics[self.used]

    @cached_property
    def _phases(self) -> Floats:
        return np.exp(-1j * np.outer(self.angles, np.arange(self.program.horizon + 1)))

    @cached_property
    def pencil(self) -> Floats:
        """The matrix L = [I - A/z, -B/z] at each point, for which I + Delta = L z Phi."""
        pencil = -self._dynamics[self.rows] * self._phases[:, 1, None, None]
        pencil[:, :, : pencil.shape[1]] += np.eye(pencil.shape[1])
        return pencil

    def _loop_fir(self, coefficients: Floats) -> Floats:
        return loops.closed_loop(
            self._dynamics, self.directions.responses(as_matrices(coefficients))
        )

    def loop(self, coefficients: Floats) -> Floats:
        """Return the value of I + Delta at each point."""
        fir = self._loop_fir(coefficients)
        flat = fir.reshape(*fir.shape[:2], -1)
        values = (
            self._phases @ flat[0] if len(flat) == 1 else self._phases[:, None] @ flat[self.rows]
        )
        return values.reshape(-1, *fir.shape[2:])

    def delta(self, coefficients: Floats) -> Floats:
        return self.loop(coefficients) - np.eye(self.program.blocks.order)

    def by_lag(self, multipliers: Floats) -> Floats:
        """Convert multipliers on the values of Delta to multipliers on its FIR coefficients.

        Both have the same inner product with Delta.
        """
        flat, phases = multipliers.reshape(len(multipliers), -1), self._phases.conj()
        if len(self.used) == 1:
            fir = (phases.T @ flat).real
        else:
            starts = np.searchsorted(self.blocks, self.used)
            fir = np.add.reduceat((phases[:, :, None] * flat[:, None]).real, starts)
        return fir.reshape(len(self.used), -1, *multipliers.shape[1:])

    def adjoint(self, multipliers: Floats) -> Floats:
        """Return the gradient of multipliers . Delta in the free coefficients."""
        responses = loops.loop_adjoint(self._dynamics, self.by_lag(multipliers))
        return self.program.flat(self.directions.adjoint(responses))[self.program.free]

    def lower_bound(self, multipliers: Floats) -> float:
        """Return a lower bound on the norm of Delta for all coefficients, from any multipliers.

        Their part in the range of Delta is taken out. No FIR coefficient of Delta is larger than
        its norm, so that part adds at most its nuclear norm to the dual norm.
        """
        fir, states = self.by_lag(multipliers), self.program.layout.shape[-1]
        split = fir.reshape(*fir.shape[:3], states, -1).transpose(3, 0, 2, 4, 1)
        parts = [self._range.part_of(column.reshape(-1, fir.shape[1])) for column in split]
        inside = np.reshape(parts, split.shape).transpose(1, 4, 2, 0, 3).reshape(fir.shape)
        constant = np.vdot(fir - inside, loops.residual(self._loop_fir(self.program.origin())))
        nuclear = sum(np.linalg.svd(y, compute_uv=False).sum() for y in (multipliers, inside))
        return proved_level(float(constant), float(nuclear), fir)

    @cached_property
    def _range(self) -> Range:
        program = self.program
        gains = program.gains(self.used).reshape(-1, program.layout.shape[1])
        return Range(gains, program.layout[..., 0], program.free, program.size)


class Barrier:
    """The barrier -log det(level^2 I - Delta* Delta), summed over the samples.

    It is taken at one choice of the coefficients and the level, which must be inside its domain.
    """

    def __init__(self, samples: Samples, coefficients: Floats, level: float) -> None:
        self.samples, self.level, self.delta = samples, level, samples.delta(coefficients)
        self.unit = np.eye(self.delta.shape[-1])
        self.slack = level**2 * self.unit - transpose(self.delta) @ self.delta
        self.inverse = np.linalg.inv(self.slack)
        self.half_gradient = self.delta @ self.inverse
        self.price = 2 * level * float(np.trace(self.inverse, axis1=1, axis2=2).real.sum())
        """The rate at which the barrier falls as the level rises."""

    def derivatives(self, with_level: bool) -> tuple[Floats, Floats]:
        """Return the gradient and Hessian in the free coefficients, then the level if asked."""
        samples, program, pencil = self.samples, self.samples.program, self.samples.pencil
        rows, angles, n = samples.rows, samples.angles, program.horizon
        twisted, image = transpose(self.half_gradient) @ pencil, transpose(self.delta) @ pencil
        left = transpose(pencil) @ pencil + transpose(image) @ twisted
        by_lag = samples.directions.curvature(rows, angles, n, left, self.inverse)
        by_lag += samples.directions.twist(rows, angles, n, twisted)
        order = program.free_by_lag
        gradient, hessian = (
            samples.adjoint(2 * self.half_gradient),
            2 * by_lag[np.ix_(order, order)],
        )
        if with_level:
            hessian = np.pad(hessian, (0, 1))
            cross = samples.adjoint(-4 * self.level * self.half_gradient @ self.inverse)
            own = (
                4 * self.level**2 * np.vdot(self.inverse, self.inverse).real
                - self.price / self.level
            )
            hessian[-1] = hessian[:, -1] = np.append(cross, own)
            gradient = np.append(gradient, -self.price)
        return gradient, hessian

    def bend(self, step: Floats, rise: float, with_level: bool) -> Floats:
        """Return what the slack's second-order term adds to the gradient, along a step.

        `step` is the change in Delta, and `rise` is the change in the level.
        """
        growth = self.inverse @ (transpose(step) @ step - rise**2 * self.unit) @ self.inverse
        gradient = self.samples.adjoint(2 * self.delta @ growth)
        by_level = -2 * self.level * np.trace(growth, axis1=1, axis2=2).real.sum()
        return np.append(gradient, by_level) if with_level else gradient

    def multipliers(self, step: Floats, rise: float) -> Floats:
        """Return the gradient in Delta as a Newton step predicts it, which is dual feasible."""
        cross = transpose(self.delta) @ step
        change = 2 * self.level * rise * self.unit - cross - transpose(cross)
        return 2 * (self.half_gradient + (step - self.half_gradient @ change) @ self.inverse)


def barrier_value(delta: Floats, level: float, kept: Floats | float = 0.0) -> float:
    """Return the barrier's value, which is infinite unless every slack is above `kept`."""
    try:
        root = np.linalg.cholesky(
            level**2 * np.eye(delta.shape[-1]) - transpose(delta) @ delta - kept
        )
    except np.linalg.LinAlgError:
        return np.inf
    return -2 * float(np.log(root.diagonal(0, 1, 2).real).sum()) if level > 0 else np.inf
