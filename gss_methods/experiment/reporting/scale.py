"""The vertical axis of a figure, which has room for values that are infinite."""

from dataclasses import dataclass

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from gss_methods.numerics.arrays import Floats

TICKS = {300: (1,), 30: (1, 3), 8: (1, 2, 5), 0: (1, 1.5, 2, 3, 5, 7)}
"""The ticks within each decade, for an axis whose ends differ by more than each factor."""


@dataclass(frozen=True)
class Scale:
    """The range of an axis, which is logarithmic unless it reaches down to zero or below.

    If it `has_infinity`, there is one more tick above the range, at which infinite values are
    marked.
    """

    bottom: float
    largest: float
    has_infinity: bool = False

    @classmethod
    def fitting(cls, shown: Floats, optional: Floats) -> "Scale":
        """Make a scale that holds all of `shown`, and grows by up to a fifth for `optional`."""
        finite = shown[np.isfinite(shown)]
        low, high = (finite.min(), finite.max()) if len(finite) else (1.0, 2.0)
        least_span = 0.002 * abs(low) or (1.0 if high == low else 0.0)
        tight = cls(low, max(high, low + least_span))
        wanted = optional[np.isfinite(optional)].max(initial=tight.largest)
        return cls(low, min(wanted, tight.level(1.2)), bool(np.isposinf(shown).any()))

    def level(self, fraction: float) -> float:
        """Return the value that lies this fraction of the way from `bottom` to `largest`."""
        if self.bottom <= 0:
            return float(self.bottom + (self.largest - self.bottom) * fraction)
        return float(self.bottom * (self.largest / self.bottom) ** fraction)

    def fraction(self, value: float) -> float:
        """Return how far up the scale a value lies, as a fraction. It is the inverse of `level`."""
        low, high, own = (
            np.array([self.bottom, self.largest, value])
            if self.bottom <= 0
            else np.log([self.bottom, self.largest, value])
        )
        return float((own - low) / (high - low))

    def ticks(self) -> list[float]:
        locator: ticker.Locator = ticker.MaxNLocator(5, steps=[1, 2, 5, 10])
        if 0 < 3 * self.bottom <= self.largest:
            steps = next(s for least, s in TICKS.items() if self.largest > least * self.bottom)
            locator = ticker.LogLocator(subs=steps, numticks=8)
        ticks = np.asarray(locator.tick_values(self.level(-0.05), self.largest))
        return [float(t) for t in ticks if self.level(-0.05) <= t <= self.level(1.04)]

    def apply(self, axes: Axes) -> None:
        axes.set_yscale("log" if self.bottom > 0 else "linear")
        axes.set_ylim(self.level(-0.05), self.level(1.2 if self.has_infinity else 1.05))
        ticks = self.ticks()
        labels = [f"{tick:.5g}" for tick in ticks]
        if self.has_infinity:
            ticks, labels = [*ticks, self.level(1.13)], [*labels, "∞"]
        axes.set_yticks(ticks, labels)
        axes.yaxis.set_minor_locator(ticker.NullLocator())
