"""A system's variables, from one NumPy or MATLAB file or from a folder with a file for each."""

import logging
import re
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from gss_methods.errors import InputError
from gss_methods.readers import array_files
from gss_methods.readers.matrix_table import (
    any_matrix,
    matrix_table,
    plain_or_any,
    square_matrix,
)
from gss_methods.readers.numbered import read_matrix_market
from gss_methods.readers.structs import check_structs
from gss_methods.readers.table import Table, is_number
from gss_methods.readers.text import MEGABYTE, check_file, plain_name, read_bytes, read_text
from gss_methods.systems.labels import Labelled

log = logging.getLogger(__name__)

VARIABLE = re.compile(r"S|[ABQR]\d{0,3}|names|(state|input|output)_nodes|dt|spectrum")
OPTIONAL = re.compile(r"[CWV]\d{0,3}|D(11|12|21|22)?|[EKN]|Ad|Bd|Ts")
"""The optional variables. Their case must match, as people use these names for other things too."""
SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".mtx", *array_files.SUFFIXES)
"""The suffixes that are read in a folder. If a variable has two files, the earlier suffix wins."""
NOT_DATA = (".png", ".pdf", ".svg", ".jpg", ".py", ".m", ".r", ".jl", ".md")
MAX_MATRIX_BYTES = 250 * MEGABYTE
FROM_AN_OBJECT = (
    ". Only MATLAB can open an object such as ss: there, run [A, B, C, D, Ts] = ssdata(sys), and "
    "save those"
)


def is_system(path: Path) -> bool:
    """Return whether a path is to be read as a system, and not as a graph file."""
    if path.suffix.lower() not in (".npz", ".mat") or not path.is_file():
        return not path.is_file()
    found = array_files.variables_of(path)
    names = {name.rstrip("0123456789d").upper() for name in found}
    objects = any(name.endswith(array_files.AN_OBJECT) for name in found)
    return len(names & {"S", "A", "B"}) > 1 or (objects and not names & {"S", "A", "B"})


def read_variables(path: Path, ignore: Collection[str] = ()) -> dict[str, Labelled]:
    log.info("reading %s", path)
    if path.is_dir():
        return _read_folder(path, ignore)
    check_file(path, array_files.MAX_ARCHIVE_BYTES)
    if path.suffix.lower() not in (".npz", ".mat"):
        raise InputError(
            f"{path}: a system is an .npz file, a .mat file, or the folder that holds "
            "S.csv, A.csv and B.csv"
        )
    found = array_files.variables_of(path, ignore)
    if path.suffix.lower() == ".mat":
        check_structs(path, ignore)
    chosen, variables = _select(path, found, ignore), dict[str, Labelled]()
    for variable, name in chosen.items():
        with _if_it_can_be_read(variable):
            variables[variable] = Labelled(_numbers(found[name]()))
    for variable in {"Q", "R"} & chosen.keys():
        # In a saved workspace, q and r are as likely a radius or a loop's counter.
        if chosen[variable] != variable and min(variables[variable].values.shape, default=1) == 1:
            _warn(path, f"{chosen[variable]!r} is not used; name it {variable} if it is the weight")
            del variables[variable]
        elif chosen[variable] != variable and chosen.get("S", "S") == "S":
            _warn(path, f"{chosen[variable]!r} is taken for {variable}")
    return variables


