"""One experiment's settings, checked before any job. config/README.md describes the keys."""

import re
from collections.abc import Sequence
from functools import partial
from itertools import product
from pathlib import Path
from typing import Annotated, Any

from pydantic import (
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    create_model,
)

from gss_methods.arguments.checks import AUTO, check_choice, check_seed, suggestion
from gss_methods.errors import InputError
from gss_methods.experiment.axes import AXES, OWN, Axis, axes_among
from gss_methods.experiment.descriptions import FigureDescription, TableDescription, by_name
from gss_methods.experiment.values import (
    Count,
    Listed,
    Number,
    Share,
    Unique,
    choice,
    faults,
    listed,
    one_of,
    plain,
    whole,
)
from gss_methods.plugins.registry import shipped
from gss_methods.readers.hints import SUSCEPTANCE
from gss_methods.support.archive import atomic
from gss_methods.systems.from_matrices import DEFAULT_TOLERANCE
from gss_methods.systems.graph import COMBINATIONS

PAPER, FILE = "paper", "file"
"""The two families that bring their own graph."""
MODES, INTERVAL = "modes", "interval"
STATES, POSITIONS, INPUTS = "states", "positions", "inputs"
DEFAULT_GRAPH = "line_knn"
RESERVED_NAMES = ("runs", "instances", "logs")
MAX_LISTED_SEEDS = 10_000
_FAMILIES = (PAPER, *shipped("families"), FILE)
_WEIGHTS = (*COMBINATIONS, SUSCEPTANCE)
# What a config may hold before it is checked, for the schema.
_File = Annotated[str, Field(pattern=r"\.py$")]
_Range = Annotated[str, Field(pattern=r"^\d+ *- *\d+$")]
_Seeds = Count | _Range | list[Annotated[int, Field(ge=0)] | _Range]
_Method: Any = one_of(list(shipped("methods"))) | _File | dict[str, dict[str, Any] | None]
_DesignPlant: Any = one_of([OWN]) | Annotated[str, Field(pattern="=")] | dict[str, Any]
_Figures = str | dict[str, FigureDescription | None]
_Tables = dict[str, TableDescription | None]


def _seeds(value: Any) -> int | list[int]:
    """Parse the key `seeds` into a count, or into a sorted list if it names seeds or ranges."""
    if not isinstance(value, list | tuple) and not _seed_range(value):
        if (count := whole(value)) < 1:
            raise ValueError(f"give a count of at least 1, or a list such as [0], not {value!r}")
        return int(count)
    ranges = [_seed_range(one) or [whole(one)] for one in listed(value)]
    if sum(map(len, ranges)) > MAX_LISTED_SEEDS:
        raise ValueError(f"a list holds at most {MAX_LISTED_SEEDS:,} seeds; give a count")
    return sorted({check_seed(seed) for seeds in ranges for seed in seeds})


def _seed_range(value: Any) -> range | None:
    """Parse text such as "6-11" as the seeds from 6 to 11, or return None if it is no range."""
    if not (ends := re.fullmatch(r"\s*(\d+)\s*[-–]\s*(\d+)\s*", str(value))):
        return None
    first, last = (check_seed(int(end)) for end in ends.groups())
    if first > last:
        raise ValueError(f"the range {value} runs backwards; write {last}-{first}")
    return range(first, last + 1)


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


def _names(value: Any) -> str | list[str]:
    names = listed(value)
    if not all(isinstance(name, str) for name in names):
        raise ValueError(f"give a name or a path, or a list of them, not {value!r}")
    return value if isinstance(value, str) else list(dict.fromkeys(names))


def _family(value: Any) -> str:
    if isinstance(value, str) and value.endswith(".py"):
        return value
    try:
        return check_choice("family", value, _FAMILIES)
    except InputError as error:
        raise ValueError(f"{error}, or the path of a .py file") from None


def _parameters(value: Any) -> dict[str, list[Any]]:
    """Parse a mapping of parameters into a list of values for each.

    The values are checked later, against each parameter's default.
    """
    if not isinstance(value := {} if value is None else value, dict):
        raise ValueError(f"give parameters as {{name: value}} or {{name: [values]}}, not {value!r}")
    return {str(name): listed(values) for name, values in value.items()}


def _methods(value: Any) -> list[Any]:
    """Parse the key `methods`. Each entry is a name or a path, or maps one to its parameters."""
    entries: list[Any] = []
    for entry in listed(value):
        if isinstance(entry, dict) and entry:
            entries += [{str(method): _parameters(own)} for method, own in entry.items()]
        elif not isinstance(entry, str):
            raise ValueError(
                f"give a method's name or path, or 'path: {{parameters}}', not {entry!r}"
            )
        elif entry not in entries:
            entries.append(entry)
    return entries


def _design_plants(value: Any) -> list[Any]:
    """Parse the key `design_on`. Each entry is "own", or gives values to axes of the plant.

    Those values are checked later, as the keys of a config are.
    """
    entries: list[Any] = []
    for entry in listed(value):
        if isinstance(entry, str) and all("=" in part for part in entry.split(",")):
            parts = (part.partition("=") for part in entry.split(","))
            entry = {axis.strip(): text.strip() for axis, _, text in parts}
        if entry == OWN:
            entries.append(entry)
        elif isinstance(entry, dict) and entry:
            entries += _plants_in(entry)
        else:
            raise ValueError(f"give '{OWN}', or a plant such as {{nodes: 12}}, not {entry!r}")
    return entries


