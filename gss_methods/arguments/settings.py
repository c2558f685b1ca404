"""The one table of the settings of a design.

Each field of `Settings` is a row of that table. The library's checks, the flags of the `gss`
command, the names that a method may list in its AXES, and the pipeline's axes with their config
keys all follow from it.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, MISSING, dataclass, field, fields
from functools import partial
from typing import Any, Literal, get_args

from gss_methods.arguments.checks import (
    AUTO,
    check_amount,
    check_choice,
    check_count,
    check_gamma,
    check_limit,
    check_loss,
)
from gss_methods.arguments.limits import MAX_HORIZON

Norm = Literal["hinf", "l1"]
Solver = Literal["native", "clarabel", "scs", "mosek"]
LeadingTap = Literal["free", "scalar", "identity"]
NORMS: tuple[Norm, ...] = get_args(Norm)
SOLVERS: tuple[Solver, ...] = get_args(Solver)
LEADING_TAPS: tuple[LeadingTap, ...] = get_args(LeadingTap)
SCENARIOS = "scenarios"
"""The word that a method lists in its AXES, beside the settings, to design for several plants."""
LARGEST_AUTO_GAMMA = 0.999


@dataclass(frozen=True)
class Kind:
    """The values that a setting takes.

    `check` is called with the setting's name and a value, and `parse` with the text of a flag.
    `dtype` is Arrow's type for a column of such values, and `schema` is their JSON schema.
    """

    check: Callable[[str, Any], Any]
    parse: Callable[[str], Any]
    dtype: str
    schema: Mapping[str, Any]


def one_of(words: tuple[str, ...]) -> Kind:
    schema = {"enum": list(words), "type": "string"}
    return Kind(partial(check_choice, known=words), str, "string", schema)


def count(largest: int | None = None) -> Kind:
    schema = {"minimum": 1, "type": "integer"} | ({"maximum": largest} if largest else {})
    return Kind(partial(check_count, largest=largest), int, "int64", schema)


def amount(meaning: str) -> Kind:
    schema = {"minimum": 0, "type": "number"}
    return Kind(partial(check_amount, meaning=meaning), float, "float64", schema)


def _limit() -> Kind:
    def limit(text: str) -> float:
        return float(text.lower().replace(".inf", "inf"))  # YAML's spelling is taken too

    number = {"exclusiveMinimum": 0, "type": "number"}
    schema = {"anyOf": [number, {"const": "inf", "type": "string"}]}
    return Kind(check_limit, limit, "float64", schema)


def _loss() -> Kind:
    schema = {"exclusiveMaximum": 1, "minimum": 0, "type": "number"}
    return Kind(check_loss, float, "float64", schema)


def _gamma() -> Kind:
    def gamma(text: str) -> float | str:
        return text if text == AUTO else float(text)

    number = {"exclusiveMaximum": 1, "exclusiveMinimum": 0, "type": "number"}
    schema = {"anyOf": [number, {"const": AUTO, "type": "string"}]}
    return Kind(check_gamma, gamma, "float64", schema)


@dataclass(frozen=True, kw_only=True)
class Definition:
    """One row of the table: what a setting takes, and how it appears to users."""

    kind: Kind
    default: Any = None
    """The library's default, or None for a setting that must be given."""
    condition: str = ""
    """The setting's name in messages, such as "a delay", if it is a condition, and otherwise empty.

    A condition is a fact about the world and not a choice of the method. Away from its default, it
    rules out the methods that do not list it in their AXES. Those methods just ignore any other
    setting.
    """
    is_imposed: bool = False
    """Whether the evaluator imposes this condition on any design, so that it rules out no method.

    A method that does not list it in its AXES designs for its default.
    """
    help: str
    metavar: str | None = None
    flag_default: Any = None
    """The default of the setting's flag, where that is not the library's."""
    key: str
    """The setting's key in a config."""
    sweep: tuple[Any, ...] | None = ()
    """The values that a config sweeps by default, if those are more than the default alone.

    With None, the key takes one value and no list.
    """
    axis: Mapping[str, Any]
    """The arguments of the pipeline's `Axis`, for the setting's tables, paths and figures."""


