"""Deciding which columns of an edge list are its ends and its weight. A guess gives a warning."""

import re
from collections import Counter
from dataclasses import dataclass

from gss_methods.readers.table import Row, Table, is_number

MAX_PREAMBLE = 20
_SUFFIX = r"(node|bus|id|name|vertex)*"
_SOURCE = re.compile(rf"{_SUFFIX}(source|src|from|start|origin|tail|sender){_SUFFIX}|fbus")
_TARGET = re.compile(
    rf"{_SUFFIX}(target|tgt|dst|to|end|dest|destination|head|receiver|listener){_SUFFIX}|tbus"
)
_PAIRS = [
    *(
        (stem + one, stem + other)
        for stem in ("node", "bus", "vertex", "id", "v", "x", "n")
        for one, other in ("01", "12", "ab", "ij", "uv")
        if len(stem) > 1 or one == "1"
    ),
    *map(tuple, ("uv", "ij", "xy")),
]
_PLAINLY_HEADERS = ({"source", "target"}, {"from", "to"})
_WEIGHT = re.compile(r"weight\w*|\w*weights?|w|val(ue)?|gewicht\w*|poids|pes[oi]|waga|vikt")
_BOOKKEEPING = re.compile(
    r"|unnamed\d*|(edge|link|line|row|branch)?(id|idx|index|no|nr|num|number|name|key|label)?"
    r"|\w*(time|timestamp|date)|t|ts|year|type|kind"
)


@dataclass(frozen=True)
class Columns:
    """The columns of an edge list that hold its two ends and its weight, counted from 0.

    `width` is the most cells that a row may have, and `start` is the index of the first row that is
    an edge.
    """

    one: int = 0
    other: int = 1
    weight: int | None = 2
    width: int = 3
    header: Row | None = None
    start: int = 0

    def used(self, weighted: bool) -> dict[str, str]:
        names = self.header.cells if self.header else []
        places = {
            "source": self.one,
            "target": self.other,
            "weight": self.weight if weighted else None,
        }
        return {
            role: f"column {k + 1}" + (f" ({names[k]})" if names[k : k + 1] else "")
            for role, k in places.items()
            if k is not None
        }


def named_columns(table: Table) -> Columns | None:
    """Return the columns from a header that names the two ends, or None if there is no such header.

    The header may be among the first rows, or in a comment above them.
    """
    for index, header in enumerate(table.rows[:MAX_PREAMBLE]):
        rows = [row for row in table.rows[index + 1 :] if row.cells != header.cells]
        if rows and (ends := _ends(header)) and _is_header(table, header, ends, rows):
            return _under(table, header, index + 1, named=True)
    if above := [comment for comment in table.comments if comment[0] < table.rows[0].line]:
        number, text = above[-1]
        header = table.split(number, text.lstrip("#%/ "))
        if len(header.cells) == len(table.rows[0].cells) and (ends := _ends(header)):
            # A comment is no header, so a third column is the weight unless it plainly is not.
            plain = ends == (0, 1) and len(header.cells) == 3
            if not plain or _BOOKKEEPING.fullmatch(_words(header)[2]):
                return _under(table, header, 0, named=True)
    return None


def unnamed_columns(table: Table) -> Columns:
    """Return the columns of an edge list that has no header with known names for its ends.

    Any titles and headers above the first edge are recognised by their form.
    """
    rows = table.rows
    if len(rows[0].cells) == 2 and "weight" in map(str.lower, rows[0].cells):
        raise table.error(rows[0], "the header has a weight and one node, but an edge needs two")
    if len(rows) == 1 and (
        _ends(rows[0]) and (len(rows[0].cells) > 2 or set(_words(rows[0])) in _PLAINLY_HEADERS)
    ):
        raise table.error(rows[0], "this is a header, and no edge follows it")
    uses, last = Counter(cell for row in rows for cell in row.cells[:2]), rows[-1].cells
    numbered = all(map(is_number, last[:2])) and 2 * sum(map(is_number, uses)) > len(uses)

    def is_text(row: Row) -> bool:
        cells = row.cells
        if len(cells) < 2 or not cells[0]:
            return True
        if all(map(is_number, cells)) or any(uses[cell] > 1 for cell in cells[:2]):
            return False
        pairs = zip(cells[2:], last[2:], strict=False)
        return (
            numbered
            or len(cells) != len(last)
            or any(is_number(b) > is_number(a) for a, b in pairs)
        )

    start = next((k for k, row in enumerate(rows[:MAX_PREAMBLE]) if not is_text(row)), 0)
    if start and len((above := rows[start - 1]).cells) == len(last) > 2:
        words = _words(above)
        if table.delimiter != " " or any(
            _WEIGHT.fullmatch(w) or _BOOKKEEPING.fullmatch(w) for w in words
        ):
            return _under(table, above, start, named=False)
        table.warn(above.line, "this is taken as a title, and so the third column as the weight")
    for row in rows[:start]:
        if len(row.cells) == len(last) and any(map(is_number, row.cells[:2])):
            table.warn(
                row.line, "this is taken as a title; if it is an edge, put source,target above"
            )
    first, *rest = rows = rows[start:]
    alone = [row for row in rows if all(uses[cell] == 1 for cell in row.cells[:2])]
    if rest and len(first.cells) == 2 and not numbered and alone[:1] == [first]:
        doubt = (
            f"{' and '.join(map(repr, first.cells))} appear nowhere else, so this may be a header "
            "or an edge; start it with # if it is a header, or put source,target above it"
        )
        if len(alone) == 1:
            raise table.error(first, doubt)
        table.warn(first.line, doubt)
    _warn_of_numbering(table, rows)
    return Columns(start=start)


