import zipfile

import numpy as np
import pandas as pd
import pytest
from reference import path_laplacian, smooth_plant
from scipy import io, sparse

from gss_methods import InputError
from gss_methods.readers.matrix_table import matrix_table, square_matrix
from gss_methods.readers.system_files import read_system

PLANT = smooth_plant(path_laplacian(4))
NAMES = ("north", "süd", "pump 3", "x")


def check(path, names):
    system = read_system(path)
    np.testing.assert_allclose(system.matrices(), PLANT, atol=1e-12)
    assert system.names == tuple(names)


def test_npz(tmp_path):
    np.savez_compressed(tmp_path / "p.npz", **PLANT._asdict(), names=NAMES, notes=[object()])
    check(tmp_path / "p.npz", NAMES)


@pytest.mark.parametrize("dtype", [object, str])
def test_mat_with_a_sparse_shift(tmp_path, dtype):
    variables = PLANT._asdict() | {"S": sparse.csc_array(PLANT.S), "names": np.array(NAMES, dtype)}
    io.savemat(tmp_path / "p.mat", variables | {"a": 3.0})
    check(tmp_path / "p.mat", NAMES)


@pytest.mark.parametrize("labels", [NAMES, "0123", "1234", ("10", "20", "35", "7")])
@pytest.mark.parametrize(("header", "index"), [(False, False), (True, False), (True, True)])
@pytest.mark.parametrize(
    "style",
    [
        {},
        {"sep": ";", "decimal": ",", "encoding": "utf-8-sig"},
        {"sep": "\t", "encoding": "utf-16"},
    ],
)
def test_one_csv_a_matrix(tmp_path, labels, header, index, style):
    for name, matrix in PLANT._asdict().items():
        text = pd.DataFrame(matrix, list(labels), list(labels)).to_csv(
            header=header, index=index, **{k: v for k, v in style.items() if k != "encoding"}
        )
        text = f"Matrix {name}\n# exported\n\n{text}\n\n"
        (tmp_path / f"{name.lower()}.csv").write_text(text, style.get("encoding", "utf-8"))
    check(tmp_path, labels if header else "0123")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,2,3\n4,5\n7,8,9\n", "line 2: 2 values"),
        ("1,2,3\n4,x,6\n7,8,9\n", "line 2: 'x' is not a number"),
        ("1.5,2,3\n4,5,6\n", "line 1: 3 values, but there are 2 rows"),
        (",b,c\na,1,2\nb,3,4\n", "line 1: the labels of rows and columns do not match"),
        ("", "holds no data"),
        ("0," * 20_000, "the limit is 10,000"),
    ],
    ids=lambda value: value[:20],
)
def test_faults_in_a_matrix(tmp_path, text, message):
    with pytest.raises(InputError, match=f"A.csv.*{message}"):
        square_matrix(matrix_table(tmp_path / "A.csv", text))


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return open, (self.path, "w")


def test_nothing_is_unpickled(tmp_path):
    np.savez(tmp_path / "p.npz", **PLANT._asdict() | {"A": [Trap(str(tmp_path / "sprung"))]})
    with pytest.raises(InputError, match="A is stored as pickled objects"):
        read_system(tmp_path / "p.npz")
    assert not (tmp_path / "sprung").exists()


def test_size_is_checked_from_the_header(tmp_path):
    with zipfile.ZipFile(tmp_path / "p.npz", "w") as archive:
        for name in "SAB":
            with archive.open(f"{name}.npy", "w") as member:
                header = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
                np.lib.format.write_array_header_1_0(member, header)
    io.savemat(
        tmp_path / "p.mat",
        dict.fromkeys("SAB", sparse.csc_array((6 * 10**6,) * 2)),
        do_compression=True,
    )
    for name, limit in {"p.npz": "10,000", "p.mat": "5,000,000"}.items():
        with pytest.raises(InputError, match=f"the limit is {limit}"):
            read_system(tmp_path / name)


def test_other_faults(tmp_path):
    np.savez(tmp_path / "few.npz", S=PLANT.S, A=PLANT.A)
    np.savez(tmp_path / "odd.npz", **PLANT._asdict() | {"B": np.eye(3)})
    for name in ("junk.npz", "junk.mat", "A.csv"):
        (tmp_path / name).write_text("not what it seems\n" * 20)
    for name, message in {
        "few.npz": "has no B; it needs S, A and B, and holds S, A",
        "odd.npz": "B has shape",
        "junk.npz": "damaged",
        "junk.mat": "damaged",
        "A.csv": "the folder that holds",
        "none.npz": "no such file",
    }.items():
        with pytest.raises(InputError, match=f"{name}.*{message}"):
            read_system(tmp_path / name)
