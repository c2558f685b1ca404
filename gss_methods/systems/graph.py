"""An undirected, weighted graph with named nodes."""

import re
import unicodedata
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from gss_methods.errors import InputError
from gss_methods.numerics.arrays import Floats
from gss_methods.options import check_size


@dataclass(frozen=True, eq=False)
class Graph:
    """`edges` maps a pair of positions (i, j), with i < j, to its positive weight."""

    names: tuple[str, ...]
    edges: Mapping[tuple[int, int], float]

    def adjacency(self) -> Floats:
        matrix = np.zeros((len(self.names), len(self.names)))
        for (i, j), weight in self.edges.items():
            matrix[i, j] = matrix[j, i] = weight
        return matrix


class GraphBuilder:
    """Collects nodes and edges so that their order and repetition in a file do not matter."""

    def __init__(self, source: object) -> None:
        self._source = source
        self._names: set[str] = set()
        self._edges: dict[frozenset[str], tuple[float, str]] = {}

    def add_nodes(self, names: Iterable[str]) -> None:
        self._names.update(names)
        check_size(len(self._names), f"{self._source}, read so far,")

    def add_edge(self, one: str, other: str, weight: float = 1.0, where: str = "") -> None:
        """A loop or a zero weight adds only the nodes."""
        at = f"{self._source}, {where}" if where else str(self._source)
        if not np.isfinite(weight):
            raise InputError(f"{at}: the edge {one} - {other} has the weight {weight}")
        self.add_nodes((one, other))
        if one == other:
            return
        first, first_at = self._edges.setdefault(frozenset((one, other)), (weight, where))
        if abs(first - weight) > 1e-9 * abs(weight):
            raise InputError(
                f"{at}: the edge {one} - {other} has the weight {weight:g} here and {first:g} "
                f"{'at ' + first_at if first_at else 'elsewhere'}; the graph is undirected, so "
                "give each pair of nodes one weight"
            )

    def build(self) -> Graph:
        names = tuple(sorted(self._names, key=_natural))
        position = {name: i for i, name in enumerate(names)}
        edges = {}
        for pair, (weight, _) in self._edges.items():
            i, j = sorted(position[name] for name in pair)
            if weight:
                edges[i, j] = abs(weight)
        if not edges:
            raise InputError(f"{self._source} has no edges")
        if negative := sum(weight < 0 for weight, _ in self._edges.values()):
            warnings.warn(
                f"{self._source}: {negative} negative weights count by their magnitude",
                stacklevel=2,
            )
        self._warn_of_twins(names)
        return Graph(names, dict(sorted(edges.items())))

    def _warn_of_twins(self, names: Iterable[str]) -> None:
        seen: dict[str, str] = {}
        for name in names:
            plain = unicodedata.normalize("NFKC", name).casefold().rstrip(".").lstrip("0")
            if (twin := seen.setdefault(plain, name)) != name:
                message = f"{self._source}: {twin!r} and {name!r} are taken as different nodes"
                warnings.warn(message, stacklevel=3)
                return


def _natural(name: str) -> tuple[list[str], str]:
    """Orders bus2 before bus10."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name)], name
