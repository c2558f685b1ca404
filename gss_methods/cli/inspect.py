"""gss inspect: what a system is like."""

import argparse
import logging
from typing import Any

import numpy as np

from gss_methods.cli.common import add_command, add_system, progress, show
from gss_methods.readers.system_files import read_system
from gss_methods.systems.optimum import optimal_cost

log = logging.getLogger(__name__)

EXAMPLES = """\
    examples:
      gss inspect plant.npz
      gss inspect matrices/ --tolerance 0.02 --json
"""


def register(commands: Any) -> None:
    add_system(add_command(commands, "inspect", "describe a system", EXAMPLES, run))


def run(arguments: argparse.Namespace) -> int:
    with progress():
        system = read_system(arguments.system, arguments.tolerance)
        log.info("measuring the diameter")
        facts = {
            "nodes": system.nodes,
            "edges": system.shift.links // 2,
            "components": system.shift.components(),
            "diameter": system.shift.diameter,
            "distinct_eigenvalues": len(np.unique(system.spectrum)),
            "mismatch": system.mismatch,
            "unstable_modes": int(np.sum(np.abs(system.a) >= 1)),
            "spectral_radius": float(np.abs(system.a).max()),
            "optimal_cost": optimal_cost(system),
        }
    lines = {
        "size": "{nodes} nodes, {edges} edges, {distinct_eigenvalues} distinct eigenvalues of S",
        "diameter": "{diameter} hops" + " within {components} parts" * (facts["components"] > 1),
        "mismatch": "{mismatch:.3g}" + ("" if system.mismatch else " (graph symmetric)"),
        "unstable modes": "{unstable_modes} (spectral radius of A: {spectral_radius:.4g})",
        "optimal cost": "{optimal_cost:.6g} (centralised, H2 norm)",
    }
    show(facts, {label: text.format(**facts) for label, text in lines.items()}, arguments.json)
    return 0
