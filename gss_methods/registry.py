"""Finding methods. A method is one Python file with `design(problem)` and, optionally, AXES."""

import ast
import importlib
import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from gss_methods.errors import InputError
from gss_methods.options import AXES, suggestion
from gss_methods.own_code import load_own, run_design
from gss_methods.problem import Candidate, Problem

FOLDER = Path(__file__).resolve().parent / "methods"
DEFAULT_AXES = ("taps", "horizon")


@dataclass(frozen=True)
class Method:
    path: Path

    @property
    def name(self) -> str:
        return self.path.stem

    @property
    def built_in(self) -> bool:
        return self.path.parent == FOLDER

    def axes(self) -> tuple[str, ...]:
        """The settings that the method reads, found without running its file."""
        axes: object = DEFAULT_AXES
        defined = set()
        for node in parse(self.path).body:
            if isinstance(node, ast.FunctionDef):
                defined.add(node.name)
            elif isinstance(node, ast.ImportFrom):
                defined |= {alias.asname or alias.name for alias in node.names}
            elif isinstance(node, ast.Assign | ast.AnnAssign) and node.value:
                target = node.targets[0] if isinstance(node, ast.Assign) else node.target
                defined.add(ast.unparse(target))
                if ast.unparse(target) == "AXES":
                    try:
                        axes = ast.literal_eval(node.value)
                    except ValueError:
                        axes = None
        if "design" not in defined:
            raise InputError(f"{self.path} must define a function design(problem)")
        if not isinstance(axes, tuple | list) or "taps" not in axes:
            raise InputError(f"{self.path}: AXES must be a plain tuple of names with 'taps' in it")
        for axis in axes:
            if axis not in AXES:
                raise InputError(f"{self.path}: unknown axis {axis!r}; {suggestion(axis, AXES)}")
        return tuple(axes)

    def designer(self) -> Callable[[Problem], Candidate]:
        """Import the file, and give its function."""
        if self.built_in:
            return importlib.import_module(f"gss_methods.methods.{self.name}").design
        self.axes()
        load_own(self.path)
        return partial(run_design, self.path)


def parse(path: Path) -> ast.Module:
    try:
        return ast.parse(path.read_bytes(), str(path))
    except (SyntaxError, ValueError) as error:
        raise InputError(f"{path} is not valid Python: {error}") from None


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
