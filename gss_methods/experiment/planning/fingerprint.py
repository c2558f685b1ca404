"""Hashes of the code that a job can reach, blind to comments, layout and the Python version.

A function counts if reachable code names it. A method counts if its class does and reachable
code has an attribute of that name, on whatever object. So a doubt ends in a rerun.
"""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass
from functools import cache
from itertools import product
from pathlib import Path

from gss_methods.archive import atomic
from gss_methods.experiment.context import content_hash
from gss_methods.experiment.planning.definitions import (
    Definition,
    Import,
    definitions,
    digest,
    whole_file,
)
from gss_methods.options import NORMS, SOLVERS, backend
from gss_methods.registry import FOLDER, CodeFile, parse

PACKAGE = Path(__file__).resolve().parents[2]
PARSED = Path(".snakemake/gss/definitions")
"""Each file there is named by the content that it was read from, and so is never out of date."""
DYNAMIC = {"getattr", "vars", "eval", "exec", "import_module", "__import__", "*"}
"""A user's file with one of these may reach anything in the modules that it imports."""


@dataclass(frozen=True)
class Fingerprint:
    digest: str
    files: frozenset[Path]

    def plus(self, *others: "Fingerprint") -> "Fingerprint":
        digests = [one.digest for one in (self, *others)]
        return Fingerprint(digest(digests), self.files.union(*(one.files for one in others)))


def module_file(name: str) -> Path:
    return PACKAGE.parent.joinpath(*name.split(".")).with_suffix(".py")


def _is_whole(path: Path) -> bool:
    return path.parent == FOLDER or not path.is_relative_to(PACKAGE)


@cache
def _definitions(path: Path) -> list[Definition]:
    """The package's own are kept on disk, as parsing them takes longer than many a rerun solves."""
    if _is_whole(path):
        return whole_file(parse(path))
    kept = PARSED / f"{digest([content_hash(path), _reader()])}.json"
    with suppress(OSError, ValueError, TypeError, KeyError):
        return list(map(Definition.from_json, json.loads(kept.read_bytes())))
    found = definitions(parse(path), PACKAGE.name)
    if PARSED.parent.is_dir():
        with suppress(OSError), atomic(kept) as scratch:
            scratch.write_text(
                json.dumps(list(map(asdict, found)), default=sorted), encoding="utf-8"
            )
    return found


@cache
def _reader() -> str:
    return content_hash(Path(__file__).with_name("definitions.py"))


@cache
def _files(root: Path, dotted: str) -> tuple[Path | None, ...]:
    """The file of each part of a dotted name. Importing a.b runs a/__init__.py too."""
    parts = dotted.split(".") if dotted else []
    stems = [root.joinpath(*parts[: k + 1]) for k in range(len(parts))]
    choices = ((stem / "__init__.py", stem.with_name(f"{stem.name}.py")) for stem in stems)
    return tuple(next(filter(Path.is_file, files), None) for files in choices)


