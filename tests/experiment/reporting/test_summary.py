from itertools import product

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from matplotlib.colors import to_hex
from scipy import stats

from gss_methods.experiment.jobs import gather
from gss_methods.experiment.reporting import figures, looks
from gss_methods.experiment.reporting.changes import changes
from gss_methods.experiment.reporting.paired import Comparisons
from gss_methods.experiment.reporting.summary import (
    among,
    pages_of,
    percentiles,
    prepared,
    summarise,
    wilson_interval,
    with_ratios,
)
from gss_methods.experiment.reporting.winners import winners

INF = np.inf


def test_percentiles_with_and_without_infinity():
    values, fractions = np.random.default_rng(0).random(14), [0, 0.25, 0.5, 0.75, 1]
    assert percentiles(values, fractions) == pytest.approx(np.quantile(values, fractions))
    assert percentiles(np.array([4, INF, 5]), fractions) == [4, 4.5, 5, INF, INF]
    assert percentiles(np.array([INF, INF]), [0.5]) == [INF]


@pytest.mark.parametrize("successes", [0, 1, 25, 50])
def test_interval_matches_scipy(successes):
    expected = stats.binomtest(successes, 50).proportion_ci(method="wilson")
    assert wilson_interval(successes, 50) == pytest.approx(tuple(expected))


def row(method, seed, cost, **setting):
    values = {
        "family": "f",
        "graph": "g",
        "plant": None,
        "kind": "filter",
        "design_for": "nominal",
        "nodes": 9,
        "heterogeneity": 0.0,
        "sensor_noise": 0.0,
        "delay": 0.0,
        "taps": 2,
        "seed": seed,
    }
    values |= dict.fromkeys(["norm", "leading_tap", "horizon", "gamma", "solver"])
    values |= {"optimal_cost": 2.0, "filter_floor": 3.0, "local_floor": 2.5, "diameter": 3}
    values |= {"seconds": 0.1, "messages_per_step": 16, "stored_per_node": 9, "gamma_auto": False}
    values |= {"status": "stable" if cost < INF else "infeasible", "certified": cost < INF}
    values |= {"estimated": False, "cost_error": 0.0, "local": setting.get("leading_tap") != "free"}
    return values | {"method": method, "cost": cost} | setting


@pytest.fixture
def rows():
    rows = []
    for (taps, stable), horizon, seed in product({2: 1, 3: 3, 4: 4}.items(), (5, 10), range(4)):
        cost = horizon + seed if seed < stable else INF
        for method, norm in product(["robust_sls", "refined", "robust_projection"], ["hinf", "l1"]):
            robust = {"norm": norm, "leading_tap": "free", "gamma": 0.9, "solver": "native"}
            rows.append(row(method, seed, cost, taps=taps, horizon=horizon, **robust))
        if horizon == 5:
            rows.append(row("static_truncation", seed, cost + 1, taps=taps))
    return pd.DataFrame(rows)


def test_changes_cover_only_the_solves_that_both_runs_have():
    before = pd.DataFrame([row(m, seed, 4.0) for m in ("a", "b") for seed in range(3)])
    now = [row("a", 0, 4.0), row("b", 0, 3.0), row("b", 1, INF), row("b", 7, 1.0), row("c", 0, 9.0)]
    (found,) = changes(before, pd.DataFrame(now)).itertuples()
    assert (found.method, found.solves, found.changed) == ("b", 2, 2)
    assert (found.stable_before, found.stable, found.cost_median_before) == (2, 1, 4.0)
    for other in (before, before.assign(nodes=10), before.assign(method="c", cost=1.0)):
        assert changes(before, other).empty


def page(table, name):
    return next(page for page in pages_of(table) if page.name == name)


def test_settings_are_never_pooled(rows):
    summary = prepared(summarise(rows))
    assert len(summary) == 39 and (summary["solves"] == 4).all()
    facets = page(summary, "cost_vs_taps").facets
    assert [fixed["horizon"] for fixed in facets] == [5, 10]
    for fixed in facets:
        shown = summary[among(summary, fixed)]
        own = shown.query("method == 'robust_sls' and norm == 'l1'")
        assert own["cost_median"].tolist() == [INF, fixed["horizon"] + 1.5, fixed["horizon"] + 1.5]
        assert own["share_stable"].tolist() == [0.25, 0.75, 1]
        assert (shown["method"] == "static_truncation").sum() == 3


