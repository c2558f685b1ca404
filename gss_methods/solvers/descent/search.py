"""Descent on the true closed-loop cost, within margins on the poles and the leading tap."""

from dataclasses import dataclass

import numpy as np

from gss_methods.numerics.arrays import Floats
from gss_methods.numerics.filters import by_mode
from gss_methods.numerics.polynomials import closed_loop, filtered_energy, root_radius
from gss_methods.solvers.descent import bfgs
from gss_methods.solvers.descent.landscape import Landscape
from gss_methods.solvers.program import Program

POLE_MARGIN = 0.98
CONDITION_MARGIN = 100.0
SCOUTING = ((3e-3, 60),)
STAGES = ((3e-3, 80), (1e-3, 150), (2e-4, 300))
"""The barrier's weight and the most steps in each stage."""
PULL_ROUNDS, PULL_STEPS = 40, 60


@dataclass(frozen=True, eq=False)
class Loop:
    """Coefficients with their closed-loop polynomials, pole radius and cost."""

    coefficients: Floats
    p: Floats
    radius: float
    cost: float

    @classmethod
    def of(cls, program: Program, coefficients: Floats) -> "Loop":
        responses = by_mode(program.basis, coefficients)
        p = closed_loop(program.system.a, program.system.b, responses)
        radius, cost = root_radius(p), np.inf
        if radius < 1:
            cost = float(np.sqrt(np.sum(program.weights * filtered_energy(responses, p))))
        return cls(coefficients, p, radius, cost)

    @property
    def condition(self) -> float:
        return float(np.abs(self.p[:, 0]).max() / np.abs(self.p[:, 0]).min())


class Descent:
    """The local searches on one program. `steps` counts their work."""

    def __init__(self, program: Program) -> None:
        self.program, self.steps = program, 0
        stuck = np.abs(program.system.a[program.system.b == 0]).max(initial=0)
        self.pole_margin = max(POLE_MARGIN, _just_above(stuck))

    def lower_cost(self, loop: Loop, stages: tuple[tuple[float, int], ...] = STAGES) -> Loop:
        """The cheapest loop met on the way down from a stable one, that one included.

        A margin that the start does not meet is widened to just take the start in.
        """
        radius = self.pole_margin if loop.radius < self.pole_margin else _just_above(loop.radius)
        condition = CONDITION_MARGIN if loop.condition < CONDITION_MARGIN else 1.01 * loop.condition
        best = loop
        for weight, steps in stages:
            loop = self._run(loop, radius, condition, 1.0, weight, steps)
            if loop.cost < best.cost and loop.radius <= radius:
                best = loop
        return best

    def pull_poles_in(self, loop: Loop) -> Loop | None:
        """A loop within both margins, by shrinking a circle around the poles of any loop."""
        for _ in range(PULL_ROUNDS):
            if loop.radius < self.pole_margin and loop.condition < CONDITION_MARGIN:
                return loop
            if not np.isfinite(loop.radius):
                return None
            before = loop
            condition = max(CONDITION_MARGIN, 1.05 * loop.condition)
            radius = max(1.02 * loop.radius, self.pole_margin)
            loop = self._run(loop, radius, condition, 0.0, 1.0, PULL_STEPS)
            if loop.radius > 0.998 * before.radius and loop.condition > 0.98 * before.condition:
                break
        return (
            loop if loop.radius < self.pole_margin and loop.condition < CONDITION_MARGIN else None
        )

    def _run(
        self, loop: Loop, radius: float, condition: float, cost: float, barrier: float, steps: int
    ) -> Loop:
        if not np.isfinite(loop.radius):
            return loop
        program, leading = self.program, loop.p[:, 0]
        size = np.sqrt(np.abs(leading).min() * np.abs(leading).max())  # 1 for "identity"
        low, high = np.sign(leading) / np.sqrt(condition), np.sign(leading) * np.sqrt(condition)
        landscape = Landscape(program, radius, low, high, cost, barrier)
        start = loop.coefficients.ravel()[program.free] / size
        with np.errstate(all="ignore"):
            try:
                inverse = landscape.inverse_curvature(start)
            except np.linalg.LinAlgError:
                return loop
            end, taken = bfgs.minimise(landscape, start, inverse, steps, barrier / 10)
        self.steps += taken
        return Loop.of(program, landscape.coefficients(end))


def best_scale(p: Floats) -> float:
    """The factor on the responses that makes Delta about as small as it can be. K stays as is."""
    response = np.fft.rfft(p, 32 * p.shape[1])
    real, squared = response.real, np.abs(response) ** 2
    if real.min() <= 0:  # no factor gets the norm below 1
        return 1.0
    factors = np.linspace(0, 2 * (real / squared).min(), 33)[1:-1]
    return float(min(factors, key=lambda c: (c * c * squared - 2 * c * real).max()))


def _just_above(radius: float) -> float:
    return radius + 0.05 * (1 - radius)
