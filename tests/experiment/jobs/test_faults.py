import os
import signal
import subprocess
import time

import pandas as pd
import psutil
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
    for taps, message in {2: "RuntimeError", 3: "time limit of 3 s", 4: "exited"}.items():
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
    assert project.solve("--forceall", "--rerun-incomplete").rules["solve"] == 3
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


def test_a_method_that_fails_on_import_gets_rows_that_name_it(project):
    faults = {
        "quits": ("import sys; sys.exit(0)", "raised SystemExit"),
        "leaves": ("import os; os._exit(0)", "died: it exited"),
        "aborts": ("import os; os.abort()", "died: it crashed with SIGABRT"),
        "hangs": ("import time; time.sleep(600)", "passed the time limit"),
    }
    for name, (code, _) in faults.items():
        (project.work / f"{name}.py").write_text(f"{code}\ndef design(problem): ...")
    project.configure(methods=[f"{name}.py" for name in faults], time_limit=1)
    project.solve()
    rows = project.rows()
    assert rows["status"].tolist() == ["unsolved"] * 8
    for row in rows.itertuples():
        assert f"the import of {row.method}.py {faults[row.method][1]}" in row.message


def test_a_methods_processes_end_with_it_and_its_prints_reach_the_log(project):
    body = """
    import ctypes, multiprocessing, subprocess
    children = [subprocess.Popen(["sleep", "600"], start_new_session=s) for s in (False, True)]
    with open("pids", "a") as file: print(*(child.pid for child in children), file=file)
    print("from Python", end="")
    if problem.taps == 2: time.sleep(600)
    ctypes.CDLL(None).printf(b"from C")
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(elsewhere, [problem])

def elsewhere(problem):"""
    own_method(project, body, taps=[2, 5], seeds=1, time_limit=10)
    project.run("--until", "aggregate", PYTHONUNBUFFERED="")
    assert project.rows()["status"].tolist() == ["unsolved", "stable"]
    pids = (project.work / "pids").read_text().split()
    assert len(pids) == 4 and not any(psutil.pid_exists(int(pid)) for pid in pids)
    hung, done = (p.read_text() for p in sorted(project.work.glob("results/logs/runs/**/*.log")))
    assert "from Python" in hung and "from Python" in done and "from C" in done


def test_want_of_memory_is_retried_and_want_of_a_licence_is_not_stored(project):
    body = """
    with open("calls", "a") as file: file.write(".")
    if problem.taps == 4:
        from gss_methods.solvers.convex.licence import LicenceBusy
        raise LicenceBusy("no token")
    if len(open("calls").read()) > 1: raise MemoryError"""
    own_method(project, body, taps=[5])
    assert project.solve("--retries", "1").rules["solve"] == 2
    assert (project.work / "calls").read_text() == "..."  # the first seed was not solved again
    assert project.rows()["status"].tolist() == ["stable", "unsolved"]
    assert "memory" in project.rows()["message"][1]
    project.configure(methods=["own.py"], taps=[4])
    assert "Error: no token" in project.solve(check=False).text and len(project.job_files()) == 1
