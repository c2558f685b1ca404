"""Noting all that a user's code reads while it runs, which no reading of its text can tell.

A `Tracker` runs in the worker, and writes each note to a file at once, since the worker may crash.
The job turns those `Notes` into a usage.
"""

import glob
import importlib
import json
import os
import re
import sys
import threading
import time
from collections.abc import Iterable, Sequence
from importlib.util import resolve_name
from pathlib import Path
from typing import Any

from gss_methods.plugins.own_code import COMPILED
from gss_methods.provenance import usage
from gss_methods.provenance.fingerprint import PACKAGE, files_behind, fingerprint, with_imports
from gss_methods.provenance.isolation import is_library, is_own
from gss_methods.provenance.usage import ABSENT, CHANGED, Usage

VARIABLE = "GSS_TRACKER"
"""The environment variable that hands the tracker's arguments to any process a method spawns."""
OF_THE_MACHINE = ("/proc/", "/sys/", "/dev/", "/etc/", "/usr/share/", "/usr/lib/", "~/.cache/")
WRITTEN, WRITABLE = "written", "writable"
"""The notes for a file that the code writes, and for one that it opens to both read and write."""
UPWARDS = r"""\.\.[/'"]|\.parent|dirname|pardir|path\.split"""
"""A pattern for the signs that code may reach a file above its folder by a relative path."""
CLOCK_TICK = 0.02
"""Seconds by which the time of a file may lag behind the clock."""


