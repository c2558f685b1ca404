"""A change to anything that a user's code reads is followed. Any other change reruns nothing."""

import os
import py_compile
import shutil
import sys

import pandas as pd
import pytest
from pipeline import Project, after_each_solve, assert_same_rows

from gss_methods import load_results
from gss_methods.provenance.isolation import is_own

METHOD = """
import glob, os, pathlib, sys
import numpy as np
AXES = ("taps",)
{top}
def design(problem):
    problem.record(value={value})
    return problem.gain(-0.9 * np.eye(3)[:, : problem.system.outputs])
"""
FAMILY = """
import numpy as np
from gss_methods import System
{top}
def plant(graph, rng):
    return System.from_plant(graph, np.eye(3), np.eye(3), Q={value} * np.eye(3))
"""
METRIC = """
{top}
def metrics(system, design):
    return {{"value": {value}}}
"""
OWN = {"family": "ponds.py", "graph": "ring", "nodes": 3, "taps": 1, "methods": "mine.py"}
FAR = "sys.path.insert(0, 'far')\n"
ARROW = "import pyarrow.csv\nread = lambda: pyarrow.csv.read_csv('v.csv')['v'][0].as_py()\n"
MATRIX = "%%MatrixMarket matrix array real general\n1 1\n"


def method(project, value, top="", **config):
    project.write(mine=METHOD.format(top=top, value=value), ponds=FAMILY.format(top="", value=1))
    project.configure(**OWN | config)


def values(project):
    """The value that each row has recorded, or None if none has."""
    rows = project.rows()
    return rows["metric_value"].tolist() if "metric_value" in rows else None


def save_all(project, files):
    for name, text in files.items():
        (project.work / name).unlink() if text is None else project.save(name, text)


CHANGES = {
    "data": ("", "np.loadtxt('v.txt')", {"v.txt": "1"}, {"v.txt": "2"}),
    "data in results": (
        "",
        "np.loadtxt('results/tuning/v')",
        {"results/tuning/v": "1"},
        {"results/tuning/v": "2"},
    ),
    "data above": ("", "np.loadtxt('../v.txt')", {"../v.txt": "1"}, {"../v.txt": "2"}),
    "after chdir": ("os.chdir('d')", "int(open('v').read())", {"d/v": "1"}, {"d/v": "2"}),
    "opened for update": ("", "int(open('v', 'r+').read())", {"v": "1"}, {"v": "2"}),
    "mmread": (
        "from scipy.io import mmread",
        "mmread('v.mtx')[0, 0]",
        {"v.mtx": MATRIX + "1\n"},
        {"v.mtx": MATRIX + "2\n"},
    ),
    "glob": ("", "len(glob.glob('d/*.txt'))", {"d/a.txt": ""}, {"d/b.txt": ""}),
    "pathlib": (
        "",
        "len(list(pathlib.Path('d').rglob('*.txt')))",
        {"d/a.txt": ""},
        {"d/e/b.txt": ""},
    ),
    "listdir": ("", "len(os.listdir('d'))", {"d/a": ""}, {"d/.b": ""}),
    "iterdir": ("", "len(list(pathlib.Path('d').iterdir()))", {"d/a": ""}, {"d/b": ""}),
    "walk": ("", "sum(len(f) for *_, f in os.walk('d'))", {"d/e/a": ""}, {"d/e/b": ""}),
    "a file goes": ("", "3 - len(glob.glob('*.txt'))", {"a.txt": "", "b.txt": ""}, {"b.txt": None}),
    "helper": ("import kit", "kit.V", {"kit.py": "V = 1"}, {"kit.py": "V = 2"}),
    "package": (
        "from kit.tool import *",
        "V",
        {
            "kit/__init__.py": "",
            "kit/tool.py": "from .deep.part import V",
            "kit/deep/part.py": "V = 1",
        },
        {"kit/deep/part.py": "V = 2"},
    ),
    "its __init__": (
        "import kit.tool",
        "kit.V",
        {"kit/__init__.py": "V = 1", "kit/tool.py": ""},
        {"kit/__init__.py": "V = 2"},
    ),
    "by name": (
        "import importlib",
        "importlib.import_module('kit').V",
        {"kit.py": "V = 1"},
        {"kit.py": "V = 2"},
    ),
    "sys.path": (FAR + "import kit", "kit.V", {"far/kit.py": "V = 1"}, {"far/kit.py": "V = 2"}),
    "a hiding helper": (FAR + "import kit", "kit.V", {"far/kit.py": "V = 1"}, {"kit.py": "V = 2"}),
    "runpy": (
        "import runpy",
        "runpy.run_path('d/kit.py')['V']",
        {"d/kit.py": "V = 1"},
        {"d/kit.py": "V = 2"},
    ),
    "an optional helper": (
        "try:\n from kit import V\nexcept ImportError:\n V = 1",
        "V",
        {},
        {"kit.py": "V = 2"},
    ),
    "another method": (
        "from gss_methods import synthesize",
        "synthesize(problem.system, 'far/b.py', taps=1).recorded['value']",
        {"far/b.py": METHOD.format(top="", value=1)},
        {"far/b.py": METHOD.format(top="", value=2)},
    ),
    "Arrow": (ARROW + "FILES = ('v.csv',)", "read()", {"v.csv": "v\n1"}, {"v.csv": "v\n2"}),
    "exists": ("", "1 + os.path.exists('flag')", {}, {"flag": ""}),
    "exists no more": ("", "2 - pathlib.Path('flag').is_file()", {"flag": ""}, {"flag": None}),
    "FILES that appear": ("FILES = ('flag',)", "1 + os.access('flag', os.F_OK)", {}, {"flag": ""}),
    "FILES as a glob": (
        "FILES = ('d/*.bin',)",
        "os.path.getsize('d/a.bin')",
        {"d/a.bin": "."},
        {"d/a.bin": ".."},
    ),
    "FILES as a folder": (
        "FILES = 'd'",
        "os.path.getsize('d/e/a')",
        {"d/e/a": "."},
        {"d/e/a": ".."},
    ),
}


