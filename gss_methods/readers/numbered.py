"""Formats that are an edge list under a header of their own: KONECT, DIMACS and Matrix Market."""

import re
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

from gss_methods.arguments.limits import MAX_SPARSE_NODES, check_size
from gss_methods.errors import InputError
from gss_methods.numerics.arrays import Flags, Matrix
from gss_methods.readers.edge_columns import Columns
from gss_methods.readers.edge_list import Found, head_of, read_rows
from gss_methods.readers.table import Table
from gss_methods.readers.text import line_at
from gss_methods.systems.graph import Listing

KONECT = re.compile(r"\s*%\s*(sym|asym|bip)\s+(\w+)")
DIMACS = re.compile(r"\s*(?:c(?:[ \t].*)?\n\s*)*p[ \t]+[a-z]+[ \t]+(\d+)[ \t]+(\d+)[ \t]*$", re.M)
MATRIX_MARKET = re.compile(r"\s*%+\s*matrixmarket\s+matrix\s+(\w+)\s+(\w+)\s+([\w-]+)", re.I)


def _rows(path: Path, text: str, columns: Columns, first_line: int = 1) -> Found:
    head, end = head_of(path, text, delimiter=" ", first_line=first_line)
    return read_rows(text, head, end, columns)


def _places(path: Path, listing: Listing, count: int | None = None) -> np.ndarray:
    """Return the nodes' names as numbers, which must be from 1 to `count` if that is given."""
    names = listing.names
    good = [str(n).isdigit() for n in names] if not isinstance(names, np.ndarray) else names >= 0
    if isinstance(names, np.ndarray) and count is not None:
        good = (names >= 1) & (names <= count)
    if not np.all(good):
        bad = int(np.argmin(good))
        edge = int(np.argmax((listing.one == bad) | (listing.other == bad)))
        assert listing.where
        allowed = "" if count is None else f" from 1 to {count}"
        raise InputError(
            f"{path}, {listing.where(edge)}: {names[bad]} is not a node number{allowed}"
        )
    return np.array(names, dtype=int) if not isinstance(names, np.ndarray) else names


def _on_all(path: Path, listing: Listing, count: int) -> Listing:
    """Return the listing with all the nodes from 1 to `count`, whether or not they have an edge."""
    check_size(count, str(path), MAX_SPARSE_NODES)
    places = _places(path, replace(listing, names=_places(path, listing)), count) - 1
    return replace(
        listing, names=np.arange(1, count + 1), one=places[listing.one], other=places[listing.other]
    )


def read_konect(path: Path, text: str, kind: str, weighting: str) -> Found:
    """Read a KONECT network, whose first line gives its `kind` and its `weighting`.

    A fourth column is a time. The two sides of a bipartite graph are each numbered from 1.
    """
    found = _rows(path, text, Columns(width=4))
    listing = found.listing
    if kind == "bip":
        numbers = _places(path, listing)
        sides = [
            np.unique(numbers[end], return_inverse=True) for end in (listing.one, listing.other)
        ]
        names = [
            f"{side}{k}"
            for side, (own, _) in zip(("left", "right"), sides, strict=True)
            for k in own
        ]
        listing = replace(
            listing, names=names, one=sides[0][1], other=len(sides[0][0]) + sides[1][1]
        )
    if weighting == "dynamic" and listing.weights is not None:  # 1 adds an edge, and -1 removes it
        ends = np.array([listing.one, listing.other])
        pairs, which = np.unique(
            ends if kind == "asym" else np.sort(ends, 0), axis=1, return_inverse=True
        )
        one, other = pairs[:, np.bincount(which, listing.weights) > 0]
        listing = Listing(listing.names, one, other)
    listing = replace(listing, one_way=kind == "asym")
    return replace(found, format=f"KONECT, {kind} {weighting}", listing=listing)


def read_dimacs(path: Path, text: str, nodes: int, edges: int) -> Found:
    """Read a DIMACS file, whose header declares these numbers of nodes and edges."""
    text = re.sub(r"(?m)^[ \t]*[cpn](?=\s|$)", "#", text)
    one_way = _dimacs_arcs(path, text)
    found = _rows(path, text, Columns(one=1, other=2, weight=3, width=4))
    if (listed := len(found.listing.one)) not in (edges, 2 * edges, edges / 2):
        warnings.warn(f"{path} declares {edges:,} edges and lists {listed:,}", stacklevel=2)
    listing = replace(_on_all(path, found.listing, nodes), one_way=one_way)
    return replace(found, format="DIMACS", listing=listing)


