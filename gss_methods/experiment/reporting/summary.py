"""Percentiles and shares over the seeds of each setting. Nothing else is ever pooled."""

import math
from collections.abc import Sequence
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from gss_methods.bounds.contradictions import BOUNDS
from gss_methods.evaluation.evaluator import Status
from gss_methods.experiment.axes import axes_among
from gss_methods.experiment.columns import Column, columns_among
from gss_methods.experiment.reporting.pages import ALWAYS, Page, pages, unswept
from gss_methods.numerics.arrays import Flags, Floats

QUARTILES = {"q25": 0.25, "median": 0.5, "q75": 0.75}


def percentiles(values: Floats, fractions: Sequence[float]) -> list[float]:
    """Return linear percentiles as NumPy does, but infinite, not NaN, next to an infinite value."""
    if not len(values):
        return [math.nan] * len(fractions)
    ordered, result = np.sort(values), []
    for fraction in fractions:
        position = fraction * (len(values) - 1)
        low, high = ordered[math.floor(position)], ordered[math.ceil(position)]
        if math.isinf(high):
            result.append(float(high))
        elif math.isinf(low):
            result.append(float(low))
        else:
            result.append(float(low + (high - low) * (position % 1)))
    return result


def wilson_interval(successes: int, trials: int) -> tuple[float, float]:
    """Return Wilson's 95% score interval for a share, which stays sensible at 0 and 1.

    SciPy has it too, but importing scipy.stats would add 0.6 s to the wait for a small rerun.
    """
    z = NormalDist().inv_cdf(0.975)
    centre = (successes + z**2 / 2) / (trials + z**2)
    half = z * math.sqrt(successes * (1 - successes / trials) + z**2 / 4) / (trials + z**2)
    return centre - half if successes else 0.0, centre + half if successes < trials else 1.0


def setting_keys(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the columns that tell settings apart. Plant files are pooled, whatever their sizes."""
    axes = [axis for axis in axes_among(rows.columns) if not axis.pooled]
    keys = rows[[*(axis.name for axis in axes), "gamma_auto"]]
    keys = keys.astype({axis.name: "Int64" for axis in axes if axis.dtype == "int64"})
    keys["gamma"] = keys["gamma"].mask(keys["gamma_auto"])
    if "plant" in rows and rows["plant"].nunique() > 1:
        keys["nodes"] = keys["nodes"].mask(rows["plant"].notna())
    return keys


def summarise(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the summary, which has a row of counts and percentiles for each setting."""
    keys = setting_keys(rows)
    groups = keys.groupby(list(keys), dropna=False, sort=False).ngroup().to_numpy()
    members = np.split(np.argsort(groups, kind="stable"), np.cumsum(np.bincount(groups))[:-1])

    rows = with_ratios(rows)
    data = {c: rows[c.name].to_numpy(float) for c in columns_among(rows.columns) if c.summary}
    statuses = {status.value: (rows["status"] == status).to_numpy() for status in Status}
    records = []
    for own in members:
        record: dict[str, Any] = {"solves": len(own)}
        record |= {status: int(flags[own].sum()) for status, flags in statuses.items()}
        record["share_stable"] = record["stable"] / len(own)
        record["share_low"], record["share_high"] = wilson_interval(record["stable"], len(own))
        for column, values in data.items():
            record |= _statistics(column, values[own], statuses["stable"][own])
        records.append(record)
    settings = keys.iloc[[own[0] for own in members]].reset_index(drop=True)
    return pd.concat([settings, pd.DataFrame(records)], axis=1)


def _statistics(column: Column, values: Floats, stable: Flags) -> dict[str, Any]:
    name, kind = column.name, column.summary
    if kind in ("count", "any"):
        return {name: int(values.sum()) if kind == "count" else bool(values.any())}
    if kind == "mean":
        return {f"{name}_mean": values.mean()}
    if column.source == "metric":  # a design that is not stable has none
        values, stable = values[~np.isnan(values)], stable[~np.isnan(values)]
    wanted = QUARTILES if kind == "quartiles" else {"median": 0.5}
    found = percentiles(
        values[stable] if kind == "median of stable" else values, [*wanted.values()]
    )
    return {f"{name}_{part}": value for part, value in zip(wanted, found, strict=True)}


def with_ratios(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the rows with the derived columns added, such as each cost over the optimum.

    A ratio is NaN where the optimum is not known.
    """
    optimum = rows["optimal_cost"].astype(float)
    costs = {name: rows[name].astype(float) for name in ("cost", *BOUNDS)}
    derived: dict[str, Any] = {
        f"{n}_ratio": (v / optimum).mask(v == optimum, 1.0) for n, v in costs.items()
    }
    derived["filters"] = rows["kind"].isin(["filter"])
    if "scenarios" in rows:  # a design that is not stable survives none
        failed = rows["status"] != Status.STABLE
        derived["scenario_share"] = (rows["scenarios_stable"] / rows["scenarios"]).mask(failed, 0.0)
        derived["survived"] = derived["scenario_share"]  # for its mean, as most medians are 1
        derived["worst_cost_ratio"] = rows["worst_cost_ratio"].mask(failed, np.inf)
    return rows.assign(**derived)


def prepared(table: pd.DataFrame) -> pd.DataFrame:
    """Return the table with its settings filled in for display and for grouping.

    A gamma that was searched for becomes "auto", and the norm of a method that reads none becomes
    "".
    """
    keys = setting_keys(table)
    gamma = keys["gamma"].astype(object).mask(table["gamma_auto"], "auto")
    return table.assign(
        **{name: keys[name] for name in keys.columns}
        | {"gamma": gamma, "norm": table["norm"].fillna("")}
    )


def for_figures(table: pd.DataFrame) -> pd.DataFrame:
    """Return the `prepared` table, with nulls for each parameter that a method does not sweep.

    A parameter that has only one value would tell nothing in a figure.
    """
    table = prepared(table)
    for axis, method in unswept(settings_of(table)):
        table[axis] = table[axis].mask(table["method"] == method)
    return table


def has_free_tap(table: pd.DataFrame) -> "pd.Series[bool]":
    """Flag the rows that were given a free leading tap and no delay, and so are not local.

    With a delay, any leading tap is local.
    """
    return (table["leading_tap"] == "free").fillna(False).astype(bool) & (table["delay"] == 0)


def settings_of(table: pd.DataFrame) -> Any:
    """List the distinct settings of a prepared table, with None where a method ignores an axis."""
    settings: Any = (
        table[[axis.name for axis in axes_among(table.columns) if not axis.pooled]]
        .drop_duplicates()
        .astype(object)
    )
    return settings.where(settings.notna(), None).to_dict("records")


def pages_of(table: pd.DataFrame) -> list[Page]:
    """List the pages of figures for a summary that has been through `for_figures`."""
    drawn = columns_among(
        name.removesuffix("_q25") for name in table.columns if name.endswith("_q25")
    )
    return pages(settings_of(table), [c.name for c in drawn if c.name not in ALWAYS])


def among(table: pd.DataFrame, fixed: dict[str, Any]) -> Flags:
    """Flag the rows that have the `fixed` value on each of these axes, or that ignore the axis."""
    chosen = np.ones(len(table), bool)
    for axis, value in fixed.items():
        chosen &= (table[axis].isna() | table[axis].isin([value])).to_numpy(bool)
    return chosen
