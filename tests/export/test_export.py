"""The exported C, compiled and run, against the runtime; and the MATLAB file against SciPy."""

import os
import re
import shutil
import subprocess

import numpy as np
import pytest
from plants import designed, one_way_platoon, sparse_path, swing_line
from reference import path_laplacian, seven
from scipy import io

from gss_methods import System, synthesize
from gss_methods.cli.main import main

STRICT = "-std=c99 -Wall -Wextra -Werror -pedantic"
SANITISED = f"{STRICT} -fsanitize=address,undefined -fno-sanitize-recover=all"
NAMES = ['*/ "; int x; /*', "süd ??/ \\", "a\nb %s $(x)", "9" * 5000]
needs_c = pytest.mark.skipif(
    not (shutil.which("cc") and shutil.which("make")), reason="there is no C compiler, or no make"
)


def export(controller, folder, form="c", *more):
    controller.save(folder / "k.npz")
    output = folder / ("k.mat" if form == "mat" else "out put")
    return main(["export", str(folder / "k.npz"), "--format", form, "-o", str(output), *more])


def check_in_closed_loop(system, controller, folder, flags=STRICT):
    assert export(controller, folder) == 0
    subprocess.run(["make", "-s", "-C", folder / "out put", f"CFLAGS={flags}"], check=True)
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    environment = os.environ | {"ASAN_OPTIONS": "detect_leaks=0"}  # that needs ptrace
    command = [folder / "out put/network", "--count"]
    (A, B, *_, C, _), rng = seven(system), np.random.default_rng(0)
    x, runtime = np.zeros(len(A)), controller.runtime()
    with subprocess.Popen(command, text=True, env=environment, **pipes) as network:
        for _ in range(25):
            y = C @ x + rng.normal(size=len(C))
            print(*y.tolist(), file=network.stdin, flush=True)
            u = np.array(network.stdout.readline().split(), float)
            np.testing.assert_allclose(u, runtime.step(y), rtol=0, atol=1e-9)
            x = A @ x + B @ u + rng.normal(size=len(A))
        told = network.communicate()[1]
    assert told == f"{25 * controller.messages_per_step} numbers crossed the links in 25 steps\n"
    assert network.returncode == 0


@needs_c
@pytest.mark.parametrize("delay", [0, 0.5, 2])
@pytest.mark.parametrize(
    ("kind", "method"),
    [
        ("undriven", "robust_sls"),
        ("undriven", "local_sls"),
        ("undriven", "sparse_gain"),
        ("unsensed", "sparse_gain"),
        ("unsensed", "local_lqg"),
        ("sensed interval", "filter_lqg"),
    ],
)
def test_the_processes_equal_the_runtime(kind, method, delay, tmp_path):
    check_in_closed_loop(swing_line(kind), designed(kind, method, delay).controller, tmp_path)


@needs_c
@pytest.mark.parametrize("delay", [0, 1.5])
def test_the_processes_send_only_what_is_used(delay, tmp_path):
    """Nodes 1 and 2 relay one number that they do not use, and no link carries anything back."""
    K, system = np.zeros((4, 8)), swing_line("whole")
    K[3, 1] = -0.05
    controller = synthesize(system, lambda problem: problem.gain(K), taps=4, delay=delay).controller
    assert controller.messages_per_step == 3
    check_in_closed_loop(system, controller, tmp_path)


@needs_c
@pytest.mark.parametrize(
    ("method", "delay", "taps"),
    [("local_lqg", 1, 4), ("filter_lqg", 1 / 3, 4), ("filter_lqg", 1.5, 4), ("refined", 0.7, 1)],
)
def test_the_code_is_clean_under_the_sanitisers_whatever_the_names(method, delay, taps, tmp_path):
    system = System.from_filters(path_laplacian(4), [1.05, -0.2], 1, names=NAMES)
    design = synthesize(system, method, taps=taps, horizon=3, delay=delay)
    check_in_closed_loop(system, design.controller, tmp_path, SANITISED)
    refused = subprocess.run(tmp_path / "out put/network", input=b"1 2 3\n", capture_output=True)
    assert refused.returncode and b"must hold 4 finite numbers" in refused.stderr


@pytest.mark.parametrize(("dt", "step"), [(None, -1), (0.25, 0.25)])
def test_the_matlab_file(dt, step, tmp_path):
    system = System.from_filters(path_laplacian(4), [0.5, -0.2], 1, dt=dt, names=NAMES, V=0.1)
    controller = synthesize(system, "local_lqg", taps=2, delay=1).controller
    assert export(controller, tmp_path, "mat") == 0
    saved = io.loadmat(tmp_path / "k.mat")
    for name, matrix in zip("ABCD", controller.state_space(), strict=True):
        np.testing.assert_array_equal(saved[name], matrix)
    assert (saved["Ts"], saved["sign"]) == (step, 1)
    assert [cell.item() for cell in saved["names"].ravel()] == NAMES


