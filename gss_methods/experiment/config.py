"""One experiment's settings, checked before any job. config/README.md describes the keys."""

import re
from collections.abc import Callable, Sequence
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from gss_methods import options
from gss_methods.errors import InputError
from gss_methods.instances.families import FAMILIES

PAPER, FILE = "paper", "file"
"""The two families that bring their own graph."""
MODES, INTERVAL = "modes", "interval"
STATES, POSITIONS, INPUTS = "states", "positions", "inputs"
DEFAULT_GRAPH = "line_knn"
RESERVED_NAMES = ("runs", "instances", "logs")
MAX_LISTED_SEEDS = 10_000


def _listed(value: Any) -> Any:
    values = list(value) if isinstance(value, list | tuple) else [value]
    if not values or value is None:
        raise ValueError("the list is empty; give at least one value, or leave the key out")
    return values


def _whole(value: Any) -> Any:
    """YAML reads 1e3 as text, and --config may pass any number as text."""
    try:
        if not isinstance(value, bool) and float(value).is_integer():
            return value if isinstance(value, int) else int(float(value))
    except (TypeError, ValueError, OverflowError):
        pass
    raise ValueError(f"{value!r} is not a whole number; write a number, or a list like [3, 4]")


def _gamma(value: Any) -> float | str:
    if isinstance(value, str) and value != options.AUTO:
        try:
            value = float(value)
        except ValueError:
            pass
    return options.check_gamma(value) or options.AUTO


def _seeds(value: Any) -> int | list[int]:
    if not isinstance(value, list | tuple):
        if (count := _whole(value)) < 1:
            raise ValueError(f"give a count of at least 1, or a list such as [0], not {value!r}")
        return int(count)
    seeds = sorted({_whole(seed) for seed in _listed(value)})
    if seeds[0] < 0 or seeds[-1] >= 2**32:
        raise ValueError("a seed must be from 0 to 2^32 - 1")
    if len(seeds) > MAX_LISTED_SEEDS:
        raise ValueError(f"a list holds at most {MAX_LISTED_SEEDS:,} seeds; give a count")
    return seeds


def _name(value: Any) -> str:
    name = str(value) if isinstance(value, str | int | float) else ""
    if not re.fullmatch(r"\w[\w.+-]{0,99}", name):
        raise ValueError(
            f"{value!r} must name one folder inside results/: use letters, digits, '_', '-' and "
            "'.', and start with a letter or digit"
        )
    if name.lower() in RESERVED_NAMES:
        raise ValueError(f"results/{name} holds files that experiments share; choose another name")
    return name


def _choice(what: str, known: Sequence[str]) -> Callable[[Any], str]:
    return lambda value: options.check_choice(what, value, known)


def _graphs(value: Any) -> str | list[str]:
    names = _listed(value)
    if not all(isinstance(name, str) for name in names):
        raise ValueError(f"give the name or path of a graph, or a list of them, not {value!r}")
    return value if isinstance(value, str) else list(dict.fromkeys(names))


def _number(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"{value!r} is not a number")
    return value


def _weights(value: Any) -> str | None:
    known = (*options.COMBINATIONS, options.SUSCEPTANCE)
    return None if value is None else options.check_choice("weights", value, known)


Listed = BeforeValidator(_listed)
Unique = AfterValidator(lambda values: list(dict.fromkeys(values)))
Count = Annotated[int, BeforeValidator(_whole), Field(ge=1)]
Nodes = Annotated[int, BeforeValidator(_whole), Field(ge=2, le=options.MAX_SPARSE_NODES)]
Horizon = Annotated[Count, Field(le=options.MAX_HORIZON)]
Spread = Annotated[float, Field(ge=0, lt=1), AfterValidator(abs)]
Amount = Annotated[float, BeforeValidator(_number), Field(ge=0), AfterValidator(abs)]
Share = Annotated[float, Field(gt=0, le=1)]
Gamma = Annotated[float | str, BeforeValidator(_gamma)]
Norm = Annotated[str, BeforeValidator(_choice("norm", options.NORMS))]
LeadingTap = Annotated[str, BeforeValidator(_choice("leading tap", options.LEADING_TAPS))]


