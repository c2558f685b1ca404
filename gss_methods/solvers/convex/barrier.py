"""The native H-infinity solver for blocks with several states: a barrier on sampled frequencies.

An LMI for a block of D states has D^2 n equalities, and is out of reach at 200 states. A sample
costs a few D x D products. Peaks between the samples become samples, and the answer is held to
gamma at all frequencies. What is infeasible on some samples is infeasible.
"""

import logging
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gss_methods.errors import Unsolved
from gss_methods.numerics.arrays import Floats
from gss_methods.numerics.peaks import peak_gain
from gss_methods.problem import Candidate
from gss_methods.solvers.convex.central_path import LEAST_LENGTH, Path
from gss_methods.solvers.convex.farkas import refute
from gss_methods.solvers.convex.samples import Barrier, barrier_value
from gss_methods.solvers.convex.working_set import allowed_excess
from gss_methods.solvers.program import Program

log = logging.getLogger(__name__)

GAP_GOAL, GAP_ACCEPTED = 1.5e-3, 3e-3
"""The objective's relative error: where to stop, and what to accept after a stall."""
CAUTION = 3.0
"""That error is at most degree / weight, and is taken as this many times the path's own slope."""
ACTIVE = 0.05
"""About this share of that bound is real, as few samples are near their limit."""
HEADROOM, LEAST_FIRST_NORM = 1.5, 0.1
"""The level starts this factor above the first norm, so that the first point is well inside."""
CLOSE_TO_LEAST, CLOSE_TO_GAMMA = 1e-2, 1e-3
"""Below these gaps centres are exact: a least norm needs that sooner than a norm below gamma."""
LEVEL_GAP = 1e-7
"""Where the search for the least norm stops. The evaluator allows ten times as much."""
RECOVERY = 4.0
"""After a missed peak, the weight falls until the real gap is at least its excess over this."""
REMEMBERED = 2
"""Peaks move along the path, so only those of so many earlier centres stay among the samples."""
MAX_EXCESS = 3e-7
"""Of the norm over gamma. The rest of the evaluator's slack is for its error in finding peaks."""
RESCALE, OVERSHOOT = 3e-4, 1.3
"""How far responses may be scaled up to bring a last peak down, and the margin on that factor."""
BACK_INSIDE = 4.0
"""A step back goes this many times as far as it must, so as not to land on the boundary."""


class Visited(NamedTuple):
    """A centre whose norm was below gamma wherever that was looked at."""

    point: Floats
    weight: float
    gap: float


def solve(program: Program) -> Candidate:
    """First lower the norm until it is below gamma, and then the objective."""
    path, gamma = Path(program), program.gamma
    if not program.scalable and peak_gain(program.delta(path.objective.unconstrained)) <= gamma:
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


def least_norm(program: Program) -> float:
    path = Path(program)
    with np.errstate(all="ignore"):
        _lower_level(path, None)
    return peak_gain(program.delta(path.coefficients))


def _lower_level(path: Path, gamma: float | None) -> tuple[float, float]:
    """Go on until the norm is safely below gamma, or is least. Gives it, and a bound below."""
    program, lower = path.program, 0.0
    path.level = HEADROOM * max(peak_gain(program.delta(path.coefficients)), LEAST_FIRST_NORM)
    path.weight = Barrier(path.samples, path.coefficients, path.level).price
    path.tether = (1 - program.gamma if program.target is None else 1) / program.typical_objective
    while True:
        path.tether = min(path.tether, 1 / path.cost(path.point))
        gap = path.samples.degree / path.weight
        centre = path.centre(last=gap < (CLOSE_TO_GAMMA if gamma else CLOSE_TO_LEAST))
        log.info("H-infinity: a norm of %.6g after %d steps", path.level, path.steps)
        real_gap = ACTIVE * gap
        if centre and gamma and path.level - 2 * real_gap > gamma:  # it looks infeasible
            multipliers = centre.barrier.multipliers(*path.effect(centre.newton))
            refute(gamma, lower := max(lower, path.samples.lower_bound(multipliers)), path.steps)

        ends = not centre or gap < LEVEL_GAP
        below = gamma is not None and path.level + real_gap < gamma
        blocks, angles, norm = path.peaks(path.level, everywhere=ends or below)
        if not centre or (gamma and below and norm < (gamma + path.level) / 2):
            return norm, lower
        if (excess := norm - path.level) > (0 if below else max(real_gap, LEVEL_GAP)):
            path.samples = path.samples.with_more(blocks, angles)  # the samples missed these
            path.level = norm + excess + real_gap
            path.weight = min(path.weight, RECOVERY * ACTIVE * path.samples.degree / excess)
        elif ends:
            return norm, lower
        else:
            path.advance(centre)


