"""The numbers that a figure draws, as curves of points in panels."""

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gss_methods.experiment.axes import SweepSetting
from gss_methods.experiment.descriptions import SHARE, FigureDescription
from gss_methods.experiment.reporting.outcomes import Outcomes, Rows
from gss_methods.experiment.reporting.selection import Panel, is_method_parameter
from gss_methods.experiment.reporting.summary import wilson_interval

BOUNDS = {"filter_floor": "filter_floor", "local_floor": "local_floor", "optimum": "optimal_cost"}
"""The lower bounds that a figure of costs draws, each with the column of the rows that holds it."""
COSTS = {"cost": ("", 1), "cost_ratio": ("_ratio", 1), "cost_ratio_squared": ("_ratio", 2)}
"""The columns that those bound, each with the suffix of a bound's column and the power to take."""
Point = dict[str, Any]
"""A row of the figure's CSV file, with the setting that it belongs to under the key "setting"."""


@dataclass(frozen=True)
class Curve:
    """The points that one line joins."""

    line: tuple[Any, ...]
    """Its value on each axis of `lines`."""
    points: list[Point]
    is_one_of_many: bool
    """Whether the panel has this line several times, for the values of its method's parameters."""

    def values(self, key: str) -> list[Any]:
        return [point[key] for point in self.points]


class Chart:
    """A figure's description with its numbers. `panels` pairs each one's values with its curves."""

    def __init__(self, outcomes: Outcomes, description: FigureDescription) -> None:
        self.outcomes, self.description = outcomes, description
        self.selection = outcomes.outline.select(description)
        self.along = outcomes.outline.followed(description)
        panels, rows = outcomes.outline.panels(description), outcomes.rows(self.selection)
        self.rows = {setting: rows[setting] for panel in panels for setting in panel.settings}
        has_filters = any(own.count("filters") for own in self.rows.values())
        self._bounds = {k: v for k, v in BOUNDS.items() if has_filters or k != "filter_floor"}
        self._points = {
            setting: self._points_of(setting, own) for setting, own in self.rows.items()
        }
        self.points = [point for own in self._points.values() for point in own]
        self.panels = [(panel.fixed, self._curves(panel)) for panel in panels]
        self.curves = [curve for _, own in self.panels for curve in own]

    def is_axis(self, name: str) -> bool:
        return name in self.outcomes.outline.axes

    def table(self) -> pd.DataFrame:
        """Return a row for each point. One that several panels draw is listed once."""
        figure = self.description
        named = ["method", self.along, *figure.lines, *figure.panels]
        axes = list(dict.fromkeys(filter(None, [*named, *self.selection.further(named)])))
        records = []
        for point in self.points:
            numbers = {key: value for key, value in point.items() if key != "setting"}
            records.append({axis: point["setting"][axis] for axis in axes} | numbers)
        return pd.DataFrame(records, dtype=object)

    def _points_of(self, setting: SweepSetting, rows: Rows) -> list[Point]:
        """Return a setting's point, or one at each value of an axis x or y that it ignores."""
        x, y = self.description.x, self.description.y
        if y == SHARE:
            return [point | {"setting": setting} for point in self._profile(rows)]
        point: Point = {"x": None, "y": None, "low": math.nan, "high": math.nan}
        if not self.is_axis(y):
            point |= zip(("y", "low", "high", "count"), rows.statistic(y), strict=True)
        if not self.is_axis(x):
            point |= zip(("x", "x_low", "x_high", "x_count"), rows.statistic(x), strict=True)
            point.setdefault("count", point["x_count"])
        point |= {"instances": rows.instances, **self._medians_of_bounds(rows), "setting": setting}
        if self.along not in (x, y):
            return [point]
        levels = self.selection.levels[self.along] or [None]
        own = levels if setting[self.along] is None else [setting[self.along]]
        return [point | {"x" if self.along == x else "y": level} for level in own]

    def _profile(self, rows: Rows) -> list[Point]:
        """Return the share of instances at or below each value.

        A failure is below none, and neither is an instance that the method does not apply to.
        """
        values = self.outcomes.losses(self.description.x)[rows.places]
        values = np.sort(values[~np.isnan(values)])
        counts = {"count": len(values), "instances": rows.instances}
        points, total = [], len(values) + rows.instances - len(rows.places)
        for value in np.unique(values[np.isfinite(values)]).tolist() or [math.inf]:
            within = int(np.sum(values <= value)) if value < math.inf else 0
            low, high = wilson_interval(within, total) if total else (math.nan, math.nan)
            share = within / total if total else math.nan
            points.append({"x": value, "y": share, "low": low, "high": high} | counts)
        return points

    def _medians_of_bounds(self, rows: Rows) -> dict[str, float]:
        """Return the medians of the lower bounds, or NaN for one that does not bound these rows.

        A bound must be known wherever the cost is. A floor binds only local controllers, and that
        for filters only while no input is clipped and no packet is lost.
        """
        if self.description.y not in COSTS:
            return {}
        suffix, power = COSTS[self.description.y]
        has_cost, found = ~np.isnan(rows.values(self.description.y)), {}
        for name, column in self._bounds.items():
            values = rows.values(column + suffix)[has_cost] ** power
            binds = len(values) and (rows.is_local or name == "optimum")
            binds = binds and not (name == "filter_floor" and rows.has_conditions)
            found[name] = float(np.median(values)) if binds else math.nan
        return found

    def _curves(self, panel: Panel) -> list[Curve]:
        lines, along = self.description.lines, self.along
        levels = {level: k for k, level in enumerate(self.selection.levels.get(along, []))}
        apart = [a for a in self.selection.further([along, *lines]) if is_method_parameter(a)]
        found = defaultdict[tuple[Any, ...], dict[Any, list[Point]]](lambda: defaultdict(list))
        for setting in sorted(panel.settings, key=lambda s: levels.get(s.get(along), 0)):
            line, variant = (tuple(setting[axis] for axis in own) for own in (lines, apart))
            found[line][variant] += self._points[setting]
        return [
            Curve(line, points, is_one_of_many=len(variants) > 1)
            for line, variants in found.items()
            for points in variants.values()
        ]
