"""Graph files with one-way links. networkx, SciPy and pandas write them where they can."""

import json
import warnings

import networkx as nx
import numpy as np
import pytest
from scipy import io, sparse

from gss_methods import InputError
from gss_methods.readers.graph_files import read_graph

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
NAMES_THE_FLAG = "--directed.*directed: true"


def lines(header, edge):
    """Return a writer for a format that numbers its nodes from 1."""

    def write(graph, path):
        top = header.format(n=len(graph), m=graph.number_of_edges())
        rows = [edge.format(i + 1, j + 1, w) for i, j, w in graph.edges(data="weight")]
        path.write_text("\n".join([top, *rows, ""]))

    return write


def pajek_matrix(graph, path):
    header = f"*Vertices {len(graph)}\n*Matrix"
    np.savetxt(path, nx.to_numpy_array(graph), header=header, comments="")


EITHER_KIND = {
    "a.graphml": nx.write_graphml,
    "a.gml": nx.write_gml,
    "a.json": lambda g, p: p.write_text(json.dumps(nx.node_link_data(g))),
    "a.net": lambda g, p: nx.write_pajek(nx.relabel_nodes(g, str), p),
    "matrix.net": pajek_matrix,
    "sparse.mtx": lambda g, p: io.mmwrite(p, nx.adjacency_matrix(g)),
    "dense.mtx": lambda g, p: io.mmwrite(p, nx.to_numpy_array(g)),
    "labelled.csv": lambda g, p: nx.to_pandas_adjacency(g).to_csv(p),
    "bare.csv": lambda g, p: np.savetxt(p, nx.to_numpy_array(g), delimiter=","),
    "a.npy": lambda g, p: np.save(p, nx.to_numpy_array(g)),
    "a.npz": lambda g, p: sparse.save_npz(p, nx.adjacency_matrix(g)),
    "a.mat": lambda g, p: io.savemat(p, {"links": nx.adjacency_matrix(g)}),
}
DIRECTED = EITHER_KIND | {
    "out.a": lines("% asym posweighted", "{} {} {}"),
    "a.gr": lines("p sp {n} {m}", "a {} {} {}"),
}
UNDIRECTED = EITHER_KIND | {
    "out.a": lines("% sym posweighted", "{} {} {}"),
    "a.col": lines("p edge {n} {m}", "e {} {} {}"),
}


def weighted(graph):
    rng = np.random.default_rng(0)
    nx.set_edge_attributes(graph, {e: float(rng.lognormal()) for e in graph.edges}, "weight")
    return graph


def one_way_graph():
    """A ring with chords, of which some have a reverse with another weight."""
    graph = nx.cycle_graph(12, nx.DiGraph)
    graph.add_edges_from([(1, 0), (7, 2), (2, 7), (11, 4), (3, 9)])
    return weighted(graph)


def links(path, weights=None, directed=True):
    graph = read_graph(path, weights, directed=directed).graph
    ends = (graph.names[i] + graph.names[j] for i, j in graph.ends.T)
    return dict(zip(ends, graph.weights, strict=True))


def written(tmp_path, text, name="links.txt"):
    (tmp_path / name).write_text(text)
    return tmp_path / name


@pytest.mark.parametrize("name", DIRECTED)
def test_direction_and_weights_are_kept(tmp_path, name):
    DIRECTED[name](graph := one_way_graph(), tmp_path / name)
    found = read_graph(tmp_path / name, directed=True).graph
    np.testing.assert_allclose(found.adjacency().toarray(), nx.to_numpy_array(graph), rtol=1e-12)
    heard = nx.laplacian_matrix(graph.reverse()).toarray()
    np.testing.assert_allclose(found.laplacian().toarray(), heard, rtol=1e-12)


@pytest.mark.parametrize("name", DIRECTED)
def test_a_lost_direction_is_warned_of(tmp_path, name):
    DIRECTED[name](graph := one_way_graph(), tmp_path / name)
    with pytest.warns(UserWarning, match=NAMES_THE_FLAG) as caught:
        found = read_graph(tmp_path / name, "sum").graph
    arcs = nx.to_numpy_array(graph)
    np.testing.assert_allclose(found.adjacency().toarray(), arcs + arcs.T, rtol=1e-12)
    assert len(caught) == 1


