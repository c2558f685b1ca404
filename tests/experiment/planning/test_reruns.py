"""Each test runs Snakemake and checks which jobs ran."""

import shutil

import numpy as np
import pandas as pd
import pytest
from pipeline import TIMELESS
from reference import path_laplacian, smooth_plant

BOTH = {"naive_projection", "robust_sls"}


@pytest.mark.parametrize("forget", [False, True])
def test_editing_a_method_reruns_it_alone(project, forget):
    assert project.run().methods == BOTH
    before = project.rows()
    if forget:
        shutil.rmtree(project.work / ".snakemake")
    edit = "methods/naive_projection.py", "problem.horizon))", "problem.horizon - 1))"
    project.edit(*edit)
    run = project.run()
    assert run.methods == {"naive_projection"}
    assert run.rules == {"solve": 1, "aggregate": 1, "plot": 1, "report_page": 1, "all": 1}
    assert not project.rows()["delta_norm"].equals(before["delta_norm"])

    project.edit(edit[0], edit[2], edit[1])
    assert not project.solve().solves
    pd.testing.assert_frame_equal(project.rows(), before)


def test_editing_shared_numerics_reruns_what_uses_them(project):
    project.configure(norms=["hinf", "l1"])
    project.solve()
    shutil.rmtree(project.work / ".snakemake")
    project.edit("solvers/convex/l1.py", "ALL_COLUMNS = 20", "ALL_COLUMNS = 21")
    assert [setting[:3] for _, setting, _ in project.solve().solves] == ["l1_"]
    project.edit("solvers/convex/interior_point.py", "LEAST_STEP = 150", "LEAST_STEP = 151")
    assert [method for method, _, _ in project.solve().solves] == ["robust_sls"] * 2
    project.edit("evaluation/measurement.py", "STABILITY_MARGIN = 1e-9", "STABILITY_MARGIN = 2e-9")
    run = project.solve()
    assert (run.methods, run.rules["solve"], run.rules["instances"]) == (BOTH, 3, 0)


def test_comments_docstrings_plots_and_touches_rerun_no_solve(project):
    project.run()
    project.edit("methods/robust_sls.py", "# Any other", "# Every other")
    project.edit("methods/robust_sls.py", "Robust system level synthesis.", "New words.")
    project.edit("evaluation/evaluator.py", "How far a measured", "By how much a measured")
    project.edit("solvers/convex/cvxpy_model.py", "200_000", "300_000")
    project.edit("readers/matpower.py", "STATUS_COLUMN = 10", "STATUS_COLUMN = 1 + 9")
    for path in [*project.checkout.rglob("*.*"), *project.work.rglob("*.npz")]:
        path.touch()
    run = project.run()
    assert (run.rules["solve"], run.rules["instances"]) == (0, 0)
    project.edit("experiment/reporting/looks.py", "#0072B2", "#0072B3")
    assert project.run().rules == {"plot": 1, "report_page": 1, "all": 1}
    assert not project.run().rules


def test_adding_solves_only_what_is_new_and_removing_solves_nothing(project):
    project.solve()
    first = project.rows()
    project.configure(seeds=4)
    assert {seeds for _, _, seeds in project.solve().solves} == {"2-3"}
    project.configure(seeds=4, gammas=[0.98, 0.9])
    assert project.solve().solves == [("robust_sls", "hinf_free_F3_n3_g0.9_native", "0-3")]
    assert len(project.rows()) == 12

    project.configure(seeds=[1, 2], gammas=[0.9], seeds_per_job=1, time_limit=99)
    run = project.solve()
    assert (run.rules["solve"], run.rules["instances"]) == (0, 0)
    assert project.rows()["seed"].tolist() == [1, 2, 1, 2]
    assert project.rows()["gamma"].dropna().tolist() == [0.9, 0.9]

    shutil.rmtree(project.work / ".snakemake")
    project.configure()
    assert not project.solve().solves
    pd.testing.assert_frame_equal(project.rows(), first)


def test_a_second_experiment_reuses_results(project):
    project.solve()
    run = project.solve("--config", "name=other", "taps=[3,4]", "gammas=[0.980]")
    assert [setting.split("_")[2] for _, setting, _ in run.solves] == ["F4", "F4"]
    other = project.rows("other")
    pd.testing.assert_frame_equal(other[other["taps"] == 3].reset_index(drop=True), project.rows())


