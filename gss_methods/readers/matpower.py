"""The network of a MATPOWER case: its buses, and the pairs that a branch in service joins.

The file is MATLAB code, and is never run. matpowercaseframes reads clean cases, but takes only
UTF-8, passes a mistyped bus on as text, and cannot name the line of a fault.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from gss_methods.errors import InputError
from gss_methods.numerics.arrays import Matrix, dense
from gss_methods.readers.edge_list import Found
from gss_methods.readers.matlab_code import first_change
from gss_methods.readers.text import line_at
from gss_methods.systems.graph import Listing

BUS_TYPE, ISOLATED = 1, 4
REACTANCE_COLUMN = 3
STATUS_COLUMN = 10
Rows = Iterator[tuple[int, list[str]]]


def read_matpower(path: Path, text: str, susceptance: bool) -> Found:
    """Read a case's .m file. An edge weighs 1, or with `susceptance` one over its reactance."""
    text = re.sub(r"(?ms)^\s*%\{\s*$.*?^\s*%\}\s*$", lambda m: "\n" * m[0].count("\n"), text)
    text = re.sub(
        r"""((?<![\w\])}.'])'[^'\n]*'|"[^"\n]*")|[%#].*""", lambda m: "0" if m[1] else "", text
    )
    tables = {name: _table(path, text, name) for name in ("bus", "branch")}
    _check_code(path, text, tables, susceptance)
    buses, branches = (_rows(path, text, table) for table in tables.values())
    return _network(path, buses, branches, susceptance)


def matpower_arrays(path: Path, bus: Matrix, branch: Matrix, susceptance: bool) -> Found:
    """Read a case from the tables of a saved mpc struct. Messages call their rows lines."""
    if any(
        table.ndim != 2 or not table.size or table.dtype.kind not in "iuf"
        for table in (bus, branch)
    ):
        raise InputError(f"{path}: bus and branch must be tables of numbers, as MATPOWER's are")
    buses, branches = (enumerate(dense(t).astype(str).tolist(), 1) for t in (bus, branch))
    return _network(path, buses, branches, susceptance)


def _network(path: Path, bus_rows: Rows, branch_rows: Rows, susceptance: bool) -> Found:
    places: dict[int, int | None] = {}
    names, edges, skipped = list[int](), [], []
    for line, values in bus_rows:
        if (bus := _bus(path, line, values[0])) in places:
            raise InputError(f"{path}, line {line}: bus {bus} is listed twice")
        if len(values) > BUS_TYPE and _number(path, line, values[BUS_TYPE]) == ISOLATED:
            places[bus] = None
            skipped.append(line)
        else:
            places[bus] = len(names)
            names.append(bus)
    for line, values in branch_rows:
        if len(values) <= STATUS_COLUMN:
            raise InputError(f"{path}, line {line}: a branch needs 11 columns, not {len(values)}")
        buses = [_bus(path, line, value) for value in values[:2]]
        if unknown := [bus for bus in buses if bus not in places]:
            raise InputError(f"{path}, line {line}: bus {unknown[0]} is not in mpc.bus")
        ends = [places[bus] for bus in buses]
        if None in ends or not _number(path, line, values[STATUS_COLUMN]):
            skipped.append(line)
        elif reactance := _number(path, line, values[REACTANCE_COLUMN]) if susceptance else 1.0:
            edges.append((*ends, 1 / reactance, line))
        else:
            raise InputError(f"{path}, line {line}: this branch has no reactance to invert")
    listing = Listing.of_lines(np.array(names), _in_parallel(edges) if susceptance else edges)
    columns = {"source": "F_BUS", "target": "T_BUS"} | (
        {"weight": "1 / BR_X"} if susceptance else {}
    )
    return Found("MATPOWER", listing, columns, skipped)


def _in_parallel(edges: list[Any]) -> list[Any]:
    """Merge parallel branches into one edge for each pair of buses.

    Susceptances add with their signs, as a capacitor offsets a line.
    """
    pairs: dict[frozenset[int], list[Any]] = {}
    for one, other, susceptance, line in edges:
        pairs.setdefault(frozenset((one, other)), [one, other, 0.0, line])[2] += susceptance
    return list(pairs.values())


def _table(path: Path, text: str, name: str) -> re.Match[str]:
    found = re.search(rf"(\w+)\.{name}\s*=\s*\[([^\]=]*)(\]?)", text)
    if not found:
        raise InputError(f"{path} is not a MATPOWER case: it has no mpc.{name} = [...]")
    if not found[3]:
        line = line_at(text, found.start(2))
        raise InputError(f"{path}, line {line}: mpc.{name} is never closed; the file is cut short")
    return found


def _check_code(path: Path, text: str, tables: dict[str, re.Match[str]], susceptance: bool) -> None:
    code = text
    for table in tables.values():
        if re.match(r"[ \t]*([;,\n]|\Z)", text[table.end() :]):  # else it is part of an expression
            code = code[: table.start()] + " " * len(table[0]) + code[table.end() :]
    used = {"bus": [1, 2], "branch": [1, 2, STATUS_COLUMN + 1]}
    if susceptance:
        used["branch"].append(REACTANCE_COLUMN + 1)
    # Before the tables are set, nothing can change them.
    start = min(table.start() for table in tables.values())
    if change := first_change(" " * start + code[start:], tables["bus"][1], dict(used)):
        raise InputError(
            f"{path}, line {line_at(text, change[0])}: code changes the {change[1]} here, or may, "
            "and the file is not run; save the result with MATPOWER's savecase"
        )


def _rows(path: Path, text: str, table: re.Match[str]) -> Rows:
    carried, width = "", 0
    for number, line in enumerate(table[2].split("\n"), line_at(text, table.start(2))):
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


def _bus(path: Path, line: int, value: str) -> int:
    if not (number := _number(path, line, value)).is_integer() or abs(number) > 1e15:
        raise InputError(f"{path}, line {line}: {value!r} is not a bus number")
    return int(number)
