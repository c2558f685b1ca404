"""Plants as control engineers save them. Nothing is taken for something else in silence."""

import io
import struct
import warnings

import numpy as np
import pandas as pd
import pytest
from reference import path_laplacian
from scipy import linalg, signal, sparse
from scipy.io import savemat

from gss_methods import InputError
from gss_methods.readers.hints import Hints
from gss_methods.readers.matrix_table import matrix_table
from gss_methods.readers.system_files import PlantFile, read_scope

S, UNIT = path_laplacian(4), np.eye(4)
A, B = 1.1 * UNIT - S / 4, np.diag([1.0, 2, 1, 1])
RATE, C, COLUMN = -S - np.diag([0, 1, 0, 2]), UNIT[:2], np.array([[1], [0.5], [0.2], [0.1]])
AD, BD, *_ = signal.cont2discrete((RATE, np.hstack([B, COLUMN]), UNIT, 0), 0.1)
BD, HELD = BD[:, :4], BD[:, 4:]
E = np.diag([1, 2, 0.5, 1]) + np.eye(4, k=1)
VALUES, VECTORS = np.linalg.eigh(S)
RICCATI, OWNED = linalg.solve_discrete_are(A, B, UNIT, UNIT), {"output_nodes": [0, 1]}
TOP, BOTTOM = np.eye(8, 4), np.eye(8, 4, -4)


def read(folder, hints=None, more=b"", **variables):
    """The file's plant by its matrices' names, and all that was said."""
    given = {k: v for k, v in ({"S": S, "A": A, "B": B} | variables).items() if v is not None}
    savemat(stream := io.BytesIO(), given)
    (folder / "p.mat").write_bytes(stream.getvalue() + more)
    return understood(folder / "p.mat", hints)


def understood(path, hints=None):
    with warnings.catch_warnings(record=True, action="always") as caught:
        system = (file := PlantFile.read(path, hints=Hints(**hints or {}))).system()
    found = dict(zip("SABQRWCV", (*system.matrices(), *system.noise_model()), strict=True))
    return found | {"file": file, "system": system}, " ".join(str(w.message) for w in caught)


@pytest.mark.parametrize(
    ("variables", "hints", "expected", "said"),
    [
        ({"Ts": 0.1}, {}, {"A": A}, ""),
        ({"Ts": -1}, {}, {"A": A}, ""),
        ({"A": RATE, "Ts": 0}, {"dt": 0.1}, {"A": AD, "B": BD}, ""),
        ({"A": RATE, "Ts": 2, "dt": 0.1}, {}, {"A": AD}, "whatever Ts"),
        ({"A": RATE, "Ad": AD, "Bd": BD, "dt": 5}, {}, {"A": AD, "B": BD}, "Ad and Bd"),
        ({"A": None, "B": None, "Ad": AD, "Bd": BD}, {}, {"A": AD}, ""),
        ({"A": RATE}, {}, {"A": RATE}, "looks like a rate"),
        ({"W": 2}, {}, {"W": 2 * UNIT}, "W is taken"),
        ({"W": 2}, {"ignore": ("W",)}, {"W": UNIT}, ""),
        ({"w": 2, "e": E, "n": UNIT}, {}, {"W": UNIT, "A": A}, ""),
        ({"C": C, "D": 1}, {}, {"C": UNIT}, "give V or --sensor-noise"),
        ({"C2": C, "V": [1, 2], "D": 0} | OWNED, {}, {"C": C, "V": np.diag([1, 2])}, "V is taken"),
        ({"C": C, "V": 5} | OWNED, {"sensor_noise": 0.0}, {"C": C, "V": np.zeros((2, 2))}, ""),
        ({}, {"sensor_noise": 0.5}, {"C": UNIT, "V": UNIT / 2}, ""),
        ({"B": None, "B2": B, "B1": COLUMN}, {}, {"B": B, "W": COLUMN @ COLUMN.T}, "B1 is taken"),
        ({"A": RATE, "B1": COLUMN}, {"dt": 0.1}, {"W": HELD @ HELD.T}, "B1 is taken"),
        ({"C1": 2 * TOP, "D12": 3 * BOTTOM}, {}, {"Q": 4 * UNIT, "R": 9 * UNIT}, "C1 is taken"),
        ({"C1": 2 * TOP, "Q": 7}, {}, {"Q": 7 * UNIT}, ""),
        ({"C": C, "D21": 2 * C} | OWNED, {}, {"V": 4 * np.eye(2)}, "D21 is taken"),
        ({"E": E}, {}, {"A": linalg.solve(E, A), "B": linalg.solve(E, B)}, "E is taken"),
        ({"E": VECTORS}, {}, {"A": A}, "E is passed over"),
        ({"E": np.diag(VALUES)}, {}, {"A": A}, "E is passed over"),
        ({"E": VALUES, "N": 4, "V": VECTORS}, {}, {"A": A, "V": 0 * A}, "N is passed over"),
        ({"W": np.diag(S.diagonal()) - S}, {}, {"W": UNIT}, "W is passed over"),
        ({"B": COLUMN}, {}, {"B": np.diag(COLUMN[:, 0])}, "input_nodes"),
        ({"B": COLUMN, "input_nodes": 0}, {}, {"B": COLUMN}, ""),
        ({"B": sparse.csc_array(COLUMN)}, {}, {"B": COLUMN}, "touches most"),
        ({"B": COLUMN, "S": None}, {}, {"B": COLUMN}, ""),
        ({"Q": S - 1e-4 * UNIT}, {}, {}, "slightly indefinite"),
        ({"W": np.float32(COLUMN @ COLUMN.T / 3)}, {}, {"W": COLUMN @ COLUMN.T / 3}, "W is taken"),
        ({"S": None}, {"graph": "coupling"}, {"S": S}, ""),
        ({"A": UNIT, "E": E}, {"graph": "coupling"}, {"S": S}, "E is taken"),
    ],
)
def test_what_is_taken(variables, hints, expected, said, tmp_path):
    found, text = read(tmp_path, hints, **variables)
    assert said in text and bool(said) == bool(text)
    for name, matrix in expected.items():
        np.testing.assert_allclose(found[name], matrix, atol=1e-7)


