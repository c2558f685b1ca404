"""Noting every file that a user's code opens, which no reading of its text can tell."""

import os
import site
import sys
import sysconfig
from collections.abc import Sequence
from importlib.util import source_from_cache
from pathlib import Path
from typing import Any

from gss_methods.experiment.context import content_hash
from gss_methods.registry import FOLDER

VARIABLE = "GSS_OPENED"
"""It names the list of opened files, so that a process which the method spawns adds to it."""
WRITTEN = "written"
OF_THE_MACHINE = ("/proc", "/sys", "/dev", "/etc", "/usr/share", "/usr/lib", "~/.cache")


def track(listing: Path, ours: Sequence[Path] = ()) -> None:
    """From now on, add each file's hash and path to `listing` as it is opened.

    A line is written at once, since the process may crash. Libraries and the folders `ours` do
    not count.
    """
    os.environ[VARIABLE] = str(listing)
    libraries = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib")]
    libraries += [*site.getsitepackages(), site.getusersitepackages(), *OF_THE_MACHINE]
    folders = [*map(Path, libraries), *ours, listing.parent, FOLDER.parent]
    skipped = tuple(os.path.join(folder.expanduser().resolve(), "") for folder in folders)
    seen: set[tuple[Path, bool]] = set()

    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        # An extension module is not opened but imported, and then the event has its file.
        name = arguments[event == "import"] if event in ("open", "import", "ctypes.dlopen") else 0
        if not name or isinstance(name, int):
            return
        path = _source(os.path.realpath(os.fsdecode(name)))
        writes = event == "open" and bool(arguments[2] & (os.O_WRONLY | os.O_RDWR))
        if (path, writes) in seen or (str(path).startswith(skipped) and path.parent != FOLDER):
            return
        seen.add((path, writes))
        if writes or (path.is_file() and os.access(path, os.R_OK)):
            state = WRITTEN if writes else content_hash(path)
            with listing.open("ab") as file:
                file.write(f"{state} ".encode() + bytes(path) + b"\0")

    sys.addaudithook(hook)


def _source(path: str) -> Path:
    try:
        return Path(source_from_cache(path) if path.endswith(".pyc") else path)
    except ValueError:
        return Path(path)


def opened(listing: Path) -> dict[Path, bool]:
    """Each file, and whether it has stayed as it was read. One that was written has not."""
    lines = listing.read_bytes().split(b"\0")[:-1] if listing.exists() else []
    states: dict[Path, set[str]] = {}
    for state, _, path in (os.fsdecode(line).partition(" ") for line in lines):
        states.setdefault(Path(path), set()).add(state)
    return {path: seen == {content_hash(path)} for path, seen in states.items() if path.is_file()}
