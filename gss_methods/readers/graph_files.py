"""Reading a graph from a user's file, in whichever format it is."""

import re
import warnings
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gss_methods.arguments.limits import MAX_SPARSE_NODES, check_size
from gss_methods.errors import InputError
from gss_methods.numerics.arrays import Matrix
from gss_methods.readers import array_files, numbered, structured
from gss_methods.readers.edge_columns import MAX_PREAMBLE, named_columns
from gss_methods.readers.edge_list import Found, head_of, read_edge_list, without_attributes
from gss_methods.readers.hints import SUSCEPTANCE
from gss_methods.readers.matpower import matpower_arrays, read_matpower
from gss_methods.readers.matrix_table import matrix_table, move_labels_first, square_matrix
from gss_methods.readers.metis import read_metis
from gss_methods.readers.table import Table, is_number
from gss_methods.readers.text import MEGABYTE, decode, plain_name, read_bytes
from gss_methods.systems.graph import Graph, Link, Listing, first_one_way_link

MAX_GRAPH_BYTES = 500 * MEGABYTE
FORMATS = (
    "edge lists, adjacency matrices (CSV, .npy, .npz, .mat), GraphML, GML, Pajek, DIMACS, "
    "METIS, node-link JSON, KONECT, Matrix Market and MATPOWER, with any text gzipped "
    "or not"
)
NOT_READ = {
    "GEXF": (".gexf", rb"(?s).{0,300}<gexf"),
    "Graphviz DOT": (".dot .gv", rb"\s*(strict\s+)?(di)?graph\b[^\[\n]*\s*\{"),
    "a spreadsheet": (".xls .xlsx .ods", rb"\xd0\xcf\x11\xe0"),
    "an adjacency list": (".adjlist", None),
    "graph6": (".g6 .s6", rb">>(graph|sparse)6"),
    "UCINET DL": (".dl", rb"(?i)dl\s+n\s*="),
    "GDF": (".gdf", rb"nodedef>"),
    "PSS/E": (".raw", None),
    "Parquet": (".parquet", rb"PAR1\x15"),
    "HDF5": (".h5 .hdf5", rb"\x89HDF"),
    "a pickle": (".pkl .pickle .gpickle", None),
    "R data": (".rds .rda .rdata", None),
    "a shapefile": (".shp", None),
    "an archive to unpack first": (".zip .tar .tgz .bz2 .xz .7z", rb"PK\x03\x04|BZh\d1AY|\xfd7zXZ"),
}
"""The formats that are refused by name, each with its suffixes and a pattern for its start."""


@dataclass(frozen=True, eq=False)
class Reading:
    graph: Graph
    format: str
    columns: dict[str, str]
    skipped: list[int]
    components: int

    @property
    def columns_text(self) -> str:
        used = [f"{role}: {place}" for role, place in self.columns.items()]
        if np.all(self.graph.weights == 1):
            used.append("no weights")
        return ", ".join(used)

    @property
    def skipped_text(self) -> str:
        runs = np.split(self.skipped, np.flatnonzero(np.diff(self.skipped) > 1) + 1)
        shown = [f"{r[0]}-{r[-1]}" if len(r) > 1 else str(r[0]) for r in runs[:6] if len(r)]
        more = f" and more, {len(self.skipped):,} in all" if len(runs) > 6 else ""
        return ", ".join(shown) + more if shown else "none"

    @property
    def size_text(self) -> str:
        kind = "one-way links" if self.graph.directed else "edges"
        return f"{self.graph.nodes:,} nodes, {len(self.graph.weights):,} {kind}"

    def first_link(self) -> Link | None:
        """Return a link that shows which way the graph points, or None if it is symmetric."""
        graph = self.graph
        return first_one_way_link(graph.adjacency(), graph.given) if graph.directed else None

    def __str__(self) -> str:
        noun = "component" if self.components == 1 else "components"
        parts = [self.format, f"{self.size_text}, {self.components:,} {noun}"]
        if link := self.first_link():
            parts.append(str(link))
        parts += [self.columns_text, f"lines skipped: {self.skipped_text}"]
        return "; ".join(filter(None, parts))


