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

from gss_methods.errors import InputError
from gss_methods.options import DEFAULT_TOLERANCE
from gss_methods.readers.system_files import files_of

PROGRESS_SECONDS = 2.0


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


def add_system(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "system",
        type=Path,
        metavar="SYSTEM",
        help="an .npz or .mat file with S, A, B and optionally Q, R and names, "
        "or a folder with S.csv, A.csv and so on",
    )
    parser.add_argument(
        "--tolerance",
        type=float,
        default=DEFAULT_TOLERANCE,
        help="largest accepted relative distance from graph symmetry (default: %(default)s)",
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")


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
    """Strict JSON has no infinity, so what is not finite becomes null."""
    if as_json:
        finite = {k: v for k, v in facts.items() if not isinstance(v, float) or math.isfinite(v)}
        print(json.dumps(dict.fromkeys(facts) | finite))
    else:
        print("\n".join(f"{label:<16}{text}" for label, text in lines.items() if text))
