"""gss inspect: describe a system or a graph file."""

import argparse
import logging
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from gss_methods.arguments.checks import check_count
from gss_methods.arguments.settings import check_setting
from gss_methods.bounds.floors import floors
from gss_methods.bounds.optimum import optimal_cost
from gss_methods.cli.common import (
    add_command,
    add_setting,
    add_system,
    estimate,
    progress,
    read_file,
    show,
    system_of,
)
from gss_methods.errors import InputError
from gss_methods.readers.graph_files import read_graph
from gss_methods.readers.hints import COUPLING
from gss_methods.readers.system_files import PlantFile
from gss_methods.readers.variables import is_system
from gss_methods.systems.graph import Link, first_one_way_link
from gss_methods.systems.reach import Locality
from gss_methods.systems.system import System

log = logging.getLogger(__name__)

EXAMPLES = """\
    examples:
      gss inspect plant.npz --taps 3
      gss inspect matrices/ --tolerance 0.02 --json
      gss inspect model.mat --dt 0.1 --sensor-noise 0.01
      gss inspect edges.csv --weights sum
      gss inspect chain.graphml --directed
"""
OF_SYSTEMS = ("taps", "spectrum", "graph", "dt", "sensor_noise", "ignore")
Shown = tuple[dict[str, Any], dict[str, str | None]]


def register(commands: Any) -> None:
    parser = add_command(commands, "inspect", "describe a system or a graph file", EXAMPLES, run)
    add_system(parser, ", or a graph file")
    parser.add_argument("--taps", type=int, metavar="F", help="also give the cost floors at F taps")
    add_setting(parser, "delay")


def run(arguments: argparse.Namespace) -> int:
    delay = check_setting("delay", arguments.delay)
    with progress():
        if is_system(arguments.system):
            file = read_file(arguments)
            if arguments.taps is not None:
                file.require_graph()
            facts, lines = _system(file, arguments.taps, delay)
        elif given := [flag for flag in OF_SYSTEMS if _is_given(getattr(arguments, flag))]:
            flags = " and ".join(f"--{flag.replace('_', '-')}" for flag in given)
            raise InputError(f"only systems take {flags}, and {arguments.system} is a graph")
        else:
            facts, lines = _graph(arguments.system, arguments.weights, arguments.directed)
    show(facts, lines, arguments.json)
    return 0


def _is_given(value: Any) -> bool:
    return value is not False and value not in (None, [])


def _graph(path: Path, weights: str | None, directed: bool) -> Shown:
    log.info("reading %s", path)
    reading = read_graph(path, weights, directed=directed)
    graph, link = reading.graph, reading.first_link()
    facts = {
        "format": reading.format,
        "nodes": graph.nodes,
        "edges": len(graph.weights),
        "directed": graph.directed,
        "first_link": asdict(link) if link else None,
        "total_weight": float(graph.weights.sum()),
        "components": reading.components,
        "columns": reading.columns,
        "skipped_lines": reading.skipped,
    }
    return facts, {
        "format": reading.format,
        "size": reading.size_text,
        "first link": _link_text(link) if directed else None,
        "components": str(reading.components),
        "first nodes": ", ".join(graph.names[:6]),
        "columns": reading.columns_text,
        "total weight": f"{facts['total_weight']:.6g}",
        "lines skipped": reading.skipped_text,
    }


def _link_text(link: Link | None) -> str:
    return str(link) if link else "every link has its reverse, with the same weight"


def _system(file: PlantFile, taps: int | None, delay: float) -> Shown:
    system, time = system_of(file), file.time_base
    facts: dict[str, Any] = {key: getattr(system, key) for key in ("states", "inputs", "outputs")}
    facts |= {"time_base": time.name, "step": time.step, "delay": delay}
    sizes = "{states:,} states, {inputs:,} inputs".format(**facts)
    exact = system.network.sensors is None
    lines: dict[str, str | None] = {
        "size": sizes,
        "sensors": "none; the state is exact" if exact else f"{system.outputs:,} outputs",
        "time base": str(time),
    }
    if file.no_graph:
        facts |= {"nodes": None}
        lines["graph"] = f"none, as {file.no_graph}. To design, give --graph FILE or {COUPLING}"
    else:
        _add_graph(system, facts, lines)
    _add_poles(system, not file.no_graph, facts, lines)
    optimum, error = optimal_cost(system)
    facts |= {"optimal_cost": optimum, "optimal_cost_error": error}
    facts["estimated"] = bool(system.interval)
    lines["optimal cost"] = f"{estimate(optimum, error)} (centralised, H2 norm)"
    if taps is not None:
        _add_floors(
            system, Locality(check_count("--taps", taps, system.nodes), delay), facts, lines
        )
    return facts, lines


def _add_graph(system: System, facts: dict[str, Any], lines: dict[str, str | None]) -> None:
    log.info("measuring the diameter")
    shift, (diameter, exact) = system.network.shift, system.diameter()
    parts = shift.components()
    facts |= {"nodes": system.nodes, "components": parts, "directed": shift.directed}
    facts["edges"] = shift.links if shift.directed else shift.links // 2
    facts |= {"diameter": diameter, "diameter_exact": exact}
    facts |= {key: getattr(system, key) for key in ("graph_symmetric", "interval", "mismatch")}
    edges = f"{facts['edges']:,} {'one-way links' if shift.directed else 'edges'}"
    lines["size"] = f"{system.nodes:,} nodes, {edges}, {lines['size']}"
    if shift.directed:
        link = first_one_way_link(shift.sparse.T, system.names)  # S[i, j] leads from j to i
        facts["first_link"], lines["first link"] = asdict(link) if link else None, _link_text(link)
    within = f" within {parts} parts" if parts > 1 else ""
    lines["diameter"] = f"{'' if exact else 'at least '}{diameter:,} hops{within}"
    if system.graph_symmetric:
        remark = "" if system.mismatch else " (graph symmetric)"
        lines["mismatch"] = f"{system.mismatch:.3g}{remark}"


def _add_poles(
    system: System, has_graph: bool, facts: dict[str, Any], lines: dict[str, str | None]
) -> None:
    facts |= dict.fromkeys(["distinct_eigenvalues", "unstable_modes", "spectral_radius"])
    if not system.given.ready:
        return
    poles = np.abs(np.linalg.eigvals(system.blocks.A))
    facts["spectral_radius"] = radius = float(poles.max())
    if system.interval:
        lines["spectrum of S"] = "within [{:.6g}, {:.6g}]".format(*system.interval)
        lines["radius of A"] = f"{radius:.4g} on that interval"
        return
    if has_graph and not system.directed:
        facts["distinct_eigenvalues"] = len(np.unique(system.spectrum))
        lines["spectrum of S"] = f"{facts['distinct_eigenvalues']:,} distinct eigenvalues"
    facts["unstable_modes"] = unstable = int(np.sum(poles >= 1))
    lines["unstable modes"] = f"{unstable} (spectral radius of A: {radius:.4g})"


def _add_floors(
    system: System, locality: Locality, facts: dict[str, Any], lines: dict[str, str | None]
) -> None:
    kinds = {"filter_floor": "filter", "local_floor": "controller"}
    limits = f"{locality.taps} taps"
    if locality.delay:
        limits += f" and a delay of {locality.delay:g}"
    remark = " (an estimate)" if system.interval else ""
    for (key, whom), floor in zip(kinds.items(), floors(system, locality), strict=True):
        facts[key] = floor
        text = f"{floor:.6g}{remark}: no strictly local {whom} of {limits} costs less"
        lines[key.replace("_", " ")] = (
            "does not apply, or too large to compute" if np.isnan(floor) else text
        )
