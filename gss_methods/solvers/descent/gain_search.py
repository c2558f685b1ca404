"""The optimiser for static output feedback: finding a stable gain, and descending from it."""

import logging
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gss_methods.numerics.arrays import Floats, diagonal
from gss_methods.numerics.poles import poles_of
from gss_methods.solvers.descent.bfgs import SUFFICIENT
from gss_methods.solvers.descent.gain_objective import GainObjective, Point

log = logging.getLogger(__name__)

MEMORY, MAX_STEPS = 30, 600
"""The past steps that correct the Hessian, and the most in a descent. A static gain takes ten."""
PROGRESS = 1e-7
"""A step that promises less than this share of the squared cost is not taken."""
WINDOW, CREEPING = 10, 5e-6
"""Descent also ends once so many steps together gain less than this share."""
AT_THE_FLOOR = 1 + 1e-6
"""A squared cost within this factor of the floor's is not worth a step."""
LARGE = 100
"""From this order of the loop, a descent is what a user waits for."""
CLOSE, SHORT_WINDOW, SETTLED = 1.01, 4, 4e-4
"""A large loop within this factor of the floor ends once so few steps gain less than this share.
Three times the steps would take about 0.05% more off its cost. With scenarios the floor is loose
and each step is dear, so a large loop always ends in this way."""
LENGTHS = 0.4 ** np.arange(25)
"""Of a step, in the order tried. The last is at round-off."""
DAMPINGS, MEMORY_DAMPING = (1e-5, 1e-1), 1e-2
"""The range of a relative ridge on the Hessian, and its start where there is a memory. A memory's
coordinates are free, so the Hessian is singular, and steps along them only unsettle the loop."""
LIGHT_DAMPING = 1e-8
"""The start and the least value of that ridge in a `lightly_damped` search."""
EASED, STIFFENED = 0.5, 8.0
"""The factor on that ridge after a full step, and after one that had to be cut."""
CG_TOLERANCE, CG_STEPS, LARGE_CG_STEPS = 1e-2, 15, 5
"""For a Hessian that is too large to factor. It is only a first guess, so a rough solve does."""
SHRINK_ROUNDS, SHRINK_STEPS = 60, 10
"""Of stabilising, and the steps in each. It rarely succeeds after more."""
MARGIN, LEAST_MARGIN = 0.03, 1e-4
"""How far inside the unit circle shrinking puts the slowest pole, at first and at the least."""
RATES, LEAST_RATE = 10.0, 1e-3
"""Those distances are shares of a rate: the first number times the distance of the unstable poles
from 1, and at least the second times the plant's own rate. It is never above 1."""
EVERY_POLE = 1e-3
"""The weight and noise added to all states while stabilising, so that no pole is hidden."""


