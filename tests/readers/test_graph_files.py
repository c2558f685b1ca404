import warnings
from contextlib import nullcontext

import networkx as nx
import numpy as np
import pytest
from scipy import io

from gss_methods import InputError
from gss_methods.readers import graph_files
from gss_methods.readers.graph_files import read_graph

NUMBERED = {("1", "2"): 0.5, ("2", "7"): 2.0, ("7", "10"): 1.25}
NAMED = {("Köln", "New York"): 1.0, ("Köln", "Oslo"): 1.0, ("Oslo", "Rome"): 1.0}
CASE = """function mpc = toy
mpc.version = '2';
%% bus data, with gaps in the numbers
mpc.bus = [
\t1\t3\t0;
\t2\t1\t0; % a load
\t7\t1\t0;
\t10\t1\t0;
];
mpc.branch = [
\t1\t2\t0\t0.1\t0\t0\t0\t0\t0\t0\t1\t-30\t30;
\t2\t1\t0\t-0.2\t0\t0\t0\t0\t0\t0\t1\t-30\t30; % parallel, and capacitive
\t2, 7, 0, 0.1, 0, 0, ...
\t0, 0, 0, 0, 1, -30, 30
%\t2\t10\t0\t0.1\t0\t0\t0\t0\t0\t0\t1\t-30\t30;
\t1\t10\t0\t0.1\t0\t0\t0\t0\t0\t0\t0\t-30\t30;
\t7\t10\t0\t0.1\t0\t0\t0\t0\t0\t0\t1\t-30\t30];
"""


def edges(path, weights=None):
    graph = read_graph(path, weights).graph
    return {
        (graph.names[i], graph.names[j]): w
        for (i, j), w in zip(graph.ends.T, graph.weights, strict=True)
    }


def written(tmp_path, text, name="net.csv", encoding="utf-8"):
    (tmp_path / name).write_bytes(text.encode(encoding))
    return tmp_path / name


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "1,2,0.5\n2,7,2\n7,10,1.25\n",
        "source,target,weight\r\n1,2,0.5\r\n2,7,2\r\n7,10,1.25",
        "Réseau de 2024\n\nvon;nach;Gewicht\n1;2;0,5\n;;\n2;7;2\n7;10;1,25\n",
        "# made by hand\n10\t7\t1.25\n 7\t2\t2.0\n2\t1\t.5\n",
        "My small test network\n1  2  0,5\n2 7 2   # strong\n7 10 1,25\n",
        "1,2,0.5\n2,1,0.5\n2,7,2\n7,2,2\n7,10,1.25\n10,7,1.25\n7,7,3\n",
        ",weight,to,kind,from\n0,0.5,2,ac,1\n1,2,7,dc,2\n2,1.25,10,ac,7\n",
        '"1", "2", "0,5",,\n"2", "7", "2",,\n"7", "10", "1,25",,\n',
        "1.000e+00 2.000e+00 5e-1\n2.000e+00 7.000e+00 2e0\n7.000e+00 1.000e+01 1.25\n",
        "1 2 {'weight': 0.5}\n2 7 {'weight': 2}\n7 10 {'weight': 1.25}\n",
        "sep=;\n1;2;0.5\r2;7;2\r7;10;1.25\r",
    ],
)
def test_numbered_edge_lists_as_people_save_them(tmp_path, text, encoding):
    assert edges(written(tmp_path, text, encoding=encoding)) == NUMBERED


@pytest.mark.parametrize(
    "text",
    [
        "New York,Köln\nKöln,Oslo\nOslo,Rome\n",
        "Flights\nFrom;To\nNew York;Köln\nOslo;Köln\nOslo;Rome\n",
        "Node 1\tNode 2\nNew York\tKöln\nKöln\tOslo\nOslo\tRome\n",
        '"New York" Köln\nKöln Oslo\nOslo Rome\n',
        "city,other,km\nNew York,Köln,1\nKöln,Oslo,1\nOslo,Rome,1\n",
    ],
)
def test_named_edge_lists(tmp_path, text):
    assert edges(written(tmp_path, text)) == NAMED


