"""Where an experiment's instances come from, and the name that they are stored under."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from gss_methods.arguments.checks import AUTO, suggestion
from gss_methods.arguments.limits import MAX_NODES, MAX_SPARSE_NODES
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
from gss_methods.experiment.config_files import matching
from gss_methods.experiment.planning.family import (
    check_keys,
    family_defaults,
    family_facts,
    family_file,
    probed_scope,
)
from gss_methods.experiment.recipe import SCENARIO_KINDS, Recipe
from gss_methods.experiment.store import Store
from gss_methods.experiment.values import listed
from gss_methods.instances.graphs import GENERATORS, GRAPHS, NAMED_NETWORKS, named_network
from gss_methods.provenance.fingerprint import digest
from gss_methods.provenance.usage import content_hash, portable
from gss_methods.readers.hints import COUPLING, SUSCEPTANCE
from gss_methods.systems.scope import Scope

LARGER = "'spectrum: interval' lifts it"


@dataclass(frozen=True, eq=False)
class Source:
    """The plants of one graph or file. `key` changes with the recipe and its files' content."""

    config: Config
    """The experiment's config, or for a plant of `design_on` the config of that plant alone."""
    recipe: Recipe
    asked: str
    """A digest of all that affects the plants: the recipe, and the content of its files."""
    data: dict[str, str]
    """The content hash of each file that is read."""
    sizes: tuple[int, ...]
    labels: dict[str, Any]
    """The values of the columns family, graph and plant in its rows of results."""
    note: str = ""
    """A line for the user that says what was read."""
    file_scopes: dict[float, Scope] = field(default_factory=dict)
    """The scope of a plant's file at each sensor noise. It is empty for any other source."""

    @property
    def key(self) -> str:
        graph = "file" if self.data else re.sub(r"\W", "_", self.recipe.graph)
        mark = "scenarios+" if self.recipe.scenarios else ""
        return f"{mark}{self.recipe.family}-{graph}-{self.asked}"

    @cached_property
    def defaults(self) -> dict[str, Any]:
        """The defaults of the family's parameters."""
        return family_defaults(self.config)

    def scope(self, setting: Mapping[str, Any], store: Store) -> Scope:
        if self.file_scopes:
            return self.file_scopes[setting["sensor_noise"]]
        if self.recipe.code:
            return probed_scope(self.key, self.recipe, setting, self.config, store)
        family, nodes = family_facts(self.config), setting["nodes"]
        variation, states = self.recipe.variation(setting), family.states
        is_cut = family.cut_by and setting.get(f"family_{family.cut_by}")
        symmetric = variation.symmetric and not (family.directed or is_cut)
        return Scope(
            nodes=nodes,
            states=nodes * states,
            node_states=(states, states),
            node_inputs=1,
            symmetric=symmetric,
            interval=variation.interval,
            sparse=not (family.dense or (symmetric and variation.input_noise)),
            sensors=variation.sensors(nodes, states),
            directed=family.directed,
        )

    @cached_property
    def of_scenarios(self) -> "Source":
        """The source of these plants' scenarios."""
        config = self.config
        kinds, files = config.scenarios, []
        if kinds[0] not in SCENARIO_KINDS:
            kinds = _expanded("scenarios", kinds)
            files = [file for path in kinds for file in _scenario_files(path, config)]
        data = {str(path): content_hash(path) for path in files}
        asked = digest([self.asked, *(_contents(data) or kinds)])
        recipe = replace(self.recipe, scenarios=kinds)
        return replace(self, recipe=recipe, asked=asked, data=self.data | data)


def find_sources(config: Config) -> list[Source]:
    """Return a source for each graph, or for each plant's file with each of its graphs."""
    check_keys(config)
    if config.family != FILE:
        return [_source(config, graph) for graph in listed(config.graph)]
    paths = _expanded("system", listed(config.system))
    names = Counter(Path(path).name for path in paths)
    sources = []
    for path in paths:
        name = Path(path).name if names[Path(path).name] == 1 else path
        for graph in _graphs_of_file(config, path):
            source = _source(config, graph, path)
            source.labels.update(
                plant=name, graph=graph or (path if path == config.system else "own")
            )
            sources.append(source)
    return sources


