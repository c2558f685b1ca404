"""Where an experiment's instances come from, and the name that they are stored under."""

import re
from dataclasses import dataclass
from pathlib import Path

from gss_methods.errors import InputError
from gss_methods.experiment.config import FILE, PAPER, Config, key_error
from gss_methods.experiment.context import Recipe, content_hash
from gss_methods.experiment.planning.definitions import digest
from gss_methods.experiment.planning.fingerprint import PACKAGE, fingerprint
from gss_methods.instances import paper
from gss_methods.instances.graphs import GENERATORS, GRAPHS, NAMED_NETWORKS, named_network
from gss_methods.options import suggestion

GRAPH_READER = "readers/graph_files.py"


@dataclass(frozen=True)
class Source:
    """`key` changes with the generating code and with the content of a user's file."""

    recipe: Recipe
    key: str
    sizes: tuple[int, ...]
    code: frozenset[Path]
    data: dict[str, str]


def find_source(config: Config) -> Source:
    family, graph, sizes, data = config.family, config.graph, tuple(config.nodes), list[Path]()
    if config.system and family != FILE:
        raise key_error("system", "it is read only by 'family: file'; set that too")
    if family == FILE:
        kind, unused = "system", ["instances/families.py", "instances/paper.py", GRAPH_READER]
        graph, sizes, data = _system_file(config)
    elif family == PAPER:
        kind, unused = "paper", ["instances/families.py", "instances/graphs.py", "readers"]
        _check_paper(config)
    elif graph in GRAPHS:
        kind, unused = "generated" if graph in GENERATORS else "named", ["readers"]
        sizes = (len(named_network(graph).names),) if graph in NAMED_NETWORKS else sizes
    else:
        kind, unused = "graph", ["readers/system_files.py"]
        sizes, data = _graph_file(graph)

    code = fingerprint("jobs.generate", "generate", unused=tuple(PACKAGE / u for u in unused))
    hashes = {str(path): content_hash(path) for path in data}
    contents = list(hashes.values())
    if kind == "system":  # the role of each CSV file lies in its name
        contents += [path.stem.upper() for path in data if len(data) > 1] + [str(config.tolerance)]
    label = "file" if data else re.sub(r"\W", "_", graph)
    key = f"{family}-{label}-{digest([code.digest, *contents])}"
    return Source(Recipe(kind, family, graph, config.tolerance), key, sizes, code.files, hashes)


def _check_paper(config: Config) -> None:
    if config.graph != "line_knn":
        raise key_error(
            "graph",
            f"the family 'paper' draws its own line_knn graphs; for {config.graph!r} set "
            "'family' to random_spectrum, diffusion or polynomial",
        )
    try:
        paper.check_paper_size(max(config.nodes))
    except InputError as error:
        raise key_error("nodes", error) from None


def _graph_file(graph: str) -> tuple[tuple[int, ...], list[Path]]:
    from gss_methods.readers.graph_files import read_graph

    path = Path(graph).expanduser()
    if not path.exists():
        known = suggestion(graph, GRAPHS)
        raise key_error("graph", f"{graph!r} is neither a file nor a known graph; {known}")
    try:
        return (len(read_graph(path).names),), [path]
    except InputError as error:
        raise key_error("graph", error) from None


def _system_file(config: Config) -> tuple[str, tuple[int, ...], list[Path]]:
    from gss_methods.readers.system_files import files_of, read_variables

    if not config.system:
        raise key_error("system", "'family: file' needs the path of the system's file or folder")
    path = Path(config.system).expanduser()
    try:
        shape = read_variables(path)["S"].shape
        if len(shape) != 2:
            raise InputError(f"{path}: S must be a square matrix; its shape is {shape}")
    except InputError as error:
        raise key_error("system", error) from None
    return config.system, shape[:1], files_of(path)
