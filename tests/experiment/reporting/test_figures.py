"""Figures draw the numbers that pandas finds in the rows, and nothing in them overlaps."""

from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
from invented import INF, chart, paper_like, row, two_methods
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex
from scipy import stats

from gss_methods import InputError
from gss_methods.experiment.reporting import automatic, looks
from gss_methods.experiment.reporting.figures import draw
from gss_methods.experiment.reporting.outcomes import Outcomes

ROWS = two_methods()
ROWS = ROWS.assign(metric_ratio=ROWS["cost"] / ROWS["optimal_cost"])
AXES = ["method", "taps", "method_a", "method_b", "method_c", "method_d"]


def notes(figure):
    return figure.texts[0].get_text().replace("\n", " ")


def legend(figure):
    return [text.get_text() for text in figure.legends[0].texts]


def beside_pandas(table, values, **statistics):
    """The figure's table, with what pandas finds for each of its settings."""
    expected = values.groupby([ROWS[axis] for axis in AXES], dropna=False).agg(**statistics)
    table = table.infer_objects().astype(dict.fromkeys(AXES[2:], float))
    return table.merge(expected.reset_index(), on=AXES, validate="many_to_one")


@pytest.mark.parametrize(
    ("y", "values"),
    [
        ("metric_gap", ROWS["metric_gap"]),
        ("messages_per_step", ROWS["messages_per_step"]),
        ("cost_ratio", ROWS["metric_ratio"]),
        ("cost_ratio_squared", ROWS["metric_ratio"] ** 2),
    ],
)
@pytest.mark.parametrize("x", ["taps", "method_a"])
def test_the_numbers_are_those_of_pandas(x, y, values):
    table = chart(ROWS, x=x, y=y).table()
    quartile = lambda q: lambda own: own.clip(upper=1e300).quantile(q)  # noqa: E731
    both = beside_pandas(
        table, values, Y="median", LOW=quartile(0.25), HIGH=quartile(0.75), COUNT="count"
    )
    assert len(both) == len(table) == (38 if x == "taps" else 18 + 3 * 20)
    for name in ("y", "low", "high", "count"):
        assert both[name].tolist() == pytest.approx(both[name.upper()].tolist(), rel=1e-12)
    assert (both["x"] == both[x].fillna(both["x"])).all() and set(both["instances"]) == {9}


def test_a_line_along_an_axis_has_medians_for_both_coordinates():
    found = chart(ROWS, x="messages_per_step", y="metric_gap", along="method_a")
    both = beside_pandas(found.table(), ROWS["messages_per_step"], X="median", COUNT="count")
    assert both[["x", "x_count"]].to_numpy().tolist() == both[["X", "COUNT"]].to_numpy().tolist()
    own = ROWS.query("method_b == 0.25 and taps == 2").groupby("method_a")
    (line,) = (k for k in draw(found).axes[0].lines if k.get_color() == looks.SPARE_COLOURS[0])
    assert line.get_xydata() == pytest.approx(
        own[["messages_per_step", "metric_gap"]].median().to_numpy()
    )


def test_a_share_has_wilsons_interval():
    both = beside_pandas(chart(ROWS, x="taps", y="stable").table(), ROWS["cost"] < INF, WON="sum")
    for point in both.itertuples():
        interval = stats.binomtest(point.WON, 9).proportion_ci(method="wilson")
        assert (point.y, point.low, point.high) == pytest.approx((point.WON / 9, *interval))


def test_an_ablation_has_one_panel_and_a_look_for_each_variant():
    where = {"method": ["mine", "sparse_gain"], "method_b": "1.0"}
    keys = {"lines": ["method", "method_a"], "where": where, "labels": {"method_a": "$w$"}}
    figure = draw(chart(ROWS, x="taps", y="cost", **keys))
    (axes,) = figure.axes
    assert legend(figure)[:4] == [
        "mine, $w$ = 0.25",
        "mine, $w$ = 1",
        "mine, $w$ = 4",
        "sparse gain",
    ]
    assert "b = 1" in notes(figure) and axes.get_ylabel() == "H₂ norm"
    own = ROWS.query("method_b == 1").groupby(["method_a", "taps"])["cost"].median()
    drawn = [line for line in axes.lines if line.get_zorder() > 3]
    assert np.ravel([line.get_ydata() for line in drawn[1:]]) == pytest.approx(own.to_numpy())
    assert len({(line.get_marker(), line.get_markerfacecolor() == "white") for line in drawn}) == 4


