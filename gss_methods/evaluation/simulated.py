"""A loop's cost by simulation: how long to run it, whether it diverges, and the error of the cost.

Each window is as long as all the steps before it, and the cost comes from the last window alone.
The windows go on until the loop has forgotten how it started, which its twin runs show.
"""

import logging
import math
from itertools import pairwise

import numpy as np

from gss_methods.bounds.optimum import Lqg
from gss_methods.controllers.controller import Step
from gss_methods.errors import Diverged, Unsolved
from gss_methods.evaluation.runs import STATE, WINDUP, Runs, Window
from gss_methods.numerics.arrays import Flags, Floats, or_one
from gss_methods.systems.interval import STANDARD_ERRORS
from gss_methods.systems.system import System

log = logging.getLogger(__name__)

WARM_UP = 256
MOST_STEPS, MOST_STEPS_IF_LARGE, LARGE_STATES = 2**17, 2**14, 200
"""The most steps of a simulation, which are fewer on a plant with more than `LARGE_STATES`."""
WANTED_ERROR, WANTED_WITHIN = 0.005, 2**12
"""The relative error for which a settled loop is run longer, and the most steps spent on that."""
LARGEST_ERROR = 0.25
"""The relative error above which a cost rests on too few of the runs to be stated."""
ROUND_OFF = 1e-8
"""The relative error that is added for the optimum, since an optimal controller has no excess."""
SLOWEST_GROWTH, FAINTEST = 1.002, 1e-9
"""The slowest unstable pole that must be seen, and the least share of the noise that may reach it.

Such a pole keeps a twin at least FAINTEST SLOWEST_GROWTH^k from its run at step k, relative to the
size of the signal. So a twin that has come closer rules it out.
"""
FORGOTTEN = 3e-3
"""The relative distance from their runs within which the twins must come, however long it takes."""
UNFORGETTING_STEPS = 2**14
"""The steps after which a loop may count as settled although its twins stay apart.

They do so if the loop is chaotic, or has a relay or a clock. By this step, the faintest and slowest
unstable pole would have outgrown everything else.
"""
SIGNIFICANT = 3.0
"""The standard errors by which two windows must differ to disagree."""
EXPLODING = 1e3, 1e12
"""The growth of a mean square, over two windows in turn, at which a simulation ends early."""
GROWING = 1.5
"""The growth of a mean square in each of the last windows, from which a loop has diverged.

A random walk grows by 2.
"""
NEARER = 0.99
"""The factor below which a twin's squared distance has shrunk, from one quarter to the next."""
NEGLIGIBLE = 1e-12
"""The mean square, relative to a signal's largest entry, below which an entry may be round-off."""


def simulated_cost(
    system: System, step: Step, memory_shape: tuple[int, ...], input_limit: float
) -> tuple[float, float]:
    """Return the cost of a loop and its error. Raises Diverged or Unsolved if it has none."""
    lqg = Lqg.of(system)
    runs = Runs(system, lqg, step, memory_shape, input_limit)
    most = MOST_STEPS if system.states <= LARGE_STATES else MOST_STEPS_IF_LARGE
    windows = [_next_window(runs, WARM_UP)]
    while runs.steps < most:
        windows.append(window := _next_window(runs, runs.steps))
        _check_growth(windows, EXPLODING, runs.steps)
        cost, error = _estimate(lqg.squared_cost if lqg else 0.0, window.excess)
        allowed = WANTED_ERROR if runs.steps < WANTED_WITHIN else LARGEST_ERROR
        if error <= allowed * cost and _has_settled(windows[-2], window, runs.steps):
            return cost, error
    _check_growth(windows, (GROWING,) * 3, runs.steps)
    raise Unsolved(
        f"the simulation had not settled after {runs.steps:,} steps, so the loop is very slow, on "
        "the edge of stability, or has rare large excursions"
    )


def _next_window(runs: Runs, steps: int) -> Window:
    log.info("simulating steps %d to %d", runs.steps + 1, runs.steps + steps)
    with np.errstate(all="ignore"):
        return runs.window(steps)


