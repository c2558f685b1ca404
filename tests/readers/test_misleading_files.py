"""Files that could be misread without a word, and what is said of each."""

import json
import struct

import numpy as np
import pytest
from scipy import sparse
from scipy.io import savemat
from test_plant_files import RATE, A, B, C, S, read, understood

from gss_methods import InputError
from gss_methods.readers.graph_files import read_graph

SMALL, NOTHING = {"a": np.eye(2) / 2, "b": np.ones((2, 1))}, {"S": None, "A": None, "B": None}


def test_one_of_two_structs_must_be_chosen(tmp_path):
    both = NOTHING | {"filt": SMALL, "plant": {"a": A, "b": B}}
    with pytest.raises(InputError, match=r"filt \(2 states\), plant \(4 states\).*--ignore filt"):
        read(tmp_path, **both)
    found, said = read(tmp_path, {"ignore": ("filt",)}, **both)
    assert np.array_equal(found["A"], A) and not said


def test_what_is_passed_over_beside_or_inside_a_struct_is_named(tmp_path):
    said = read(tmp_path, **NOTHING, filt=SMALL, a_sys=A, b_sys=B)[1]
    assert "struct filt" in said and "larger a_sys, b_sys" in said
    assert "struct lqg holds Q, C" in read(tmp_path, lqg={"Q": 2 * A @ A, "C": C})[1]


def test_a_zero_d21_means_exact_sensors(tmp_path):
    found, said = read(tmp_path, C=C, B1=B[:, :2], D21=np.zeros((2, 2)))
    assert not found["V"].any() and np.array_equal(found["C"], C) and "overflow" not in said


def test_factors_of_gramians_are_no_graph_and_no_weight(tmp_path):
    factor = sparse.csc_array(np.triu(np.ones((4, 4))))
    found, said = read(tmp_path, {"dt": 0.1}, A=RATE, B=B[:, :1] + 1, S=factor, R=factor)
    assert found["R"].tolist() == [[1]] and said.count("S and R are passed over") == 1


def test_the_suggested_step_follows_the_fastest_pole(tmp_path):
    actuator = np.array([[0, 1], [-9e4, -420]])
    assert "--dt 0.001," in read(tmp_path, S=None, A=actuator, B=np.eye(2))[1]


def test_a_file_that_is_neither_plant_nor_graph_says_what_each_needs(tmp_path):
    savemat(tmp_path / "p.mat", {"M": A, "K": S})
    with pytest.raises(InputError, match=r"named A and B.*holds M \(4, 4\), K \(4, 4\)"):
        read_graph(tmp_path / "p.mat")


def test_octaves_sparse_logical_matrix_is_named(tmp_path):
    """Octave gives it the class of a dense logical array, and the parts of a sparse one."""
    savemat(path := tmp_path / "p.mat", {"S": sparse.csc_array(S != 0), "A": A, "B": B})
    data = bytearray(path.read_bytes())
    assert struct.unpack_from("<B", data, 144) == (5,)
    data[144] = 9
    path.write_bytes(data)
    with pytest.raises(InputError, match=r"S is a logical matrix.*double\(S\)"):
        understood(path)


@pytest.fixture
def folder(tmp_path):
    for name, matrix in {"S": S, "A": A, "B": B, "V": np.eye(1)}.items():
        np.savetxt(tmp_path / f"{name}.csv", matrix, delimiter=",")
    return tmp_path


@pytest.mark.parametrize("form", ["{} + 0.0im", "{}+0i", "({}+0j)", "{}-0.000e+00j"])
def test_complex_cells_are_read_if_they_are_real(folder, form):
    text = "\n".join(",".join(map(form.format, row)) for row in A.tolist())
    (folder / "A.csv").write_text(text)
    assert np.array_equal(understood(folder)[0]["A"], A)
    (folder / "A.csv").write_text("1+2i" + text[text.index(",") :])
    with pytest.raises(InputError, match="line 1: '1\\+2i' has an imaginary part"):
        understood(folder)


def test_a_bad_cell_in_an_optional_matrix_is_an_error_but_a_note_is_not(folder):
    (folder / "C.csv").write_text("1,0,0,0\n0,oops,0,1\n")
    with pytest.raises(InputError, match="C.csv, line 2"):
        understood(folder)
    (folder / "C.csv").write_text("see the other folder for the sensors\n")
    assert "C is passed over" in understood(folder)[1]


def test_a_row_of_totals_is_named(folder):
    (folder / "C.csv").write_text(",a,b,c,d\ny1,1,0,0,0\ny2,0,1,0,0\nTotal,1,1,0,0\n")
    assert "the row 'Total'" in understood(folder)[1]


@pytest.mark.parametrize("header", ["a,b,c,d,name", "a,b,c,d"])
def test_labels_may_stand_in_the_last_column(tmp_path, header):
    (tmp_path / "g.csv").write_text(f"{header}\n0,1,0,0,a\n1,0,1,0,b\n0,1,0,1,c\n0,0,1,0,d\n")
    graph = read_graph(tmp_path / "g.csv").graph
    assert graph.names == tuple("abcd") and graph.ends.T.tolist() == [[0, 1], [1, 2], [2, 3]]


@pytest.mark.parametrize("weight", ["0,5", "1.2.3", "1D3", "heavy"])
def test_a_weight_that_is_text_is_refused_with_its_edge(tmp_path, weight):
    nodes, link = [{"id": "a"}, {"id": "b"}], {"source": "a", "target": "b", "weight": weight}
    (path := tmp_path / "g.json").write_text(json.dumps({"nodes": nodes, "links": [link]}))
    with pytest.raises(InputError, match=f"the edge a - b has the weight '{weight}'"):
        read_graph(path)
