import networkx as nx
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
        ("n.csv", "\n# nothing\n", "holds no data"),
        ("n.csv", "".join(f"{i},{i + 1}\n" for i in range(10_001)), "the limit is 10,000"),
        ("n.m", CASE.replace("\t7\t10\t0", "\t7\t11\t0"), "line 17: bus 11 is not in mpc.bus"),
        ("n.m", CASE.replace("\t1\t2\t0", "\t1\tx\t0"), "line 11: 'x' is not a number"),
        ("n.m", CASE[:-10], "line 10: mpc.branch is never closed"),
        ("n.m", CASE + "mpc.branch(2, 11) = 0;\n", "line 18: code changes the branches"),
        ("n.m", "disp('hello')", "not a MATPOWER case"),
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
