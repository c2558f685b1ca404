"""Finding methods. A method is one Python file with `design(problem)` and, optionally, AXES."""

import ast
import importlib
import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

from gss_methods.errors import InputError
from gss_methods.options import AXES, suggestion
from gss_methods.own_code import load_own, run_design
from gss_methods.problem import Candidate, Problem
from gss_methods.systems.scope import NEEDS, Scope

FOLDER = Path(__file__).resolve().parent / "methods"
DEFAULT_AXES = ("taps", "horizon")


@dataclass(frozen=True)
class Declared:
    """AXES, the settings that a method reads; NEEDS and SENSORS, the plants that it takes."""

    axes: tuple[str, ...]
    needs: str | None
    sensors: bool

    def obstacle(self, scope: Scope, settings: Mapping[str, Any]) -> str:
        """Why the method does not apply to a plant at these settings, or nothing if it does."""
        if scope.sensors and not self.sensors:
            return (
                "this method needs the exact state, and the plant has sensors; local_lqg, "
                "filter_lqg and sparse_gain take those"
            )
        if settings.get("delay") and "delay" not in self.axes:
            return "this method does not design for a delay, as 'delay' is not among its AXES"
        read = ("taps", "horizon", "leading_tap", "delay")
        own = {axis: settings[axis] for axis in read if axis in self.axes and axis in settings}
        return scope.against(self.needs, norm=settings["norm"], **own)


@dataclass(frozen=True)
class Method:
    path: Path

    @property
    def name(self) -> str:
        return self.path.stem

    @property
    def built_in(self) -> bool:
        return self.path.parent == FOLDER

    def declared(self) -> Declared:
        """What the file says of itself, found without running it."""
        return _declared(self.path, self.path.read_bytes())

    def designer(self) -> Callable[[Problem], Candidate]:
        """Import the file, and give its function."""
        if self.built_in:
            return importlib.import_module(f"gss_methods.methods.{self.name}").design
        self.declared()
        load_own(self.path)
        return partial(run_design, self.path)


def parse(path: Path) -> ast.Module:
    try:
        return ast.parse(path.read_bytes(), str(path))
    except (SyntaxError, ValueError) as error:
        raise InputError(f"{path} is not valid Python: {error}") from None


@cache
def _declared(path: Path, source: bytes) -> Declared:
    values: dict[str, object] = {"AXES": DEFAULT_AXES, "NEEDS": None, "SENSORS": False}
    defined = set()
    for node in parse(path).body:
        if isinstance(node, ast.FunctionDef):
            defined.add(node.name)
        elif isinstance(node, ast.ImportFrom):
            defined |= {alias.asname or alias.name for alias in node.names}
        elif isinstance(node, ast.Assign | ast.AnnAssign) and node.value:
            target = node.targets[0] if isinstance(node, ast.Assign) else node.target
            for name, value in _assigned(target, node.value):
                defined.add(name)
                if name in values:
                    try:
                        values[name] = ast.literal_eval(value)
                    except ValueError:
                        raise InputError(
                            f"{path}: {name} is read without running the file, so it must be a "
                            f"plain value, not {ast.unparse(value)}"
                        ) from None
    axes, needs = values["AXES"], values["NEEDS"]
    if "design" not in defined:
        raise InputError(f"{path} must define a function design(problem)")
    if not isinstance(axes, tuple | list) or "taps" not in axes:
        raise InputError(f"{path}: AXES must be a plain tuple of names with 'taps' in it")
    for axis in axes:
        if axis not in AXES:
            raise InputError(f"{path}: unknown axis {axis!r}; {suggestion(axis, AXES)}")
    if needs is not None and needs not in NEEDS:
        raise InputError(f"{path}: unknown NEEDS {needs!r}; {suggestion(needs, NEEDS)}")
    if values["SENSORS"] not in (True, False):
        raise InputError(f"{path}: SENSORS must be True or False, not {values['SENSORS']!r}")
    return Declared(tuple(axes), needs and str(needs) or None, bool(values["SENSORS"]))


def _assigned(target: ast.expr, value: ast.expr) -> list[tuple[str, ast.expr]]:
    """Each name and its value, in `a = 1` or in `a, b = 1, 2`."""
    if isinstance(target, ast.Tuple) and isinstance(value, ast.Tuple):
        return list(zip(map(ast.unparse, target.elts), value.elts, strict=False))
    return [(ast.unparse(target), value)]


def built_in_methods() -> list[str]:
    return sorted(path.stem for path in FOLDER.glob("[a-zA-Z]*.py"))


def find_method(method: str | os.PathLike[str]) -> Method:
    """A built-in method by name, or a user's by the path of its file."""
    text = str(method)
    if text.endswith(".py"):
        path = Path(text).expanduser().resolve()
        if not path.is_file():
            raise InputError(f"the method file {text} does not exist")
        if not re.fullmatch(r"[A-Za-z]\w*", path.stem, re.ASCII):
            raise InputError(f"name the method file {text} with letters, digits and underscores")
        return Method(path)
    if text not in (known := built_in_methods()):
        raise InputError(
            f"unknown method {method!r}; {suggestion(text, known)}, or the path of a .py file"
        )
    return Method(FOLDER / f"{text}.py")