def test_a_first_edge_is_not_mistaken_for_a_header(tmp_path):
    assert len(edges(written(tmp_path, "start,end\nend,x\nx,y\n"))) == 3
    assert len(edges(written(tmp_path, "hub,1\n1,2\n2,3\n"))) == 3


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("n.csv", "1,2,1\n2,3,heavy\n3,4,1\n", "line 2: 'heavy' is not a number"),
        ("n.csv", "1,2,1\n2,3\n3,4,1\n", "line 2: this edge has no weight"),
        ("n.csv", "1,2,nan\n2,3,1\n", "line 1: 'nan' is not a finite"),
        ("n.csv", "1,2\n2,3\n4\n", "line 3: expected two nodes"),
        ("n.csv", "1,2,0,5\n2,3,1,5\n", "line 1: .*found 4 fields"),
        ("n.csv", "left,right\na,b\nb,c\n", "line 1: .*may be a header or an edge"),
        ("n.tsv", "1\t2\t1,234\n2\t3\t5\n", "line 1: .*decimals or thousands"),
        ("n.csv", "1;2;1.234\n2;3;0,5\n", "line 1: '1.234' has a point"),
        ("n.csv", "source,weight\na,1.5\nb,2\n", "line 1: .*an edge needs two"),
        ("n.csv", "id,source,target\n", "line 1: this is a header"),
        ("n.csv", "a,b\nb,c\n#N/A,a\n", "line 3: '#N/A' is a spreadsheet's error"),
        ("n.csv", "\n# nothing\n", "holds no data"),
        ("n.csv", "".join(f"{i},{i + 1}\n" for i in range(10_001)), "the limit is 10,000"),
        ("n.m", CASE.replace("\t7\t10\t0", "\t7\t11\t0"), "line 17: bus 11 is not in mpc.bus"),
        ("n.m", CASE.replace("\t1\t2\t0", "\t1\tx\t0"), "line 11: 'x' is not a number"),
        ("n.m", CASE[:-10], "line 10: mpc.branch is never closed"),
        ("n.m", CASE + "mpc.branch(2, 11) = 0;\n", "line 18: code changes the branches"),
        ("n.m", "disp('hello')", "not a MATPOWER case"),
        (
            "n.json",
            '{"nodes": [1, 2], "links": [{"source": 1, "target": 2, "weight": null}]}',
            "the edge 1 - 2 has the weight None",
        ),
        ("n.graphml", "<graphml><graph>", "not valid GraphML.*line 1"),
        ("n.graphml", '<!DOCTYPE g [<!ENTITY a "b">]><graphml/>', "entity"),
        ("n.mtx", "%%MatrixMarket matrix coordinate real general\n99999999 99999999 1\n", "limit"),
        (
            "n.mtx",
            "%%MatrixMarket matrix coordinate real general\n3 3 2\n1 2 1\n",
            "declares 2 entries and lists 1",
        ),
        ("n.mtx", "%%MatrixMarket matrix coordinate real general\n3 3 1\n1 2 0,5\n", "line 3"),
    ],
    ids=lambda value: value[:20],
)
def test_faults_name_the_file_the_line_and_the_cause(tmp_path, name, text, message):
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        read_graph(written(tmp_path, text, name), limit=10_000)


def test_a_windows_code_page_is_read_and_named(tmp_path):
    with pytest.warns(UserWarning, match="line 2: .*Windows-1252"):
        assert ("Köln", "b") in edges(written(tmp_path, "a,b\nb,Köln\n", encoding="cp1252"))


