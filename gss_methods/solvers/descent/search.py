"""Descent on the true closed-loop cost, within margins on the poles and the leading tap."""

from dataclasses import dataclass, replace

import numpy as np

from gss_methods.numerics import loops
from gss_methods.numerics.arrays import Floats, turned
from gss_methods.problem import as_matrices
from gss_methods.solvers.descent import bfgs
from gss_methods.solvers.descent.block_landscape import BlockLandscape
from gss_methods.solvers.descent.landscape import Landscape
from gss_methods.solvers.program import Program

POLE_MARGIN = 0.98
CONDITION_MARGIN = 100.0
SCOUTING = ((3e-3, 60),)
STAGES = ((3e-3, 80), (1e-3, 150), (2e-4, 300))
"""The barrier's weight and the most steps in each stage."""
PULL_ROUNDS, PULL_STEPS = 40, 60
THINNED_BLOCKS, THINNED_POINTS = 24, 64
"""How many modes with several states, and how many scalar points of an interval, descent sees."""
LARGEST_ORDER = 130
"""A block's states times the horizon. Above it, descent uses fewer of the horizon's taps."""


@dataclass(frozen=True, eq=False)
class Loop:
    """Coefficients with their (K, n + 1, D, D) loop polynomials, pole radius and cost."""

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

    `program` is the one that descent sees, and is `exact` unless that leaves out blocks.
    """

    def __init__(self, program: Program, fineness: int = 1) -> None:
        blocks, self.steps = program.blocks, 0
        # The optimal loop's own poles must fit, with room for a local controller's slower ones.
        self.pole_margin = max(POLE_MARGIN, 1 - (1 - float(blocks.riccati.radius.max())) / 4)
        if not blocks.scalar:
            horizon = min(program.horizon, max(1, LARGEST_ORDER // blocks.order))
            # A scalar leading tap can be divided out, and K stays as it is.
            leading_tap = "free" if program.leading_tap == "free" else "identity"
            program = replace(program, horizon=horizon, leading_tap=leading_tap)
            program = program.thinned(fineness * THINNED_BLOCKS)
        elif blocks.smooth:
            program = program.thinned(fineness * THINNED_POINTS)
        self.program, self.exact = program, program.blocks is blocks

    def loop(self, coefficients: Floats) -> Loop:
        """From any coefficients whose leading tap fits. Taps beyond the horizon are cut."""
        program, taps = self.program, as_matrices(coefficients)[: self.program.horizon]
        taps = np.pad(taps, ((0, program.horizon - len(taps)), (0, 0), (0, 0), (0, 0)))
        if program.leading_tap == "identity":
            taps = taps @ np.linalg.pinv(taps[0, 0, : taps.shape[-1]])
        coefficients = program.filled(program.flat(taps)[program.free])
        responses = program.responses(coefficients)
        p = loops.closed_loop(program.blocks.dynamics, responses)
        radius, cost = loops.pole_radius(p), np.inf
        if radius < 1:
            cost = float(np.sqrt(loops.energies(responses, p, program.weight).sum()))
        return Loop(coefficients, p, radius, cost)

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
        room = 1 - self.pole_margin
        for _ in range(PULL_ROUNDS):
            if self._within_margins(loop) or not np.isfinite(loop.radius):
                break
            before = loop
            condition = max(CONDITION_MARGIN, 1.05 * loop.condition)
            step = min(1 - POLE_MARGIN, max(room, abs(loop.radius - 1)))
            radius = max((1 + step) * loop.radius, self.pole_margin)
            loop = self._run(loop, radius, condition, 0.0, 1.0, PULL_STEPS)
            if (
                loop.radius > (1 - step / 10) * before.radius
                and loop.condition > 0.98 * before.condition
            ):
                break
        return loop if self._within_margins(loop) else None

    def _within_margins(self, loop: Loop) -> bool:
        return loop.radius < self.pole_margin and loop.condition < CONDITION_MARGIN

    def _run(
        self, loop: Loop, radius: float, condition: float, cost: float, barrier: float, steps: int
    ) -> Loop:
        if not np.isfinite(loop.radius):
            return loop
        program, gains = self.program, loops.leading_gains(loop.p)
        start = loop.coefficients.ravel()[program.free] / np.sqrt(gains.min() * gains.max())
        landscape: Landscape | BlockLandscape
        if program.blocks.scalar:
            signs, root = np.sign(loop.p[:, 0, 0, 0]), np.sqrt(condition)
            landscape = Landscape(program, radius, signs / root, signs * root, cost, barrier)
        else:
            landscape = BlockLandscape(program, radius, condition, cost, barrier)
        with np.errstate(all="ignore"):
            try:
                inverse = landscape.inverse_curvature(start)
                end, taken = bfgs.minimise(landscape, start, inverse, steps, barrier / 10)
            except np.linalg.LinAlgError:
                return loop
        self.steps += taken
        return self.loop(program.filled(end))


def best_scale(p: Floats) -> float:
    """The factor on the responses that makes Delta about as small as it can be. K stays as is."""
    response = np.fft.rfft(p, (32 if p.shape[-1] == 1 else 4) * p.shape[1], axis=1)
    response = response.reshape(-1, *p.shape[2:])
    real = (response + turned(response)) / 2
    squared = turned(response) @ response

    def spectrum(matrices: Floats) -> Floats:
        return matrices.real[:, 0] if p.shape[-1] == 1 else np.linalg.eigvalsh(matrices)

    if (least := spectrum(real)[:, 0]).min() <= 0:  # no factor gets the norm below 1
        return 1.0
    factors = np.linspace(0, 2 * (least / spectrum(squared)[:, -1]).min(), 33)[1:-1]
    factors = factors if p.shape[-1] == 1 else factors[3::4]
    return float(min(factors, key=lambda c: spectrum(c * c * squared - 2 * c * real).max()))


def _just_above(radius: float) -> float:
    return radius + 0.05 * (1 - radius)
