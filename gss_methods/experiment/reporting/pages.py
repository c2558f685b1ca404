"""Which figures an experiment has, known from its settings before anything is solved."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

from gss_methods.experiment.axes import axes_among

PROFILE = "performance_profile"
ALWAYS = ("cost", "cost_ratio", "stable", "seconds")
"""What every experiment measures. All but the first are drawn against each axis that varies."""
SCATTERS = {
    "messages": ("cost_ratio", "messages_per_step_median", "taps"),
    "scenario_share": ("cost_ratio", "survived_mean", "design_for"),
    "cost_ratio": ("worst_cost_ratio", "cost_ratio_median", "design_for"),
}
"""A median against a column of the summary, and the axis of the points."""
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


def unswept(settings: Settings) -> list[tuple[str, str]]:
    """Each parameter's column, with each method that has just one value there."""
    values = defaultdict(set)
    for setting in settings:
        for name in setting:
            if name.startswith("method_") and setting[name] is not None:
                values[name, setting["method"]].add(setting[name])
    return [pair for pair, own in values.items() if len(own) == 1]


def as_drawn(settings: Settings) -> Settings:
    """A plan's settings, as `summary.for_figures` will find them in its results."""
    pooled = {"nodes": None} if len({setting["plant"] for setting in settings}) > 1 else {}
    blank = unswept(settings)
    return [
        {**s, **pooled, **{axis: None for axis, method in blank if method == s["method"]}}
        for s in settings
    ]


def pages(settings: Settings, measured: Sequence[str] = ()) -> list[Page]:
    """The paper's two, the profile, and the scatter plots; and then each quantity against each axis
    that varies. `measured` are the quantities that not every experiment has.
    """
    levels = telling_levels(settings)
    varying = [axis for axis in levels if len(levels[axis]) > 1] or ["taps"]
    varying.sort(key=lambda axis: axis != "taps")
    figures = [("stable", "taps"), ("cost", "taps"), (PROFILE, PROFILE)]
    figures += [
        (y, name)
        for name, (y, _, _) in SCATTERS.items()
        if name == "messages" or "scenario_share" in measured
    ]
    figures += [(metric, axis) for axis in varying for metric in (*ALWAYS[1:], *measured)]
    found = []
    for metric, axis in dict.fromkeys(figures):
        own = facets(settings, without=SCATTERS[axis][2] if axis in SCATTERS else axis)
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
    places: set[tuple[int, ...]] = set()
    for values in present:  # a setting that ignores an axis is at all its levels
        pairs = zip(levels.values(), values, strict=True)
        places.update(
            product(*(range(len(own)) if v is None else [own.index(v)] for own, v in pairs))
        )
    return [
        {axis: levels[axis][k] for axis, k in zip(levels, place, strict=True)}
        for place in sorted(places)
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
