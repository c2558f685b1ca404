"""The kinds of value that a config holds, as types that pydantic checks."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    Field,
    PlainSerializer,
    ValidationError,
    WithJsonSchema,
)

from gss_methods.arguments.checks import AUTO, check_choice, suggestion
from gss_methods.arguments.limits import MAX_SPARSE_NODES
from gss_methods.arguments.settings import SETTINGS


def listed(value: Any) -> Any:
    """Return a config value as a list, so that a single value is a list of one."""
    values = list(value) if isinstance(value, list | tuple) else [value]
    if not values or value is None:
        raise ValueError("the list is empty; give at least one value, or leave the key out")
    return values


def whole(value: Any) -> Any:
    """Convert a value to an integer, and refuse one that is not a whole number.

    Text is accepted, since YAML reads 1e3 as text and --config may pass any number as text.
    """
    try:
        if not isinstance(value, bool) and float(value).is_integer():
            return value if isinstance(value, int) else int(float(value))
    except (TypeError, ValueError, OverflowError):
        pass
    raise ValueError(f"{value!r} is not a whole number; write a number, or a list like [3, 4]")


def plain(value: Any) -> str:
    """Return a value as text, with no ".0" after a whole number.

    pandas holds whole numbers as floats in a column that has gaps.
    """
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def of_setting(name: str) -> Any:
    """Return the type of one value of a setting, which is checked as the library checks it."""
    kind = SETTINGS[name].kind

    def checked(value: Any) -> Any:
        if kind.dtype == "int64":
            value = whole(value)
        elif isinstance(value, str):  # YAML reads 1e-3 as text
            with suppress(ValueError):
                value = kind.parse(value)
        found = kind.check(name, value)
        return AUTO if found is None else found

    schema, in_json = WithJsonSchema(dict(kind.schema)), PlainSerializer(as_json, when_used="json")
    return Annotated[Any, BeforeValidator(checked), schema, in_json]


def as_json(value: Any) -> Any:
    """Return a setting's value as strict JSON can hold it, with infinity as the text "inf"."""
    return "inf" if value == math.inf else value


def choice(what: str, known: Sequence[str]) -> BeforeValidator:
    return BeforeValidator(lambda value: check_choice(what, value, known), one_of(known))


def one_of(known: Sequence[str]) -> Any:
    """Return the type that allows only these words. A validator takes it to fill in the schema."""
    return Literal[tuple(known)]


def faults(failure: ValidationError, model: type[BaseModel]) -> Iterator[tuple[str, str]]:
    """Yield each key that a model has refused, with the cause in a user's words."""
    for error in failure.errors():
        key, cause = str(error["loc"][0]), error["msg"].removeprefix("Value error, ")
        if error["type"] in ("extra_forbidden", "invalid_key"):
            advice = suggestion(key, list(model.model_fields))
            cause = f"no such key; {'put a space after the colon' if ':' in key else advice}"
        elif error["type"] == "missing":
            cause = "this key is needed"
        elif error["type"] != "value_error":
            cause = f"{cause[0].lower()}{cause[1:]}, not {error['input']!r}"
        yield key, cause


def _number(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"{value!r} is not a number")
    return value


Listed = BeforeValidator(listed)
Number = BeforeValidator(_number)
Unique = AfterValidator(lambda values: list(dict.fromkeys(values)))
Count = Annotated[int, Field(ge=1), BeforeValidator(whole)]
Nodes = Annotated[int, Field(ge=2, le=MAX_SPARSE_NODES), BeforeValidator(whole)]
Fraction = Annotated[float, Field(ge=0, lt=1), AfterValidator(abs)]
Amount = Annotated[float, Field(ge=0), Number, AfterValidator(abs)]
Share = Annotated[float, Field(gt=0, le=1)]
