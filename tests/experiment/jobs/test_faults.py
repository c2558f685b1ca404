import os
import signal
import subprocess
import time

import pandas as pd
import pytest
from pipeline import TIMELESS

METHOD = """
import os, pathlib, time
from gss_methods.methods import naive_projection

def design(problem):
{body}
    return naive_projection.design(problem)
"""


def own_method(project, body, **config):
    (project.work / "own.py").write_text(METHOD.format(body=body))
    project.configure(methods=["own.py"], **config)


def test_a_failing_solve_becomes_a_row_and_the_sweep_goes_on(project):
    body = """
    if problem.taps == 2: raise RuntimeError("<script>alert(1)</script>")
    if problem.taps == 3: time.sleep(600)
    if problem.taps == 4: os._exit(3)"""
    own_method(project, body, taps=[2, 3, 4, 5], time_limit=3)
    assert "6 unsolved" in project.run().text
    rows = project.rows()
    assert rows["status"].tolist() == ["unsolved"] * 6 + ["stable"] * 2
    for taps, message in {2: "RuntimeError", 3: "time limit of 3 s", 4: "died"}.items():
        assert rows[rows["taps"] == taps]["message"].str.contains(message).all()
    assert rows["optimal_cost"].notna().all()
    report = (project.work / "results/t/report.html").read_text()
    assert "&lt;script&gt;alert(1)" in report and "<script" not in report
    assert all(
        "2 of 2: seed 1" in p.read_text() for p in project.work.glob("results/logs/runs/**/*.log")
    )

    project.gss("prune", "--unsolved")
    assert project.run("--dry-run").rules["solve"] == 3


def test_a_killed_run_resumes_to_the_same_results(project):
    body = """
    if problem.taps == 4 and os.path.exists("hold"):
        pathlib.Path("held").touch()
        time.sleep(600)"""
    own_method(project, body, taps=[3, 4, 5])
    (project.work / "hold").touch()
    process = subprocess.Popen(project.command(), cwd=project.work, start_new_session=True)
    try:
        for _ in range(1200):
            if (project.work / "held").exists() and project.job_files():
                break
            time.sleep(0.1)
    finally:
        os.killpg(process.pid, signal.SIGKILL)
        process.wait()
    assert 1 <= len(project.job_files()) <= 2
    assert "--unlock" in project.gss("prune", check=False).text
    (project.work / "hold").unlink()

    project.run("--unlock")
    project.solve("--rerun-incomplete")
    resumed = project.rows()
    assert project.solve("--forceall").rules["solve"] == 3
    pd.testing.assert_frame_equal(
        resumed.drop(columns=TIMELESS), project.rows().drop(columns=TIMELESS)
    )


@pytest.mark.parametrize(
    "pattern", ["runs/**/*.parquet", "t/results.parquet", "instances/**/*.npz"]
)
def test_a_truncated_file_is_named(project, pattern):
    project.solve()
    victim = sorted((project.work / "results").glob(pattern))[0]
    victim.write_bytes(victim.read_bytes()[:300])
    if victim.suffix == ".npz":
        project.configure(taps=[3, 4])
    run = project.run(check=False)
    assert run.code != 0 and "Traceback" not in run.text
    assert f"Error: {victim.relative_to(project.work)} is " in run.text
    victim.unlink()
    project.run()
    assert "unsolved" not in set(project.rows()["status"])


def test_code_edited_during_a_run_is_not_stored_under_the_old_name(project):
    body = """
    with open(__file__, "a") as file: file.write("\\nEDITED = 1")"""
    own_method(project, body, taps=[3, 4])
    run = project.solve("--cores", "1", check=False)
    assert "changed after this run was planned" in run.text and len(project.job_files()) == 1


@pytest.mark.parametrize("threads", [1, 2])
def test_blas_threads_equal_the_declared_threads(project, threads):
    body = """
    import threadpoolctl
    raise RuntimeError({pool["num_threads"] for pool in threadpoolctl.threadpool_info()})"""
    own_method(project, body, threads=threads)
    project.run("--until", "aggregate", OPENBLAS_NUM_THREADS="7")
    expected = (
        min(threads, len(os.sched_getaffinity(0))) if hasattr(os, "sched_getaffinity") else threads
    )
    assert set(project.rows()["message"]) == {f"RuntimeError: {{{expected}}}"}