def _plants_in(entry: dict[Any, Any]) -> list[dict[str, Any]]:
    """Return each combination of an entry's values, with the axes in their usual order."""
    axes = [axis.name for axis in axes_among(map(str, entry)) if axis.stage == "plant"]
    if unknown := [key for key in entry if key not in axes]:
        known = [axis.name for axis in AXES if axis.stage == "plant"]
        advice = suggestion(unknown[0], [*known, "family_<parameter>"])
        if ":" in str(unknown[0]):
            advice = "put a space after the colon"
        raise ValueError(f"{unknown[0]!r} is no axis of the plant; {advice}")
    grid = {axis: listed(entry[axis]) for axis in axes}
    if any(isinstance(one, dict | list | None) for own in grid.values() for one in own):
        raise ValueError(f"give each axis a value or a list of values, not {entry!r}")
    if "nodes" in grid:
        grid["nodes"] = list(map(whole, grid["nodes"]))
    return [dict(zip(grid, values, strict=True)) for values in product(*grid.values())]


def _optional_list(value: Any) -> Any:
    return listed(value) if value else []


def _weights(value: Any) -> str | None:
    return None if value is None else check_choice("weights", value, _WEIGHTS)


def _key_type(axis: Axis) -> Any:
    if isinstance(axis.default, list):
        return Annotated[list[axis.type], Listed, Unique]  # type: ignore[name-defined]
    return axis.type


_AXIS_KEYS: dict[str, Any] = {
    axis.key: (_key_type(axis), axis.default) for axis in AXES if axis.type
}
_WithAxes: Any = create_model("WithAxes", **_AXIS_KEYS)


class Config(_WithAxes):  # type: ignore[misc]
    """An experiment's checked config, with the keys below and one for each axis.

    The defaults are the paper's.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    name: Annotated[str, BeforeValidator(_name, str | float)] = "paper"
    family: Annotated[str, BeforeValidator(_family, one_of(_FAMILIES) | _File)] = PAPER
    family_parameters: Annotated[
        dict[str, list[Any]], BeforeValidator(_parameters, dict[str, Any] | None)
    ] = {}
    graph: Annotated[str | list[str], BeforeValidator(_names)] = DEFAULT_GRAPH
    system: Annotated[
        str | list[str] | None, BeforeValidator(lambda v: v if v is None else _names(v))
    ] = None
    directed: bool = False
    dt: Annotated[float, Field(gt=0), Number] | None = None
    ignore: Annotated[list[str], BeforeValidator(_optional_list), Unique] = []
    tolerance: Annotated[float, Field(ge=0, lt=1)] = DEFAULT_TOLERANCE
    weights: Annotated[str | None, BeforeValidator(_weights, one_of(_WEIGHTS) | None)] = None
    spectrum: Annotated[str, choice("spectrum", (MODES, INTERVAL))] = MODES
    actuation: Share = 1.0
    sensors: Annotated[str, choice("sensors", (STATES, POSITIONS))] = STATES
    sensing: Share = 1.0
    noise: Annotated[str, choice("noise", (STATES, INPUTS))] = STATES
    seeds: Annotated[int | list[int], BeforeValidator(_seeds, _Seeds)] = 50
    methods: Annotated[list[Any], BeforeValidator(_methods, list[_Method])] = [
        "naive_projection",
        "robust_sls",
        "robust_projection",
    ]
    metrics: Annotated[list[str], BeforeValidator(_optional_list), Unique] = []
    scenarios: Annotated[list[str], BeforeValidator(_optional_list), Unique] = []
    design_on: Annotated[list[Any], BeforeValidator(_design_plants, list[_DesignPlant])] = [OWN]
    figures: Annotated[
        dict[str, FigureDescription | None] | None,
        BeforeValidator(partial(by_name, FigureDescription), _Figures | list[_Figures] | None),
    ] = None
    tables: Annotated[
        dict[str, TableDescription | None] | None,
        BeforeValidator(partial(by_name, TableDescription), _Tables | None),
    ] = None
    labels: dict[str, str] = {}
    style: str | None = None
    seeds_per_job: Count | None = None
    threads: Count = 1
    time_limit: Annotated[float, Field(gt=0, le=1e7)] = 3600.0
    save_controllers: bool = False

    def write(self, path: Path) -> None:
        """Save the config as JSON.

        A copy beside the results keeps `gss prune` from deleting the stored files that it needs,
        even if the run was cut off.
        """
        with atomic(path) as scratch:
            scratch.write_text(self.model_dump_json(indent=1), encoding="utf-8")

    def levels(self, axis: Axis) -> list[Any]:
        """Return the values that the config gives an axis."""
        if axis.name == "design_on":
            return list(self.design_plants)
        return listed(getattr(self, axis.key))

    @property
    def design_plants(self) -> dict[str, dict[str, Any]]:
        """The values that each entry of `design_on` sets, by its text in the results."""
        entries: list[Any] = [{} if entry == OWN else entry for entry in self.design_on]
        return {",".join(f"{k}={plain(v)}" for k, v in own.items()) or OWN: own for own in entries}

    @property
    def method_entries(self) -> list[tuple[str, dict[str, list[Any]]]]:
        """The list of each method's name or path, with the values of its parameters."""
        return [
            (one, {}) if isinstance(one, str) else next(iter(one.items())) for one in self.methods
        ]

    @property
    def seed_list(self) -> Sequence[int]:
        if self.family == FILE:  # one system, with nothing to draw
            return [0]
        return range(self.seeds) if isinstance(self.seeds, int) else self.seeds


def key_error(key: object, cause: object) -> InputError:
    return InputError(f"config key '{key}': {cause}")


def validate(values: dict[Any, Any]) -> Config:
    """Return the checked config, or raise one error that lists every key at fault."""
    if values.get("gamma") == AUTO:
        values = {**values, "gammas": AUTO}
        del values["gamma"]
    try:
        return Config.model_validate(values)
    except ValidationError as failure:
        lines = (str(key_error(key, cause)) for key, cause in faults(failure, Config))
        raise InputError("\n".join(lines)) from None