def test_an_oversized_file_is_refused_unread(tmp_path):
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(graph_files.MAX_GRAPH_BYTES + 10**6)
    with pytest.raises(InputError, match="501 MB; the limit is 500 MB"):
        read_graph(tmp_path / "big.csv")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_matpower(tmp_path, encoding):
    assert edges(written(tmp_path, CASE, "toy.m", encoding)) == dict.fromkeys(NUMBERED, 1.0)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_graphml_and_matrix_market(tmp_path, encoding):
    graph = nx.Graph((*pair, {"weight": weight}) for pair, weight in NUMBERED.items())
    nx.write_graphml(graph.to_directed(), tmp_path / "g.graphml", encoding=encoding)
    assert edges(tmp_path / "g.graphml") == NUMBERED
    io.mmwrite(tmp_path / "g.mtx", nx.adjacency_matrix(graph))
    path = written(tmp_path, (tmp_path / "g.mtx").read_text(), "h.mtx", encoding)
    assert edges(path) == {("1", "2"): 0.5, ("2", "3"): 2.0, ("3", "4"): 1.25}


def test_warnings(tmp_path):
    with pytest.warns(UserWarning, match="disconnected.*2 parts"):
        assert len(edges(written(tmp_path, "1,2\n3,4\n"))) == 2
    with pytest.warns(UserWarning, match="1 negative weights"):
        assert edges(written(tmp_path, "1,2,-3\n")) == {("1", "2"): 3}
    with pytest.warns(UserWarning, match="'BERN' and 'Bern' are taken as different"):
        read_graph(written(tmp_path, "Bern,Chur\nChur,BERN\n"))


def test_composed_and_decomposed_accents_are_one_name(tmp_path):
    assert len(read_graph(written(tmp_path, "a,Z\u00fc\nZu\u0308,b\nb,a\n")).graph.names) == 3


@pytest.mark.parametrize(
    ("text", "nodes", "weights", "warning"),
    [
        ('"","X1","X2"\n"1",5,6\n"2",5,7\n"3",6,7\n', 3, [1, 1, 1], None),
        ('"from" "to"\n"1" 5 6\n"2" 5 7\n', 3, [1, 1], "line 1: .*row names"),
        (",0,1\n0,5,6\n1,5,7\n2,7,8\n3,8,9\n", 5, [1] * 4, None),
        ("source,target,edge_id\n5,6,0\n6,7,1\n", 3, [1, 1], None),
        ("start,end,src,dst\n10,20,a,b\n30,40,b,c\n", 3, [1, 1], None),
        ("# from to timestamp\n1 2 99\n2 3 98\n", 3, [1, 1], None),
        ("name,bus0,bus1,x,r\nL1,1,2,3,4\nL2,2,3,3,4\n", 3, [1, 1], None),
        ("source,target,km\na,b,3\nb,c,4\n", 3, [1, 1], "line 1: the column 'km' is not used"),
        ("from,to\nfrom,a\na,b\n", 3, [1, 1], "line 1: .*taken as a header"),
        ("0,1\n0,2\n2,1\n", 3, [1, 1, 1], "line 1: .*header that pandas writes"),
        ("3 3\n1 2\n2 3\n1 3\n", 3, [1, 1, 1], "line 1: .*3 nodes and 3 edges follow"),
        ("3 2\n1 2\n1 3\n", 3, [1, 1, 1], "line 1: .*may count the nodes"),
        (
            "1 2 1700000000\n2 3 1700000000\n3 4 1700000000\n1 4 1700000000",
            4,
            [17e8] * 4,
            "or a time",
        ),
        ("source,target\nhub,Pump # 1\nhub,Pump # 2\n", 3, [1, 1], None),
        ("source,target\na,b # main\nb,c\n", 3, [1, 1], "line 2: '# main' is taken as a comment"),
        ("source,target\n#tag,b\nb,c\n", 2, [1], "line 2: .*quote '#tag'"),
        ("0 1 {'weight': np.float64(2.5), 'kind': 'ac'}\n1 2 {'weight': 3}\n", 3, [2.5, 3], None),
        ("0,2,0\n0,0,3\n4,0,0\n", 3, [2, 4, 3], "--directed"),
        ("% bip unweighted\n1 1\n1 2\n2 2\n", 4, [1, 1, 1], None),
        ("% sym dynamic\n1 2 1 5\n2 3 1 6\n1 3 1 7\n3 1 -1 8\n", 3, [1, 1], None),
        (",1,0,1\n1,,1,0\n0,1,,1\n1,0,1,\n", 4, [1, 1, 1, 1], None),
        (",1,0,0.5\n1,,1,0\n0,1,,1\n0.5,0,1,\n", 4, [1, 0.5, 1, 1], None),
        (",1,0,2\n1,,1,0\n0,1,,1\n2,0,1,\n", 3, [1, 1], "line 1: this is taken as labels"),
        ('from,to,note\na,b,"one\nc,d\n""two"""\nb,"e\nf",x\n', 3, [1, 1], None),
        ('from,to\n12" pipe,b\nb,3" pipe\n', 3, [1, 1], None),
        ("from,to\n1,2\n2,NA\n", 3, [1, 1], "line 3: 'NA' is taken as a node"),
        ("id,target,weight\n1,a,2\n2,a,3\n", 3, [2, 3], "'id' and 'target' are taken as the ends"),
        ("*Vertices 3\n*Arcslist\n1 2 3\n", 3, [1, 1], "--directed"),
        ("%%MatrixMarket matrix coordinate real symmetric\n2 2 1\n2 1 2.5D+01\n", 2, [25], None),
        (
            '{"nodes": [{"name": "a"}, {"name": "b"}], "links": [{"source": 0, "target": 1}]}',
            2,
            [1],
            None,
        ),
        (
            "graph [ node [ id 1 ] node [ id 2 ] edge [ source 1 target 2 value 1e-3 ] ]",
            2,
            [1e-3],
            None,
        ),
    ],
)
def test_nothing_is_guessed_in_silence(tmp_path, text, nodes, weights, warning):
    with (
        pytest.warns(UserWarning, match=warning)
        if warning
        else warnings.catch_warnings(action="error")
    ):
        graph = read_graph(written(tmp_path, text)).graph
    assert (graph.nodes, graph.weights.tolist()) == (nodes, weights)


