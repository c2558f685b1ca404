"""A system's variables, from one NumPy or MATLAB file or from a folder with a file for each."""

import logging
import re
import warnings
from collections.abc import Collection
from pathlib import Path
from typing import Any

from gss_methods.errors import InputError
from gss_methods.readers import arrays
from gss_methods.readers.matrix_table import Labelled, any_matrix, matrix_table, square_matrix
from gss_methods.readers.numbered import read_matrix_market
from gss_methods.readers.table import Table
from gss_methods.readers.text import MEGABYTE, check_file, plain_name, read_text

log = logging.getLogger(__name__)

VARIABLE = re.compile(r"S|[ABQR]\d{0,3}|names|state_nodes|input_nodes|dt|spectrum")
SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".mtx", *arrays.SUFFIXES)
"""In a folder, where a variable has two files, the earlier suffix wins."""
NOT_DATA = (".png", ".pdf", ".svg", ".jpg", ".py", ".m", ".r", ".jl", ".md")
MAX_MATRIX_BYTES = 250 * MEGABYTE
WHAT_IS_S = (
    ". S says which nodes may talk: it is a symmetric matrix with a row for each node, whose "
    "nonzero entries are the links. The graph's Laplacian serves, or for one state a node "
    "S = (abs(A) + abs(A).T > 0)"
)


def is_system(path: Path) -> bool:
    """As against a graph file."""
    if path.suffix.lower() not in (".npz", ".mat") or not path.is_file():
        return not path.is_file()
    names = {name.rstrip("0123456789").upper() for name in arrays.variables_of(path)}
    return len(names & {"S", "A", "B"}) > 1


def read_variables(path: Path) -> dict[str, Labelled]:
    log.info("reading %s", path)
    if path.is_dir():
        return _read_folder(path)
    check_file(path, arrays.MAX_ARCHIVE_BYTES)
    if path.suffix.lower() not in (".npz", ".mat"):
        raise InputError(
            f"{path}: a system is an .npz file, a .mat file, or the folder that holds "
            "S.csv, A.csv and B.csv"
        )
    found = arrays.variables_of(path)
    chosen = _select(path, found)
    variables = {variable: Labelled(found[name]()) for variable, name in chosen.items()}
    for variable in {"Q", "R"} & chosen.keys():
        # In a saved workspace, q and r are as likely a radius or a loop's counter.
        if chosen[variable] != variable and min(variables[variable].values.shape, default=1) == 1:
            _warn(path, f"{chosen[variable]!r} is not used; name it {variable} if it is the weight")
            del variables[variable]
        elif chosen[variable] != variable and chosen["S"] == "S":
            _warn(path, f"{chosen[variable]!r} is taken for {variable}")
    return variables


def files_of(path: Path) -> list[Path]:
    """The files that make up the system at `path`."""
    if not path.is_dir():
        return [path]
    with warnings.catch_warnings(action="ignore"):
        return list(_folder_files(path).values())


def _warn(path: Path, text: str) -> None:
    warnings.warn(f"{path}: {text}", stacklevel=3)


def _variable(name: str) -> str | None:
    return next(filter(VARIABLE.fullmatch, (name, name.upper(), name.lower())), None)


def _select(path: Path, names: Collection[str]) -> dict[str, str]:
    """The name that stands for each variable, with the exact case preferred."""
    chosen: dict[str, str] = {}
    for name in sorted(names, key=lambda name: name != _variable(name)):
        if variable := _variable(name):
            chosen.setdefault(variable, name)
        elif "." in name and VARIABLE.fullmatch(name.partition(".")[2]):
            raise InputError(f"{path} holds more than one {name.partition('.')[2]}, as in {name}")
    if "A" in chosen:  # then A0 and the like are not coefficients
        chosen = {
            v: n
            for v, n in chosen.items()
            if not v[-1].isdigit() or v[0] not in chosen and _filters(chosen)
        }
    for variable in "SAB":
        if not any(v.rstrip("0123456789") == variable for v in chosen):
            holds = ", ".join(list(names)[:20]) or "nothing of use"
            raise InputError(
                f"{path} has no {variable}; it needs S, A and B, and holds {holds}"
                + WHAT_IS_S * (variable == "S")
            )
    return chosen


