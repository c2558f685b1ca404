"""Paired comparisons and winners. No choice that is made for the user flatters a method."""

import numpy as np
import pandas as pd
import pytest
from invented import INF, row
from scipy import stats

from gss_methods.experiment.reporting.outcomes import Outcomes
from gss_methods.experiment.reporting.paired import Comparisons
from gss_methods.experiment.reporting.winners import winners


def rows_of(method, costs, **setting):
    return [row(method, seed, cost, **setting) for seed, cost in enumerate(costs)]


def compared(rows, *arguments, labels=None):
    return Comparisons(Outcomes(pd.DataFrame(rows), labels or {}), *arguments)


def paired(rows, *arguments):
    comparisons = compared(rows, *arguments)
    return comparisons.frame(comparisons.paired("a", "b"))


def test_winners_are_paired_and_a_free_tap_is_never_local():
    # The first has the higher median, and yet is cheaper on most seeds.
    rows = rows_of("paired", [1, 2, 3, 4, 50, 51, 52, 53, 54])
    rows += rows_of("other", [2, 3, 4, 5, 6, 52, 53, 54, INF])
    rows += rows_of("robust_sls", [0.5] * 9, leading_tap="free")
    rows += [row("sly", seed, 0.1, local=seed > 0) for seed in range(9)]
    ((_, local, free),) = winners(compared(rows))
    assert (local.winner["method"], local.runner_up["method"]) == ("paired", "other")
    assert local.record[:3] == (8, 0, 1) and local.is_clear == (stats.binomtest(8, 9).pvalue < 0.05)
    assert (free.winner["method"], free.runner_up["method"]) == ("sly", "robust_sls")


def test_a_method_alone_with_an_infinite_median_wins_nothing():
    assert winners(compared(rows_of("alone", [3, INF, INF])))[0][1:] == (None, None)


def test_many_poor_variants_do_not_win_a_contest_or_become_the_runner_up():
    rows = [one for w in range(5) for one in rows_of("many", [3.0 + w] * 3, method_w=w)]
    rows += rows_of("one", [3.5, 3.5, 3.5])
    ((_, contest, _),) = winners(compared(rows))
    assert (contest.winner["method_w"], contest.runner_up["method"]) == (0, "one")


def test_the_paired_interval_is_scipys():
    first, second = np.exp(np.random.default_rng(0).normal(size=(2, 12)))
    first[0], second[1], first[2] = INF, INF, second[2] * (1 + 1e-5)
    rows = rows_of("a", first, method_w=1) + rows_of("a", 2 * first, method_w=2)
    found = paired(rows + rows_of("b", second, norm="hinf") + rows_of("b", 3 * second, norm="l1"))
    interval = stats.ttest_rel(np.log(first[2:]), np.log(second[2:])).confidence_interval()
    assert found["low"].tolist() == pytest.approx(np.exp(interval.low) * np.array([1, 2]))
    assert found["high"][0] == pytest.approx(np.exp(interval.high))
    assert found["ratio"][0] == pytest.approx(stats.gmean(first[2:] / second[2:]))
    assert found["difference"][0] == pytest.approx(np.mean(first[2:] - second[2:]))
    wins = np.sum(first[3:] < second[3:])
    record = found.loc[0, ["wins", "ties", "losses", "pairs"]].tolist()
    assert record == [wins + 1, 1, 10 - wins, 10] and found["against"][0] == "hinf"


def test_a_rival_is_met_at_the_setting_with_the_best_paired_record():
    ours = np.arange(1.0, 31)
    lowest_median = np.where(ours <= 5, 1.1, 0.9) * ours
    scales = {0.9: 1.2 * ours, 1.0: 0.99 * ours, 1.1: lowest_median}
    rows = rows_of("a", ours) + [
        r for s, c in scales.items() for r in rows_of("b", c, method_scale=s)
    ]
    assert paired(rows)[["against", "wins", "losses"]].to_numpy().tolist() == [["scale = 1", 0, 30]]
    comparisons = compared(rows, labels={"method_scale": "$s$"})
    assert comparisons.laid_out(comparisons.paired("a", "b")).rows[1][:2] == ["$s$ = 1", "0/0/30"]


