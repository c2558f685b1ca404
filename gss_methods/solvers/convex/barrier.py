"""The native H-infinity solver for blocks with several states: a barrier on sampled frequencies.

An LMI for a block of D states has D^2 n equalities, and is out of reach at 200 states. A sample
costs a few D x D products. Peaks between the samples become samples, and the answer is held to
gamma at all frequencies. What is infeasible on some samples is infeasible.
"""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from gss_methods.errors import Unsolved
from gss_methods.numerics.arrays import Floats, Indices
from gss_methods.numerics.peaks import local_peaks, peak_gain, peaks_above
from gss_methods.problem import Candidate
from gss_methods.solvers.convex.farkas import refute
from gss_methods.solvers.convex.interior_point import factor
from gss_methods.solvers.convex.objective import Objective
from gss_methods.solvers.convex.samples import Barrier, Samples, barrier_value
from gss_methods.solvers.program import Program

log = logging.getLogger(__name__)

GAP_GOAL, GAP_ACCEPTED = 1.5e-3, 3e-3
"""The objective's relative error: where to stop, and what to accept after a stall."""
CAUTION = 3.0
"""That error is at most degree / weight, and is taken as this many times the path's own slope."""
RESCALE = 3e-4
"""How far the responses may be scaled up at the end, to bring a last peak down to gamma."""
LEVEL_GAP = 1e-7
ANGLES_PER_TAP = 2.0
FIRST_BLOCKS, SCANNED_BLOCKS = 4, 24
CENTRED, WELL_CENTRED = 30.0, 0.5
"""Squared Newton decrements: to go on along the path, and for the bound on the gap to hold."""
CROWD = 1000
"""The objective's error hardly feels a decrement below the barrier's degree over this."""
ACTIVE = 0.05
"""About this share of that bound is real, as few samples are near their limit."""
STRIDE, LEAST_STRIDE, STRIDE_STATES = 9.0, 2.5, 300
"""The factor on the weight from one centre to the next. Large blocks need a smaller one."""
NEAR, REMEMBERED = 1.0, 2
MAX_EXCESS = 3e-7
MAX_STEPS, MAX_CENTRING = 600, 80
DAMPING = 1e-14
SHORTER, LEAST_LENGTH, KEPT_SLACK = 0.6, 1e-9, 0.08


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
        blocks = program.spread(max(FIRST_BLOCKS, program.taps + 1))
        angles = np.linspace(0, np.pi, 2 + int(ANGLES_PER_TAP * program.horizon))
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
        least = 1e-7 * self.program.typical_objective
        return max(self.program.objective(self.program.filled(point)), least)

    def centre(self, last: bool = False) -> Centre | None:
        """Newton's method at the present weight. None if it stalls."""
        for _ in range(MAX_CENTRING):
            self.steps += 1
            try:
                barrier = Barrier(self.samples, self.coefficients, self.level)
                gradient, hessian = barrier.derivatives(self.seeks_level)
                size, scale = len(self.point), self.tether if self.seeks_level else self.weight
                hessian[:size, :size] += scale * self.objective.hessian
                goal = scale * (self.objective.hessian @ self.point + self.objective.linear)
                if self.seeks_level:
                    gradient[:size] += goal
                    goal = np.append(np.zeros(size), self.weight)
                solve = factor(hessian, DAMPING)
            except np.linalg.LinAlgError:
                return None
            newton = -solve(gradient + goal)
            near = (
                WELL_CENTRED if self.seeks_level else max(WELL_CENTRED, self.samples.degree / CROWD)
            )
            if 0 <= -newton @ (gradient + goal) < (min(near, CENTRED) if last else CENTRED):
                tangent = -solve(gradient / self.stride + goal)
                return Centre(barrier, newton, tangent, solve, float(goal @ solve(goal)))
            if self.steps > MAX_STEPS or not self._move(barrier, newton, solve):
                break
        return None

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
        scale = self.tether if self.seeks_level else self.weight
        slopes = scale * moves @ (objective.hessian @ self.point + objective.linear)
        slopes += self.weight * np.array([rise, lift])
        curves = scale * moves @ objective.hessian @ moves.T / 2

        def value(t: float, kept: Floats | float = 0.0) -> float:
            both, level = np.array([t, t * t]), self.level + t * (rise + t * lift)
            inside = barrier_value(barrier.delta + t * (step + t * swerve), level, kept)
            return inside + float(both @ (slopes + curves @ both))

        t = _best_length(value)
        # A point that lands too near the boundary can only creep along it.
        while t and np.isinf(value(t, KEPT_SLACK * barrier.slack)):
            t = SHORTER * t * (t > LEAST_LENGTH)
        self.point = self.point + t * (moves[0] + t * moves[1])
        self.level += t * (rise + t * lift)
        return t > 0

    def peaks(
        self, level: float, everywhere: bool, surely: bool = False
    ) -> tuple[Indices, Floats, float]:
        """Where the gain is above `level`, with one point for each cluster; and the largest."""
        program, count = self.program, self.program.blocks.count
        scanned = np.union1d(program.spread(SCANNED_BLOCKS), self.samples.used)
        scanned = np.arange(count) if everywhere else scanned
        delta = program.delta(self.coefficients)[scanned]
        rows, angles, gains = local_peaks(delta, level)
        if surely and not len(rows):
            rows, angles, gains = peaks_above(delta, level)
        order = np.argsort(-gains)
        blocks, angles = scanned[rows[order]], angles[order]
        cluster = blocks * SCANNED_BLOCKS // count * 10**4 + np.round(angles * program.horizon * 4)
        first = np.unique(cluster, return_index=True)[1]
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


