"""Paired comparisons: two methods on the same instances, with an effect size and its interval."""

from typing import Any

import numpy as np
import pandas as pd

from gss_methods.arguments.checks import suggestion
from gss_methods.errors import InputError
from gss_methods.experiment.axes import axes_among
from gss_methods.experiment.reporting.looks import setting_label
from gss_methods.experiment.reporting.summary import percentiles, prepared
from gss_methods.numerics.arrays import Floats

TIE = 1e-4
"""The relative difference within which two costs tie. Two designs that are not stable tie too."""
OUTCOMES = ["against", "wins", "ties", "losses", "pairs", "ratio", "low", "high"]
Costs = dict[tuple[Any, int], float]
"""The cost on each instance, which is named by its plant file and its seed."""


def compare(first: Floats, second: Floats) -> dict[str, Any]:
    """Count the wins, ties and losses of `first` against `second`, and estimate their ratio.

    The ratio is the geometric mean of first over second where both are finite, with Student's 95%
    interval.
    """
    from scipy.special import stdtrit  # the quantiles of Student's t

    wins, losses = (int(np.sum(a * (1 + TIE) < b)) for a, b in ((first, second), (second, first)))
    both = np.isfinite(first) & np.isfinite(second)
    with np.errstate(all="ignore"):
        logs = np.where(first[both] == second[both], 0.0, np.log(first[both] / second[both]))
        mean = logs.mean() if len(logs) else np.nan
        error = logs.std(ddof=1) / np.sqrt(len(logs)) if len(logs) > 1 else np.nan
    half = stdtrit(len(logs) - 1, 0.975) * error
    counts = {
        "wins": wins,
        "ties": len(first) - wins - losses,
        "losses": losses,
        "pairs": len(logs),
    }
    return counts | {"ratio": np.exp(mean), "low": np.exp(mean - half), "high": np.exp(mean + half)}


class Comparisons:
    """The costs of an experiment's rows, by method, setting and instance."""

    def __init__(self, rows: pd.DataFrame) -> None:
        rows = prepared(rows)
        self.axes = [axis.name for axis in axes_among(rows.columns) if not axis.pooled]
        keys: Any = (
            rows[self.axes].assign(norm=rows["norm"].mask(rows["norm"] == "")).astype(object)
        )
        keys = keys.where(keys.notna(), None)
        costs: dict[tuple[Any, ...], Costs] = {}
        instances = zip(rows["plant"].fillna(""), rows["seed"], strict=True)
        for key, instance, cost in zip(
            keys.itertuples(False, None), instances, rows["cost"], strict=True
        ):
            costs.setdefault(key, {})[instance] = cost
        self.by_method: dict[str, list[tuple[dict[str, Any], Costs]]] = {}
        for key, own in costs.items():
            setting = dict(zip(self.axes, key, strict=True))
            self.by_method.setdefault(setting["method"], []).append((setting, own))

    def paired(self, first: str, second: str) -> pd.DataFrame:
        for name in (first, second):
            if name not in self.by_method:
                advice = suggestion(name, list(self.by_method))
                raise InputError(f"no method is called {name!r}; {advice}")
        records = []
        for setting, costs in self.by_method[first]:
            against, rival = self._rival(setting, second)
            shared = [instance for instance in costs if instance in rival]
            outcome = compare(*(np.array([own[k] for k in shared]) for own in (costs, rival)))
            records.append(setting | {"rival": second, "against": against} | outcome)
        return pd.DataFrame(records, columns=[*self.axes, "rival", *OUTCOMES])

    def _rival(self, setting: dict[str, Any], method: str) -> tuple[str, Costs]:
        """Find a method's best setting among those that agree with this one.

        Return a label that sets it apart from the others that agree, and its costs.
        """

        def agrees(other: dict[str, Any]) -> bool:
            shared = (
                a
                for a in self.axes
                if a not in ("method", "design_for") and not a.startswith("method_")
            )
            return all(None in (setting[a], other[a]) or setting[a] == other[a] for a in shared)

        found = [pair for pair in self.by_method[method] if agrees(pair[0])]
        found = [pair for pair in found if pair[0]["design_for"] == setting["design_for"]] or found
        if not found:
            return "", {}
        best, costs = min(found, key=lambda pair: _badness(pair[1]))
        apart = [a for a in self.axes if len({other[a] for other, _ in found}) > 1]
        return setting_label({axis: best[axis] for axis in apart if best[axis] is not None}), costs

    def chosen(self, own: list[str]) -> pd.DataFrame:
        """Compare each of the user's `own` methods with every other method.

        If the user has none, compare the best method with the rest.
        """
        methods = list(self.by_method)

        def overall(method: str) -> tuple[float, float]:
            each = np.array([_badness(costs) for _, costs in self.by_method[method]])
            return each[:, 0].mean(), percentiles(each[:, 1], [0.5])[0]

        firsts = [method for method in own if method in methods] or [min(methods, key=overall)]
        tables = [
            self.paired(first, second) for first in firsts for second in methods if first != second
        ]
        records = [record for table in tables for record in table.astype(object).to_dict("records")]
        return pd.DataFrame(records, columns=[*self.axes, "rival", *OUTCOMES])


def _badness(costs: Costs) -> tuple[float, float]:
    """Return a key that sorts the best first: the share that is not stable, and the median cost."""
    values = np.array(list(costs.values()))
    return float(np.isinf(values).mean()), percentiles(values, [0.5])[0]
