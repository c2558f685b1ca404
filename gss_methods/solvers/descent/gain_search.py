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
"""The number of past steps that correct the Hessian, and the most steps in a descent.

A static gain takes about ten steps.
"""
PROGRESS = 1e-7
"""The share of the squared cost that a step must promise to save, or it is not taken."""
WINDOW, CREEPING = 10, 5e-6
"""Descent ends once `WINDOW` steps together save less than this share of the squared cost."""
AT_THE_FLOOR = 1 + 1e-6
"""The factor above the squared floor within which a squared cost is not worth another step."""
LARGE = 100
"""The order from which a loop counts as large, because its descent keeps the user waiting."""
CLOSE, SHORT_WINDOW, SETTLED = 1.01, 4, 4e-4
"""The rule by which descent on a large loop ends early.

Once its squared cost is within the factor `CLOSE` of the squared floor, it ends when `SHORT_WINDOW`
steps save less than the share `SETTLED`. Three times the steps would take about 0.05% more off its
cost. With scenarios the floor is loose and each step is dear, so a large loop always ends in this
way.
"""
LENGTHS = 0.4 ** np.arange(25)
"""The lengths that the line search tries in turn, as shares of a step. The last is at round-off."""
DAMPINGS, MEMORY_DAMPING = (1e-5, 1e-1), 1e-2
"""The range of the relative ridge on the Hessian, and its first value where there is a memory.

A memory's coordinates are free, so the Hessian is singular, and steps along them only unsettle the
loop.
"""
LIGHT_DAMPING = 1e-8
"""The first and least value of the ridge on the Hessian in a `lightly_damped` search."""
EASED, STIFFENED = 0.5, 8.0
"""The factors on the ridge after a full step, and after a step that had to be shortened."""
CG_TOLERANCE, CG_STEPS, LARGE_CG_STEPS = 1e-2, 15, 5
"""The tolerance of conjugate gradients, and their most steps on a small loop and a large one.

They invert a Hessian that is too large to factor. It is only a first guess, so a rough solve does.
"""
SHRINK_ROUNDS, SHRINK_STEPS = 60, 10
"""The most rounds of `stabilise`, and the descent steps in each. It rarely succeeds after more."""
MARGIN, LEAST_MARGIN = 0.03, 1e-4
"""The first and the least distance inside the unit circle at which shrinking puts the poles.

Both are shares of the rate that `radius_and_rate` returns, and apply to the slowest pole.
"""
RATES, LEAST_RATE = 10.0, 1e-3
"""The two factors that set the rate against which the margins of shrinking are measured.

The rate is `RATES` times the distance of the unstable poles from 1, and at least `LEAST_RATE` times
the plant's own rate. It is never above 1.
"""
EVERY_POLE = 1e-3
"""The relative weight and noise added to all states while stabilising, so that no pole hides."""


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
        """Return this search with almost no ridge, for a plant that it cannot otherwise stabilise.

        Where the inputs barely reach an unstable mode, the way to a stable loop has far less
        curvature than the usual ridge, and a round of `stabilise` ends before that ridge has eased.
        On other plants the usual ridge tends to lead to the lower cost, so it is tried first.
        """
        return replace(self, damping=LIGHT_DAMPING, dampings=(LIGHT_DAMPING, DAMPINGS[1]))

    def radius_and_rate(self, unknowns: Floats) -> tuple[float, float]:
        """Return the loop's pole radius, and the rate against which `stabilise` sets its margin.

        The rate grows with the distance from 1 of the poles that are not yet stable; see `RATES`.
        """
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
        """Descend from a stable point for at most `steps`, and return the point that is reached.

        `floor` is a lower bound on the squared cost, near which the descent ends early.
        """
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

    @property
    def tries_every_start(self) -> bool:
        return not self.large

    def _is_done(self, squared_costs: list[float], floor: float) -> bool:
        now = squared_costs[-1]
        hurried = self.large and (self.plants > 1 or now < CLOSE * floor)
        window, share = (SHORT_WINDOW, SETTLED) if hurried else (WINDOW, CREEPING)
        creeping = len(squared_costs) > window and squared_costs[-window - 1] < (1 + share) * now
        return creeping or now <= AT_THE_FLOOR * floor

    def _step(
        self, point: Point, past: deque[tuple[Floats, Floats]], damping: float
    ) -> tuple[Point | None, float]:
        """Take one quasi-Newton step, with a backtracking line search.

        Return the next point, or None if none is better, and the share of the full step that led
        there.
        """
        gradient, H = point.derivatives
        try:
            steps = LARGE_CG_STEPS if self.large else CG_STEPS
            guess = self.objective.entries.solver(
                H, point.output_covariance, damping=damping, tolerance=CG_TOLERANCE, steps=steps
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
        """Find a stabilising gain from these unknowns, or return None if that fails.

        Each round shrinks the plant until the gain is stable on it, descends, and lets the plant
        grow again. Distances from the unit circle are measured against the loop's own rates, so
        that the outcome does not depend on how finely the plant is sampled.
        """
        radius, rate = self.radius_and_rate(unknowns)
        margin, steps = MARGIN, SHORT_WINDOW if self.large and self.plants > 1 else SHRINK_STEPS
        for _ in range(SHRINK_ROUNDS):
            if radius < 1 and (point := self.objective.at(unknowns)):
                return point
            if margin < LEAST_MARGIN or not radius < np.inf:
                break
            shrunken = self.shrunken((1 - margin * rate) / radius)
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

    def shrunken(self, scale: float) -> "GainSearch":
        """Return this search with A and B times `scale`, and weight and noise on all states."""
        plant = self.objective.plant
        unit = np.eye(plant.A.shape[-1])
        Q, W = (m + EVERY_POLE * (diagonal(m).mean() or 1.0) * unit for m in (plant.Q, plant.W))
        plant = replace(plant, A=scale * plant.A, B=scale * plant.B, Q=Q, W=W)
        return replace(self, objective=replace(self.objective, plant=plant))


def _two_loops(
    gradient: Floats, past: deque[tuple[Floats, Floats]], first_guess: Callable[[Floats], Floats]
) -> Floats:
    """Multiply the gradient by the inverse Hessian, by the two-loop recursion of L-BFGS.

    Each pair in `past` is a move and its change of gradient, scaled so that their product is 1.
    """
    weights = []
    for move, change in reversed(past):
        weights.append(move @ gradient)
        gradient = gradient - weights[-1] * change
    step = first_guess(gradient)
    for (move, change), weight in zip(past, reversed(weights), strict=True):
        step = step + (weight - change @ step) * move
    return step
