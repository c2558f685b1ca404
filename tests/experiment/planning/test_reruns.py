"""What is solved again after a change, and how that work is split into jobs."""

import shutil

import numpy as np
import pandas as pd
import pytest
from pipeline import Project, assert_same_rows
from reference import path_laplacian, smooth_plant

from gss_methods import InputError, load_results
from gss_methods.experiment import rows as stored_rows

ALL = {("naive_projection", None), ("robust_sls", "hinf"), ("robust_sls", "l1")}
ROBUST = ALL - {("naive_projection", None)}
OWN = """
import os, time
import numpy as np
AXES = ("taps",)
def design(problem, *, gain={gain}):
    assert not os.access("broken", os.F_OK)  # which is not tracked
    time.sleep({pause})
    return problem.gain(2 * gain * np.eye(4))
"""
RING = {"family": "diffusion", "graph": "ring", "nodes": 4, "taps": 1, "methods": "mine.py"}


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    """An experiment that has run to its end. Tests only plan in it."""
    project = Project(tmp_path_factory.mktemp("solved"))
    project.configure(norms=["hinf", "l1"])
    project.finish()
    shutil.rmtree(project.work / ".snakemake")
    return project


@pytest.mark.parametrize(
    ("file", "old", "new", "reruns"),
    [
        ("methods/naive_projection.py", "problem.horizon))", "1))", ALL - ROBUST),
        ("methods/robust_sls.py", "NEEDS =", "UNUSED = 1\nNEEDS =", ROBUST),
        ("solvers/convex/l1.py", "ALL_COLUMNS = 20", "ALL_COLUMNS = 21", {("robust_sls", "l1")}),
        ("solvers/convex/hinf.py", "ALL_MODES = 32", "ALL_MODES = 33", {("robust_sls", "hinf")}),
        ("solvers/convex/interior_point.py", "LEAST_STEP = 150", "LEAST_STEP = 151", ROBUST),
        ("solvers/convex/farkas.py", "checked Farkas", "Farkas", ROBUST),
        ("evaluation/measurement.py", "STABILITY_MARGIN = 1e-9", "STABILITY_MARGIN = 2e-9", ALL),
        ("controllers/runtime.py", "INNER_TOLERANCE = 1e-12", "INNER_TOLERANCE = 1e-9", ALL),
        ("arguments/checks.py", "1 <= int(value)", "2 <= int(value)", ALL),
        ("systems/shift.py", "import numpy as np", "import numpy as np; np.seterr('raise')", ALL),
        ("instances/paper.py", "STREAM_SEED = 2022", "STREAM_SEED = 2023", ALL),
        ("methods/robust_sls.py", "# Any other", "# Every other", set()),
        ("methods/robust_sls.py", "Robust system level synthesis.", "New words.", set()),
        ("arguments/checks.py", "must be a whole number", "has to be an integer", set()),
        ("solvers/convex/working_set.py", "blocks in the working set", "blocks", set()),
        ("solvers/convex/cvxpy_model.py", "200_000", "300_000", set()),
        ("methods/refined.py", "AXES =", "UNUSED = 1\nAXES =", set()),
        ("readers/matpower.py", "STATUS_COLUMN = 10", "STATUS_COLUMN = 1 + 9", set()),
        ("experiment/planning/schedule.py", "SPARE_MINUTES = 2", "SPARE_MINUTES = 3", set()),
        ("__init__.py", "__version__ =", "__author__ = __version__ =", set()),
    ],
)
def test_an_edit_to_the_package_reruns_only_what_it_can_change(
    solved, edit, file, old, new, reruns
):
    edit(file, old, new)
    planned = solved.plan()
    assert {(setting["method"], setting["norm"]) for setting, _ in planned.solves} == reruns
    assert reruns or (not planned.rules and planned.steps == ["export"])
    assert not planned.rules["instances"] or file.startswith(("inst", "sys", "arg", "control"))


