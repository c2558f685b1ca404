"""The horizontal or the vertical scale of a figure: where each value lies, and the ticks."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.scale import LogTransform, SymmetricalLogTransform
from matplotlib.transforms import IdentityTransform, Transform

from gss_methods.numerics.arrays import Floats

TICKS = {300: (1,), 30: (1, 3), 8: (1, 2, 5), 0: (1, 1.5, 2, 3, 5, 7)}
"""The ticks within each decade, for a scale whose ends differ by more than each factor."""
WIDE = 3.5
"""The factor between the ends of a scale beyond which it is logarithmic by default."""
INFINITY = 0.13
"""How far beyond the finite values an infinite one is marked, as a share of their range."""


@dataclass(frozen=True)
class Scale:
    """A scale between two limits. `places` has the position of each value that is not its own."""

    limits: tuple[float, float]
    ticks: dict[float, str]
    is_log: bool = False
    threshold: float = 0.0
    """For a logarithmic scale that reaches zero or below, the size below which it is linear."""
    places: dict[Any, float] = field(default_factory=dict)

    def place(self, values: Sequence[Any]) -> Floats:
        return np.array([self.places.get(value, value) for value in values], float)

    def share(self, place: float) -> float:
        """Return how far along the scale a position lies, from 0 to 1."""
        transform = _transform(self.is_log, self.threshold)
        low, high, own = transform.transform(np.array([*self.limits, place]))
        return float((own - low) / (high - low))

    def moved(self, places: Floats, share: float) -> Floats:
        """Return these positions, moved by a share of the scale's length."""
        transform = _transform(self.is_log, self.threshold)
        length = np.ptp(transform.transform(np.array(self.limits)))
        return transform.inverted().transform(transform.transform(places) + share * length)

    def apply(self, axes: Axes, direction: str) -> None:
        options = {"linthresh": self.threshold} if self.threshold else {}
        kind = "symlog" if self.threshold else "log" if self.is_log else "linear"
        (axes.set_xscale if direction == "x" else axes.set_yscale)(kind, **options)
        axis = axes.xaxis if direction == "x" else axes.yaxis
        axis.set_ticks(list(self.ticks), list(self.ticks.values()))
        axis.set_minor_locator(ticker.NullLocator())
        (axes.set_xlim if direction == "x" else axes.set_ylim)(*self.limits)


def _transform(is_log: bool, threshold: float) -> Transform:
    if threshold:
        return SymmetricalLogTransform(10, threshold, 1)
    return LogTransform(10) if is_log else IdentityTransform()


def _between(ends: Floats, is_log: bool, threshold: float, *shares: float) -> list[float]:
    """Return the values that lie these shares of the way from one end to the other."""
    transform = _transform(is_log, threshold)
    first, last = transform.transform(np.array(ends, float))
    return transform.inverted().transform(first + (last - first) * np.array(shares)).tolist()


def _threshold(values: Floats, is_log: bool) -> float:
    """Return the `threshold` of a scale that holds these finite values."""
    if not is_log or values.min() > 0:
        return 0.0
    return float(np.abs(values[values != 0]).min()) if values.any() else 1.0


def of_shares() -> Scale:
    return Scale((-0.04, 1.04), {k / 5: f"{k / 5:.0%}" for k in range(6)})


def of_levels(labels: dict[Any, str], spacing: str) -> Scale:
    """Make the scale of an axis, with a tick at each of its values.

    With the spacing "any" it is linear or logarithmic, whichever leaves more room between the
    values. If neither leaves enough, or a value is not a finite number, they are spaced evenly.
    """
    levels, is_log, threshold = list(labels), False, 0.0
    places: Floats = np.arange(len(levels), dtype=float)
    if len(levels) > 1 and all(type(v) in (int, float) and np.isfinite(v) for v in levels):
        values = np.array(levels, float)
        room = {"linear": np.diff(values).min() / np.ptp(values), "log": 0.0}
        if values[0] > 0:
            room["log"] = np.diff(np.log(values)).min() / np.ptp(np.log(values))
        if spacing == "any" and max(room.values()) > 0.4 / len(levels):
            spacing = max(room, key=room.__getitem__)
        if spacing != "any":
            places, is_log = values, spacing == "log"
            threshold = _threshold(values, is_log)
    margin = 0.08 if len(levels) > 2 else 0.3
    ends = places[[0, -1]] if len(levels) > 1 else np.array([-0.3, 0.3])
    low, high = _between(ends, is_log, threshold, -margin, 1 + margin)
    ticks = dict(zip(places.tolist(), labels.values(), strict=True))
    return Scale((low, high), ticks, is_log, threshold, dict(zip(levels, ticks, strict=True)))


def of_numbers(shown: Floats, optional: Floats, is_log: bool | None) -> Scale:
    """Make a scale that holds all of `shown`, and grows by up to a fifth for `optional`.

    An infinite value among those shown gets a tick of its own, beyond the finite ones.
    """
    finite = shown[np.isfinite(shown)]
    if not (has_values := len(finite) > 0):
        finite = np.array([1.0, 2.0])
    low, high = finite.min(), finite.max()
    high = max(high, low + (0.002 * abs(low) or (1.0 if high == low else 0.0)))
    wanted = optional[np.isfinite(optional)].max(initial=high)
    if is_log is None:
        is_log = bool(low > 0 and wanted > WIDE * low)
    threshold = _threshold(finite, is_log)
    high = min(wanted, *_between(np.array([low, high]), is_log, threshold, 1.2))

    def at(share: float) -> float:
        return _between(np.array([low, high]), is_log, threshold, share)[0]

    locator: ticker.Locator = ticker.MaxNLocator(5, steps=[1, 2, 5, 10])
    if threshold:
        locator = ticker.SymmetricalLogLocator(linthresh=threshold, base=10)
    elif is_log and high >= 3 * low:
        steps = next(steps for least, steps in TICKS.items() if high > least * low)
        locator = ticker.LogLocator(subs=steps, numticks=8)
    values = np.asarray(locator.tick_values(at(-0.05), high)).tolist() if has_values else []
    values = [value for value in values if at(-0.05) <= value <= at(1.04)]
    ticks = dict(
        zip(values, _tick_labels(values, isinstance(locator, ticker.MaxNLocator)), strict=True)
    )
    limits, places = [at(-0.06), at(1.06)], {}
    for end, (value, sign, text) in enumerate([(-np.inf, -1, "−∞"), (np.inf, 1, "∞")]):
        if value in shown:
            places[value], limits[end] = at(end + sign * INFINITY), at(end + sign * 0.2)
            ticks[places[value]] = text
    return Scale((limits[0], limits[1]), dict(sorted(ticks.items())), is_log, threshold, places)


def _tick_labels(values: list[float], are_even: bool) -> list[str]:
    """Write the ticks. Those that are evenly spaced all get the same number of decimals."""
    texts = (
        [f"{value:.10g}" for value in np.round(values, 12) + 0]
        if are_even
        else [f"{value:g}" for value in values]
    )
    if not any("e" in text for text in texts) and max(map(abs, values), default=0) < 1e6:
        decimals = [len(text.partition(".")[2]) for text in texts]
        texts = [
            f"{float(text):,.{max(decimals) if are_even else own}f}"
            for text, own in zip(texts, decimals, strict=True)
        ]
    else:
        texts = [f"{value:.6g}" for value in values]
    return [f"−{text[1:]}" if text.startswith("-") else text for text in texts]