def test_nothing_is_overwritten_in_silence(tmp_path, capsys):
    controller = designed("modes", "sparse_gain").controller
    (tmp_path / "out put").mkdir()
    for form, name in (("c", "out put/Makefile"), ("c", "out put/network"), ("mat", "k.mat")):
        (tmp_path / name).write_text("mine")
        assert export(controller, tmp_path, form) == 2 and "--force" in capsys.readouterr().err
        assert (tmp_path / name).read_text() == "mine"
        assert not (tmp_path / "out put/nodes").exists()
        (tmp_path / name).rename(tmp_path / "out put/notes")
    assert export(controller, tmp_path) == export(controller, tmp_path) == 0
    other = designed("modes", "local_sls").controller
    assert (export(other, tmp_path), export(other, tmp_path, "c", "--force")) == (2, 0)
    assert (tmp_path / "out put/notes").read_text() == "mine"


def test_refusals(tmp_path, capsys):
    free = synthesize(swing_line("modes"), taps=2, horizon=2).controller
    assert export(free, tmp_path) == 2 and "free leading tap" in capsys.readouterr().err
    large = designed("interval", "robust_sls").controller.on(sparse_path(1001) * 0.8)
    assert export(large, tmp_path) == 2 and "limit for C is 1,000" in capsys.readouterr().err
    assert export(large, tmp_path, "mat") == 2 and "the limit is" in capsys.readouterr().err
    (tmp_path / "k.npz").write_bytes((tmp_path / "k.npz").read_bytes()[:500])
    assert main(["export", str(tmp_path / "k.npz"), "--format=c", f"-o{tmp_path}/c"]) == 2
    assert "damaged" in capsys.readouterr().err and sorted(os.listdir(tmp_path)) == ["k.npz"]


TWO_CONTROLLERS = """
#include <math.h>
#include "gss_node.h"
extern const gss_tables pitch_node_0, roll_node_0;
int main(void) {
    gss_node one, other;
    double y[2] = {1, 2}, bad[2] = {1, NAN}, u = 0, v = 0;
    gss_start(&one, &pitch_node_0, 0, 0, 0);
    gss_start(&other, &roll_node_0, 0, 0, 0);
    for (int k = 0; k < 4; k++) {
        if (gss_step(&one, bad, &u) != GSS_NOT_FINITE) return 1;
        if (gss_step(&one, y, &u) || gss_step(&other, y, &v) || u != v || u == 0) return 2;
    }
    return 0;
}
"""


@pytest.mark.skipif(not shutil.which("c++"), reason="there is no C++ compiler")
def test_two_controllers_link_into_a_cpp_program_and_survive_a_nan(tmp_path):
    controller = synthesize(swing_line("whole"), "local_lqg", taps=1).controller
    (flat := tmp_path / "flat").mkdir()
    for prefix in ("pitch", "roll"):
        assert export(controller, tmp_path, "c", "--prefix", prefix, "--force") == 0
        shutil.copy(tmp_path / "out put/nodes/node_0.c", flat / f"{prefix}.c")
    for name in ("gss_node.c", "gss_node.h"):
        shutil.copy(tmp_path / "out put" / name, flat)
    example = re.findall(r"^ \*     (.*)", (flat / "gss_node.h").read_text().split("*/")[0], re.M)
    (flat / "example.c").write_text("\n".join(example) + "\n")
    (flat / "main.cpp").write_text(TWO_CONTROLLERS)
    for command in (
        f"cc {STRICT} -c example.c pitch.c roll.c gss_node.c '../out put/nodes/node_1.c'",
        "c++ main.cpp pitch.o roll.o gss_node.o -o main && ./main",
    ):
        subprocess.run(command, shell=True, cwd=flat, check=True)
    assert len(example) > 10
    assert export(controller, tmp_path, "c", "--prefix", "no good", "--force") == 2


@pytest.mark.skipif(not shutil.which("octave-cli"), reason="Octave is not installed")
def test_octave_reads_whole_names(tmp_path):
    system = System.from_plant(path_laplacian(2), np.eye(2), np.eye(2), names=["Zürich", "東京🙂"])
    export(synthesize(system, "sparse_gain", taps=2).controller, tmp_path, "mat")
    command = ["octave-cli", "--eval", "k = load('k.mat'); printf('%s\\n', k.input_names{:})"]
    printed = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout
    assert printed.split() == ["Zürich.u1", "東京🙂.u1"]


@needs_c
@pytest.mark.parametrize("delay", [0, 1.5])
def test_no_number_travels_against_a_one_way_link(delay, tmp_path):
    system = one_way_platoon(4)
    controller = synthesize(system, "local_lqg", taps=3, delay=delay).controller
    check_in_closed_loop(system, controller, tmp_path)
    for node in range(4):
        text = (tmp_path / f"out put/nodes/node_{node}.c").read_text()
        neighbours = list(map(int, re.search(r"neighbours\[\] = \{([^}]*)", text)[1].split(",")))
        for action, other in (("SEND", node + 1), ("RECEIVE", node - 1)):
            used = {neighbours[int(link)] for link in re.findall(rf"GSS_{action}, (\d+)", text)}
            assert used == {other} & set(range(4))