@pytest.mark.parametrize(
    ("weights", "value"), [("mean", 3), ("sum", 9), ("largest", 5), ("none", 1), (None, 3)]
)
def test_repeated_edges_combine_by_a_stated_rule(tmp_path, weights, value):
    path = written(tmp_path, "from,to,weight\na,b,2\nb,a,5\na,b,2\n")
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert edges(path, weights) == {("a", "b"): value}
    assert ["at line 3" in str(w.message) for w in caught] == [True] * (not weights)


@pytest.mark.parametrize(
    ("name", "text"), [("g.gexf", "x"), ("g.txt", "digraph G {"), ("g.bin", "ab\0")]
)
def test_a_format_that_is_not_read_is_named_with_those_that_are(tmp_path, name, text):
    with pytest.raises(InputError, match="is (GEXF|Graphviz DOT|not text).*GraphML, GML, Pajek"):
        read_graph(written(tmp_path, text, name))


def test_susceptances_add_up_and_isolated_buses_go(tmp_path):
    path = written(tmp_path, CASE.replace("\t10\t1\t0;", "\t10\t4\t0;"), "toy.m")
    assert edges(path, "susceptance") == {("1", "2"): 10 - 5, ("2", "7"): 10}
    with pytest.raises(InputError, match="only a MATPOWER case"):
        read_graph(written(tmp_path, "1 2"), "susceptance")


@pytest.mark.parametrize(
    ("code", "changes"),
    [
        ("mpc.branch(mpc.branch(:, 1) == 7, 11) = 0;", "topology"),
        ("mpc.branch(2, :) = [];", "topology"),
        ("k = 11; mpc.branch(2, k) = 0;", "topology"),
        ("if true, mpc.bus(2, BUS_TYPE) = NONE; end", "topology"),
        ("mpc.branch = [mpc.branch; mpc.branch];", "topology"),
        ("mpc = toggle(mpc);", "topology"),
        ("outages;", "topology"),
        ("mpc.branch(:, 5:12) = 0;", "topology"),
        ("mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / 16;", "impedances"),
        ("mpc.branch(mpc.branch(:, 11) == 1, RATE_A) = 9; disp('mpc = 1');", None),
        ("[PQ, PV, BUS_I] = idx_bus; mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;", None),
        ("define_constants; base = mpc.bus(1, 1)'; mpc.gen(1, :) = [];", None),
    ],
)
@pytest.mark.filterwarnings("ignore:.*negative")
def test_code_is_refused_only_if_it_may_change_what_is_used(tmp_path, code, changes):
    path = written(tmp_path, CASE + code, "toy.m")
    for weights, refused in ((None, changes == "topology"), ("susceptance", changes)):
        with pytest.raises(InputError, match="line 18: code") if refused else nullcontext():
            assert len(edges(path, weights)) == 3


