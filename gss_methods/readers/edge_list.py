"""Edge lists: two nodes and perhaps a weight on each line.

The head of the file decides the columns. The rest is read in pieces: by pandas where a piece is
clean, and otherwise line by line, which can name a fault.
"""

import csv
import io
import re
import unicodedata
import warnings
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from gss_methods.errors import InputError
from gss_methods.numerics.arrays import Floats, Indices
from gss_methods.readers.columns import Columns, named_columns, unnamed_columns
from gss_methods.readers.table import Row, Table
from gss_methods.systems.graph import Listing

HEAD, PIECE = 60_000, 3_000_000
"""Characters."""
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
    """`ends` is (2, edges), of whole numbers or of text. A weight that is not there is NaN."""

    ends: Floats
    weights: Floats
    lines: Indices


def head_of(
    path: Path, text: str, delimiter: str | None = None, first_line: int = 1
) -> tuple[Table, int]:
    """The first rows, and where the rest begins."""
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
    """networkx writes "0 1 {'weight': 4}" by default."""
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
        # It may say how many nodes and edges follow. Only then is the count worth a reading.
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
    _warn_of_commented_edges(head, columns, names)
    listing = Listing(
        names, one, other, None if missing.all() else weights, lambda k: f"line {lines[k]}"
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
        np.array([list(map(int, names)) for names in ends], int)
        if numbered
        else np.array(ends, object),
        np.array([table.number(row, row.cells[0]) if row.cells[0] else np.nan for row in weights]),
        np.array([row.line for row in rows], dtype=np.int32),
    )


def _at_once(text: str, head: Table, columns: Columns, line: int) -> Piece | None:
    """None unless every line is a plain edge, which pandas reads as `_by_line` would."""
    import pandas as pd

    if any(mark in text for mark in ("#", "%", "//", "\ufffd")):
        return None
    data, places = text.rstrip("\n").encode(), [columns.one, columns.other]
    codes = np.frombuffer(b"\n" + data + b"\n", np.uint8)
    digit = codes - 48 < 10
    padded = (codes[1:-1] == 48) & digit[2:] & ~digit[:-2] & (codes[:-2] - 43 > 3)
    padded |= (codes[1:-1] == 48) & digit[2:] & (codes[:-2] == 44)

    def parsed(as_text: bool) -> Any:
        return pd.read_csv(
            io.BytesIO(data),
            sep=r"\s+" if head.delimiter == " " else head.delimiter,
            header=None,
            dtype=dict.fromkeys(places, object) if as_text else None,
            na_filter=False,
            skipinitialspace=True,
            decimal="," if head.decimal_comma and head.delimiter != "," else ".",
            float_precision="round_trip",
            low_memory=False,
        )

    try:
        frame = parsed(as_text=bool(padded.any()))  # 07 and 7 are two names
        if not all(
            frame[k].dtype.kind in "iO" and frame[k].dtype == frame[places[0]].dtype for k in places
        ):
            frame = parsed(as_text=True)
    except (ValueError, KeyError, csv.Error):
        return None
    weighted = columns.weight is not None and columns.weight < frame.shape[1]
    if len(frame) != data.count(b"\n") + 1 or frame.shape[1] > columns.width:
        return None
    if weighted and (
        frame[columns.weight].dtype.kind not in "if" or not np.isfinite(frame[columns.weight]).all()
    ):
        return None
    ends = frame[places].to_numpy().T
    if ends.dtype.kind == "i" and ends.min() < 0:
        ends = ends.astype(str).astype(object)
    if ends.dtype.kind != "i":
        index, names = pd.factorize(ends.ravel())
        plain = [_whole(unicodedata.normalize("NFC", name.strip())) for name in names]
        if "" in plain or (columns.header and columns.header.cells[columns.one] in plain):
            return None
        ends = np.array(plain, object)[index].reshape(2, -1)
    weights = frame[columns.weight].to_numpy(float) if weighted else np.full(len(frame), np.nan)
    return Piece(ends, weights, np.arange(line, line + len(frame), dtype=np.int32))


def _numbered(pieces: list[Piece]) -> tuple[Any, Indices]:
    """The different names, and the ends as places among them."""
    if all(piece.ends.dtype.kind == "i" for piece in pieces):
        ends = np.hstack([piece.ends for piece in pieces])
    else:
        ends = np.hstack(
            [
                p.ends.astype(str).astype(object) if p.ends.dtype.kind == "i" else p.ends
                for p in pieces
            ]
        )
    if len(pieces) == 1:
        names, index = np.unique(ends.ravel(), return_inverse=True)
    else:
        import pandas as pd

        index, names = pd.factorize(ends.ravel())
    if names.dtype.kind != "i" and all(map(_INTEGER.fullmatch, names)):
        names = names.astype(int)
    return names if names.dtype.kind == "i" else names.tolist(), index.reshape(2, -1)


def _whole(name: str) -> str:
    """Node 3 as numeric tools write it: 3.0, 3,0 or 3.000e+00."""
    if name[:1].isdigit() and re.fullmatch(r"\d+[.,]0{1,2}|\d+\.0+|\d(\.\d+)?[eE]\+\d\d", name):
        value = float(name.replace(",", "."))
        return str(int(value)) if value.is_integer() else name
    return name


def _warn_of_commented_edges(head: Table, columns: Columns, names: Any) -> None:
    """A node may be called #1, or by a hashtag."""
    if isinstance(names, np.ndarray):
        return
    for number, text in head.comments:
        if re.match(r"#\w", text):
            with warnings.catch_warnings(action="ignore"):
                cells = head.split(number, text).cells
            if len(cells) == len(head.rows[-1].cells) and cells[columns.other] in names:
                head.warn(number, f"this is taken as a comment; quote {cells[0]!r} if it is a node")
                return