def test_one_methods_parameters_are_not_crossed_with_the_others():
    found = chart(ROWS, x="taps", y="cost")
    assert len(found.panels) == 9 + 9
    fixed, curves = found.panels[1]
    assert fixed == {"method": "mine", "method_a": 0.25, "method_b": 1.0}
    counts = pd.Series(curve.line[0] for curve in curves).value_counts().to_dict()
    assert counts == {"theirs": 9, "mine": 1, "sparse_gain": 1}
    assert len(chart(ROWS, x="method_a", y="cost", where={"taps": 2}).panels) == 3
    figures = automatic.automatic_figures(Outcomes(two_methods(), {}).outline)
    assert len(figures) == 31


def test_a_median_that_leaves_out_instances_shows_its_count():
    rows = [
        row("mine", k, 3.0 if k < 3 else INF, metric_gap=k if k < 3 else None) for k in range(5)
    ]
    rows += [row("rival", k, 3.0, metric_gap=k) for k in range(5)]
    rows += [row("none", k, INF, status="unsolved") for k in range(5)]
    figure = draw(chart(pd.DataFrame(rows), x="taps", y="metric_gap"))
    assert [text.get_text() for text in figure.axes[0].texts] == ["3/5"]
    assert "no values for none; 5 unsolved" in notes(figure) and "none" not in legend(figure)


def test_a_method_that_skips_a_plant_file_shows_its_count_and_a_file_can_be_an_axis():
    rows = [row("rival", 0, 1.0 + n, plant=f"{n}.npz", nodes=n) for n in (3, 4, 5)]
    rows = pd.DataFrame([*rows, row("mine", 0, 3.0, plant="3.npz", nodes=3)])
    table = chart(rows, x="taps", y="cost").table()
    assert table[["y", "count", "instances"]].to_numpy().tolist() == [[5, 3, 3], [3, 1, 3]]
    assert chart(rows, x="cost", y="share").table()["y"].tolist() == [1 / 3, 2 / 3, 1, 1 / 3]
    assert chart(rows, x="plant", y="cost").table()["y"].tolist() == [4, 5, 6, 3]
    assert chart(rows, x="taps", y="cost", where={"nodes": [4, 5]}).table()["y"].tolist() == [5.5]


def test_a_seed_is_pooled_unless_it_is_an_axis_of_the_figure():
    keys = {"y": "cost", "where": {"method": "sparse_gain", "taps": 2, "seed": [1, 2, 5]}}
    costs = ROWS.query("method == 'sparse_gain' and taps == 2 and seed in (1, 2, 5)")["cost"]
    assert chart(ROWS, x="seed", **keys).table()["y"].tolist() == costs.tolist()
    assert chart(ROWS, x="taps", **keys).table()["y"].tolist() == [costs.median()]


def test_a_panel_for_each_norm_with_three_bands_the_floors_and_infinity():
    panels = draw(chart(paper_like(), "cost_vs_taps")).axes
    titles = [f"n = {n}, {norm} constraint" for n in (5, 10) for norm in ("H∞", "ℓ₁")]
    assert [axes.get_title() for axes in panels] == titles
    axes = panels[0]
    assert len(axes.collections) == 3 and axes.get_yticklabels()[-1].get_text() == "∞"
    assert axes.lines[0].get_ydata().tolist() == [axes.get_yticks()[-1]]
    drawn = [set(line.get_ydata()) for line in axes.lines]
    assert drawn[-1] == {2.0} and {3.0} not in drawn and {2.5} not in drawn

    rows = paper_like().replace({"leading_tap": {"free": "scalar"}}).assign(local=True)
    axes = draw(chart(rows, "cost_vs_taps")).axes[0]
    assert [set(line.get_ydata()) for line in axes.lines[-3:]] == [{3.0}, {2.5}, {2.0}]
    axes = draw(chart(rows, x="taps", y="cost_ratio_squared")).axes[0]
    assert [set(line.get_ydata()) for line in axes.lines[-3:]] == [{2.25}, {1.5625}, {1.0}]


