"""Running a user's code so that the outcome depends on nothing that ran before it."""

import contextlib
import csv
import os
import random
import sys
import sysconfig
import warnings
from collections.abc import Iterator
from functools import cache
from importlib.machinery import EXTENSION_SUFFIXES, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numpy as np

from gss_methods.plugins.own_code import compiled, forget_own
from gss_methods.plugins.registry import FOLDER

ROLES = ("plant", "design", "metrics")
"""The functions that a family, a method and a metric define. Each gets its own random numbers."""
GLOBAL_STREAM = 2000
LIBRARY_FOLDERS = ("site-packages", "dist-packages")
DEPENDENCIES = ("numpy", "scipy", "networkx", "pandas", "pyarrow", "cvxpy", "matplotlib")
SHIPPED = [FOLDER.with_name(kind) for kind in ("methods", "families", "metrics")]
_UNSEEDED = random.Random()
"""The generator that supplies a seed to each `default_rng()` that is called without one."""
_default_rng, _exec_module = np.random.default_rng, SourceFileLoader.exec_module


@contextlib.contextmanager
def isolated(seed: int, role: str) -> Iterator[None]:
    """Isolate the code in this block from whatever ran before it in this process.

    A user's files are imported afresh, and from source. The global generators of NumPy and Python
    are seeded from `seed` and `role`, and so is a `default_rng()` that is given no seed.
    """
    state = np.random.SeedSequence([seed, GLOBAL_STREAM + ROLES.index(role)]).generate_state(4)
    np.random.seed(state)
    random.seed(state.tobytes())
    _UNSEEDED.seed(state.tobytes() + b"unseeded")
    modules, path = set(sys.modules), list(sys.path)
    forget_own()
    try:
        with (
            from_source(),
            replaced(SourceFileLoader, "exec_module", _execute),
            replaced(np.random, "default_rng", _seeded_default_rng),
            contextlib.chdir(os.getcwd()),
            warnings.catch_warnings(),
            np.errstate(**np.geterr()),
        ):
            yield
    finally:
        _unload(sys.modules.keys() - modules)
        # A library is imported only once, so what it added to the path has to stay.
        sys.path[:] = path + [p for p in sys.path if p not in path and not is_own(Path(p))]


def from_source() -> contextlib.AbstractContextManager[None]:
    """Return a context in which a user's module is compiled from source, however it is imported."""
    from_cache = SourceFileLoader.get_code

    def get_code(loader: SourceFileLoader, name: str) -> CodeType | None:
        file = Path(loader.path).absolute()
        return compiled(file) if is_own(file) else from_cache(loader, name)

    return replaced(SourceFileLoader, "get_code", get_code)


def _seeded_default_rng(seed: Any = None) -> np.random.Generator:
    return _default_rng(_UNSEEDED.getrandbits(128) if seed is None else seed)


def _runs_anew(path: Path) -> bool:
    """Tell whether each solve imports this file again.

    That holds for a user's files, and for the shipped methods, families and metrics.
    """
    return is_own(path) or path.parent in SHIPPED


def _execute(loader: SourceFileLoader, module: ModuleType) -> None:
    """Run a module on import, and restore the random generators afterwards if it is a library.

    A library is imported for the first solve only, so any numbers that it drew would set that solve
    apart from the others.
    """
    if _runs_anew(Path(loader.path)):
        return _exec_module(loader, module)
    of_numpy, of_python, unseeded = np.random.get_state(), random.getstate(), _UNSEEDED.getstate()
    try:
        _exec_module(loader, module)
    finally:
        np.random.set_state(of_numpy)
        random.setstate(of_python)
        _UNSEEDED.setstate(unseeded)


@contextlib.contextmanager
def replaced(owner: object, name: str, value: object) -> Iterator[None]:
    original = getattr(owner, name)
    setattr(owner, name, value)
    try:
        yield
    finally:
        setattr(owner, name, original)


def _unload(names: set[str]) -> None:
    """Forget those of these modules that each solve imports again.

    A package with compiled code is kept, since it can load only once.
    """
    own = {}
    for name in names:
        values = getattr(sys.modules[name], "__dict__", {})
        place = values.get("__file__") or next(iter(values.get("__path__") or ()), None)
        if isinstance(place, str) and _runs_anew(Path(place)):
            own[name] = place
    kept = {n.split(".")[0] for n, place in own.items() if place.endswith((*EXTENSION_SUFFIXES,))}
    for name in own:
        if name.split(".")[0] not in kept:
            parent, _, child = name.rpartition(".")
            getattr(sys.modules.get(parent), "__dict__", {}).pop(child, None)
            del sys.modules[name]


def is_own(path: Path) -> bool:
    """Tell whether a file is the user's, and so is part of neither a library nor this package."""
    real = Path(os.path.realpath(path))
    return not real.is_relative_to(FOLDER.parent) and not is_library(real)


@cache
def is_library(path: Path) -> bool:
    """Tell whether a real path is part of Python or of an installed package, wherever that is."""
    if path == path.parent:
        return False
    return (
        is_library(path.parent)
        or path.name in LIBRARY_FOLDERS
        or path in _standard_library()
        or path.name in _installed_in(path.parent)
        or (path.name in DEPENDENCIES and (path / "__init__.py").is_file())
    )


@cache
def _standard_library() -> list[Path]:
    folders = [Path(sysconfig.get_path(name)).resolve() for name in ("stdlib", "platstdlib")]
    return [*folders, folders[0].with_name(f"{folders[0].name.replace('.', '')}.zip")]


@cache
def _installed_in(folder: Path) -> set[str]:
    """Return the names in a folder that an installer put there, as on a cluster's PYTHONPATH."""
    names: set[str] = set()
    with contextlib.suppress(OSError, ValueError):
        for record in folder.glob("*.dist-info/RECORD"):
            lines = record.read_text(encoding="utf-8").splitlines()
            names.update(row[0].split("/")[0] for row in csv.reader(lines) if row)
    return names
