"""The parameters of a user's function: keyword arguments whose default is a plain value."""

import ast
import inspect
import math
import numbers
import reprlib
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from gss_methods.arguments.checks import suggestion
from gss_methods.errors import InputError

Value = bool | int | float | str


class Defaults(dict[str, Value]):
    """The default of each parameter of a function.

    `not_plain` holds the keyword arguments that are not parameters, because their default is not a
    plain value. It gives each such default as text.
    """

    def __init__(self) -> None:
        super().__init__()
        self.not_plain: dict[str, str] = {}

    def add(self, name: str, default: object, text: str) -> None:
        if isinstance(default, Value):
            self[name] = default
        else:
            self.not_plain[name] = text


def written_parameters(function: ast.FunctionDef, positional: int, where: object) -> Defaults:
    """Read a function's parameters from its syntax tree, without running the code.

    The first `positional` arguments are not parameters.
    """
    arguments = function.args
    plain = [*arguments.posonlyargs, *arguments.args]
    defaults = [None] * (len(plain) - len(arguments.defaults)) + arguments.defaults
    pairs = [*zip(plain, defaults, strict=True)][positional:]
    found = Defaults()
    for argument, default in [
        *pairs,
        *zip(arguments.kwonlyargs, arguments.kw_defaults, strict=True),
    ]:
        if default is None:
            raise InputError(
                f"{where}: the parameter {argument.arg} of {function.name} needs a default"
            )
        value = None
        with suppress(ValueError):
            value = ast.literal_eval(default)
        found.add(argument.arg, value, ast.unparse(default))
    return found


def parameters_of(function: Callable[..., Any]) -> Defaults:
    found = Defaults()
    for one in list(inspect.signature(function).parameters.values())[1:]:
        if one.default is not one.empty:
            found.add(one.name, one.default, reprlib.repr(one.default))
    return found


def checked_parameters(owner: str, defaults: Mapping[str, Any], given: Any) -> dict[str, Value]:
    """Check that the given parameters exist, and convert each value to the kind of its default."""
    if not isinstance(given, Mapping):
        raise InputError(f"the parameters of {owner} must map names to values, not {given!r}")
    for name in given:
        if name not in defaults:
            raise InputError(f"{owner} has no parameter {name!r}; {_why_not(name, defaults)}")
    return {name: _like(defaults[name], v, f"{name} of {owner}") for name, v in given.items()}


def _why_not(name: str, defaults: Mapping[str, Any]) -> str:
    if isinstance(defaults, Defaults) and name in defaults.not_plain:
        return (
            f"that argument has the default {defaults.not_plain[name]}, and a parameter's default "
            "must be written out as a plain number, string or boolean, such as 0.5"
        )
    if defaults:
        return suggestion(name, defaults)
    return (
        "it has none, as a parameter is a keyword argument of its own function whose default is a "
        "plain number, string or boolean"
    )


def _like(default: Any, value: Any, name: str) -> Value:
    """Convert a value to the kind of `default`: text, a boolean or a number.

    Text is accepted for the last two, as YAML reads 1e-3 as text and a command line has nothing
    else.
    """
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
