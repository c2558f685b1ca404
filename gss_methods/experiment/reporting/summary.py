"""Percentiles and shares over the seeds of each setting. Nothing else is ever pooled."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from gss_methods.evaluation.evaluator import Status
from gss_methods.experiment.reporting.pages import SWEPT, Page, pages
from gss_methods.numerics.arrays import Floats

KEYS = [
    *("family", "graph", "nodes", "method", "norm", "leading_tap"),
    *("taps", "horizon", "gamma", "gamma_auto", "solver", "heterogeneity"),
    *("sensor_noise", "delay"),
]
QUARTILES = {"q25": 0.25, "median": 0.5, "q75": 0.75}
REFERENCES = ("optimal_cost", "filter_floor", "local_floor")
Z_95 = 1.959963984540054


def percentiles(values: Floats, fractions: Sequence[float]) -> list[float]:
    """NumPy's linear percentiles, but infinite, not NaN, where they touch an infinite value."""
    if not len(values):
        return [math.nan] * len(fractions)
    ordered, result = np.sort(values), []
    for fraction in fractions:
        position = fraction * (len(values) - 1)
        low, high = ordered[math.floor(position)], ordered[math.ceil(position)]
        result.append(float(high if math.isinf(high) else low + (high - low) * (position % 1)))
    return result


def wilson_interval(successes: int, trials: int) -> tuple[float, float]:
    """The 95% score interval for a share, which stays sensible at 0 and 1."""
    centre = successes + Z_95**2 / 2
    spread = Z_95 * math.sqrt(successes * (trials - successes) / trials + Z_95**2 / 4)
    low, high = ((centre + sign * spread) / (trials + Z_95**2) for sign in (-1, 1))
    return 0.0 if successes == 0 else low, 1.0 if successes == trials else high


def summarise(rows: pd.DataFrame) -> pd.DataFrame:
    keys = rows[KEYS].astype({"horizon": "Int64"})
    keys["gamma"] = keys["gamma"].mask(keys["gamma_auto"])
    groups = keys.groupby(KEYS, dropna=False, sort=False).ngroup().to_numpy()
    members = np.split(np.argsort(groups, kind="stable"), np.cumsum(np.bincount(groups))[:-1])

    rows = with_ratios(rows)
    of_instance = [*REFERENCES, *(f"{name}_ratio" for name in REFERENCES)]
    of_design = ["messages_per_step", "stored_per_node", "gamma", "cost_error"]
    numeric = ("cost", "cost_ratio", "seconds", "diameter", "certified", "estimated")
    data = {name: rows[name].to_numpy(float) for name in (*numeric, *of_instance, *of_design)}
    statuses = {status.value: (rows["status"] == status).to_numpy() for status in Status}

    records = []
    for own in members:
        record: dict[str, Any] = {"solves": len(own)}
        record |= {status: int(flags[own].sum()) for status, flags in statuses.items()}
        record["certified"] = int(data["certified"][own].sum())
        record["share_stable"] = record["stable"] / len(own)
        record["share_low"], record["share_high"] = wilson_interval(record["stable"], len(own))
        for name in ("cost", "cost_ratio", "seconds"):
            values = percentiles(data[name][own], list(QUARTILES.values()))
            record |= {f"{name}_{q}": value for q, value in zip(QUARTILES, values, strict=True)}
        stable = own[statuses["stable"][own]]
        for names, members_used in ((of_instance, own), (of_design, stable)):
            record |= {f"{n}_median": percentiles(data[n][members_used], [0.5])[0] for n in names}
        record["estimated"] = bool(data["estimated"][own].any())
        record["diameter_mean"] = data["diameter"][own].mean()
        records.append(record)
    settings = keys.iloc[[own[0] for own in members]].reset_index(drop=True)
    return pd.concat([settings, pd.DataFrame(records)], axis=1)


def with_ratios(rows: pd.DataFrame) -> pd.DataFrame:
    """Each cost over the optimum: NaN where that is not known."""
    optimum = rows["optimal_cost"].astype(float)
    ratios = {name: rows[name].astype(float) for name in ("cost", *REFERENCES)}
    return rows.assign(
        **{f"{n}_ratio": (v / optimum).mask(v == optimum, 1.0) for n, v in ratios.items()}
    )


def prepared(table: pd.DataFrame) -> pd.DataFrame:
    """With "auto" as a value of gamma, and "" as the norm of a method that has none."""
    gamma = table["gamma"].astype(object).mask(table["gamma_auto"], "auto")
    return table.assign(
        gamma=gamma, norm=table["norm"].fillna(""), horizon=table["horizon"].astype("Int64")
    )


def has_free_tap(table: pd.DataFrame) -> "pd.Series[bool]":
    """The rows that were given a leading tap that is not local. With a delay, any is."""
    return (table["leading_tap"] == "free").fillna(False).astype(bool) & (table["delay"] == 0)


def settings_of(table: pd.DataFrame) -> Any:
    """The different settings of a prepared table, with None where a method ignores an axis."""
    settings: Any = table[list(SWEPT)].drop_duplicates().astype(object)
    return settings.where(settings.notna(), None).to_dict("records")


def pages_of(table: pd.DataFrame) -> list[Page]:
    return pages(settings_of(table))


def among(table: pd.DataFrame, fixed: dict[str, Any]) -> Any:
    """The rows at these values of the axes, or that ignore them."""
    return np.all([table[k].isna() | table[k].isin([v]) for k, v in fixed.items()], axis=0)
