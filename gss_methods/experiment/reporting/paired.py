"""Paired comparisons: two methods on the same instances, with an effect size and its interval."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gss_methods.arguments.checks import suggestion
from gss_methods.errors import InputError
from gss_methods.experiment.axes import SweepSetting, axis_named
from gss_methods.experiment.columns import column_named
from gss_methods.experiment.reporting.names import Names, as_typed
from gss_methods.experiment.reporting.outcomes import Outcomes
from gss_methods.experiment.reporting.points import COSTS
from gss_methods.experiment.reporting.selection import Setting, is_method_parameter
from gss_methods.experiment.reporting.summary import percentiles
from gss_methods.experiment.reporting.tables import Table, ratio
from gss_methods.numerics.arrays import Floats, or_one

TIE = 1e-4
"""The relative difference within which two values tie. Two designs that have failed tie too."""
NOTE = (
    f"Costs within {TIE:.2%} of each other are a tie. So are estimates that differ by less than "
    "their errors, and two designs that have no cost. The ratio is the geometric mean of the "
    "method's H2 norm over the rival's, where both have one, with Student's 95% interval. A rival "
    "with several settings is met at the one that has the best record against the method."
)


class Record(NamedTuple):
    """How one setting did against another, on the instances that both have."""

    wins: int
    ties: int
    losses: int
    pairs: int
    """The number of instances on which both have a finite value."""
    ratio: float
    low: float
    high: float
    difference: float
    unsolved: int
    rival_unsolved: int
    lead: tuple[float, ...]
    """A key that sorts the worst record first.

    It compares the share of wins less losses, then the wins, then how often the rival fails, and
    last the mean by which the values are better than the rival's.
    """

    @property
    def compared(self) -> int:
        """The number of instances on which the two were compared."""
        return self.wins + self.ties + self.losses


NO_RECORD = Record(0, 0, 0, 0, np.nan, np.nan, np.nan, np.nan, 0, 0, (np.inf,))


class Pair(NamedTuple):
    setting: Setting
    rival: str
    against: Setting
    """The values that set the rival's setting apart from the others that it could have had."""
    record: Record