@pytest.mark.parametrize("name", CHANGES)
def test_a_change_is_followed_and_undoing_it_solves_nothing(project, name):
    top, value, before, after = CHANGES[name]
    method(project, value, top)
    save_all(project, before)
    assert "out of date" not in project.solve().text and values(project) == [1, 1]
    save_all(project, {"unrelated.py": "V = 3", "mine.py.orig": ""})
    assert not project.plan().rules
    save_all(project, after)
    assert project.solve().count == 2 and values(project) == [2, 2]
    save_all(project, {name: before.get(name) for name in after})
    assert not project.solve().rules and values(project) == [1, 1]


@pytest.mark.parametrize(
    ("top", "value", "created"),
    [
        ("", "int(open('v.txt').read())", {"v.txt": "2"}),
        ("", "np.loadtxt('v.txt')", {"v.txt": "2"}),
        ("V = np.genfromtxt('d/v.txt')", "V", {"d/v.txt": "2"}),
        ("import pandas as pd", "pd.read_csv('v.csv')['v'][0]", {"v.csv": "v\n2"}),
        (ARROW, "read()", {"v.csv": "v\n2"}),
        ("", "len(os.listdir('d')) + 1", {"d/a": ""}),
        ("import kit", "kit.V", {"kit.py": "V = 2"}),
        (FAR + "from kit import tool", "tool.V", {"far/kit/tool.py": "V = 2"}),
    ],
)
def test_creating_the_file_whose_absence_made_rows_unsolved(project, top, value, created):
    method(project, value, top)
    project.solve()
    assert project.rows()["status"].tolist() == ["unsolved"] * 2 and not project.plan().rules
    save_all(project, created)
    project.solve()
    assert values(project) == [2, 2]


