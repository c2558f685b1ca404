"""The one table of axes: what an experiment can sweep, and how each axis is named and drawn.

The config's keys, the sweep, the paths, the columns, the summary and the figures are all derived
from it. A new axis needs its entry here, and the code that uses its value: a field of `Variation`
for an axis of the plant, or an argument of `synthesize` for any other.
"""

from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass
from functools import cache
from typing import Annotated, Any, Literal

from gss_methods.arguments.settings import LEADING_TAPS, NORMS, SCENARIOS
from gss_methods.experiment import values

Stage = Literal["plant", "method", "run"]
NOMINAL = "nominal"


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
    default: tuple[Any, ...] = ()
    """The config's key, the type of one value, and the default list. With no `type`, the config
    declares the key itself."""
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


AXES = (
    Axis("family", "string", "plant", "Family", prefix=None),
    Axis("graph", "string", "plant", "Graph", key="graph", prefix=None, label="graph"),
    Axis("plant", "string", "plant", "Plant", prefix=None, pooled=True),
    Axis(
        "nodes", "int64", "plant", "N",
        key="nodes", type=values.Nodes, default=(10,), prefix="N",
        label="nodes N", caption="N = {:,}", spacing="log",
    ),
    Axis("method", "string", "run", "Method"),
    Axis(
        "norm", "string", "method", "Norm",
        key="norms", type=Annotated[str, values.choice("norm", NORMS)],
        default=NORMS,
    ),
    Axis(
        "leading_tap", "string", "method", "Leading tap",
        key="leading_taps", type=Annotated[str, values.choice("leading tap", LEADING_TAPS)],
        default=("free",), label="leading tap", caption="{} leading tap",
    ),
    Axis(
        "taps", "int64", "method", "F",
        key="taps", type=values.Count, default=tuple(range(3, 11)), prefix="F",
        label="taps F (they reach F − 1 hops)", caption="F = {}", spacing="linear",
    ),
    Axis(
        "horizon", "int64", "method", "n",
        key="horizons", type=values.Horizon, default=(10,), prefix="n",
        label="horizon n", caption="n = {}", spacing="linear",
    ),
    Axis(
        "gamma", "float64", "method", "γ",
        key="gammas", type=values.Gamma, default=(0.98,), prefix="g", label="γ", caption="γ = {}",
    ),
    Axis("solver", "string", "method", "Solver", key="solver"),
    Axis(
        "heterogeneity", "float64", "plant", "Heterogeneity",
        key="heterogeneities", type=values.Fraction, default=(0.0,), prefix="h", usual=0.0,
        label="heterogeneity (relative)", caption="heterogeneity {}", spacing="linear",
    ),
    Axis(
        "sensor_noise", "float64", "plant", "V",
        key="sensor_noises", type=values.Amount, default=(0.0,), prefix="v", usual=0.0,
        label="sensor noise (variance)", caption="V = {}",
    ),
    Axis(
        "delay", "float64", "run", "d",
        key="delays", type=values.Amount, default=(0.0,), prefix="d", usual=0.0,
        label="delay d (steps per hop)", caption="d = {}", spacing="linear",
    ),
    Axis(
        "design_for", "string", "run", "Designed for",
        key="design_for",
        type=Annotated[str, values.choice("design_for", (NOMINAL, SCENARIOS))],
        default=(NOMINAL,), usual=NOMINAL, label="designed for", caption="{} design",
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


class Setting(dict[str, Any]):
    """One point of a sweep: the value of each axis, or None where the method does not read it."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def at(self, *stages: Stage) -> list[Axis]:
        return [axis for axis in axes_among(self) if axis.stage in stages]

    def plant_only(self) -> "Setting":
        return Setting({axis.name: self[axis.name] for axis in self.at("plant")})
