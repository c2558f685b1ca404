"""One square matrix in a delimited text file, with optional names along either edge."""

import re
from pathlib import Path

import numpy as np

from gss_methods.numerics.arrays import Floats
from gss_methods.options import check_size
from gss_methods.readers.text import MEGABYTE, Row, Table, is_number, read_text

MAX_MATRIX_BYTES = 250 * MEGABYTE


def read_matrix(path: Path) -> tuple[Floats, list[str] | None]:
    """The matrix, and the names of its nodes if the file gives them."""
    text = read_text(path, MAX_MATRIX_BYTES)
    last_line = text.rstrip()[text.rstrip().rfind("\n") + 1 :]
    check_size(max(last_line.count(mark) for mark in ",;\t"), str(path))
    table = Table(path, text)
    last = table.rows[-1].cells
    check_size(len(last) - 1, str(path))

    def numeric(row: Row) -> bool:
        return len(row.cells) >= len(last) - 1 and any(map(is_number, row.cells[-2:]))

    start = next(
        (k for k, row in enumerate(table.rows) if numeric(row) and _mostly_numbers(row)), 0
    )
    header, rows = table.rows[start - 1] if start else None, table.rows[start:]
    width = max(len(row.cells) for row in rows[-3:])
    # Numbered labels, as pandas writes them, look like data; only their place gives them away.
    if len(rows) > 1 and _is_numbered_header(rows[0], len(rows) - 1, width):
        header, rows = rows[0], rows[1:]
    labelled = not is_number(rows[-1].cells[0]) or (
        width == len(rows) + 1 and _counts([row.cells[0] for row in rows], header)
    )
    data = [Row(row.line, row.cells[labelled:]) for row in rows]
    for row in data:
        if len(row.cells) != len(data):
            raise table.error(
                row,
                f"{len(row.cells)} values, but there are {len(data)} rows (lines {data[0].line} to "
                f"{data[-1].line}) and the matrix must be square",
            )
    table.settle_decimal_mark(data)
    matrix = np.array([[table.number(row, cell) for cell in row.cells] for row in data])

    names = [table.name(row, row.cells[0]) for row in rows] if labelled else None
    if header and len(header.cells) - len(data) in (0, labelled) and len(data) > 1:
        across = [table.name(header, cell) for cell in header.cells[-len(data) :]]
        if names and names != across and sorted(names) == sorted(across):
            raise table.error(header, "the columns are not in the order of the rows")
        if not names or (_counts(names, None) and not _counts(across, None)):
            names = across
    return matrix, names


def _mostly_numbers(row: Row) -> bool:
    return 2 * sum(map(is_number, row.cells)) >= len(row.cells)


def _counts(labels: list[str], header: Row | None) -> bool:
    """Whether labels run 0, 1, 2... or 1, 2, 3..., or repeat the header."""
    runs = ([str(k + first) for k in range(len(labels))] for first in (0, 1))
    return labels in runs or (header is not None and labels == header.cells[-len(labels) :])


def _is_numbered_header(row: Row, below: int, width: int) -> bool:
    labels = row.cells[-below:]
    if len(set(labels)) != below or not all(re.fullmatch(r"\d+", cell) for cell in labels):
        return False
    corner = row.cells[:-below]
    return (not corner and width - below in (0, 1)) or (
        len(corner) == 1 and not is_number(corner[0])
    )
