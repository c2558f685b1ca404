"""The one rule for what is current: all that made a file is still as it was then.

Every stored file has a record of its usage, which maps each thing that was used to the state that
it was in. An entry is a kind and a name, such as "file data/tuned.txt".

| Kind     | Name                      | State                                        |
|----------|---------------------------|----------------------------------------------|
| package  | a file of this package    | its fingerprint                              |
| file     | any other path            | its fingerprint or hash, or that it's absent |
| names    | a glob                    | the files, folders and links that it matches |
| contents | an entry of FILES         | those names, and their contents              |
| module   | one that was not found    | whether it can be imported                   |
| timeout  | seconds that were too few | whether `time_limit` is still no longer      |
"""

import glob
import hashlib
import json
import os
from collections.abc import Callable, Iterable
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

from gss_methods.plugins.own_code import has_source, source_of
from gss_methods.provenance.fingerprint import PACKAGE, digest, fingerprint, with_imports

Usage = dict[str, str]
FORMAT_VERSION = 2
"""The version of a record's format. A record of version 1 holds a single file."""
ABSENT, PRESENT = "absent", "present"
CHANGED = "changed while in use"
"""The state of an entry that changed while it was in use. No later state ever matches it."""


def code_usage(path: Path, unused: Iterable[str] = ()) -> Usage:
    """Return the usage of running a file, which is itself and all it imports from the package."""
    return {entry_of(file): own.digest for file, own in with_imports(path, unused).items()}


def entry_of(path: Path) -> str:
    if (name := str(path)).startswith(f"{PACKAGE}/") and name.endswith(".py"):
        return f"package {name.removeprefix(f'{PACKAGE}/')}"
    return f"file {portable(path)}"


def portable(path: Path) -> Path:
    """Make a path relative if it is in the working folder, so that it suits a copied project."""
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path


def merged(usages: Iterable[Usage]) -> Usage:
    """Merge usages into one. An entry that they have in two different states becomes CHANGED."""
    found: Usage = {}
    for usage in usages:
        for entry, state in usage.items():
            if found.setdefault(entry, state) != state:
                found[entry] = CHANGED
    return found


class Present:
    """The states that entries are in now, each looked up once. `read` reads a Python file."""

    def __init__(self, time_limit: float, read: Callable[[Path], bytes] = source_of) -> None:
        self._time_limit, self._read, self._states = time_limit, read, Usage()

    def outdated(self, usage: Usage) -> list[str]:
        """List the entries of a usage that are no longer in their recorded state."""
        return [entry for entry, state in usage.items() if self.state(entry) != state]

    def state(self, entry: str) -> str:
        if entry not in self._states:
            kind, _, name = entry.partition(" ")
            if kind == "timeout":
                self._states[entry] = PRESENT if self._time_limit <= float(name) else ABSENT
            else:
                self._states[entry] = state_of(entry, Path.cwd(), self._read)
        return self._states[entry]


def state_of(entry: str, root: Path, read: Callable[[Path], bytes] = Path.read_bytes) -> str:
    """Return the state that an entry is in now. Relative paths start at `root`."""
    kind, _, name = entry.partition(" ")
    if kind == "names":
        return digest(part for one in matches(name, root) for part in (one, _kind(root / one)))
    if kind == "contents":
        files = files_named(name, root)
        return digest(part for file in files for part in (file, content_hash(root / file)))
    if kind == "module":  # Snakemake can import from the working folder, but a job cannot
        local = (root / name).exists() or (root / f"{name}.py").exists()
        with suppress(ImportError, ValueError):
            return PRESENT if not local and find_spec(name) else ABSENT
        return ABSENT
    path = (PACKAGE if kind == "package" else root) / name
    with suppress(OSError):
        if path.suffix == ".py":
            return fingerprint(path, read(path)).digest
    return content_hash(path)


def _kind(path: Path) -> str:
    """Describe a path as a file, a folder, or a link with its target."""
    with suppress(OSError):
        return f"link to {os.readlink(path)}"
    return "folder" if os.path.isdir(path) else "file"


def content_hash(path: Path) -> str:
    """Return a file's hash, PRESENT for anything else that exists, such as a folder, or ABSENT."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()[:24]
    return PRESENT if os.path.exists(path) else ABSENT


def last_write(entry: str, root: Path) -> str:
    """Return a mark that changes whenever an entry's files are saved, even if an edit is undone."""
    kind, _, name = entry.partition(" ")
    if kind == "names":
        return state_of(entry, root)
    marks: list[object] = []
    for file in files_named(name, root) if kind == "contents" else [name]:
        with suppress(OSError):
            status = (root / file).stat()
            is_file = (root / file).is_file()
            marks += [file, status.st_size, status.st_ctime_ns] if is_file else [file]
    return digest(marks)


def matches(pattern: str, root: Path) -> list[str]:
    """List the paths that a glob matches, except those that Python or a run has put there."""
    is_listing = os.path.basename(pattern) == "*" and "**" not in pattern
    found = glob.glob(pattern, root_dir=root, recursive=True, include_hidden=is_listing)
    return sorted(
        name
        for name in found
        if name != "results" and "__pycache__" not in name and not is_made_by_a_run(name)
    )


def is_made_by_a_run(name: str) -> bool:
    """Tell whether a path from the working folder is one that a run itself makes for its jobs."""
    shared = ("results/runs/", "results/instances/", "results/logs/", ".snakemake/")
    return any(f"/{folder}" in f"/{name}/" for folder in shared)


def files_named(name: str, root: Path) -> list[str]:
    """List the paths that an entry of FILES covers. It may be a file, a folder or a glob."""
    name = os.path.expanduser(name)
    found = [name] if os.path.exists(root / name) else matches(name, root)
    inner = [file for one in found for file in matches(f"{glob.escape(one)}/**/*", root)]
    return sorted({*found, *inner})


def environment_warnings(paths: Iterable[Path]) -> list[str]:
    """Return a warning for each Python file among these that reads environment variables."""
    return [
        f"Warning: {path.name} reads environment variables, and a change in those reruns nothing, "
        "so results may be stale. Use a parameter, which is a keyword argument."
        for path in paths
        if path.suffix == ".py"
        and has_source(path)
        and fingerprint(path, source_of(path)).reads_environment
    ]


def as_record(usage: Usage) -> str:
    return json.dumps({"format_version": FORMAT_VERSION, "usage": usage}, indent=0, sort_keys=True)


def read_record(path: Path) -> Usage:
    """Read the usage in a record. A missing or damaged record gives a usage that never holds."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        record = json.loads(path.read_bytes())
        if record["format_version"] == 1:
            return {f"file {record['file']}": record["digest"]}
        if record["format_version"] == FORMAT_VERSION:
            return dict(record["usage"])
    return {f"file {path}": CHANGED}