RING = [[0, 1, 0, 1], [1, 0, 1, 0], [0, 1, 0, 1], [1, 0, 1, 0]]


def labelled(names, rows=RING, down=None):
    lines = [["", *names], *([name, *row] for name, row in zip(down or names, rows, strict=False))]
    return "\n".join(",".join(map(str, line)) for line in lines)


@pytest.mark.parametrize("stem", ["bus", "node", "n", "x", "v", ""])
def test_labels_that_look_like_a_header_of_ends(tmp_path, stem):
    names = [f"{stem}{k}" for k in range(4)] if stem else list("TUVW")
    graph = read_graph(written(tmp_path, labelled(names), "a.csv")).graph
    assert (graph.names, len(graph.weights)) == (tuple(names), 4)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (labelled("abcd", RING[:3]), "no row for 'd'"),
        (labelled("abcd", down="abce"), "no row for 'd'"),
        (labelled("abcd", [RING[0], [1, 0, "NA", 0], *RING[2:]]), "'NA' is not a number"),
    ],
)
def test_a_faulty_adjacency_table_is_no_edge_list(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause) as caught:
        read_graph(written(tmp_path, text, "a.csv"))
    assert "adjacency matrix" in str(caught.value)


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        ("a.graph", "% ring\n3 3\n2 3\n1 3\n1 2\n", {"12": 1, "13": 1, "23": 1}),
        ("a.metis", "3 2 011\n9 2 5\n9 1 5 3 7\n9 2 7", {"12": 5, "23": 7}),
        ("a.net", "*Vertices 3 1\n*Matrix\n2 3\n", {"12": 2, "13": 3}),
        (
            "a.gml",
            "graph [ Creator Gephi node [ id 1 x NaN ] node [ id 2 ] edge [ source 1 target 2 ] ]",
            {"12": 1},
        ),
    ],
)
def test_more_dialects(tmp_path, name, text, expected):
    assert edges(written(tmp_path, text, name)) == {tuple(k): v for k, v in expected.items()}


def test_a_title_that_may_be_an_edge_and_a_short_pajek_matrix(tmp_path):
    with pytest.warns(UserWarning, match="line 1"):
        read_graph(written(tmp_path, "ground 7\n1 2\n2 3\n"))
    with pytest.raises(InputError, match="lacks 1 rows"):
        read_graph(written(tmp_path, "*Vertices 3\n*Matrix\n0 1 1\n1 0 0\n", "a.net"))


def test_a_saved_matpower_case(tmp_path):
    branch = np.zeros((3, 13))
    branch[:, [0, 1, 3, 10]] = [[1, 2, 0.1, 1], [2, 1, -0.4, 1], [2, 3, 0.5, 1]]
    io.savemat(tmp_path / "c.mat", {"mpc": {"bus": [[1, 3], [2, 1], [3, 1]], "branch": branch}})
    assert edges(tmp_path / "c.mat", "susceptance") == {("1", "2"): 7.5, ("2", "3"): 2}


@pytest.mark.parametrize("header", ["bus1,bus2,bus3,bus4", "t,u,v,w"])
def test_an_adjacency_table_with_labels_on_top_only(tmp_path, header):
    text = "\n".join([header, *(",".join(map(str, row)) for row in RING)])
    graph = read_graph(written(tmp_path, text, "a.csv")).graph
    assert (",".join(graph.names), len(graph.weights)) == (header, 4)
