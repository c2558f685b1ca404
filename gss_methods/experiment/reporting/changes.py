"""What differs between two runs of an experiment, on the solves that both have."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from gss_methods.experiment.axes import axes_among
from gss_methods.experiment.reporting.summary import percentiles, setting_keys
from gss_methods.experiment.values import plain

SAME_COST = 1e-9
"""The relative change in a cost below which it counts as round-off."""
FIGURES = [
    "solves", "changed", "stable_before", "stable", "cost_median_before", "cost_median",
    "simulated_before", "simulated",
]  # fmt: skip


def outcome_columns(columns: Iterable[str]) -> list[str]:
    return [*(axis.name for axis in axes_among(columns)), "gamma_auto", "seed", "status", "cost"]


def changes(before: pd.DataFrame | None, rows: pd.DataFrame) -> pd.DataFrame:
    """Return a table with a row for each setting in which a solve has another status or cost."""
    keys, records = setting_keys(rows), []
    if before is not None:
        both = matched(before, rows)
        same = np.isclose(both["cost"], both["cost_before"], rtol=SAME_COST, atol=0)
        both["changed"] = ~same | (both["status"] != both["status_before"])
        setting = keys.groupby(list(keys), dropna=False, sort=False).ngroup().loc[both.index]
        affected = setting.isin(setting[both["changed"]])
        for _, own in both[affected].groupby(setting[affected]):
            costs = [own[name].to_numpy(float) for name in ("cost_before", "cost")]
            statuses = own[["status_before", "status"]]
            figures = [len(own), own["changed"].sum(), *(statuses == "stable").sum()]
            figures += [percentiles(cost, [0.5])[0] for cost in costs]
            figures += list((statuses == "simulated").sum())
            records.append([*keys.loc[own.index[0]], *figures])
    return pd.DataFrame(records, columns=[*keys, *FIGURES])


def replaced_values(before: pd.DataFrame, rows: pd.DataFrame) -> dict[tuple[str, str], str]:
    """Find the parameters of which a method had one value in each run, but not the same one.

    The result maps a parameter's column and a method to the text "old -> new".
    """
    found = {}
    for name in (a.name for a in axes_among(rows.columns) if not a.dtype and a.name in before):
        old, new = (table.groupby("method")[name].unique() for table in (before, rows))
        for method in old.index.intersection(new.index):
            values = [*old[method], *new[method]]
            if len(values) == 2 and not all(map(pd.isna, values)) and values[0] != values[1]:
                found[name, method] = " -> ".join(map(plain, values))
    return found


def matched(before: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """Return the status and cost, now and before, of the rows that the earlier run had too.

    A parameter that only one of the runs has is not compared, and neither is one whose only value
    has been replaced, as by a new default.
    """
    earlier, now = (
        setting_keys(t).assign(**t[["nodes", "plant", "seed", "status", "cost"]])
        for t in (before, rows)
    )
    for name, method in replaced_values(before, rows):
        for table in (earlier, now):
            table[name] = table[name].astype(object).mask(table["method"] == method, None)
    keys = [name for name in now.columns if name in earlier and name not in ("status", "cost")]
    for name in (name for name in keys if earlier[name].dtype != now[name].dtype):
        for table in (earlier, now):  # a parameter's values may be of another kind than before
            table[name] = ["" if pd.isna(value) else plain(value) for value in table[name]]
    earlier = earlier[[*keys, "status", "cost"]].drop_duplicates(keys)
    both = now.reset_index().merge(earlier, on=keys, suffixes=("", "_before")).set_index("index")
    return both[["status", "cost", "status_before", "cost_before"]].copy()
