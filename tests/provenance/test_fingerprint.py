from pathlib import Path

import pytest
from pipeline import ROOT

from gss_methods.provenance.fingerprint import PACKAGE, fingerprint, with_imports

SAMPLE = '''
"""Syntax whose tree or text differs between Pythons."""
import numpy as np
class Box(dict, metaclass=type):
    size: int = 0
    def show(self, x, *rest, key=None):
        return f"{x!r:>{self.size}} 'a' {x['k'] if False else 1e-3:.2f}{{é}}" "\\N{DEGREE SIGN}"
first, second = [lambda: (yield), {**{}, 0: b"", "": ...}]
'''


def of_own(text):
    return fingerprint(Path("mine.py"), text.encode())


def test_the_digest_is_the_same_in_every_python():
    assert of_own(SAMPLE).digest == "a13fca371a9d"


@pytest.mark.parametrize(
    ("old", "new", "in_own_code", "in_shared_code"),
    [
        ("x = 1", "x = (\n  1  # why\n)", False, False),
        ('def f():\n  """Old."""\n  x = 1', "def f():\n  x = 1", False, False),
        ('raise InputError("old")', 'raise InputError(f"{new}")', True, False),
        ('log.info("old")', 'log.info("new %s", x)', True, False),
        ("def f(x: int) -> int: g()", "def f(x: float): g()", True, False),
        ('raise Unsolved("old")', 'raise Unsolved("new")', True, True),
        ('raise InputError("old")', 'raise KeyError("old")', True, True),
        ("x = 1", "x = 1.0", True, True),
        ("f(x=0)", "f(x=None)", True, True),
        ("import numpy as np", "import jax.numpy as np", True, True),
        ("def f(:", "def g(:", True, True),
    ],
)
def test_which_edits_count(old, new, in_own_code, in_shared_code):
    def counts(path):
        return fingerprint(path, old.encode()).digest != fingerprint(path, new.encode()).digest

    assert counts(ROOT / "mine.py") == counts(PACKAGE / "methods/mine.py") == in_own_code
    assert counts(PACKAGE / "arguments/checks.py") == in_shared_code


@pytest.mark.parametrize(
    ("source", "reached", "spared"),
    [
        ("from gss_methods import System", "systems/system.py", "theory.py"),
        ("def f():\n  from gss_methods import theory", "evaluation/margin.py", "cli/main.py"),
        ("import gss_methods as g", "theory.py", "experiment/reporting/looks.py"),
        ("from gss_methods import *", "synthesis.py", "methods/refined.py"),
        ("from gss_methods import load_results", "experiment/results.py", "theory.py"),
        ("import gss_methods.methods.refined", "methods/robust_sls.py", "methods/local_sls.py"),
    ],
)
def test_what_a_file_imports_from_the_package(tmp_path, source, reached, spared):
    (tmp_path / "mine.py").write_text(source)
    found = with_imports(tmp_path / "mine.py")
    assert PACKAGE / reached in found and PACKAGE / spared not in found


def test_a_relative_import_of_a_method_in_the_package(edit):
    edit(
        "methods/truncated_gain.py",
        "from gss_methods.problem",
        "from . import local_sls\nfrom ..problem",
    )
    found = with_imports(PACKAGE / "methods/truncated_gain.py")
    assert {PACKAGE / "methods/local_sls.py", PACKAGE / "problem.py"} <= found.keys()


@pytest.mark.parametrize(
    ("line", "files"),
    [
        ("x = 1", []),
        ("FILES = ('a.txt')", ["a.txt"]),
        ("FILES: list = ['a', 'b/*']\nFILES += ('c',)", ["a", "b/*", "c"]),
        ("FILES = (HERE / 'a.txt',)", None),
        ("AXES, FILES = ('taps',), ('a',)", ["a"]),
        ("if big:\n  FILES = ['a']\nelse:\n  FILES = ['b']", ["a", "b"]),
        ("FILES = [1]", None),
    ],
)
def test_files_are_read_without_running_the_file(line, files):
    assert of_own(line).files == files
