"""The description of a figure or a table, as the config and the Python calls give it.

docs/figures.md explains the keys. Only the form is checked here. Whether an experiment has the axes
and columns that a description names is checked in reporting/outline.py.
"""

import re
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from gss_methods.errors import InputError
from gss_methods.experiment.values import Count, Number, Unique, faults, listed

SHARE = "share"
"""The `y` of a performance profile: the share of instances on which `x` is at most each value."""
PAIRED = "paired"
"""The name of the table of paired comparisons, which every experiment has."""


def _words(value: Any) -> Any:
    """Read one word as a list of one, and nothing as an empty list."""
    return [] if value is None else [value] if isinstance(value, str) else value


def _values_as_text(value: Any) -> list[str]:
    """Read the values that `where` gives an axis. They are kept as text, as --config gives them."""
    values = listed(value.tolist() if hasattr(value, "tolist") else value)
    if any(isinstance(one, dict | list | None) for one in values):
        raise ValueError(f"give a value or a list of values, not {value!r}")
    return list(map(str, values))


_Names = Annotated[list[str], BeforeValidator(_words, str | list[str] | None), Unique]
_Value = str | float | bool
_Values = Annotated[list[str], BeforeValidator(_values_as_text, _Value | list[_Value])]
_Direction = Literal["x", "y"]
_Directions = Annotated[list[_Direction], BeforeValidator(_words, _Direction | list[_Direction])]


class Description(BaseModel):
    """The keys that figures and tables share."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    where: dict[str, _Values] = {}
    labels: dict[str, str] = {}

    @classmethod
    def checked(cls, keys: Any) -> Self:
        """Return the description with these keys, or raise an error that names those at fault."""
        if not isinstance(keys, dict | cls):
            raise InputError(f"give keys such as {{{cls.example()}}}, not {keys!r}")
        try:
            return cls.model_validate(keys)
        except ValidationError as failure:
            raise InputError("; ".join(f"{k}: {why}" for k, why in faults(failure, cls))) from None

    @staticmethod
    def example() -> str:
        raise NotImplementedError


class FigureDescription(Description):
    """What a figure draws."""

    x: str
    y: str
    along: str | None = None
    lines: _Names = ["method"]
    panels: _Names = []
    log: _Directions | None = None
    columns: Count | None = None
    width: Annotated[float, Field(ge=1.5, le=40), Number] | None = None
    page: Count | None = None

    @staticmethod
    def example() -> str:
        return "x: taps, y: cost_ratio"


class TableDescription(Description):
    """What a table shows."""

    rows: _Names = ["method"]
    columns: _Names = []
    values: Annotated[_Names, Field(min_length=1)] = ["stable", "cost_ratio"]
    quartiles: _Names = []
    decimals: Annotated[int, Field(ge=0, le=12), Number] | None = None

    @staticmethod
    def example() -> str:
        return "rows: method, values: cost_ratio"


Kind = TypeVar("Kind", bound=Description)


def by_name(kind: type[Kind], value: Any) -> dict[str, Kind | None] | None:
    """Parse the key `figures` or `tables`. It is a mapping, or a list of names and mappings."""
    if value is None:
        return None
    found: dict[str, Kind | None] = {}
    for entry in value if isinstance(value, list | tuple) else [value]:
        for key, keys in (entry if isinstance(entry, dict) else {str(entry): None}).items():
            name = str(key)
            if name in kind.model_fields and not isinstance(keys, dict):
                raise ValueError(f"each entry needs a name, as in 'main: {{{kind.example()}}}'")
            if not re.fullmatch(r"\w[\w.+-]{0,199}", name):
                raise ValueError(f"{name!r} must name a file: use letters, digits, '_' and '-'")
            if name.lower() in map(str.lower, found):
                raise ValueError(f"two entries are called {name}")
            try:
                found[name] = None if keys in (None, "") else kind.checked(keys)
            except InputError as error:
                raise ValueError(f"{name}: {error}") from None
    return found