class _Reach:
    """A walk from some definitions to all that they can reach."""

    def __init__(self, home: Path | None, unused: tuple[Path, ...]) -> None:
        self.home, self.unused = home, unused
        self.files: set[Path] = set()
        self.entered = defaultdict[Path, set[str]](set)
        self.reached: set[Definition] = set()
        self.words: set[str] = set()
        self.everything = False
        self.members: set[tuple[Path, Definition]] = set()
        self.pending: list[tuple[Path, Definition]] = []

    def enter(self, path: Path, names: Iterable[str] = (), as_object: bool = False) -> None:
        if any(path.is_relative_to(unused) for unused in self.unused):
            return
        wanted, new = set(names), path not in self.files
        self.files.add(path)
        if not (new or as_object or (wanted := wanted - self.entered[path])):
            return
        self.entered[path] |= wanted
        for part in _definitions(path):
            if not part.binds or not wanted.isdisjoint(part.binds):
                self.pending.append((path, part))
            elif as_object:
                self.members.add((path, part))
            if new and part.binds and not part.names:  # an import runs its module, used or not
                for file in (f for one in part.imports for f, _ in self._targets(path, one)):
                    if not _is_whole(file):
                        self.enter(file)

    def finish(self) -> None:
        while True:
            while self.pending:
                self._visit(*self.pending.pop())
            self.pending = [pair for pair in self.members if self._is_named(pair[1])]
            self.members.difference_update(self.pending)
            if not self.pending:
                return

    def _is_named(self, part: Definition) -> bool:
        special = any(name.startswith("__") for name in part.binds)
        return self.everything or special or not self.words.isdisjoint(part.binds)

    def _visit(self, path: Path, part: Definition) -> None:
        if part in self.reached:
            return
        self.reached.add(part)
        self.words |= part.words
        self.members.update((path, member) for member in part.members)
        self.enter(path, part.names)
        imports = list(part.imports)
        if _is_whole(path):
            # A method may reach another by its name, through `synthesize`, or a helper likewise.
            used = part.names | part.words | {one.member for one in imports}
            dynamic = not DYNAMIC.isdisjoint(used)
            self.everything |= dynamic
            imports += [Import(word, 0, word, "") for word in part.words if dynamic]
            for folder in {FOLDER, path.parent}:
                for file in (folder / f"{word}.py" for word in part.words):
                    if file.is_file() and (folder == FOLDER or "synthesize" in used):
                        self.enter(file)
        for one in imports:
            for file, member in self._targets(path, one):
                self.enter(file, [member], as_object=member in ("", "*"))

    def _targets(self, path: Path, one: Import) -> Iterator[tuple[Path, str]]:
        """The files that an import runs, each with the name taken from it, or "" for itself."""
        if one.level:
            roots = [path.parents[one.level - 1]]
            if (init := roots[0] / "__init__.py").is_file():
                yield init, one.member
        elif one.module.partition(".")[0] == PACKAGE.name:
            roots = [PACKAGE.parent]
        else:
            roots = [self.home, path.parent] if self.home and _is_whole(path) else []
        for root in roots:
            yield from ((file, one.member) for file in _files(root, one.module) if file)
            inner = f"{one.module}.{one.member}".strip(".")
            if one.member and (file := _files(root, inner)[-1]):
                yield file, ""

    def with_solvers(self, norm: str | None, solver: str | None) -> Fingerprint:
        """The convex solvers are imported by name, so they are added here. None stands for any."""
        self.finish()
        if not self.reached.isdisjoint(_definitions(PACKAGE / "solvers/convex/dispatch.py")):
            for choice in product(
                [norm] if norm else NORMS, [solver] if solver else SOLVERS, (True, False)
            ):
                self.enter(module_file(backend(*choice)), as_object=True)
        return self.fingerprint()

    def fingerprint(self) -> Fingerprint:
        self.finish()
        # The place of a user's helper counts, as two could swap their contents.
        parts = [
            f"{self._place(path)}:{part.digest}"
            for path in self.files
            for top in _definitions(path)
            for part in (top, *top.members)
            if part in self.reached
        ]
        return Fingerprint(digest(sorted(parts)), frozenset(self.files))

    def _place(self, path: Path) -> str:
        roots = (root for root in (PACKAGE, self.home) if root and path.is_relative_to(root))
        return path.relative_to(next(roots, path.parent)).as_posix()


@cache
def fingerprint(module: str, *names: str, unused: tuple[Path, ...] = ()) -> Fingerprint:
    """Of some functions of a module of the pipeline, less any file or folder in `unused`."""
    reach = _Reach(None, unused)
    reach.enter(module_file(f"{PACKAGE.name}.experiment.{module}"), names)
    return reach.fingerprint()


@cache
def solve_fingerprint(method: CodeFile, norm: str | None, solver: str | None) -> Fingerprint:
    """Of all that can change the row of one solve."""
    reach = _Reach(method.path.parent, ())
    reach.enter(method.path)
    reach.enter(PACKAGE / "experiment/jobs/solve.py", ["solve"])
    # A user's method is free to pose a problem in another norm, or to another solver.
    return reach.with_solvers(*((norm, solver) if method.built_in else (None, None)))


@cache
def code_fingerprint(code: CodeFile, *names: str) -> Fingerprint:
    """Of all that a family, a metric or a helper can reach. A built-in one starts at `names`."""
    reach = _Reach(code.path.parent, ())
    reach.enter(code.path, names)
    return reach.with_solvers(None, None)


def reads_the_environment(code: Fingerprint) -> list[Path]:
    """A user's files that mention environment variables, which no fingerprint can follow."""
    names = {"environ", "getenv", "environb", "getenvb"}
    return [
        path
        for path in sorted(code.files)
        if not path.is_relative_to(PACKAGE)
        and any(not names.isdisjoint(part.names | part.words) for part in _definitions(path))
    ]
