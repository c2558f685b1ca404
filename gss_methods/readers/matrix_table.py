"""One matrix in a delimited text file, with optional labels along either edge."""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from gss_methods.arguments.limits import check_size
from gss_methods.errors import InputError
from gss_methods.readers.table import Row, Table, is_number
from gss_methods.systems.labels import Labelled, is_counter, order_of

_UNSIGNED = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_COMPLEX = re.compile(
    rf'(?<![^\s,;"])\(?(?:([-+]?{_UNSIGNED}) ?(?=[-+]))?[-+]? ?[-+]?({_UNSIGNED})(?:im|[ij])\)?'
    r'(?![^\s,;"])'
)
"""A complex number as Julia, MATLAB, R and NumPy write it. The groups are its two parts."""
_TOTAL = re.compile(r"(grand |column )?(total|sum|mean|average)s?:?", re.IGNORECASE)


def matrix_table(path: Path, text: str) -> Table:
    text = _with_real_cells(path, text)
    first, last = text[: text.find("\n")], text.rstrip()[text.rstrip().rfind("\n") + 1 :]
    mark = next((mark for mark in ";\t," if mark in last), None)
    top, bottom = first.split(mark), last.split(mark)
    unlabelled = len(top) == len(bottom) and is_number("".join(top[:1]).strip())
    check_size(len(bottom) if unlabelled else len(bottom) - 1, str(path))
    table = Table(path, text)
    if not table.rows:
        raise InputError(f"{path} holds no data")
    check_size(len(table.rows[-1].cells) - 1, str(path))
    move_labels_first(table)
    return table


def _with_real_cells(path: Path, text: str) -> str:
    """Replace each complex cell by its real part, and refuse one that has an imaginary part.

    A matrix of a complex type is written with "+ 0i" in all cells, even if it is real.
    """
    if not re.search(r"[-+] ?[\d.]+(im|[ij])\b", text) or not _COMPLEX.search(text):
        return text

    def real_part(cell: re.Match[str]) -> str:
        if float(cell[2]):
            line = 1 + text.count("\n", 0, cell.start())
            raise InputError(
                f"{path}, line {line}: {cell[0].strip()!r} has an imaginary part, and the matrix "
                "must be real"
            )
        return cell[1] or "0"

    return _COMPLEX.sub(real_part, text)


def move_labels_first(table: Table) -> None:
    """Move the last column to the front, if it holds row labels that repeat those of the header."""
    header, rows = table.rows[0].cells, [row.cells for row in table.rows[1:]]
    labels = {cells[-1] for cells in rows if is_number(cells[0]) and not is_number(cells[-1])}
    if 1 < len(labels) == len(rows) and labels <= set(header):
        corner = [] if len(header) >= len(rows[0]) else [""]
        table.rows[0] = replace(table.rows[0], cells=header + corner)
        table.rows = [replace(r, cells=[r.cells[-1], *r.cells[:-1]]) for r in table.rows]


def square_matrix(table: Table) -> Labelled:
    """Read a square matrix, with its columns in the order of its rows where their labels allow."""
    every = _with_zeros(table, None)
    last = every[-1].cells

    def numeric(row: Row) -> bool:
        return len(row.cells) >= len(last) - 1 and any(map(is_number, row.cells[-2:]))

    start = next((k for k, row in enumerate(every) if numeric(row) and _mostly_numbers(row)), 0)
    header, rows = every[start - 1] if start else None, every[start:]
    width = max(len(row.cells) for row in rows[-3:])
    # Numbered labels, as pandas writes them, look like data; only their place gives them away.
    if len(rows) > 1 and _is_numbered_header(rows[0], len(rows) - 1, width):
        header, rows = rows[0], rows[1:]
    firsts = [row.cells[0] for row in rows]
    labelled = not is_number(firsts[-1]) or (
        width == len(rows) + 1
        and (is_counter(firsts) or bool(header and set(firsts) == set(header.cells[-len(rows) :])))
    )
    for row in rows:
        if len(row.cells) - labelled != len(rows):
            raise table.error(
                row,
                f"{len(row.cells) - labelled} values, but there are {len(rows)} rows (lines "
                f"{rows[0].line} to {rows[-1].line}) and the matrix must be square",
            )
    found = _labelled(table, header, rows, labelled)
    names, across = found.rows, found.columns
    if names and across and header and set(names) & set(across):
        if sorted(names) == sorted(across) and len(set(names)) == len(names):
            return Labelled(found.values[:, order_of(names, across)], names, names)
        if not (is_counter(names) and is_counter(across)):
            odd = min(set(names) ^ set(across), default=names[0])
            raise table.error(
                header, f"the labels of rows and columns do not match, as {odd!r} shows"
            )
    if across and (not names or (is_counter(names) and not is_counter(across))):
        return Labelled(found.values, across, across)
    return found