class Config(BaseModel):
    """The defaults are the paper's experiment."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    name: Annotated[str, BeforeValidator(_name)] = "paper"
    family: Annotated[str, BeforeValidator(_choice("family", (PAPER, *FAMILIES, FILE)))] = "paper"
    graph: Annotated[str | list[str], BeforeValidator(_graphs)] = DEFAULT_GRAPH
    system: str | None = None
    dt: Annotated[Amount, Field(gt=0)] | None = None
    ignore: Annotated[list[str], BeforeValidator(lambda v: _listed(v) if v else []), Unique] = []
    tolerance: Annotated[float, Field(ge=0, lt=1)] = options.DEFAULT_TOLERANCE
    weights: Annotated[str | None, BeforeValidator(_weights)] = None
    spectrum: Annotated[str, BeforeValidator(_choice("spectrum", (MODES, INTERVAL)))] = MODES
    heterogeneities: Annotated[list[Spread], Listed, Unique] = [0.0]
    actuation: Share = 1.0
    sensors: Annotated[str, BeforeValidator(_choice("sensors", (STATES, POSITIONS)))] = STATES
    sensing: Share = 1.0
    sensor_noises: Annotated[list[Amount], Listed, Unique] = [0.0]
    noise: Annotated[str, BeforeValidator(_choice("noise", (STATES, INPUTS)))] = STATES
    delays: Annotated[list[Amount], Listed, Unique] = [0.0]
    nodes: Annotated[list[Nodes], Listed, Unique] = [10]
    seeds: Annotated[int | list[int], BeforeValidator(_seeds)] = 50
    methods: Annotated[list[str], Listed, Unique] = [
        "naive_projection",
        "robust_sls",
        "robust_projection",
    ]
    norms: Annotated[list[Norm], Listed, Unique] = ["hinf", "l1"]
    taps: Annotated[list[Count], Listed, Unique] = [3, 4, 5, 6, 7, 8, 9, 10]
    horizons: Annotated[list[Horizon], Listed, Unique] = [10]
    gammas: Annotated[list[Gamma], Listed, Unique] = [0.98]
    leading_taps: Annotated[list[LeadingTap], Listed, Unique] = ["free"]
    solver: Annotated[str, BeforeValidator(_choice("solver", options.SOLVERS))] = "native"
    seeds_per_job: Count | None = None
    threads: Count = 1
    time_limit: Annotated[float, Field(gt=0, le=1e7)] = 3600.0
    save_controllers: bool = False

    @property
    def graphs(self) -> list[str]:
        return [self.graph] if isinstance(self.graph, str) else self.graph

    @property
    def seed_list(self) -> Sequence[int]:
        if self.family == FILE:  # one system, with nothing to draw
            return [0]
        return range(self.seeds) if isinstance(self.seeds, int) else self.seeds


def key_error(key: object, cause: object) -> InputError:
    return InputError(f"config key '{key}': {cause}")


def validate(values: dict[Any, Any]) -> Config:
    """The checked config, or one error that lists every key at fault."""
    if values.get("gamma") == options.AUTO:
        values = {**values, "gammas": options.AUTO}
        del values["gamma"]
    try:
        return Config.model_validate(values)
    except ValidationError as failure:
        faults = []
        for error in failure.errors():
            key, cause = error["loc"][0], error["msg"].removeprefix("Value error, ")
            if error["type"] in ("extra_forbidden", "invalid_key"):
                cause = f"no such key; {options.suggestion(key, list(Config.model_fields))}"
            elif error["type"] != "value_error":
                cause = f"{cause[0].lower()}{cause[1:]}, not {error['input']!r}"
            faults.append(str(key_error(key, cause)))
        raise InputError("\n".join(faults)) from None