def _lower_objective(path: Path, norm: float) -> Floats:
    """From a point whose norm is below gamma everywhere."""
    gamma = path.program.gamma
    if path.program.scalable:
        # Scaling the responses by c leaves a norm of at most 1 - c (1 - norm), and lowers the cost.
        path.point = path.point * min(1, 2 * (1 - gamma) / (1 - norm))
    path.seeks_level, path.level, grid = False, gamma, path.samples
    path.weight = path.samples.degree / path.cost(path.point)
    behind, added = [Visited(path.point, path.weight, np.inf)], list[list[Floats]]()
    limit, last = gamma + allowed_excess(gamma, MAX_EXCESS), False
    while centre := path.centre(last):
        active = np.clip(CAUTION * centre.active, CAUTION, path.samples.degree)
        gap = active / path.weight / path.cost(path.point)
        if gap <= GAP_GOAL and not last:  # that estimate holds only at an exact centre
            last = True
            continue
        last = gap <= path.stride * GAP_GOAL
        log.info("H-infinity: within %.1e of the optimum after %d steps", gap, path.steps)

        if gap <= GAP_GOAL:
            *peaks, norm = path.peaks(limit, everywhere=True, surely=True)
            if not len(peaks[0]) or _rescale(path, norm, limit):
                return path.point
        else:  # peaks that are this near gamma would pass it within a stride or two
            near = min(path.samples.degree / centre.barrier.price, gamma / 2)
            *peaks, norm = path.peaks(gamma - near, everywhere=False)

        added = [*(added[-REMEMBERED:] if norm < gamma else added), peaks]
        path.samples = grid.with_more(*map(np.concatenate, zip(*added, strict=True)))
        if norm < gamma:
            behind.append(Visited(path.point, path.weight, gap))
            path.advance(replace(centre, barrier=Barrier(path.samples, path.coefficients, gamma)))
        else:  # peaks that did pass it stay among the samples for good
            grid, added = path.samples, []
            _step_back(path, behind)
    return _last_sound(path, behind, limit)


def _last_sound(path: Path, behind: list[Visited], limit: float) -> Floats:
    """After a stall, the latest centre that is near enough to the optimum and has no high peak."""
    for point, _, gap in reversed(behind):
        path.point = point
        if gap < GAP_ACCEPTED and not len(path.peaks(limit, everywhere=True, surely=True)[0]):
            return path.point
    raise Unsolved(
        f"the barrier method stalled at a relative gap of {behind[-1].gap:.1e}", path.steps
    )


def _rescale(path: Path, norm: float, level: float) -> bool:
    """The least-cost responses are as small as gamma allows, so larger ones have a lower norm."""
    point, growth = path.point, OVERSHOOT * (norm - path.level) / (1 - path.level)
    if growth > RESCALE or not path.program.scalable:
        return False
    path.point = (1 + growth) * point
    if len(path.peaks(level, everywhere=True, surely=True)[0]):
        path.point = point
    return path.point is not point


def _step_back(path: Path, behind: list[Visited]) -> None:
    """Go back along the path, which is nearly straight in 1 / weight, until all samples fit."""
    delta = path.samples.delta(path.coefficients)
    while True:
        point, weight, _ = behind[-1]
        step = path.effect(point - path.point)[0]
        if np.isfinite(barrier_value(delta + step, path.level)) or len(behind) == 1:
            break
        behind.pop()
    share = 1.0
    while share > LEAST_LENGTH:
        if np.isinf(barrier_value(delta + share / BACK_INSIDE * step, path.level)):
            break
        share /= 2
    path.point = path.point + share * (point - path.point)
    path.weight = 1 / ((1 - share) / path.weight + share / weight)
