"""Reading a graph from a user's file, in whichever format it is."""

import io
import re
import warnings
from pathlib import Path

from gss_methods.errors import InputError
from gss_methods.options import check_size
from gss_methods.readers.edge_list import read_edge_list
from gss_methods.readers.matpower import read_matpower
from gss_methods.readers.text import MEGABYTE, read_text
from gss_methods.systems.graph import Graph, GraphBuilder

MAX_GRAPH_BYTES = 50 * MEGABYTE


def read_graph(path: Path) -> Graph:
    text, suffix = read_text(path, MAX_GRAPH_BYTES), path.suffix.lower()
    if suffix in (".graphml", ".xml") or "<graphml" in text[:1000]:
        graph = _read_graphml(path, text)
    elif suffix == ".mtx" or text.lstrip()[:14].lower() == "%%matrixmarket":
        graph = _read_matrix_market(path, text)
    elif suffix == ".m" or re.search(r"mpc\.bus\s*=", text):
        graph = read_matpower(path, text)
    else:
        graph = read_edge_list(path, text)
    _warn_if_disconnected(path, graph)
    return graph


def _warn_if_disconnected(path: Path, graph: Graph) -> None:
    from scipy.sparse import coo_array, csgraph

    ends = tuple(zip(*graph.edges, strict=True))
    links = coo_array((list(graph.edges.values()), ends), shape=(len(graph.names),) * 2)
    if (parts := csgraph.connected_components(links, directed=False)[0]) > 1:
        warnings.warn(
            f"{path}: the graph is disconnected, so no message passes between its {parts} parts",
            stacklevel=3,
        )


def _read_graphml(path: Path, text: str) -> Graph:
    from xml.etree.ElementTree import ParseError

    import networkx as nx

    if "<!ENTITY" in text:
        raise InputError(f"{path}: XML entity definitions are not accepted")
    check_size(len(re.findall(r"<node\s", text)), str(path))
    declared = re.match(r"""\s*<\?xml[^>]*encoding=["'](?!utf)([\w-]+)""", text, re.I)
    try:
        # Text with a declared code page is left for the XML parser to decode.
        data = path.read_bytes() if declared else re.sub(r"^\s*<\?xml.*?\?>", "", text).encode()
        if not declared and (bad := text.find("\ufffd")) >= 0:
            line = text.count("\n", 0, bad) + 1
            raise ValueError(f"line {line} is not UTF-8, and no other encoding is declared")
        graph = nx.read_graphml(io.BytesIO(data))
        default = graph.graph.get("edge_default", {}).get("weight", 1.0)
        edges = [
            (one, other, float(values.get("weight", values.get("Weight", default))))
            for one, other, values in graph.edges(data=True)
        ]
    except (ParseError, nx.NetworkXError, ValueError, KeyError, LookupError) as error:
        raise InputError(f"{path} is not valid GraphML: {error}") from None
    builder = GraphBuilder(path)
    builder.add_nodes(graph)
    for edge in edges:
        builder.add_edge(*edge)
    return builder.build()


def _read_matrix_market(path: Path, text: str) -> Graph:
    from scipy import io as matrix_io
    from scipy.sparse import coo_array

    data = (text.strip() + "\n").encode()
    if comma := re.search(r"(?m)^[^%\n]*,", text):  # SciPy would read 0,5 as 0
        line = text.count("\n", 0, comma.start()) + 1
        raise InputError(f"{path}, line {line}: Matrix Market has no commas; write decimal points")
    try:
        rows, columns, entries, _, field, _ = matrix_io.mminfo(io.BytesIO(data))
        check_size(max(rows, columns), str(path))
        if rows != columns or field == "complex":
            raise ValueError(f"its matrix is {rows} x {columns} and {field}, not square and real")
        if entries > 2 * len(data):
            raise ValueError(f"it declares {entries:,} entries, more than it can hold")
        matrix = coo_array(matrix_io.mmread(io.BytesIO(data), spmatrix=False))
    except InputError:
        raise
    except (ValueError, OverflowError) as error:
        raise InputError(f"{path} is not a Matrix Market graph: {error}") from None
    builder = GraphBuilder(path)
    builder.add_nodes(str(i + 1) for i in range(rows))
    for i, j, weight in zip(matrix.row, matrix.col, matrix.data, strict=True):
        builder.add_edge(str(i + 1), str(j + 1), float(weight), f"entry ({i + 1}, {j + 1})")
    return builder.build()