def test_installing_the_module_whose_absence_made_rows_unsolved(project, tmp_path, monkeypatch):
    method(project, "fancy.V", "import fancy")
    project.solve()
    project.save("../site-packages/fancy.py", "V = 2")
    monkeypatch.syspath_prepend(tmp_path / "site-packages")
    project.solve()
    assert values(project) == [2, 2]


@pytest.mark.parametrize(
    "top",
    [
        FAR + "import kit",
        "import importlib.util as u\nspec = u.spec_from_file_location('kit', 'far/kit.py')\n"
        "spec.loader.exec_module(kit := u.module_from_spec(spec))",
    ],
)
def test_an_edit_that_keeps_a_helpers_size_and_time(project, top):
    method(project, "kit.V", top)
    project.save("far/kit.py", "V = 1")
    py_compile.compile(helper := project.work / "far/kit.py")
    project.solve()
    was = helper.stat()
    helper.write_text("V = 2")
    os.utime(helper, ns=(was.st_atime_ns, was.st_mtime_ns))
    project.solve()
    assert values(project) == [2, 2] and "value = 2" in project.gss("replay", "results/t", "0").text
    helper.write_text("V = 2  # a comment")
    assert not project.plan().rules


@pytest.mark.parametrize(
    "lines",
    [
        "with open('calls', 'a') as f: f.write('.')\nopen('calls').read()",
        "os.system(f'echo {np.random.rand()} >out.txt')\nopen('out.txt').read()",
        "import tempfile\nwith tempfile.TemporaryDirectory() as d:\n"
        "    np.save(f'{d}/a', 1); np.load(glob.glob(f'{d}/*')[0])",
        "import sqlite3\nsqlite3.connect('log.db').executescript('create table if not exists t (a);"
        "insert into t values (1);')",
        "if not os.path.isdir('out'): os.mkdir('out')",
        "np.save('a', np.random.rand()); os.replace('a.npy', 'b.npy'); np.load('b.npy')",
    ],
)
def test_what_the_code_writes_itself_reruns_nothing(project, lines):
    method(project, 1, lines)
    assert "out of date" not in project.solve().text and values(project) == [1, 1]
    assert not project.plan().rules


@pytest.mark.parametrize("path", ["pathlib.Path(__file__).with_name('v')", "'v'", "ABSOLUTE"])
def test_a_copy_of_the_project_follows_the_file_that_it_really_reads(project, tmp_path, path):
    method(project, f"int(open({path.replace('ABSOLUTE', repr(f'{project.work}/v'))}).read())")
    project.save("v", "1")
    project.solve()
    copy = Project(tmp_path / "copy")
    shutil.copytree(project.work, copy.work, dirs_exist_ok=True)
    assert not copy.plan().rules
    project.save("v", "2")
    assert copy.solve().count == (2 if path == "ABSOLUTE" else 0)
    copy.save("v", "3")
    copy.solve()
    assert values(copy) == ([2, 2] if path == "ABSOLUTE" else [3, 3])


@pytest.mark.parametrize(
    ("top", "value"),
    [
        ("", "int((pathlib.Path(__file__).parent.parent / 'lab/v.py').read_text()[-1])"),
        ("sys.path.insert(0, os.path.abspath('../lab'))\nimport v", "v.V"),
    ],
)
def test_a_project_that_is_copied_with_a_folder_beside_it(project, tmp_path, top, value):
    method(project, value, top)
    project.save("../lab/v.py", "V = 1")
    project.solve()
    copy = Project(tmp_path / "copy")
    shutil.copytree(project.work, copy.work, dirs_exist_ok=True)
    copy.save("../lab/v.py", "V = 1")
    assert not copy.plan().rules
    copy.save("../lab/v.py", "V = 2")
    copy.solve()
    assert values(copy) == [2, 2]


@pytest.mark.parametrize("path", ["'latest/v'", "pathlib.Path('latest/v').resolve()"])
def test_a_link_that_is_pointed_elsewhere(project, path):
    method(project, f"int(open({path}).read())")
    for number in (1, 2):
        project.save(f"{number}/v", str(number))
        (project.work / "latest").unlink(missing_ok=True)
        (project.work / "latest").symlink_to(str(number))
        project.solve()
        assert values(project) == [number] * 2