def test_a_panel_for_each_norm_with_three_bands_the_floors_and_infinity(rows):
    summary = prepared(summarise(rows))
    panels = figures.draw(page(summary, "cost_vs_taps"), summary).axes
    assert [axes.get_title() for axes in panels] == [
        "H∞, n = 5",
        "ℓ₁, n = 5",
        "H∞, n = 10",
        "ℓ₁, n = 10",
    ]
    axes = panels[0]
    assert len(axes.collections) == 3 and axes.get_yticklabels()[-1].get_text() == "∞"
    assert axes.lines[0].get_ydata().tolist() == [axes.get_yticks()[-1]]
    drawn = [set(line.get_ydata()) for line in axes.lines]
    assert drawn[-1] == {2.0} and {3.0} not in drawn and {2.5} not in drawn

    summary["leading_tap"] = summary["leading_tap"].replace("free", "scalar")
    axes = figures.draw(page(summary, "cost_vs_taps"), summary).axes[0]
    assert [set(line.get_ydata()) for line in axes.lines[-3:]] == [{3.0}, {2.5}, {2.0}]


def test_the_profile_counts_infinite_costs_as_never_within(rows):
    table = prepared(with_ratios(rows))
    panels = figures.draw(page(prepared(summarise(rows)), "performance_profile"), table).axes
    ends = {axes.get_title(): axes.lines[0].get_ydata()[-1] for axes in panels}
    assert [ends[f"H∞, F = {taps}, n = 5"] for taps in (2, 3, 4)] == [0.25, 0.75, 1]


def test_winners_are_paired_and_a_free_tap_is_never_local():
    # The first has the higher median, and yet is cheaper on most seeds.
    costs = {"paired": [1, 2, 3, 4, 50, 51, 52, 53, 54], "other": [2, 3, 4, 5, 6, 52, 53, 54, INF]}
    table = [row(name, seed, c) for name, own in costs.items() for seed, c in enumerate(own)]
    table += [row("robust_sls", seed, 0.5, leading_tap="free") for seed in range(9)]
    table += [row("sly", seed, 0.1, local=seed > 0) for seed in range(9)]
    ((_, local, free),) = winners(prepared(with_ratios(pd.DataFrame(table))))
    assert (local.winner, local.runner_up, local.record) == ("paired", "other", (8, 0, 1))
    assert local.clear == (stats.binomtest(8, 9).pvalue < 0.05)
    assert (free.winner, free.runner_up) == ("sly", "robust SLS")


def test_a_method_alone_with_an_infinite_median_wins_nothing():
    table = [row("alone", seed, cost) for seed, cost in enumerate([3, INF, INF])]
    assert winners(prepared(with_ratios(pd.DataFrame(table))))[0][1:] == (None, None)


def test_the_paired_interval_is_scipys():
    first, second = np.exp(np.random.default_rng(0).normal(size=(2, 12)))
    first[0], second[1], first[2] = INF, INF, second[2] * (1 + 1e-5)
    table = [
        row("a", seed, cost, method_w=w) for w in (1, 2) for seed, cost in enumerate(w * first)
    ]
    for norm, factor in (("hinf", 1), ("l1", 3)):
        table += [row("b", seed, factor * cost, norm=norm) for seed, cost in enumerate(second)]
    found = Comparisons(pd.DataFrame(table)).paired("a", "b")
    interval = stats.ttest_rel(np.log(first[2:]), np.log(second[2:])).confidence_interval()
    assert found["low"].tolist() == pytest.approx(np.exp(interval.low) * np.array([1, 2]))
    assert found["high"][0] == pytest.approx(np.exp(interval.high))
    assert found["ratio"][0] == pytest.approx(stats.gmean(first[2:] / second[2:]))
    wins = np.sum(first[3:] < second[3:])
    assert found.loc[0, ["wins", "ties", "losses", "pairs"]].tolist() == [
        wins + 1,
        1,
        10 - wins,
        10,
    ]
    assert found["against"][0] == "hinf"


def test_an_own_method_is_on_top_with_a_band_and_a_floor_needs_its_kind(rows):
    rows = pd.concat([rows, rows[rows["method"] == "refined"].assign(method="mine")])
    summary = prepared(summarise(rows.assign(kind="nodewise", leading_tap="scalar").reset_index()))
    figure = figures.draw(page(summary, "cost_vs_taps"), summary)
    assert [
        text.get_text() for text in figure.legends[0].texts if "filters" in text.get_text()
    ] == []
    top = max(figure.axes[0].lines, key=lambda line: line.get_zorder())
    assert top.get_color() == looks.SPARE_COLOURS[0]
    assert to_hex(figure.axes[0].collections[0].get_facecolor()[0]).upper() == top.get_color()


def test_a_bound_that_a_row_undercuts_is_withdrawn_for_its_instance(caplog):
    table = [
        row(m, seed, cost, optimal_cost_error=0.0)
        for m, seed, cost in [("a", 0, 1.0), ("b", 0, 5.0), ("a", 1, 5.0)]
    ]
    kept = gather.without_contradicted_bounds(pa.Table.from_pylist(table), np.array([0, 0, 1]))
    assert kept["optimal_cost"].to_pylist() == [None, None, 2] and "withdrawn" in caplog.text