class Tracker:
    """A listener to Python's audit events, which notes all that this process reads from now on.

    `root` is the working folder. `parameters` is any text that is handed to the code.
    """

    def __init__(self, notes: str, root: str, parameters: str) -> None:
        os.environ[VARIABLE] = json.dumps({"notes": notes, "root": root, "parameters": parameters})
        self._notes, self._root = os.open(notes, os.O_WRONLY | os.O_APPEND), Path(root)
        self.has_patched = False
        """Whether code has run that changes a library, which a later case must not meet."""
        self._seen: set[tuple[str, str]] = set()
        self._code: set[str] = set()
        self._thread = threading.local()
        self._program_start = float("inf")
        self._names_its_folder = self._looks_upwards = False
        self._scan_for_paths(parameters)
        self._handlers: dict[str, Any] = {
            COMPILED: self._compiled,
            "open": self._opened,
            "import": lambda module, file, *_: self._read(file),  # only compiled code has a file
            "tempfile.mkdtemp": lambda folder: self._written(folder, "/"),
            "os.mkdir": lambda path, *_: self._written(path),
            "os.remove": lambda path, folder: self._written(path if folder == -1 else None),
            "os.rename": lambda *paths: list(map(self._written, paths[:2])),
            "glob.glob/2": lambda pattern, _, folder, fd: self._globbed(folder, pattern),
            "pathlib.Path.glob": self._globbed,
            "pathlib.Path.rglob": lambda folder, pattern: self._globbed(folder, f"**/{pattern}"),
            **dict.fromkeys(["os.listdir", "os.scandir"], self._listed),
            "ctypes.dlopen": self._read,
            "sqlite3.connect": lambda path: self._opened(path, "r+", os.O_RDWR),
            **dict.fromkeys(["subprocess.Popen", "os.system", "os.posix_spawn"], self._started),
            "gss_methods.imported": self._imported,
            "gss_methods.not_found": self._not_found,
            "gss_methods.tested": self._tested,
            "gss_methods.resolved": self._looked_for,
        }
        _add_events()
        sys.meta_path.append(self)
        sys.addaudithook(self._hook)

    def start_block(self) -> None:
        """Start a block of seeds, for which the package's files are noted afresh.

        Otherwise the rows of one norm would depend on the solver of another that ran before it.
        """
        self._seen = {pair for pair in self._seen if not pair[0].startswith(("package", "imports"))}

    def start_case(self) -> None:
        self._program_start = float("inf")

    def find_spec(self, name: str, path: Sequence[str] | None = None, target: Any = None) -> None:
        """Note a module that does not exist. Python asks this finder only after all others fail."""
        sys.audit("gss_methods.not_found", name, path)

    def _hook(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event in self._handlers and not getattr(self._thread, "busy", False):
            self._thread.busy = True
            try:
                self._handlers[event](*arguments)
            finally:
                self._thread.busy = False

    def _is_new(self, entry: str, mark: str = "") -> bool:
        is_new = (entry, mark) not in self._seen
        self._seen.add((entry, mark))
        return is_new

    def _note(self, entry: str, state: str = "", mark: str = "") -> None:
        """Write a note of an entry's state, which by default is the state that it is in now.

        With a `mark` of the entry's last write, the job can tell whether it was saved later on.
        """
        if self._is_new(entry, mark or state):
            line = json.dumps([entry, state or usage.state_of(entry, self._root), mark])
            os.write(self._notes, f"{line}\n".encode())

    def _watch(self, entry: str) -> None:
        """Note an entry's state, with the mark that shows whether it is saved later on."""
        self._note(entry, mark=usage.last_write(entry, self._root))

    def _names(self, given: Any) -> list[str]:
        """Return the names that a path has in a usage. One that does not count has none."""
        if not isinstance(given, str | bytes | os.PathLike) or "\0" in os.fsdecode(given):
            return []
        path = Path(os.fsdecode(given)).absolute()
        real, inside = Path(os.path.realpath(path)), path.is_relative_to(self._root)
        of_the_machine = f"{real}/".startswith((*map(os.path.expanduser, OF_THE_MACHINE),))
        if is_library(real) or (of_the_machine and not inside):
            return []
        if real.is_relative_to(PACKAGE) and real.suffix in (".py", ".pyc"):
            return []
        name = str(path.relative_to(self._root) if inside else path)
        if usage.is_made_by_a_run(name):
            return []
        # A copy of the project may read the same file or its own. In doubt, both of them count.
        if inside:
            return [name, str(path)] if self._names_its_folder else [name]
        return [name, os.path.relpath(path, self._root)] if self._looks_upwards else [name]

    def _scan_for_paths(self, text: str) -> None:
        """See whether code spells out the working folder, or leads out of it by a relative path."""
        from_home = os.path.relpath(self._root, os.path.expanduser("~"))
        self._names_its_folder |= str(self._root) in text or f"~/{from_home}" in text
        self._looks_upwards |= bool(re.search(UPWARDS, text))

    def _opened(self, path: Any, mode: Any, flags: int) -> None:
        if flags & (os.O_WRONLY | os.O_CREAT | os.O_TRUNC):
            self._written(path)
            return
        self._read(path)
        if flags & os.O_RDWR:
            for name in self._names(path):
                self._note(f"{WRITABLE} file {name}", WRITABLE)

    def _read(self, path: Any) -> None:
        for name in self._names(path):
            file = self._root / name
            if os.path.isfile(file) and file.stat().st_ctime >= self._program_start:
                self._written(file)  # by a program that the code has started
            elif str(file) not in self._code:
                self._watch(f"file {name}")

    def _tested(self, path: Any, exists: bool) -> None:
        """Note that code has tested whether a path exists.

        If a library finds a file of the project, the file counts as read, since the library may go
        on to read it in compiled code, which raises no event.
        """
        caller = _caller()[0]
        if not exists or is_own(caller):
            self._looked_for(path)
        elif not caller.is_relative_to(PACKAGE) and not all(map(os.path.isabs, self._names(path))):
            self._read(path)

    def _looked_for(self, path: Any) -> None:
        for name in self._names(path):
            self._watch(f"names {glob.escape(name)}")

    def _written(self, path: Any, end: str = "") -> None:
        if self._names(path):
            self._note(f"{WRITTEN} {os.path.realpath(os.fsdecode(path))}{end}", WRITTEN)

    def _started(self, *_: Any) -> None:
        """Note when the user's code first starts a program. Newer files count as its output."""
        if is_own(_caller()[0]):
            self._program_start = min(self._program_start, time.time() - CLOCK_TICK)

    def _globbed(self, folder: Any, pattern: Any) -> None:
        if not _caller()[0].is_relative_to(PACKAGE):
            start = glob.escape(os.fsdecode(folder or "."))
            for name in self._names(os.path.join(start, os.fsdecode(pattern))):
                self._watch(f"names {name}")

    def _listed(self, folder: Any) -> None:
        """Note that code has listed a folder, unless a glob or an import did so.

        A glob has an event of its own, and the folders that an import looks through do not count.
        """
        if not isinstance(folder, int) and not _caller()[1] & {"glob", "rglob", "importlib"}:
            self._globbed(folder, "*")

    def _compiled(self, path: Path, source: bytes) -> None:
        self._scan_for_paths(os.fsdecode(source))
        self._code.add(str(path))
        for name in self._names(path):
            self._note(f"file {name}", fingerprint(path, source).digest)
        self._ran(path)
        module = path.parent if path.name == "__init__.py" else path.with_suffix("")
        others = [folder for folder in sys.path if os.path.abspath(folder) != str(module.parent)]
        self._absent(module.name, others, [".py", "/__init__.py"])  # one there could hide it

    def _imported(self, name: str) -> None:
        for path in files_behind(name):
            self._ran(path)

    def _ran(self, path: Path) -> None:
        """Note what a file imports from the package, and the FILES of all these."""
        if self._is_new(f"imports of {path}"):
            for file, own in with_imports(path).items():
                if str(file).startswith(f"{PACKAGE}/"):
                    self._note(usage.entry_of(file), own.digest)
                self.has_patched |= own.patches
                for pattern in own.files or ():
                    self._watch(f"contents {pattern}")

    def _not_found(self, name: str, path: Sequence[str] | None) -> None:
        if is_own(_caller()[0]):
            self._absent(name.split(".")[-1], path or sys.path, ["", ".py", ".*so"])
            if "." not in name:
                self._note(f"module {name}", ABSENT)

    def _absent(self, module: str, folders: Iterable[str], endings: list[str]) -> None:
        """Note the places where a module would be found, were it there."""
        for folder in folders:
            if self._is_new(f"places {folder}/{module}", str(endings)):
                for name in self._names(os.path.join(folder, module)):
                    for ending in endings:
                        self._note(f"names {glob.escape(name)}{ending}")


def report_missing_file(error: BaseException) -> None:
    """Tell the tracker about the files that a FileNotFoundError names.

    Compiled code, such as Arrow, raises no event for a file that it lacks, and names it only in its
    message.
    """
    if isinstance(error, FileNotFoundError):
        for name in re.findall(r"'([^']+)'", str(error)):
            sys.audit("gss_methods.tested", name, False)


def _add_events() -> None:
    """Add the audit events that Python lacks, by wrapping three of its functions.

    They are for an import by name, a test for a file, and the reading of a link.
    """
    import_module, stat, readlink = importlib.import_module, os.stat, os.readlink

    def by_name(name: str, package: str | None = None) -> Any:
        sys.audit("gss_methods.imported", resolve_name(name, package))
        return import_module(name, package)

    def tested(path: Any, **options: Any) -> os.stat_result:
        status = None
        try:
            return (status := stat(path, **options))
        finally:
            if options.get("dir_fd") is None:
                sys.audit("gss_methods.tested", path, status is not None)

    def resolved(path: Any, *, dir_fd: int | None = None) -> Any:
        sys.audit("gss_methods.resolved", path if dir_fd is None else None)
        return readlink(path, dir_fd=dir_fd)

    importlib.import_module, os.stat, os.readlink = by_name, tested, resolved
    for functions in (os.supports_dir_fd, os.supports_fd, os.supports_follow_symlinks):
        functions.add(tested)


def _caller() -> tuple[Path, set[str]]:
    """Return the file whose code caused the current event, and what it called on the way.

    The second is the names of the standard library's modules and functions between the two.
    """
    frame, passed = sys._getframe(), set[str]()  # noqa: SLF001 (documented, and inspect is slow)
    while frame.f_back:
        frame = frame.f_back
        module = str(frame.f_globals.get("__name__", "")).split(".")[0]
        if module in sys.stdlib_module_names:
            passed |= {"importlib" if "importlib" in module else module, frame.f_code.co_name}
        elif frame.f_code.co_filename != __file__:
            break
    return Path(frame.f_code.co_filename), passed


class Notes:
    """The notes that trackers have written to a file."""

    def __init__(self, path: Path) -> None:
        self._path, self._position = path, 0
        self._states, self._marks = Usage(), dict[str, str]()
        self._written, self._writable = set[str](), set[str]()

    def usage(self) -> Usage:
        """Return the usage of the block of seeds that is under way.

        The user's files of earlier blocks count too, since a library may have kept what it read.
        What the code wrote itself does not count.
        """
        with self._path.open("rb") as file:
            file.seek(self._position)
            *lines, rest = file.read().split(b"\n")
            self._position = file.tell() - len(rest)
        for entry, state, mark in map(json.loads, lines):
            if state == WRITTEN:
                self._written.add(entry.partition(" ")[2])
            elif state == WRITABLE:
                self._writable.add(entry.partition(" ")[2])
            elif self._states.setdefault(entry, state) != state:
                self._states[entry] = CHANGED
            elif mark:
                self._marks.setdefault(entry, mark)
        for entry, mark in self._marks.items():
            if usage.last_write(entry, Path.cwd()) != mark:
                self._states[entry] = CHANGED
        return {entry: state for entry, state in self._states.items() if not self._is_output(entry)}

    def start_block(self) -> None:
        self.usage()
        self._states = {k: v for k, v in self._states.items() if not k.startswith("package ")}

    def _is_output(self, entry: str) -> bool:
        if entry in self._writable and self._states[entry] == CHANGED:
            return True
        kind, _, name = entry.partition(" ")
        if kind not in ("file", "names") or not self._written:
            return False
        real = Path(os.path.realpath(name))
        inside = any(f"{folder}/" in self._written for folder in [real, *real.parents])
        return inside or str(real) in self._written
