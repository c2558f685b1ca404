"""Which figures an experiment has, known from its settings before anything is solved."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

SWEPT = ("taps", "nodes", "horizon", "gamma", "leading_tap")
FACETS_PER_PAGE = 12


@dataclass(frozen=True)
class Page:
    """One file. A facet fixes every axis but `axis`; a method that ignores one is in them all."""

    name: str
    metric: str
    axis: str
    facets: list[dict[str, Any]]


def ordered(values: Iterable[Any]) -> list[Any]:
    return sorted(set(values) - {None}, key=lambda value: (isinstance(value, str), value))


def pages(settings: Iterable[Mapping[str, Any]]) -> list[Page]:
    """The paper's two figures and that of messages, then three for each axis that varies."""
    points = {tuple(setting[axis] for axis in SWEPT) for setting in settings}
    levels = {axis: ordered(point[k] for point in points) for k, axis in enumerate(SWEPT)}
    varying = [axis for axis in SWEPT if len(levels[axis]) > 1] or ["taps"]
    figures = [("stable", "taps"), ("cost", "taps"), ("cost_ratio", "messages")]
    figures += [(m, axis) for axis in varying for m in ("cost_ratio", "stable", "seconds")]
    found = []
    for metric, axis in dict.fromkeys(figures):
        facets = _facets(points, levels, "taps" if axis == "messages" else axis)
        count = math.ceil(len(facets) / FACETS_PER_PAGE)
        for page in range(count):
            name = f"{metric}_vs_{axis}" + (f"_page{page + 1:02}" if count > 1 else "")
            found.append(
                Page(name, metric, axis, facets[page * FACETS_PER_PAGE :][:FACETS_PER_PAGE])
            )
    return found


def _facets(
    points: set[tuple[Any, ...]], levels: dict[str, list[Any]], axis: str
) -> list[dict[str, Any]]:
    others = [other for other in SWEPT if other != axis and levels[other]]
    present = {tuple(point[SWEPT.index(other)] for other in others) for point in points}
    return [
        dict(zip(others, choice, strict=True))
        for choice in product(*(levels[other] for other in others))
        if not present.isdisjoint(product(*((level, None) for level in choice)))
    ]
