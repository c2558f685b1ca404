"""An experiment's rows by setting, which give every figure, table and comparison its numbers."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from gss_methods.arguments.checks import AUTO
from gss_methods.arguments.settings import IMPOSED
from gss_methods.evaluation.evaluator import UNSTABLE_PLANT
from gss_methods.experiment.axes import SEED, SweepSetting, axes_among
from gss_methods.experiment.columns import DISK_MARGIN, METRIC, STATUSES, column_named
from gss_methods.experiment.descriptions import Description
from gss_methods.experiment.reporting.names import Names
from gss_methods.experiment.reporting.outline import Outline
from gss_methods.experiment.reporting.selection import Selection, Setting
from gss_methods.experiment.reporting.summary import Statistic, groups, statistic, with_ratios
from gss_methods.numerics.arrays import Flags, Floats, Indices


class Outcomes:
    """The table of results, with the config's labels.

    With `more_metrics`, a metric that no row has is taken as unknown in every row, and not refused.
    """

    def __init__(
        self, table: pd.DataFrame, labels: Mapping[str, str], more_metrics: bool = False
    ) -> None:
        self.table, self._labels = with_ratios(table).reset_index(drop=True), labels
        self._columns: dict[str, Any] = {
            c.name: (table["status"] == c.name).to_numpy(float) for c in STATUSES
        }
        # These rows have a cost only because no run has escaped yet.
        self._columns["doomed"] = (table["message"] == UNSTABLE_PLANT).to_numpy(float)
        self.instances = table.groupby(["plant", "seed"], dropna=False).ngroup().to_numpy()
        """The number of each row's instance, which is its plant file and its seed."""
        keys = table[[axis.name for axis in axes_among(table.columns)]]
        keys = keys.astype(
            {a.name: "Int64" for a in axes_among(table.columns) if a.dtype == "int64"}
        )
        keys = keys.assign(gamma=keys["gamma"].astype(object).mask(table["gamma_auto"], AUTO))
        members = groups(keys)
        firsts: Any = keys.iloc[[own[0] for own in members]].astype(object)
        settings = list(map(SweepSetting, firsts.where(firsts.notna(), None).to_dict("records")))
        self._rows = dict(zip(settings, members, strict=True))
        self.outline = Outline(
            settings,
            sorted(set(table["seed"].tolist())),
            has_scenarios="scenarios" in table,
            metrics=[name for name in table.columns if name.startswith(METRIC)],
            more_metrics=more_metrics,
        )

    def names(self, description: Description | None = None) -> Names:
        labels = {**self._labels, **(description.labels if description else {})}
        return Names(labels, has_delays=bool(self.values("delay").any()))

    def values(self, name: str) -> Floats:
        """Return a numeric column, with NaN in the rows that have no value."""
        if name not in self._columns:
            column = self.table.get(name, pd.Series(np.nan, self.table.index))
            self._columns[name] = column.to_numpy(float, na_value=np.nan)
        return self._columns[name]

    def fails(self, name: str) -> Flags:
        """Flag the rows whose design has no cost, which in this column are worse than any value."""
        is_outcome = name == "has_cost" or column_named(name) in STATUSES
        return (self.values("has_cost") == 0) & (not is_outcome)

    def errors(self, name: str) -> Floats:
        """Return how far off each value of a column may be. That is known only of the costs."""
        if name == "worst_cost_ratio":
            return np.nan_to_num(self.values("worst_cost_ratio_error"))
        if name not in ("cost", "cost_ratio", "cost_ratio_squared"):
            return np.zeros(len(self.table))
        with np.errstate(all="ignore"):
            relative = self.values("cost_error") / self.values("cost")
            power = 2 if column_named(name).unit == "squared ratio" else 1
            return np.nan_to_num(power * relative * self.values(name))

    def losses(self, name: str, higher_is_better: bool = False) -> Floats:
        """Return a column so that lower is better, with infinity in the rows that fail."""
        values = -self.values(name) if higher_is_better else self.values(name)
        return np.where(self.fails(name), np.inf, values)

    def rows(self, selection: Selection) -> dict[SweepSetting, "Rows"]:
        """Return the rows of each setting of a selection."""
        places = {
            setting: np.concatenate(list(map(self._places, given)))
            for setting, given in selection.members.items()
        }

        def plants(setting: Setting) -> tuple[Any, ...]:
            return setting[SEED.name], setting["plant"], setting["nodes"]

        seen = {(plants(s), k) for s, own in places.items() for k in self.instances[own].tolist()}
        instances = Counter(key for key, _ in seen)
        return {s: Rows(self, s, own, instances[plants(s)]) for s, own in places.items()}

    def _places(self, setting: Setting) -> Indices:
        own = self._rows[SweepSetting({a: v for a, v in setting.items() if a != SEED.name})]
        if SEED.name in setting:
            return own[self.values(SEED.name)[own] == setting[SEED.name]]
        return own


class Rows:
    """The rows of one setting, at these `places` of the table.

    `instances` is the number that it would have if its method applied to every plant.
    """

    def __init__(
        self, outcomes: Outcomes, setting: Setting, places: Indices, instances: int
    ) -> None:
        self._outcomes, self._setting = outcomes, setting
        self.places, self.instances = places, instances

    def values(self, name: str) -> Floats:
        return self._outcomes.values(name)[self.places]

    def statistic(self, name: str) -> Statistic:
        return statistic(column_named(name), self.values(name))

    def count(self, flag: str) -> int:
        """Return the number of rows in which a flag, such as a status, is true."""
        return int(np.nansum(self.values(flag)))

    @property
    def is_local(self) -> bool:
        """Whether every controller here is strictly local, and was asked to be.

        A free leading tap is local only with a delay.
        """
        is_free = self._setting["leading_tap"] == "free" and not self._setting["delay"]
        return not is_free and not (self.values("local") == 0).any()

    @property
    def has_conditions(self) -> bool:
        """Whether these rows are under an input limit or a loss."""
        return any(self._setting[name] != usual for name, usual in IMPOSED.items())

    def estimates(self, name: str) -> int:
        """Count the rows in which a column is an estimate, as costs and margins may be."""
        is_cost = column_named(name).unit not in ("", "share")
        flags = self.values("estimated") * self.values("has_cost")
        return int(flags.sum()) if is_cost or name == DISK_MARGIN else 0
