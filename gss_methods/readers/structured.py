"""Formats that list nodes and edges with attributes: GraphML, GML, node-link JSON and Pajek."""

import json
import re
import warnings
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gss_methods.arguments.limits import MAX_SPARSE_NODES, check_size
from gss_methods.errors import InputError
from gss_methods.numerics.arrays import Flags
from gss_methods.readers.edge_list import Found
from gss_methods.readers.table import Row, Table, is_number
from gss_methods.readers.text import decode
from gss_methods.systems.graph import Listing

WEIGHT_NAMES = ("weight", "Weight", "WEIGHT", "value")
_GML_PAIR = r'#.*|"[^"]*"|([A-Za-z]\w*)\s+(?:([-+]?[A-Za-z][^\s\[\]"]*)|[-+.\d]\S*?(?=[\s\]]))'
_GML_DIRECTED = "gssDirected"
"""What GML's key `directed` is renamed to, so that networkx keeps it as a plain attribute."""
_GRAPHML = "http://graphml.graphdrawing.org/xmlns"


def _found(
    path: Path, name: str, graph: Any, one_way: Flags | bool | None, labels: Iterable[Any] = ()
) -> Found:
    """List the edges of a networkx graph. Its `labels` name the nodes if no two are the same.

    Every format is loaded as a MultiDiGraph, which keeps each edge's ends in the order written.
    `one_way` says which of its edges the file declares to go one way, as in a Listing.
    """
    attributes = Counter(key for *_, values in graph.edges(data=True) for key in values)
    default = graph.graph.get("edge_default", {})
    weight = next((key for key in WEIGHT_NAMES if key in attributes or key in default), None)
    if weight and weight not in default and attributes[weight] < graph.number_of_edges():
        warnings.warn(f"{path}: some edges have no {weight!r}, and are given 1", stacklevel=2)
    try:
        listing = Listing.of_networkx(graph, weight, default.get(weight, 1.0))
    except (TypeError, ValueError):
        for one, other, value in graph.edges(data=weight, default=default.get(weight, 1.0)):
            try:
                float(value)
            except (TypeError, ValueError):
                raise ValueError(
                    f"the edge {one} - {other} has the weight {value!r}, which is not a number"
                ) from None
        raise
    listing = replace(listing, one_way=one_way)
    names = [str(label) for label in labels if label is not None]
    if len(set(names)) == len(graph):
        listing = replace(listing, names=names)
    return Found(name, listing, {"weight": f"attribute {weight!r}"} if weight else {})


def _is_true(value: object) -> bool:
    return str(value).strip().lower() in ("true", "1")


def read_graphml(path: Path, data: bytes) -> Found:
    from xml.etree.ElementTree import ParseError

    import networkx as nx

    declared = re.match(rb"""\s*<\?xml[^>]*encoding=["'](?!utf)([\w-]+)""", data, re.I)
    text = decode(path, data, code_page=not declared)
    if "<!ENTITY" in text:
        raise InputError(f"{path}: XML entity definitions are not accepted")
    try:
        # Text with a declared code page is left for the XML parser to decode.
        source = data if declared else re.sub(r"^\s*<\?xml.*?\?>", "", text).encode()
        graph, one_way = _parse_graphml(source)
        return _found(path, "GraphML", graph, one_way)
    except (ParseError, nx.NetworkXError, ValueError, TypeError, LookupError) as error:
        raise InputError(f"{path} is not valid GraphML: {error}") from None


def _parse_graphml(source: bytes) -> tuple[Any, Flags]:
    """Return the file's first graph as a MultiDiGraph, and which of its edges go one way.

    An edge's own `directed` overrides the `edgedefault` of its graph. networkx refuses such a mix,
    so the directions are taken out before it reads the rest.
    """
    from xml.etree.ElementTree import fromstring

    import networkx as nx

    root = fromstring(source.replace(b"<graphml>", f'<graphml xmlns="{_GRAPHML}">'.encode(), 1))
    if (top := root.find(f"{{{_GRAPHML}}}graph")) is None:
        raise ValueError("it has no <graph> in GraphML's namespace")
    one_way: list[bool] = []
    for part in top.iter(top.tag):  # yEd nests a graph in each group of nodes
        default = part.get("edgedefault") == "directed"
        for edge in part.findall(f"{{{_GRAPHML}}}edge"):
            edge.set("id", str(len(one_way)))  # networkx makes this the edge's key
            one_way.append(_is_true(edge.attrib.pop("directed", default)))
    reader = nx.GraphMLReader(force_multigraph=True)
    keys, defaults = reader.find_graphml_keys(root)
    graph = reader.make_graph(top, keys, defaults, nx.MultiDiGraph())
    return graph, np.array([one_way[key] for _, _, key in graph.edges(keys=True)], dtype=bool)