@pytest.mark.parametrize(
    ("variables", "hints", "message"),
    [
        ({"A": RATE, "Ts": 0}, {}, "continuous time.*--dt 0.1"),
        ({"Ts": 0.1}, {"dt": 0.1}, "discrete time and takes no --dt"),
        ({"Ad": A, "Bd": B}, {"dt": 0.1}, "discrete time and takes no --dt"),
        ({"N": UNIT / 2}, {}, "cross term.*--ignore N"),
        ({"C1": TOP, "D12": TOP + BOTTOM}, {}, "C1'D12 is not 0"),
        ({"C": C, "D21": C, "B1": UNIT}, {}, "B1 D21' is not 0"),
        ({"C": C, "V": 1, "D": C}, {}, "D is not 0"),
        ({"E": np.diag([1, 1, 0, 1])}, {}, "E is singular"),
        ({"E": np.ones((4, 4)) + np.diag([0, 0, 1, 2])}, {}, "E is singular"),
        ({}, {"graph": "ring"}, "neither a file nor 'coupling'"),
    ],
)
def test_what_is_refused(variables, hints, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read(tmp_path, hints, **variables)


@pytest.mark.parametrize("variables", [{"S": RICCATI}, {"S": RICCATI * 1.1, "K": UNIT}])
def test_a_riccati_solution_is_no_graph(variables, tmp_path):
    with pytest.raises(InputError, match="Riccati.*--graph"):
        read(tmp_path, **variables)[0]["file"].require_graph()


def test_a_graph_file_follows_the_plants_names(tmp_path):
    (tmp_path / "g.csv").write_text("source,target\nd,a\na,c\nc,b\n")
    found, _ = read(tmp_path, {"graph": str(tmp_path / "g.csv")}, S=UNIT, names=list("dacb"))
    assert found["system"].names == tuple("dacb") and np.array_equal(found["S"], S)


def test_stacked_states_are_noticed(tmp_path):
    A, B = np.block([[UNIT, 0.2 * UNIT], [-0.1 * S, 0.7 * UNIT]]), BOTTOM
    assert "state_nodes" in read(tmp_path, A=A, B=B)[1]
    order = np.arange(8).reshape(2, 4).T.ravel()
    assert not read(tmp_path, A=A[order][:, order], B=B[order])[1]


def modern_object(name):
    """The bytes of a variable of MATLAB's class ss, as version 7 stores it."""

    def element(kind, data):
        return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)

    savemat(inner := io.BytesIO(), {"x": np.ones((6, 1), np.uint32)})
    texts = b"".join(element(1, text) for text in (name, b"MCOS", b"ss"))
    return element(14, element(6, struct.pack("<II", 17, 0)) + texts + inner.getvalue()[128:])


def test_objects_and_empty_structs(tmp_path):
    np.testing.assert_allclose(read(tmp_path, more=modern_object(b"sys"))[0]["A"], A)
    inside = {"plant": {"S": S, "A": A, "B": B}, "options": {}} | dict.fromkeys("SAB")
    np.testing.assert_allclose(read(tmp_path, **inside)[0]["A"], A)
    with pytest.raises(InputError, match="sys .a MATLAB object.*ssdata"):
        read(tmp_path, more=modern_object(b"sys"), A=None, B=None)


def test_small_integers_do_not_overflow(tmp_path):
    unit = np.eye(600, dtype=np.uint8)
    savemat(tmp_path / "p.mat", {"S": path_laplacian(600), "A": unit, "B": unit, "R": 128 * unit})
    assert read_scope(tmp_path / "p.mat", 0.005).states == 600


@pytest.mark.parametrize("mark", [",", " "])
def test_one_row_too_many_is_refused_at_once(mark, tmp_path):
    with pytest.raises(InputError, match="10,001 nodes"):
        matrix_table(tmp_path / "A.csv", 2 * (mark.join("0" * 10_001) + "\n"))


def test_a_folder_aligns_every_labelled_matrix(tmp_path):
    names, W = list("abcd"), np.diag([1.0, 2, 3, 4])
    for name, matrix in {"S": S, "A": A, "B": B, "E": E, "W": W}.items():
        table = pd.DataFrame(matrix, names, names)
        table.iloc[:: 1 if name == "S" else -1].to_csv(tmp_path / f"{name}.csv")
    np.savetxt(tmp_path / "C.csv", UNIT[[1, 0, 2]], fmt="%d", delimiter=",")
    (tmp_path / "V.txt").write_text("0.5")
    found, _ = understood(tmp_path)
    np.testing.assert_allclose([found["A"], found["W"]], [linalg.solve(E, A), W], atol=1e-12)
    np.testing.assert_array_equal(found["C"], UNIT[[1, 0, 2]])


def test_coefficients_with_sensors(tmp_path):
    terms = {"A0": [[1, 0.2], [0, 0.7]], "A1": [[0, 0], [-0.1, 0]], "B0": [[0], [1]]}
    found, _ = read(tmp_path, A=None, B=None, C=[[1, 0]], V=0.1, W0=1, W1=0.5, **terms)
    np.testing.assert_allclose(found["C"], np.kron(UNIT, [[1, 0]]))
    np.testing.assert_allclose(found["W"], np.kron(UNIT + S / 2, np.eye(2)))
    assert found["file"].scope().sensors == 4
