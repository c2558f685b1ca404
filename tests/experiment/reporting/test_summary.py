from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from gss_methods.experiment.reporting import figures
from gss_methods.experiment.reporting.pages import pages
from gss_methods.experiment.reporting.panels import curve_styles
from gss_methods.experiment.reporting.summary import percentiles, summarise, wilson_interval

INF = np.inf
PAGE = pages(
    {"taps": 2, "nodes": 9, "horizon": n, "gamma": 0.9, "leading_tap": "free"} for n in (5, 10)
)[0]


def test_percentiles_with_and_without_infinity():
    values, fractions = np.random.default_rng(0).random(14), [0, 0.25, 0.5, 0.75, 1]
    assert percentiles(values, fractions) == pytest.approx(np.quantile(values, fractions))
    assert percentiles(np.array([4, INF, 5]), fractions) == [4, 4.5, 5, INF, INF]
    assert percentiles(np.array([INF, INF]), [0.5]) == [INF]


@pytest.mark.parametrize("successes", [0, 1, 25, 50])
def test_interval_matches_scipy(successes):
    expected = stats.binomtest(successes, 50).proportion_ci(method="wilson")
    assert wilson_interval(successes, 50) == pytest.approx(tuple(expected))


@pytest.fixture
def summary():
    rows = []
    for (taps, stable), horizon, seed in product({2: 1, 3: 3, 4: 4}.items(), (5, 10), range(4)):
        row = {"family": "f", "graph": "g", "nodes": 9, "taps": taps, "gamma_auto": False}
        row |= {"optimal_cost": 2.0, "diameter": 3, "seconds": 0.1, "messages_per_step": 8 * taps}
        row |= {"status": "stable" if seed < stable else "infeasible", "certified": seed < stable}
        row |= {"cost": horizon + seed if seed < stable else INF}
        robust = {"norm": "l1", "leading_tap": "free", "gamma": 0.9, "solver": "native"}
        rows.append(row | robust | {"method": "robust_sls", "horizon": horizon})
        if horizon == 5:
            rows.append(row | {"method": "static_truncation"})
    return figures.prepared(summarise(pd.DataFrame(rows)))


def test_settings_are_never_pooled(summary):
    assert len(summary) == 9 and (summary["solves"] == 4).all()
    panels = figures.facets(summary, PAGE)
    assert [fixed["horizon"] for fixed, _ in panels] == [5, 10]
    for fixed, rows in panels:
        own = rows[rows["method"] == "robust_sls"]
        assert own["cost_median"].tolist() == [INF, fixed["horizon"] + 1.5, fixed["horizon"] + 1.5]
        assert own["share_stable"].tolist() == [0.25, 0.75, 1]
        assert (rows["method"] == "static_truncation").sum() == 3


def test_a_band_that_reaches_infinity_is_drawn_open(summary):
    panel = figures.facets(summary, PAGE)[:1]
    (axes,) = figures.draw(panel, "cost", "taps", curve_styles(summary)).axes
    corners = axes.collections[0].get_paths()[0].vertices
    top = axes.get_ylim()[1]
    assert np.isfinite(corners).all()
    assert [corners[corners[:, 0] == taps, 1].max() > top for taps in (2, 3, 4)] == [
        True,
        True,
        False,
    ]
    assert axes.get_yticklabels()[-1].get_text() == "∞"
    assert axes.lines[0].get_xydata().tolist() == [[2, axes.get_yticks()[-1]]]
