"""gss export: a saved controller for MATLAB, or as C for its nodes."""

import argparse
import os
from pathlib import Path
from typing import Any

from gss_methods.cli.common import add_command, check_output, progress, show, warn_of_windup
from gss_methods.controllers.controller import Controller
from gss_methods.errors import InputError
from gss_methods.export.c_files import c_files
from gss_methods.export.matlab import write_mat
from gss_methods.support.archive import atomic

EXAMPLES = """\
    examples:
      gss export controller.npz --format mat -o k.mat
      gss export controller.npz --format c -o nodes_in_c && make -C nodes_in_c
"""


def register(commands: Any) -> None:
    parser = add_command(commands, "export", "hand a controller to MATLAB or C", EXAMPLES, run)
    add = parser.add_argument
    add("controller", type=Path, metavar="CONTROLLER", help="a file saved by gss synthesize")
    add("--format", choices=("mat", "c"), required=True, help="a state space, or each node's code")
    add("-o", "--output", type=Path, required=True, help="the .mat file, or the folder for C")
    add("--prefix", default="gss", help="for C: node K's tables are PREFIX_node_K (default: gss)")
    add("--force", action="store_true", help="replace files that are in the way")
    add("--json", action="store_true", help="print one JSON object")


def run(arguments: argparse.Namespace) -> int:
    output = arguments.output
    with progress():
        controller = Controller.read(arguments.controller).linear("an export to MATLAB or C")
        if arguments.format == "mat":
            check_output(output, arguments.controller)
            if os.path.lexists(output):
                _refuse_to_replace([output], arguments.force)
            write_mat(controller, output)
            hint = f"in MATLAB, k = load('{output}'); K = ss(k.A, k.B, k.C, k.D, k.Ts); u = +K y"
        else:
            _write_folder(output, c_files(controller, arguments.prefix), arguments.force)
            hint = f"make -C {output} builds the demonstration; gss_node.h explains a node"
        windup = warn_of_windup(controller)
    facts = {"format": arguments.format, "output": str(output), "nodes": controller.nodes}
    show(facts | windup, {"wrote": str(output), "next": hint}, arguments.json)
    return 0


def _write_folder(folder: Path, files: dict[str, bytes], force: bool) -> None:
    """Write the files that are new or changed, after checking that nothing is in the way of any."""
    paths = {folder / name: content for name, content in files.items()}
    for path in (folder, folder / "nodes"):
        if os.path.lexists(path) and not path.is_dir():
            raise InputError(f"{path} is a file, and the C files need a folder there")
    if folders := [path for path in paths if path.is_dir()]:
        raise InputError(f"{folders[0]} is a folder, and an exported file has that name")
    new = {
        p: content for p, content in paths.items() if not p.is_file() or p.read_bytes() != content
    }
    # With a new all_nodes.h, make would replace the program that it has built.
    built = [folder / "network"] if folder / "all_nodes.h" in new else []
    _refuse_to_replace(list(filter(os.path.lexists, [*new, *built])), force)
    for path, content in new.items():
        with atomic(path) as scratch:
            scratch.write_bytes(content)


def _refuse_to_replace(paths: list[Path], force: bool) -> None:
    if paths and not force:
        others = f" and {len(paths) - 1} more" if len(paths) > 1 else ""
        raise InputError(
            f"{paths[-1]}{others} would be overwritten, so nothing was written; give -o another "
            "name, or add --force"
        )
