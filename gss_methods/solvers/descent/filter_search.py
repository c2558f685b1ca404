"""Descent on the true closed-loop cost, within margins on the poles and the leading tap."""

from dataclasses import dataclass

import numpy as np

from gss_methods.numerics import loops
from gss_methods.numerics.arrays import Floats, rescaled, transpose
from gss_methods.problem import as_matrices
from gss_methods.solvers.descent import bfgs
from gss_methods.solvers.descent.filter_objective import FilterObjective
from gss_methods.solvers.descent.scalar_objective import ScalarObjective
from gss_methods.solvers.program import Program

POLE_MARGIN, SLOWER = 0.98, 4.0
"""The largest pole radius that descent allows, and how it is relaxed for a slow plant.

If the optimal loop is slow, a pole may be SLOWER times nearer to the unit circle than that loop's.
"""
CONDITION_MARGIN = 100.0
"""The largest condition number that descent allows the leading tap.

Inverting the leading tap by message passing takes rounds in proportion to the root of this number.
"""
TRIAL_STAGE = ((3e-3, 60),)
"""One short stage, which is enough to rank starts."""
STAGES = ((3e-3, 80), (1e-3, 150), (2e-4, 300))
"""The barrier's weight and the largest number of steps, for each stage of a descent."""
PROGRESS = 0.1
"""A stage ends once it gains less than this share of the barrier's weight.

The barrier biases the result by more than that.
"""
PULL_ROUNDS, PULL_STEPS = 40, 60
"""The most rounds of shrinking a circle around the poles, and the most steps in each.

The attempt rarely succeeds after more.
"""
LEAST_PULL, LEAST_EASING = 0.1, 0.98
"""The progress that a round of shrinking must make for another to follow.

It must lower the pole radius by the share LEAST_PULL of the circle's clearance, or multiply the
condition number by LEAST_EASING or less.
"""
ROOM, LEAST_ROOM = 0.05, 0.01
"""The relative room that a widened margin leaves beyond the start, so that its barrier is finite.

While the cost is lowered, the poles get ROOM and the condition number gets LEAST_ROOM. While poles
are pulled in, the condition number gets ROOM.
"""
SCALES = 31
"""The number of factors that `best_scale` chooses among. Delta's norm is flat near its least."""


@dataclass(frozen=True, eq=False)
class Loop:
    """A design's coefficients, with the pole radius and cost of the loop that they close.

    `p` holds the FIR coefficients of I + Delta, with the shape (K, n + 1, D, D).
    """

    coefficients: Floats
    p: Floats
    radius: float
    cost: float

    @property
    def condition(self) -> float:
        gains = loops.leading_gains(self.p)
        return float(gains.max() / gains.min())


