"""Programs written for release b1687cc, and files that it stored, keep working."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import program
import pytest
from pipeline import ROOT

from gss_methods import Controller, synthesize
from gss_methods.experiment.config_files import load_config
from gss_methods.experiment.tables import read_table
from gss_methods.instances.store import read_instances

SAVED = Path(__file__).with_name("saved_b1687cc")
FIGURES = json.loads((SAVED / "figures.json").read_text())

BOOKKEEPING = {
    ".stamps/plot",
    "logs/report.log",
    "figures/.snakemake_timestamp",
    "tables/.snakemake_timestamp",
    "tables/.report.json",
}
"""Files that the released programs list, but that only served the jobs of those releases."""

COUNTS = r"/(messages_per_step|stored_per_node(_median)?|messages|traffic/1|(own|sparse_gain)/5)$"
RECOUNTED = {
    # The memory of these controllers stays at its node, so only their measurements are sent.
    (4, 2), (6, 3), (8, 4), (10, 5), (12, 6), (36, 18), (60, 30), (72, 36), (240, 120),
    (10, 9), (14, 12), (20, 16), (26, 20),
    # These send nothing to a node that has no input.
    (16, 12), (28, 24), (140, 120), (320, 240),
}  # fmt: skip
"""The counts of messages and storage in which releases included unused deliveries, and today's."""


def promised(then):
    """What a released program found, less the files that no release promised."""
    if "files" not in then:
        return then
    return then | {"files": dict.fromkeys(set(then["files"]) - BOOKKEEPING)}


def same(now, then, where=""):
    """Every figure of then is there now. There may be more."""
    if isinstance(then, dict):
        for key, value in then.items():
            assert key in now, f"{where}/{key}"
            same(now[key], value, f"{where}/{key}")
    elif isinstance(then, list):
        assert len(now) == len(then), where
        for k, pair in enumerate(zip(now, then, strict=True)):
            same(*pair, f"{where}/{k}")
    elif re.search(COUNTS, where) and (then, now) in RECOUNTED:
        return
    elif isinstance(then, float):
        assert now == pytest.approx(then, rel=1e-4, abs=1e-6, nan_ok=True), where
    else:
        assert now == then, where


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    program.write_files()


@pytest.mark.parametrize(
    "part",
    [
        "library",
        "command_line",
        pytest.param("pipeline", marks=[pytest.mark.snakemake, pytest.mark.full]),
    ],
)
def test_a_released_program_gives_the_same_figures(files, part):
    same(getattr(program, part)(), promised(FIGURES[part]))


@pytest.mark.parametrize("kind", program.LEADING_TAPS)
def test_saved_controllers_open_whole(kind, tmp_path):
    controller = Controller.load(SAVED / f"controller_{kind}.npz")
    same(program.controller_figures(controller), FIGURES["library"][kind])
    controller.save(tmp_path / "again.npz")
    again = np.load(tmp_path / "again.npz")
    for name, array in np.load(SAVED / f"controller_{kind}.npz").items():
        np.testing.assert_array_equal(again[name], array, strict=True)


@pytest.mark.parametrize("kind", program.LEADING_TAPS)
def test_the_released_numpy_runner_runs_a_new_controller(kind, files):
    controller = program.controllers()[kind]
    controller.save("k.npz")
    runner = {"np": np}
    exec((SAVED / "runner.txt").read_text(), runner)
    same([runner["step"](x).tolist() for x in program.STATES], FIGURES["library"][kind]["inputs"])
    assert re.sub(r"\s", "", (SAVED / "runner.txt").read_text()) in re.sub(
        r"\s", "", (ROOT / "docs/controllers.md").read_text()
    )


@pytest.mark.parametrize(
    ("name", "source"),
    [("instances.npz", "rows"), ("instances_rounded.npz", "family=file system=rounded.npz")],
)
def test_saved_instances_give_the_released_rows(name, source):
    rows = {r["seed"]: r for r in FIGURES["pipeline"][source] if r["method"] == "robust_sls"}
    instances = list(read_instances(SAVED / name, range(5)))
    assert [seed for seed, _, _ in instances] == list(rows)
    for seed, system, diameter in instances:
        design = synthesize(system, taps=3, horizon=3, gamma=0.9, norm="l1", leading_tap="scalar")
        figures = {"diameter": diameter, "cost": design.cost, "delta_norm": design.delta_norm}
        same(rows[seed], figures)


@pytest.mark.parametrize("name", ["job.parquet", "results.parquet", "summary.parquet"])
def test_saved_tables_open_whole(name):
    table, metadata = read_table(SAVED / name)
    stored = pd.read_parquet(SAVED / name)
    pd.testing.assert_frame_equal(table.to_pandas()[list(stored)], stored)
    assert metadata["format_version"] == 1 and len(stored) >= 2


def test_a_saved_config_opens_whole():
    same(load_config([SAVED / "config.json"]).model_dump(), program.CONFIG)


def test_saved_rows_gain_the_later_columns():
    rows = read_table(SAVED / "results.parquet")[0].to_pandas()
    assert (rows["states"] == rows["nodes"]).all() and not rows["heterogeneity"].any()
    assert rows["filter_floor"].isna().all()
