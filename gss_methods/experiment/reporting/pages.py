"""Which figures an experiment has, known from its settings before anything is solved."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

from gss_methods.experiment.axes import axes_among


class Scatter(NamedTuple):
    """A scatter plot of one median against another column of the summary."""

    up: str
    """The quantity whose median is on the vertical axis."""
    across: str
    """The summary's column on the horizontal axis."""
    along: str
    """The axis of the sweep along which one method's points differ."""


PROFILE = "performance_profile"
ALWAYS = ("cost", "cost_ratio", "stable", "seconds")
"""The quantities that every experiment measures.

All but the first are drawn against each axis that varies.
"""
SCATTERS = {
    "messages": Scatter(up="cost_ratio", across="messages_per_step_median", along="taps"),
    "scenario_share": Scatter(up="cost_ratio", across="survived_mean", along="design_for"),
    "cost_ratio": Scatter(up="worst_cost_ratio", across="cost_ratio_median", along="design_for"),
}
"""The scatter plots, by the name of their horizontal axis."""
FACETS_PER_PAGE = 12
PROFILED_TAPS = 3
"""The number of values of F that get a performance profile: the least, the middle and the most."""

Settings = Sequence[Mapping[str, Any]]


@dataclass(frozen=True)
class Page:
    """One figure file, which draws `metric` against `axis` in each of its facets.

    A facet fixes the value of every other axis. A method that ignores an axis appears at all its
    values.
    """

    name: str
    metric: str
    axis: str
    facets: list[dict[str, Any]]

    @property
    def varying(self) -> list[str]:
        """The axes whose values differ between the facets."""
        return [key for key in self.facets[0] if len({fixed[key] for fixed in self.facets}) > 1]


def ordered(values: Iterable[Any]) -> list[Any]:
    """Sort the distinct values other than None, with numbers before text."""
    return sorted(set(values) - {None}, key=lambda value: (isinstance(value, str), value))


def unswept(settings: Settings) -> list[tuple[str, str]]:
    """Return the pairs of a parameter's column and a method that has only one value of it."""
    values = defaultdict(set)
    for setting in settings:
        for name in setting:
            if name.startswith("method_") and setting[name] is not None:
                values[name, setting["method"]].add(setting[name])
    return [pair for pair, own in values.items() if len(own) == 1]


def as_drawn(settings: Settings) -> Settings:
    """Return a plan's settings as `summary.for_figures` will find them in the results."""
    pooled = {"nodes": None} if len({setting["plant"] for setting in settings}) > 1 else {}
    blank = unswept(settings)
    return [
        {**s, **pooled, **{axis: None for axis, method in blank if method == s["method"]}}
        for s in settings
    ]


def pages(settings: Settings, measured: Sequence[str] = ()) -> list[Page]:
    """List the pages of figures for an experiment with these settings.

    First come the paper's two figures, the performance profile and the scatter plots, and then each
    quantity against each axis that varies. `measured` names the quantities beyond ALWAYS.
    """
    levels = telling_levels(settings)
    varying = [axis for axis in levels if len(levels[axis]) > 1] or ["taps"]
    varying.sort(key=lambda axis: axis != "taps")
    figures = [("stable", "taps"), ("cost", "taps"), (PROFILE, PROFILE)]
    figures += [
        (scatter.up, name)
        for name, scatter in SCATTERS.items()
        if name == "messages" or "scenario_share" in measured
    ]
    figures += [(metric, axis) for axis in varying for metric in (*ALWAYS[1:], *measured)]
    found = []
    for metric, axis in dict.fromkeys(figures):
        own = facets(settings, without=SCATTERS[axis].along if axis in SCATTERS else axis)
        if metric == PROFILE:
            last = len(levels["taps"]) - 1
            shown = {levels["taps"][k * last // (PROFILED_TAPS - 1)] for k in range(PROFILED_TAPS)}
            own = [fixed for fixed in own if fixed["taps"] in shown]
        count = math.ceil(len(own) / FACETS_PER_PAGE)
        stem = PROFILE if axis == PROFILE else f"{metric}_vs_{axis}"
        for page in range(count):
            name = f"{stem}_page{page + 1:02}" if count > 1 else stem
            found.append(Page(name, metric, axis, own[page * FACETS_PER_PAGE :][:FACETS_PER_PAGE]))
    return found


def facets(settings: Settings, without: str) -> list[dict[str, Any]]:
    """List the combinations of values that the settings have, on every axis except `without`."""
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
    """Return the values of each axis that is worth showing in figures.

    That leaves out an axis that only has its usual value, the graph if there is only one, and the
    number of nodes if it varies only with the graph.
    """
    axes = [axis for axis in axes_among(settings[0]) if axis.label]
    levels = {axis.name: ordered(setting[axis.name] for setting in settings) for axis in axes}
    silent = [axis.name for axis in axes if levels[axis.name] == [axis.usual]]
    if len(levels["graph"]) == 1:
        silent.append("graph")
    elif len({(s["graph"], s["nodes"]) for s in settings}) == len(levels["graph"]):
        if len(levels["nodes"]) > 1:
            silent.append("nodes")
    return {axis: levels[axis] for axis in levels if levels[axis] and axis not in silent}