class Descent:
    """The local searches on one least-cost program. `steps` counts their work.

    `program` is the simplified program that descent sees, and `exact` says whether it has all the
    blocks. Scalar modes have an objective of their own, on which a step takes a fraction of the
    time.
    """

    def __init__(self, program: Program, fineness: int = 1) -> None:
        self.pole_margin = max(POLE_MARGIN, 1 - (1 - program.optimal_radius) / SLOWER)
        self.objective = ScalarObjective if program.blocks.scalar else FilterObjective
        self.program, self.steps = self.objective.simplified(program, fineness), 0
        self.exact = self.program.blocks.count == program.blocks.count

    def loop(self, coefficients: Floats) -> Loop:
        """Close and measure the loop of any coefficients in the program's units.

        Lags beyond the program's horizon are dropped, and entries that it fixes are reset.
        """
        program, fir = self.program, as_matrices(coefficients)[: self.program.horizon]
        fir = np.pad(fir, ((0, program.horizon - len(fir)), (0, 0), (0, 0), (0, 0)))
        if program.leading_tap == "identity":
            fir = fir @ np.linalg.pinv(fir[0, 0, : fir.shape[-1]])
        coefficients = program.filled(program.flat(fir)[program.free])
        responses = program.responses(coefficients)
        p = loops.closed_loop(program.blocks.dynamics, responses)
        radius, cost = loops.pole_radius(p), np.inf
        if radius < 1:
            squared_costs = loops.checked_squared_costs(
                responses, p, program.weight, program.blocks.W
            )
            # The sum includes the bound on round-off. Otherwise descent would seek out loops whose
            # cost only looks low because of round-off.
            cost = float(np.sqrt(max(squared_costs.sum(), 0.0)))
        return Loop(coefficients, p, radius, cost)

    def answer(self, loop: Loop, rescale: bool) -> Floats:
        """Return a loop's coefficients in the user's units. `rescale` makes Delta small too."""
        states = np.repeat(self.program.scaling, self.program.blocks.side)[: loop.p.shape[-1]]
        scale = best_scale(rescaled(loop.p, 1 / states, 1 / states)) if rescale else 1.0
        return scale * self.program.to_user(loop.coefficients)

    def lower_cost(self, loop: Loop, stages: tuple[tuple[float, int], ...] = STAGES) -> Loop:
        """Descend from a stable loop, and return the cheapest of it and the ends of the stages.

        A margin that the start does not meet is widened to just take the start in.
        """
        radius, condition = self.pole_margin, CONDITION_MARGIN
        if not loop.radius < radius:
            radius = loop.radius + ROOM * (1 - loop.radius)
        if not loop.condition < condition:
            condition = (1 + LEAST_ROOM) * loop.condition
        best = loop
        for weight, steps in stages:
            loop = self._run(
                loop, radius, condition, cost_weight=1.0, barrier_weight=weight, steps=steps
            )
            if loop.cost < best.cost and loop.radius <= radius:
                best = loop
        return best

    def pull_poles_in(self, loop: Loop) -> Loop | None:
        """Bring any loop within both margins, by shrinking a circle around its poles.

        Return None if that fails.
        """
        room = 1 - self.pole_margin
        for _ in range(PULL_ROUNDS):
            if self._within_margins(loop) or not np.isfinite(loop.radius):
                break
            before = loop
            condition = max(CONDITION_MARGIN, (1 + ROOM) * loop.condition)
            step = min(1 - POLE_MARGIN, max(room, abs(loop.radius - 1)))
            radius = max((1 + step) * loop.radius, self.pole_margin)
            loop = self._run(
                loop, radius, condition, cost_weight=0.0, barrier_weight=1.0, steps=PULL_STEPS
            )
            if (
                loop.radius > (1 - LEAST_PULL * step) * before.radius
                and loop.condition > LEAST_EASING * before.condition
            ):
                break
        return loop if self._within_margins(loop) else None

    def _within_margins(self, loop: Loop) -> bool:
        return loop.radius < self.pole_margin and loop.condition < CONDITION_MARGIN

    def _run(
        self,
        loop: Loop,
        radius: float,
        condition: float,
        *,
        cost_weight: float,
        barrier_weight: float,
        steps: int,
    ) -> Loop:
        """Run BFGS once, within these margins on the pole radius and the condition number."""
        if not np.isfinite(loop.radius):
            return loop
        program, gains = self.program, loops.leading_gains(loop.p)
        start = loop.coefficients.ravel()[program.free] / np.sqrt(gains.min() * gains.max())
        objective = self.objective.around(
            program,
            loop.p,
            radius=radius,
            condition=condition,
            cost_weight=cost_weight,
            barrier_weight=barrier_weight,
        )
        with np.errstate(all="ignore"):
            try:
                inverse = objective.inverse_curvature(start)
                end, taken = bfgs.minimise(
                    objective, start, inverse, steps=steps, progress=PROGRESS * barrier_weight
                )
            except np.linalg.LinAlgError:
                return loop
        self.steps += taken
        return self.loop(program.filled(end))


def best_scale(p: Floats) -> float:
    """Return the factor on the responses that about minimises Delta's norm. K is unchanged."""
    response = np.fft.rfft(p, (32 if p.shape[-1] == 1 else 4) * p.shape[1], axis=1)
    response = response.reshape(-1, *p.shape[2:])
    real = (response + transpose(response)) / 2
    squared = transpose(response) @ response

    def spectrum(matrices: Floats) -> Floats:
        return matrices.real[:, 0] if p.shape[-1] == 1 else np.linalg.eigvalsh(matrices)

    if (least := spectrum(real)[:, 0]).min() <= 0:  # no factor gets the norm below 1
        return 1.0
    factors = np.linspace(0, 2 * (least / spectrum(squared)[:, -1]).min(), SCALES + 2)[1:-1]
    factors = factors if p.shape[-1] == 1 else factors[3::4]
    return float(min(factors, key=lambda c: spectrum(c * c * squared - 2 * c * real).max()))