@pytest.mark.parametrize(
    ("file", "old", "new", "steps"),
    [
        (
            "experiment/reporting/figures.py",
            "MAX_COLUMNS = 4",
            "MAX_COLUMNS = 3",
            ["plot"],
        ),
        (
            "experiment/reporting/summary.py",
            "inv_cdf(0.975)",
            "inv_cdf(0.95)",
            ["aggregate", "plot"],
        ),
    ],
)
def test_an_edit_to_the_reporting_solves_nothing(solved, edit, file, old, new, steps):
    edit(file, old, new)
    planned = solved.plan()
    assert not planned.rules
    assert planned.steps == [*steps, "export"]


@pytest.mark.parametrize(
    ("forced", "rules"),
    [("instances", {"instances", "floors", "solve"}), ("floors", {"floors"}), ("solve", {"solve"})],
)
def test_a_forced_rule_runs_again_with_all_that_follows_it(solved, forced, rules):
    assert set(solved.plan(forced=[forced]).rules) == rules


def test_an_edit_to_a_shipped_family_draws_only_its_own_plants_again(project, edit):
    project.configure(family="swing", methods="static_truncation")
    project.solve()
    edit("families/springs.py", "0.75, 1.25", "0.7, 1.3")
    assert not project.plan().rules
    edit("families/swing.py", "1, 1.5)", "1, 2)")
    assert project.plan().rules["instances"]


def test_an_own_method_follows_the_built_in_code_that_it_used(project, edit):
    start = "from gss_methods import synthesize, theory\ndef design(problem):\n"
    end = "\n    return problem.gain(0 * problem.pattern)"
    project.write(
        calls=f"{start}    synthesize(problem.system, taps=1, horizon=2){end}",
        alone=f"{start}    theory.optimal_cost(problem.system){end}",
    )
    project.configure(methods=["calls.py", "alone.py"])
    project.solve()
    edit("solvers/convex/l1.py", "ALL_COLUMNS = 20", "ALL_COLUMNS = 21")
    assert not project.plan().methods
    edit("solvers/convex/hinf.py", "ALL_MODES = 32", "ALL_MODES = 33")
    assert project.solve().methods == {"calls"}
    edit("methods/robust_sls.py", "NEEDS =", "UNUSED = 1\nNEEDS =")
    assert project.solve().methods == {"calls"}
    edit("theory.py", "def optimal_cost(", "UNUSED = 1\ndef optimal_cost(")
    assert project.plan().methods == {"calls", "alone"}


def test_adding_solves_only_what_is_new_and_removing_solves_nothing(project):
    project.solve()
    first = project.rows()
    assert [seeds for _, seeds in project.solve(seeds=4).solves] == [[2, 3]] * 2
    ((setting, seeds),) = project.solve(seeds=4, gammas=[0.98, 0.9]).solves
    assert (setting["gamma"], seeds, len(project.rows())) == (0.9, [0, 1, 2, 3], 12)

    assert not project.solve(seeds="1-2", gammas=[0.9], seeds_per_job=1, time_limit=99).rules
    assert project.rows()["seed"].tolist() == [1, 2, 1, 2]
    assert project.rows()["gamma"].dropna().tolist() == [0.9, 0.9]

    assert not project.solve().rules
    pd.testing.assert_frame_equal(project.rows(), first)


def test_a_second_experiment_reuses_results(project):
    project.solve()
    run = project.solve(name="other", taps=[3, 4], gammas=["0.980"])
    assert [setting["taps"] for setting, _ in run.solves] == [4, 4]
    other = project.rows("other")
    pd.testing.assert_frame_equal(other[other["taps"] == 3].reset_index(drop=True), project.rows())


@pytest.mark.parametrize("family", ["paper", "diffusion"])
def test_results_do_not_depend_on_cores_or_blocks(project, family):
    tables = []
    for slots, size in ((1, 3), (8, 1)):
        project.configure(family=family, seeds=3, seeds_per_job=size, methods=["refined"])
        assert project.solve(slots=slots).rules["solve"] == 3 // size
        tables.append(project.rows())
        shutil.rmtree(project.work / "results")
    assert_same_rows(*tables)


