"""What the subcommands share: arguments, progress and output."""

import argparse
import json
import logging
import math
import sys
import textwrap
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from gss_methods import options
from gss_methods.errors import InputError
from gss_methods.options import DEFAULT_TOLERANCE
from gss_methods.readers.system_files import kind_note, read_system
from gss_methods.readers.variables import files_of
from gss_methods.systems.scope import Scope
from gss_methods.systems.system import System

PROGRESS_SECONDS = 2.0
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
        help="an .npz or .mat file with S, A, B and optionally Q, R and names, "
        f"or a folder with S.csv, A.csv and so on{or_else}",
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
    if text == options.AUTO:
        return text
    low, high = map(float, text.split(","))
    return low, high


def gamma(text: str) -> float | str:
    return text if text == options.AUTO else float(text)


def add_settings(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--taps", type=int, required=True, metavar="F", help="a step reaches F-1 hops")
    add("--horizon", type=int, default=10, help=f"length of the responses{DEFAULT}")
    add("--gamma", type=gamma, default=0.98, help=f"bound on Delta, or 'auto'{DEFAULT}")
    add("--norm", choices=options.NORMS, default="hinf", help=f"norm of Delta{DEFAULT}")
    add(
        "--leading-tap",
        choices=options.LEADING_TAPS,
        default="scalar",
        help=f"'free' is the paper's choice, and is not local{DEFAULT}",
    )
    add("--solver", choices=options.SOLVERS, default="native", help=DEFAULT)


def load_system(arguments: argparse.Namespace, fallback: str | None = None) -> System:
    system = read_system(arguments.system, arguments.tolerance, arguments.spectrum, fallback)
    if note := kind_note(Scope.of(system)):
        print(f"gss: {note}", file=sys.stderr)
    return system


def estimate(value: float, error: float) -> str:
    if math.isnan(value):
        return "too large to compute"
    return f"{value:.6g}" + f" (an estimate, within {error:.2g})" * bool(error)


def check_output(output: Path, *inputs: Path) -> None:
    """Refuse a place that cannot be written, or would cost an input, before the work is done."""
    if output.is_dir():
        raise InputError(f"{output} is a folder; give -o a file name")
    if any(output.resolve() == file.resolve() for path in inputs for file in files_of(path)):
        raise InputError(f"{output} is an input of this command; give -o another name")


class _Stage(logging.Handler):
    text = "starting"

    def emit(self, record: logging.LogRecord) -> None:
        self.text = record.getMessage()


@contextmanager
def progress() -> Iterator[None]:
    """Tell standard error what the library is doing, once the work has taken a while."""
    stage, done, start = _Stage(), threading.Event(), time.monotonic()

    def tell() -> None:
        while not done.wait(max(PROGRESS_SECONDS, (time.monotonic() - start) / 10)):
            print(f"[{time.monotonic() - start:4.0f} s] {stage.text}", file=sys.stderr, flush=True)

    logger = logging.getLogger("gss_methods")
    level = logger.level
    logger.addHandler(stage)
    logger.setLevel(logging.INFO)
    threading.Thread(target=tell, daemon=True).start()
    try:
        yield
    finally:
        done.set()
        logger.removeHandler(stage)
        logger.setLevel(level)


def show(facts: Mapping[str, Any], lines: Mapping[str, str | None], as_json: bool) -> None:
    if as_json:
        print(json.dumps(_finite(facts)))
    else:
        print("\n".join(f"{label:<16}{text}" for label, text in lines.items() if text))


def _finite(value: Any) -> Any:
    """Strict JSON has no infinity, so what is not finite becomes null."""
    if isinstance(value, Mapping):
        return {key: _finite(part) for key, part in value.items()}
    if isinstance(value, list):
        return list(map(_finite, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value