def test_a_floor_that_differs_between_the_lines_is_not_drawn():
    rows = [
        row("a", 0, 9.0, taps=t, delay=d, local_floor=6.0 - t)
        for t, d in product((2, 3), (0.0, 1.0))
    ]
    floor = "floor for any local controller"
    assert floor in legend(draw(chart(pd.DataFrame(rows), x="delay", y="cost")))
    assert floor not in legend(draw(chart(pd.DataFrame(rows), x="delay", y="cost", lines="taps")))


def test_the_profile_counts_infinite_costs_as_never_within():
    panels = draw(chart(paper_like(), "performance_profile")).axes
    ends = {axes.get_title().replace("\n", " "): axes.lines[0].get_ydata()[-1] for axes in panels}
    assert [ends[f"F = {taps}, n = 5, H∞ constraint"] for taps in (2, 3, 4)] == [0.25, 0.75, 1]


def test_an_own_method_is_on_top_with_a_band_and_a_floor_needs_its_kind():
    rows = paper_like()
    rows = pd.concat([rows, rows[rows["method"] == "refined"].assign(method="mine")])
    figure = draw(
        chart(rows.assign(kind="nodewise", leading_tap="scalar", local=True), "cost_vs_taps")
    )
    assert [text for text in legend(figure) if "floor" in text] == [
        "floor for any local controller"
    ]
    top = max(figure.axes[0].lines, key=lambda line: line.get_zorder())
    assert top.get_color() == looks.SPARE_COLOURS[0]
    assert to_hex(figure.axes[0].collections[-1].get_facecolor()[0]).upper() == top.get_color()


def test_a_relabelled_cost_still_says_whether_it_is_squared():
    keys = {"x": "taps", "where": {"method": "sparse_gain"}}
    for y, words in {
        "cost_ratio": "is the H₂ norm",
        "cost_ratio_squared": "squared H₂ norm",
    }.items():
        assert words in notes(draw(chart(ROWS, y=y, labels={y: "$J$"}, **keys)))


def test_log_makes_a_scale_logarithmic_and_leaves_the_other_linear():
    keys = {"x": "method_a", "where": {"method": "mine", "method_b": 1, "taps": 2}}
    for y, log, scales in [
        ("cost", "y", ("linear", "log")),
        ("cost", "x", ("log", "linear")),
        ("metric_gap", ["x", "y"], ("log", "symlog")),
    ]:
        (axes,) = draw(chart(ROWS, y=y, log=log, **keys)).axes
        assert (axes.get_xscale(), axes.get_yscale()) == scales


LONG = "a label that is far too long for its place, with $\\sum_k \\|u_k\\|_2^2$ in it"
GRAPHS = ["data/$HOME/a_rather_long_name_of_a_file.csv", "data/$1 and $2.csv", "ring"]
WORDY = pd.DataFrame(
    row(method, seed, 1.00001e7 + seed + k, graph=graph, metric_tiny=1e-14 * (k + seed), taps=taps)
    for (k, graph), method, seed, taps in product(enumerate(GRAPHS), "ab", range(3), range(1, 30))
)


