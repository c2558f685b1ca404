"""The variables of NumPy and MATLAB files. Sizes are checked first, and nothing is unpickled."""

import math
import zipfile
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from gss_methods.arguments.limits import MAX_NODES, MAX_SPARSE_NODES, check_size
from gss_methods.errors import InputError
from gss_methods.readers.text import MEGABYTE, check_file
from gss_methods.support.archive import DAMAGE, array_header, check_member

SUFFIXES = (".npy", ".npz", ".mat")
MAX_ARCHIVE_BYTES = 4500 * MEGABYTE
SPARSE_PARTS = ("rows", "columns", "values")
AN_OBJECT = " (a MATLAB object)"
"""The suffix added to the name of a variable that is a MATLAB object, and so cannot be read."""

Variables = dict[str, Callable[[], Any]]
"""A map from each variable's name to a function that loads its value."""


def variables_of(path: Path, ignore: Collection[str] = ()) -> Variables:
    """Return a loader for each variable of a NumPy or MATLAB file.

    If the file holds one unnamed array, that gets the file's name. Unless a .mat file has an A and
    a B of its own, the fields of its structs count as variables. The structs named in `ignore` stay
    closed.
    """
    check_file(path, MAX_ARCHIVE_BYTES)
    with _sound(path):
        readers: Any = {".npy": _npy, ".npz": _npz, ".mat": partial(_mat, ignore=ignore)}
        found = readers[path.suffix.lower()](path)

    def guarded(load: Callable[[], Any]) -> Any:
        with _sound(path):
            return load()

    return {name: partial(guarded, load) for name, load in found.items()}