def test_changing_a_users_file_reruns_what_used_it(project):
    project.save("net.csv", "a,b\nb,c\nc,d\n")
    project.configure(family="diffusion", graph="net.csv", methods=["naive_projection"])
    project.solve()
    (project.work / "net.csv").touch()
    assert not project.plan().rules
    project.save("net.csv", "a,b\nb,c\nc,d\nd,e\n")
    assert project.solve().rules["instances"] == 1
    assert project.rows()["nodes"].tolist() == [5, 5]

    project.configure(family="file", system="plant.npz", methods=["robust_sls"])
    plant, costs = smooth_plant(path_laplacian(6)), []
    for scale in (1, 2):
        np.savez(project.work / "plant.npz", S=plant.S, A=plant.A, B=np.round(scale * plant.B, 4))
        project.solve()
        costs += project.rows()["cost"].tolist()
    assert len(costs) == 2 and costs[1] < costs[0]


def test_a_new_delay_solves_only_that_delay_and_floors_are_found_once(project):
    project.configure(methods=["robust_sls", "sparse_gain"], taps=[2, 3], leading_taps="scalar")
    assert len(project.solve().tasks("floors")) == 1
    before = project.rows()
    run = project.solve(delays=[0, 1])
    assert [len(run.tasks(rule)) for rule in ("instances", "floors", "solve")] == [0, 1, 4]
    instant, late = (rows.reset_index(drop=True) for _, rows in project.rows().groupby("delay"))
    pd.testing.assert_frame_equal(instant, before)
    assert (late["local_floor"] > instant["local_floor"]).all()
    assert (late["cost"] >= late["local_floor"]).all()


def test_a_lost_instance_file_reruns_no_finished_solve(project):
    project.solve()
    next(project.work.glob("results/instances/*/*/*.npz")).unlink()
    assert project.solve().rules == {"instances": 1}
    assert load_results(project.work / "results/t").system(3).nodes == 5


def test_small_settings_share_a_job_and_long_solves_do_not(project):
    def jobs(**options):
        planned = project.plan(**options)
        return planned.rules["solve"], planned.rules["metrics"]

    methods = [{"mine.py": {"gain": [-0.7, -0.8, -0.9]}}]
    project.configure(**RING | {"methods": methods, "metrics": "disk_margin"})
    project.write(mine=OWN.format(gain=-1.0, pause=0))
    assert (jobs(slots=64), jobs(slots=None)) == ((6, 0), (3, 0))  # it has not been timed yet
    project.solve()
    assert project.rows()["metric_disk_margin"].notna().all()
    project.write(mine=OWN.format(gain=-0.5, pause=0))
    for milliseconds, expected in ((5, 1), (400_000, 6)):
        for path in project.stored():
            parts = path.name.split(".")
            path.rename(path.with_name(".".join([*parts[:3], f"{milliseconds}ms", *parts[4:]])))
        assert jobs(slots=2) == jobs(slots=None) == (expected, 0)


def test_prune_deletes_only_what_nothing_uses(project, edit):
    def kept():
        return [(path.parts[-3][:5], path.parent.name.split("_")[2]) for path in project.stored()]

    project.solve(taps=[3, 4])
    project.solve(name="other", taps=5)
    edit("methods/naive_projection.py", "NEEDS =", "UNUSED = 1\nNEEDS =")
    project.solve()
    project.save("results/t/.figures.1234.partial/cost.png", "")
    (project.work / "results/t/.tables.1234.partial").mkdir()
    project.gss("prune", "--dry-run")
    assert len(kept()) == 7
    project.gss("prune")
    # The other experiment has not run since the edit, and its table still gives its controllers.
    assert kept() == [("naive", "F3"), ("naive", "F5"), ("robus", "F3"), ("robus", "F5")]
    assert load_results(project.work / "results/other").controller(0).taps == 5
    assert not list(project.work.rglob("*.partial")) and not project.plan().rules
    assert "method = naive_projection, taps = 5" in project.logs()

    project.save("config/broken.yaml", "tap: 3")
    assert "nothing was deleted" in project.gss("prune", check=False).text