def test_the_paired_table_says_how_many_solves_crashed():
    rows = rows_of("a", [1.0, 1.0, 1.0]) + rows_of("b", [2.0, INF, INF])
    rows[-1]["status"] = "unsolved"
    assert paired(rows)[["wins", "unsolved", "rival_unsolved"]].to_numpy().tolist() == [[3, 0, 1]]
    comparisons = compared(rows)
    table = comparisons.laid_out(comparisons.chosen(["a"]))
    assert table.rows == [["a against b"], ["3/0/0", "1", "0/1", "0.500"]]
    assert table.head[0][2].text == "Unsolved"


def test_any_column_is_compared_and_giving_up_wins_nothing():
    gaps = {"a": [-2.0, 0.0, 1.0, -9.0, None], "b": [-1.0, 0.0, 0.5, 5.0, 5.0]}
    rows = [
        row(method, seed, INF if (method, seed) == ("a", 3) else 3.0, metric_gap=gap)
        for method, own in gaps.items()
        for seed, gap in enumerate(own)
    ]
    keys = ["wins", "ties", "losses", "pairs", "difference"]
    assert paired(rows, "metric_gap").loc[0, keys].tolist() == pytest.approx([1, 1, 2, 3, -0.5 / 3])
    higher = paired(rows, "metric_gap", True).loc[0, keys].tolist()
    assert higher == pytest.approx([1, 1, 2, 3, -0.5 / 3])
    apart = [row(m, 0, 3.0, metric_gap=gap) for m, gap in {"a": 1.0, "b": 2.0}.items()]
    assert [paired(apart, "metric_gap", up)["wins"][0] for up in (False, True)] == [1, 0]
    margins = [row(m, 0, 3.0, metric_disk_margin=v) for m, v in {"a": 0.8, "b": 0.4}.items()]
    assert paired(margins, "metric_disk_margin").loc[0, ["wins", "ratio"]].tolist() == [1, 2]


def test_of_rival_settings_that_lose_every_instance_the_best_is_the_one_that_fails_least():
    rows = rows_of("a", [1.0, 1.0, 1.0])
    for k, costs in enumerate(
        [[INF, INF, INF], [1.01, INF, INF], [3.0, 3.0, 3.0], [2.0, 2.0, 2.0]]
    ):
        rows += rows_of("b", costs, method_k=k)
    assert paired(rows)["against"][0] == "k = 3"
    assert winners(compared(rows))[0][1].runner_up["method_k"] == 3


@pytest.mark.parametrize("higher_is_better", [False, True])
@pytest.mark.parametrize("value", [INF, -INF])
def test_a_failure_loses_to_an_infinite_value(value, higher_is_better):
    rows = rows_of("a", [3.0, INF, INF], metric_gap=value) + rows_of(
        "b", [3.0] * 3, metric_gap=value
    )
    found = paired(rows, "metric_gap", higher_is_better)
    assert found.loc[0, ["wins", "ties", "losses"]].tolist() == [0, 1, 2]


def test_infinities_of_opposite_sign_do_not_tie_and_negative_values_have_no_ratio():
    rows = [row("a", k, 3.0, metric_gap=gap) for k, gap in enumerate([-INF, -2.0])]
    rows += [row("b", k, 3.0, metric_gap=gap) for k, gap in enumerate([INF, -1.0])]
    found = paired(rows, "metric_gap")
    assert found["wins"][0] == 2 and np.isnan(found["ratio"][0])


def test_robustness_is_compared_with_the_rivals_design_for_the_scenarios():
    of_scenarios = {"scenarios": 2, "scenarios_stable": 2}
    rows = rows_of("a", [3.0], worst_cost_ratio=2.0, **of_scenarios)
    rows += rows_of("b", [2.9], worst_cost_ratio=3.0, **of_scenarios)
    rows += rows_of("b", [3.1], worst_cost_ratio=1.5, design_for="scenarios", **of_scenarios)
    found = paired(rows, "worst_cost_ratio")
    assert found.loc[0, ["against", "losses"]].tolist() == ["scenarios design", 1]