@contextmanager
def _sound(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except DAMAGE as error:
        raise InputError(f"{path} is damaged or not a {path.suffix} file: {error}") from None


def _check(path: Path, name: str, shape: tuple[int, ...], dtype: Any) -> None:
    if dtype.hasobject:
        raise InputError(
            f"{path}: {name} is stored as pickled objects, which are never loaded; save arrays of "
            f"numbers or strings, and a sparse matrix as {name}_rows, {name}_columns "
            f"and {name}_values"
        )
    if math.prod(shape) * max(dtype.itemsize, 16) > 16 * MAX_NODES**2:
        check_size(max(shape), f"{path}: the dense {name}")
        raise InputError(f"{path}: {name} has shape {shape}, which is past the size limit")


def _npy(path: Path) -> Variables:
    with path.open("rb") as file:
        shape, dtype = array_header(file)
    _check(path, path.stem, shape, dtype)
    if math.prod(shape) * dtype.itemsize > path.stat().st_size:
        raise ValueError(f"it claims the shape {shape}, which it cannot hold")
    return {path.stem: lambda: np.load(path, allow_pickle=False)}


def _npz(path: Path) -> Variables:
    with zipfile.ZipFile(path) as archive:
        members = {name.removesuffix(".npy"): name for name in archive.namelist()}

    def load(name: str) -> Any:
        with zipfile.ZipFile(path) as archive:
            with archive.open(members[name]) as file:
                _check(path, name, *array_header(file))
            check_member(archive, members[name])
            with archive.open(members[name]) as file:
                return np.lib.format.read_array(file, allow_pickle=False)

    def by_entries(name: str) -> Any:
        from scipy.sparse import coo_array

        rows, columns, values = (load(f"{name}_{part}") for part in SPARSE_PARTS)
        given = f"{name}_shape" in members
        shape = tuple(load(f"{name}_shape")) if given else (max(rows.max(), columns.max()) + 1,) * 2
        check_size(max(shape), f"{path}: {name}", MAX_SPARSE_NODES)
        return coo_array((values, (rows, columns)), shape=shape)

    def by_scipy() -> Any:
        from scipy.sparse import load_npz

        check_size(
            int(max({name: load(name) for name in members}["shape"])), str(path), MAX_SPARSE_NODES
        )
        matrix = load_npz(path)
        getattr(matrix, "check_format", lambda: None)()
        return matrix

    if {"format", "shape", "data"} <= members.keys():
        return {path.stem: by_scipy}
    found: Variables = {name: partial(load, name) for name in members}
    for name in (key.removesuffix("_values") for key in members if key.endswith("_values")):
        if all(f"{name}_{part}" in members for part in SPARSE_PARTS):
            found = {
                k: v
                for k, v in found.items()
                if k not in [f"{name}_{p}" for p in (*SPARSE_PARTS, "shape")]
            }
            found[name] = partial(by_entries, name)
    return found


def _mat(path: Path, ignore: Collection[str]) -> Variables:
    from scipy.io import loadmat, matlab

    with path.open("rb") as file:
        start = file.read(200)
    if start.startswith((b"# Created by Octave", b"# name:", b"Octave-", b"\x89HDF")):
        raise InputError(f"{path} is in a format of Octave's own; save it with -v7")
    try:
        listed = mat_contents(path)
    except NotImplementedError:
        raise InputError(f"{path} is a version 7.3 file; in MATLAB, save it with '-v7'") from None
    except matlab.MatReadError as error:
        raise ValueError(error) from None

    @cache
    def load(name: str, shape: tuple[int, ...], kind: str) -> Any:
        if kind == "object":
            raise InputError(f"{path}: {name} is a MATLAB object; save its numbers in its place")
        if kind in ("sparse", "logical"):  # SciPy lists a sparse logical matrix as logical
            check_size(max(shape), f"{path}: {name}", MAX_SPARSE_NODES)
        else:
            _check(path, name, shape, np.dtype(float))
        try:
            return _stacked_first(loadmat(path, variable_names=[name], spmatrix=False)[name])
        except ValueError:
            if kind != "logical":
                raise
            raise InputError(
                f"{path}: {name} is a logical matrix in a form that cannot be read, as Octave "
                f"writes sparse ones; save it as double, with {name} = double({name})"
            ) from None

    found: Variables = {
        (name + AN_OBJECT if kind == "object" else name): partial(load, name, shape, kind)
        for name, shape, kind in listed
    }
    structs = [name for name, shape, kind in listed if kind == "struct" and shape == (1, 1)]
    structs = [name for name in structs if name not in ignore]
    for name in structs if not {"A", "B"} <= found.keys() else ():
        record = found.pop(name)()
        for field in record.dtype.names or ():
            found[f"{name}.{field}" if field in found else field] = partial(
                _stacked_first, record[0, 0][field]
            )
    return found


def mat_contents(path: Path) -> list[tuple[str, tuple[int, ...], str]]:
    """Return the name, shape and class of each variable in a .mat file.

    SciPy cannot list a file that holds a modern MATLAB object, so such a file is listed one
    variable at a time.
    """
    from scipy.io import loadmat, matlab, whosmat

    with suppress(TypeError):
        return whosmat(path)
    with path.open("rb") as file:
        parts = matlab.varmats_from_mat(file)
    listed = []
    for name, part in parts:
        try:
            listed += whosmat(part)
        except TypeError:
            inner = loadmat(part, spmatrix=False).get(name)
            own = inner[0][0] if isinstance(inner, matlab.MatlabOpaque) else name
            listed.append((own.decode() if isinstance(own, bytes) else name, (1, 1), "object"))
    return listed


def _stacked_first(value: Any) -> Any:
    """Move the last axis of a 3-D array to the front, as MATLAB stacks matrices along the last."""
    return np.moveaxis(value, 2, 0) if value.ndim == 3 else value


def as_names(array: Any) -> list[str]:
    """Return names from strings, bytes, numbers, a padded character matrix or a cell array."""
    names = []
    for entry in np.ravel(array).tolist():
        value = entry if np.isscalar(entry) else "".join(map(str, np.ravel(entry)[:1].tolist()))
        if isinstance(value, float) and value.is_integer():
            value = int(value)
        names.append(
            (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip()
        )
    return names
