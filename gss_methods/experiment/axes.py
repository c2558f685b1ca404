"""The one table of axes: what an experiment can sweep, and how each axis is named and drawn.

The config's keys, the sweep, the paths, the columns, the summary and the figures are all derived
from it. The axes that are settings of a design come from arguments/settings.py. An axis of the
plant has its entry here, and a field of `Variation` that takes its value.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import KW_ONLY, dataclass
from functools import cache
from typing import Annotated, Any, Literal

from gss_methods.arguments.settings import (
    SCENARIOS,
    SETTINGS,
)
from gss_methods.experiment import values

Stage = Literal["plant", "method", "run"]
NOMINAL = "nominal"
FIRST_SETTINGS = ("norm", "leading_tap")
"""These come before the other settings, in paths and in the columns of the results."""


@dataclass(frozen=True)
class Axis:
    name: str
    """Its column in the results."""
    dtype: str
    """Arrow's name for its type. A parameter has none, and takes the type of its values."""
    stage: Stage
    """A "plant" axis changes the instance. A "method" axis is swept only for the methods that
    read it, and is null for others. A "run" axis holds for all, and skips those that ignore it."""
    title: str
    """The heading of its column in a table."""
    _: KW_ONLY
    key: str = ""
    type: Any = None
    default: Any = None
    """The config's key, the type of one value, and the default. The key takes a list if its
    default is one. With no `type`, the config declares the key itself."""
    prefix: str | None = ""
    """It stands before the value in paths. With None, the value is not spelt out there."""
    usual: Any = None
    """A value that goes without saying, in paths and in figures."""
    label: str = ""
    """The label of a figure's horizontal axis. Without one, the axis gets no figures."""
    caption: str = "{}"
    """How one value is written in a panel's title."""
    spacing: Literal["linear", "log", "even"] = "even"
    pooled: bool = False
    """Whether its values are instances, as seeds are, which the summary pools."""


def _of_settings(stage: Stage) -> Iterator[Axis]:
    """The axes of the library's settings. A condition is a "run" axis, and any other a "method"."""
    for name, row in SETTINGS.items():
        if stage == ("run" if row.condition else "method"):
            yield Axis(
                name,
                row.kind.dtype,
                stage,
                key=row.key,
                type=values.of_setting(name),
                default=row.default if row.sweep is None else list(row.sweep or [row.default]),
                usual=row.default if row.condition else None,
                **row.axis,
            )


AXES = (
    Axis("family", "string", "plant", "Family", prefix=None),
    Axis("graph", "string", "plant", "Graph", key="graph", prefix=None, label="graph"),
    Axis("plant", "string", "plant", "Plant", prefix=None, pooled=True),
    Axis(
        "nodes", "int64", "plant", "N",
        key="nodes", type=values.Nodes, default=[10], prefix="N",
        label="nodes N", caption="N = {:,}", spacing="log",
    ),
    Axis("method", "string", "run", "Method"),
    *sorted(_of_settings("method"), key=lambda axis: axis.name not in FIRST_SETTINGS),
    Axis(
        "heterogeneity", "float64", "plant", "Heterogeneity",
        key="heterogeneities", type=values.Fraction, default=[0.0], prefix="h", usual=0.0,
        label="heterogeneity (relative)", caption="heterogeneity {}", spacing="linear",
    ),
    Axis(
        "sensor_noise", "float64", "plant", "V",
        key="sensor_noises", type=values.Amount, default=[0.0], prefix="v", usual=0.0,
        label="sensor noise (variance)", caption="V = {}",
    ),
    *_of_settings("run"),
    Axis(
        "design_for", "string", "run", "Designed for",
        key="design_for",
        type=Annotated[str, values.choice("design_for", (NOMINAL, SCENARIOS))],
        default=[NOMINAL], usual=NOMINAL, label="designed for", caption="{} design",
    ),
)  # fmt: skip
PARAMETERS: dict[str, Stage] = {"family": "plant", "method": "method"}
"""A parameter of a family or of a method is an axis too, named family_<name> or method_<name>."""


def axis_named(name: str) -> Axis:
    return axes_among([name])[0]


def axes_among(columns: Iterable[str]) -> list[Axis]:
    """The axes of a setting or of a table, in their usual order."""
    present = dict.fromkeys(columns)
    return [axis for axis in AXES if axis.name in present] + list(
        filter(None, map(_parameter, present))
    )


@cache
def _parameter(column: str) -> Axis | None:
    owner, _, name = column.partition("_")
    if not name or owner not in PARAMETERS:
        return None
    return Axis(
        column, "", PARAMETERS[owner], name, prefix=None, label=name, caption=f"{name} = {{}}"
    )


def spelt_out(setting: Mapping[str, Any], axes: Iterable[Axis], ignored: str = "") -> list[str]:
    """The values as parts of a file's name. `ignored` stands for an axis that is not read."""
    pairs = ((axis, setting[axis.name]) for axis in axes if axis.prefix is not None)
    return [
        f"{axis.prefix}{ignored if value is None else value}"
        for axis, value in pairs
        if (ignored if value is None else value != axis.usual)
    ]


class SweepSetting(dict[str, Any]):
    """One point of a sweep. It holds each axis's value, or None if the method does not read it."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def at(self, *stages: Stage) -> list[Axis]:
        return [axis for axis in axes_among(self) if axis.stage in stages]

    def plant_only(self) -> "SweepSetting":
        return SweepSetting({axis.name: self[axis.name] for axis in self.at("plant")})
