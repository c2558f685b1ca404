"""gss simulate: the closed loop under noise or an impulse, as a heat map."""

import argparse
import logging
import math
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from gss_methods.arguments.checks import AUTO, check_count, suggestion
from gss_methods.arguments.settings import check_setting
from gss_methods.cli.common import (
    add_command,
    add_setting,
    add_system,
    check_figure,
    load_system,
    progress,
    show,
)
from gss_methods.controllers.controller import Controller
from gss_methods.controllers.simulation import simulate, white_noise
from gss_methods.errors import InputError
from gss_methods.evaluation.evaluator import clipping_caveat
from gss_methods.numerics.arrays import Floats, Indices
from gss_methods.plugins.registry import find_method
from gss_methods.systems.system import System

log = logging.getLogger(__name__)

MAX_SAMPLES = 20_000_000
DRAWN_NODES, NEAR_NODES = 1000, 200
ONE_RUN = "one run can look calm in a loop that is not stable in the mean square"
EXAMPLES = """\
    examples:
      gss simulate plant.npz controller.npz --steps 200 -o noise.png
      gss simulate plant.npz controller.npz --impulse pump3 -o impulse.png
      gss simulate plant.npz controller.npz --loss 0.1 --seed 3
      gss simulate plant.npz policy.npz --method mine.py --input-limit 1

    exit status: 0, or 1 if the loop diverges, or 2 for bad input
"""


def register(commands: Any) -> None:
    parser = add_command(commands, "simulate", "run the closed loop and draw it", EXAMPLES, run)
    add_system(parser)
    add, default = parser.add_argument, " (default: %(default)s)"
    add("controller", type=Path, metavar="CONTROLLER", help="a file saved by gss synthesize")
    add(
        "-o",
        "--output",
        type=Path,
        default=Path("simulation.png"),
        metavar="FILE",
        help=f"the figure{default}",
    )
    add("--steps", type=int, help="how long to run (default: 200, or 30 after an impulse)")
    add(
        "--seed",
        type=int,
        default=0,
        help=f"seed of the white noise, of covariances W and V, and of the losses{default}",
    )
    add(
        "--impulse",
        metavar="NODE",
        help="in place of noise, a unit impulse in the first state of the node so named",
    )
    add("--method", help="for a policy: gnn, or the .py file whose function build runs it")
    add_setting(parser, "input_limit")
    add_setting(parser, "loss")


def run(arguments: argparse.Namespace) -> int:
    output, noisy = arguments.output, arguments.impulse is None
    check_figure(output, arguments.system, arguments.controller)
    limit, loss = (
        check_setting(name, getattr(arguments, name)) for name in ("input_limit", "loss")
    )
    method = arguments.method and find_method(arguments.method)
    with progress():
        controller = Controller.load(arguments.controller, method.build if method else None)
        system = load_system(arguments, AUTO if controller.interval else None)
        if controller.interval and not controller.network.shift.equals(system.network.shift):
            controller = controller.on(system.network.shift.sparse, system.names)
        system = controller.matching(system)
        if not controller.network.shift.equals(system.network.shift):
            warnings.warn(
                "the controller was designed on another S than this system's", stacklevel=1
            )
        disturbances, errors, origin = _disturbances(system, arguments)
        drawn = _drawn(system, origin)
        runtime = controller.runtime(loss=loss, seed=arguments.seed if loss else 0)
        trajectory = simulate(
            system, runtime, disturbances, kept=drawn, sensor_noise=errors, input_limit=limit
        )
        log.info("drawing")
        cause = "white noise" if noisy else f"an impulse at node {arguments.impulse}"
        kind = controller.form
        if not controller.local:
            kind += " (not local)"
        title = f"Response to {cause}; {controller.taps} taps, {kind}"
        if controller.delay:
            title += f", delay {controller.delay:g}"
        if limit < math.inf:
            title += f", |u| ≤ {limit:g}"
        if loss:
            title += f", loss {loss:g}"
        if len(drawn[0]) < system.states:
            title += f"; {len(drawn[0]):,} of {system.states:,} states"
        owners = system.state_nodes[drawn[0]], system.input_nodes[drawn[1]]
        from gss_methods.cli.heat_map import draw

        draw(trajectory, system.names, owners, title, output)

    steps = len(trajectory.states)
    cost = (
        math.inf if trajectory.diverged else math.sqrt(trajectory.energy / (steps if noisy else 1))
    )
    facts = {
        "steps": steps,
        "diverged": trajectory.diverged,
        "cost": cost,
        "local": controller.local,
    }
    facts |= {"rounds": runtime.rounds, "messages": runtime.messages, "lost": runtime.lost}
    meaning = "an estimate of the H2 norm" if noisy else "the root of the response's energy"
    lines = {
        "steps": f"{steps}, and then the loop diverged" if trajectory.diverged else f"{steps}",
        "cost": f"{cost:.6g} ({meaning})",
        "input limit": f"±{limit:g}" if limit < math.inf else None,
        "note": clipping_caveat(system, limit) if noisy and not trajectory.diverged else None,
        "traffic": f"{runtime.rounds:,} rounds, {runtime.messages:,} messages; {kind}",
        "lost": f"{runtime.lost:,} messages; {ONE_RUN}" if loss else None,
        "figure": str(output),
    }
    show({**facts, "output": str(output)}, lines, arguments.json)
    return int(trajectory.diverged)


def _disturbances(
    system: System, arguments: argparse.Namespace
) -> tuple[Iterator[Floats], Iterator[Floats] | None, int | None]:
    """Return iterators over w and v, and the node of the impulse if there is one.

    With an impulse there is no sensor noise, and v is None.
    """
    node, names = arguments.impulse, system.names
    steps = (200 if node is None else 30) if arguments.steps is None else arguments.steps
    steps = check_count("--steps", steps, MAX_SAMPLES // min(system.states, DRAWN_NODES))
    if node is None:
        if arguments.seed < 0:
            raise InputError(f"--seed must not be negative, as {arguments.seed} is")
        return *white_noise(system, steps, arguments.seed), None
    if node not in names:
        hint = suggestion(node, names) if system.nodes <= 20 else f"the first is {names[0]!r}"
        raise InputError(f"--impulse: no node is named {node!r}; {hint}")
    origin, impulse = names.index(node), np.zeros(system.states)
    if not len(own := np.flatnonzero(system.state_nodes == origin)):
        raise InputError(f"--impulse: the node {node!r} has no state")
    impulse[own[0]] = 1
    return (impulse * (step == 0) for step in range(steps)), None, origin


def _drawn(system: System, origin: int | None) -> tuple[Indices, Indices]:
    """Return the indices of the states and of the inputs to draw.

    A small graph is drawn whole. Of a large one, the nodes nearest the impulse are drawn, or under
    noise an evenly spread sample.
    """
    nodes: Indices = np.linspace(0, system.nodes - 1, min(system.nodes, DRAWN_NODES)).astype(int)
    if origin is not None and system.nodes > DRAWN_NODES:
        from scipy.sparse.csgraph import breadth_first_order

        nodes = breadth_first_order(system.network.shift.sparse, origin)[0][:NEAR_NODES]
    return system.network.states.entries(nodes)[0], system.network.inputs.entries(nodes)[0]