@contextmanager
def _if_it_can_be_read(variable: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if not OPTIONAL.fullmatch(variable) or variable in ("Ad", "Bd"):
            raise
        if variable != "K":
            warnings.warn(f"{error}. So {variable} is passed over", stacklevel=3)


def _numbers(value: Any) -> Any:
    """Convert an array of a narrow numeric type to float, and leave any other as it is.

    MATLAB stores whole numbers in the fewest bytes that hold them, where sums would overflow.
    """
    small = value.dtype.kind in "iuf" and value.dtype.itemsize < 8
    return value.astype(float) if small else value


def files_of(path: Path) -> list[Path]:
    """The files that make up the system at `path`."""
    if not path.is_dir():
        return [path]
    with warnings.catch_warnings(action="ignore"):
        return list(_folder_files(path).values())


def _warn(path: Path, text: str) -> None:
    warnings.warn(f"{path}: {text}", stacklevel=3)


def _variable(name: str) -> str | None:
    return name if OPTIONAL.fullmatch(name) else _main_variable(name)


def _main_variable(name: str) -> str | None:
    return next(filter(VARIABLE.fullmatch, (name, name.upper(), name.lower())), None)


def _select(path: Path, names: Collection[str], ignore: Collection[str]) -> dict[str, str]:
    """Return the name in the file that stands for each variable, preferring the exact case."""
    chosen: dict[str, str] = {}
    for name in sorted(set(ignore) - set(names) - set(map(str.upper, names))):
        _warn(path, f"there is no {name} to ignore")
    for name in sorted(names, key=lambda name: name != _variable(name)):
        if (variable := _variable(name)) and variable not in ignore and name not in ignore:
            chosen.setdefault(variable, name)
        elif "." in name and VARIABLE.fullmatch(name.partition(".")[2]):
            raise InputError(f"{path} holds more than one {name.partition('.')[2]}, as in {name}")
    if "A" in chosen:
        chosen = {v: n for v, n in chosen.items() if _counts_beside_a(v, n, chosen)}
    given = {variable.rstrip("0123456789") for variable in chosen}
    missing = [variable for variable in "AB" if variable not in given]
    if missing and not {"Ad", "Bd"} <= chosen.keys():
        holds = ", ".join(list(names)[:20]) or "nothing of use"
        has_object = any(name.endswith(array_files.AN_OBJECT) for name in names)
        advice = FROM_AN_OBJECT if has_object else ""
        raise InputError(
            f"{path} has no {missing[0]}; it needs S, A and B, and holds {holds}{advice}"
        )
    return chosen


def _counts_beside_a(variable: str, name: str, chosen: Collection[str]) -> bool:
    """Return whether a variable is used in a file that has a plain A.

    A numbered one, such as Q2, is a stray there, unless it is a coefficient of a matrix that the
    file lacks, or is the noise matrix B1.
    """
    if not re.fullmatch(r"[ABQR]\d+", variable):
        return True
    coefficient = variable[0] not in chosen and ("spectrum" in chosen or "B" not in chosen)
    return coefficient or (name == "B1" and not {"A0", "B0", "spectrum"} & set(chosen))


def _folder_files(folder: Path, ignore: Collection[str] = ()) -> dict[str, Path]:
    files = sorted(path for path in folder.iterdir() if path.is_file() and path.name[0] != ".")
    readable = [path for path in files if plain_name(path).suffix.lower() in SUFFIXES]
    by_stem: dict[str, Path] = {}
    for path in sorted(readable, key=lambda p: SUFFIXES.index(plain_name(p).suffix.lower())):
        by_stem.setdefault(plain_name(path).stem, path)
    odd = [path for path in files if path not in readable and path.suffix.lower() not in NOT_DATA]
    for path in odd:
        variable = _variable(path.name.partition(".")[0])
        if variable and variable not in (*map(_variable, by_stem), *ignore):
            with _if_it_can_be_read(variable):
                raise InputError(f"{path} cannot be read; save it as one of {', '.join(SUFFIXES)}")
    chosen = {
        variable: by_stem[stem] for variable, stem in _select(folder, by_stem, ignore).items()
    }
    for path in (path for path in readable if path not in chosen.values()):
        words = re.split(r"[\W_]+", plain_name(path).stem)
        variable = _variable(plain_name(path).stem) or next(
            filter(None, map(_main_variable, words)), None
        )
        if variable in chosen and _variable(plain_name(path).stem):
            _warn(folder, f"{path.name} is not read, as {chosen[variable].name} is {variable}")
        elif variable and variable not in (*chosen, *ignore):
            _warn(folder, f"{path.name} is not read; call it {variable}{path.suffix} if it is that")
    return chosen


def _read_folder(folder: Path, ignore: Collection[str]) -> dict[str, Labelled]:
    files, variables = _folder_files(folder, ignore), dict[str, Labelled]()
    for variable in sorted(files, key=lambda name: ("SAB".find(name[0]) % 4, name)):
        try:
            variables[variable] = _read_file(files[variable], variable, variables)
        except InputError:
            if variable != "K" and _is_mostly_numbers(files[variable]):
                raise
            with _if_it_can_be_read(variable):
                raise
    return variables


def _is_mostly_numbers(path: Path) -> bool:
    """Return whether a file that could not be read is a matrix with a bad cell, and not a note."""
    if path.suffix.lower() in array_files.SUFFIXES:
        return False
    words = re.findall(r"[^\s,;]+", read_bytes(path, MAX_MATRIX_BYTES)[:10_000].decode("latin-1"))
    return 3 * sum(map(is_number, words)) >= len(words) > 0


def _read_file(path: Path, variable: str, earlier: dict[str, Labelled]) -> Labelled:
    """Read one variable from its file. The `earlier` ones tell how many rows it should have."""
    if path.suffix.lower() in array_files.SUFFIXES:
        found = array_files.variables_of(path)
        if len(found) != 1 and variable not in found:
            raise InputError(f"{path} must hold one array, and holds {len(found)}")
        return Labelled(_numbers(found.get(variable, next(iter(found.values())))()))
    text = read_text(path, MAX_MATRIX_BYTES)
    heights = {n[0]: v.values.shape[0] for n, v in earlier.items() if np.ndim(v.values) == 2}
    if plain_name(path).suffix.lower() == ".mtx":
        return Labelled(read_matrix_market(path, text))
    if variable == "names":
        return Labelled(_names(path, text, heights.get("S")))
    if variable == "spectrum" and text.strip() == "auto":
        return Labelled(text.strip())
    table = matrix_table(path, text)
    if variable == "S" or (
        variable in ("A", "Ad") and min(len(table.rows), table.rows[-1].width) > 1
    ):
        return square_matrix(table)
    if variable[0] in "CDK":
        return plain_or_any(table)
    by_state = variable[0] in "BQWEN" or variable == "state_nodes"
    return any_matrix(table, heights.get("A") if by_state else None)


def _names(path: Path, text: str, nodes: int | None) -> Any:
    """Read the nodes' names from a column or a row, perhaps with a header and row numbers."""
    lines = text.strip().count("\n") + 1
    table = Table(path, text, None if lines == 1 or re.search("[,;\t]", text) else ",")
    rows = table.rows
    if nodes is None:
        header = bool(rows) and rows[0].cells[-1].lower() in ("name", "names", "node", "0")
        nodes = len(rows) - header if len(rows) != 1 else len(rows[0].cells)
    if rows and len(rows) in (nodes, nodes + 1) and len(rows[-1].cells) <= 2:
        return [table.name(row, row.cells[-1]) for row in rows[-nodes:]]
    if not rows or len(rows[-1].cells) != nodes:
        raise InputError(
            f"{path} must hold {nodes} names, one for each node of S, in a column or a row"
        )
    return [table.name(rows[-1], cell) for cell in rows[-1].cells]
