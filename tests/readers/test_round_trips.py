"""A random graph or system, written in each format by another library, reads back the same."""

import gzip
import json
import warnings

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from reference import block_plant, path_laplacian, smooth_plant
from scipy import io, sparse

from gss_methods import InputError
from gss_methods.readers import edge_list
from gss_methods.readers.graph_files import read_graph
from gss_methods.readers.system_files import read_scope, read_system
from gss_methods.systems.scope import Scope

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def frame(graph):
    return nx.to_pandas_edgelist(graph).assign(id=lambda t: t.index, time=1_700_000_000)


def lines(top, row):
    def write(graph, path):
        edges = [row.format(u + 1, v + 1, w) for u, v, w in graph.edges(data="weight")]
        path.write_text("\n".join([top.format(n=len(graph), m=len(edges)), *edges]))

    return write


WRITERS = {
    "a.edgelist": nx.write_edgelist,
    "a.txt.gz": nx.write_weighted_edgelist,
    "a.csv": lambda g, p: frame(g)[["time", "weight", "target", "id", "source"]].to_csv(p),
    "b.csv": lambda g, p: frame(g).to_csv(p, sep=";", decimal=",", index=False),
    "c.csv": lambda g, p: nx.to_pandas_adjacency(g).to_csv(p),
    "d.csv": lambda g, p: nx.to_pandas_adjacency(g).replace(0, np.nan).to_csv(p),
    "e.txt": lambda g, p: np.savetxt(p, nx.to_numpy_array(g)),
    "a.graphml": nx.write_graphml,
    "a.gml.gz": nx.write_gml,
    "a.net": lambda g, p: nx.write_pajek(nx.relabel_nodes(g, str), p),
    "a.json": lambda g, p: p.write_text(json.dumps(nx.node_link_data(g))),
    "a.mtx": lambda g, p: io.mmwrite(p, nx.adjacency_matrix(g)),
    "b.mtx": lambda g, p: io.mmwrite(p, nx.to_numpy_array(g)),
    "a.npy": lambda g, p: np.save(p, nx.to_numpy_array(g)),
    "a.npz": lambda g, p: sparse.save_npz(p, nx.adjacency_matrix(g)),
    "a.mat": lambda g, p: io.savemat(p, {"Problem": {"A": nx.adjacency_matrix(g), "id": 7}}),
    "a.col": lines("c roads\np edge {n} {m}", "e {} {} {}"),
    "out.a": lines("% sym posweighted\n% {m} {n} {n}", "{}\t{} {} 1700000000"),
    "c.mtx": lines(
        "%MatrixMarket matrix coordinate integer symmetric\n% {n} {n} {m}", "{1} {0} {2}"
    ),
}


def random_graph(seed):
    rng = np.random.default_rng(seed)
    graph = nx.connected_watts_strogatz_graph(int(rng.integers(6, 30)), 4, 0.5, seed=seed)
    nx.set_edge_attributes(graph, {e: float(rng.lognormal(0, 6)) for e in graph.edges}, "weight")
    return graph


@pytest.mark.parametrize("name", WRITERS)
def test_graphs(tmp_path, name):
    for seed in range(3):
        WRITERS[name](graph := random_graph(seed), tmp_path / name)
        read = read_graph(tmp_path / name, "sum").graph.adjacency().toarray()
        np.testing.assert_allclose(read, nx.to_numpy_array(graph), rtol=1e-12)


@pytest.mark.parametrize("label", ["{}", "{:03}", "{}.0", "bus {}"])
def test_a_file_read_in_pieces_equals_one_read_by_line(tmp_path, monkeypatch, label):
    graph = nx.relabel_nodes(random_graph(0), label.format)
    rows = frame(graph).to_csv(index=False).splitlines()
    rows[40:40] = ["# a remark", "", rows[0]]
    (path := tmp_path / "g.csv.gz").write_bytes(gzip.compress("\n".join(rows).encode()))
    whole = read_graph(path)
    monkeypatch.setattr(edge_list, "HEAD", 100)
    monkeypatch.setattr(edge_list, "PIECE", 100)
    pieces = read_graph(path)
    assert (pieces.graph.names, pieces.skipped) == (whole.graph.names, [1, 41, 43])
    assert not (pieces.graph.adjacency() != whole.graph.adjacency()).nnz
    path.write_text("\n".join([*rows, "1,2,heavy,0,0"]))
    with pytest.raises(InputError, match=f"line {len(rows) + 1}: 'heavy' is not a number"):
        read_graph(path)


@pytest.mark.parametrize(
    "name, spelling",
    [("a", " a"), ("a", "a "), ("a", "a\t"), ("\xf6", "o\u0308"), ("3", "3.0"), ("30", "3e+01")],
)
def test_a_second_spelling_deep_in_a_file_is_the_same_node(tmp_path, monkeypatch, name, spelling):
    monkeypatch.setattr(edge_list, "HEAD", 100)
    rows = ["source,target", *(f"{name},n{k}" for k in range(200)), f"{spelling},last"]
    (path := tmp_path / "g.csv").write_text("\n".join(rows), encoding="utf-8")
    graph = read_graph(path).graph
    assert (graph.nodes, graph.adjacency().sum(axis=1)[graph.names.index(name)]) == (202, 201)


