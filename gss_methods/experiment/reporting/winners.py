"""Which method wins at each setting, by paired comparison on the same instances."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gss_methods.arguments.settings import LEADING_TAPS
from gss_methods.experiment.reporting.looks import NORM_LABELS, Names
from gss_methods.experiment.reporting.pages import facets
from gss_methods.experiment.reporting.paired import TIE
from gss_methods.experiment.reporting.summary import among, has_free_tap, percentiles, settings_of


@dataclass(frozen=True)
class Contest:
    """The winner among some methods at one setting, and how it did against the runner-up."""

    winner: str
    median_ratio: float
    runner_up: str = ""
    record: tuple[int, int, int] = (0, 0, 0)
    """The numbers of instances that the winner won, tied and lost against the runner-up."""

    @property
    def clear(self) -> bool:
        """Whether a two-sided sign test at 5% tells the two apart."""
        from scipy.special import bdtr  # the binomial distribution function

        won, _, lost = self.record
        return won > lost and bool(2 * bdtr(lost, won + lost, 0.5) < 0.05)


def winners(
    rows: pd.DataFrame, names: Names | None = None
) -> list[tuple[dict[str, Any], Contest | None, Contest | None]]:
    """List each setting with two contests: among the strictly local methods, and among the rest.

    `rows` must have been through `with_ratios` and `for_figures`. A method is not local if it was
    given a free leading tap, or if any of its controllers had one.
    """
    label, delayed = rows["method"].map((names or Names()).method), rows["delay"].any()
    for axis, words_for in (
        ("norm", NORM_LABELS),
        ("leading_tap", {kind: kind for kind in LEADING_TAPS if kind != "free" or delayed}),
    ):
        if (words := rows[axis].map(words_for)).nunique() > 1:
            label = label + (", " + words.astype("string")).fillna("")
    unsaid = rows["leading_tap"].isna() & rows["local"].isin([False])
    rows = rows.assign(
        entrant=rows["method"] + " " + label,  # two methods may have one label
        label=label,
        instance=rows.groupby(["plant", "seed"], dropna=False).ngroup(),
        free=has_free_tap(rows) | rows["method"].isin(rows.loc[unsaid, "method"]),
    )
    settings = (
        (fixed, rows[among(rows, fixed)])
        for fixed in facets(settings_of(rows), without="leading_tap")
    )
    return [
        (fixed, _contest(own[~own["free"]]), _contest(own[own["free"]])) for fixed, own in settings
    ]


def _contest(rows: pd.DataFrame) -> Contest | None:
    """Find the winner among these rows' methods, or None if none has a finite median cost."""
    if not len(rows):
        return None
    table = rows.pivot(index="instance", columns="entrant", values="cost")
    costs, labels = table.to_numpy(), dict(zip(rows["entrant"], rows["label"], strict=True))
    beats = (costs[:, :, None] * (1 + TIE) < costs[:, None]).sum(axis=0)
    # Rank by rivals beaten less rivals lost to, and then by instances won less instances lost.
    order = np.lexsort([-(beats - beats.T).sum(axis=1), -np.sign(beats - beats.T).sum(axis=1)])
    first = next((k for k in order if np.isfinite(np.nanmedian(costs[:, k]))), None)
    if first is None:
        return None
    ratios = rows.loc[rows["entrant"] == table.columns[first], "cost_ratio"].to_numpy(float)
    winner, ratio = labels[table.columns[first]], percentiles(ratios, [0.5])[0]
    if (second := next((k for k in order if k != first), None)) is None:
        return Contest(winner, ratio)
    won, lost = int(beats[first, second]), int(beats[second, first])
    shared = int(np.sum(~np.isnan(costs[:, first] + costs[:, second])))
    return Contest(winner, ratio, labels[table.columns[second]], (won, shared - won - lost, lost))
