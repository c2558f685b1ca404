"""Edge lists: two nodes and perhaps a weight on each line.

The head of the file decides the columns. The rest is read in pieces: by Arrow where a piece is
clean, and otherwise line by line, which can name a fault.
"""

import re
import unicodedata
import warnings
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from gss_methods.errors import InputError
from gss_methods.numerics.arrays import Floats, Indices
from gss_methods.readers.edge_columns import Columns, named_columns, unnamed_columns
from gss_methods.readers.table import Row, Table
from gss_methods.systems.graph import Listing

HEAD, PIECE = 60_000, 1_000_000
"""The sizes, in characters, of the head of a file and of each later piece."""
MISSING = {"na", "nan", "n/a", "null", "none", "inf", "-inf"}
_POWERS = np.array([0, 0, *10 ** np.arange(1, 18)])
"""The least number of each length that has no leading zero."""
_INTEGER = re.compile(r"0|[1-9]\d{0,17}")


@dataclass(frozen=True, eq=False)
class Found:
    """What a reader found in a file: its edges, the columns that it used, the lines it skipped."""

    format: str
    listing: Listing
    columns: dict[str, str] = field(default_factory=dict)
    skipped: list[int] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Piece:
    """The edges of one part of a file, with the line of each.

    `ends` has the shape (2, edges), and holds whole numbers or text. A missing weight is NaN.
    """

    ends: Any
    weights: Floats
    lines: Indices


def head_of(
    path: Path, text: str, delimiter: str | None = None, first_line: int = 1
) -> tuple[Table, int]:
    """Return the first rows of a text as a table, and the position at which the rest begins."""
    size = HEAD
    while True:
        end = text.find("\n", size) + 1 or len(text)
        table = Table(path, text[:end], delimiter, first_line)
        if end == len(text) or len(table.rows) > 30:
            break
        size *= 4
    if not table.rows:
        raise InputError(f"{path} holds no data")
    return table, end


def without_attributes(text: str) -> str:
    """Replace the attributes that networkx writes, as in "0 1 {'weight': 4}", by the weight."""
    if "{" not in text:
        return text
    weight = r"\{[^{}\n]*?'weight': (?:\w+\.\w+\()?([^,})\n]+)[^{}\n]*\}"
    return re.sub(rf"{weight}|\{{(?:'[^{{}}\n]*)?\}}", r"\1", text)


def read_edge_list(text: str, head: Table, end: int) -> Found:
    columns = named_columns(head) or unnamed_columns(head)
    first, rest = head.rows[columns.start], len(head.rows) > columns.start + 1
    sizes = (
        first.cells[1:]
        if len(first.cells) == 3 and first.cells[0] == first.cells[1]
        else first.cells
    )
    if not columns.header and rest and len(sizes) == 2 and all(map(_INTEGER.fullmatch, sizes)):
        # The first row may count the nodes and edges. Reading without it takes a pass over the
        # file, so that is tried only if the number of lines fits the count.
        if -2 <= text.count("\n") - first.line - int(sizes[1]) <= 10 + len(head.comments):
            without = read_rows(text, head, end, replace(columns, start=columns.start + 1))
            if _are_counts(head, first, sizes, without.listing):
                return without
    return read_rows(text, head, end, columns)


def _are_counts(head: Table, row: Row, sizes: list[str], listing: Listing) -> bool:
    (nodes, edges), names = map(int, sizes), listing.names
    if edges != len(listing.one) or not isinstance(names, np.ndarray) or names.max() > nodes:
        return False
    could_be_edge = (
        len(row.cells) == 2 + (listing.weights is not None) and row.cells[0] != row.cells[1]
    )
    if could_be_edge and (np.isin([nodes, edges], names).all() or nodes > len(names) + 1):
        head.warn(row.line, "this is taken as an edge, but may count the nodes and edges")
        return False
    head.warn(row.line, f"this is taken to say that {nodes} nodes and {edges} edges follow")
    return True


