"""The central path of the barrier on sampled frequencies, followed by Newton's method."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gss_methods.numerics.arrays import Floats, Indices
from gss_methods.numerics.peaks import local_peaks, peaks_above
from gss_methods.solvers.convex.interior_point import factor
from gss_methods.solvers.convex.objective import NEGLIGIBLE_COST, Objective
from gss_methods.solvers.convex.samples import Barrier, Samples, barrier_value
from gss_methods.solvers.program import Program

ANGLES_PER_LAG = 2.0
"""The number of frequencies in the first grid, for each lag of the horizon.

Delta has about one peak for each lag, so this grid sees each of them.
"""
CLUSTERS_PER_LAG = 4
"""The number of frequency cells in a radian, for each lag of the horizon.

Peaks that fall in the same cell share one new sample.
"""
FIRST_BLOCKS, SCANNED_BLOCKS = 4, 24
"""About how many blocks are sampled at the start, and how many are scanned for peaks on the way.

A few are enough, because the blocks vary smoothly with the eigenvalue.
"""
CENTRED, WELL_CENTRED = 30.0, 0.5
"""The squared Newton decrements below which a point is centred, loosely and tightly.

The first is enough to go on along the path. The bound on the gap needs the second.
"""
CROWD = 1000
"""In the second phase, a squared decrement below the barrier's degree over this is tight too.

Such a decrement hardly changes the objective's error.
"""
STRIDE, LEAST_STRIDE, STRIDE_STATES = 9.0, 2.5, 300
"""The largest and the least factor by which the weight grows from one centre to the next.

