"""Programs written for release 129c13e, and files that it stored, keep working."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import program_129c13e as program
import pytest
from test_release import promised, same

from gss_methods import Controller, InputError, evaluate, load_results, theory
from gss_methods.experiment.config_files import load_config
from gss_methods.experiment.tables import read_table
from gss_methods.provenance import usage

SAVED = Path(__file__).with_name("saved_129c13e")
FIGURES = json.loads((SAVED / "figures.json").read_text())
PINNED = Path("results/pinned")
ROWS = range(len(FIGURES["stored"]["rows"]))


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    program.write_files()


@pytest.fixture
def saved_project(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(SAVED / "project", tmp_path / "moved"))


@pytest.mark.parametrize(
    "part",
    [
        "library",
        "command_line",
        pytest.param("other_sources", marks=[pytest.mark.snakemake, pytest.mark.full]),
    ],
)
def test_a_released_program_gives_the_same_figures(part, files):
    same(getattr(program, part)(), FIGURES[part])


@pytest.mark.snakemake
@pytest.mark.full
def test_a_run_goes_on_from_saved_results(saved_project):
    same(program.next_run(), promised(FIGURES["next_run"]))


@pytest.mark.parametrize("name", ["gain", "memory", "scenarios", "nodewise"])
def test_saved_controllers_open_whole(name, tmp_path):
    path, then = SAVED / f"controller_{name}.npz", FIGURES["library"][name]
    controller = Controller.load(path)
    same(program.controller_figures(controller), then["controller"])
    same(evaluate(program.one_way_plants()[0], controller).cost, then["cost"])
    controller.save(tmp_path / "again.npz")
    again = np.load(tmp_path / "again.npz")
    for key, array in np.load(path).items():
        np.testing.assert_array_equal(again[key], array, strict=True)


def test_saved_rows_give_their_plants_settings_scenarios_and_controllers(saved_project):
    same(program.stored(), FIGURES["stored"])


def test_pruning_keeps_the_plants_and_controllers_of_saved_rows(saved_project):
    assert program.exit_status("prune") == 0
    same(program.stored(), FIGURES["stored"])


def test_saved_plants_and_controllers_give_the_saved_costs(saved_project):
    results = load_results(PINNED)
    assert set(results.table["status"]) == {"stable", "unstable"}
    for row, stored in pd.read_parquet(PINNED / "results.parquet").iterrows():
        system, scenarios = results.system(row), results.scenarios(row)
        same(theory.optimal_cost(system), stored["optimal_cost"])
        if stored["status"] != "stable":
            with pytest.raises(InputError):
                results.controller(row)
            continue
        controller = results.controller(row)
        ratios = [evaluate(s, controller).cost / theory.optimal_cost(s) for s in scenarios]
        now = {
            "cost": evaluate(system, controller).cost,
            "metric_disk_margin": theory.disk_margin(system, controller),
            "scenarios": len(ratios),
            "scenarios_stable": np.isfinite(ratios).sum(),
            "worst_cost_ratio": max(ratios),
        }
        same(now, stored[list(now)].to_dict(), f"row {row}")


def test_saved_rows_are_replayed(saved_project):
    """The metric is edited to note what it is given, as replay takes the files as they are now."""
    Path("peaks.py").write_text(
        "def metrics(system, design):\n"
        "    with open('replayed.txt', 'a') as file:\n"
        "        print(design.cost, file=file)\n"
        "    return {'peak': 0.0}\n"
    )
    assert [program.exit_status(f"replay {PINNED} {row}") for row in ROWS] == [0] * len(ROWS)
    costs = [row["cost"] for row in FIGURES["stored"]["table"] if row["status"] == "stable"]
    same(np.loadtxt("replayed.txt").tolist(), costs)


def test_a_saved_row_is_replayed_with_its_saved_metric(saved_project, capsys):
    row = next(row for row in ROWS if FIGURES["stored"]["table"][row]["status"] == "stable")
    assert program.main(["replay", str(PINNED), str(row), "--pdb"]) == 0
    assert "peak" in capsys.readouterr().out


@pytest.mark.parametrize("name", ["results.parquet", "summary.parquet", ".stamps/outcomes.parquet"])
def test_saved_tables_open_whole(name):
    table, metadata = read_table(path := SAVED / "project" / PINNED / name)
    stored = pd.read_parquet(path)
    pd.testing.assert_frame_equal(table.to_pandas()[list(stored)], stored)
    assert metadata["format_version"] == 4


def test_saved_results_open_whole_from_another_folder():
    folder = SAVED / "project" / PINNED
    results, stored = load_results(folder), pd.read_parquet(folder / "results.parquet")
    pd.testing.assert_frame_equal(results.table[list(stored)], stored)
    same(results.metadata["config"], json.loads((folder / "config.json").read_text()))
    same(program.row_figures(results, 0), FIGURES["stored"]["rows"][0])


def test_a_saved_config_opens_whole(saved_project):
    stored = json.loads((PINNED / "config.json").read_text())
    same(load_config([PINNED / "config.json"]).model_dump(), stored)


def test_saved_records_of_opened_files_open_whole():
    paths = list(SAVED.glob("project/results/runs/opened/*/*.json"))
    digests = [json.loads(path.read_text())["digest"] for path in paths]
    assert paths and list(map(usage.read_record, paths)) == [{"file scale.txt": d} for d in digests]


def test_saved_results_can_be_drawn_and_tabulated():
    results = load_results(SAVED / "project" / PINNED)
    medians = results.table.groupby(["method", "design_for"], sort=False)["cost"].median()
    assert results.tabulate(values="cost")["cost"].tolist() == pytest.approx(medians.tolist())
    assert len(results.figure("cost_vs_taps").axes) == 2
