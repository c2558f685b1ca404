"""Code that fails costs its own rows, and a machine that fails costs no row that was found."""

import errno
import os
from contextlib import chdir

import psutil
import pytest

from gss_methods.experiment.jobs import work
from gss_methods.provenance import sandbox

METHOD = """
import os, pathlib, time
from gss_methods.methods import naive_projection

def design(problem):
{body}
    return naive_projection.design(problem)
"""


def own_method(project, body, **config):
    project.write(own=METHOD.format(body=body))
    project.configure(methods=["own.py"], **config)


def test_a_failing_solve_becomes_a_row_and_the_sweep_goes_on(project):
    body = """
    if problem.taps == 2: raise RuntimeError("<script>alert(1)</script>")
    if problem.taps == 3: time.sleep(600)
    if problem.taps == 4: os._exit(3)"""
    own_method(project, body, taps=[2, 3, 4, 5], time_limit=2, metrics="disk_margin")
    assert "6 unsolved" in project.finish(slots=None).text
    rows = project.rows()
    assert rows["status"].tolist() == ["unsolved"] * 6 + ["stable"] * 2
    for taps, message in {2: "RuntimeError", 3: "time limit of 2 s", 4: "exited"}.items():
        assert rows[rows["taps"] == taps]["message"].str.contains(message).all()
    assert rows["optimal_cost"].notna().all() and rows["metric_disk_margin"].count() == 2
    report = (project.work / "results/t/report.html").read_text()
    assert "&lt;script&gt;alert(1)" in report and "<script" not in report
    assert project.logs().count("seed 1 is") == 4

    project.gss("prune", "--unsolved")
    assert [setting["taps"] for setting, _ in project.plan().solves] == [2, 3, 4]


@pytest.mark.parametrize(
    "pattern", ["runs/*/*/*/*/*.npz", "t/results.parquet", "instances/*/*/*.npz"]
)
def test_a_truncated_file_is_named(project, pattern):
    project.solve()
    victim = sorted((project.work / "results").glob(pattern))[0]
    victim.write_bytes(victim.read_bytes()[:300])
    if victim.suffix == ".npz":
        project.configure(taps=[3, 4])
    run = project.finish(check=False)
    assert run.code != 0 and "Traceback" not in run.text and "Delete" in run.text
    assert f"Error: {victim.relative_to(project.work)} is " in run.text
    victim.unlink()
    project.solve(taps=[3, 4])
    assert "unsolved" not in set(project.rows()["status"])


def test_a_file_that_holds_other_seeds_is_named(project):
    project.solve(seeds=[0])
    victim = project.stored()[0]
    project.solve(seeds=[1])
    (other,) = set(victim.parent.glob("*.npz")) - {victim}
    victim.write_bytes(other.read_bytes())
    run = project.solve(check=False)
    assert run.code != 0 and "Traceback" not in run.text
    assert f"{victim.relative_to(project.work)} does not hold the seeds in its name" in run.text
    victim.unlink()
    assert project.solve().count == 1


def test_a_damaged_record_is_a_reason_to_solve_again(project):
    project.solve()
    for record in project.work.glob("results/runs/usage/*.json"):
        record.write_text("{")
    assert project.solve().count == 4 and not project.plan().rules


def test_a_method_that_fails_on_import_gets_rows_that_name_it(project, monkeypatch):
    monkeypatch.setattr(sandbox, "LEAST_IMPORT_SECONDS", 1.0)
    faults = {
        "quits": ("import sys; sys.exit(0)", "raised SystemExit"),
        "leaves": ("import os; os._exit(0)", "died: it exited"),
        "aborts": (
            "import faulthandler, os; faulthandler.disable(); os.abort()",
            "died: it crashed with SIGABRT",
        ),
        "hangs": ("import time; time.sleep(600)", "passed the time limit"),
    }
    project.write(**{k: f"{code}\ndef design(problem): ..." for k, (code, _) in faults.items()})
    project.solve(methods=[f"{name}.py" for name in faults], time_limit=1)
    rows = project.rows()
    assert rows["status"].tolist() == ["unsolved"] * 8
    for row in rows.itertuples():
        assert f"the import of {row.method}.py {faults[row.method][1]}" in row.message


def test_a_methods_processes_end_with_it_and_its_prints_reach_the_log(project):
    body = """
    import ctypes, subprocess
    children = [subprocess.Popen(["sleep", "600"], start_new_session=s) for s in (False, True)]
    with open("pids", "a") as file: print(*(child.pid for child in children), file=file)
    print(f"from Python at {problem.taps}", end="")
    if problem.taps == 2: time.sleep(600)
    ctypes.CDLL(None).printf(b"from C")"""
    own_method(project, body, taps=[2, 5], seeds=1, time_limit=2)
    project.solve()
    assert project.rows()["status"].tolist() == ["unsolved", "stable"]
    pids = (project.work / "pids").read_text().split()
    assert len(pids) == 4 and not any(psutil.pid_exists(int(pid)) for pid in pids)
    assert all(text in project.logs() for text in ("Python at 2", "Python at 5", "from C"))


@pytest.mark.parametrize(
    ("raised", "said"),
    [
        ("LicenceBusy('no token')", "Error: no token"),
        (f"OSError({errno.ENOSPC}, 'No space left on device')", "No space left on device"),
    ],
)
def test_want_of_a_licence_or_of_space_is_not_stored_as_a_row(project, raised, said):
    body = f"""
    from gss_methods.solvers.convex.licence import LicenceBusy
    if problem.seed == 1: raise {raised}"""
    own_method(project, body)
    text = project.solve(check=False).text
    assert said in text and len(text.strip().splitlines()) == 1
    assert [seeds for _, seeds in project.plan().solves] == [[1]]


@pytest.mark.parametrize("rule", ["solve", "plot"])
def test_a_full_disk_is_one_line_and_leaves_nothing_behind(project, monkeypatch, rule):
    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    project.solve()
    planned = project.plan(forced=[rule])
    monkeypatch.setattr(os, "fsync", full)
    text = project.execute(planned, ["aggregate", "plot"], check=False).text
    assert planned.code and "Error: [Errno 28] No space left" in text and "Traceback" not in text
    assert not list(project.work.rglob("*.partial"))


def test_a_long_job_stores_its_rows_as_it_goes(project, monkeypatch):
    monkeypatch.setattr(work, "SAVE_SECONDS", 0)
    project.solve(methods="naive_projection", seeds=3, taps=5, metrics="disk_margin")
    assert len(project.stored()) == 6 and project.rows()["metric_disk_margin"].count() == 3


def test_a_retry_goes_on_from_the_rows_that_were_found(project):
    body = """
    with open("calls", "a") as file: print(problem.seed, file=file)
    if problem.seed == 1: raise MemoryError"""
    own_method(project, body, taps=5, seeds_per_job=2)
    planned = project.plan()
    project.save(f"{planned.run.scratch}/retries", "1")
    with chdir(project.work):
        codes = [project.job(planned.run, j.rule, "--job", k) for k, j in planned.run.jobs.items()]
        assert codes == [0, 0, 1]
        assert not project.job(
            planned.run, "solve", "--job", [*planned.run.jobs][-1], "--attempt=2"
        )
    assert (project.work / "calls").read_text().split() == ["0", "1", "1"]
    assert not project.solve().rules and "memory" in project.rows()["message"][1]
