"""Any target is brought up to date, wherever the workflow is used from."""

import os
import shutil
import sys
import sysconfig

import pandas as pd
import pytest
from pipeline import TINY, Project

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


def test_every_target_follows_an_edit_and_nothing_old_stays(project):
    project.configure(methods=["static_truncation"], save_controllers=True, taps=[5])
    project.run()
    folder = project.work / "results/t"
    assert list(folder.glob("controllers/*.npz"))
    project.configure(methods=["static_truncation"], family="diffusion")
    shutil.rmtree(project.work / ".snakemake")
    for target in ("report.html", "results.parquet", "summary.csv", "figures", "controllers"):
        assert project.run("-n", f"results/t/{target}").rules["solve"] == 1, target
    assert project.run("-n", "plot").rules["solve"] == 1

    project.run("results/t/figures/cost_vs_taps.png")
    assert set(project.rows()["family"]) == {"diffusion"}
    assert not (folder / "controllers").exists() and not (folder / "report.html").exists()

    # An edit with an old time, and results that are all there already.
    project.edit("experiment/reporting/looks.py", "#0072B2", "#0072B3")
    os.utime(project.checkout / "gss_methods/experiment/reporting/looks.py", (1, 1))
    assert project.run("-n", "results/t/figures").rules == {"plot": 1}
    project.configure(methods=["static_truncation"], taps=[5])
    assert project.run("results/t/summary.csv").rules == {"aggregate": 1}
    assert pd.read_csv(folder / "summary.csv")["family"].tolist() == ["paper"]


def test_a_lost_instance_file_reruns_no_finished_solve(project):
    project.solve()
    next(project.work.glob("results/instances/**/*.npz")).unlink()
    project.configure(taps=[3, 4])
    run = project.solve()
    assert run.rules["instances"] == 1 and {s.split("_")[2] for _, s, _ in run.solves} == {"F4"}
    assert not project.solve().rules


def test_as_a_module_twice_and_with_a_prefix(project):
    parent = "rule all:\n    input: 'results/t/summary.csv', 'sub/results/u/summary.csv'\n"
    for name, taps, prefix in (("t", 3, ""), ("u", 4, "    prefix: 'sub'\n")):
        config = TINY | {"name": name, "taps": taps, "methods": "static_truncation"}
        config |= (
            {"family": "one_way_platoon", "methods": "sparse_gain", "metrics": "disk_margin"}
            if prefix
            else {}
        )
        parent += f"module {name}:\n    snakefile: '{project.checkout}/Snakefile'\n"
        parent += f"    config: {config}\n{prefix}use rule * from {name} as {name}_*\n"
    (project.work / "Snakefile").write_text(parent)
    (project.work / "config/config.yaml").write_text("not: ours")
    command = [sys.executable, "-m", "snakemake", "-c2"]
    project.call(command)
    assert set(project.rows()["taps"]) == {3}
    assert set(pd.read_parquet(project.work / "sub/results/u/results.parquet")["taps"]) == {4}
    assert not project.call(command).rules


@pytest.mark.snakemake
def test_under_conda_with_braces_in_the_path_and_a_notebooks_matplotlib(tmp_path):
    project, base = Project(tmp_path, "check{out}"), tmp_path / "conda"
    (base / "bin").mkdir(parents=True)
    site = sysconfig.get_path("purelib")
    (base / "bin/conda").write_text(CONDA.format(base=base, site=site, python=sys.executable))
    (base / "bin/conda").chmod(0o755)
    (base / "bin/activate").write_text('export PATH="$1/bin:$PATH"; echo "$1" >>activated\n')
    (project.work / "matplotlibrc").write_text("text.usetex: True\n")
    project.configure(methods=["static_truncation"])
    project.run(
        "--sdm",
        "conda",
        PATH=f"{base}/bin:{os.environ['PATH']}",
        MPLBACKEND="module://matplotlib_inline.backend_inline",
    )
    assert len((project.work / "activated").read_text().splitlines()) >= 5
    assert len(project.rows()) == 2 and (project.work / "results/t/report.html").exists()


def test_a_target_after_the_config_file(project):
    run = project.gss("run", "-n", "--configfile", "config/config.yaml", "results/t/summary.csv")
    assert run.rules["aggregate"] == 1 and not run.rules["plot"]