def test_a_table_that_pandas_hands_to_arrow(project):
    method(project, "pd.read_parquet('v.parquet')['v'][0]", "import pandas as pd")
    for number in (1, 2):
        pd.DataFrame({"v": [number]}).to_parquet(project.work / "v.parquet")
        project.solve()
        assert values(project) == [number] * 2


@pytest.fixture
def meanwhile():
    """Call each of some functions in turn, while a job is under way: one after each solve."""
    with after_each_solve(pending := []):
        yield lambda *calls: pending.extend(calls)
    assert not pending


def test_code_that_is_saved_after_planning_does_not_run(project):
    def write(value):
        project.write(
            mine=METHOD.format(top=f"V = {value}", value="V"),
            ponds=FAMILY.format(top="", value=value),
            peaks=METRIC.format(top="", value=value).replace('"value"', '"peak"'),
        )

    write(1)
    project.configure(**OWN, seeds=3, metrics="peaks.py")
    planned = project.plan()
    write(100)
    (project.work / "peaks.py").unlink()
    assert "mine.py" in project.execute(planned).text.rpartition("out of date")[2]
    rows = project.rows()
    assert values(project) == rows["metric_peak"].tolist() == [1, 1, 1] and rows["cost"].max() < 3
    with pytest.warns(UserWarning, match="out of date"):
        load_results(project.work / "results/t")
    write(1)
    run = project.solve()
    assert not run.rules and "out of date" not in run.text


def test_a_half_typed_method_that_is_saved_during_a_run_stops_nothing(project, meanwhile):
    method(project, 1, methods=["mine.py", "sparse_gain"], seeds_per_job=1)
    meanwhile(lambda: project.write(mine="def design(problem"))
    project.solve()
    assert project.rows()["status"].tolist() == ["stable"] * 4


@pytest.mark.parametrize("size", [1, 3])
@pytest.mark.parametrize(
    ("top", "value", "name", "text"),
    [
        ("import kit", "kit.V", "kit.py", "V = {}"),
        ("", "np.loadtxt('v.txt')", "v.txt", "{}"),
        (ARROW + "FILES = ('v.csv',)", "read()", "v.csv", "v\n{}"),
    ],
)
def test_a_file_that_is_saved_during_a_run(project, meanwhile, size, top, value, name, text):
    def save(number):
        return lambda: project.save(name, text.format(number))

    method(project, value, top, seeds=3, seeds_per_job=size)
    save(1)()
    meanwhile(save(100), save(1))
    assert ("out of date" in project.solve().text) or values(project) == [1, 1, 1]
    for number in (1, 100, 7):
        save(number)()
        assert "out of date" not in project.solve().text and values(project) == [number] * 3


def test_a_plant_file_that_is_saved_after_planning_is_not_stored_under_its_old_name(project):
    project.save("net.csv", "a,b\nb,c\n")
    project.configure(family="diffusion", graph="net.csv", methods="static_truncation", taps=1)
    planned = project.plan()
    project.save("net.csv", "a,b\nb,c\nc,a\n")
    assert "net.csv changed after" in project.execute(planned, check=False).text
    assert not list(project.work.glob("results/instances/**/*.npz"))


def test_a_family_is_probed_again_when_its_data_changes(project):
    sensors = "C=np.eye(3)[: int(open('sensors').read())], V=0, Q="
    project.write(
        ponds=FAMILY.format(top="", value=1)
        .replace("Q=", sensors)
        .replace("np.eye(3), np", "np.eye(3) / 2, np")
    )
    project.configure(**OWN | {"methods": ["sparse_gain", "truncated_gain"]})
    project.save("sensors", "2")
    assert project.plan().methods == {"sparse_gain"}
    project.save("sensors", "3")
    assert project.plan().methods == {"sparse_gain", "truncated_gain"}


