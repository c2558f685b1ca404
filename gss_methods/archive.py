"""Atomic writes, and versioned NPZ files that hold no pickles."""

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

DAMAGE = (OSError, EOFError, ValueError, KeyError, zipfile.BadZipFile, zlib.error)


@contextmanager
def atomic(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A scratch path for a file or folder, which replaces `path` once the block succeeds."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{path.name}.{os.urandom(4).hex()}.partial")
    try:
        yield scratch
        # Or a power cut could leave the new name on an empty file.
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
    """Like numpy.savez, but it holds one array in memory at a time."""
    with atomic(path) as scratch, zipfile.ZipFile(scratch, "w") as archive:
        for name, value in chain([("format", kind), ("format_version", version)], arrays):
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, np.asarray(value), allow_pickle=False)


@contextmanager
def read_archive(path: str | os.PathLike[str], kind: str, version: int) -> Iterator[Any]:
    """The lazily read arrays of a file; damage met inside the block becomes an InputError."""
    try:
        with open(path, "rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as data:
            if "format" not in data or str(data["format"]) != kind:
                raise InputError(f"{path} is not a {kind} file")
            check_version(path, int(data["format_version"]), version)
            yield data
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except (*DAMAGE, TypeError) as error:
        raise InputError(f"{path} is damaged or is not a {kind} file: {error}") from error


def check_version(path: str | os.PathLike[str], found: int, newest: int) -> None:
    if found > newest:
        raise InputError(
            f"{path} has format version {found}, and this release reads up to {newest}; "
            "upgrade gss-methods"
        )
