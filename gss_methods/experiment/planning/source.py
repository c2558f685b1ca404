"""Where an experiment's instances come from, and the name that they are stored under."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from gss_methods.errors import InputError
from gss_methods.experiment.config import (
    DEFAULT_GRAPH,
    FILE,
    INPUTS,
    INTERVAL,
    PAPER,
    POSITIONS,
    Config,
    key_error,
)
from gss_methods.experiment.context import Recipe, content_hash
from gss_methods.experiment.planning.definitions import digest
from gss_methods.experiment.planning.fingerprint import PACKAGE, fingerprint
from gss_methods.experiment.values import listed
from gss_methods.instances import paper
from gss_methods.instances.families import FAMILIES, Family
from gss_methods.instances.graphs import GENERATORS, GRAPHS, NAMED_NETWORKS, named_network
from gss_methods.options import AUTO, COUPLING, MAX_NODES, MAX_SPARSE_NODES, SUSCEPTANCE, suggestion
from gss_methods.systems.scope import Scope

DRAWING = ["instances/families.py", "instances/draw.py", "instances/graphs.py"]
UNUSED = {
    "paper": [*DRAWING, "readers"],
    "system": [*DRAWING, "instances/paper.py"],
    "graph": ["instances/graphs.py", "readers/system_files.py"],
    "generated": ["readers"],
    "named": ["readers"],
}
"""The code that each kind of source never runs."""
LARGER = "'spectrum: interval' lifts it"


@dataclass(frozen=True)
class Source:
    """`key` changes with the generating code and with the content of a user's file."""

    recipe: Recipe
    key: str
    sizes: tuple[int, ...]
    code: frozenset[Path]
    data: dict[str, str]
    note: str = ""
    """What was read, in a line."""
    file_scopes: dict[float, Scope] = field(default_factory=dict)
    """By sensor noise."""

    def scope(self, setting: Mapping[str, Any]) -> Scope:
        if self.file_scopes:
            return self.file_scopes[setting["sensor_noise"]]
        family, nodes = FAMILIES.get(self.recipe.family, Family(None)), setting["nodes"]
        variation, states = self.recipe.variation(setting), family.states
        sizes, symmetric = (nodes, nodes * states, (states, states), 1), variation.symmetric
        sparse = bool(family.model) and not (family.dt or (symmetric and variation.input_noise))
        return Scope(
            *sizes, symmetric, variation.interval, sparse, variation.sensors(nodes, states)
        )


def find_sources(config: Config) -> list[Source]:
    """One for each graph."""
    _check_keys(config)
    return [_source(config, graph) for graph in _graphs(config)]


def _graphs(config: Config) -> list[str]:
    if config.family != FILE:
        return listed(config.graph)
    from gss_methods.readers.system_files import has_graph

    try:
        own = has_graph(Path(str(config.system)).expanduser(), config.ignore)
    except InputError as error:
        raise key_error("system", error) from None
    return [""] if own or config.graph == DEFAULT_GRAPH else listed(config.graph)


def _source(config: Config, graph: str) -> Source:
    family, sizes, data = config.family, tuple(config.nodes), list[Path]()
    note, scopes, interval = "", dict[float, Scope](), config.spectrum == INTERVAL
    recipe = Recipe(
        *("", family, graph, config.tolerance, config.actuation, config.weights, interval),
        positions=config.sensors == POSITIONS,
        sensing=config.sensing,
        input_noise=config.noise == INPUTS,
        system=config.system or "",
        dt=config.dt,
        ignore=tuple(config.ignore),
    )
    if family == FILE:
        kind = "system"
        scopes, data, note = _system_file(recipe, config.sensor_noises)
        sizes = (scopes[config.sensor_noises[0]].nodes,)
    elif family == PAPER:
        kind = "paper"
    elif graph in NAMED_NETWORKS:
        kind, sizes = "named", (named_network(graph).nodes,)
    elif graph in GENERATORS:
        kind = "generated"
        if max(sizes) > MAX_NODES and not interval:
            raise key_error("nodes", f"the limit is {MAX_NODES}; {LARGER}")
    else:
        kind, data = "graph", [Path(graph).expanduser()]
        sizes, note = _graph_file(config, graph)
    weighed = kind in ("graph", "named") or (kind == "system" and graph not in ("", COUPLING))
    if config.weights == SUSCEPTANCE and (kind == "named" or not weighed):
        raise key_error("weights", "susceptances come from a MATPOWER case; give 'graph' its path")

    code = fingerprint("jobs.generate", "generate", unused=tuple(PACKAGE / u for u in UNUSED[kind]))
    hashes = {str(path): content_hash(path) for path in data}
    # A file counts by its content, and beside others also by the name that tells its role.
    contents = [*hashes.values(), *(path.name.upper() for path in data if len(data) > 1)]
    used = replace(recipe, kind=kind, graph=COUPLING * (graph == COUPLING), system="")
    used = replace(used, tolerance=used.tolerance * (kind == "system"))
    used = replace(used, weights=used.weights if weighed else None)
    label = "file" if data else re.sub(r"\W", "_", graph)
    key = f"{family}-{label}-{digest([code.digest, used, *contents])}"
    return Source(replace(recipe, kind=kind), key, sizes, code.files, hashes, note, scopes)