def read_graph(
    path: Path,
    weights: str | None = None,
    limit: int = MAX_SPARSE_NODES,
    advice: str = "",
    directed: bool = False,
) -> Reading:
    """Read a graph file of any supported format.

    `weights` is how repeated edges combine, or "susceptance". A graph of more than `limit` nodes
    is refused, with the `advice`. With `directed`, links keep the direction that the file gives.
    """
    found = _found(path, weights == SUSCEPTANCE)
    if weights == SUSCEPTANCE and found.format != "MATPOWER":
        raise InputError(
            f"{path}: only a MATPOWER case has susceptances, and this is {found.format}"
        )
    check_size(len(found.listing.names), str(path), limit, advice)
    combination = "sum" if weights == SUSCEPTANCE else weights
    graph = found.listing.graph(path, combination, directed=directed)
    if (parts := int(graph.parts().max()) + 1) > 1:
        warnings.warn(
            f"{path}: the graph is disconnected, so no message passes between its {parts} parts",
            stacklevel=2,
        )
    columns = {
        role: v for role, v in found.columns.items() if (role, weights) != ("weight", "none")
    }
    return Reading(
        graph, format=found.format, columns=columns, skipped=found.skipped, components=parts
    )


def _found(path: Path, susceptance: bool) -> Found:
    suffix = plain_name(path).suffix.lower()
    if path.suffix.lower() in array_files.SUFFIXES:
        return _from_arrays(path, susceptance)
    data = read_bytes(path, MAX_GRAPH_BYTES)
    for name, (suffixes, start) in NOT_READ.items():
        if suffix in suffixes.split() or (start and re.match(start, data[:1000])):
            raise InputError(f"{path} is {name}, which is not read. These are: {FORMATS}")
    if suffix == ".graphml" or b"<graphml" in data[:2000].replace(b"\0", b""):
        return structured.read_graphml(path, data)
    try:
        text = decode(path, data)
    except InputError:
        raise InputError(
            f"{path} is not text, nor a format that is read. These are: {FORMATS}"
        ) from None
    del data
    top = text[:5000]
    if suffix == ".xml" or top.lstrip().startswith("<?xml"):
        raise InputError(f"{path} is XML but not GraphML, and so is not read. These are: {FORMATS}")
    if numbered.MATRIX_MARKET.match(top) or (suffix == ".mtx" and not numbered.KONECT.match(top)):
        return _from_matrix(path, "Matrix Market", numbered.read_matrix_market(path, text), first=1)
    if suffix == ".m" or ("mpc.bus" in text and re.search(r"mpc\.bus\s*=", text)):
        return read_matpower(path, text, susceptance)
    if suffix == ".gml" or re.search(r"(?m)^\s*graph\s*\[", top):
        return structured.read_gml(path, text)
    if suffix == ".json" or re.match(r'\s*\{\s*"', top):
        return structured.read_node_link(path, text)
    if re.search(r"(?im)^\s*\*vertices\b", top):
        return structured.read_pajek(path, text)
    if konect := numbered.KONECT.match(top):
        return numbered.read_konect(path, text, kind=konect[1], weighting=konect[2])
    if dimacs := numbered.DIMACS.match(text[:100_000]):
        return numbered.read_dimacs(path, text, nodes=int(dimacs[1]), edges=int(dimacs[2]))
    if metis := read_metis(path, text, suffix):
        return metis
    text = without_attributes(text)
    head, end = head_of(path, text)
    return _as_matrix(head, text, end == len(text)) or read_edge_list(text, head, end)


def _as_matrix(head: Table, text: str, whole: bool) -> Found | None:
    """Read a table as an adjacency matrix, or return None if it is rather an edge list.

    Three weighted edges form a square too, so a small table must also look like a matrix. `whole`
    says whether `head` holds all of the file.
    """
    move_labels_first(head)
    width = max(row.width for row in head.rows[-3:])
    if width < 3 or (len(head.rows) > width + 5 if whole else width < 30):
        return None
    across, down = _shared_labels(head)
    with warnings.catch_warnings(action="ignore"), suppress(InputError):
        if not across and named_columns(head):
            return None
    try:
        matrix = square_matrix(head if whole else matrix_table(head.path, text))
    except InputError as error:
        if across:
            lost = [label for label in across if label not in down] if whole else []
            cause = f", but it has no row for {lost[0]!r}" if lost else ""
            raise InputError(f"{error}. Its labels make it an adjacency matrix{cause}") from None
        if width > 8:
            raise
        return None
    values, names = matrix.values, matrix.rows
    labelled = names and names == matrix.columns and head.rows[-1].cells[0] == names[-1]
    if len(values) < 3 and not (labelled and not head.rows[0].cells[0]):
        return None
    if len(values) <= 4 and values.diagonal().any() and not labelled:
        if not np.array_equal(values, values.T):
            return None
        if len(values) == 3:
            head.warn(head.rows[0].line, "this is taken as three edges, but may be a matrix")
            return None
    return _from_matrix(head.path, "adjacency matrix", values, matrix.rows)