def _expanded(key: str, entries: list[str]) -> list[str]:
    if missing := [entry for entry in entries if not matching(entry)]:
        fault = f"{missing[0]}: no such file"
        if key == "scenarios":
            fault += f"; {suggestion(missing[0], SCENARIO_KINDS)}, or plant files"
        raise key_error(key, fault)
    return list(dict.fromkeys(path for entry in entries for path in matching(entry)))


def _graphs_of_file(config: Config, path: str) -> list[str]:
    from gss_methods.readers.system_files import has_graph

    try:
        own = has_graph(Path(path).expanduser(), config.ignore)
    except InputError as error:
        raise key_error("system", error) from None
    return [""] if own or config.graph == DEFAULT_GRAPH else listed(config.graph)


def _source(config: Config, graph: str, system: str = "") -> Source:
    own, sizes, data = family_file(config), tuple(config.nodes), list[Path]()
    note, scopes, interval = "", dict[float, Scope](), config.spectrum == INTERVAL
    family = own.name if own else config.family
    recipe = Recipe(
        kind="",
        family=family,
        graph=graph,
        tolerance=config.tolerance,
        actuation=config.actuation,
        weights=config.weights,
        interval=interval,
        positions=config.sensors == POSITIONS,
        sensing=config.sensing,
        input_noise=config.noise == INPUTS,
        system=system,
        dt=config.dt,
        ignore=tuple(config.ignore),
        directed=config.directed,
        code=str(own.path) if own else "",
    )
    if system:
        kind = "system"
        scopes, data, note = _system_file(replace(recipe, kind=kind), config.sensor_noises)
        sizes = (scopes[config.sensor_noises[0]].nodes,)
    elif config.family == PAPER:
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

    hashes = {str(path): content_hash(path) for path in data}
    place = str(portable(own.path)) if own else ""
    # Only what affects the plants goes into their key, and a file counts by content, not by path.
    used = replace(
        recipe,
        kind=kind,
        graph=COUPLING if graph == COUPLING else "",
        system="",
        code=place,
        tolerance=recipe.tolerance if kind == "system" else 0.0,
        weights=recipe.weights if weighed else None,
    )
    asked = digest([used, *_contents(hashes), "" if data else graph])
    labels = {"family": family, "graph": graph, "plant": None}
    return Source(
        config=config,
        recipe=replace(recipe, kind=kind),
        asked=asked,
        data=hashes,
        sizes=sizes,
        labels=labels,
        note=note,
        file_scopes=scopes,
    )


def _contents(hashes: dict[str, str]) -> list[str]:
    """Return what identifies some files in a key: their hashes, and what says how each is read.

    For a single file that is its suffixes, which give its format. Among several it is each file's
    name, which gives its role, as in A.csv.
    """
    paths = [Path(name.upper()) for name in hashes]
    return [*hashes.values(), *(p.name if len(paths) > 1 else "".join(p.suffixes) for p in paths)]


def _scenario_files(path: str, config: Config) -> list[Path]:
    """Return the files of a scenario, and read them now so that a fault is named before any job."""
    from gss_methods.readers.variables import files_of, read_variables

    try:
        read_variables(Path(path).expanduser(), config.ignore)
    except InputError as error:
        raise key_error("scenarios", error) from None
    return files_of(Path(path).expanduser())


def _graph_file(config: Config, graph: str) -> tuple[tuple[int, ...], str]:
    from gss_methods.readers.graph_files import read_graph

    if not (path := Path(graph).expanduser()).exists():
        known = suggestion(graph, GRAPHS)
        raise key_error("graph", f"{graph!r} is neither a file nor a known graph; {known}")
    limit, advice = (MAX_SPARSE_NODES, "") if config.spectrum == INTERVAL else (MAX_NODES, LARGER)
    try:
        reading = read_graph(
            path, config.weights, limit=limit, advice=advice, directed=config.directed
        )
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
    graphs = [] if recipe.graph in ("", COUPLING) else [Path(recipe.graph).expanduser()]
    return scopes, files_of(path) + graphs, kind_note(scopes[sensor_noises[0]])
