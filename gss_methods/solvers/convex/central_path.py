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
"""Of the first grid. Delta has about one peak for each tap, so this sees each."""
CLUSTERS_PER_LAG = 4
"""For each radian. Peaks that are nearer than that in angle share one new sample."""
FIRST_BLOCKS, SCANNED_BLOCKS = 4, 24
"""Blocks vary smoothly with the eigenvalue: a few start the path, and some more find its peaks."""
CENTRED, WELL_CENTRED = 30.0, 0.5
"""Squared Newton decrements: to go on along the path, and for the bound on the gap to hold."""
CROWD = 1000
"""The objective's error hardly feels a decrement below the barrier's degree over this."""
STRIDE, LEAST_STRIDE, STRIDE_STATES = 9.0, 2.5, 300
"""The factor on the weight from one centre to the next. Large blocks need a smaller one."""
MAX_STEPS, MAX_CENTRING = 600, 80
"""Newton steps in all, and for one centre. A usual path takes a tenth of each."""
DAMPING = 1e-14
"""A relative ridge, for the directions that no sample and no cost sees."""
SHORTER, LEAST_LENGTH = 0.6, 1e-9
"""The line search's factor, and the length at which it has stalled."""
KEPT_SLACK = 0.08
"""The least share of its slack that a step leaves. From nearer, it can only creep along."""

Solve = Callable[[Floats], Floats]


@dataclass(frozen=True, eq=False)
class Centre:
    """A point near the path, with the Newton step from it and the tangent to the path."""

    barrier: Barrier
    newton: Floats
    tangent: Floats
    solve: Solve
    active: float
    """The slope of the goal against 1 / weight, which counts the constraints that bind."""


class Path:
    """The minimisers of weight x goal + barrier, as the weight grows.

    The goal is the objective, or else the level. In the search for the least level, a weak `tether`
    on the objective keeps the coefficients from drifting where Delta hardly depends on them.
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
        """Newton's method at this weight, more exactly if it is the `last`. None if it stalls."""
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
        """The gradient of all but the goal, that of weight x goal, and the inverse Hessian."""
        rest, hessian = barrier.derivatives(self.seeks_level)
        size, objective = len(self.point), self.objective
        hessian[:size, :size] += self._cost_weight * objective.hessian
        goal = self._cost_weight * (objective.hessian @ self.point + objective.linear)
        if self.seeks_level:
            rest[:size] += goal
            goal = np.append(np.zeros(size), self.weight)
        return rest, goal, factor(hessian, DAMPING)

    def advance(self, centre: Centre) -> None:
        self.weight *= self.stride
        self._move(centre.barrier, centre.tangent, centre.solve)

    def effect(self, direction: Floats) -> tuple[Floats, float]:
        """What a direction adds to Delta at the samples, and to the level."""
        move = np.zeros(self.program.shape)
        move.flat[self.program.free] = direction[: len(self.point)]
        return self.samples.loop(move), direction[-1] if self.seeks_level else 0.0

    def _move(self, barrier: Barrier, direction: Floats, solve: Solve) -> bool:
        """Along a parabola that follows the curved boundary, which a line would soon hit."""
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
        """Where the gain is above `level`, with one point for each cluster; and the largest."""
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
    """Near the minimum of a convex function along a line; 0 if it does not fall."""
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