def _row(**definition: Any) -> Any:
    row = Definition(**definition)
    return field(
        default=MISSING if row.default is None else row.default, metadata={"definition": row}
    )


@dataclass(frozen=True, eq=False)
class Settings:
    """The settings of one design. `synthesize` explains each. A gamma of None means "auto"."""

    taps: int = _row(
        kind=count(),
        help="a step reaches F-1 hops", metavar="F",
        key="taps", sweep=tuple(range(3, 11)),
        axis={
            "title": "F", "prefix": "F", "label": "taps F (they reach F − 1 hops)",
            "caption": "F = {}", "spacing": "linear",
        },
    )  # fmt: skip
    horizon: int = _row(
        kind=count(MAX_HORIZON), default=10,
        help="length of the responses",
        key="horizons",
        axis={"title": "n", "prefix": "n", "label": "horizon n", "caption": "n = {}"},
    )  # fmt: skip
    gamma: float | None = _row(
        kind=_gamma(), default=0.98,
        help="bound on Delta, or 'auto'",
        key="gammas",
        axis={"title": "γ", "prefix": "g", "label": "γ", "caption": "γ = {}"},
    )  # fmt: skip
    norm: str = _row(
        kind=one_of(NORMS), default="hinf",
        help="norm of Delta",
        key="norms", sweep=NORMS,
        axis={"title": "Norm", "caption": "{} constraint"},
    )  # fmt: skip
    leading_tap: str = _row(
        kind=one_of(LEADING_TAPS), default="free",
        help="'free' is the paper's choice, and is not local", flag_default="scalar",
        key="leading_taps",
        axis={"title": "Leading tap", "label": "leading tap", "caption": "{} leading tap"},
    )  # fmt: skip
    solver: str = _row(
        kind=one_of(SOLVERS), default="native",
        help="solver of the convex methods",
        key="solver", sweep=None,
        axis={"title": "Solver"},
    )  # fmt: skip
    delay: float = _row(
        kind=amount("the steps that a hop takes"), default=0.0, condition="a delay",
        help="the steps that a hop takes, such as 0.5 or 2", metavar="D",
        key="delays",
        axis={
            "title": "d", "prefix": "d", "label": "delay d (steps per hop)", "caption": "d = {}",
            "spacing": "linear",
        },
    )  # fmt: skip
    _: KW_ONLY  # add new settings below, so that the positional arguments of Problem stay
    input_limit: float = _row(
        kind=_limit(), default=math.inf, condition="an input limit", is_imposed=True,
        help="clip each input to [-U, U]", metavar="U",
        key="input_limits",
        axis={"title": "Limit", "prefix": "U", "label": "input limit", "caption": "|u| ≤ {}"},
    )  # fmt: skip
    loss: float = _row(
        kind=_loss(), default=0.0, condition="a loss", is_imposed=True,
        help="lose each packet with this probability, such as 0.01", metavar="P",
        key="losses",
        axis={
            "title": "Loss", "prefix": "loss", "label": "probability of losing a packet",
            "caption": "loss {}",
        },
    )  # fmt: skip

    @staticmethod
    def checked(values: Mapping[str, Any]) -> "Settings":
        """Check and take the settings that are among `values`. The others get their defaults."""
        given = (name for name in SETTINGS if name in values)
        return Settings(**{name: check_setting(name, values[name]) for name in given})


SETTINGS: dict[str, Definition] = {row.name: row.metadata["definition"] for row in fields(Settings)}
IMPOSED: dict[str, Any] = {name: row.default for name, row in SETTINGS.items() if row.is_imposed}
"""The conditions that the evaluator imposes, each with the value that a nominal design is for."""


def check_setting(name: str, value: Any) -> Any:
    return SETTINGS[name].kind.check(name, value)
