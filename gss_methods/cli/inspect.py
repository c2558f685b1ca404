"""gss inspect: what a system or a graph file is like."""

import argparse
import logging
from pathlib import Path
from typing import Any

import numpy as np

from gss_methods.cli.common import add_command, add_system, estimate, load_system, progress, show
from gss_methods.errors import InputError
from gss_methods.options import COMBINATIONS, SUSCEPTANCE, check_count
from gss_methods.readers.graph_files import read_graph
from gss_methods.readers.variables import is_system
from gss_methods.systems.optimum import floors, optimal_cost
from gss_methods.systems.system import System

log = logging.getLogger(__name__)

EXAMPLES = """\
    examples:
      gss inspect plant.npz --taps 3
      gss inspect matrices/ --tolerance 0.02 --json
      gss inspect edges.csv --weights sum
"""
Shown = tuple[dict[str, Any], dict[str, str | None]]


def register(commands: Any) -> None:
    parser = add_command(commands, "inspect", "describe a system or a graph file", EXAMPLES, run)
    add_system(parser, ", or a graph file")
    parser.add_argument("--taps", type=int, metavar="F", help="also give the cost floors at F taps")
    parser.add_argument(
        "--weights",
        choices=(*COMBINATIONS, SUSCEPTANCE),
        help="for a graph file: how an edge that is listed twice combines (default: mean)",
    )


def run(arguments: argparse.Namespace) -> int:
    with progress():
        if is_system(arguments.system):
            if arguments.weights:
                raise InputError(
                    f"--weights is for graph files, and {arguments.system} is a system"
                )
            shown = _system(load_system(arguments), arguments.taps)
        elif arguments.taps or arguments.spectrum:
            raise InputError(
                f"--taps and --spectrum are for systems, and {arguments.system} is a graph"
            )
        else:
            shown = _graph(arguments.system, arguments.weights)
    show(*shown, arguments.json)
    return 0


def _graph(path: Path, weights: str | None) -> Shown:
    log.info("reading %s", path)
    reading = read_graph(path, weights)
    graph = reading.graph
    facts = {
        "format": reading.format,
        "nodes": graph.nodes,
        "edges": len(graph.weights),
        "total_weight": float(graph.weights.sum()),
        "components": reading.components,
        "columns": reading.columns,
        "skipped_lines": reading.skipped,
    }
    return facts, {
        "format": reading.format,
        "size": f"{graph.nodes:,} nodes, {len(graph.weights):,} edges",
        "components": str(reading.components),
        "first nodes": ", ".join(graph.names[:6]),
        "columns": reading.columns_text,
        "total weight": f"{facts['total_weight']:.6g}",
        "lines skipped": reading.skipped_text,
    }


def _system(system: System, taps: int | None) -> Shown:
    log.info("measuring the diameter")
    shift, (diameter, exact) = system.network.shift, system.diameter()
    optimum, error = optimal_cost(system)
    facts: dict[str, Any] = {
        "nodes": system.nodes,
        "states": system.states,
        "inputs": system.inputs,
        "edges": shift.links // 2,
        "components": shift.components(),
        "diameter": diameter,
        "diameter_exact": exact,
        "graph_symmetric": system.graph_symmetric,
        "interval": system.interval,
        "mismatch": system.mismatch,
        "optimal_cost": optimum,
        "estimated": bool(system.interval),
        "optimal_cost_error": error,
        **dict.fromkeys(["distinct_eigenvalues", "unstable_modes", "spectral_radius"]),
    }
    lines: dict[str, str | None] = {
        "size": "{nodes:,} nodes, {edges:,} edges, {states:,} states, {inputs:,} inputs".format(
            **facts
        ),
        "diameter": f"{'' if exact else 'at least '}{diameter:,} hops"
        + " within {components} parts".format(**facts) * (facts["components"] > 1),
        "mismatch": f"{system.mismatch:.3g}" + " (graph symmetric)" * (not system.mismatch)
        if system.graph_symmetric
        else None,
    }
    if system.description.ready:
        poles = np.abs(np.linalg.eigvals(system.blocks.A))
        facts["spectral_radius"] = float(poles.max())
        if system.interval:
            lines["spectrum of S"] = "within [{:.6g}, {:.6g}]".format(*system.interval)
            lines["radius of A"] = f"{poles.max():.4g} on that interval"
        else:
            facts["distinct_eigenvalues"] = len(np.unique(system.spectrum))
            facts["unstable_modes"] = int(np.sum(poles >= 1))
            lines["spectrum of S"] = f"{facts['distinct_eigenvalues']:,} distinct eigenvalues"
            lines["unstable modes"] = (
                "{unstable_modes} (spectral radius of A: {spectral_radius:.4g})".format(**facts)
            )
    lines["optimal cost"] = f"{estimate(optimum, error)} (centralised, H2 norm)"
    if taps is not None:
        found = floors(system, check_count("--taps", taps, system.nodes))
        for key, whom, floor in zip(
            ("filter_floor", "local_floor"), ("filter", "controller"), found, strict=True
        ):
            facts[key] = floor
            text = f"{floor:.6g}" + " (an estimate)" * bool(system.interval)
            text += f": no strictly local {whom} of {taps} taps costs less"
            lines[key.replace("_", " ")] = (
                "does not apply, or too large to compute" if np.isnan(floor) else text
            )
    return facts, lines