def _lower_level(path: Path, gamma: float | None) -> tuple[float, float]:
    """Go on until the norm is safely below gamma, or is least. Gives it, and a bound below."""
    program = path.program
    path.level = 1.5 * max(peak_gain(program.delta(path.coefficients)), 0.1)
    path.weight = Barrier(path.samples, path.coefficients, path.level).price
    typical = program.typical_objective / (1 if program.target is not None else (1 - program.gamma))
    lower, tether = 0.0, 1 / typical
    while True:
        path.tether = tether = min(tether, 1 / path.cost(path.point))
        gap = path.samples.degree / path.weight
        centre = path.centre(last=gap < (1e-2 if gamma is None else 1e-3))
        log.info("H-infinity: a norm of %.6g after %d steps", path.level, path.steps)
        if centre and gamma and path.level - 2 * ACTIVE * gap > gamma:
            multipliers = centre.barrier.multipliers(*path.effect(centre.newton))
            refute(gamma, lower := max(lower, path.samples.lower_bound(multipliers)), path.steps)
        ends = not centre or gap < LEVEL_GAP
        below = gamma is not None and path.level + ACTIVE * gap < gamma
        blocks, angles, norm = path.peaks(path.level, everywhere=ends or below)
        if not centre or (gamma and below and norm < (gamma + path.level) / 2):
            return norm, lower
        if (excess := norm - path.level) > (0 if below else max(ACTIVE * gap, LEVEL_GAP)):
            path.samples = path.samples.with_more(blocks, angles)
            path.level = norm + excess + ACTIVE * gap
            path.weight = min(path.weight, 4 * ACTIVE * path.samples.degree / excess)
        elif ends:
            return norm, lower
        else:
            path.advance(centre)


def solve(program: Program) -> Candidate:
    path, gamma = Path(program), program.gamma
    if program.target is not None or program.leading_tap == "identity":
        if peak_gain(program.delta(path.objective.unconstrained)) <= gamma:
            return Candidate(path.objective.unconstrained, 0, gamma)
    with np.errstate(all="ignore"):
        norm, lower = _lower_level(path, gamma)
        if not norm < gamma:
            raise Unsolved(
                f"the barrier method stalled at a norm of {norm:.8g}; no design has a norm below "
                f"{max(lower, 0):.8g}",
                path.steps,
            )
        return Candidate(program.filled(_lower_objective(path, norm)), path.steps, gamma)