def _check_keys(config: Config) -> None:
    family, drawn = config.family, FAMILIES.get(config.family, Family(None, 1, None, False, False))
    if bool(config.system) != (family == FILE):
        needed = "'family: file' needs the path of the system's file or folder"
        raise key_error(
            "system",
            needed if family == FILE else "it is read only by 'family: file'; set that too",
        )
    for key in ("dt", "ignore"):
        if getattr(config, key) and family != FILE:
            raise key_error(key, "it is read only by 'family: file'")
    for key, asked, able in (
        ("heterogeneities", any(config.heterogeneities), "varies"),
        ("actuation", config.actuation < 1, "underactuated"),
        ("sensors", config.sensors == POSITIONS, "varies"),
        ("sensing", config.sensing < 1, "varies"),
        ("spectrum", config.spectrum == INTERVAL and family != FILE, "model"),
    ):
        if asked and not getattr(drawn, able):
            takers = ", ".join(name for name, other in FAMILIES.items() if getattr(other, able))
            raise key_error(
                key, f"the family {family!r} cannot take this value; these can: {takers}"
            )
        if asked and key not in ("spectrum", "sensors") and config.spectrum == INTERVAL:
            raise key_error(
                key,
                "'spectrum: interval' needs identical nodes that all have an input and a sensor",
            )
    if family == PAPER:
        if listed(config.graph) != [DEFAULT_GRAPH]:
            raise key_error(
                "graph",
                f"the family 'paper' draws its own line_knn graphs; for {config.graph!r} set "
                f"'family' to one of {', '.join(FAMILIES)}",
            )
        try:
            paper.check_paper_size(max(config.nodes))
        except InputError as error:
            raise key_error("nodes", error) from None


def _graph_file(config: Config, graph: str) -> tuple[tuple[int, ...], str]:
    from gss_methods.readers.graph_files import read_graph

    if not (path := Path(graph).expanduser()).exists():
        known = suggestion(graph, GRAPHS)
        raise key_error("graph", f"{graph!r} is neither a file nor a known graph; {known}")
    limit, advice = (MAX_SPARSE_NODES, "") if config.spectrum == INTERVAL else (MAX_NODES, LARGER)
    try:
        reading = read_graph(path, config.weights, limit, advice)
    except InputError as error:
        raise key_error("graph", error) from None
    return (reading.graph.nodes,), f"Read {path}: {reading}."


def _system_file(
    recipe: Recipe, sensor_noises: list[float]
) -> tuple[dict[float, Scope], list[Path], str]:
    from gss_methods.readers.system_files import kind_note, read_scope
    from gss_methods.readers.variables import files_of

    path, spectrum = Path(recipe.system).expanduser(), AUTO if recipe.interval else None
    try:
        scopes = {
            noise: read_scope(path, recipe.tolerance, spectrum, recipe.hints(noise))
            for noise in sensor_noises
        }
    except InputError as error:
        raise key_error("system", error) from None
    graphs = [Path(recipe.graph).expanduser()] * (recipe.graph not in ("", COUPLING))
    return scopes, files_of(path) + graphs, kind_note(scopes[sensor_noises[0]])
