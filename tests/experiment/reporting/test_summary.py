import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from invented import INF, chart, paper_like, row, two_methods
from scipy import stats

from gss_methods.experiment.jobs import gather
from gss_methods.experiment.reporting.changes import changes
from gss_methods.experiment.reporting.closing import methods_table
from gss_methods.experiment.reporting.summary import percentiles, summarise, wilson_interval


def test_percentiles_with_and_without_infinity():
    values, fractions = np.random.default_rng(0).random(14), [0, 0.25, 0.5, 0.75, 1]
    assert percentiles(values, fractions) == pytest.approx(np.quantile(values, fractions))
    assert percentiles(np.array([4, INF, 5]), fractions) == [4, 4.5, 5, INF, INF]
    assert percentiles(np.array([INF, INF]), [0.5]) == [INF]


@pytest.mark.parametrize("successes", [0, 1, 25, 50])
def test_interval_matches_scipy(successes):
    expected = stats.binomtest(successes, 50).proportion_ci(method="wilson")
    assert wilson_interval(successes, 50) == pytest.approx(tuple(expected))


def test_changes_cover_only_the_solves_that_both_runs_have():
    before = pd.DataFrame([row(m, seed, 4.0) for m in ("a", "b") for seed in range(3)])
    now = [row("a", 0, 4.0), row("b", 0, 3.0), row("b", 1, INF), row("b", 7, 1.0), row("c", 0, 9.0)]
    (found,) = changes(before, pd.DataFrame(now)).itertuples()
    assert (found.method, found.solves, found.changed) == ("b", 2, 2)
    assert (found.stable_before, found.stable, found.cost_median_before) == (2, 1, 4.0)
    for other in (before, before.assign(nodes=10), before.assign(method="c", cost=1.0)):
        assert changes(before, other).empty


def test_settings_are_never_pooled():
    summary = summarise(paper_like())
    assert len(summary) == 39 and (summary["solves"] == 4).all()
    own = summary.query("method == 'robust_sls' and norm == 'l1' and horizon == 5")
    assert own["cost_median"].tolist() == [INF, 6.5, 6.5]
    assert own["cost_ratio_squared_median"].tolist() == [INF, (9 + 12.25) / 2, (9 + 12.25) / 2]
    assert own["share_stable"].tolist() == [0.25, 0.75, 1]
    found = chart(paper_like(), "cost_vs_taps")
    assert [fixed["horizon"] for fixed, _ in found.panels] == [5, 5, 10, 10]
    for fixed, curves in found.panels:
        costs, median = (
            {curve.line[0]: curve.values("y") for curve in curves},
            fixed["horizon"] + 1.5,
        )
        assert costs["robust_sls"] == [INF, median, median] and len(costs["static_truncation"]) == 3


def test_an_unknown_optimum_is_left_out_and_counted_and_is_not_taken_for_a_large_ratio():
    optima = [2.0, 2.0, 2.0, np.nan, np.nan]
    rows = [row("a", k, 2.0 * (k + 1), optimal_cost=own) for k, own in enumerate(optima)]
    (found,) = summarise(pd.DataFrame(rows)).itertuples()
    assert (found.cost_ratio_median, found.cost_ratio_count, found.cost_count) == (2, 3, 5)
    assert np.isnan(found.optimal_cost_median)


def test_the_closing_table_has_a_line_for_each_variant_and_says_what_it_pools():
    rows = two_methods()
    lines = methods_table(rows).splitlines()
    own = rows.query("method_a == 4 and method_b == 1")
    (line,) = (line for line in lines if line.startswith("mine (a = 4, b = 1) "))
    assert f" {(own['cost'] < INF).sum()} of 18 " in line
    assert f" {(own['cost'] / own['optimal_cost']).median():.4g} " in line
    assert lines[20].startswith("These lines pool 2 values of taps.")
    many = pd.DataFrame(row("mine", 0, 3.0, method_a=k) for k in range(13))
    files = [row(m, 0, 3.0, plant=p) for m, p in [("all", "a"), ("all", "b"), ("picky", "a")]]
    assert "1 of 1 (1 skipped)" in methods_table(pd.DataFrame(files))
    assert "mine (13 variants pooled)" in methods_table(many)


def test_a_bound_that_a_row_undercuts_is_withdrawn_for_its_instance(caplog):
    table = [
        row(m, seed, cost, optimal_cost_error=0.0)
        for m, seed, cost in [("a", 0, 1.0), ("b", 0, 5.0), ("a", 1, 5.0)]
    ]
    kept = gather.without_contradicted_bounds(pa.Table.from_pylist(table), np.array([0, 0, 1]))
    assert kept["optimal_cost"].to_pylist() == [None, None, 2] and "withdrawn" in caplog.text