@pytest.mark.parametrize("name", DIRECTED)
def test_no_warning_if_every_arc_has_its_reverse(tmp_path, name):
    graph = weighted(nx.wheel_graph(7))
    DIRECTED[name](graph.to_directed(), tmp_path / name)
    found = read_graph(tmp_path / name).graph
    np.testing.assert_allclose(found.adjacency().toarray(), nx.to_numpy_array(graph), rtol=1e-12)


@pytest.mark.parametrize("name", UNDIRECTED)
def test_an_undirected_file_gives_links_both_ways(tmp_path, name):
    UNDIRECTED[name](graph := weighted(nx.wheel_graph(7)), tmp_path / name)
    found = read_graph(tmp_path / name, "sum", directed=True).graph
    np.testing.assert_allclose(found.adjacency().toarray(), nx.to_numpy_array(graph), rtol=1e-12)
    assert len(found.weights) == 2 * graph.number_of_edges()


@pytest.mark.parametrize(
    ("name", "text", "edges"),
    [
        ("a.metis", "3 2\n2\n1 3\n2\n", [("1", "2"), ("2", "3")]),
        ("a.m", "mpc.bus = [1 3; 2 1];\nmpc.branch = [2 1 0 1 0 0 0 0 0 0 1];\n", [("1", "2")]),
        ("a.net", "*Vertices 3 1\n*Matrix\n1 1\n", [("1", "2"), ("1", "3")]),
        ("a.net", "*Vertices 3\n*Edgeslist\n1 2 3\n", [("1", "2"), ("1", "3")]),
        ("out.a", "% bip unweighted\n1 1\n", [("left1", "right1")]),
    ],
)
def test_formats_that_have_no_direction(tmp_path, name, text, edges):
    path = written(tmp_path, text, name)
    assert set(links(path, directed=False)) == {a + b for a, b in edges}
    assert set(links(path)) == {link for a, b in edges for link in (a + b, b + a)}


def graphml(default, edges):
    nodes = "".join(f'<node id="{k}"/>' for k in "1234")
    return f'<graphml><graph edgedefault="{default}">{nodes}{edges}</graph></graphml>'


def gml(top, edges):
    nodes = " ".join(f"node [ id {k} ]" for k in "1234")
    return f'graph [ comment "directed 0" {top} {nodes} {edges} ]'


MIXED = {
    "arcs.net": "*Vertices 4\n*Edges\n4 3\n*Arcs\n2 1\n2 3\n",
    "lists.net": "*Vertices 4\n*Arcslist\n2 1 3\n*Edgeslist\n4 3\n",
    "a.gr": "p sp 4 3\na 2 1\nc a remark\ne 4 3\na 2 3\n",
    "arcs.graphml": graphml(
        "undirected",
        '<edge source="4" target="3"/><edge source="2" target="1" directed="true"/>'
        '<edge source="2" target="3" directed="1"/>',
    ),
    "edges.graphml": graphml(
        "directed",
        '<edge id="e" source="4" target="3" directed="false"/><edge source="2" target="1"/>'
        '<edge source="2" target="3"/>',
    ),
    "nested.graphml": graphml(
        "directed",
        '<node id="4" yfiles.foldertype="group"><graph edgedefault="undirected">'
        '<edge source="4" target="3"/></graph></node>'
        '<edge source="2" target="1"/><edge source="2" target="3"/>',
    ),
    "arcs.gml": gml(
        "",
        "edge [ source 4 target 3 ] edge [ source 2 target 1 directed 1 ] "
        "edge [ source 2 target 3 directed 1 ]",
    ),
    "edges.gml": gml(
        "directed 1",
        "edge [ source 4 target 3 directed 0 ] edge [ source 2 target 1 ] "
        "edge [ source 2 target 3 ]",
    ),
}