Large blocks need a smaller factor, so between these it is 1 + STRIDE_STATES / (a block's states).
"""
MAX_STEPS, MAX_CENTRING = 600, 80
"""The largest number of Newton steps in all, and for one centre. A usual path takes a tenth."""
DAMPING = 1e-14
"""The relative ridge on the Hessian, for directions that affect no sample and no cost."""
SHORTER, LEAST_LENGTH = 0.6, 1e-9
"""The factor by which the line search shortens a step, and the length at which it has stalled."""
KEPT_SLACK = 0.08
"""The least share of the barrier's slack that a step must leave.

From any nearer to the boundary, Newton's method could only creep along it.
"""

Solve = Callable[[Floats], Floats]


@dataclass(frozen=True, eq=False)
class Centre:
    """A point near the path, with the Newton step from it and the tangent to the path."""

    barrier: Barrier
    newton: Floats
    tangent: Floats
    solve: Solve
    active: float
    """The slope of the goal against 1 / weight, which estimates how many constraints are active."""


class Path:
    """The central path: the minimisers of weight x goal + barrier, as the weight grows.

    The goal is the level while `seeks_level` is true, and then the objective. In the search for the
    least level, the objective keeps a small weight, the `tether`. That stops the coefficients from
    drifting in directions on which Delta hardly depends.
    """

    def __init__(self, program: Program) -> None:
        self.program, self.objective = program, Objective.of(program)
        blocks = program.blocks.spread(max(FIRST_BLOCKS, program.taps + 1))
        angles = np.linspace(0, np.pi, 2 + int(ANGLES_PER_LAG * program.horizon))
        self.samples = Samples(
            program, np.repeat(blocks, len(angles)), np.tile(angles, len(blocks))
        )
        self.point, self.level = np.zeros(len(program.free)), program.gamma
        self.seeks_level, self.weight, self.tether, self.steps = True, 1.0, 0.0, 0
        self.stride = float(np.clip(1 + STRIDE_STATES / program.blocks.order, LEAST_STRIDE, STRIDE))

    @property
    def coefficients(self) -> Floats:
        return self.program.filled(self.point)

    def cost(self, point: Floats) -> float:
        least = NEGLIGIBLE_COST * self.program.typical_objective
        return max(self.program.objective(self.program.filled(point)), least)

    def centre(self, last: bool = False) -> Centre | None:
        """Run Newton's method at the current weight, and return the centre, or None if it stalls.

        With `last`, the centring is tight enough for the bound on the gap to hold.
        """
        near = WELL_CENTRED if self.seeks_level else max(WELL_CENTRED, self.samples.degree / CROWD)
        for _ in range(MAX_CENTRING):
            self.steps += 1
            try:
                barrier = Barrier(self.samples, self.coefficients, self.level)
                rest, goal, solve = self._derivatives(barrier)
            except np.linalg.LinAlgError:
                return None
            newton = -solve(rest + goal)
            if 0 <= -newton @ (rest + goal) < (min(near, CENTRED) if last else CENTRED):
                tangent = -solve(rest / self.stride + goal)
                return Centre(
                    barrier=barrier,
                    newton=newton,
                    tangent=tangent,
                    solve=solve,
                    active=float(goal @ solve(goal)),
                )
            if self.steps > MAX_STEPS or not self._move(barrier, newton, solve):
                break
        return None

    @property
    def _cost_weight(self) -> float:
        return self.tether if self.seeks_level else self.weight

    def _derivatives(self, barrier: Barrier) -> tuple[Floats, Floats, Solve]:
        """Return the gradients of all but the goal and of weight x goal, and a Hessian solver."""
        rest, hessian = barrier.derivatives(self.seeks_level)
        size, objective = len(self.point), self.objective
        hessian[:size, :size] += self._cost_weight * objective.hessian
        goal = self._cost_weight * (objective.hessian @ self.point + objective.linear)
        if self.seeks_level:
            rest[:size] += goal
            goal = np.append(np.zeros(size), self.weight)
        return rest, goal, factor(hessian, DAMPING)

    def advance(self, centre: Centre) -> None:
        """Raise the weight by one stride, and move along the tangent towards the next centre."""
        self.weight *= self.stride
        self._move(centre.barrier, centre.tangent, centre.solve)

    def effect(self, direction: Floats) -> tuple[Floats, float]:
        """Return what a step in this direction adds to Delta at the samples, and to the level."""
        move = np.zeros(self.program.shape)
        move.flat[self.program.free] = direction[: len(self.point)]
        return self.samples.loop(move), direction[-1] if self.seeks_level else 0.0

    def _move(self, barrier: Barrier, direction: Floats, solve: Solve) -> bool:
        """Take a step by a line search, and return whether the point moved.

        The search runs along a parabola that follows the curved boundary, which a straight line
        would soon hit.
        """
        step, rise = self.effect(direction)
        turn = -solve(barrier.bend(step, rise, self.seeks_level))
        swerve, lift = self.effect(turn)
        moves, objective = np.array([direction, turn])[:, : len(self.point)], self.objective
        slopes = self._cost_weight * moves @ (objective.hessian @ self.point + objective.linear)
        slopes += self.weight * np.array([rise, lift])
        curves = self._cost_weight * moves @ objective.hessian @ moves.T / 2

        def value(t: float, kept: Floats | float = 0.0) -> float:
            both, level = np.array([t, t * t]), self.level + t * (rise + t * lift)
            inside = barrier_value(barrier.delta + t * (step + t * swerve), level, kept)
            return inside + float(both @ (slopes + curves @ both))

        t = _best_length(value)
        while t and np.isinf(value(t, KEPT_SLACK * barrier.slack)):
            t = SHORTER * t if t > LEAST_LENGTH else 0.0
        self.point = self.point + t * (moves[0] + t * moves[1])
        self.level += t * (rise + t * lift)
        return t > 0

    def peaks(
        self, level: float, everywhere: bool, surely: bool = False
    ) -> tuple[Indices, Floats, float]:
        """Find the peaks of Delta's gain above `level`, and keep the highest of each cluster.

        Return their blocks, their angles, and the largest gain, which is `level` if there is no
        peak. Only some blocks are scanned, unless `everywhere` is set. With `surely`, a scan that
        finds no peak is checked by branch and bound.
        """
        program, count = self.program, self.program.blocks.count
        scanned = np.union1d(program.blocks.spread(SCANNED_BLOCKS), self.samples.used)
        scanned = np.arange(count) if everywhere else scanned
        delta = program.delta(self.coefficients)[scanned]
        rows, angles, gains = local_peaks(delta, level)
        if surely and not len(rows):
            rows, angles, gains = peaks_above(delta, level)
        order = np.argsort(-gains)
        blocks, angles = scanned[rows[order]], angles[order]
        cells = (
            blocks * SCANNED_BLOCKS // count,
            np.round(angles * program.horizon * CLUSTERS_PER_LAG),
        )
        first = np.unique(cells, axis=1, return_index=True)[1]
        return blocks[first], angles[first], float(gains.max(initial=level))


def _best_length(function: Callable[[float], float]) -> float:
    """Return a step length near the minimum of a convex function, or 0 if it does not fall."""
    start, length, value = function(0.0), 1.0, function(1.0)
    if value < start - 2 * CENTRED:
        while (longer := function(2 * length)) < value:
            length, value = 2 * length, longer
    while length <= 1 and not start - 2 * CENTRED < value < start:
        shorter = function(SHORTER * length)
        if value < start and not shorter < value:
            break
        length, value = SHORTER * length, shorter
        if length < LEAST_LENGTH:
            return 0.0
    return length