def test_a_row_that_another_experiment_solved_again_is_taken_up_in_a_copy(project, tmp_path):
    project.configure(**RING, metrics="disk_margin")
    project.write(mine=OWN.format(gain=-0.9, pause=0))
    project.save("broken", "")
    project.solve()
    (project.work / "broken").unlink()
    project.gss("prune", "--unsolved")
    project.solve(name="other")
    copy = Project(tmp_path / "copy")
    shutil.copytree(project.work, copy.work, dirs_exist_ok=True, copy_function=shutil.copy)
    assert not copy.solve().rules
    assert copy.rows()["metric_disk_margin"].notna().all()
    pd.testing.assert_frame_equal(copy.rows(), project.rows("other"))


def test_pruning_an_unsolved_row_does_not_bring_back_the_one_that_it_replaced(project):
    project.configure(**RING)
    project.write(mine=OWN.format(gain=-0.9, pause=0))
    project.solve()
    project.save("broken", "")
    project.solve(forced=["solve"])
    assert set(project.rows()["status"]) == {"unsolved"} and not project.plan().rules
    project.gss("prune", "--unsolved")
    assert project.plan().count == 2


def test_a_longer_time_limit_tries_again_what_timed_out(project):
    project.configure(**RING, seeds=1)
    project.write(mine=OWN.format(gain=-0.9, pause=0.3))
    project.solve(time_limit=0.1)
    assert "time limit" in project.rows()["message"][0] and not project.plan(time_limit=0.05).rules
    assert project.solve().count == 1 and project.rows()["status"][0] == "stable"


def test_changes_list_a_new_default_and_outlast_a_new_label(project):
    project.configure(**RING)
    project.write(mine=OWN.format(gain=-0.9, pause=0))
    project.solve()
    project.write(mine=OWN.format(gain=-0.8, pause=0))
    assert "mine: 2 solves in 1 settings" in (text := project.solve().text)
    assert "method_gain -0.9 -> -0.8" in text
    listed = pd.read_csv(project.work / "results/t/changes.csv")
    assert listed[["method_gain", "changed"]].to_numpy().tolist() == [[-0.8, 2]]
    assert "aggregate" in project.solve(labels={"mine": "Ours"}).steps
    pd.testing.assert_frame_equal(pd.read_csv(project.work / "results/t/changes.csv"), listed)


def test_results_from_two_machines_merge_and_both_are_recorded(project, tmp_path, monkeypatch):
    project.solve(seeds="0-1")
    second = Project(tmp_path / "second")
    with monkeypatch.context() as patch:
        patch.setattr(stored_rows, "versions", lambda: {"scipy": "1.0.far"})
        second.solve(seeds="1-3")
    for name in ("results/runs", "results/instances"):
        shutil.copytree(second.work / name, project.work / name, dirs_exist_ok=True)
    assert not project.solve(seeds=4).rules
    results = load_results(project.work / "results/t")
    assert sorted("scipy 1.0.far" in line for line in results.metadata["solved_on"]) == [
        False,
        True,
    ]
    assert all("scipy" in line for line in results.metadata["solved_on"])
    second.solve(seeds=4)
    assert_same_rows(results.table, second.rows())


def test_an_experiments_folder_alone_names_the_folders_that_it_needs(solved, tmp_path):
    results = load_results(shutil.copytree(solved.work / "results/t", tmp_path / "t"))
    with pytest.raises(InputError, match="runs/ and instances/ beside it"):
        results.controller(int(results.table["cost"].idxmin()))