@dataclass(frozen=True, eq=False)
class GainSearch:
    """Quasi-Newton descent on a `GainObjective`.

    Limited-memory BFGS learns what the Gauss-Newton Hessian leaves out. The ridge on that Hessian
    starts at `damping`, and stays within `dampings`. `spent` holds the steps of each descent.
    """

    objective: GainObjective
    damping: float
    spent: list[int]
    plants: int = 1
    dampings: tuple[float, float] = DAMPINGS

    def lightly_damped(self) -> "GainSearch":
        """The same search with almost no ridge, for a plant that this one cannot stabilise.

        Where the inputs barely reach an unstable mode, the way to a stable loop has far less
        curvature than the usual ridge, and a round of `stabilise` ends before that ridge has eased.
        On other plants the usual ridge tends to lead to the lower cost, so it is tried first.
        """
        return replace(self, damping=LIGHT_DAMPING, dampings=(LIGHT_DAMPING, DAMPINGS[1]))

    def radius_and_rate(self, unknowns: Floats) -> tuple[float, float]:
        """The pole radius, and how far from 1 the poles that are not yet stable lie."""
        plant = self.objective.plant
        loop = plant.A + plant.B @ self.objective.gain(unknowns) @ plant.C
        if not np.isfinite(loop).all():
            return np.inf, 1.0
        poles = poles_of(loop)
        radius = float(np.abs(poles).max())
        rate = RATES * np.abs(poles[np.abs(poles) >= min(radius, 1)] - 1).max()
        return radius, float(np.clip(rate, LEAST_RATE * self.plant_rate, 1))

    @cached_property
    def plant_rate(self) -> float:
        """The size of what the plant and its inputs change in a step, in balanced units."""
        plant = self.objective.plant
        A, B, R = plant.A, plant.B, plant.R
        own = A[:, (states := A.any(axis=(0, 1)))][:, :, states]
        change = np.abs(own - np.eye(own.shape[-1])).max(initial=0)
        return float(min(1.0, max(change, np.abs(B[:, :, R.any(axis=(0, 1))]).max() ** 2)))

    def descend(self, point: Point, steps: int = MAX_STEPS, floor: float = 0.0) -> Point:
        """No squared cost is below `floor`."""
        past: deque[tuple[Floats, Floats]] = deque(maxlen=MEMORY)
        squared_costs, damping = [point.squared_cost], self.damping
        while len(squared_costs) <= steps and not self._is_done(squared_costs, floor):
            log.info(
                "a cost of %.6g after %d steps", np.sqrt(point.squared_cost), len(squared_costs) - 1
            )
            trial, length = self._step(point, past, damping)
            if not trial:
                break
            damping *= EASED if length == 1 else STIFFENED
            damping = float(np.clip(damping, *self.dampings))
            move, change = (
                trial.unknowns - point.unknowns,
                trial.derivatives[0] - point.derivatives[0],
            )
            if (curvature := move @ change) > 0:
                past.append((move / curvature**0.5, change / curvature**0.5))
            squared_costs.append((point := trial).squared_cost)
        self.spent.append(len(squared_costs) - 1)
        return point

    @property
    def large(self) -> bool:
        return bool(self.objective.plant.A.shape[-1] >= LARGE)

    def _is_done(self, squared_costs: list[float], floor: float) -> bool:
        now = squared_costs[-1]
        hurried = self.large and (self.plants > 1 or now < CLOSE * floor)
        window, share = (SHORT_WINDOW, SETTLED) if hurried else (WINDOW, CREEPING)
        creeping = len(squared_costs) > window and squared_costs[-window - 1] < (1 + share) * now
        return creeping or now <= AT_THE_FLOOR * floor

    def _step(
        self, point: Point, past: deque[tuple[Floats, Floats]], damping: float
    ) -> tuple[Point | None, float]:
        """The next point, if there is one, and the share of the full step that led there."""
        gradient, H = point.derivatives
        try:
            steps = LARGE_CG_STEPS if self.large else CG_STEPS
            guess = self.objective.entries.solver(
                H, point.output_covariance, damping, CG_TOLERANCE, steps
            )
        except np.linalg.LinAlgError:
            return None, 0.0
        direction = -_two_loops(gradient, past, guess)
        if (slope := direction @ gradient) < -PROGRESS * point.squared_cost:
            for length in LENGTHS:
                trial = self.objective.at(point.unknowns + length * direction)
                if (
                    trial
                    and 0 <= trial.squared_cost <= point.squared_cost + SUFFICIENT * length * slope
                ):
                    return trial, length
        return None, 0.0

    def stabilise(self, unknowns: Floats) -> Point | None:
        """Shrink the plant until the gain is stable on it, descend, and let it grow again.

        Distances from the unit circle are measured against the loop's own rates, so that the
        outcome does not depend on how finely the plant is sampled.
        """
        radius, rate = self.radius_and_rate(unknowns)
        margin, steps = MARGIN, SHORT_WINDOW if self.large and self.plants > 1 else SHRINK_STEPS
        for _ in range(SHRINK_ROUNDS):
            if radius < 1 and (point := self.objective.at(unknowns)):
                return point
            if margin < LEAST_MARGIN or not radius < np.inf:
                break
            shrunken = self._shrunken((1 - margin * rate) / radius)
            if not (point := shrunken.objective.at(unknowns)):
                break
            unknowns, before = shrunken.descend(point, steps).unknowns, radius
            # With less margin the slowest pole weighs more in the cost, and is pushed harder.
            radius, next_rate = self.radius_and_rate(unknowns)
            margin = (
                margin / 4 if radius > before * (1 - margin * rate / 3) else min(2 * margin, MARGIN)
            )
            rate = next_rate
        return None

    def _shrunken(self, scale: float) -> "GainSearch":
        plant = self.objective.plant
        unit = np.eye(plant.A.shape[-1])
        Q, W = (m + EVERY_POLE * (diagonal(m).mean() or 1.0) * unit for m in (plant.Q, plant.W))
        plant = replace(plant, A=scale * plant.A, B=scale * plant.B, Q=Q, W=W)
        return replace(self, objective=replace(self.objective, plant=plant))


def _two_loops(
    gradient: Floats, past: deque[tuple[Floats, Floats]], first_guess: Callable[[Floats], Floats]
) -> Floats:
    """The inverse Hessian times the gradient. Each past move times its change of gradient is 1."""
    weights = []
    for move, change in reversed(past):
        weights.append(move @ gradient)
        gradient = gradient - weights[-1] * change
    step = first_guess(gradient)
    for (move, change), weight in zip(past, reversed(weights), strict=True):
        step = step + (weight - change @ step) * move
    return step
