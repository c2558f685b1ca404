"""The native H-infinity solver for blocks with several states: a barrier on sampled frequencies.

An LMI for a block of D states has D^2 n equalities, and is out of reach at 200 states. A sample
costs a few D x D products. Peaks of the gain between the samples become new samples, so that the
answer meets gamma at all frequencies. A program that is infeasible on some samples is infeasible on
the whole circle too.

The "level" is the bound that the barrier puts on the gain of Delta. A first phase lowers the level
until it is below gamma. A second fixes it at gamma, and lowers the objective.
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
"""The objective's relative error at which to stop, and the largest accepted after a stall."""
CAUTION = 3.0
"""The safety factor on the objective's error, as estimated from the slope of the central path.

The estimate is capped by the usual bound on the duality gap, which is degree / weight.
"""
ACTIVE = 0.05
"""The rough ratio of the true gap to its bound degree / weight, as few samples are active."""
HEADROOM, LEAST_FIRST_NORM = 1.5, 0.1
"""The ratio of the first level to the starting norm, and the least value taken for that norm.

They put the first point well inside the barrier's domain.
"""
CLOSE_TO_LEAST, CLOSE_TO_GAMMA = 1e-2, 1e-3
"""The gaps below which the first phase centres tightly.

The first is for a search for the least norm, which needs tight centres sooner. The second is for a
search for a norm below gamma.
"""
LEVEL_GAP = 1e-7
"""The gap at which the search for the least norm stops. The evaluator allows ten times as much."""
RECOVERY = 4.0
"""The largest ratio of a missed peak's excess over the level to the estimated true gap.

When a peak is found between the samples, the weight is lowered until this holds.
"""
REMEMBERED = 2
"""The number of earlier centres whose peaks stay among the samples, as peaks move on the path."""
MAX_EXCESS = 3e-7
"""The most by which the norm may end above gamma.

The rest of the evaluator's tolerance is left for its own error in finding peaks.
"""
RESCALE, OVERSHOOT = 3e-4, 1.3
"""The largest relative growth of the responses to lower a last peak, and a safety factor on it."""
BACK_INSIDE = 4.0
"""A step back goes up to this many times as far as it must, so as not to land on the boundary."""


class Visited(NamedTuple):
    """An earlier centre of the path, at which no gain above gamma was found."""

    point: Floats
    weight: float
    gap: float


def solve(program: Program) -> Candidate:
    """Solve the program: first lower the norm until it is below gamma, and then the objective."""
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
    """Lower the level until the norm is safely below gamma, is least, or the path stalls.

    Return the norm that was reached, and a proven lower bound on the least norm. With a gamma of
    None, the search is for the least norm. Raises Infeasible if the bound passes gamma.
    """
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
    """Minimise the objective, from a point whose norm is below gamma at all frequencies.

    Return the free coefficients.
    """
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
        if gap <= GAP_GOAL and not last:  # that estimate holds only at a tight centre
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
    """Return the latest centre that is near enough to the optimum and has no peak above `limit`.

    This is the fallback after a stall. Raises Unsolved if there is no such centre.
    """
    for point, _, gap in reversed(behind):
        path.point = point
        if gap < GAP_ACCEPTED and not len(path.peaks(limit, everywhere=True, surely=True)[0]):
            return path.point
    raise Unsolved(
        f"the barrier method stalled at a relative gap of {behind[-1].gap:.1e}", path.steps
    )


def _rescale(path: Path, norm: float, level: float) -> bool:
    """Try to bring the peaks below `level` by scaling the responses up. Return whether it worked.

    The least-cost responses are as small as gamma allows, so larger ones have a lower norm.
    """
    point, growth = path.point, OVERSHOOT * (norm - path.level) / (1 - path.level)
    if growth > RESCALE or not path.program.scalable:
        return False
    path.point = (1 + growth) * point
    if len(path.peaks(level, everywhere=True, surely=True)[0]):
        path.point = point
    return path.point is not point


def _step_back(path: Path, behind: list[Visited]) -> None:
    """Go back along the path until the gain is below the level at every sample.

    The path is nearly straight in 1 / weight, so the point and 1 / weight are interpolated alike.
    """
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