@pytest.mark.parametrize(
    ("top", "value"),
    [
        ("", "problem.rng.random()"),
        ("rng = np.random.default_rng(0)", "rng.random() + problem.system.matrices()[3][0, 0]"),
        ("from numpy.random import default_rng", "default_rng().random()"),
        ("import drawing_library", "np.random.rand() + np.random.default_rng().random()"),
        ("import random", "random.random() + np.random.rand()"),
        (FAR + "import kit", "kit.calls.append(0) or len(kit.calls) + np.random.rand()"),
    ],
)
def test_random_rows_depend_on_their_seed_alone(project, monkeypatch, tmp_path, top, value):
    draws = "import numpy as np\nnp.random.rand(), np.random.default_rng()"  # as scipy.stats does
    project.save("../site-packages/drawing_library.py", draws)
    monkeypatch.syspath_prepend(tmp_path / "site-packages")
    project.save("far/kit.py", "calls = []")
    tables = []
    for config in ({"seeds": 3, "taps": [1, 2]}, {"seeds": [2, 1], "taps": 2, "seeds_per_job": 1}):
        shutil.rmtree(project.work / "results", ignore_errors=True)
        method(project, value, top, metrics="peaks.py", **config)
        project.write(
            ponds=FAMILY.format(top="", value="(1 + np.random.rand())"),
            peaks="import random\ndef metrics(system, design): return {'peak': random.random()}",
        )
        project.solve()
        tables.append(project.rows().query("taps == 2 and seed > 0").reset_index(drop=True))
    assert_same_rows(*tables)
    assert all(tables[0][name].is_unique for name in ("metric_value", "metric_peak", "cost"))
    replayed, row = project.gss("replay", "results/t", "1").text, tables[1].iloc[1]
    assert f"value = {row['metric_value']:.6g}\npeak = {row['metric_peak']:.6g}" in replayed


def test_a_file_that_can_run_only_once_in_a_process(project):
    method(project, 1, "assert not hasattr(sys, 'started')\nsys.started = True", seeds=3)
    project.solve()
    assert values(project) == [1, 1, 1] and not hasattr(sys, "started")


def test_a_patch_to_a_library_is_not_applied_on_top_of_itself(project):
    patch = "sqrt = np.lib.scimath.sqrt\nnp.lib.scimath.sqrt = lambda x: 2 * sqrt(x)"
    method(project, "np.lib.scimath.sqrt(1)", patch, seeds=3, seeds_per_job=3)
    project.solve()
    assert values(project) == [2, 2, 2]


def test_a_long_string_is_no_file_name(project):
    method(project, f"len('{'漢' * 100}')")
    project.solve()
    assert values(project) == [100, 100]


def test_libraries_are_known_wherever_they_are(project, tmp_path, monkeypatch):
    files = {"fancy/__init__.py": "V = 1", "scipy/__init__.py": "", "kit.py": ""}
    files["fancy-1.0.dist-info/RECORD"] = "fancy/__init__.py,sha256=x,5\n"
    save_all(project, {f"../modules/{name}": text for name, text in files.items()})
    assert [is_own(tmp_path / "modules" / name) for name in list(files)[:3]] == [False, False, True]
    monkeypatch.syspath_prepend(tmp_path / "modules")
    method(project, "fancy.V", "import fancy")
    project.solve()
    project.save("../modules/fancy/__init__.py", "V = 2")
    assert not project.plan().rules


def test_what_cannot_be_tracked_is_warned_of(project):
    method(project, 1, "import kit\nFILES = [pathlib.Path('a')]\nos.getenv('X')")
    project.write(kit="import os\nos.environ.get('X')")
    text = project.solve().text
    assert all(text.count(f"{name}.py reads environment") == 1 for name in ("mine", "kit"))
    assert "FILES of mine.py is passed over" in text
    method(project, 1, "FILES = ('kit.py', 'tuned.tx')")
    assert "FILES of mine.py names tuned.tx, which" in project.plan().text