def _lower_objective(path: Path, norm: float) -> Floats:
    """From a point whose norm is below gamma everywhere."""
    program, gamma = path.program, path.program.gamma
    if scalable := program.target is None and program.leading_tap != "identity":
        # Scaling the responses by c leaves a norm of at most 1 - c (1 - norm), and lowers the cost.
        path.point = path.point * min(1, 2 * (1 - gamma) / (1 - norm))
    path.seeks_level, path.level, grid = False, gamma, path.samples
    path.weight = path.samples.degree / path.cost(path.point)
    behind, added = [(path.point, path.weight, np.inf)], list[list[Floats]]()
    tolerance = min(MAX_EXCESS, 1e-5 * (1 - gamma))
    last = False
    while centre := path.centre(last):
        active = np.clip(CAUTION * centre.active, CAUTION, path.samples.degree)
        gap = active / path.weight / path.cost(path.point)
        if gap <= GAP_GOAL and not last:
            last = True
            continue
        last = gap <= path.stride * GAP_GOAL
        log.info("H-infinity: within %.1e of the optimum after %d steps", gap, path.steps)
        if gap <= GAP_GOAL:
            *peaks, norm = path.peaks(gamma + tolerance, everywhere=True, surely=True)
            if not len(peaks[0]) or (scalable and _rescale(path, norm, gamma + tolerance)):
                return path.point
        else:  # peaks that are this near gamma would pass it within a stride or two
            near = min(NEAR * path.samples.degree / centre.barrier.price, gamma / 2)
            *peaks, norm = path.peaks(gamma - near, everywhere=False)
        if norm < gamma:
            behind.append((path.point, path.weight, gap))
            added = added[-REMEMBERED:]
        added.append(peaks)
        path.samples = grid.with_more(*map(np.concatenate, zip(*added, strict=True)))
        if norm < gamma:
            path.advance(replace(centre, barrier=Barrier(path.samples, path.coefficients, gamma)))
        else:
            grid, added = path.samples, []
            _step_back(path, behind)
    for path.point, _, gap in behind[::-1]:
        if gap < GAP_ACCEPTED and not len(path.peaks(gamma + tolerance, True, True)[0]):
            return path.point
    raise Unsolved(
        f"the barrier method stalled at a relative gap of {behind[-1][2]:.1e}", path.steps
    )


def _rescale(path: Path, norm: float, level: float) -> bool:
    """The least-cost responses are as small as gamma allows, so larger ones have a lower norm."""
    point, growth = path.point, 1.3 * (norm - path.level) / (1 - path.level)
    if growth > RESCALE:
        return False
    path.point = (1 + growth) * point
    if len(path.peaks(level, everywhere=True, surely=True)[0]):
        path.point = point
    return path.point is not point


def _step_back(path: Path, behind: list[tuple[Floats, float, float]]) -> None:
    """Go back along the path, which is nearly straight in 1 / weight, until all samples fit."""
    delta = path.samples.delta(path.coefficients)
    while True:
        point, weight, _ = behind[-1]
        step = path.effect(point - path.point)[0]
        if np.isfinite(barrier_value(delta + step, path.level)) or len(behind) == 1:
            break
        behind.pop()
    share = 1.0
    while share > 1e-9 and np.isfinite(barrier_value(delta + share / 4 * step, path.level)):
        share /= 2
    path.point = path.point + share * (point - path.point)
    path.weight = 1 / ((1 - share) / path.weight + share / weight)


def least_norm(program: Program) -> float:
    path = Path(program)
    with np.errstate(all="ignore"):
        _lower_level(path, None)
    return peak_gain(program.delta(path.coefficients))
