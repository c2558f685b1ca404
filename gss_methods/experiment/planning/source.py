"""Where an experiment's instances come from, and the name that they are stored under."""

import hashlib
import re
from dataclasses import dataclass
from pathlib import Path

from gss_methods.errors import InputError
from gss_methods.experiment.config import Config, key_error
from gss_methods.experiment.planning.fingerprint import (
    PACKAGE,
    closure,
    code_digest,
    digest,
    module_file,
)
from gss_methods.instances import paper
from gss_methods.instances.graphs import GENERATORS, GRAPHS, NAMED_NETWORKS, named_network
from gss_methods.options import suggestion


@dataclass(frozen=True)
class Source:
    """`key` changes with the generating code and with the content of a user's file."""

    kind: str
    graph: str
    key: str
    sizes: tuple[int, ...]
    files: frozenset[Path]


def find_source(config: Config) -> Source:
    family, graph, sizes, data = config.family, config.graph, tuple(config.nodes), list[Path]()
    if config.system and family != "file":
        raise key_error("system", "it is read only by 'family: file'; set that too")
    if family == "file":
        kind, used = "system", {"system_files"}
        graph, sizes, data = _system_file(config)
    elif family == "paper":
        kind, used = "paper", {"paper"}
        _check_paper(config)
    elif graph in GENERATORS:
        kind, used = "generated", {"families", "graphs", "paper"}
    elif graph in NAMED_NETWORKS:
        kind, used = "named", {"families", "graphs", "paper"}
        sizes = (len(named_network(graph).names),)
    else:
        kind, used = "graph", {"families", "graph_files", "paper"}
        sizes, data = _graph_file(graph)

    unused = {"system_files", "graph_files", "graphs", "families", "paper"} - used
    code = closure(
        [module_file("gss_methods.experiment.jobs.generate")],
        [next(PACKAGE.glob(f"*/{name}.py")) for name in unused],
    )
    contents = [_content_hash(path) for path in data]
    if kind == "system":  # the role of each CSV file lies in its name
        contents += [path.stem.upper() for path in data if len(data) > 1] + [str(config.tolerance)]
    label = "file" if data else re.sub(r"\W", "_", graph)
    key = f"{family}-{label}-{digest([code_digest(code), *contents])}"
    return Source(kind, graph, key, sizes, frozenset(code | set(data)))


def _content_hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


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
