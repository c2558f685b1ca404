"""Text as people save it: any common encoding, delimiter and decimal mark."""

import codecs
import csv
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from gss_methods.errors import InputError

MEGABYTE = 10**6
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NUMBER = re.compile(r"[-+]?(\d[\d.,]*|[.,]\d+)([eE][-+]?\d+)?|[-+]?(nan|inf(inity)?)", re.I)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
_DECIMAL_COMMA = re.compile(r"[-+]?(\d*|\d{1,3}(\.\d{3})+),\d+([eE][-+]?\d+)?")
_PLAIN = str.maketrans({"\u2212": "-", "\u00a0": " ", "\ufeff": None, "\x1a": None})


def check_file(path: Path, limit: int) -> None:
    """Refuse a missing or oversized file before any of it is read."""
    if not path.is_file():
        raise InputError(f"{path}: {'this is a folder' if path.is_dir() else 'no such file'}")
    if (size := path.stat().st_size) > limit:
        raise InputError(
            f"{path} is {size / MEGABYTE:,.0f} MB; the limit is {limit / MEGABYTE:,.0f} MB"
        )


def read_text(path: Path, limit: int) -> str:
    """Bytes that are not UTF-8 become U+FFFD, which is an error only where they matter."""
    check_file(path, limit)
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    text = data.decode(encoding, errors="replace").translate(_PLAIN)
    if "\0" in text:
        raise InputError(f"{path} is not a text file; if it is a spreadsheet, save it as CSV")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


@dataclass(frozen=True)
class Row:
    line: int
    cells: list[str]


class Table:
    """The rows of a delimited file, without comments, empty rows and trailing empty cells."""

    def __init__(self, path: Path, text: str) -> None:
        self.path = path
        lines = [
            (number, re.sub(r"\s[#%]\s.*", "", line) if '"' not in line else line)
            for number, line in enumerate(text.split("\n"), 1)
            if line.strip() and not line.lstrip().startswith(("#", "%", "//", "sep="))
        ]
        sample = lines[:: -1 - len(lines) // 50]
        self.delimiter = _delimiter([line[:2000] for _, line in sample])
        self.rows = []
        for number, line in lines:
            try:
                cells = _split(line, self.delimiter)
            except csv.Error as error:
                raise InputError(f"{path}, line {number}: {error}") from None
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                self.rows.append(Row(number, cells))
        if not self.rows:
            raise InputError(f"{path} holds no data")
        self._decimal_comma = False

    def error(self, row: Row, cause: str) -> InputError:
        return InputError(f"{self.path}, line {row.line}: {cause}")

    def name(self, row: Row, cell: str) -> str:
        if "\ufffd" in cell:
            raise self.error(row, f"the name {cell!r} is not in UTF-8; save the file as UTF-8")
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
                        self._decimal_comma = True
                        return
                    doubtful = doubtful or (row, cell)
        if doubtful and not dotted:
            if self.delimiter != ";":
                row, cell = doubtful
                raise self.error(
                    row, f"the comma in {cell!r} may mark decimals or thousands; write a point"
                )
            self._decimal_comma = True

    def number(self, row: Row, cell: str) -> float:
        plain = cell
        if self._decimal_comma and _DECIMAL_COMMA.fullmatch(cell):
            plain = cell.replace(".", "").replace(",", ".")
        elif self._decimal_comma and "." in cell and is_number(cell):
            raise self.error(row, f"{cell!r} has a point, but other numbers have a decimal comma")
        elif "," in cell and _GROUPED.fullmatch(cell):
            plain = cell.replace(",", "")
        try:
            value = float(plain)
        except ValueError:
            raise self.error(row, f"{cell!r} is not a number") from None
        if value - value != 0:
            raise self.error(row, f"{cell!r} is not a finite number")
        return value


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = line.replace("\t", " ").strip()
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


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
    for mark in ";\t|,":
        if mostly(mark in line.strip() for line in bare) and not (mark == "," and spaced):
            return mark
    return " "