def _filters(chosen: Collection[str]) -> bool:
    return "spectrum" in chosen or "B" not in chosen


def _folder_files(folder: Path) -> dict[str, Path]:
    files = sorted(path for path in folder.iterdir() if path.is_file() and path.name[0] != ".")
    readable = [path for path in files if plain_name(path).suffix.lower() in SUFFIXES]
    by_stem: dict[str, Path] = {}
    for path in sorted(readable, key=lambda p: SUFFIXES.index(plain_name(p).suffix.lower())):
        by_stem.setdefault(plain_name(path).stem, path)
    odd = [path for path in files if path not in readable and path.suffix.lower() not in NOT_DATA]
    for path in odd:
        variable = _variable(path.name.partition(".")[0])
        if variable and variable not in map(_variable, by_stem):
            raise InputError(f"{path} cannot be read; save it as one of {', '.join(SUFFIXES)}")
    chosen = {variable: by_stem[stem] for variable, stem in _select(folder, by_stem).items()}
    for path in (path for path in readable if path not in chosen.values()):
        words = re.split(r"[\W_]+", plain_name(path).stem)
        variable = _variable(plain_name(path).stem) or next(
            filter(None, map(_variable, words)), None
        )
        if variable in chosen and _variable(plain_name(path).stem):
            _warn(folder, f"{path.name} is not read, as {chosen[variable].name} is {variable}")
        elif variable and variable not in chosen:
            _warn(folder, f"{path.name} is not read; call it {variable}{path.suffix} if it is that")
    return chosen


def _read_folder(folder: Path) -> dict[str, Labelled]:
    files, variables = _folder_files(folder), dict[str, Labelled]()
    for variable in sorted(files, key=lambda name: ("SAB".find(name[0]) % 4, name)):
        path, known = files[variable], {name[0]: v.values for name, v in variables.items()}
        if path.suffix.lower() in arrays.SUFFIXES:
            found = arrays.variables_of(path)
            if len(found) != 1 and variable not in found:
                raise InputError(f"{path} must hold one array, and holds {len(found)}")
            variables[variable] = Labelled(found.get(variable, next(iter(found.values())))())
            continue
        text = read_text(path, MAX_MATRIX_BYTES)
        if plain_name(path).suffix.lower() == ".mtx":
            variables[variable] = Labelled(read_matrix_market(path, text))
        elif variable == "names":
            variables[variable] = Labelled(_names(path, text, known["S"].shape[0]))
        elif variable == "spectrum" and text.strip() == "auto":
            variables[variable] = Labelled(text.strip())
        elif variable == "S":
            variables[variable] = square_matrix(matrix_table(path, text))
        else:
            rows = (
                {"B": "A", "Q": "A", "s": "A"}.get(variable[0]) if variable != "spectrum" else None
            )
            height = known[rows].shape[0] if rows and known[rows].ndim == 2 else None
            table = matrix_table(path, text)
            whole = variable == "A" and min(len(table.rows), table.rows[-1].width) > 1
            variables[variable] = square_matrix(table) if whole else any_matrix(table, height)
    return variables


def _names(path: Path, text: str, nodes: int) -> Any:
    """In a column or a row, perhaps under a header and beside row numbers."""
    lines = text.strip().count("\n") + 1
    table = Table(path, text, None if lines == 1 or re.search("[,;\t]", text) else ",")
    rows = table.rows
    if len(rows) in (nodes, nodes + 1) and len(rows[-1].cells) <= 2:
        return [table.name(row, row.cells[-1]) for row in rows[-nodes:]]
    if not rows or len(rows[-1].cells) != nodes:
        raise InputError(
            f"{path} must hold {nodes} names, one for each node of S, in a column or a row"
        )
    return [table.name(rows[-1], cell) for cell in rows[-1].cells]