@pytest.mark.parametrize(
    ("rows", "keys"),
    [
        (WORDY, {"x": "graph", "y": "cost", "where": {"taps": 1}}),
        (WORDY, {"x": "graph", "y": "cost", "where": {"taps": [1, 2, 3, 4, 5]}}),
        (
            WORDY,
            {
                "x": "taps",
                "y": "metric_tiny",
                "labels": dict.fromkeys(["a", "taps", "metric_tiny"], LONG),
            },
        ),
        (WORDY, {"x": "taps", "y": "cost", "lines": ["method", "graph"], "width": 2.5}),
        (WORDY, {"x": "cost", "y": "graph", "where": {"taps": 1}}),
        (WORDY, {"x": "method", "y": "stable", "where": {"taps": 1}, "columns": 1}),
        (
            paper_like(),
            {"x": "method", "y": "cost", "where": {"method": ["refined", "robust_sls"]}},
        ),
        (WORDY, {"x": "metric_tiny", "y": "share", "where": {"taps": 1}}),
        (paper_like(), {"x": "taps", "y": "cost_ratio", "lines": ["method", "norm", "horizon"]}),
    ],
)
def test_no_text_overlaps_another_or_leaves_the_figure(rows, keys):
    figure = draw(chart(rows, **keys))
    FigureCanvasAgg(figure).draw()
    texts = list(figure.texts)
    for axes in figure.axes:
        texts += [axes.title, axes.xaxis.label, axes.yaxis.label, *axes.get_yticklabels()]
        ticks = axes.get_xticklabels()
        assert all(figure.bbox.contains(*tick.get_window_extent().p0) for tick in ticks)
        texts += [tick for tick in ticks if not tick.get_rotation()]
        assert len({tick.get_text() for tick in axes.get_yticklabels()}) == len(
            axes.get_yticklabels()
        )
    shown = [*figure.legends, *(text for text in texts if text.get_text())]
    boxes = [(text, text.get_window_extent()) for text in shown]
    for text, box in boxes:
        assert figure.bbox.count_contains(box.corners()) == 4, text
    for (first, a), (second, b) in combinations(boxes, 2):
        assert not a.overlaps(b), (first, second)


def test_only_a_label_holds_maths_and_only_if_it_parses():
    labels = {"a": r"$\ell_1$ at 5$", "b": r"$\nonsense$ and $x^2$"}
    figure = draw(chart(WORDY, x="taps", y="seconds", labels=labels))
    assert legend(figure) == [r"$\ell_1$ at 5\$", r"\$\nonsense\$ and $x^2$"]
    assert figure.axes[0].get_title() == r"data/\$1 and \$2.csv"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"x": "tap", "y": "cost"}, "x: there is no axis or .* did you mean 'taps'"),
        ({"x": "taps", "y": "gap"}, "y: .* did you mean 'metric_gap'"),
        ({"x": "taps", "y": "status"}, "y: there is no axis or numeric column called 'status'"),
        ({"x": "taps", "y": "survived"}, "needs the config key 'scenarios'"),
        ({"x": "taps", "y": "cost", "lines": ["a"]}, "lines: .* did you mean 'method_a'"),
        ({"x": "taps", "y": "cost", "where": {"status": "stable"}}, "where: there is no axis"),
        ({"x": "taps", "y": "cost", "where": {"method": "mine.py"}}, "did you mean 'mine'"),
        ({"x": "taps", "y": "cost", "where": {"taps": 5}}, "taps is never '5'.*one of: 2, 3"),
        ({"x": "taps", "y": "cost", "labels": {"mien": "A"}}, "did you mean 'mine'"),
        ({"x": "taps", "y": "cost", "line": "method"}, "line: no such key; did you mean 'lines'"),
        ({"x": "taps", "y": "cost", "along": "method_a"}, "follow taps"),
        ({"x": "taps", "y": "cost", "log": True}, "log: "),
        ({"x": "taps", "y": "cost", "page": 3}, "the last page is 2"),
        ({"x": "taps", "y": "cost", "panels": "seed"}, "162 panels, for the values of seed"),
        ({"x": "taps", "y": "nodes"}, "both axes"),
        ({"x": "taps"}, "y: this key is needed"),
    ],
)
def test_a_wrong_description_is_refused_with_the_nearest_name(keys, message):
    with pytest.raises(InputError, match=message):
        chart(ROWS, **keys)


def test_a_method_is_drawn_only_at_the_values_of_a_parameter_that_it_ran():
    rows = [
        row("mine", 0, 2.0, method_w=1.0),
        *(row("rival", 0, w, method_w=w) for w in (3.0, 4.0)),
    ]
    table = chart(rows := pd.DataFrame(rows), x="method_w", y="cost").table()
    assert table[["method", "x"]].to_numpy().tolist() == [["mine", 1], ["rival", 3], ["rival", 4]]
    titles = [axes.get_title() for axes in draw(chart(rows, x="taps", y="cost")).axes]
    assert titles == ["rival, w = 3", "rival, w = 4"]
