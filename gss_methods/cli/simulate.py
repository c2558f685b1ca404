"""gss simulate: the closed loop under noise or an impulse, as a heat map."""

import argparse
import logging
import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from gss_methods.archive import atomic
from gss_methods.cli.common import add_command, add_system, check_output, progress, show
from gss_methods.controllers.filter import Controller
from gss_methods.controllers.simulation import Trajectory, simulate
from gss_methods.errors import InputError
from gss_methods.numerics.arrays import Floats
from gss_methods.options import check_count, suggestion
from gss_methods.readers.system_files import read_system
from gss_methods.systems.system import System

log = logging.getLogger(__name__)

MAX_SAMPLES = 20_000_000
FORMATS = (".png", ".pdf", ".svg")
EXAMPLES = """\
    examples:
      gss simulate plant.npz controller.npz --steps 200 -o noise.png
      gss simulate plant.npz controller.npz --impulse pump3 -o impulse.png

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
    add("--seed", type=int, default=0, help=f"seed of the unit white noise{default}")
    add("--impulse", metavar="NODE", help="in place of noise, a unit impulse at the node so named")


def run(arguments: argparse.Namespace) -> int:
    output, noisy = arguments.output, arguments.impulse is None
    check_output(output, arguments.system, arguments.controller)
    if output.suffix.lower() not in FORMATS:
        raise InputError(f"{output}: the figure's name must end in {', '.join(FORMATS)}")
    with progress():
        controller = Controller.load(arguments.controller)
        system = read_system(arguments.system, arguments.tolerance)
        log.info("simulating")
        trajectory = simulate(system, controller, _disturbances(system, arguments))
        if not np.array_equal(controller.shift.dense(), system.shift.dense()):
            warnings.warn(
                "the controller was designed on another S than this system's", stacklevel=1
            )
        log.info("drawing")
        cause = "white noise" if noisy else f"an impulse at node {arguments.impulse}"
        kind = controller.leading_tap + " leading tap" + " (not local)" * (not controller.local)
        from gss_methods.drawing import style

        with style():
            _draw(
                trajectory,
                system.names,
                f"Response to {cause}; {controller.taps} taps, {kind}",
                output,
            )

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
    facts |= {"rounds": trajectory.rounds, "messages": trajectory.messages}
    meaning = "an estimate of the H2 norm" if noisy else "this node's part of the H2 norm"
    lines = {
        "steps": f"{steps}" + ", and then the loop diverged" * trajectory.diverged,
        "cost": f"{cost:.6g} ({meaning})",
        "traffic": f"{trajectory.rounds:,} rounds, {trajectory.messages:,} messages; {kind}",
        "figure": str(output),
    }
    show({**facts, "output": str(output)}, lines, arguments.json)
    return int(trajectory.diverged)


def _disturbances(system: System, arguments: argparse.Namespace) -> Floats:
    node = arguments.impulse
    steps = (200 if node is None else 30) if arguments.steps is None else arguments.steps
    shape = check_count("--steps", steps, MAX_SAMPLES // system.nodes), system.nodes
    if node is None:
        if arguments.seed < 0:
            raise InputError(f"--seed must not be negative, as {arguments.seed} is")
        return np.random.default_rng(arguments.seed).normal(size=shape)
    if node not in system.names:
        hint = (
            suggestion(node, system.names)
            if system.nodes <= 20
            else f"the first is {system.names[0]!r}"
        )
        raise InputError(f"--impulse: no node is named {node!r}; {hint}")
    impulse = np.zeros(shape)
    impulse[0, system.names.index(node)] = 1
    return impulse


def _draw(trajectory: Trajectory, names: tuple[str, ...], title: str, output: Path) -> None:
    from matplotlib.colors import SymLogNorm
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator

    figure = Figure(figsize=(10, 4.8), layout="constrained")
    figure.suptitle(title, parse_math=False)
    shown = range(0, len(names), 1 + len(names) // 25)
    panels = {"state x": trajectory.states, "input u": trajectory.inputs}
    for k, (label, values) in enumerate(panels.items()):
        axes, peak = figure.add_subplot(1, 2, k + 1), np.abs(values).max() or 1.0
        # Linear near zero and logarithmic beyond, so that a faint, spreading front still shows.
        knee = 10.0 ** math.floor(math.log10(max(peak / 100, np.median(np.abs(values)) * 3)))
        colours = SymLogNorm(knee, vmin=-peak, vmax=peak)
        image = axes.imshow(
            values.T, cmap="RdBu_r", norm=colours, aspect="auto", interpolation="nearest"
        )
        axes.set(title=label, xlabel="step", ylabel="node")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.set_yticks(shown, [names[i][:20] for i in shown], fontsize=8, parse_math=False)
        figure.colorbar(image, format="%g")
    with atomic(output) as scratch:
        figure.savefig(scratch, format=output.suffix[1:].lower(), dpi=150)
