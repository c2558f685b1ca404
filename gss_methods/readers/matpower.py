"""The network of a MATPOWER case: its buses, and one edge for each pair that a branch joins.

The file is MATLAB code, and is never run. matpowercaseframes reads clean cases, but takes only
UTF-8, passes a mistyped bus on as text, and cannot name the line of a fault.
"""

import re
from collections.abc import Iterator
from pathlib import Path

from gss_methods.errors import InputError
from gss_methods.systems.graph import Graph, GraphBuilder

STATUS_COLUMN = 10


def read_matpower(path: Path, text: str) -> Graph:
    text = re.sub(r"(?ms)^\s*%\{\s*$.*?^\s*%\}\s*$", lambda m: "\n" * m[0].count("\n"), text)
    text = re.sub(r"[%#].*", "", text)
    edit = r"\.branch\s*\([^)\n]*(\b(11|BR_STATUS|[FT]_BUS)\b[^)\n]*\)\s*=|\)\s*=\s*\[\s*\])"
    if found := re.search(edit, text):
        raise InputError(
            f"{path}, line {_line(text, found.start())}: code changes the branches here, and the "
            "file is not run; save the result with MATPOWER's savecase"
        )
    builder, buses = GraphBuilder(path), set()
    for line, values in _matrix(path, text, "bus"):
        bus = _bus(path, line, values[0])
        if bus in buses:
            raise InputError(f"{path}, line {line}: bus {bus} is listed twice")
        buses.add(bus)
        builder.add_nodes([bus])
    for line, values in _matrix(path, text, "branch"):
        if len(values) <= STATUS_COLUMN:
            raise InputError(f"{path}, line {line}: a branch needs 11 columns, not {len(values)}")
        one, other = (_bus(path, line, value) for value in values[:2])
        if unknown := {one, other} - buses:
            raise InputError(f"{path}, line {line}: bus {min(unknown)} is not in mpc.bus")
        if _number(path, line, values[STATUS_COLUMN]):
            builder.add_edge(one, other)
    return builder.build()


def _line(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1


def _matrix(path: Path, text: str, name: str) -> Iterator[tuple[int, list[str]]]:
    found = re.search(rf"\w\.{name}\s*=\s*\[([^\]=]*)(\]?)", text)
    if not found:
        raise InputError(f"{path} is not a MATPOWER case: it has no mpc.{name} = [...]")
    first = _line(text, found.start(1))
    if not found[2]:
        raise InputError(f"{path}, line {first}: mpc.{name} is never closed; the file is cut short")
    carried, width = "", 0
    for number, line in enumerate(found[1].split("\n"), first):
        if "..." in line:
            carried += line.partition("...")[0] + " "
            continue
        for row in (carried + line).split(";"):
            if values := row.replace(",", " ").split():
                width = width or len(values)
                if len(values) != width:
                    raise InputError(
                        f"{path}, line {number}: {len(values)} columns, after rows of {width}"
                    )
                yield number, values
        carried = ""


def _number(path: Path, line: int, value: str) -> float:
    try:
        return float(value)
    except ValueError:
        raise InputError(f"{path}, line {line}: {value!r} is not a number") from None


def _bus(path: Path, line: int, value: str) -> str:
    if not (number := _number(path, line, value)).is_integer():
        raise InputError(f"{path}, line {line}: {value!r} is not a bus number")
    return str(int(number))
