"""Finding methods, families and metrics, and reading what they declare without running them."""

import ast
import importlib
import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import Any

from gss_methods.arguments.checks import suggestion
from gss_methods.arguments.settings import SCENARIOS, SETTINGS, Settings
from gss_methods.errors import InputError
from gss_methods.instances.family import Family
from gss_methods.plugins.own_code import has_source, load_own, run_own, source_of
from gss_methods.plugins.parameters import Defaults, parameters_of, written_parameters
from gss_methods.problem import Candidate
from gss_methods.systems.scope import (
    LEAST_DEMANDING,
    LOSS_WITH_FREE_TAP,
    LOSS_WITH_POLICY,
    NEEDS,
    Scope,
    too_large_for_loss,
)

FOLDER = Path(__file__).resolve().parents[1] / "methods"
DEFAULT_AXES = ("taps", "horizon")
KNOWN_AXES = (*SETTINGS, SCENARIOS)
ANSWERS = {"gain", "filter", "memory", "nodewise", "project", "policy", "Candidate"}


@dataclass(frozen=True)
class Declared:
    """What a method declares about itself.

    `axes` is its AXES, the settings that it reads. `needs` and `sensors` are its NEEDS and SENSORS,
    which say what plants it takes. `moves` is its MOVES, which is false if its controllers cannot
    move to another graph. `gives_policies` is true if its only kind of answer is a policy.
    """

    axes: tuple[str, ...]
    needs: str | None
    sensors: bool
    parameters: Defaults
    moves: bool = True
    gives_policies: bool = False
    is_function: bool = False
    """Whether it is a plain function, which is only taken to read every setting."""

    def obstacle(self, scope: Scope, settings: Settings, scenarios: int = 0) -> str:
        """Say why the method does not apply to a plant, or return an empty text if it does.

        The answer is for these settings and this number of scenarios.
        """
        if scope.sensors and not self.sensors:
            return (
                "this method needs the exact state, and the plant has sensors; local_lqg, "
                "filter_lqg, sparse_gain and pruned_gain take those"
            )
        for name, row in SETTINGS.items():
            is_needed = row.condition and not row.is_imposed
            if is_needed and getattr(settings, name) != row.default and name not in self.axes:
                return (
                    f"this method does not design for {row.condition}, as {name!r} is not among "
                    "its AXES"
                )
        if scenarios and SCENARIOS not in self.axes:
            return (
                "this method does not design for scenarios, as 'scenarios' is not among its AXES; "
                "sparse_gain, pruned_gain, local_lqg and filter_lqg do"
            )
        if fault := self.against_conditions(scope, settings):
            return fault
        # The evaluator measures Delta in the norm, whether or not the method reads it.
        read = {name: getattr(settings, name) for name in SETTINGS if name in (*self.axes, "norm")}
        return scope.against(self.needs, replace(LEAST_DEMANDING, **read), scenarios)

    def against_conditions(self, scope: Scope, settings: Settings) -> str:
        """Say why its designs cannot be evaluated under these conditions, if that is known."""
        if (fault := scope.against_conditions(settings)) or not settings.loss or self.is_function:
            return fault
        if self.gives_policies:
            return LOSS_WITH_POLICY
        if "leading_tap" in self.axes and settings.leading_tap == "free":
            return LOSS_WITH_FREE_TAP
        if self.needs in ("filters", "plant") and "horizon" in self.axes:
            return too_large_for_loss(scope.states * settings.horizon)
        return too_large_for_loss(2 * scope.states) if self.needs in ("memory", "modes") else ""


@dataclass(frozen=True)
class CodeFile:
    """A Python file that is run by its path: a method, a family or a metric."""

    path: Path

    @property
    def name(self) -> str:
        return self.path.stem

    @property
    def built_in(self) -> bool:
        return self.path.parent.parent == FOLDER.parent

    def function(self, name: str) -> Callable[..., Any]:
        """Import the file, and return one of its functions."""
        if self.built_in:
            module = f"gss_methods.{self.path.parent.name}.{self.name}"
            return getattr(importlib.import_module(module), name)
        load_own(self.path)
        return partial(run_own, self.path, name)

    def defines(self, name: str) -> bool:
        return name in _top_level(self.path, source_of(self.path))

    def parameters(self, name: str, *arguments: str) -> Defaults:
        """Read the parameters of a function that the file must define.

        `arguments` names those that the function takes before its parameters.
        """
        if not self.defines(name):
            raise InputError(f"{self.path} must define a function {name}({', '.join(arguments)})")
        node = _top_level(self.path, source_of(self.path))[name]
        is_here = isinstance(node, ast.FunctionDef)
        return written_parameters(node, len(arguments), self.path) if is_here else Defaults()


class Method(CodeFile):
    def declared(self) -> Declared:
        """Read what the method's file declares, without running it."""
        return _declared(self.path, source_of(self.path))

    def check_parameters(self, values: Mapping[str, Any]) -> None:
        """Refuse values that a built-in method would refuse in its solve. Others cannot say so."""
        if self.built_in and self.defines("check_parameters"):
            self.function("check_parameters")(**(dict(self.declared().parameters) | dict(values)))

    def designer(self) -> Callable[..., Candidate]:
        self.declared()
        return self.function("design")

    def build(self, weights: Any, S: Any) -> Any:
        """Call the file's function `build`, which a stored policy needs to run again."""
        if not self.defines("build"):
            raise InputError(f"{self.path.name} defines no build(weights, S) at its top level")
        return self.function("build")(weights, S)


