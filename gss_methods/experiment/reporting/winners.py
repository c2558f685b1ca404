"""Which method wins at each setting, by paired comparison on the same instances."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gss_methods.experiment.axes import SweepSetting
from gss_methods.experiment.reporting.paired import Comparisons, Record
from gss_methods.experiment.reporting.selection import is_method_parameter
from gss_methods.experiment.reporting.summary import percentiles

CHOICES = ("method", "norm", "leading_tap")
"""The axes that, with a method's parameters, tell the entrants of one contest apart."""


@dataclass(frozen=True)
class Contest:
    """The winner among some settings, and its record against the best of any other method."""

    winner: SweepSetting
    runner_up: SweepSetting | None = None
    record: Record | None = None

    @property
    def is_clear(self) -> bool:
        """Whether a two-sided sign test at 5% tells the two apart."""
        from scipy.special import bdtr  # the binomial distribution function

        won, _, lost = self.record[:3] if self.record else (0, 0, 0)
        return won > lost and bool(2 * bdtr(lost, won + lost, 0.5) < 0.05)


def choices(comparisons: Comparisons) -> list[str]:
    """List the axes that tell the entrants apart in this experiment."""
    varying = comparisons.selection.further(["method"])
    return ["method", *(axis for axis in varying if axis in CHOICES or is_method_parameter(axis))]


def winners(
    comparisons: Comparisons,
) -> list[tuple[dict[str, Any], Contest | None, Contest | None]]:
    """List each setting with two contests: among the strictly local methods, and among the rest."""
    selection, found = comparisons.selection, []
    for fixed, entrants in selection.panels(selection.further(choices(comparisons)), []):
        local = [setting for setting in entrants if comparisons.rows[setting].is_local]
        others = [setting for setting in entrants if setting not in local]
        found.append((fixed, _contest(comparisons, local), _contest(comparisons, others)))
    return found


def _contest(comparisons: Comparisons, entrants: list[SweepSetting]) -> Contest | None:
    """Find the entrant whose worst record against another method is best.

    So a method gains nothing by entering many settings that lose. An entrant needs a finite median
    cost to win, and if none has one there is no contest.
    """
    contests = []
    for entrant in entrants:
        if np.isfinite(percentiles(comparisons.values(entrant), [0.5])[0]):
            rivals = (other for other in entrants if other["method"] != entrant["method"])
            records = {rival: comparisons.record(entrant, rival) for rival in rivals}
            best = min(records, key=lambda rival: records[rival].lead, default=None)
            contests.append(Contest(entrant, best, records[best] if best else None))

    def strength(contest: Contest) -> tuple[float, float]:
        median = percentiles(comparisons.values(contest.winner), [0.5])[0]
        return contest.record.lead[0] if contest.record else 0.0, -median

    return max(contests, key=strength, default=None)
