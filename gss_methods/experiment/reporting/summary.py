"""Percentiles and shares over the seeds of each setting. Nothing else is ever pooled."""

import math
from collections.abc import Sequence
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gss_methods.bounds.contradictions import BOUNDS
from gss_methods.evaluation.evaluator import Status
from gss_methods.experiment.axes import axes_among
from gss_methods.experiment.columns import Column, columns_among
from gss_methods.numerics.arrays import Flags, Floats, Indices


class Statistic(NamedTuple):
    """One column's typical value over some instances, and the two ends of its band."""

    middle: float
    low: float
    high: float
    known: int
    """The number of instances that have a value. The others are left out."""


NOTHING = Statistic(math.nan, math.nan, math.nan, 0)


def statistic(column: Column, values: Floats) -> Statistic:
    """Return a column's median and quartiles, or for a flag its share and Wilson's interval.

    A column whose summary is its mean gets that, with no band.
    """
    values = values[~np.isnan(values)]
    if not (known := len(values)):
        return NOTHING
    if column.dtype == "bool":
        return Statistic(float(values.mean()), *wilson_interval(int(values.sum()), known), known)
    if column.summary == "mean":
        return Statistic(float(values.mean()), math.nan, math.nan, known)
    middle, low, high = percentiles(values, [0.5, 0.25, 0.75])
    return Statistic(middle, low, high, known)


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


def status_counts(rows: pd.DataFrame) -> dict[str, int]:
    """Count the rows of each status. Those of a simulation are left out if no row has them."""
    counts = {status.value: int((rows["status"] == status).sum()) for status in Status}
    rare = (Status.SIMULATED, Status.DIVERGED)
    return {status: count for status, count in counts.items() if count or status not in rare}


def setting_keys(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the columns that tell settings apart. Plant files are pooled, whatever their sizes."""
    axes = [axis for axis in axes_among(rows.columns) if not axis.pooled]
    keys = rows[[*(axis.name for axis in axes), "gamma_auto"]]
    keys = keys.astype({axis.name: "Int64" for axis in axes if axis.dtype == "int64"})
    keys["gamma"] = keys["gamma"].mask(keys["gamma_auto"])
    if "plant" in rows and rows["plant"].nunique() > 1:
        keys["nodes"] = keys["nodes"].mask(rows["plant"].notna())
    return keys


def groups(keys: pd.DataFrame) -> list[Indices]:
    """Return the places of the rows that have each distinct value of these keys."""
    numbers = keys.groupby(list(keys), dropna=False, sort=False).ngroup().to_numpy()
    return np.split(np.argsort(numbers, kind="stable"), np.cumsum(np.bincount(numbers))[:-1])


def summarise(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the summary, which has a row of counts and percentiles for each setting."""
    keys = setting_keys(rows)
    members, rows = groups(keys), with_ratios(rows)
    data = {c: rows[c.name].to_numpy(float) for c in columns_among(rows.columns) if c.summary}
    statuses = {status.value: (rows["status"] == status).to_numpy() for status in Status}
    has_cost, records = rows["has_cost"].to_numpy(), []
    for own in members:
        record: dict[str, Any] = {"solves": len(own)}
        record |= {status: int(flags[own].sum()) for status, flags in statuses.items()}
        record["share_stable"] = record["stable"] / len(own)
        record["share_low"], record["share_high"] = wilson_interval(record["stable"], len(own))
        for column, values in data.items():
            record |= _statistics(column, values[own], has_cost[own])
        records.append(record)
    settings = keys.iloc[[own[0] for own in members]].reset_index(drop=True)
    return pd.concat([settings, pd.DataFrame(records)], axis=1)


def _statistics(column: Column, values: Floats, has_cost: Flags) -> dict[str, Any]:
    name, kind = column.name, column.summary
    if kind in ("count", "any"):
        return {name: int(values.sum()) if kind == "count" else bool(values.any())}
    found = statistic(column, values[has_cost] if kind == "median of stable" else values)
    if kind == "quartiles":
        parts = {"q25": found.low, "median": found.middle, "q75": found.high, "count": found.known}
        return {f"{name}_{part}": value for part, value in parts.items()}
    if kind == "median" and found.known < len(values):  # a bound on some instances bounds no median
        return {f"{name}_median": math.nan}
    return {f"{name}_{'mean' if kind == 'mean' else 'median'}": found.middle}


def with_ratios(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the rows with the derived columns added, such as each cost over the optimum.

    A ratio is NaN where the optimum is not known.
    """
    optimum = rows["optimal_cost"].astype(float)
    costs = {name: rows[name].astype(float) for name in ("cost", *BOUNDS)}
    derived: dict[str, Any] = {
        f"{n}_ratio": (v / optimum).mask(v == optimum, 1.0) for n, v in costs.items()
    }
    derived["cost_ratio_squared"] = derived["cost_ratio"] ** 2
    derived["filters"] = rows["kind"].isin(["filter"])
    derived["has_cost"] = rows["status"].isin([status for status in Status if status.has_cost])
    if "scenarios" in rows:  # a design that has failed survives none
        failed = ~derived["has_cost"]
        derived["scenario_share"] = (rows["scenarios_stable"] / rows["scenarios"]).mask(failed, 0.0)
        derived["survived"] = derived["scenario_share"]  # for its mean, as most medians are 1
        derived["worst_cost_ratio"] = rows["worst_cost_ratio"].mask(failed, np.inf)
    return rows.assign(**derived)
