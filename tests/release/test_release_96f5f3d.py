"""Programs written for release 96f5f3d, and files that it stored, keep working."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import program_96f5f3d as program
import pytest
from test_release import promised, same

from gss_methods import Controller, synthesize, theory
from gss_methods.experiment.config_files import load_config
from gss_methods.experiment.tables import read_table
from gss_methods.instances.store import read_instances

SAVED = Path(__file__).with_name("saved_96f5f3d")
FIGURES = json.loads((SAVED / "figures.json").read_text())
# That of an exact response is a root of round-off, and so no figure to repeat.
del FIGURES["library"]["design nodewise"]["pole_radius"]
# This loop is nearly deadbeat, and the processor's BLAS kernel moves the fifth digit of its radius.
BLOCKS = FIGURES["library"]["design blocks"]
BLOCKS["pole_radius"] = pytest.approx(BLOCKS["pole_radius"], rel=1e-3)


@pytest.mark.parametrize(
    "part",
    [
        "library",
        "command_line",
        pytest.param("pipeline", marks=[pytest.mark.snakemake, pytest.mark.full]),
    ],
)
def test_a_released_program_gives_the_same_figures(part, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    program.write_files()
    same(getattr(program, part)(), promised(FIGURES[part]))


@pytest.mark.parametrize("path", sorted(SAVED.glob("controller_*")), ids=lambda path: path.stem)
def test_saved_controllers_open_whole(path, tmp_path):
    controller = Controller.load(path)
    same(program.controller_figures(controller), FIGURES["library"][path.stem.partition("_")[2]])
    controller.save(tmp_path / "again.npz")
    again = np.load(tmp_path / "again.npz")
    for name, array in np.load(path).items():
        np.testing.assert_array_equal(again[name], array, strict=True)


@pytest.mark.parametrize("name", program.OTHER_SOURCES)
def test_saved_instances_give_the_released_rows(name):
    (row,) = FIGURES["pipeline"][name]
    ((_, system, diameter),) = read_instances(SAVED / f"instances_{name}.npz", range(5))
    design = synthesize(system, "static_truncation", taps=2)
    figures = {"diameter": diameter, "pole_radius": design.pole_radius, "outputs": system.outputs}
    same(row | {"outputs": row["states"]}, figures | {"optimal_cost": theory.optimal_cost(system)})


@pytest.mark.parametrize("name", ["job.parquet", "results.parquet", "summary.parquet"])
def test_saved_tables_open_whole(name):
    table, metadata = read_table(SAVED / name)
    stored, rows = pd.read_parquet(SAVED / name), table.to_pandas()
    pd.testing.assert_frame_equal(rows[list(stored)], stored)
    assert metadata["format_version"] == 2
    assert not rows["delay"].any() and not rows["sensor_noise"].any()
    assert "seed" not in rows or (rows["outputs"] == rows["states"]).all()


def test_a_saved_config_opens_whole():
    same(load_config([SAVED / "config.json"]).model_dump(), program.CONFIG)