def folder_of(suffix, write):
    def save(path, variables):
        path.mkdir()
        for name, value in variables.items():
            write(path / f"{name}{suffix}", value)

    return save


SAVERS = {
    "p.npz": lambda path, variables: np.savez(path, **variables),
    "p.mat": io.savemat,
    "struct.mat": lambda path, variables: io.savemat(path, {"plant": variables}),
    "arrays": folder_of(".npy", np.save),
    "text": folder_of(".dat.gz", np.savetxt),
    "pandas": folder_of(".csv", lambda path, value: pd.DataFrame(value).to_csv(path)),
    "market": folder_of(".mtx", lambda path, value: io.mmwrite(path, np.atleast_2d(value))),
}


@pytest.mark.parametrize("name", SAVERS)
@pytest.mark.parametrize("kind", ["modes", "undriven"])
def test_systems(tmp_path, name, kind):
    plant = block_plant(3, kind, nodes=4)[0]
    SAVERS[name](tmp_path / name, plant._asdict() | {"input_nodes": np.arange(plant.B.shape[1])})
    system = read_system(tmp_path / name)
    for ours, given in zip(system.matrices(), plant, strict=True):
        np.testing.assert_allclose(ours, given, atol=1e-12)
    assert read_scope(tmp_path / name, 0.005) == Scope.of(system)


@pytest.mark.parametrize("name", ["p.npz", "p.mat", "text"])
def test_coefficients_and_a_sparse_shift(tmp_path, name):
    plant, terms = block_plant(3, "modes", nodes=4)
    variables = {
        f"{v}{k}": term for v, own in zip("ABQR", terms, strict=True) for k, term in enumerate(own)
    }
    S = sparse.coo_array(plant.S)
    shift = {"p.npz": {"S_rows": S.row, "S_columns": S.col, "S_values": S.data}, "p.mat": {"S": S}}
    SAVERS[name](tmp_path / name, variables | shift.get(name, {"S": plant.S}))
    system = read_system(tmp_path / name, spectrum="auto")
    assert system.interval
    for ours, given in zip(system.matrices(), plant, strict=True):
        np.testing.assert_allclose(ours, given, atol=1e-12)


@pytest.mark.parametrize("seed", range(3))
def test_matrices_are_aligned_by_their_labels_and_blanks_are_zeros(tmp_path, seed):
    plant, rng = smooth_plant(path_laplacian(5)), np.random.default_rng(seed)
    names = np.array(["e", "b", "d", "a", "c"])
    for name, matrix in plant._asdict().items():
        table = pd.DataFrame(np.where(matrix == 0, np.nan, matrix), names, names)
        rows, columns = (names if name == "S" else rng.permutation(names) for _ in "rc")
        table.loc[rows, columns].to_csv(tmp_path / f"{name}.csv")
    system = read_system(tmp_path)
    assert system.names == tuple(names)
    np.testing.assert_allclose(system.matrices(), plant, atol=1e-12)
    pd.DataFrame(plant.Q, list("vbdac"), list("vbdac")).to_csv(tmp_path / "Q.csv")
    with pytest.raises(InputError, match="labels of Q do not match.*'e' is not in both"):
        read_system(tmp_path)


def test_numbers_vectors_names_and_what_is_not_read(tmp_path):
    S, A, *_ = smooth_plant(path_laplacian(4))
    io.savemat(tmp_path / "p.mat", {"S": S, "A": A, "B": 2, "Q": np.full(4, 3), "r": 7})
    with pytest.warns(UserWarning, match="'r' is not used"):
        found = read_system(tmp_path / "p.mat").matrices()
    np.testing.assert_allclose(found[2:], np.multiply.outer([2, 3, 1], np.eye(4)), atol=1e-12)

    SAVERS["text"](folder := tmp_path / "plant", {"S": S, "A": A, "B": [2], "R": [1, 2, 3, 4]})
    (folder / "names.csv").write_text("name\ntank 1\nb\nc\nd\n")
    with warnings.catch_warnings(record=True, action="always") as caught:
        (folder / "Q (1).csv").touch()
        system = read_system(folder)
    assert "Q (1).csv is not read" in str(caught[0].message) and system.names[0] == "tank 1"
    assert np.diag(system.matrices()[4]).tolist() == [1, 2, 3, 4]
    (folder / "Q.xlsx").touch()
    with pytest.raises(InputError, match="Q.xlsx cannot be read"):
        read_system(folder)

    np.savez(tmp_path / "p.npz", A=A, B=A)
    (tmp_path / "p.mat").write_text("# Created by Octave 9\n")
    for name, message in {"p.npz": "has no S.*Laplacian", "p.mat": "save it with -v7"}.items():
        with pytest.raises(InputError, match=message):
            read_system(tmp_path / name)