def _words(header: Row) -> list[str]:
    return [re.sub(r"[\W_]", "", cell).lower() for cell in header.cells]


def _ends(header: Row) -> tuple[int, int] | None:
    words = _words(header)
    found = [[k for k, w in enumerate(words) if p.fullmatch(w)] for p in (_SOURCE, _TARGET)]
    if all(found):
        # With both source,target and start,end the latter are times.
        one, other = (min(f, key=lambda k: words[k] in ("start", "end")) for f in found)
        return one, other
    pairs = ((words.index(a), words.index(b)) for a, b in _PAIRS if a in words and b in words)
    return next(pairs, None)


def _is_header(table: Table, header: Row, ends: tuple[int, int], rows: list[Row]) -> bool:
    """Return whether a row is a header, and not an edge between nodes called start and end, say."""
    names = [header.cells[k] for k in ends]
    if any(is_number(cell) for cell in header.cells):
        return False
    if len(header.cells) > 2 or not any(name in row.cells for row in rows for name in names):
        return True
    plainly = {name.lower() for name in names} in _PLAINLY_HEADERS
    taken = "a header" if plainly else "an edge"
    table.warn(header.line, f"this is taken as {taken}, though {' or '.join(names)} is also a node")
    return plainly


def _under(table: Table, header: Row, start: int, named: bool) -> Columns:
    rows = [row for row in table.rows[start:] if row.cells != header.cells]
    widths = {len(row.cells) for row in rows}
    if widths == {len(header.cells) + 1} and header.cells[0] and header.width == len(header.cells):
        if not _counts_rows(rows, 0) and len({row.cells[0] for row in rows}) < len(rows):
            raise table.error(rows[0], f"{min(widths)} fields under a header of {min(widths) - 1}")
        table.warn(header.line, "the header is one short, so column 1 is taken as row names")
        header = Row(header.line, ["", *header.cells])
    words = _words(header)
    weights = sorted(
        (k for k, w in enumerate(words) if _WEIGHT.fullmatch(w)),
        key=lambda k: "weight" not in words[k],
    )
    others = [k for k, w in enumerate(words) if k not in weights and not _BOOKKEEPING.fullmatch(w)]
    if guessed := len(others) < 2 and not named:  # such as id,name or name,name
        others = [k for k, w in enumerate(words) if w and k not in weights]
    if not (ends := _ends(header) if named else tuple(others[:2])) or len(ends) < 2:
        raise table.error(header, "no two columns are the ends; name them source and target")
    others = [k for k in others if k not in ends]
    numbers = [cell for cell in header.cells if is_number(cell)]
    if not named and (others or guessed or numbers != list(map(str, range(len(numbers))))):
        chosen = " and ".join(repr(header.cells[k]) for k in ends)
        table.warn(header.line, f"{chosen} are taken as the ends; else name them source and target")
    if len(weights) > 1:
        table.warn(header.line, f"of several columns, {header.cells[weights[0]]!r} is the weight")
    if not weights and len(others) == 1 and is_number("".join(rows[0].cells[others[0] :][:1])):
        name = header.cells[others[0]]
        table.warn(header.line, f"the column {name!r} is not used; name it 'weight' if it is one")
    return Columns(
        one=ends[0],
        other=ends[1],
        weight=weights[0] if weights else None,
        width=len(words),
        header=header,
        start=start,
    )


def _counts_rows(rows: list[Row], column: int) -> bool:
    cells = ["".join(row.cells[column : column + 1]) for row in rows]
    return any(cells == list(map(str, range(first, first + len(rows)))) for first in (0, 1))


def _warn_of_numbering(table: Table, rows: list[Row]) -> None:
    """Warn if a header, row numbers, ids or times that a program wrote may be read as data."""
    first, thirds = rows[0], ["".join(row.cells[2:3]) for row in rows]
    if table.delimiter != " " and len(rows) > 1 and first.cells in (["0", "1"], ["0", "1", "2"]):
        if len(first.cells) == 3 or not any(set(row.cells) == {"0", "1"} for row in rows[1:]):
            table.warn(
                first.line,
                f"{table.delimiter.join(first.cells)!r} is taken as an edge, but is also the "
                "header that pandas writes; put source,target above it or in its place",
            )
    if len(rows) > 3 and all(cell.isdigit() for cell in thirds):
        chain = all(
            row.cells[1] == after.cells[0] for row, after in zip(rows, rows[1:], strict=False)
        )
        if _counts_rows(rows, 2) or min(map(len, thirds)) >= 9:
            table.warn(
                first.line, "column 3 is taken as the weight, but looks like an id or a time"
            )
        elif _counts_rows(rows, 0) and not chain:
            table.warn(first.line, "column 1 is taken as a node, but may number the rows")
