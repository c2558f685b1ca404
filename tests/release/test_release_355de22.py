"""Programs written for release 355de22, and files that it stored, keep working."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import program_355de22 as program
import pytest
from test_release import promised, same

from gss_methods import Controller, synthesize, theory
from gss_methods.experiment.config_files import load_config
from gss_methods.experiment.tables import read_table
from gss_methods.instances.store import read_instances
from gss_methods.provenance import usage

SAVED = Path(__file__).with_name("saved_355de22")
FIGURES = json.loads((SAVED / "figures.json").read_text())
NEEDS_C = pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    program.write_files()


@pytest.mark.parametrize(
    "part",
    [
        "library",
        "command_line",
        pytest.param("in_c", marks=NEEDS_C),
        pytest.param("pipeline", marks=[pytest.mark.snakemake, pytest.mark.full]),
    ],
)
def test_a_released_program_gives_the_same_figures(part, files):
    same(getattr(program, part)(), promised(FIGURES[part]))


@pytest.mark.parametrize("name", FIGURES["controllers"])
def test_saved_controllers_open_whole(name, tmp_path):
    controller = Controller.load(SAVED / f"controller_{name}.npz")
    same(program.controller_figures(controller), FIGURES["controllers"][name])
    controller.save(tmp_path / "again.npz")
    again = np.load(tmp_path / "again.npz")
    for key, array in np.load(SAVED / f"controller_{name}.npz").items():
        np.testing.assert_array_equal(again[key], array, strict=True)


@pytest.mark.parametrize("name", ["rows", *program.OTHER_SOURCES])
def test_saved_instances_give_the_released_rows(name, files):
    row = next(row for row in FIGURES["pipeline"][name] if row["method"] == "own")
    ((_, system, diameter),) = read_instances(SAVED / f"instances_{name}.npz", range(5))
    figures = {"diameter": diameter, "optimal_cost": theory.optimal_cost(system)}
    same(row, figures | {"status": synthesize(system, "own.py", taps=2).status})
    assert system.outputs == row["outputs"]


@pytest.mark.parametrize("name", ["job.parquet", "results.parquet", "summary.parquet"])
def test_saved_tables_open_whole(name):
    table, metadata = read_table(SAVED / name)
    stored = pd.read_parquet(SAVED / name)
    pd.testing.assert_frame_equal(table.to_pandas()[list(stored)], stored)
    assert metadata["format_version"] == 3


def test_a_saved_config_opens_whole():
    same(load_config([SAVED / "config.json"]).model_dump(), program.CONFIG)


def test_a_saved_record_of_an_opened_file_opens_whole():
    stored = json.loads((SAVED / "usage.json").read_text())
    assert usage.read_record(SAVED / "usage.json") == {"file size.txt": stored["digest"]}