def _shared_labels(head: Table) -> tuple[list[str], list[str]]:
    """Return the labels of the columns and of the rows, if a header shows a table to be a matrix.

    It does if it names most of the rows under it, or if it numbers its columns and as many rows
    follow. Otherwise both lists are empty.
    """
    for k, header in enumerate(head.rows[:MAX_PREAMBLE]):
        rows, across = head.rows[k + 1 :], [cell for cell in header.cells if cell]
        down, cells = [row.cells[0] for row in rows], [c for r in rows[:9] for c in r.cells[1:]]
        if not across or any(map(is_number, across)) or not cells:
            continue
        if 2 * sum(is_number(cell) or not cell for cell in cells) <= len(cells):
            continue
        shared = set(map(str.lower, across)) & set(map(str.lower, down))
        if len(shared) > 1 and 2 * len(shared) >= len(down) == len(set(down)):
            corner = bool(header.cells[0]) and len(across) >= rows[-1].width
            return (across[1:] if corner else across), down
        counted = len({label.rstrip("0123456789") for label in across}) == 1
        if (counted or max(map(len, across)) == 1) and len(across) == len(rows) > 2:
            return across, across
    return [], []


def _from_arrays(path: Path, susceptance: bool) -> Found:
    variables = array_files.variables_of(path)
    if {"bus", "branch"} <= variables.keys():
        return matpower_arrays(path, variables["bus"](), variables["branch"](), susceptance)
    readable = (n for n in variables if n != "names" and not n.endswith(array_files.AN_OBJECT))
    values = {name: variables[name]() for name in readable}
    square = [
        name
        for name, value in values.items()
        if value.ndim == 2 and value.shape[0] == value.shape[1] > 1 and value.dtype.kind in "biuf"
    ]
    if len(square) != 1:
        holds = ", ".join(f"{name} {value.shape}" for name, value in list(values.items())[:20])
        raise InputError(
            f"{path} is neither a plant nor a graph: a plant needs matrices named A and B, as in "
            f"x' = Ax + Bu, and a graph must hold one square adjacency matrix. It holds "
            f"{holds or 'nothing'}"
        )
    names = array_files.as_names(variables["names"]()) if "names" in variables else None
    found = _from_matrix(path, "adjacency matrix", values[square[0]], names)
    return Found(found.format, found.listing, {"weight": f"variable {square[0]}"})


def _from_matrix(path: Path, name: str, matrix: Matrix, names: Any = None, first: int = 0) -> Found:
    """List the edges of an adjacency matrix, whose entry (i, j) is a link from i to j.

    That is the convention of networkx and SciPy, and the transpose of a system's S. Without
    `names`, the nodes are numbered from `first`.
    """
    from scipy.sparse import coo_array

    entries, (rows, columns) = coo_array(matrix, dtype=float), matrix.shape
    if rows != columns or (names is not None and len(names) != rows):
        labels = f" with {len(names)} names" if names else ""
        raise InputError(f"{path}: its matrix is {rows} x {columns}{labels}; a graph's is square")
    # The two halves of a symmetric matrix are one edge, and not two to be summed.
    symmetric = not (entries != entries.T).nnz
    kept = entries.row < entries.col if symmetric else entries.row != entries.col
    one, other = entries.row[kept], entries.col[kept]
    listing = Listing(
        names=np.arange(first, first + rows) if names is None else names,
        one=one,
        other=other,
        weights=entries.data[kept],
        where=lambda k: f"entry ({one[k] + 1}, {other[k] + 1})",
        one_way=not symmetric,
    )
    return Found(name, listing)
