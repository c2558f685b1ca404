"""Reading S, A, B and optional Q, R and names from NPZ, MATLAB or CSV files."""

import logging
import math
import zipfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from gss_methods.archive import DAMAGE
from gss_methods.errors import InputError
from gss_methods.options import DEFAULT_TOLERANCE, MAX_NODES, check_size
from gss_methods.readers.matrix_table import read_matrix
from gss_methods.readers.text import MEGABYTE, check_file
from gss_methods.systems.system import System

log = logging.getLogger(__name__)

VARIABLES = ("S", "A", "B", "Q", "R", "names")
TABLE_SUFFIXES = (".csv", ".tsv", ".txt")
MAX_ARCHIVE_BYTES = 4500 * MEGABYTE


def read_system(path: Path, tolerance: float = DEFAULT_TOLERANCE) -> System:
    variables = read_variables(path)
    try:
        return System.from_matrices(**variables, tolerance=tolerance)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def read_variables(path: Path) -> dict[str, Any]:
    log.info("reading %s", path)
    if path.is_dir():
        return _read_tables(path)
    check_file(path, MAX_ARCHIVE_BYTES)
    reader = {".npz": _read_npz, ".mat": _read_mat}.get(path.suffix.lower())
    if not reader:
        raise InputError(
            f"{path}: a system is an .npz file, a .mat file, or the folder that holds "
            "S.csv, A.csv and B.csv"
        )
    try:
        return reader(path)
    except InputError:
        raise
    except (*DAMAGE, TypeError, IndexError) as error:
        raise InputError(f"{path} is damaged or not a {path.suffix} file: {error}") from None


def files_of(path: Path) -> list[Path]:
    """The files that make up the system at `path`."""
    return list(_table_files(path).values()) if path.is_dir() else [path]


def _select(path: Path, found: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    """Match what a file holds to our variables, preferring the exact case."""
    found, chosen = list(found), {}
    for variable in VARIABLES:
        matches = [value for name, value in found if name == variable]
        matches = matches or [value for name, value in found if name.lower() == variable.lower()]
        if len(matches) > 1:
            raise InputError(f"{path}: both {matches[0]} and {matches[1]} could be {variable}")
        if matches:
            chosen[variable] = matches[0]
        elif variable in "SAB":
            holds = ", ".join(name for name, _ in found[:20]) or "nothing of use"
            raise InputError(f"{path} has no {variable}; it needs S, A and B, and holds {holds}")
    return chosen


def _table_files(folder: Path) -> dict[str, Path]:
    tables = sorted(p for p in folder.iterdir() if p.suffix.lower() in TABLE_SUFFIXES)
    return _select(folder, ((p.stem, p) for p in tables if p.stem.lower() != "names"))


def _read_tables(folder: Path) -> dict[str, Any]:
    variables: dict[str, Any] = {}
    for variable, path in _table_files(folder).items():
        variables[variable], names = read_matrix(path)
        known = variables.setdefault("names", names) if names else None
        if names and names != known and sorted(names) == sorted(known or ()):
            raise InputError(f"{path} lists the nodes in another order than the other matrices")
    return variables


def _read_npz(path: Path) -> dict[str, Any]:
    with zipfile.ZipFile(path) as archive:
        members = _select(path, ((n.removesuffix(".npy"), n) for n in archive.namelist()))
        for variable, member in members.items():
            with archive.open(member) as file:
                old = np.lib.format.read_magic(file) == (1, 0)
                read = (
                    np.lib.format.read_array_header_1_0
                    if old
                    else np.lib.format.read_array_header_2_0
                )
                shape, _, dtype = read(file)
            _check_shape(path, variable, shape, dtype.itemsize)
            if dtype.hasobject:
                raise InputError(
                    f"{path}: {variable} is stored as pickled objects, which are never loaded; "
                    "save a dense array of numbers, or of strings for the names"
                )
    with np.load(path, allow_pickle=False) as data:
        variables = {variable: data[member] for variable, member in members.items()}
    if "names" in variables:
        variables["names"] = _names(variables["names"])
    return variables


def _read_mat(path: Path) -> dict[str, Any]:
    from scipy.io import loadmat, matlab, whosmat

    try:
        listed = whosmat(path)
    except NotImplementedError:
        raise InputError(f"{path} is a version 7.3 file; in MATLAB, save it with '-v7'") from None
    except matlab.MatReadError as error:
        raise ValueError(error) from None
    chosen = _select(path, ((name, name) for name, *_ in listed))
    for name, shape, _ in listed:
        if name in chosen.values():
            _check_shape(path, name, shape, 8)
    data = loadmat(path, variable_names=list(chosen.values()), spmatrix=False)
    variables = {variable: data[name] for variable, name in chosen.items()}
    if "names" in variables:
        variables["names"] = _names(variables["names"])
    return variables


def _check_shape(path: Path, name: str, shape: tuple[int, ...], itemsize: int) -> None:
    check_size(max(shape, default=0), f"{path}: {name}")
    if math.prod(shape) * itemsize > 16 * MAX_NODES**2:
        raise InputError(f"{path}: {name} has shape {shape}, which is past the size limit")


def _names(array: Any) -> list[str]:
    """From strings, bytes, numbers, a padded character matrix or a MATLAB cell array."""
    names = []
    for entry in np.ravel(array):
        value = np.ravel(entry)[0].item()
        if isinstance(value, float) and value.is_integer():
            value = int(value)
        names.append((value.decode() if isinstance(value, bytes) else str(value)).strip())
    return names