def _estimate(optimum: float, excess: Floats) -> tuple[float, float]:
    """Return the cost and its error, from the squared optimum and each run's excess over that."""
    cost = math.sqrt(max(optimum + excess.mean(), 0.0))
    relative = _standard_error(excess / (cost**2 or 1.0)) / 2
    return cost, cost * (STANDARD_ERRORS * relative + ROUND_OFF)


def _standard_error(values: Floats) -> float:
    return float(values.std(ddof=1) / math.sqrt(len(values)))


def _has_settled(before: Window, now: Window, steps: int) -> bool:
    """Tell whether the last window shows the loop as it will stay."""
    if any(_grown([before, now], name, EXPLODING[:1]).any() for name in now.squares):
        return False  # a run that has no twin may have escaped
    gaps = np.concatenate(
        [gap / _scale(now.squares[name]) for name, gap in now.gaps.items()], axis=1
    )
    distance = math.sqrt(gaps[2].mean(axis=1).max())
    if distance <= min(FAINTEST * SLOWEST_GROWTH**steps, FORGOTTEN):
        return True
    if steps < UNFORGETTING_STEPS:
        return False
    # Twins that still draw nearer, or further apart, show a slow mode that the means may hide.
    earlier, later = gaps[:2].sum(axis=1)
    return (
        _agree(earlier, later, 1 - NEARER)
        and _agree(before.excess, now.excess)
        and all(_is_steady(before.squares[name], own) for name, own in now.squares.items())
    )


def _is_steady(before: Floats, now: Floats) -> bool:
    """Tell whether a signal's mean squares are the same in two windows."""
    # A clock is the same in every run, so chance cannot explain that its samples differ a little.
    is_clock = np.ptp(before, axis=1) + np.ptp(now, axis=1) == 0
    if np.any(now[is_clock] > GROWING * before[is_clock]):
        return False
    scale = _scale(before + now)
    first, second = ((own / scale)[~is_clock].sum(axis=0) for own in (before, now))
    return _agree(first, second)


def _scale(squares: Floats) -> Floats:
    """Return each entry's mean square over the runs as a column, by which units cancel."""
    sizes = squares.mean(axis=1, keepdims=True)
    return or_one(np.maximum(sizes, NEGLIGIBLE * sizes.max(initial=0)))


def _agree(first: Floats, second: Floats, slack: float = ROUND_OFF) -> bool:
    """Tell whether two sizes, each known for some runs, differ only by chance and `slack`."""
    changes = (second - first) / or_one(first + second)
    return abs(changes.mean()) <= SIGNIFICANT * _standard_error(changes) + slack


def _check_growth(windows: list[Window], factors: tuple[float, ...], steps: int) -> None:
    """Raise Diverged if an entry of a signal has grown by these factors over the last windows.

    A very slow stable loop grows too, as it fills with noise. But all its twins draw nearer.
    """
    for name, gaps in windows[-1].gaps.items():
        if (grown := _grown(windows, name, factors)).any():
            earlier, later = gaps[:2, grown].sum(axis=1)
            if not np.all(later < NEARER * earlier):
                is_alone = not _grown(windows, STATE, (GROWING,) * len(factors)).any()
                remark = WINDUP if is_alone else ""
                raise Diverged(f"{name} keeps growing over {steps:,} steps{remark}")


def _grown(windows: list[Window], name: str, factors: tuple[float, ...]) -> Flags:
    """Mark the entries of a signal whose mean square has grown by each of these factors in turn."""
    squares = [window.squares[name] for window in windows[-1 - len(factors) :]]
    sizes = [own.mean(axis=1) for own in squares]
    is_notable = (sizes[0] > 0) & (sizes[-1] >= NEGLIGIBLE * sizes[-1].max(initial=0))
    # The mean of a bounded signal can grow too, as a latch closes in more and more of the runs.
    is_notable &= squares[-1].max(axis=1) > GROWING * squares[0].max(axis=1)
    if len(sizes) <= len(factors):
        return np.zeros_like(is_notable)
    pairs = zip(pairwise(sizes), factors, strict=True)
    return is_notable & np.all([new > factor * old for (old, new), factor in pairs], axis=0)
