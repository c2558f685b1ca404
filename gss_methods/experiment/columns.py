"""The one table of the columns that a solve fills in. axes.py has those of its setting.

The job files, the summary, the figures and the reading of older formats are derived from it.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal

Source = Literal["job", "system", "design", "controller", "reference", "metric", "derived"]


@dataclass(frozen=True)
class Column:
    """A column of the results or of the summary, with its source and how it is summarised."""

    name: str
    dtype: str
    source: Source
    """Where the column's values come from.

    A "system", "design" or "controller" column is that object's attribute of the same name. A
    "reference" is the same for every method, and is stored once. A "derived" column is worked out
    for the summary, and is not stored. A "metric" is measured on stable designs by a rule of its
    own, and is there only if the config asks for it.
    """
    summary: Literal["", "quartiles", "median", "median of stable", "mean", "count", "any"] = ""
    label: str = ""
    """Its label in figures. A column with quartiles is drawn against each axis that varies."""
    before: Any = None
    """The value that fills it in older formats that lack it. Text names another column to copy."""


COLUMNS = (
    Column("seed", "int64", "job"),
    Column("diameter", "int64", "job", "mean"),
    Column("states", "int64", "system", before="nodes"),
    Column("inputs", "int64", "system", before="nodes"),
    Column("outputs", "int64", "system", before="states"),
    Column("status", "string", "design"),
    Column("message", "string", "design"),
    Column("traceback", "string", "job"),
    Column("certified", "bool", "design", "count"),
    Column("cost", "float64", "design", "quartiles", label="H₂ cost"),
    Column("cost_ratio", "float64", "derived", "quartiles", label="cost / optimum"),
    Column("estimated", "bool", "design", "any", before=False),
    Column("cost_error", "float64", "design", "median of stable", before=0.0),
    Column("nominal_cost", "float64", "design"),
    Column("delta_norm", "float64", "design"),
    Column("bound", "float64", "design"),
    Column("pole_radius", "float64", "design"),
    Column("leading_tap_condition", "float64", "design"),
    Column("gamma", "float64", "design", "median of stable"),
    Column("iterations", "int64", "design"),
    Column("seconds", "float64", "job", "quartiles", label="seconds"),
    Column("kind", "string", "controller"),
    Column("local", "bool", "controller"),
    Column("rounds_per_step", "int64", "controller"),
    Column("messages_per_step", "int64", "controller", "median of stable"),
    Column("stored_per_node", "int64", "controller", "median of stable"),
    Column("recurrence_error", "float64", "controller"),
    Column("optimal_cost", "float64", "reference", "median"),
    Column("optimal_cost_error", "float64", "reference", before=0.0),
    Column("filter_floor", "float64", "reference", "median"),
    Column("local_floor", "float64", "reference", "median"),
    Column("optimal_cost_ratio", "float64", "derived", "median"),
    Column("filter_floor_ratio", "float64", "derived", "median"),
    Column("local_floor_ratio", "float64", "derived", "median"),
    Column("filters", "bool", "derived", "any"),
    Column("scenarios", "int64", "metric", "median of stable"),
    Column("scenarios_stable", "int64", "metric", "median of stable"),
    Column(
        "scenario_share", "float64", "derived", "quartiles", label="share of scenarios survived"
    ),
    Column("survived", "float64", "derived", "mean"),
    Column("worst_cost_ratio", "float64", "metric", "quartiles", label="worst cost / optimum"),
)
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
        Column(name, "float64", "metric", "quartiles", label=name.removeprefix(METRIC))
        for name in present
        if name.startswith(METRIC)
    ]


def types_from(*sources: Source) -> dict[str, str]:
    """Return the Arrow type of each column that comes from these sources, by its name."""
    return {column.name: column.dtype for column in COLUMNS if column.source in sources}
