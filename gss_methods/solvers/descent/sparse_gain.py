"""The best static gain on a pattern of entries, locally."""

import logging
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gss_methods.numerics import loops
from gss_methods.numerics.arrays import Floats, Indices

log = logging.getLogger(__name__)

DIRECT_ENTRIES = 1200
"""Up to this many entries the Gauss-Newton system is factored. Above, conjugate gradients do."""
MEMORY, MAX_STEPS, PROGRESS = 12, 200, 1e-7
SHRINK_ROUNDS, SHRINK_STEPS, ROOM = 60, 10, 0.03


@dataclass(frozen=True, eq=False)
class Point:
    """A stabilising gain's entries, squared cost and gradient, and the Hessian's two factors."""

    entries: Floats
    energy: float
    gradient: Floats
    effort: Floats
    covariance: Floats


class GainSearch:
    """Quasi-Newton descent on trace P, where P = C'PC + Q + K'RK and C = A + BK.

    With the state covariance X, the gradient is 2 (RK + B'PC) X, and the Gauss-Newton Hessian
    2 (R + B'PB) kron X. Limited-memory BFGS learns what that leaves out.
    """

    def __init__(self, matrices: tuple[Floats, ...], pattern: tuple[Indices, ...]) -> None:
        self.A, self.B, self.Q, self.R = matrices
        self.pattern, self.steps = pattern, 0

    def gain(self, entries: Floats) -> Floats:
        gain = np.zeros(self.B.shape[::-1])
        gain[self.pattern] = entries
        return gain

    def radius(self, entries: Floats) -> float:
        return float(np.abs(np.linalg.eigvals(self.A + self.B @ self.gain(entries))).max())

    def at(self, entries: Floats, scale: float = 1.0) -> Point | None:
        """On the plant (scale A, scale B). None if that loop is not stable."""
        gain, B = self.gain(entries), scale * self.B
        loop = scale * self.A + B @ gain
        if (powers := loops.squarings(loop)) is None:
            return None
        covariance = loops.gramian(powers, np.eye(len(loop)))
        value = loops.gramian([power.T for power in powers], self.Q + gain.T @ self.R @ gain)
        pull = B.T @ value
        gradient = 2 * ((self.R @ gain + pull @ loop) @ covariance)[self.pattern]
        return Point(entries, float(np.trace(value)), gradient, self.R + pull @ B, covariance)

    def energy(self, entries: Floats) -> float:
        return point.energy if (point := self.at(entries)) else np.inf

    def descend(self, point: Point, scale: float = 1.0, steps: int = MAX_STEPS) -> Point:
        past: deque[tuple[Floats, Floats]] = deque(maxlen=MEMORY)
        for _ in range(steps):
            log.info(
                "sparse gain: a cost of %.6g after %d steps", np.sqrt(point.energy), self.steps
            )
            try:
                direction = -_two_loops(point.gradient, past, self._gauss_newton(point))
            except np.linalg.LinAlgError:
                break
            if not (slope := direction @ point.gradient) < -PROGRESS * point.energy:
                break
            for length in 0.4 ** np.arange(25):
                trial = self.at(point.entries + length * direction, scale)
                if trial and 0 <= trial.energy <= point.energy + 1e-4 * length * slope:
                    break
            else:
                break
            move, change = length * direction, trial.gradient - point.gradient
            if move @ change > 0:
                past.append((move, change))
            point, self.steps = trial, self.steps + 1
        return point

    def stabilise(self, entries: Floats) -> Point | None:
        """Shrink the plant until the gain is stable on it, descend, and let it grow again."""
        radius, room = self.radius(entries), ROOM
        for _ in range(SHRINK_ROUNDS):
            if radius < 1 and (point := self.at(entries)):
                return point
            if room < 1e-4 or not (point := self.at(entries, (1 - room) / radius)):
                break
            entries, before = self.descend(point, (1 - room) / radius, SHRINK_STEPS).entries, radius
            radius = self.radius(entries)
            # With less room the slowest pole weighs more in the cost, and is pushed harder.
            room = room / 4 if radius > before * (1 - room / 3) else min(2 * room, ROOM)
        return None

    def _gauss_newton(self, point: Point) -> Callable[[Floats], Floats]:
        (rows, columns), effort, covariance = self.pattern, point.effort, point.covariance
        if len(rows) <= DIRECT_ENTRIES:
            hessian = 2 * effort[rows[:, None], rows] * covariance[columns[:, None], columns]
            return lambda right: np.linalg.solve(hessian, right)
        from scipy.sparse import diags_array, linalg

        def product(entries: Floats) -> Floats:
            return 2 * (effort @ self.gain(entries) @ covariance)[self.pattern]

        operator = linalg.LinearOperator((len(rows),) * 2, product, dtype=float)
        jacobi = diags_array(1 / (effort[rows, rows] * covariance[columns, columns]))
        return lambda right: linalg.cg(operator, right, rtol=1e-2, maxiter=40, M=jacobi)[0]


def _two_loops(
    gradient: Floats, past: deque[tuple[Floats, Floats]], first_guess: Callable[[Floats], Floats]
) -> Floats:
    weights = []
    for move, change in reversed(past):
        weights.append(move @ gradient / (move @ change))
        gradient = gradient - weights[-1] * change
    step = first_guess(gradient)
    for (move, change), weight in zip(past, reversed(weights), strict=True):
        step = step + (weight - change @ step / (move @ change)) * move
    return step
