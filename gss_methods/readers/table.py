"""Delimited text, with any common delimiter and decimal mark."""

import csv
import re
import unicodedata
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from gss_methods.errors import InputError

MAX_CELL_LINES = 50
_NUMBER = re.compile(r"[-+]?(\d[\d.,]*|[.,]\d+)([eEdD][-+]?\d+)?|[-+]?(nan|inf(inity)?)", re.I)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
_DECIMAL_COMMA = re.compile(r"[-+]?(\d*|\d{1,3}(\.\d{3})+),\d+([eE][-+]?\d+)?")
_ERROR_CELL = r"#(N/A|(DIV/0|REF|VALUE|NUM|NULL)!|NAME\?)"
_COMMENT = re.compile(rf"\s*+(?!{_ERROR_CELL})(#|%|//|sep=)")
_REMARK = re.compile(r"\s[#%]\s")


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


@dataclass(frozen=True)
class Row:
    """The cells of one line. `width` also counts empty cells at the end, which `cells` omits."""

    line: int
    cells: list[str]
    width: int = 0


class Table:
    """The rows of a file, or of a part of it that starts at `first_line`.

    `comments` and `blanks` are the lines left out: remarks, and rows of empty cells.
    """

    def __init__(
        self, path: Path, text: str, delimiter: str | None = None, first_line: int = 1
    ) -> None:
        self.path, self.first_line = path, first_line
        self.decimal_comma, self._warned = False, False
        lines, self.comments = [], list[tuple[int, str]]()
        for number, line in enumerate(text.split("\n"), first_line):
            if _COMMENT.match(line):
                self.comments.append((number, line.strip()))
            elif line.strip() or "\t" in line:
                lines.append((number, line))
        sample = [_REMARK.split(line[:2000])[0] for _, line in lines if line.strip()]
        self.delimiter = delimiter or _delimiter(sample[:: -1 - len(sample) // 50])
        rows = [self.split(*line) for line in (self._joined(lines) if '"' in text else lines)]
        self.rows, self.blanks = [r for r in rows if r.cells], [r for r in rows if not r.cells]

    def _joined(self, lines: list[tuple[int, str]]) -> Iterator[tuple[int, str]]:
        """Yield the numbered lines, joining those over which a quoted cell runs."""
        mark, k = re.escape(self.delimiter), 0
        opens, closes = (
            re.compile(rf'(^|{mark}) *"([^"]|"")*$'),
            re.compile(rf'([^"]|"")*" *({mark}|$)'),
        )
        while k < len(lines):
            (number, line), k = lines[k], k + 1
            while line.count('"') % 2 and opens.search(line):
                rest = [text for _, text in lines[k : k + MAX_CELL_LINES]]
                end = next(
                    (j for j, text in enumerate(rest) if text.count('"') % 2 or closes.match(text)),
                    None,
                )
                if end is None or not closes.match(rest[end]):
                    break
                line, k = " ".join([line, *rest[: end + 1]]), k + end + 1
            yield number, line

    def split(self, number: int, line: str) -> Row:
        if '"' not in line and (remark := _REMARK.search(line)):
            line = self._without_remark(number, line, remark.start())
        if self.delimiter == " ":
            line = line.replace("\t", " ").strip()
        try:
            cells = next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True), [])
        except csv.Error as error:
            raise InputError(f"{self.path}, line {number}: {error}") from None
        cells, width = [cell.strip() for cell in cells], len(cells)
        while cells and not cells[-1]:
            cells.pop()
        return Row(number, cells, width)

    def _without_remark(self, number: int, line: str, start: int) -> str:
        """Return the line without the comment at `start`, unless that is part of a name.

        Where spaces may be part of a name, so may the comment's mark, as in "Pump # 1".
        """
        before, remark = line[:start], line[start:].strip()
        last = before.rpartition(self.delimiter)[2].strip()
        if self.delimiter == " " or not last or is_number(last):
            return before
        if self.delimiter not in before or remark[1:].lstrip()[:1].isdigit():
            return line
        if not self._warned:
            self.warn(number, f"{remark!r} is taken as a comment; quote it if it is part of a name")
            self._warned = True
        return before

    def error(self, row: Row, cause: str) -> InputError:
        return InputError(f"{self.path}, line {row.line}: {cause}")

    def warn(self, line: int, text: str) -> None:
        warnings.warn(f"{self.path}, line {line}: {text}", stacklevel=3)

    def name(self, row: Row, cell: str) -> str:
        if "\ufffd" in cell:
            raise self.error(row, f"the name {cell!r} is not in UTF-8; save the file as UTF-8")
        if re.fullmatch(_ERROR_CELL, cell):
            raise self.error(row, f"{cell!r} is a spreadsheet's error, and no name")
        if not cell:
            raise self.error(row, "a node's name is empty")
        return unicodedata.normalize("NFC", cell)

    def settle_decimal_mark(self, rows: Iterable[Row]) -> None:
        """Decide, from all the numbers of a file, whether a comma is the decimal mark."""
        doubtful, dotted = None, False
        for row in rows:
            for cell in row.cells:
                dotted = dotted or "." in cell
                if "," in cell and _DECIMAL_COMMA.fullmatch(cell):
                    if not _GROUPED.fullmatch(cell):
                        self.decimal_comma = True
                        return
                    doubtful = doubtful or (row, cell)
        if doubtful and not dotted and not self.decimal_comma:
            if self.delimiter != ";":
                row, cell = doubtful
                raise self.error(
                    row, f"the comma in {cell!r} may mark decimals or thousands; write a point"
                )
            self.decimal_comma = True

    def number(self, row: Row, cell: str) -> float:
        plain = cell
        if self.decimal_comma and _DECIMAL_COMMA.fullmatch(cell):
            plain = cell.replace(".", "").replace(",", ".")
        elif self.decimal_comma and "." in cell and is_number(cell):
            raise self.error(row, f"{cell!r} has a point, but other numbers have a decimal comma")
        elif "," in cell and _GROUPED.fullmatch(cell):
            plain = cell.replace(",", "")
        try:
            value = float(plain.replace("D", "e").replace("d", "e"))  # Fortran's exponent
        except ValueError:
            raise self.error(row, f"{cell!r} is not a number") from None
        if value - value != 0:
            raise self.error(row, f"{cell!r} is not a finite number")
        return value


def _delimiter(lines: list[str]) -> str:
    bare = [re.sub(r'"[^"]*"', "x", line).strip(" ") for line in lines]

    def mostly(holds: Iterable[bool]) -> bool:
        return 2 * sum(holds) >= len(bare)

    # "1 2 0,5" has a comma, but only inside a number.
    spaced = mostly(
        len(words := line.split()) > 1
        and all(_DECIMAL_COMMA.fullmatch(w) for w in words if "," in w)
        for line in bare
    )
    # "1 2<tab>3" has both, and no name is two numbers.
    mixed = mostly(" " in line and all(map(is_number, line.split())) for line in bare)
    for mark in ";\t|,":
        inside = mostly(mark in line.strip() or line.count(mark) > 1 for line in bare)
        if inside and not (mark == "," and spaced) and not (mark == "\t" and mixed):
            return mark
    return " "
