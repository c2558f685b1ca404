"""What the subcommands share: arguments, progress and output."""

import argparse
import json
import logging
import math
import sys
import textwrap
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from gss_methods.arguments.checks import AUTO
from gss_methods.arguments.settings import (
    SETTINGS,
    Settings,
)
from gss_methods.controllers.linear import LinearController
from gss_methods.errors import InputError, NotStabilisable
from gss_methods.evaluation.evaluator import Design, Status
from gss_methods.evaluation.margin import DiskMargin, margin_of_stable_loop
from gss_methods.evaluation.windup import own_pole_radius, windup_warning
from gss_methods.problem import Problem, checked_problem
from gss_methods.readers.hints import COUPLING, SUSCEPTANCE, Hints
from gss_methods.readers.system_files import PlantFile, kind_note
from gss_methods.readers.variables import files_of
from gss_methods.systems.from_matrices import DEFAULT_TOLERANCE
from gss_methods.systems.graph import COMBINATIONS
from gss_methods.systems.scenarios import check_scenario_count, matched_scenario
from gss_methods.systems.scope import Scope
from gss_methods.systems.system import System

log = logging.getLogger(__name__)

PROGRESS_SECONDS = 2.0
MARGIN_ORDER = 600
"""The largest order of a loop with no modes whose disk margin is found, which takes seconds."""
FIGURE_FORMATS = (".png", ".pdf", ".svg")
DEFAULT = " (default: %(default)s)"


