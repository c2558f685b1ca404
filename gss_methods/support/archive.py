"""Atomic writes, and versioned NPZ files that hold no pickles."""

import json
import math
import os
import shutil
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from gss_methods.errors import InputError

DAMAGE = (
    OSError,
    EOFError,
    ValueError,
    KeyError,
    TypeError,
    IndexError,
    OverflowError,
    zipfile.BadZipFile,
    zlib.error,
)
"""The exceptions that reading a damaged file can raise."""
BEST_COMPRESSION = 1100
"""The largest ratio of an array's size to its file's that is believed. Deflate reaches 1032."""


@contextmanager
def atomic(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path for a file or folder, which replaces `path` once the block succeeds."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{path.name}.{os.urandom(4).hex()}.partial")
    try:
        yield scratch
        # Without a flush, a power cut could leave the new name on an empty file.
        for written in [*scratch.rglob("*"), scratch]:
            _flush(written)
        if scratch.is_dir() and path.is_dir():
            shutil.rmtree(path)
        os.replace(scratch, path)
    finally:
        if scratch.is_dir():
            shutil.rmtree(scratch)
        scratch.unlink(missing_ok=True)


def _flush(path: Path) -> None:
    if path.is_file():
        with path.open("r+b") as file:
            os.fsync(file.fileno())


def write_archive(
    path: str | os.PathLike[str], kind: str, version: int, arrays: Iterable[tuple[str, Any]]
) -> None:
    """Write an NPZ file with its format and version, holding one array in memory at a time."""
    with atomic(path) as scratch, zipfile.ZipFile(scratch, "w") as archive:
        for name, value in chain([("format", kind), ("format_version", version)], arrays):
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, np.asarray(value), allow_pickle=False)


@contextmanager
def read_archive(
    path: str | os.PathLike[str], kind: str, version: int, trusted: bool = False
) -> Iterator[Any]:
    """Open an NPZ file, check its format and version, and yield its lazily read arrays.

    Damage that is met inside the block becomes an InputError. Unless the file is `trusted`, as the
    pipeline's own are, every array's shape is checked before any is loaded.
    """
    try:
        with open(path, "rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as data:
            assert data.zip
            if not trusted:
                for name in data.zip.namelist():
                    check_member(data.zip, name)
            if "format" not in data or str(data["format"]) != kind:
                raise InputError(f"{path} is not a {kind} file")
            check_version(path, int(data["format_version"]), version)
            yield data
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except DAMAGE as error:
        advice = ". Delete it and run again to remake it" if trusted else ""
        raise InputError(f"{path} is damaged or is not a {kind} file: {error}{advice}") from error


def array_header(file: Any) -> tuple[tuple[int, ...], Any]:
    """Return the shape and type that the header of an .npy stream claims."""
    old = np.lib.format.read_magic(file) == (1, 0)
    read = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
    shape, _, dtype = read(file)
    return shape, dtype


def check_member(archive: zipfile.ZipFile, name: str) -> None:
    """Raise ValueError if an array claims more data than the archive can hold."""
    entry, whole = archive.getinfo(name), os.path.getsize(archive.filename or "")
    with archive.open(name) as file:
        shape, dtype = array_header(file)
    claimed = math.prod(max(size, 1) for size in shape) * max(dtype.itemsize, 1)
    if claimed > min(entry.file_size, BEST_COMPRESSION * whole):
        raise ValueError(f"{name} claims the shape {shape}, which the file cannot hold")


def check_version(path: str | os.PathLike[str], found: int, newest: int) -> None:
    if found > newest:
        raise InputError(
            f"{path} has format version {found}, and this release reads up to {newest}; "
            "upgrade gss-methods"
        )


def to_bytes(arrays: dict[str, Any]) -> bytes:
    """Pack arrays as a line of JSON with each one's name, type and shape, and then their data."""
    parts = {name: np.asarray(value) for name, value in arrays.items()}
    header = json.dumps([(name, part.dtype.str, part.shape) for name, part in parts.items()])
    return b"".join([header.encode(), b"\n", *(part.tobytes() for part in parts.values())])


def from_bytes(packed: bytes) -> dict[str, Any]:
    start, arrays = packed.index(b"\n") + 1, {}
    for name, dtype, shape in json.loads(packed[:start]):
        arrays[name] = np.frombuffer(packed, dtype, math.prod(shape), start).reshape(shape)
        start += arrays[name].nbytes
    return arrays
