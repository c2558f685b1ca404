"""Which figures an experiment has, known from its settings before anything is solved."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

from gss_methods.experiment.axes import axes_among

PROFILE = "performance_profile"
FACETS_PER_PAGE = 12
PROFILED_TAPS = 3
"""A profile is drawn at the fewest taps, the most, and those halfway."""

Settings = Sequence[Mapping[str, Any]]


@dataclass(frozen=True)
class Page:
    """One file. A facet fixes every axis but `axis`; a method that ignores one is in them all."""

    name: str
    metric: str
    axis: str
    facets: list[dict[str, Any]]

    @property
    def varying(self) -> list[str]:
        return [key for key in self.facets[0] if len({fixed[key] for fixed in self.facets}) > 1]


def ordered(values: Iterable[Any]) -> list[Any]:
    return sorted(set(values) - {None}, key=lambda value: (isinstance(value, str), value))


def pages(settings: Settings) -> list[Page]:
    """The paper's two, the profile, that of messages, and three for each axis that varies."""
    levels = telling_levels(settings)
    varying = [axis for axis in levels if len(levels[axis]) > 1] or ["taps"]
    figures = [("stable", "taps"), ("cost", "taps"), (PROFILE, PROFILE), ("cost_ratio", "messages")]
    figures += [(m, axis) for axis in varying for m in ("cost_ratio", "stable", "seconds")]
    found = []
    for metric, axis in dict.fromkeys(figures):
        own = facets(settings, without="taps" if axis == "messages" else axis)
        if metric == PROFILE:
            last = len(levels["taps"]) - 1
            shown = {levels["taps"][k * last // (PROFILED_TAPS - 1)] for k in range(PROFILED_TAPS)}
            own = [fixed for fixed in own if fixed["taps"] in shown]
        count, stem = (
            math.ceil(len(own) / FACETS_PER_PAGE),
            PROFILE if axis == PROFILE else f"{metric}_vs_{axis}",
        )
        for page in range(count):
            name = stem + f"_page{page + 1:02}" * (count > 1)
            found.append(Page(name, metric, axis, own[page * FACETS_PER_PAGE :][:FACETS_PER_PAGE]))
    return found


def facets(settings: Settings, without: str) -> list[dict[str, Any]]:
    """The combinations of all axes but one that some setting has."""
    levels = {axis: own for axis, own in telling_levels(settings).items() if axis != without}
    present = {tuple(setting[axis] for axis in levels) for setting in settings}
    return [
        dict(zip(levels, choice, strict=True))
        for choice in product(*levels.values())
        if not present.isdisjoint(product(*((level, None) for level in choice)))
    ]


def telling_levels(settings: Settings) -> dict[str, list[Any]]:
    """The values of each axis that tells something: not of one graph, nor of sizes that it sets."""
    axes = [axis for axis in axes_among(settings[0]) if axis.label]
    levels = {axis.name: ordered(setting[axis.name] for setting in settings) for axis in axes}
    silent = [axis.name for axis in axes if levels[axis.name] == [axis.usual]]
    if len(levels["graph"]) == 1:
        silent.append("graph")
    elif len({(s["graph"], s["nodes"]) for s in settings}) == len(levels["graph"]):
        silent += ["nodes"] * (len(levels["nodes"]) > 1)
    return {axis: levels[axis] for axis in levels if levels[axis] and axis not in silent}