def read_gml(path: Path, text: str) -> Found:
    """Read a GML file. An edge's own `directed`, if it has one, overrides that of the graph."""
    import networkx as nx

    # networkx takes only ASCII, reads 1e-05 as 1 followed by a word, and refuses repeated edges.
    text = re.sub(r"[^\x00-\x7f]", lambda m: f"&#{ord(m[0])};", text)
    text = re.sub(
        r'("[^"]*")|(?<![\w.])(\d+)([eE][-+]?\d+)', lambda m: m[1] or f"{m[2]}.0{m[3]}", text
    )
    # Nor does it take a bare word for a value, which Gephi and igraph have written.
    text = re.sub(_GML_PAIR, lambda m: f'{m[1]} "{m[2]}"' if m[2] else m[0], text)
    text = re.sub(r'#.*|"[^"]*"|\b(directed)\b', lambda m: _GML_DIRECTED if m[1] else m[0], text)
    text = re.sub(r"\bmultigraph\s+\d", "", text)
    text = re.sub(r"\bgraph\s*\[", "graph [ multigraph 1 directed 1 ", text, count=1)
    try:
        graph = nx.parse_gml(text, label=None)
        labels = (values.get("label", values.get("name")) for _, values in graph.nodes(data=True))
        flags = graph.edges(data=_GML_DIRECTED, default=graph.graph.get(_GML_DIRECTED))
        one_way = np.array([_is_true(flag) for _, _, flag in flags], dtype=bool)
        return _found(path, "GML", graph, one_way, labels)
    except (
        nx.NetworkXError,
        ValueError,
        TypeError,
        AttributeError,
        LookupError,
        RecursionError,
    ) as error:
        raise InputError(f"{path} is not valid GML: {error}") from None


def read_node_link(path: Path, text: str) -> Found:
    """Read node-link JSON, as networkx and D3 write it.

    A link gives its ends by id, by name, or by their index in the list of nodes.
    """
    import networkx as nx

    try:
        data = json.loads(text)
        nodes, links = data["nodes"], data["links" if "links" in data else "edges"]
        nodes = [node if isinstance(node, dict) else {"id": node} for node in nodes]
        ends = [str(link[end]) for link in links for end in ("source", "target")]
        choices = [
            [str(node[key]) for node in nodes]
            for key in ("id", "name")
            if all(key in n for n in nodes)
        ]
        choices.append(list(map(str, range(len(nodes)))))
        if (ids := next((c for c in choices if set(ends) <= set(c)), None)) is None:
            raise ValueError(
                f"a link ends at {min(set(ends) - set(choices[0]))!r}, which is no node"
            )
        if len(set(ids)) < len(ids):
            raise ValueError("two nodes have the same id")
        graph = nx.MultiDiGraph()
        graph.add_nodes_from(ids)
        for one, other, link in zip(ends[::2], ends[1::2], links, strict=True):
            graph.add_edge(one, other, **{key: link[key] for key in WEIGHT_NAMES if key in link})
        one_way = None if data.get("directed") is None else _is_true(data["directed"])
        return _found(path, "node-link JSON", graph, one_way, labels=choices[0])
    except KeyError as error:
        raise InputError(
            f"{path} is not node-link JSON, which has 'nodes', and 'links' or 'edges' that each "
            f"have a 'source' and a 'target': {error} is missing"
        ) from None
    except (ValueError, TypeError, RecursionError) as error:
        raise InputError(f"{path} is not node-link JSON: {error}") from None


def read_pajek(path: Path, text: str) -> Found:
    """Read a Pajek network.

    networkx is not used, as it needs every vertex listed, and skips the sections that it does not
    know.
    """
    table, section, count, first_mode = Table(path, text, " "), "", 0, 0
    due: list[int] = []  # the rows of a *Matrix that are still to come
    labels: dict[int, str] = {}
    edges: list[tuple[int, int, float, int]] = []
    one_way: list[bool] = []

    def vertex(row: Row, cell: str) -> int:
        if not (cell.isdigit() and 1 <= int(cell) <= count):
            raise table.error(row, f"{cell!r} is not a vertex from 1 to {count}")
        return int(cell) - 1

    for row in [*table.rows, Row(text.rstrip().count("\n") + 1, ["*end"])]:
        first, *rest = row.cells
        if first.startswith("*"):
            if due:
                raise table.error(row, f"the matrix lacks {len(due)} rows; it may be cut short")
            section = first[1:].lower()
            due = list(range(first_mode or count)) if section == "matrix" else []
            if section == "vertices":
                if count and not edges or not "".join(rest[:1]).isdigit():
                    raise table.error(row, "expected one *Vertices, with their number")
                if not count and "".join(rest[1:2]).isdigit():  # a network of two modes
                    first_mode = int(rest[1]) % max(int(rest[0]), 1)
                section, count = ("other", count) if count else (section, int(rest[0]))
                check_size(count, str(path), MAX_SPARSE_NODES)
            elif section == "network" and count:
                raise table.error(row, "this is a second network, and a file may hold one")
        elif section == "vertices":
            if rest:
                labels |= {vertex(row, first): table.name(row, rest[0])}
        elif section in ("edges", "arcs"):
            weighted = len(rest) > 1 and is_number(rest[1])
            weight = table.number(row, rest[1]) if weighted else 1.0
            edges.append((vertex(row, first), vertex(row, "".join(rest[:1])), weight, row.line))
        elif section in ("edgeslist", "arcslist"):
            edges += [(vertex(row, first), vertex(row, cell), 1.0, row.line) for cell in rest]
        elif section == "matrix":
            if len(row.cells) != (width := count - first_mode) or not due:
                height = first_mode or count
                raise table.error(row, f"the matrix must have {height} rows of {width} values")
            one, cells = due.pop(0), enumerate(row.cells, first_mode)
            edges += [(one, other, table.number(row, cell), row.line) for other, cell in cells]
        # A matrix of two modes has no entry for the way back, so its entries are edges.
        arcs = section in ("arcs", "arcslist") or (section == "matrix" and not first_mode)
        one_way += [arcs] * (len(edges) - len(one_way))
    names = [labels.get(k, str(k + 1)) for k in range(count)]
    listing = Listing.of_lines(
        names if len(set(names)) == count else np.arange(1, count + 1), edges
    )
    listing = replace(listing, one_way=np.array(one_way, dtype=bool))
    return Found("Pajek", listing, skipped=[number for number, _ in table.comments])
