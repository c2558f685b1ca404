import importlib
import pickle
import sys

import numpy as np
import pytest
from reference import path_laplacian, smooth_plant

from gss_methods import System, synthesize
from gss_methods.numerics import copies

PLANT = smooth_plant(path_laplacian(5))
GAIN = """
import numpy as np
{top}
def design(problem):
    {inside}
    return problem.project(np.ones((5, 1)), np.full((5, 1), {gain}))
"""


def method(folder, gain="-0.9", top="", inside="pass", **helpers):
    for name, text in helpers.items():
        (folder / name.replace("_", "/")).parent.mkdir(parents=True, exist_ok=True)
        (folder / f"{name.replace('_', '/')}.py").write_text(text)
    folder.mkdir(exist_ok=True)
    (folder / "mine.py").write_text(GAIN.format(gain=gain, top=top, inside=inside))
    return folder / "mine.py"


def gain_of(path):
    design = synthesize(System.from_matrices(*PLANT), path, taps=1)
    return design.controller.responses()[1][0, 0, 0]


@pytest.mark.parametrize("digits", [16, 4])
@pytest.mark.parametrize(
    "harm",
    [
        "a = problem.system.a; a /= 2",
        "problem.system.q[:] = 0; problem.system.eigenvectors[:] = 0",
        "problem.system.matrices()[1][:] = 0; problem.system.network.shift.values[:] = 0",
        "answer = problem.project(np.ones((5, 1)), np.full((5, 1), -0.9)); "
        "problem.basis[:] = 0; return answer",
        "object.__setattr__(problem, 'norm', 'l1')",
    ],
)
def test_a_method_cannot_alter_the_verdict_or_the_system(tmp_path, harm, digits):
    system = System.from_matrices(*np.round(PLANT, digits))
    honest = synthesize(system, method(tmp_path / "a"), taps=2)
    before = pickle.dumps(system.matrices())
    design = synthesize(system, method(tmp_path / "b", inside=harm), taps=2)
    assert (design.cost, design.delta_norm) == (honest.cost, honest.delta_norm)
    assert pickle.dumps(system.matrices()) == before and honest.status == "stable"


def test_an_array_too_large_to_copy_cannot_be_written(monkeypatch):
    monkeypatch.setattr(copies, "LARGEST_COPIED", 10)
    with pytest.raises(ValueError, match="WRITEABLE"):
        copies.private_copy(np.ones(5)).setflags(write=True)


def test_each_method_has_its_own_helpers_and_sees_their_edits(tmp_path, monkeypatch):
    (tmp_path / "helper.py").write_text("GAIN = 7")
    monkeypatch.syspath_prepend(tmp_path)
    callers = importlib.import_module("helper")
    monkeypatch.setitem(sys.modules, "helper", sys.modules.pop("helper"))
    early = method(tmp_path / "a", "helper.GAIN", top="import helper", helper="GAIN = -0.7")
    late = method(
        tmp_path / "b",
        "kit.tool.GAIN",
        inside="import kit.tool",
        kit_tool="from helper import GAIN",
        helper="GAIN = -0.8",
    )
    assert [gain_of(path) for path in (early, late, early)] == pytest.approx([-0.7, -0.8, -0.7])
    (tmp_path / "b/helper.py").write_text("GAIN = -0.6")
    assert gain_of(late) == pytest.approx(-0.6)
    assert sys.modules["helper"] is callers and "kit" not in sys.modules
