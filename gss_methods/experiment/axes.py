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
NOMINAL, CONDITIONS = "nominal", "conditions"
"""Two of the aims of `design_for`: no input limit and no loss, and those of the row."""
OWN = "own"
"""The value of `design_on` for a design that is made on the row's own plant."""
FIRST_SETTINGS = ("norm", "leading_tap")
"""The settings that come before the others, in paths and in the columns of the results."""


@dataclass(frozen=True)
class Axis:
    """A quantity that an experiment can sweep, with its config key and the way it is shown."""

    name: str
    """The name of its column in the results."""
    dtype: str
    """Arrow's name for its type, or "" for a parameter, which takes the type of its values."""
    stage: Stage
    """The part of the experiment that the axis acts on.

    A "plant" axis changes the instance. A "method" axis is swept only for the methods that read it,
    and is null for the others. A "run" axis holds for all methods, and a method that does not read
    it is skipped at any value but the usual one. The exceptions are those that the evaluator
    imposes on a stored design: a condition such as the input limit, and `design_on`.
    """
    title: str
    """The heading of its column in a table."""
    _: KW_ONLY
    key: str = ""
    """The config key that sets it."""
    type: Any = None
    """The type of one value of that key. If this is None, `Config` declares the key itself."""
    default: Any = None
    """The default of that key. If the default is a list, the key takes a list."""
    prefix: str | None = ""
    """The text before its value in paths. If this is None, paths leave the value out."""
    usual: Any = None
    """The value that goes without saying, and so is left out of paths and figures."""
    label: str = ""
    """Its label in figures. Without one, the axis gets no automatic figures."""
    caption: str = "{}"
    """The format in which one value is written in a panel's title."""
    spacing: Literal["linear", "log", "any"] = "any"
    """How a figure spaces its values. With "any", the figure takes whichever spreads them best."""
    pooled: bool = False
    """Whether its values are instances, as seeds are, which the summary pools."""


def _of_settings(stage: Stage) -> Iterator[Axis]:
    """Yield the axes that come from the library's settings and act at this stage.

    A setting that is a condition to design for, such as the delay, is a "run" axis. Any other is a
    "method" axis.
    """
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
        label="nodes N", caption="N = {}", spacing="log",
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
        type=Annotated[str, values.choice("design_for", (NOMINAL, SCENARIOS, CONDITIONS))],
        default=[NOMINAL], usual=NOMINAL, label="designed for", caption="{} design",
    ),
    Axis(
        "design_on", "string", "run", "Designed on",
        key="design_on", prefix=None, usual=OWN, label="designed on", caption="designed on {}",
    ),
)  # fmt: skip
SEED = Axis("seed", "int64", "plant", "Seed", caption="seed {}", spacing="linear", pooled=True)
"""The seed, which is no part of a setting, but which a figure or a table may take as an axis."""
PARAMETERS: dict[str, Stage] = {"family": "plant", "method": "method"}
"""The two owners of parameters, each with the stage at which its parameters act.

Every parameter is an axis too, named family_<name> or method_<name>.
"""


def axis_named(name: str) -> Axis:
    return SEED if name == SEED.name else axes_among([name])[0]


def axes_among(columns: Iterable[str]) -> list[Axis]:
    """Return the axes among these column names, in the order of AXES and then the parameters."""
    present = dict.fromkeys(columns)
    return [axis for axis in AXES if axis.name in present] + list(
        filter(None, map(_parameter, present))
    )


@cache
def _parameter(column: str) -> Axis | None:
    """Return the axis of a column that holds a parameter, or None for any other column."""
    owner, _, name = column.partition("_")
    if not name or owner not in PARAMETERS:
        return None
    return Axis(
        column, "", PARAMETERS[owner], name, prefix=None, label=name, caption=f"{name} = {{}}"
    )


def spelt_out(setting: Mapping[str, Any], axes: Iterable[Axis], ignored: str = "") -> list[str]:
    """Return a setting's values on these axes as parts of a file name, such as ["N10", "F3"].

    Usual values are left out. An axis that the method does not read is written with `ignored` as
    its value, or is left out if `ignored` is empty.
    """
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
        """Return this setting's axes that act at these stages."""
        return [axis for axis in axes_among(self) if axis.stage in stages]

    def plant_only(self) -> "SweepSetting":
        return SweepSetting({axis.name: self[axis.name] for axis in self.at("plant")})

    def plant_changes(self, design: "SweepSetting") -> set[str]:
        """Return the axes on which the plant that a `design` is made on differs from this one."""
        return {axis for axis, value in design.plant_only().items() if self.get(axis) != value}
