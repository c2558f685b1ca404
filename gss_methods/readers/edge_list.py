"""Edge lists: two nodes and an optional weight on each line."""

import re
from collections import Counter
from pathlib import Path

from gss_methods.readers.text import Row, Table, is_number
from gss_methods.systems.graph import Graph, GraphBuilder

MAX_PREAMBLE = 20
_SUFFIX = r"(node|bus|id|name|vertex)*"
_SOURCE = re.compile(rf"{_SUFFIX}(source|src|from|start|origin|tail){_SUFFIX}|fbus")
_TARGET = re.compile(rf"{_SUFFIX}(target|tgt|dst|to|end|dest|destination|head){_SUFFIX}|tbus")
_PAIRS = [
    (stem + one, stem + other)
    for stem in ("node", "bus", "vertex", "id")
    for one, other in ("12", "ab", "ij", "uv", "01")
]
_LETTERS = (["u", "v"], ["i", "j"], ["x", "y"])
_WEIGHTS = ("weight", "weights", "w", "value")


def read_edge_list(path: Path, text: str) -> Graph:
    # networkx writes "0 1 {'weight': 4}" by default.
    text = re.sub(r"\{[^{}\n]*'weight': ([^,}\n]+)[^{}\n]*\}|\{\}", r"\1", text)
    table = Table(path, text)
    rows = _under_header(table) or _without_header(table)
    weighted = any(len(row.cells) > 2 and row.cells[2] for row in rows)
    table.settle_decimal_mark(Row(row.line, row.cells[2:]) for row in rows)
    builder = GraphBuilder(path)
    for row in rows:
        if not 2 <= len(row.cells) <= 3:
            raise table.error(
                row,
                f"expected two nodes and an optional weight, found {len(row.cells)} fields; "
                "to have other columns ignored, add the header source,target,weight",
            )
        if weighted and not any(row.cells[2:]):
            raise table.error(row, "this edge has no weight, and others have one")
        one, other = (_whole(table.name(row, cell)) for cell in row.cells[:2])
        weight = table.number(row, row.cells[2]) if weighted else 1.0
        builder.add_edge(one, other, weight, f"line {row.line}")
    return builder.build()


def _whole(name: str) -> str:
    """Node 3 as numeric tools write it: 3.0, 3,0 or 3.000e+00."""
    if re.fullmatch(r"\d+[.,]0{1,2}|\d+\.0+|\d(\.\d+)?[eE]\+\d\d", name):
        value = float(name.replace(",", "."))
        return str(int(value)) if value.is_integer() else name
    return name


def _under_header(table: Table) -> list[Row]:
    """The rows below a header that names the columns, cut down to (source, target, weight)."""
    for index, header in enumerate(table.rows[:MAX_PREAMBLE]):
        words = [re.sub(r"[\W_]", "", cell).lower() for cell in header.cells]
        ends = [
            next((k for k, word in enumerate(words) if pattern.fullmatch(word)), None)
            for pattern in (_SOURCE, _TARGET)
        ]
        rows = table.rows[index + 1 :]
        columns = [k for k in ends if k is not None]
        if len(columns) < 2 and (tuple(words[:2]) in _PAIRS or words[:2] in _LETTERS):
            columns = [0, 1]
        if len(columns) < 2 or not rows:
            continue
        # Nodes that happen to be called start and end are not a header.
        if any(
            header.cells[k] in r.cells for r in rows if r.cells != header.cells for k in columns
        ):
            continue
        rows = [row for row in rows if row.cells != header.cells]
        others = [k for k, word in enumerate(words) if word and k not in columns]
        weights = [k for k in others if words[k] in _WEIGHTS or words[k].startswith("weight")]
        if not weights and others == [2] and any(is_number("".join(r.cells[2:3])) for r in rows):
            weights = others
        for row in rows:
            if len(row.cells) > len(words):
                raise table.error(row, f"{len(row.cells)} fields under a header of {len(words)}")
        columns += weights[:1]
        return [Row(r.line, ["".join(r.cells[k : k + 1]) for k in columns]) for r in rows]
    return []


def _without_header(table: Table) -> list[Row]:
    """The rows from the first edge on. Titles and headers above it are told by their form."""
    rows = table.rows
    if len(rows[0].cells) == 2 and "weight" in map(str.lower, rows[0].cells):
        raise table.error(rows[0], "the header has a weight and one node, but an edge needs two")
    uses = Counter(cell for row in rows for cell in row.cells[:2])
    last = rows[-1].cells
    numbered = all(map(is_number, last[:2])) and 2 * sum(map(is_number, uses)) > len(uses)

    def is_text(row: Row) -> bool:
        cells = row.cells
        if len(cells) < 2:
            return True
        if all(map(is_number, cells)) or any(uses[cell] > 1 for cell in cells[:2]):
            return False
        return numbered or len(cells) != len(last) or not all(map(is_number, cells[2:]))

    start = next((k for k, row in enumerate(rows[:MAX_PREAMBLE]) if not is_text(row)), 0)
    first, *rest = rows = rows[start:]
    alone = [row for row in rows if all(uses[cell] == 1 for cell in row.cells[:2])]
    if rest and alone == [first] and len(first.cells) == 2 and not numbered:
        raise table.error(
            first,
            f"{' and '.join(map(repr, first.cells))} appear nowhere else, so this may be a header "
            "or an edge; start it with # if it is a header, or put source,target above it",
        )
    return rows
