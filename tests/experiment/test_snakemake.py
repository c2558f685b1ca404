"""What only a real Snakemake can show. The planner and the jobs are tested in process."""

import os
import re
import shutil
import signal
import subprocess
import sys
import sysconfig
import time

import pandas as pd
import pytest
from pipeline import TINY, assert_same_rows, copy_checkout, gss_command

pytestmark = pytest.mark.snakemake

METHOD = """
import os, pathlib, time
from gss_methods.methods import naive_projection
V = 1

def design(problem):
    problem.record(value=V)
{body}
    return naive_projection.design(problem)
"""
HOLD = """
    if problem.taps == 4 and os.access("hold", os.F_OK):
        pathlib.Path("held").touch()
        while os.access("hold", os.F_OK): time.sleep(0.05)"""
CONDA = """#!/bin/bash
case "$1 $2" in
"info --json") echo '{{"platform": "linux-64", "conda_prefix": "{base}"}}' ;;
"--version ") echo "conda 25.1.0" ;;
config*) echo '{{"get": {{"channel_priority": "strict"}}}}' ;;
"env create")
    while [ "$1" != --prefix ]; do shift; done
    mkdir -p "$2/bin"
    # Every dependency, and not the package: -S skips the .pth file of an editable install.
    printf '#!/bin/sh\\nPYTHONPATH="{site}" exec "{python}" -S "$@"\\n' >"$2/bin/python"
    chmod +x "$2/bin/python" ;;
esac
"""