def read_rows(text: str, head: Table, end: int, columns: Columns) -> Found:
    skipped = [row.line for row in head.rows[: columns.start]]
    pieces = [_by_line(head, head.rows[columns.start :], columns, skipped)]
    line = head.first_line + text.count("\n", 0, end)
    while end < len(text):
        start, end = end, text.find("\n", end + PIECE) + 1 or len(text)
        part = text[start:end]
        if not (piece := _at_once(part, head, columns, line)):
            table = Table(head.path, part, head.delimiter, line)
            table.decimal_comma = head.decimal_comma
            piece = _by_line(table, table.rows, columns, skipped)
        pieces.append(piece)
        line += part.count("\n")
    weights = np.concatenate([piece.weights for piece in pieces])
    lines, missing = np.concatenate([piece.lines for piece in pieces]), np.isnan(weights)
    if missing.any() and not missing.all():
        row = Row(int(lines[missing.argmax()]), [])
        raise head.error(row, "this edge has no weight, and others have one")
    names, (one, other) = _numbered(pieces)
    if isinstance(names, list) and "" in names:
        nameless = np.argmax((one == names.index("")) | (other == names.index("")))
        raise head.error(Row(int(lines[nameless]), []), "a node's name is empty")
    _warn_of_commented_edges(head, columns, names)
    if isinstance(names, list) and all(
        _INTEGER.fullmatch(n) or n.lower() in MISSING for n in names
    ):
        odd = next(k for k, name in enumerate(names) if name.lower() in MISSING)
        line = lines[np.argmax((one == odd) | (other == odd))]
        head.warn(line, f"{names[odd]!r} is taken as a node, but may be a missing value")
    listing = Listing(
        names=names,
        one=one,
        other=other,
        weights=None if missing.all() else weights,
        where=lambda k: f"line {lines[k]}",
        one_way=None,
    )
    return Found("edge list", listing, columns.used(not missing.all()), sorted(skipped))


def _by_line(table: Table, rows: list[Row], columns: Columns, skipped: list[int]) -> Piece:
    header = [cell for cell in columns.header.cells if cell] if columns.header else None
    repeats = {row.line for row in rows if header and list(filter(None, row.cells)) == header}
    skipped += [*repeats, *(number for number, _ in table.comments)]
    rows = [row for row in rows if row.line not in repeats]
    for row in rows:
        if header and len(row.cells) > columns.width:
            raise table.error(row, f"{len(row.cells)} fields under a header of {columns.width}")
        if not header and not max(columns.one, columns.other) < len(row.cells) <= columns.width:
            raise table.error(
                row,
                f"expected two nodes and an optional weight, found {len(row.cells)} fields; "
                "to have other columns ignored, add the header source,target,weight",
            )

    def cells(place: int | None) -> list[str]:
        return ["" if place is None else "".join(row.cells[place : place + 1]) for row in rows]

    weights = [Row(row.line, [cell]) for row, cell in zip(rows, cells(columns.weight), strict=True)]
    table.settle_decimal_mark(weights)
    ends = [
        [_whole(table.name(row, cell)) for row, cell in zip(rows, cells(place), strict=True)]
        for place in (columns.one, columns.other)
    ]
    numbered = all(map(_INTEGER.fullmatch, {*ends[0], *ends[1]}))
    return Piece(
        np.array([list(map(int, names)) for names in ends], int) if numbered else ends,
        np.array([table.number(row, row.cells[0]) if row.cells[0] else np.nan for row in weights]),
        np.array([row.line for row in rows], dtype=np.int32),
    )


