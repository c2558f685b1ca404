"""The one table of the columns that a solve fills in. axes.py has those of its setting.

The job files, the summary, the figures and the reading of older formats are derived from it.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal

from gss_methods.evaluation.evaluator import Status

Source = Literal["job", "system", "design", "controller", "reference", "metric", "derived"]
Summary = Literal["", "quartiles", "median", "median of stable", "mean", "count", "any"]
"""How a column is summarised. A "median of stable" is over the simulated designs too."""
Unit = Literal["", "norm", "ratio", "squared ratio", "share"]
"""What a column measures: an H2 norm, that over the optimum, the square of that, or a share."""


@dataclass(frozen=True)
class Column:
    """A column of the results or of the summary, with its source and how it is summarised."""

    name: str
    dtype: str
    source: Source
    """Where the column's values come from.

    A "system", "design" or "controller" column is that object's attribute of the same name. A
    "reference" is the same for every method, and is stored once. A "derived" column is worked out
    for the summary, and is not stored. A "metric" is measured on stable or simulated designs by a
    rule of its own, and is there only if the config asks for it.
    """
    summary: Summary = ""
    label: str = ""
    """Its label in figures and tables, where that is not its name with spaces."""
    unit: Unit = ""
    higher_is_better: bool = False
    before: Any = None
    """The value that fills it in older formats that lack it. Text names another column to copy."""

    @property
    def is_numeric(self) -> bool:
        return self.dtype != "string"


def _cost(name: str, source: Source, summary: Summary, label: str) -> Column:
    return Column(name, "float64", source, summary, label=label, unit="norm")


def _ratio(name: str, source: Source, summary: Summary, label: str) -> Column:
    return Column(name, "float64", source, summary, label=f"{label} / optimum", unit="ratio")


COLUMNS = (
    Column("seed", "int64", "job"),
    Column("diameter", "int64", "job", "mean"),
    Column("states", "int64", "system", before="nodes"),
    Column("inputs", "int64", "system", before="nodes"),
    Column("outputs", "int64", "system", before="states"),
    Column("status", "string", "design"),
    Column("message", "string", "design"),
    Column("traceback", "string", "job"),
    Column("certified", "bool", "design", "count", higher_is_better=True),
    _cost("cost", "design", "quartiles", "H₂ norm"),
    _ratio("cost_ratio", "derived", "quartiles", "H₂ norm"),
    Column(
        "cost_ratio_squared", "float64", "derived", "quartiles",
        label="(H₂ norm / optimum)²", unit="squared ratio",
    ),
    Column("estimated", "bool", "design", "any", before=False),
    Column("cost_error", "float64", "design", "median of stable", before=0.0),
    _cost("nominal_cost", "design", "", "nominal H₂ norm"),
    Column("delta_norm", "float64", "design", label="norm of Δ"),
    _cost("bound", "design", "", "bound on the H₂ norm"),
    Column("pole_radius", "float64", "design"),
    Column("leading_tap_condition", "float64", "design"),
    Column("gamma", "float64", "design", "median of stable"),
    Column("iterations", "int64", "design"),
    Column("seconds", "float64", "job", "quartiles"),
    Column("kind", "string", "controller"),
    Column("local", "bool", "controller", higher_is_better=True),
    Column("rounds_per_step", "int64", "controller"),
    Column("messages_per_step", "int64", "controller", "median of stable"),
    Column("stored_per_node", "int64", "controller", "median of stable"),
    Column("recurrence_error", "float64", "controller"),
    _cost("optimal_cost", "reference", "median", "optimal H₂ norm"),
    Column("optimal_cost_error", "float64", "reference", before=0.0),
    _cost("filter_floor", "reference", "median", "H₂ floor for filters"),
    _cost("local_floor", "reference", "median", "H₂ floor"),
    _ratio("optimal_cost_ratio", "derived", "median", "optimum"),
    _ratio("filter_floor_ratio", "derived", "median", "H₂ floor for filters"),
    _ratio("local_floor_ratio", "derived", "median", "H₂ floor"),
    Column("filters", "bool", "derived", "any"),
    Column("has_cost", "bool", "derived", label="stable or simulated", higher_is_better=True),
    Column("scenarios", "int64", "metric", "median of stable"),
    Column(
        "scenarios_stable", "int64", "metric", "median of stable",
        label="number of scenarios survived", higher_is_better=True,
    ),
    Column(
        "scenario_share", "float64", "derived", "quartiles",
        label="share of scenarios survived", unit="share", higher_is_better=True,
    ),
    Column(
        "survived", "float64", "derived", "mean",
        label="scenarios survived", unit="share", higher_is_better=True,
    ),
    _ratio("worst_cost_ratio", "metric", "quartiles", "worst H₂ norm"),
    Column("worst_cost_ratio_error", "float64", "metric"),
)  # fmt: skip
OF_SCENARIOS = (
    "scenarios", "scenarios_stable", "scenario_share", "survived", "worst_cost_ratio",
    "worst_cost_ratio_error",
)  # fmt: skip
"""The columns that only an experiment with scenarios has."""
STATUSES = tuple(
    Column(status.value, "bool", "derived", higher_is_better=status.has_cost) for status in Status
)
"""A column for each status, which is true in the rows that have it."""
METRIC = "metric_"
"""The prefix of the column of each value that a method records or that a metric returns."""
DISK_MARGIN = f"{METRIC}disk_margin"
"""The column of the built-in metric. It counts as an estimate in the rows whose cost is one."""


def columns_among(names: Iterable[str]) -> list[Column]:
    """Return the columns with these names, in the order of COLUMNS and then the metrics.

    The names of axes are passed over.
    """
    present = dict.fromkeys(names)
    return [column for column in COLUMNS if column.name in present] + [
        Column(name, "float64", "metric", "quartiles", higher_is_better=name == DISK_MARGIN)
        for name in present
        if name.startswith(METRIC)
    ]


def column_named(name: str) -> Column:
    """Return the column with this name, which may also be that of a status."""
    return next((c for c in STATUSES if c.name == name), None) or columns_among([name])[0]


def types_from(*sources: Source) -> dict[str, str]:
    """Return the Arrow type of each column that comes from these sources, by its name."""
    return {column.name: column.dtype for column in COLUMNS if column.source in sources}