@pytest.mark.parametrize("family", ["paper", "diffusion"])
def test_results_do_not_depend_on_cores_or_blocks(project, family):
    tables = []
    for cores, size in ((1, 3), (2, 1)):
        project.configure(family=family, seeds=3, seeds_per_job=size, methods=["refined"])
        assert project.solve("--cores", str(cores)).rules["solve"] == 3 // size
        tables.append(project.rows().drop(columns=TIMELESS))
        shutil.rmtree(project.work / "results")
    pd.testing.assert_frame_equal(*tables, check_exact=True)


def test_changing_a_users_file_reruns_what_used_it(project):
    edges = project.work / "net.csv"
    edges.write_text("a,b\nb,c\nc,d\n")
    project.configure(family="diffusion", graph="net.csv", methods=["naive_projection"])
    project.solve()
    edges.touch()
    assert not project.solve().solves
    edges.write_text("a,b\nb,c\nc,d\nd,e\n")
    assert project.solve().rules["instances"] == 1
    assert project.rows()["nodes"].tolist() == [5, 5]

    project.configure(family="file", system="plant.npz", methods=["robust_sls"])
    plant, costs = smooth_plant(path_laplacian(6)), []
    for scale in (1, 2):
        np.savez(project.work / "plant.npz", S=plant.S, A=plant.A, B=np.round(scale * plant.B, 4))
        project.solve()
        costs += project.rows()["cost"].tolist()
    assert len(costs) == 2 and costs[1] < costs[0]


def test_prune_deletes_only_what_nothing_uses(project):
    project.configure(taps=[3, 4])
    project.solve()
    project.solve("--config", "name=other", "taps=5")
    project.configure()
    project.edit(
        "methods/naive_projection.py",
        '("taps", "horizon", "delay")',
        '["taps", "horizon", "delay"]',
    )
    project.solve()
    assert len(project.job_files()) == 7
    project.gss("prune", "--dry-run")
    assert len(project.job_files()) == 7
    project.gss("prune")
    kept = [(path.parts[-3][:5], path.parent.name.split("_")[2]) for path in project.job_files()]
    assert kept == [("naive", "F3"), ("robus", "F3"), ("robus", "F5")]
    run = project.solve("--forcerun", "aggregate")
    assert (run.rules["solve"], run.rules["instances"]) == (0, 0)

    (project.work / "config/broken.yaml").write_text("tap: 3")
    assert "nothing was deleted" in project.gss("prune", check=False).text


def test_a_new_delay_solves_only_that_delay_and_floors_are_found_once(project):
    project.configure(methods=["robust_sls", "sparse_gain"], taps=[2, 3], leading_taps="scalar")
    assert project.solve().rules["floors"] == 1
    before = project.rows()
    run = project.solve("--config", "delays=[0,1]")
    assert [run.rules[rule] for rule in ("instances", "floors", "solve")] == [0, 1, 4]
    instant, late = (rows.reset_index(drop=True) for _, rows in project.rows().groupby("delay"))
    pd.testing.assert_frame_equal(instant, before)
    assert (late["local_floor"] > instant["local_floor"]).all()
    assert (late["cost"] >= late["local_floor"]).all()


ELSEWHERE = {
    "a path": "import gss_methods as g\ng.synthesize(problem.system, FAR / 'b.py', taps=1)",
    "sys.path": "import sys\nsys.path.insert(0, str(FAR))\nimport b",
    "data": "(FAR / 'b.py').with_suffix('.txt').read_text()",
    "the default": "from gss_methods import synthesize\nsynthesize(problem.system, taps=1)",
}


def test_an_own_method_follows_all_that_it_used(project):
    far, own = project.work / "far", project.work / "own"
    far.mkdir(), own.mkdir()
    answer = "def design(problem):\n    {}\n    return problem.gain(0 * problem.pattern)\n"
    for k, lines in enumerate(ELSEWHERE.values()):
        helper = f"from pathlib import Path\nFAR = Path({str(far)!r})\n"
        (own / f"help{k}.py").write_text(helper + answer.format(lines.replace("\n", "; ")))
        (own / f"m{k}.py").write_text(f"from help{k} import design")
    (far / "b.txt").write_text("1")
    (far / "b.py").write_text(answer.format("x = 1"))
    project.configure(methods=[f"own/m{k}.py" for k in range(4)])
    assert len(project.solve().methods) == 4
    assert not (project.rows()["status"] == "unsolved").any()

    (far / "b.py").write_text(answer.format("x = 22"))
    assert project.solve().methods == {"m0", "m1"}
    (far / "b.txt").write_text("2")
    project.edit("methods/robust_sls.py", "NEEDS =", "UNUSED = 1\nNEEDS =")
    assert project.solve().methods == {"m2", "m3"}
    project.gss("prune")
    (far / "b.py").write_text(answer.format("x = 22  # a comment"))
    assert not project.solve().solves