def _dimacs_arcs(path: Path, text: str) -> Flags | bool:
    """Return which lines are arcs ("a") and not edges ("e"), and refuse any other line."""
    first = re.search(r"(?m)^[ \t]*([ae])", text)
    kind = first[1] if first else "e"
    if not re.search(rf"(?m)^[ \t]*[^{kind}#\s]", text):  # most files have lines of one kind
        return kind == "a"
    if odd := re.search(r"(?m)^[ \t]*[^ae#\s].*", text):
        raise InputError(f"{path}, line {line_at(text, odd.start())}: this is no DIMACS edge")
    return np.array(re.findall(r"(?m)^[ \t]*([ae])", text)) == "a"


def read_matrix_market(path: Path, text: str) -> Matrix:
    """Read a real matrix in Matrix Market format.

    SciPy's reader is not used, as it takes 1.5D+01 for 1.5, and cuts 0.5 to 0 under an `integer`
    header.
    """
    from scipy.sparse import coo_array, tril

    if not (banner := MATRIX_MARKET.match(text)):
        raise InputError(f"{path}, line 1: Matrix Market starts with %%MatrixMarket matrix ...")
    layout, field, symmetry = (word.lower() for word in banner.groups())
    if field == "complex":
        raise InputError(f"{path}: its matrix is complex, not real")
    if comma := re.search(r"(?m)^[^%\n]*,", text) if "," in text else None:
        line = line_at(text, comma.start())
        raise InputError(f"{path}, line {line}: Matrix Market has no commas; write decimal points")
    sizes, start = _sizes(path, text, 3 if layout == "coordinate" else 2)
    check_size(max(sizes[:2]), str(path), MAX_SPARSE_NODES)
    body, line, shape = text[start:], line_at(text, start), (sizes[0], sizes[1])
    if layout == "coordinate":
        listing = _rows(path, body, Columns(), line).listing if body.strip() else None
        if (listed := len(listing.one) if listing else 0) != sizes[2] or not listing:
            raise InputError(
                f"{path} declares {sizes[2]:,} entries and lists {listed:,}; it may be cut short"
            )
        listing = _on_all(path, listing, max(shape))
        values = np.ones(listed) if listing.weights is None else listing.weights
        if listing.one.max() >= shape[0] or listing.other.max() >= shape[1]:
            raise InputError(f"{path} has an entry outside its {shape[0]} x {shape[1]} matrix")
        matrix = coo_array((values, (listing.one, listing.other)), shape=shape)
    else:
        table = Table(path, body, " ", line)
        values = np.array([table.number(row, cell) for row in table.rows for cell in row.cells])
        skew = int(symmetry.startswith("skew"))
        wanted = (
            shape[0] * shape[1]
            if symmetry == "general"
            else shape[0] * (shape[0] + 1 - 2 * skew) // 2
        )
        if len(values) != wanted:
            raise InputError(f"{path} declares {wanted:,} entries and lists {len(values):,}")
        places = (
            np.indices(shape[::-1]).reshape(2, -1)
            if symmetry == "general"
            else np.triu_indices(shape[0], skew)
        )
        matrix = coo_array((values, tuple(places)[::-1]), shape=shape)
    if (
        symmetry == "general"
        or shape[0] != shape[1]
        or (tril(matrix, -1).nnz and tril(matrix.T, -1).nnz and not (matrix != matrix.T).nnz)
    ):
        return matrix
    off = matrix.row != matrix.col
    mirrored = (-1 if symmetry.startswith("skew") else 1) * matrix.data[off]
    ends = np.append(matrix.row, matrix.col[off]), np.append(matrix.col, matrix.row[off])
    return coo_array((np.append(matrix.data, mirrored), ends), shape=shape)


def _sizes(path: Path, text: str, count: int) -> tuple[list[int], int]:
    """Return the numbers on the size line, and the position at which the entries start.

    Network Repository puts the size line in a comment.
    """
    numbers = r"[ \t]+".join([r"(\d+)"] * count) + r"[ \t]*$"
    first = re.search(r"(?m)^[ \t]*[^%\s]", text)
    start = first.start() if first else len(text)
    plain = re.compile(r"[ \t]*" + numbers, re.M).match(text, start)
    if remarks := list(re.finditer(r"(?m)^%+[ \t]*" + numbers, text[:start])):
        remark = remarks[-1]
        if not plain or len(re.findall(r"(?m)^[ \t]*\d", text)) == int(remark[count]):
            return list(map(int, remark.groups())), start
    if not plain:
        raise InputError(f"{path}, line {line_at(text, start)}: expected the size of the matrix")
    return list(map(int, plain.groups())), plain.end()