def add_command(
    commands: Any, name: str, summary: str, examples: str, command: Callable[..., int]
) -> argparse.ArgumentParser:
    parser: argparse.ArgumentParser = commands.add_parser(
        name,
        help=summary,
        description=f"{summary[0].upper()}{summary[1:]}.",
        epilog=textwrap.dedent(examples),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.set_defaults(command=command)
    return parser


def add_system(parser: argparse.ArgumentParser, or_else: str = "") -> None:
    parser.add_argument(
        "system",
        type=Path,
        metavar="SYSTEM",
        help="an .npz or .mat file with A, B, and perhaps S, Q, R, W, C, V and more, "
        f"or a folder with A.csv, B.csv and so on{or_else}",
    )
    add = parser.add_argument
    add(
        "--graph",
        metavar=f"FILE|{COUPLING}",
        help="who may talk, in place of S: a graph file, or the links of the plant itself",
    )
    add(
        "--weights",
        choices=(*COMBINATIONS, SUSCEPTANCE),
        help="for a graph file: how an edge that is listed twice combines (default: mean)",
    )
    add(
        "--directed",
        action="store_true",
        help="links go one way: S[i, j] != 0 means that i hears j, and a graph file's link from a "
        "to b means that b hears a",
    )
    add("--dt", type=float, metavar="H", help="A and B are in continuous time; sample them at H")
    add(
        "--sensor-noise",
        type=float,
        metavar="V",
        help="measure y = Cx + v, with this variance on each sensor; without C, on each state",
    )
    add(
        "--ignore",
        action="append",
        default=[],
        metavar="NAME",
        help="pass over a variable of the file; it may be repeated",
    )
    parser.add_argument(
        "--tolerance",
        type=float,
        default=DEFAULT_TOLERANCE,
        help="largest accepted relative distance from graph symmetry (default: %(default)s)",
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument(
        "--spectrum",
        type=spectrum,
        metavar="auto|LOW,HIGH",
        help="design on an interval that holds the spectrum of S, and never diagonalise it; the "
        "system then holds the coefficients A0, A1, ..., B0, ... of the powers of S",
    )


def spectrum(text: str) -> str | tuple[float, float]:
    if text == AUTO:
        return text
    low, high = map(float, text.split(","))
    return low, high


def flag_default(name: str) -> Any:
    return SETTINGS[name].flag_default or SETTINGS[name].default


def add_setting(parser: argparse.ArgumentParser, name: str) -> None:
    """Add the flag of one setting, as its row in the table of settings describes it."""
    row = SETTINGS[name]
    required = row.default is None
    parser.add_argument(
        f"--{name.replace('_', '-')}",
        type=row.kind.parse,
        choices=row.kind.schema.get("enum"),
        required=required,
        default=flag_default(name),
        metavar=row.metavar,
        help=row.help if required else row.help + DEFAULT,
    )


def add_settings(parser: argparse.ArgumentParser) -> None:
    """Add the flags of all settings, of a method's parameters and of the scenarios."""
    for name in SETTINGS:
        add_setting(parser, name)
    add = parser.add_argument
    add(
        "-p",
        "--parameter",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="set a parameter of pruned_gain, gnn or your own method; it may be repeated",
    )
    add(
        "--scenarios",
        nargs="+",
        default=[],
        type=Path,
        metavar="FILE",
        help="other plants, read as SYSTEM is, that the controller must stabilise too",
    )


def given_parameters(arguments: argparse.Namespace) -> dict[str, str]:
    if malformed := [word for word in arguments.parameter if "=" not in word]:
        raise InputError(f"--parameter takes NAME=VALUE, not {malformed[0]!r}")
    return dict(word.split("=", 1) for word in arguments.parameter)


def load_scenarios(arguments: argparse.Namespace, system: System) -> list[System]:
    """Read the files of --scenarios, and leave out any plant that no controller can stabilise."""
    check_scenario_count(len(arguments.scenarios))
    scenarios = []
    for path in arguments.scenarios:
        own = argparse.Namespace(**vars(arguments) | {"system": path})
        try:
            with warnings.catch_warnings(action="ignore"):  # each would repeat those of the system
                scenario = read_file(own).require_graph().system()
        except NotStabilisable as error:
            say(f"a scenario is left out: {error}")
            continue
        scenarios.append(matched_scenario(system, scenario, f"the scenario {path}"))
    return scenarios


def disk_margin(system: System, design: Design) -> dict[str, Any]:
    """Find a stable loop's margin and range of gains. They are NaN if that would take minutes.

    A loop that loses packets has none.
    """
    if not (controller := design.controller) or design.status != Status.STABLE or design.loss:
        return {"disk_margin": None}
    log.info("finding the disk margin")
    margin = DiskMargin(math.nan)
    with suppress(InputError, np.linalg.LinAlgError):
        margin = margin_of_stable_loop(system, controller.linear("a margin"), MARGIN_ORDER)
    return {
        "disk_margin": margin.value,
        "gain_range": list(margin.gain_range),
        "disk_margin_estimated": margin.estimated,
    }


def warn_of_windup(controller: LinearController) -> dict[str, float]:
    """Warn if a controller is unstable by itself, and give its pole radius for the JSON."""
    log.info("finding the controller's own poles")
    radius = own_pole_radius(controller)
    if text := windup_warning(radius):
        warnings.warn(text, stacklevel=1)
    return {"controller_pole_radius": radius}


def gains_text(low: float, high: float) -> str:
    """Write a range of gains as text, rounded inwards so that what is printed still holds."""
    step = 10.0 ** min(-2, math.floor(math.log10(1 - low)) - 1)
    top = "over 1000" if high > 1000 else f"{math.floor(high / step) * step:.8g}"
    return f"{math.ceil(low / step) * step:.8g} to {top}"


def load_problem(arguments: argparse.Namespace) -> Problem:
    """Read the system and its scenarios. The settings are checked first, as reading can be slow."""
    settings, system = Settings.checked(vars(arguments)), load_system(arguments)
    if fault := Scope.of(system).against_conditions(settings):
        raise InputError(fault)
    return checked_problem(system, settings, load_scenarios(arguments, system))


def read_file(arguments: argparse.Namespace, fallback: str | None = None) -> PlantFile:
    if arguments.weights and arguments.graph in (None, COUPLING):
        raise InputError(f"--weights is for graph files, and {arguments.system} is a system")
    ignore = tuple(name for names in arguments.ignore for name in names.split(","))
    hints = Hints(
        graph=arguments.graph,
        weights=arguments.weights,
        dt=arguments.dt,
        sensor_noise=arguments.sensor_noise,
        ignore=ignore,
        directed=arguments.directed,
    )
    return PlantFile.read(
        arguments.system,
        tolerance=arguments.tolerance,
        spectrum=arguments.spectrum,
        fallback=fallback,
        hints=hints,
    )


def load_system(arguments: argparse.Namespace, fallback: str | None = None) -> System:
    return system_of(read_file(arguments, fallback).require_graph())


def system_of(file: PlantFile) -> System:
    system = file.system()
    if not file.no_graph and (note := kind_note(Scope.of(system))):
        say(note)
    return system


def say(text: str) -> None:
    print(f"gss: {text}", file=sys.stderr, flush=True)


def estimate(value: float, error: float) -> str:
    if math.isnan(value):
        return "unknown: too large or too ill-conditioned to compute"
    return f"{value:.6g} (an estimate, within {error:.2g})" if error else f"{value:.6g}"


def check_output(output: Path, *inputs: Path, flag: str = "-o") -> None:
    """Refuse an output path that is a folder or one of the inputs, before any work is done."""
    if output.is_dir():
        raise InputError(f"{output} is a folder; give {flag} a file name")
    if any(output.resolve() == file.resolve() for path in inputs for file in files_of(path)):
        raise InputError(f"{output} is an input of this command; give {flag} another name")


def check_figure(output: Path, *inputs: Path, flag: str = "-o") -> None:
    """Do what `check_output` does, and refuse a name that is not that of a picture."""
    check_output(output, *inputs, flag=flag)
    if output.suffix.lower() not in FIGURE_FORMATS:
        raise InputError(f"{output}: the figure's name must end in {', '.join(FIGURE_FORMATS)}")


class _Stage(logging.Handler):
    title, text = "", "starting"

    def emit(self, record: logging.LogRecord) -> None:
        self.text = record.getMessage()


_STAGE = _Stage()


@contextmanager
def stage(title: str) -> Iterator[None]:
    """Start each line of progress with this title."""
    _STAGE.title = f"{title}: "
    try:
        yield
    finally:
        _STAGE.title = ""


@contextmanager
def progress() -> Iterator[None]:
    """Tell standard error what the library is doing, once the work has taken a while."""
    done, start = threading.Event(), time.monotonic()

    def tell() -> None:
        while not done.wait(min(max(PROGRESS_SECONDS, (time.monotonic() - start) / 10), 30)):
            line = f"[{time.monotonic() - start:4.0f} s] {_STAGE.title}{_STAGE.text}"
            print(line, file=sys.stderr, flush=True)

    logger = logging.getLogger("gss_methods")
    level = logger.level
    logger.addHandler(_STAGE)
    logger.setLevel(logging.INFO)
    threading.Thread(target=tell, daemon=True).start()
    try:
        yield
    finally:
        done.set()
        logger.removeHandler(_STAGE)
        logger.setLevel(level)


def show(facts: Mapping[str, Any], lines: Mapping[str, str | None], as_json: bool) -> None:
    if as_json:
        print(json.dumps(_finite(facts)))
    else:
        print("\n".join(f"{label:<16}{text}" for label, text in lines.items() if text), flush=True)


def _finite(value: Any) -> Any:
    """Replace each number that is not finite by None, as strict JSON has no infinity or NaN."""
    if isinstance(value, Mapping):
        return {key: _finite(part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_finite, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value
