import ast
import shutil
from functools import cache

import pytest
from pipeline import ROOT

from gss_methods.experiment.planning import definitions, fingerprint
from gss_methods.registry import Method

SHARED = {}  # parsed files, by their content
SAMPLE = '''
"""Syntax whose tree or text differs between Pythons."""
import numpy as np
class Box(dict, metaclass=type):
    size: int = 0
    def show(self, x, *rest, key=None):
        return f"{x!r:>{self.size}} 'a' {x['k'] if False else 1e-3:.2f}{{é}}" "\\N{DEGREE SIGN}"
first, second = [lambda: (yield), {**{}, 0: b"", "": ...}]
'''


def test_the_digest_is_the_same_in_every_python():
    assert definitions.whole_file(ast.parse(SAMPLE))[0].digest == "6aac68f68273"


@pytest.fixture
def digests(tmp_path, monkeypatch):
    """Digests of a method in a copy of the package, before and after an edit."""
    package = tmp_path / "gss_methods"
    shutil.copytree(ROOT / "gss_methods", package, ignore=shutil.ignore_patterns("*.pyc"))
    monkeypatch.setattr(fingerprint, "PACKAGE", package)
    monkeypatch.setattr(fingerprint, "FOLDER", package / "methods")

    def parsed(path, original=fingerprint._definitions.__wrapped__):
        key = (path.parent.name, path.read_bytes(), path.name)
        return SHARED.get(key) or SHARED.setdefault(key, original(path))

    monkeypatch.setattr(fingerprint, "_definitions", cache(parsed))

    def around(method, file, old, new):
        found = []
        for _ in range(2):
            fingerprint._definitions.cache_clear()
            solve = fingerprint.solve_fingerprint.__wrapped__
            found.append(solve(Method(tmp_path / method), "hinf", "native").digest)
            text = (tmp_path / file).read_text()
            assert old in text or len(found) == 2
            (tmp_path / file).write_text(text.replace(old, new))
        return found

    return around


@pytest.mark.parametrize(
    ("file", "old", "new", "reruns"),
    [
        ("options.py", "must be a whole number", "has to be an integer", False),
        ("options.py", "did you mean", "perhaps", False),
        ("solvers/convex/working_set.py", "blocks in the working set", "blocks", False),
        ("controllers/runtime.py", "self.rounds += int", "self.rounds -= int", False),
        ("archive.py", "force_zip64=True", "force_zip64=False", False),
        ("controllers/controller.py", "NEGLIGIBLE = 1e-12", "NEGLIGIBLE = 1e-11", False),
        ("controllers/filter.py", "        self._warn_if_inaccurate()\n", "", False),
        ("options.py", "1 <= int(value)", "2 <= int(value)", True),
        ("controllers/runtime.py", "INNER_TOLERANCE = 1e-12", "INNER_TOLERANCE = 1e-9", True),
        ("controllers/filter.py", "1 + inner_products", "2 + inner_products", True),
        ("solvers/convex/farkas.py", "checked Farkas", "Farkas", True),
        ("solvers/convex/hinf.py", "ALL_MODES = 32", "ALL_MODES = 33", True),
        ("numerics/polynomials.py", "import numpy as np", "import jax.numpy as np", True),
        ("systems/shift.py", "import numpy as np", "import numpy as np; np.seterr('raise')", True),
    ],
)
def test_only_what_can_change_a_row_counts(digests, file, old, new, reruns):
    before, after = digests("gss_methods/methods/robust_sls.py", f"gss_methods/{file}", old, new)
    assert (before != after) == reruns


@pytest.mark.parametrize(
    ("source", "edited"),
    [
        ("import kit.tool", "kit/__init__.py"),
        ("from kit.tool import SCALE", "kit/__init__.py"),
        ("from kit import tool", "kit/tool.py"),
        ("from kit.tool import *", "kit/deep/part.py"),
        ("import importlib; importlib.import_module('lone')", "lone.py"),
    ],
)
def test_every_helper_that_runs_counts(digests, tmp_path, source, edited):
    (tmp_path / "kit/deep").mkdir(parents=True)
    for name in ("kit/__init__.py", "kit/deep/part.py", "lone.py"):
        (tmp_path / name).write_text("SCALE = 1")
    (tmp_path / "kit/tool.py").write_text("from .deep import part\nSCALE = 1")
    (tmp_path / "mine.py").write_text(source)
    assert len(set(digests("mine.py", edited, "SCALE = 1", "SCALE = 2"))) == 2


def test_a_method_that_runs_a_controller_depends_on_the_runtime(digests, tmp_path):
    (tmp_path / "mine.py").write_text("def design(problem): best.controller.runtime().step(x)")
    edit = "gss_methods/controllers/runtime.py", "self.rounds += int", "self.rounds -= int"
    assert len(set(digests("mine.py", *edit))) == 2
