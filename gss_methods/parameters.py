"""The parameters of a user's function: keyword arguments whose default is a plain value."""

import ast
import inspect
import math
import numbers
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from gss_methods.errors import InputError
from gss_methods.options import suggestion

Value = bool | int | float | str


def written_parameters(
    function: ast.FunctionDef, positional: int, where: object
) -> dict[str, Value]:
    """Each with its default, found without running the code. `positional` arguments come first."""
    arguments = function.args
    plain = [*arguments.posonlyargs, *arguments.args]
    defaults = [None] * (len(plain) - len(arguments.defaults)) + arguments.defaults
    pairs = [*zip(plain, defaults, strict=True)][positional:]
    found = {}
    for argument, default in [
        *pairs,
        *zip(arguments.kwonlyargs, arguments.kw_defaults, strict=True),
    ]:
        if default is None:
            raise InputError(
                f"{where}: the parameter {argument.arg} of {function.name} needs a default"
            )
        with suppress(ValueError):
            if isinstance(value := ast.literal_eval(default), Value):
                found[argument.arg] = value
    return found


def parameters_of(function: Callable[..., Any]) -> dict[str, Value]:
    arguments = list(inspect.signature(function).parameters.values())[1:]
    return {one.name: one.default for one in arguments if isinstance(one.default, Value)}


def checked_parameters(owner: str, defaults: Mapping[str, Any], given: Any) -> dict[str, Value]:
    """The given values, each of the same kind as its default."""
    if not isinstance(given, Mapping):
        raise InputError(f"the parameters of {owner} must map names to values, not {given!r}")
    for name in (name for name in given if name not in defaults):
        if defaults:
            raise InputError(f"{owner} has no parameter {name!r}; {suggestion(name, defaults)}")
        raise InputError(
            f"{owner} has no parameter {name!r}; it has none, as a parameter is a keyword argument "
            "of its own function whose default is a plain number, string or boolean"
        )
    return {name: _like(defaults[name], v, f"{name} of {owner}") for name, v in given.items()}


def _like(default: Any, value: Any, name: str) -> Value:
    """YAML reads 1e-3 as text and a command line has nothing else, so text is converted."""
    if isinstance(default, str):
        if isinstance(value, str):
            return value
        raise InputError(f"the parameter {name} is text, so put {value!r} in quotes")
    if isinstance(default, bool):
        if str(value).lower() in ("true", "false"):
            return str(value).lower() == "true"
        raise InputError(f"the parameter {name} must be true or false, not {value!r}")
    number = math.nan
    if isinstance(value, numbers.Real | str) and not isinstance(value, bool):
        with suppress(ValueError, OverflowError):
            number = float(value) + 0.0
    if not math.isfinite(number):
        raise InputError(f"the parameter {name} must be a finite number, not {value!r}")
    whole = isinstance(default, int) and number.is_integer() and abs(number) <= 2**53
    return int(number) if whole else number


def checked_measures(values: Any, source: str) -> dict[str, float]:
    """Named numbers that can become columns. `source` completes "... must be"."""
    if not isinstance(values, Mapping):
        raise InputError(
            f"{source} must be a dict of names and numbers, not {type(values).__name__}"
        )
    checked = {}
    for name, value in values.items():
        if not (
            isinstance(name, str) and name.isascii() and name.isidentifier() and len(name) <= 60
        ):
            raise InputError(f"{source} must be named with letters, digits and _, not {name!r}")
        number = value.item() if getattr(value, "shape", None) == () else value
        if not isinstance(number, numbers.Real):
            raise InputError(f"{source} must be real numbers, and {name} is {type(value).__name__}")
        checked[name] = float(number)
    return checked