class Comparisons:
    """One column of an experiment's rows, by setting and instance."""

    def __init__(
        self, outcomes: Outcomes, value: str = "cost", higher_is_better: bool | None = None
    ) -> None:
        outcomes.outline.check_quantity("value", value)
        if higher_is_better is None:
            higher_is_better = column_named(value).higher_is_better
        self._outcomes, self._sign = outcomes, -1 if higher_is_better else 1
        self._losses, self._fails = outcomes.losses(value, higher_is_better), outcomes.fails(value)
        self._is_cost, self._errors = value in COSTS, outcomes.errors(value)
        self.selection = outcomes.outline.select()
        self.rows = outcomes.rows(self.selection)
        self._by_method = defaultdict[str, list[SweepSetting]](list)
        for setting in self.rows:
            self._by_method[setting["method"]].append(setting)

    def values(self, setting: SweepSetting) -> Floats:
        """Return a setting's values, in which lower is better and a failure is infinite."""
        return self._losses[self.rows[setting].places]

    def record(self, first: SweepSetting, second: SweepSetting) -> Record:
        """Compare two settings. An instance is left out if a design has a cost but no value."""
        places = [self.rows[setting].places for setting in (first, second)]
        ours, theirs = (self._outcomes.instances[own] for own in places)
        shared = np.intersect1d(ours, theirs, assume_unique=True, return_indices=True)[1:]
        rows = [own[k] for own, k in zip(places, shared, strict=True)]
        a, b = (self._losses[own] for own in rows)
        a_fails, b_fails = (self._fails[own] for own in rows)
        errors = self._errors[rows[0]] + self._errors[rows[1]]
        is_known, is_finite = ~np.isnan(a) & ~np.isnan(b), np.isfinite(a) & np.isfinite(b)
        if not (count := int(is_known.sum())):
            return NO_RECORD
        with np.errstate(invalid="ignore"):
            within = np.maximum(TIE * np.minimum(np.abs(a), np.abs(b)), errors)
            is_close = is_finite & (np.abs(a - b) <= within)
        wins = int(np.sum(is_known & ~a_fails & (b_fails | ((a < b) & ~is_close))))
        losses = int(np.sum(is_known & ~b_fails & (a_fails | ((b < a) & ~is_close))))
        margin = float(np.mean(b[is_finite] - a[is_finite])) if is_finite.any() else np.nan
        unsolved = [int(self._outcomes.values("unsolved")[own].sum()) for own in rows]
        return Record(
            wins,
            count - wins - losses,
            losses,
            int(is_finite.sum()),
            *_geometric_mean(
                self._sign * a[is_finite], self._sign * b[is_finite], errors[is_finite]
            ),
            difference=-self._sign * margin,
            unsolved=unsolved[0],
            rival_unsolved=unsolved[1],
            lead=((wins - losses) / count, wins, b_fails.mean(), np.nan_to_num(margin)),
        )

    def paired(self, first: str, second: str) -> list[Pair]:
        """Set each setting of the first method against the second's best at the same conditions.

        The best is the one against which the first has its worst record, so the choice never
        flatters the first.
        """
        for name in (first, second):
            if name not in self._outcomes.outline.methods:
                advice = suggestion(name, self._outcomes.outline.methods)
                raise InputError(f"no method is called {name!r}; {advice}")
        pairs = []
        for setting in self._by_method[first]:
            rivals = self._rivals(setting, second)
            records = {rival: self.record(setting, rival) for rival in rivals}
            best = min(rivals, key=lambda rival: records[rival].lead, default=None)
            apart = [axis for axis in setting if len({rival[axis] for rival in rivals}) > 1]
            against = {axis: best[axis] for axis in apart} if best else {}
            record = records[best] if best else NO_RECORD
            pairs.append(Pair(setting, second, against, record))
        return pairs

    def _rivals(self, setting: SweepSetting, method: str) -> list[SweepSetting]:
        """List a method's settings that agree with this one, but for parameters of their own."""
        read = (
            axis for axis in setting if setting[axis] is not None and not is_method_parameter(axis)
        )
        shared = [axis for axis in read if axis not in ("method", "design_for")]
        found = [
            s for s in self._by_method[method] if all(s[a] in (None, setting[a]) for a in shared)
        ]
        # A design for the scenarios gives up nominal cost on purpose. So on that cost it meets
        # only designs for the scenarios, and likewise for the other aims.
        alike = [other for other in found if other["design_for"] == setting["design_for"]]
        return alike if alike and self._is_cost else found

    def chosen(self, own: Sequence[str]) -> list[Pair]:
        """Compare each of the user's `own` methods with every other method.

        If the user has none, take the method that fails least often, and then the cheapest.
        """

        def overall(method: str) -> tuple[float, float]:
            each = list(map(self.values, self._by_method[method]))
            medians = np.array([percentiles(values, [0.5])[0] for values in each])
            return float(np.isinf(np.concatenate(each)).mean()), percentiles(medians, [0.5])[0]

        methods = self._outcomes.outline.methods
        firsts = [method for method in own if method in methods] or [min(methods, key=overall)]
        return [pair for a in firsts for b in methods if a != b for pair in self.paired(a, b)]

    def frame(self, pairs: Sequence[Pair]) -> pd.DataFrame:
        axes = [axis for axis in self.selection.levels if not axis_named(axis).pooled]
        records = []
        for setting, rival, against, record in pairs:
            given = {**self.selection.members[SweepSetting(setting)][0], "nodes": setting["nodes"]}
            label = as_typed(Names({}).setting({**against, "norm": None}))
            label = ", ".join(filter(None, [against.get("norm"), label]))
            records.append(given | {"rival": rival, "against": label} | record._asdict())
        return pd.DataFrame(records, columns=[*axes, "rival", "against", *Record._fields[:-1]])

    def laid_out(self, pairs: Sequence[Pair]) -> Table:
        """Lay out the pairs under a title for each two methods, with only the columns they need."""
        names = self._outcomes.names()
        pairs = [pair for pair in pairs if pair.record.compared]
        varying = self.selection.further(["method"])
        axes = [
            axis for axis in varying if len({pair.setting[axis] for pair in pairs} - {None}) > 1
        ]
        columns = {"Rival at": [names.setting(pair.against) or "–" for pair in pairs]}
        if not any(pair.against for pair in pairs):
            columns.clear()
        labels, records = len(axes) + len(columns), [pair.record for pair in pairs]
        columns["Won/tied/lost"] = [f"{r.wins}/{r.ties}/{r.losses}" for r in records]
        if any(r.pairs < r.compared for r in records):
            is_simulated = self._outcomes.values("simulated").any()
            columns["Both with a cost" if is_simulated else "Both stable"] = [
                str(r.pairs) for r in records
            ]
        notes = []
        if any(r.unsolved or r.rival_unsolved for r in records):
            columns["Unsolved"] = [f"{r.unsolved}/{r.rival_unsolved}" for r in records]
            notes.append("Unsolved: the method's solves/the rival's. They count as not stable.")
        columns["H₂ norm ratio [95%\N{NO-BREAK SPACE}interval]"] = list(
            map(_ratio_with_interval, records)
        )

        def rows() -> Iterator[list[str]]:
            last_title = ""
            for k, pair in enumerate(pairs):
                methods = (names.value("method", m) for m in (pair.setting["method"], pair.rival))
                if (title := " against ".join(methods)) != last_title:
                    yield [title]
                last_title = title
                yield [
                    *(names.value(a, pair.setting[a]) for a in axes),
                    *(c[k] for c in columns.values()),
                ]

        return Table.of([*map(names.heading, axes), *columns], list(rows()), labels, notes)


def _geometric_mean(first: Floats, second: Floats, errors: Floats) -> tuple[Any, Any, Any]:
    """Return the geometric mean of first over second, and the ends of Student's 95% interval.

    They are NaN unless every value is positive, or equal to its rival. The `errors` of estimates
    widen the interval. They are not averaged away, as all instances may have met the same noise.
    """
    from scipy.special import stdtrit  # the quantiles of Student's t

    with np.errstate(all="ignore"):
        logs = np.where(first == second, 0.0, np.log(first) - np.log(second))
    if not len(logs) or not np.isfinite(logs).all():
        return np.nan, np.nan, np.nan
    error = logs.std(ddof=1) / np.sqrt(len(logs)) if len(logs) > 1 else np.nan
    mean, half = logs.mean(), stdtrit(len(logs) - 1, 0.975) * error
    half = np.hypot(half, np.mean(errors / or_one(second)) / 2)  # half of four standard errors
    return np.exp(mean), np.exp(mean - half), np.exp(mean + half)


def _ratio_with_interval(record: Record) -> str:
    interval = "" if np.isnan(record.low) else f" [{ratio(record.low)}, {ratio(record.high)}]"
    return ratio(record.ratio) + interval
