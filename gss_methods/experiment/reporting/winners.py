"""Which method wins at each setting, by paired comparison over the same seeds."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import binomtest

from gss_methods.experiment.reporting.looks import NORM_LABELS, method_label
from gss_methods.experiment.reporting.pages import facets
from gss_methods.experiment.reporting.summary import among, has_free_tap, settings_of
from gss_methods.options import LEADING_TAPS

TIE = 1e-4
"""Costs this close, relatively, are equal."""


@dataclass(frozen=True)
class Contest:
    """The winner's seeds won, tied and lost against the runner-up."""

    winner: str
    median_ratio: float
    runner_up: str = ""
    record: tuple[int, int, int] = (0, 0, 0)

    @property
    def clear(self) -> bool:
        """Whether a two-sided sign test at 5% tells the two apart."""
        won, _, lost = self.record
        return won > lost and binomtest(won, won + lost).pvalue < 0.05


def winners(rows: pd.DataFrame) -> list[tuple[dict[str, Any], Contest | None, Contest | None]]:
    """Each setting, its contest among strictly local methods, and that among the others.

    `rows` are prepared, and have their ratios. A method is not local if it was given a free leading
    tap, or if any of its controllers had one.
    """
    label, delayed = rows["method"].map(method_label), rows["delay"].any()
    for axis, names in (
        ("norm", NORM_LABELS),
        ("leading_tap", {kind: kind for kind in LEADING_TAPS if kind != "free" or delayed}),
    ):
        if (words := rows[axis].map(names)).nunique() > 1:
            label = label + (", " + words.astype("string")).fillna("")
    free = has_free_tap(rows)
    unsaid = rows["leading_tap"].isna() & (rows["local"] == False).fillna(False)  # noqa: E712
    rows = rows.assign(label=label, free=free | rows["method"].isin(rows.loc[unsaid, "method"]))
    return [
        (
            fixed,
            _contest((own := rows[among(rows, fixed)])[~own["free"]]),
            _contest(own[own["free"]]),
        )
        for fixed in facets(settings_of(rows), without="leading_tap")
    ]


def _contest(rows: pd.DataFrame) -> Contest | None:
    if not np.isfinite(rows["cost"]).any():
        return None
    table = rows.pivot(index="seed", columns="label", values="cost")
    names, costs = list(table.columns), table.to_numpy()
    beats = (costs[:, :, None] * (1 + TIE) < costs[:, None]).sum(axis=0)
    # By the rivals that a method beats on more seeds than it loses, and then by all seeds won.
    order = np.lexsort([-(beats - beats.T).sum(axis=1), -np.sign(beats - beats.T).sum(axis=1)])
    first = order[0]
    ratio = float(np.median(rows.loc[rows["label"] == names[first], "cost_ratio"]))
    if len(order) == 1:
        return None if math.isinf(ratio) else Contest(names[first], ratio)
    won, lost = int(beats[first, order[1]]), int(beats[order[1], first])
    return Contest(names[first], ratio, names[order[1]], (won, len(costs) - won - lost, lost))