@pytest.mark.parametrize("name", MIXED)
def test_a_file_may_mix_arcs_and_edges(tmp_path, name):
    path = written(tmp_path, MIXED[name], name)
    assert links(path) == {"21": 1, "23": 1, "34": 1, "43": 1}
    with pytest.warns(UserWarning, match=f"1 hears 2, but 2 does not hear 1.*{NAMES_THE_FLAG}"):
        assert links(path, directed=False) == {"12": 1, "23": 1, "34": 1}


@pytest.mark.parametrize(
    "text",
    [
        "b a\nb c\n",
        "target,source\na,b\nc,b\n",
        '{"nodes": ["a", "b", "c"], "links": '
        '[{"source": "b", "target": "a"}, {"source": "b", "target": "c"}]}',
    ],
)
def test_a_file_that_declares_nothing_is_read_as_asked(tmp_path, text):
    assert links(written(tmp_path, text)) == {"ba": 1, "bc": 1}
    assert links(written(tmp_path, text), directed=False) == {"ab": 1, "bc": 1}


@pytest.mark.parametrize(
    ("weights", "there", "back"), [("mean", 3, 9), ("sum", 6, 9), ("largest", 4, 9), ("none", 1, 1)]
)
def test_only_repeats_of_the_same_arc_combine(tmp_path, weights, there, back):
    path = written(tmp_path, "from,to,weight\na,b,2\nb,a,9\na,a,7\na,b,4\n")
    assert links(path, weights) == {"ab": there, "ba": back}


def test_unequal_repeats_of_an_arc_are_warned_of(tmp_path):
    path = written(tmp_path, "*Vertices 2\n*Arcs\n2 1 2\n*Edges\n1 2 4\n")
    with pytest.warns(UserWarning, match="1 links .* different weights.*2 - 1 at line 5"):
        assert links(path) == {"12": 4, "21": 3}


def test_unequal_weights_are_a_direction_unless_no_weights_are_asked_for(tmp_path):
    path = written(tmp_path, "*Vertices 2\n*Arcs\n1 2 3\n2 1 8\n")
    with pytest.warns(UserWarning, match="1 hears 2 with weight 8, and 2 hears 1 with weight 3"):
        assert links(path, "mean", directed=False) == {"12": 5.5}
    assert links(path, "none", directed=False) == {"12": 1}


def test_rounding_and_loops_are_no_direction(tmp_path):
    np.save(tmp_path / "a.npy", [[5, 0.1 + 0.2], [0.3, 0]])
    assert links(tmp_path / "a.npy", directed=False) == {"01": 0.1 + 0.2}


def test_a_removed_arc_leaves_its_reverse(tmp_path):
    path = written(tmp_path, "% asym dynamic\n1 2 1 5\n2 1 1 6\n2 3 1 7\n1 2 -1 8\n")
    assert links(path) == {"21": 1, "23": 1}


def test_the_first_link_is_one_that_has_no_reverse(tmp_path):
    reading = read_graph(written(tmp_path, "a b 1\nb a 2\nc b 1\nc d 1\n"), directed=True)
    assert "4 one-way links, 1 component; b hears c, but c does not hear b" in str(reading)


@pytest.mark.parametrize("directed", [False, True])
def test_a_file_of_loops_has_no_edges(tmp_path, directed):
    with pytest.raises(InputError, match="has no edges"):
        read_graph(written(tmp_path, "*Vertices 2\n*Arcs\n1 1\n"), directed=directed)


def test_each_warning_about_a_directed_file_is_given_once(tmp_path):
    path = written(tmp_path, "*Vertices 2\n*Arcs\n1 2 -3\n")
    with warnings.catch_warnings(record=True, action="always") as caught:
        read_graph(path)
    assert ["negative" in str(warning.message) for warning in caught] == [False, True]


def test_a_header_that_names_the_receiver_first(tmp_path):
    (tmp_path / "links.csv").write_text("receiver,sender,weight\nb,a,3\nc,b,4\n")
    graph = read_graph(tmp_path / "links.csv", directed=True).graph
    assert graph.adjacency().toarray().tolist() == [[0, 3, 0], [0, 0, 4], [0, 0, 0]]
