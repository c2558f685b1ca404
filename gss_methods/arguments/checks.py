"""Checks of single arguments. Each returns the value, or raises an InputError with the cause."""

import difflib
import numbers
from collections.abc import Collection, Mapping
from math import inf
from typing import Any

from gss_methods.errors import InputError

AUTO = "auto"


def suggestion(word: object, known: Collection[str]) -> str:
    """Return a hint for an unknown word: the nearest of the `known` words, and a list of them."""
    close = difflib.get_close_matches(str(word).lower(), known, n=1)
    guess = f"did you mean '{close[0]}'? " if close else ""
    return f"{guess}(one of: {', '.join(known)})"


def check_choice(name: str, value: object, known: Collection[str]) -> str:
    if not isinstance(value, str) or value not in known:
        raise InputError(f"unknown {name} {value!r}; {suggestion(value, known)}")
    return value


def check_count(name: str, value: object, largest: int | None) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise InputError(f"{name} must be a whole number, not {value!r}")
    if not 1 <= int(value) <= (inf if largest is None else largest):
        allowed = "at least 1" if largest is None else f"from 1 to {largest}"
        raise InputError(f"{name} must be {allowed}, not {value}")
    return int(value)


def check_seed(value: object) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise InputError(f"a seed must be a whole number, not {value!r}")
    if not 0 <= int(value) < 2**32:
        raise InputError(f"a seed must be from 0 to 2^32 - 1, not {value}")
    return int(value)


def check_gamma(name: str, value: object) -> float | None:
    """Return gamma as a number, or None for "auto"."""
    if isinstance(value, str) and value == AUTO:
        return None
    if not isinstance(value, numbers.Real) or not 0 < float(value) < 1:
        raise InputError(
            f"{name} must lie strictly between 0 and 1 (0.98, say) or be 'auto', not {value!r}"
        )
    return float(value)


def check_amount(name: str, value: object, meaning: str) -> float:
    if (
        isinstance(value, bool)
        or not isinstance(value, numbers.Real)
        or not 0 <= float(value) < inf
    ):
        raise InputError(f"{name} is {meaning}, and must be a number from 0 up, not {value!r}")
    return abs(float(value))


def check_limit(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not float(value) > 0:
        raise InputError(f"{name} must be a positive number, or inf for no limit, not {value!r}")
    return float(value)


def check_loss(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0 <= float(value) < 1:
        raise InputError(
            f"{name} is the probability that a packet is lost, such as 0.01 for 1%. It must be at "
            f"least 0 and below 1, not {value!r}"
        )
    return abs(float(value))


def checked_measures(values: Any, source: str) -> dict[str, float]:
    """Check named numbers that will become columns. `source` says in errors whose they are."""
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
