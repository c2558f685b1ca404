"""Tables hold the numbers that pandas finds in the rows, and compile and fit in a paper."""

import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from invented import INF, paper_like, pivot, row, two_methods

from gss_methods import InputError
from gss_methods.experiment.reporting import latex
from gss_methods.experiment.reporting.names import Names
from gss_methods.experiment.reporting.tables import Table

needs_latex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="there is no pdflatex")


def compiled(folder, tex, packages="booktabs"):
    """The width of a table in a column of a two-column article, and that of the column."""
    (folder / "table.tex").write_text(tex, encoding="utf-8")
    source = (
        rf"\documentclass[twocolumn]{{article}}\usepackage{{{packages}}}\begin{{document}}"
        r"\sbox2{\input{table}}\typeout{WIDTHS \the\wd2,\the\linewidth}\usebox2\end{document}"
    )
    command = ["pdflatex", "-halt-on-error", "-jobname=paper", source]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout
    return list(map(float, re.search(r"WIDTHS ([\d.]+)pt,([\d.]+)pt", done.stdout).groups()))


def test_the_numbers_are_those_of_pandas_and_further_axes_become_rows():
    rows = two_methods().query("method == 'mine'")
    found = pivot(rows, rows="method_a", columns="taps", values=["metric_gap", "stable"]).frame()
    keys = {"index": ["method_a", "method_b"], "columns": "taps"}
    rows = rows.assign(stable=rows["status"] == "stable")
    for name, column, how in [
        ("metric_gap", "metric_gap", "median"),
        ("metric_gap_count", "metric_gap", "count"),
        ("stable", "stable", "mean"),
    ]:
        expected = rows.pivot_table(column, aggfunc=how, **keys)
        pd.testing.assert_frame_equal(
            found[name], expected, check_dtype=False, check_column_type=False
        )


def test_two_methods_parameters_are_not_crossed():
    assert len(pivot(two_methods(), columns="taps").frame()) == 1 + 9 + 9
    by_method = pivot(two_methods(), rows="taps", columns="method", values="cost").frame()["cost"]
    assert len(by_method) == 2 * (9 + 9) and by_method.count().tolist() == [36, 18, 18]


def test_a_method_that_ignores_the_columns_stands_in_all_of_them():
    where = {"taps": 4, "horizon": 5}
    table = pivot(paper_like(), columns="norm", where=where, decimals=1).laid_out()
    assert [[heading.text for heading in line] for line in table.head] == [
        ["Method", "Stable", "H₂ norm / optimum"],
        ["Norm:", "H∞", "ℓ₁", "H∞", "ℓ₁"],
    ]
    assert table.rows[-1] == ["static truncation", "4/4", "4/4", "3.8", "3.8"]


def test_a_table_says_what_a_median_leaves_out_and_how_many_solves_crashed():
    rows = [row("mine", k, 3.0, metric_gap=k) for k in range(3)]
    rows += [row("mine", k, INF, status="unsolved") for k in (3, 4)]
    rows += [row("rival", k, 3.0, metric_gap=k) for k in range(5)]
    found = pivot(pd.DataFrame(rows), values=["stable", "metric_gap"], quartiles="metric_gap")
    table = found.laid_out()
    assert table.rows == [
        ["mine", "3/5", "1.00 [0.50, 1.50] (3)"],
        ["rival", "5/5", "2.00 [1.00, 3.00]"],
    ]
    assert "In parentheses" in table.notes[0] and "2 of mine." in table.latex("")
    assert found.records()["metric_gap_count"].tolist() == [3, 5]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"values": "cost_raito"}, "values: .* did you mean 'cost_ratio'"),
        ({"columns": "cost"}, "columns: there is no axis called 'cost'"),
        ({"rows": "taps", "columns": "taps"}, "both the rows and the columns"),
        ({"quartiles": "cost"}, "not among the values"),
        ({"values": []}, "values: "),
    ],
)
def test_a_wrong_description_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        pivot(paper_like(), **keys)


@pytest.mark.parametrize(
    ("label", "written"),
    [
        (r"$\ell_1$", r"$\ell_1$"),
        ("Sørensen–Weiß Δ ×2", r"S\o{}rensen--Wei\ss{} $\Delta$ $\times$2"),
        (r"$\nonsense$ 5$", r"\$\textbackslash{}nonsense\$ 5\$"),
        (r"$\input{x}$", r"\$\textbackslash{}input\{x\}\$"),
        ("$γ$--é", r"${\gamma}$-{}-\'{e}"),
    ],
)
def test_a_label_is_written_for_latex(label, written):
    assert latex.in_latex(Names({"mine": label}).value("method", "mine")) == written


@needs_latex
def test_every_character_compiles_and_a_label_reads_as_typed(tmp_path):
    letters = "".join(map(chr, [*range(1, 0x500), *range(0x2000, 0x2300), 0x4E2D, 0x1F600]))
    labels = ["Sørensen–Weiß Δ ×2", *(letters[k : k + 40] for k in range(0, len(letters), 40))]
    labels.append(f"${''.join(latex.SYMBOLS)}αΩé²$")
    cells = [[Names({"m": label}).value("method", "m")] for label in labels]
    compiled(tmp_path, Table.of(["Label"], cells, 1).latex("none"))
    if shutil.which("pdftotext"):  # which gives the increment sign for TeX's Delta
        text = subprocess.check_output(["pdftotext", "paper.pdf", "-"], cwd=tmp_path, text=True)
        assert labels[0] in text.replace("∆", "Δ")


@needs_latex
@pytest.mark.parametrize(
    "keys",
    [
        {"columns": ["taps", "norm"], "values": ["stable", "cost", "seconds"], "quartiles": "cost"},
        {"rows": [], "columns": ["method", "taps"], "where": {"norm": "l1", "horizon": 5}},
    ],
)
def test_a_wide_table_shrinks_to_the_column(tmp_path, keys):
    rows = paper_like().assign(seconds=lambda own: np.where(own["seed"], 1.0, np.nan))
    tex = pivot(rows, **keys).laid_out().latex("none")
    natural, column = compiled(tmp_path, tex)
    assert natural > column
    assert compiled(tmp_path, tex, "booktabs,graphicx")[0] == pytest.approx(column, abs=0.05)


def test_a_method_stands_only_at_the_values_of_a_parameter_that_it_ran():
    rows = [
        row("mine", 0, 2.0, method_w=1.0),
        *(row("rival", 0, 2.0 * w, method_w=w) for w in (2.0, 4.0)),
    ]
    table = pivot(pd.DataFrame(rows), columns="method_w", values="cost_ratio").laid_out()
    assert table.rows == [["mine", "1.000", "–", "–"], ["rival", "–", "2.000", "4.000"]]
    table = pivot(pd.DataFrame(rows), where={"method_w": 4}).laid_out()
    assert len(table.rows) == 1 and table.notes == ["Not run at these values: mine."]
