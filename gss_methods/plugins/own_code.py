"""Running a user's file, with the modules beside it kept apart from all others."""

import sys
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

COMPILED = "gss_methods.compiled"
"""The audit event that reports the path and the source of a user's file as it is about to run."""
_LOADED: dict[Path, "_OwnCode"] = {}
_PINNED: list[dict[Path, bytes]] = []


@contextmanager
def pinned(sources: dict[Path, bytes]) -> Iterator[dict[Path, bytes]]:
    """Inside this block, code is taken from `sources`, whatever is saved meanwhile.

    A file that is not among them is added when it is first read.
    """
    _PINNED.append(sources)
    try:
        yield sources
    finally:
        _PINNED.pop()


def source_of(path: Path) -> bytes:
    sources = _PINNED[-1] if _PINNED else {}
    if path not in sources:
        sources[path] = path.read_bytes()
    return sources[path]


def has_source(path: Path) -> bool:
    return bool(_PINNED and path in _PINNED[-1]) or path.is_file()


def compiled(path: Path) -> CodeType:
    """Compile a user's file from its source.

    Cached bytecode is not used, as it would miss an edit that keeps the file's size and time.
    """
    source = source_of(path)
    sys.audit(COMPILED, path, source)
    return compile(source, path, "exec", dont_inherit=True)


def forget_own() -> None:
    """Make the next use of any user's file run it again from its first line."""
    _LOADED.clear()


def run_own(path: Path, function: str, /, *arguments: Any, **parameters: Any) -> Any:
    code = load_own(path)
    with code.active():
        return getattr(code.modules[code.name], function)(*arguments, **parameters)


def load_own(path: Path) -> "_OwnCode":
    """Load a user's file. It is run again only if it or one of its helpers has changed."""
    code = _LOADED.get(path)
    if code is None or any(not has_source(f) or source_of(f) != b for f, b in code.sources.items()):
        _LOADED[path] = code = _OwnCode(path)
    return code


class _Loader(SourceFileLoader):
    """A loader that compiles from source, and keeps that source so that a change can be seen."""

    def __init__(self, name: str, path: str, sources: dict[Path, bytes]) -> None:
        super().__init__(name, path)
        self.sources = sources

    def get_code(self, fullname: str) -> CodeType:
        self.sources[Path(self.path)] = source_of(Path(self.path))
        return compiled(Path(self.path))


class _OwnCode:
    """A user's file and its helper modules, which are in sys.modules only while its code runs."""

    def __init__(self, path: Path) -> None:
        self.folder = path.parent
        self.sources: dict[Path, bytes] = {}
        self.modules: dict[str, ModuleType] = {}
        self.names = {entry.stem for entry in self.folder.iterdir() if _is_helper(entry)}
        # Under its own name a spawned process can import it, as a pool's workers must.
        self.name = path.stem if path.stem in self.names else f"gss_method_{path.stem}"
        self.names.add(self.name)
        loader = _Loader(self.name, str(path), self.sources)
        spec = spec_from_file_location(self.name, path, loader=loader)
        assert spec
        self.modules[self.name] = module = module_from_spec(spec)
        with self.active():
            loader.exec_module(module)

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: object = None
    ) -> ModuleSpec | None:
        if name.partition(".")[0] not in self.names:
            return None
        spec = PathFinder.find_spec(name, path or [str(self.folder)])
        if spec and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _Loader(name, spec.loader.path, self.sources)
        return spec

    @contextmanager
    def active(self) -> Iterator[None]:
        """Put these modules in sys.modules for the block, in place of others of the same names."""
        before = self._named()
        # A helper that the caller imported from this very folder stays shared with the caller.
        shared = {name for name, module in before.items() if self._is_ours(name, module)}
        for name in before.keys() - shared:
            del sys.modules[name]
        sys.modules.update(self.modules)
        sys.meta_path.insert(0, self)
        sys.path.append(str(self.folder))
        try:
            yield
        finally:
            sys.path.remove(str(self.folder))
            sys.meta_path.remove(self)
            for name, module in self._named().items():
                if module is not before.get(name):
                    self.modules[name] = sys.modules.pop(name)
            sys.modules.update(before)

    def _named(self) -> dict[str, ModuleType]:
        tops = tuple(f"{name}." for name in self.names)
        return {k: m for k, m in list(sys.modules.items()) if k in self.names or k.startswith(tops)}

    def _is_ours(self, name: str, module: ModuleType) -> bool:
        stem = self.folder.joinpath(*name.split("."))
        file = Path(getattr(module, "__file__", None) or "").resolve()
        return file in (stem.with_suffix(".py"), stem / "__init__.py")


def _is_helper(entry: Path) -> bool:
    """Return whether a file or folder is Python code whose name no library has.

    A library wins a clash of names, because other code shares it.
    """
    if entry.suffix != ".py" and not (entry.is_dir() and any(entry.glob("*.py"))):
        return False
    libraries = [path for path in sys.path if path.endswith(("site-packages", "dist-packages"))]
    return (
        entry.stem.isidentifier()
        and entry.stem not in (*sys.stdlib_module_names, "gss_methods", "__main__")
        and not PathFinder.find_spec(entry.stem, libraries)
    )


def own_traceback(error: BaseException) -> str:
    """Format an error's traceback, from the first frame outside this package if there is one."""
    package, frame = str(Path(__file__).parents[1]), error.__traceback__
    while frame and frame.tb_frame.f_code.co_filename.startswith((package, "<frozen")):
        frame = frame.tb_next
    lines = traceback.format_exception(type(error), error, frame or error.__traceback__)
    return "".join(lines).rstrip().encode(errors="replace").decode()