def started(project, command, **environment):
    """A run that has got as far as the solve that waits for the file "hold" to go."""
    project.save("hold", "")
    process = subprocess.Popen(
        command,
        cwd=project.work,
        env=os.environ | environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
        # A shell's background job ignores Ctrl-C, and its children inherit that.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    while not (project.work / "held").exists():
        assert process.poll() is None, process.stdout.read()
        time.sleep(0.05)
    return process


def unlicensed(project):
    return {"MOSEKLM_LICENSE_FILE": str(project.work / "none"), "HOME": str(project.work)}


@pytest.mark.full
def test_a_quiet_run_from_a_windows_config_and_then_one_with_nothing_to_do(project):
    text = "nodes:\u00a05\nseeds: 2\nmethods: static_truncation\ntaps: 5\nsave_controllers: true\n"
    (project.work / "mine.yaml").write_text(text, "utf-16")
    command = gss_command("run", "--cores", "2", "--configfile", "mine.yaml")
    nowhere = {"HOME": str(project.work / "mine.yaml/home"), "XDG_CACHE_HOME": ""}
    text = project.call(command, **nowhere).text
    assert "2 of 2 solves" in text and "rule " not in text and len(text.splitlines()) < 25
    assert len(list(project.work.glob("results/mine/controllers/*.npz"))) == 2
    again = project.call([*command, "--verbose"], **nowhere)
    assert "Nothing has changed" in again.text and not again.rules
    assert not list(project.work.glob(".snakemake/gss/run-*"))


@pytest.mark.full
def test_a_single_figure_follows_an_edit_and_nothing_old_stays(project):
    project.configure(methods=["static_truncation"], save_controllers=True, taps=[5])
    project.finish()
    folder, ahead = project.work / "results/t", time.time() + 1e6
    for path in folder.rglob("*"):
        os.utime(path, (ahead, ahead))
    project.configure(methods=["static_truncation"], family="diffusion")
    words = "run", "--verbose", "--configfile", "config/config.yaml"
    run = project.call(gss_command(*words, "results/t/figures/cost_vs_taps.png"))
    assert set(run.rules) == {"instances", "floors", "solve", "sweep", "plot"}
    assert "solve/static_truncation/N5_F3_nany_gammaany_seeds0-1." in run.text
    assert set(project.rows()["family"]) == {"diffusion"}
    assert not (folder / "controllers").exists() and not (folder / "report.html").exists()

    project.configure(methods=["static_truncation"], taps=[5])  # all its rows are stored
    assert project.snakemake("results/t/summary.csv").rules == {"aggregate": 1}
    assert pd.read_csv(folder / "summary.csv")["family"].tolist() == ["paper"]


@pytest.mark.full
def test_the_package_is_run_as_it_was_planned_and_its_bytecode_is_never_stale(project):
    project.use_a_copy()
    own, shared = (
        project.checkout / "gss_methods" / n for n in ("methods/own.py", "arguments/checks.py")
    )
    own.write_text(METHOD.format(body=HOLD))
    project.configure(methods="own", taps=[4, 5], seeds_per_job=1)
    process = started(project, project.command("--until", "aggregate", "--cores", "1"))
    was, text = own.stat(), shared.read_text()
    own.write_text(METHOD.format(body=HOLD).replace("V = 1", "V = 7"))
    os.utime(own, ns=(was.st_atime_ns, was.st_mtime_ns))
    shared.write_text("def half_typed(")
    (project.work / "hold").unlink()
    assert "out of date: " in process.communicate(timeout=300)[0] and process.returncode == 0
    assert project.rows()["metric_value"].tolist() == [1] * 4

    shared.write_text(text)
    project.snakemake("--until", "aggregate", "--config", "seeds_per_job=2")
    assert project.rows()["metric_value"].tolist() == [7] * 4


@pytest.mark.parametrize(
    "how", [signal.SIGINT, pytest.param(signal.SIGKILL, marks=pytest.mark.full)]
)
def test_an_interrupted_run_resumes_to_the_same_results(project, how):
    project.write(own=METHOD.format(body=HOLD))
    project.configure(methods="own.py", taps=[3, 4, 5], seeds=1)
    project.solve(taps=3)
    process = started(project, gss_command("run", "--cores", "2"))
    os.killpg(process.pid, how)
    text = process.communicate(timeout=300)[0]
    assert process.returncode and "Traceback" not in text and "Error" not in text
    assert how == signal.SIGKILL or text.splitlines()[-1].startswith("Interrupted.")
    (project.work / "hold").unlink()
    if how == signal.SIGKILL:
        assert "--unlock" in project.gss("prune", check=False).text
        project.snakemake("--unlock")
        project.snakemake("--until", "aggregate", "--rerun-incomplete")
    assert project.solve().count <= 2
    resumed = project.rows()
    assert project.solve(forced=["instances"]).count == 3
    assert_same_rows(resumed, project.rows())


@pytest.mark.full
def test_forcing_retries_threads_and_a_spawned_process(project):
    body = """
    import multiprocessing, threadpoolctl
    with open("calls", "a") as file: print(problem.seed, file=file)
    problem.record(threads=max(pool["num_threads"] for pool in threadpoolctl.threadpool_info()))
    if problem.seed == 1: raise MemoryError
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(elsewhere, [problem])

def elsewhere(problem):
    open("data.txt").read()"""
    project.write(own=METHOD.format(body=body))
    project.save("data.txt", "1")
    project.configure(methods="own.py", taps=5, seeds_per_job=2)
    project.solve(methods="naive_projection")
    words = "--until", "aggregate", "--retries", "1", "--forcerun", "floors"
    run = project.snakemake(*words, OPENBLAS_NUM_THREADS="7")
    assert [run.rules[rule] for rule in ("instances", "floors", "solve")] == [0, 1, 2]
    first, second = map(int, re.findall(r"rule solve:.*?mem_mb=(\d+)", run.text, re.S))
    assert second == 2 * first and (project.work / "calls").read_text().split() == ["0", "1", "1"]
    rows = project.rows()
    assert rows["status"].tolist() == ["stable", "unsolved"] and "memory" in rows["message"][1]
    assert rows["metric_threads"][0] == 1 and not project.plan().rules
    project.save("data.txt", "2")
    assert [seeds for _, seeds in project.plan().solves] == [[0]]


@pytest.mark.full
def test_as_a_module_twice_and_with_a_prefix(project):
    parent = "rule all:\n    input: 'results/t/summary.csv', 'sub/results/u/summary.csv'\n"
    for name, taps, prefix in (("t", 3, ""), ("u", 4, "    prefix: 'sub'\n")):
        config = TINY | {"name": name, "taps": taps, "methods": "static_truncation"}
        if prefix:
            config |= {
                "family": f"{project.checkout}/examples/benchmark/ponds.py",
                "methods": "sparse_gain",
                "metrics": "disk_margin",
            }
        parent += f"module {name}:\n    snakefile: '{project.checkout}/Snakefile'\n"
        parent += f"    config: {config}\n{prefix}use rule * from {name} as {name}_*\n"
    project.save("Snakefile", parent)
    project.save("config/config.yaml", "not: ours")
    command = [sys.executable, "-m", "snakemake", "-c2"]
    project.call(command)
    assert set(project.rows()["taps"]) == {3}
    assert set(pd.read_parquet(project.work / "sub/results/u/results.parquet")["taps"]) == {4}
    assert not (project.work / "sub/results/t").exists() and not project.call(command).rules


def test_lint(project):
    assert "good condition" in project.snakemake("--lint").text


@pytest.mark.parametrize(
    "setting",
    ["solver=mosek", *(pytest.param(s, marks=pytest.mark.full) for s in ("tap=3", "seeds=1e9"))],
)
def test_a_bad_config_ends_before_any_job_with_no_traceback(project, setting):
    run = project.snakemake("--config", setting, check=False, **unlicensed(project))
    assert run.code != 0 and f"'{setting.partition('=')[0]}'" in run.text
    assert "Traceback" not in run.text and 'File "' not in run.text
    assert not (project.work / "results").exists()


@pytest.mark.full
def test_every_target_is_brought_up_to_date_and_forceall_solves_again(project):
    project.configure(methods=["static_truncation"], save_controllers=True, taps=[5])
    project.snakemake()
    project.snakemake("--report", "snakemake.html")
    assert "cost_vs_taps" in (project.work / "snakemake.html").read_text()
    assert project.snakemake("-n", "--forceall").rules["solve"] == 1
    project.configure(methods=["static_truncation"], family="diffusion")
    shutil.rmtree(project.work / ".snakemake")
    for target in ("report.html", "results.parquet", "summary.csv", "figures", "controllers"):
        assert project.snakemake("-n", f"results/t/{target}").rules["solve"] == 1, target
    assert project.snakemake("-n", "plot").rules["solve"] == 1


@pytest.mark.full
def test_the_command_line_equals_its_yaml_and_a_dry_run_needs_no_licence(project):
    def solves(*words):
        text = project.snakemake("--dry-run", *words, **unlicensed(project)).text
        return sorted(re.findall(r"log: results/logs/solve/(\S+)\.\w+\.log", text))

    text = (
        "name: t\r\nseeds: 2\r\ntaps: [5, 8]\r\ngammas: [0.001, 0.98, 0.9801]\r\nsolver: mosek\r\n"
    )
    (project.work / "e.yaml").write_bytes(text.encode("utf-8-sig"))
    (project.work / "config/config.yaml").unlink()
    words = "name=t seeds=0-1 taps=[5,8] gammas=[1e-3,0.98,0.980,0.9801] solver=mosek".split()
    from_file = solves("--configfile", "e.yaml")
    assert "gamma0.001" in str(from_file) and solves("--config", *words) == from_file


@pytest.mark.full
def test_a_job_has_the_threads_that_the_config_gives_it(project):
    body = """
    import threadpoolctl
    raise RuntimeError({pool["num_threads"] for pool in threadpoolctl.threadpool_info()})"""
    project.write(own=METHOD.format(body=body))
    project.configure(methods="own.py", threads=2)
    project.snakemake("--until", "aggregate", OPENBLAS_NUM_THREADS="7")
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else 2
    assert set(project.rows()["message"]) == {f"RuntimeError: {{{min(cores, 2)}}}"}


@pytest.mark.full
def test_a_replay_meets_sets_in_the_order_that_the_job_did(project):
    project.write(own=METHOD.format(body="    problem.record(order=hash('text') % 100_000)"))
    project.configure(methods="own.py", seeds=1)
    project.snakemake("--until", "aggregate")
    replayed = project.call(gss_command("replay", "results/t", "0")).text
    assert f"order = {project.rows()['metric_order'][0]:.0f}\n" in replayed


@pytest.mark.full
def test_under_conda_with_braces_in_the_path_and_a_notebooks_matplotlib(project, tmp_path):
    project.use_a_copy("check{out}")
    (base := tmp_path / "conda").joinpath("bin").mkdir(parents=True)
    site = sysconfig.get_path("purelib")
    (base / "bin/conda").write_text(CONDA.format(base=base, site=site, python=sys.executable))
    (base / "bin/conda").chmod(0o755)
    (base / "bin/activate").write_text('export PATH="$1/bin:$PATH"; echo "$1" >>activated\n')
    project.save("matplotlibrc", "text.usetex: True\n")
    project.configure(methods=["static_truncation"])
    project.snakemake(
        "--sdm",
        "conda",
        PATH=f"{base}/bin:{os.environ['PATH']}",
        MPLBACKEND="module://matplotlib_inline.backend_inline",
    )
    assert len((project.work / "activated").read_text().splitlines()) >= 5
    assert len(project.rows()) == 2 and (project.work / "results/t/report.html").exists()


@pytest.mark.full
@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_installed_outside_the_checkout(project, tmp_path, origin):
    source, site = tmp_path / "source", tmp_path / "site"
    copy_checkout(source)
    if origin == "wheel":
        subprocess.run(
            [sys.executable, "-m", "hatchling", "build", "-t", "wheel"], cwd=source, check=True
        )
        (requirement,) = (source / "dist").iterdir()
    else:
        for words in ("init -q", "add .", "-c user.name=t -c user.email=t@localhost commit -qm t"):
            subprocess.run(["git", *words.split()], cwd=source, check=True)
        requirement = f"git+{source.as_uri()}"
    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--quiet"]
    project.call([sys.executable, "-m", "pip", "install", *offline, "--target", site, requirement])
    source.rename(tmp_path / "gone")
    (project.work / "config/config.yaml").unlink()

    def gss(*words):
        return project.call([site / "bin/gss", *words], PYTHONPATH=str(site))

    gss("init")
    assert (project.work / "config/schema.json").exists()
    run = gss("run", "--verbose", "--cores", "2", "--config", "seeds=1", "taps=7", "norms=hinf")
    assert str(site / "gss_methods/pipeline") in run.text
    assert (project.work / "results/quick/report.html").exists() and len(project.rows("quick")) == 2
    assert "gamma0.5" in gss("run", "-n", "--configfile", "config/gamma.yaml").text
