"""The kinds of value that a config holds, as types that pydantic checks."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from gss_methods.arguments.checks import AUTO, check_choice, check_gamma
from gss_methods.arguments.limits import MAX_HORIZON, MAX_SPARSE_NODES


def listed(value: Any) -> Any:
    values = list(value) if isinstance(value, list | tuple) else [value]
    if not values or value is None:
        raise ValueError("the list is empty; give at least one value, or leave the key out")
    return values


def whole(value: Any) -> Any:
    """YAML reads 1e3 as text, and --config may pass any number as text."""
    try:
        if not isinstance(value, bool) and float(value).is_integer():
            return value if isinstance(value, int) else int(float(value))
    except (TypeError, ValueError, OverflowError):
        pass
    raise ValueError(f"{value!r} is not a whole number; write a number, or a list like [3, 4]")


def _gamma(value: Any) -> float | str:
    if isinstance(value, str) and value != AUTO:
        try:
            value = float(value)
        except ValueError:
            pass
    return check_gamma(value) or AUTO


def choice(what: str, known: Sequence[str]) -> BeforeValidator:
    return BeforeValidator(lambda value: check_choice(what, value, known), one_of(known))


def one_of(known: Sequence[str]) -> Any:
    """The type of these words, for the schema. It is a validator's second argument."""
    return Literal[tuple(known)]


def _number(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"{value!r} is not a number")
    return value


Listed = BeforeValidator(listed)
Number = BeforeValidator(_number)
Unique = AfterValidator(lambda values: list(dict.fromkeys(values)))
Count = Annotated[int, Field(ge=1), BeforeValidator(whole)]
Nodes = Annotated[int, Field(ge=2, le=MAX_SPARSE_NODES), BeforeValidator(whole)]
Horizon = Annotated[int, Field(ge=1, le=MAX_HORIZON), BeforeValidator(whole)]
Fraction = Annotated[float, Field(ge=0, lt=1), AfterValidator(abs)]
Amount = Annotated[float, Field(ge=0), Number, AfterValidator(abs)]
Share = Annotated[float, Field(gt=0, le=1)]
Gamma = Annotated[
    float | str, BeforeValidator(_gamma, Annotated[float, Field(gt=0, lt=1)] | Literal["auto"])
]
