"""Where an experiment's instances come from, and the name that they are stored under."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

from gss_methods.errors import InputError
from gss_methods.experiment.config import FILE, INTERVAL, PAPER, Config, key_error
from gss_methods.experiment.context import Recipe, content_hash
from gss_methods.experiment.planning.definitions import digest
from gss_methods.experiment.planning.fingerprint import PACKAGE, fingerprint
from gss_methods.instances import paper
from gss_methods.instances.draw import Variation
from gss_methods.instances.families import FAMILIES, Family
from gss_methods.instances.graphs import GENERATORS, GRAPHS, NAMED_NETWORKS, named_network
from gss_methods.options import AUTO, MAX_NODES, MAX_SPARSE_NODES, SUSCEPTANCE, suggestion
from gss_methods.systems.scope import Scope

DRAWING = ["instances/families.py", "instances/draw.py", "instances/graphs.py"]
UNUSED = {
    "paper": [*DRAWING, "readers"],
    "system": [*DRAWING, "instances/paper.py", "readers/graph_files.py"],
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
    file_scope: Scope | None = None

    def scope(self, nodes: int, heterogeneity: float) -> Scope:
        family = FAMILIES.get(self.recipe.family, Family(None))
        symmetric, states = Variation(heterogeneity, self.recipe.actuation).symmetric, family.states
        sizes, sparse = (nodes, nodes * states, (states, states), 1), not (symmetric or family.dt)
        return self.file_scope or Scope(*sizes, symmetric, self.recipe.interval, sparse)


def find_source(config: Config) -> Source:
    _check_keys(config)
    family, graph, sizes, data = config.family, config.graph, tuple(config.nodes), list[Path]()
    note, scope, interval = "", None, config.spectrum == INTERVAL
    if family == FILE:
        kind, graph = "system", str(config.system)
        scope, data, note = _system_file(config)
        sizes = (scope.nodes,)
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
        sizes, note = _graph_file(config, data[0])
    if config.weights == SUSCEPTANCE and kind != "graph":
        raise key_error("weights", "susceptances come from a MATPOWER case; give 'graph' its path")

    recipe = Recipe(
        kind, family, graph, config.tolerance, config.actuation, config.weights, interval
    )
    code = fingerprint("jobs.generate", "generate", unused=tuple(PACKAGE / u for u in UNUSED[kind]))
    hashes = {str(path): content_hash(path) for path in data}
    # A file counts by its content, and in a folder also by the name that tells its role.
    contents = [*hashes.values(), *(path.name.upper() for path in data if len(data) > 1)]
    used = replace(recipe, graph="", tolerance=recipe.tolerance * (kind == "system"))
    used = replace(used, weights=used.weights if kind in ("graph", "named") else None)
    label = "file" if data else re.sub(r"\W", "_", graph)
    key = f"{family}-{label}-{digest([code.digest, used, *contents])}"
    return Source(recipe, key, sizes, code.files, hashes, note, scope)


def _check_keys(config: Config) -> None:
    family, drawn = config.family, FAMILIES.get(config.family, Family(None, 1, None, False, False))
    if bool(config.system) != (family == FILE):
        needed = "'family: file' needs the path of the system's file or folder"
        raise key_error(
            "system",
            needed if family == FILE else "it is read only by 'family: file'; set that too",
        )
    for key, asked, able in (
        ("heterogeneities", any(config.heterogeneities), "varies"),
        ("actuation", config.actuation < 1, "underactuated"),
        ("spectrum", config.spectrum == INTERVAL and family != FILE, "model"),
    ):
        if asked and not getattr(drawn, able):
            takers = ", ".join(name for name, other in FAMILIES.items() if getattr(other, able))
            raise key_error(
                key, f"the family {family!r} cannot take this value; these can: {takers}"
            )
        if asked and key != "spectrum" and config.spectrum == INTERVAL:
            raise key_error(
                key, "'spectrum: interval' needs identical nodes that all have an input"
            )
    if family == PAPER:
        if config.graph != "line_knn":
            raise key_error(
                "graph",
                f"the family 'paper' draws its own line_knn graphs; for {config.graph!r} set "
                f"'family' to one of {', '.join(FAMILIES)}",
            )
        try:
            paper.check_paper_size(max(config.nodes))
        except InputError as error:
            raise key_error("nodes", error) from None


def _graph_file(config: Config, path: Path) -> tuple[tuple[int, ...], str]:
    from gss_methods.readers.graph_files import read_graph

    if not path.exists():
        known = suggestion(config.graph, GRAPHS)
        raise key_error("graph", f"{config.graph!r} is neither a file nor a known graph; {known}")
    limit, advice = (MAX_SPARSE_NODES, "") if config.spectrum == INTERVAL else (MAX_NODES, LARGER)
    try:
        reading = read_graph(path, config.weights, limit, advice)
    except InputError as error:
        raise key_error("graph", error) from None
    return (reading.graph.nodes,), f"Read {path}: {reading}."


def _system_file(config: Config) -> tuple[Scope, list[Path], str]:
    from gss_methods.readers.system_files import kind_note, read_scope
    from gss_methods.readers.variables import files_of

    path = Path(str(config.system)).expanduser()
    try:
        scope = read_scope(path, config.tolerance, AUTO if config.spectrum == INTERVAL else None)
    except InputError as error:
        raise key_error("system", error) from None
    return scope, files_of(path), kind_note(scope)
