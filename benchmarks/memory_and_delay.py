"""What memory, sensors and delay cost in time, and what the exported C takes at a node.

python benchmarks/memory_and_delay.py [memory] [million] [node]
"""

import subprocess
import sys
import tempfile
from itertools import product
from pathlib import Path

from common import check_target, instance, require, require_no_cost_below, size, timed

# isort: split
import numpy as np

from gss_methods import System, synthesize, theory
from gss_methods.export.c_files import c_files
from gss_methods.instances.graphs import generate
from gss_methods.plugins.registry import shipped_family

SWING = {"A": [[[1, 0.2], [0, 0.75]], [[0, 0], [-0.15, 0]]], "B": [[0], [1]]}
ANGLES = {"C": [[1, 0]], "V": 0.1}
ONE_NODE = """
#include <stdio.h>
#include <time.h>
#include "gss_node.h"
extern const gss_tables gss_node_5;
static int send(void *c, int l, const double *v, int n) { return 0; }
static int receive(void *c, int l, double *v, int n) { while (n--) v[n] = 0.5; return 0; }
int main(void) {
    double y[2] = {1, 1}, u[1];
    gss_node node;
    gss_start(&node, &gss_node_5, send, receive, 0);
    for (int k = 0; k < 2000000; k++) gss_step(&node, y, u), gss_relay(&node);
    return !printf("%.0f", clock() * 500.0 / CLOCKS_PER_SEC);
}
"""


def grid(nodes):
    return generate("grid", nodes, np.random.default_rng(0)).laplacian()


def least(function, *arguments, **keywords):
    runs = [timed(function, *arguments, **keywords) for _ in range(2)]
    return min(spent for spent, _ in runs), runs[0][1]


def memory():
    plants = [("swing", "grid"), ("diffusion", "geometric"), ("springs", "geometric")]
    for (family, graph), states in product(plants, (50, 200)):
        system = instance(family, graph, states // shipped_family(family).states, spread=0.3)
        floor = theory.cost_floor(system, 2, "any")
        (static, plain), (spent, design) = (
            least(synthesize, system, method, taps=2) for method in ("sparse_gain", "local_lqg")
        )
        require_no_cost_below("its floor", [design.cost / floor, plain.cost / floor])
        require("memory adds no cost", design.cost <= plain.cost * (1 + 1e-9))
        costs = f"{design.cost / floor:.5f} and {plain.cost / floor:.5f} of the floor"
        what = f"{family}, {states} states, {costs}: {spent:.2f} s / {static:.3f} s"
        yield check_target(what, spent / static, most=20)


def million():
    def designed(method, delay=0, **sensors):
        system = System.from_filters(S, **SWING, spectrum="auto", **sensors)
        design = synthesize(system, method, taps=2, leading_tap="scalar", delay=delay)
        assert design.status == "stable" and (design.certified or sensors)
        return design.cost / theory.optimal_cost(system)

    S = grid(size(10**6, 16))
    base, ratio = least(designed, "robust_sls")
    print(f"robust SLS on the states: {base:.2f} s, {ratio:.4f} of the optimum")
    spent, sensed = least(designed, "filter_lqg", **ANGLES)
    yield check_target(
        f"filter_lqg on the angles, {sensed:.4f}: {spent:.2f} s", spent / base, most=3
    )
    spent, delayed = least(designed, "robust_sls", delay=1)
    yield check_target(f"robust SLS at d = 1, {delayed:.4f}: {spent:.2f} s", spent / base, most=1.5)
    require_no_cost_below("the optimum", [ratio, sensed, delayed])


def node():
    """An inner node of a 4 x 4 swing grid, with links that take no time."""
    for method, delay in product(
        ("sparse_gain", "local_lqg", "robust_sls", "local_sls"), size((0, 2), (2,))
    ):
        system = System.from_filters(grid(16), **SWING)
        design = synthesize(system, method, taps=2, leading_tap="scalar", delay=delay)
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "nodes").mkdir()
            for name, text in (c_files(design.controller) | {"a.c": ONE_NODE.encode()}).items():
                Path(folder, name).write_bytes(text)
            script = "cc -O2 -c gss_node.c nodes/node_5.c && cc -O2 a.c *.o && size *.o && ./a.out"
            told = subprocess.check_output(script, shell=True, cwd=folder, text=True).splitlines()
        code, tables = ([int(cell) for cell in line.split()[:3]] for line in told[1:3])
        print(
            f"{method}, d = {delay}: {told[-1]} ns a step; {code[0]} bytes of code, "
            f"{sum(tables[:2])} of tables, {tables[2]} of memory"
        )


if __name__ == "__main__":
    parts = [
        part for part in (memory, million, node) if part.__name__ in sys.argv or not sys.argv[1:]
    ]
    met = [one for part in parts for one in part() or ()]
    sys.exit(not all(met))
