"""Tables in another order than the graph give the same plant, whatever their labels are like."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from reference import path_laplacian

from gss_methods import System, evaluate, synthesize
from gss_methods.readers.hints import Hints
from gss_methods.readers.system_files import read_system

S, ORDER = path_laplacian(4), [2, 0, 3, 1]
A, B = np.diag([1.5, 1.3, 0.9, 1.2]) - S / 2, np.diag([1.0, 2, 3, 4])
LABELS = [list("abcd"), [0, 1, 2, 3], [1, 2, 3, 4], ["v1", "v2", "v3", "v4"], [4, 1, 3, 2]]


def shuffled(matrix, labels):
    return pd.DataFrame(matrix, labels, labels).iloc[ORDER, ORDER]


def assert_is_the_plant(system, labels):
    order = [system.names.index(str(label)) for label in labels]
    for found, true in zip(system.matrices(), (S, A, B), strict=False):
        np.testing.assert_allclose(found[np.ix_(order, order)], true)


@pytest.mark.parametrize("labels", LABELS, ids=str)
@pytest.mark.parametrize("form", ["graph", "table", "names"])
def test_pandas_tables(form, labels):
    shift = {"graph": nx.path_graph(labels), "table": pd.DataFrame(S, labels, labels), "names": S}
    names = labels if form == "names" else None
    tables = shuffled(A, labels), shuffled(B, labels)
    assert_is_the_plant(System.from_plant(shift[form], *tables, names=names), labels)


@pytest.mark.parametrize("labels", LABELS, ids=str)
@pytest.mark.parametrize("names", [False, True])
@pytest.mark.parametrize("graph_file", [False, True])
def test_a_folder_of_tables(graph_file, names, labels, tmp_path):
    (folder := tmp_path / "plant").mkdir()
    shuffled(A, labels).to_csv(folder / "A.csv")
    shuffled(B, labels).to_csv(folder / "B.csv")
    if names:
        (folder / "names.txt").write_text("\n".join(map(str, labels[::-1])))
    if graph_file:
        nx.to_pandas_edgelist(nx.path_graph(labels)).to_csv(tmp_path / "edges.csv", index=False)
    else:
        pd.DataFrame(S, labels, labels).to_csv(folder / "S.csv")
    hints = Hints(graph=str(tmp_path / "edges.csv") if graph_file else None)
    assert_is_the_plant(read_system(folder, hints=hints), labels)


@pytest.mark.parametrize("labels", LABELS[:4], ids=str)
def test_a_gain_is_aligned_by_its_labels(labels):
    system, K = System.from_plant(nx.path_graph(labels), A, B), -np.linalg.solve(B, A)
    by_method = synthesize(system, lambda problem: problem.gain(shuffled(K, labels)), taps=2)
    for design in (by_method, evaluate(system, shuffled(K, labels))):
        np.testing.assert_allclose(design.controller.state_space()[3], K)


def test_labels_that_are_passed_over_give_a_warning():
    system = System.from_plant(nx.path_graph("abcd"), A, B)
    with pytest.warns(UserWarning, match="of K are not labelled with one node each"):
        evaluate(system, shuffled(-A, list("pqrs")))
    with pytest.warns(UserWarning, match="renames the nodes by position"):
        System.from_plant(nx.path_graph("abcd"), A, B, names="dcba")