def any_matrix(table: Table, height: int | None) -> Labelled:
    """Read a square matrix, a rectangular one of `height` rows, a vector or a number."""
    with suppress(InputError):
        found = square_matrix(table)
        if height in (None, len(found.values)) and found.values.size > 1:
            return found
    every = _with_zeros(table, height)
    start = next((k for k, row in enumerate(every) if is_number(row.cells[-1]) and row.cells[0]), 0)
    header, rows = every[start - 1] if start else None, every[start:]
    if height and len(rows) == height + 1 and is_counter(rows[0].cells):
        header, rows = rows[0], rows[1:]
    for row in rows:
        if len(row.cells) != len(rows[0].cells):
            raise table.error(row, f"{len(row.cells)} values, after rows of {len(rows[0].cells)}")
    labelled = not is_number(rows[-1].cells[0]) or bool(header and not header.cells[0])
    return _labelled(table, header, rows, labelled and len(rows[0].cells) > 1)


def plain_or_any(table: Table) -> Labelled:
    """Read a matrix whose height is not known, so that a first column of 0, 1, 2 may be data."""
    rows = table.rows
    if all(
        is_number(c) and len(row.cells) == len(rows[0].cells) for row in rows for c in row.cells
    ):
        numbered = len(rows) > 1 and len(rows[0].cells) > 2 and is_counter(rows[0].cells)
        if numbered:
            table.warn(rows[0].line, "this is taken as labels; if it is data, write 1 as 1.0")
        return _labelled(
            table, rows[0] if numbered else None, rows[1:] if numbered else rows, labelled=False
        )
    return any_matrix(table, None)


def _labelled(table: Table, header: Row | None, rows: list[Row], labelled: bool) -> Labelled:
    data = [Row(row.line, row.cells[labelled:]) for row in rows]
    table.settle_decimal_mark(data)
    values = np.array([[table.number(row, cell) for cell in row.cells] for row in data])
    names = [table.name(row, row.cells[0]) for row in rows] if labelled else None
    if names and len(names) > 1 and _TOTAL.fullmatch(names[-1]):
        table.warn(
            rows[-1].line,
            f"the row {names[-1]!r} is read as part of the matrix; delete it if it is a "
            "spreadsheet's summary",
        )
    width, across = values.shape[1], None
    if header and len(header.cells) - width in (0, labelled) and values.size > 1:
        across = [table.name(header, cell) for cell in header.cells[-width:]]
    return Labelled(values, names, across)


def _with_zeros(table: Table, height: int | None) -> list[Row]:
    """Return the table's rows, with a zero in each blank cell of the matrix."""
    rows = table.rows
    start = next((k for k, row in enumerate(rows) if any(map(is_number, row.cells))), None)
    if start is None or table.delimiter == " ":
        return rows
    while (
        start > 1
        and len(rows[start - 1].cells) == 1
        and any(rows[start - 1].cells[0] in r.cells for r in rows[: start - 1])
    ):
        start -= 1  # a label with only blanks beside it
    labelled = _has_numbers_for_labels(table, rows[start:], height)
    start += labelled
    data, labelled = rows[start:], labelled or not is_number(rows[-1].cells[0] or "0")
    if not data:
        return rows
    longest, widest = max(len(row.cells) for row in data), min(row.width for row in data)
    if (
        all(len(row.cells) == longest and all(row.cells) for row in data)
        and len(data) >= (height or longest - 1)
        and longest - labelled >= min(len(data), widest - labelled)
    ):
        return rows
    # Rows and last columns that are wholly blank count where the matrix needs them.
    blanks = [
        row
        for row in table.blanks
        if row.width >= longest and row.line > (rows[start - 1].line if start else 0)
    ]
    if len(data) + len(blanks) in (
        (height,) if height else (longest - labelled, widest - labelled)
    ):
        data = sorted(data + blanks, key=lambda row: row.line)
    size = max(longest, min(widest, len(data) + labelled))

    def filled(row: Row) -> Row:
        cells = [cell or "0" for cell in row.cells]
        return Row(row.line, cells + ["0"] * (min(size, row.width) - len(cells)))

    return rows[:start] + list(map(filled, data))


def _has_numbers_for_labels(table: Table, rows: list[Row], height: int | None) -> bool:
    """Return whether the first row and the first column are labels, although they are numbers.

    A blank corner and a first row that matches the first column do not prove it, since a symmetric
    matrix with a blank diagonal has those too.
    """
    (corner, *across), firsts = rows[0].cells, [row.cells[0] for row in rows[1:]]
    if corner or not across or len({"", *firsts}) <= len(firsts):
        return False
    if len(firsts) > 1 and is_counter(across) and (is_counter(firsts) or len(firsts) == height):
        return True
    if set(across) != set(firsts):
        return False
    if across == firsts and all(map(is_number, across)) and not "".join(rows[1].cells[1:2]):
        if not all(map(str.isdigit, across)):
            return False
        table.warn(rows[0].line, "this is taken as labels; if it is data, put 0 in its first cell")
    return True


def _mostly_numbers(row: Row) -> bool:
    return 2 * sum(map(is_number, row.cells)) >= len(row.cells)


def _is_numbered_header(row: Row, below: int, width: int) -> bool:
    labels = row.cells[-below:]
    if len(set(labels)) != below or not all(re.fullmatch(r"\d+", cell) for cell in labels):
        return False
    corner = row.cells[:-below]
    return (not corner and width - below in (0, 1)) or (
        len(corner) == 1 and not is_number(corner[0])
    )