def _at_once(text: str, head: Table, columns: Columns, line: int) -> Piece | None:
    """Read a piece quickly with Arrow, or return None unless every line is a plain edge.

    The result is what `_by_line` would give.
    """
    import pyarrow as pa
    from pyarrow import compute, csv

    if any(mark in text for mark in "#%\ufffd") or ("/" in text and "//" in text):
        return None
    data, delimiter = text.rstrip("\n").encode(), head.delimiter
    if delimiter == " " and (
        b"  " in data or b"\t" in data or b" \n" in data or b"\n " in data or data[:1] == b" "
    ):
        data = b"\n".join(b" ".join(row.split()) for row in data.split(b"\n"))
    places = [f"f{k}" for k in (columns.one, columns.other, columns.weight)]
    types = dict(zip(places, (pa.string(), pa.string(), pa.float64()), strict=True))
    try:
        table = csv.read_csv(
            pa.BufferReader(data),
            csv.ReadOptions(
                autogenerate_column_names=True, use_threads=False, block_size=2 * len(data) + 1
            ),
            csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            csv.ConvertOptions(
                column_types=types, null_values=[], decimal_point="," if head.decimal_comma else "."
            ),
        )
        ends = pa.chunked_array(
            [*table[places[0]].chunks, *table[places[1]].chunks]
        ).combine_chunks()
    except (pa.ArrowException, KeyError):
        return None
    weighted = places[2] in table.column_names
    weights = table[places[2]].to_numpy() if weighted else np.full(len(table), np.nan)
    lengths = compute.binary_length(ends).to_numpy()
    if (
        table.num_columns > columns.width
        or not lengths.min()
        or (weighted and not np.isfinite(weights).all())
    ):
        return None
    if b'"' in data and (
        len(table) != data.count(b"\n") + 1 or (b' "' in data and delimiter != " ")
    ):
        return None
    lines = np.arange(line, line + len(table), dtype=np.int32)
    if lengths.max() < 19 and compute.all(compute.ascii_is_decimal(ends)).as_py():
        numbers = ends.cast(pa.int64()).to_numpy()
        if np.all(numbers >= _POWERS[lengths]):  # or 07 and 7 would be one name
            return Piece(numbers.reshape(2, -1), weights, lines)
    if (
        columns.header
        and compute.any(compute.equal(ends, columns.header.cells[columns.one])).as_py()
    ):
        return None
    return Piece([ends[: len(table)], ends[len(table) :]], weights, lines)


def _numbered(pieces: list[Piece]) -> tuple[Any, Indices]:
    """Return the distinct names of the nodes, and the edges' ends as indices into them."""
    if all(isinstance(piece.ends, np.ndarray) for piece in pieces):
        parts = [piece.ends for piece in pieces]
        if (top := max(ends.max(initial=0) for ends in parts)) > 8 * sum(e.size for e in parts):
            names, index = np.unique(np.hstack(parts), return_inverse=True)
            return names, index.reshape(2, -1)
        present = np.zeros(top + 1, dtype=bool)
        for ends in parts:
            present[ends] = True
        ranks = np.cumsum(present, dtype=np.int32) - 1
        return np.flatnonzero(present), np.hstack([ranks[ends] for ends in parts])
    import pyarrow as pa
    from pyarrow import compute

    parts = [pa.array(piece.ends[side]).cast(pa.string()) for side in range(2) for piece in pieces]
    encoded = pa.concat_arrays(parts).dictionary_encode()
    words, index = encoded.dictionary.to_pylist(), encoded.indices.to_numpy().reshape(2, -1)
    # Only a name that is padded, not plain ASCII, or like 3.0 has a second spelling.
    odd = compute.match_substring_regex(encoded.dictionary, r"^ | $|[^ -~]|^\d+[.,eE]")
    if len(places := np.flatnonzero(odd)):
        for k in places.tolist():
            words[k] = _whole(unicodedata.normalize("NFC", words[k].strip()))
        merged = pa.array(words).dictionary_encode()
        words, index = merged.dictionary.to_pylist(), merged.indices.to_numpy()[index]
    return np.array(words, int) if all(map(_INTEGER.fullmatch, words)) else words, index


def _whole(name: str) -> str:
    """Return "3" for a node that a numeric tool wrote as 3.0, 3,0 or 3.000e+00, and so on."""
    if name[:1].isdigit() and re.fullmatch(r"\d+[.,]0{1,2}|\d+\.0+|\d(\.\d+)?[eE]\+\d\d", name):
        value = float(name.replace(",", "."))
        return str(int(value)) if value.is_integer() else name
    return name


def _warn_of_commented_edges(head: Table, columns: Columns, names: Any) -> None:
    """Warn if a comment may be an edge whose first node has a name such as #1 or a hashtag."""
    if isinstance(names, np.ndarray):
        return
    for number, text in head.comments:
        if re.match(r"#\w", text):
            with warnings.catch_warnings(action="ignore"):
                cells = head.split(number, text).cells
            if len(cells) == len(head.rows[-1].cells) and cells[columns.other] in names:
                head.warn(number, f"this is taken as a comment; quote {cells[0]!r} if it is a node")
                return