@dataclass(frozen=True)
class FunctionMethod:
    """A method that is a plain function. It is taken to read every setting and to take sensors."""

    design: Callable[..., Candidate]
    built_in = False

    @property
    def name(self) -> str:
        return getattr(self.design, "__name__", "the method")

    def declared(self) -> Declared:
        return Declared(
            axes=KNOWN_AXES,
            needs=None,
            sensors=True,
            parameters=parameters_of(self.design),
            is_function=True,
        )

    def designer(self) -> Callable[..., Candidate]:
        return self.design


@cache
def _top_level(path: Path, source: bytes) -> dict[str, Any]:
    """Map each name that a file defines at its top level to the syntax tree of its definition."""
    try:
        tree = ast.parse(source, str(path))
    except (SyntaxError, ValueError) as error:
        raise InputError(f"{path} is not valid Python: {error}") from None
    found: dict[str, Any] = {}
    for node in tree.body:
        if isinstance(node, ast.FunctionDef):
            found[node.name] = node
        elif isinstance(node, ast.ImportFrom):
            found |= {alias.asname or alias.name: node for alias in node.names}
        elif isinstance(node, ast.Assign | ast.AnnAssign) and node.value:
            target = node.targets[0] if isinstance(node, ast.Assign) else node.target
            found |= assigned(target, node.value)
    return found


@cache
def _declared(path: Path, source: bytes) -> Declared:
    values: dict[str, object] = {
        "AXES": DEFAULT_AXES,
        "NEEDS": None,
        "SENSORS": False,
        "MOVES": True,
    }
    for name, node in _top_level(path, source).items():
        if name in values and isinstance(node, ast.expr):
            try:
                values[name] = ast.literal_eval(node)
            except ValueError:
                raise InputError(
                    f"{path}: {name} is read without running the file, so it must be a plain "
                    f"value, not {ast.unparse(node)}"
                ) from None
    axes, needs = values["AXES"], values["NEEDS"]
    parameters = CodeFile(path).parameters("design", "problem")
    if not isinstance(axes, tuple | list) or "taps" not in axes:
        raise InputError(f"{path}: AXES must be a plain tuple of names with 'taps' in it")
    for axis in axes:
        if axis not in KNOWN_AXES:
            raise InputError(f"{path}: unknown axis {axis!r}; {suggestion(axis, KNOWN_AXES)}")
    if needs is not None and needs not in NEEDS:
        raise InputError(f"{path}: unknown NEEDS {needs!r}; {suggestion(needs, NEEDS)}")
    for name in ("SENSORS", "MOVES"):
        if values[name] not in (True, False):
            raise InputError(f"{path}: {name} must be True or False, not {values[name]!r}")
    return Declared(
        axes=tuple(axes),
        needs=str(needs) if needs else None,
        sensors=bool(values["SENSORS"]),
        parameters=parameters,
        moves=bool(values["MOVES"]),
        gives_policies=_answers(source) == {"policy"} and "build" in _top_level(path, source),
    )


def _answers(source: bytes) -> set[str]:
    """Return the names of the functions that make an answer, and that a method's file calls."""
    calls = (node.func for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Call))
    return {ast.unparse(call).rpartition(".")[2] for call in calls} & ANSWERS


def assigned(target: ast.expr, value: ast.expr) -> list[tuple[str, ast.expr]]:
    """Pair each name with its value, in an assignment such as `a = 1` or `a, b = 1, 2`."""
    if isinstance(target, ast.Tuple) and isinstance(value, ast.Tuple):
        return list(zip(map(ast.unparse, target.elts), value.elts, strict=False))
    return [(ast.unparse(target), value)]


def shipped(kind: str) -> dict[str, Path]:
    """Return the files that come with the package, by name. `kind` is the name of their folder."""
    return {path.stem: path for path in sorted(FOLDER.with_name(kind).glob("[a-zA-Z]*.py"))}


def shipped_family(name: str) -> Family:
    """Import a shipped family by its name, so that its plants do not depend on the others' code."""
    return importlib.import_module(f"gss_methods.families.{name}").FAMILY


def built_in_methods() -> list[str]:
    return list(shipped("methods"))


def find_file(what: str, entry: str | os.PathLike[str], known: Mapping[str, Path]) -> Path:
    """Find one of the `known` files by its name, or a user's file by its path."""
    if (text := str(entry)).endswith(".py"):
        path = Path(text).expanduser().resolve()
        if not has_source(path):
            raise InputError(f"the {what} file {text} does not exist")
        if not re.fullmatch(r"[A-Za-z]\w*", path.stem, re.ASCII):
            raise InputError(f"name the {what} file {text} with letters, digits and underscores")
        return path
    if text not in known:
        raise InputError(
            f"unknown {what} {entry!r}; {suggestion(text, known)}, or the path of a .py file"
        )
    return known[text]


def find_method(method: str | os.PathLike[str]) -> Method:
    return Method(find_file("method", method, shipped("methods")))
