"""METIS graphs: a line of counts, and then a line of neighbours for each node."""

import re
import warnings
from pathlib import Path

import numpy as np

from gss_methods.arguments.limits import MAX_SPARSE_NODES, check_size
from gss_methods.errors import InputError
from gss_methods.readers.edge_list import Found
from gss_methods.systems.graph import Listing

COUNTS = re.compile(r"(?:%.*\n|\s)*+(\d+)[ \t]+(\d+)(?:[ \t]+([01]{1,3})(?:[ \t]+(\d))?)?[ \t]*\n")
"""The first line of a METIS file.

It has the numbers of nodes and of edges; then perhaps three flags, for nodes' sizes, nodes' weights
and edges' weights; and then perhaps the number of weights that each node has.
"""
SUFFIXES = (".metis", ".graph")


def read_metis(path: Path, text: str, suffix: str) -> Found | None:
    """Read a METIS graph, or return None if the text is not one.

    Its counts and its symmetry tell it from an edge list.
    """
    counts = COUNTS.match(text)
    fits = counts and -1 <= text.count("\n", counts.end()) - int(counts[1]) <= 10 + text.count("%")
    try:
        if not counts or not (fits or suffix in SUFFIXES):
            raise ValueError("it must start with the numbers of nodes and of edges")
        found = _read(path, text, counts)
    except ValueError as fault:
        if suffix == ".metis":
            raise InputError(f"{path} is not valid METIS: {fault}") from None
        if suffix in SUFFIXES and counts:
            warnings.warn(f"{path} is not read as METIS, since {fault}", stacklevel=2)
        return None
    if suffix not in SUFFIXES:
        warnings.warn(f"{path} is taken as METIS, with a line for each node", stacklevel=2)
    return found


def _read(path: Path, text: str, counts: re.Match[str]) -> Found:
    nodes, flags = int(counts[1]), (counts[3] or "").zfill(3)
    lines = [line for line in text[counts.end() :].split("\n") if not line.startswith("%")]
    if len(lines) < nodes or any(map(str.strip, lines[nodes:])):
        raise ValueError(f"it does not have a line for each of its {nodes:,} nodes")
    check_size(nodes, str(path), MAX_SPARSE_NODES)
    skipped, stride = int(flags[0]) + int(flags[1]) * int(counts[4] or 1), 1 + int(flags[2])
    cells = [line.split()[skipped:] for line in lines[:nodes]]
    lengths = np.array(list(map(len, cells)), dtype=int)
    if (lengths % stride).any() or lengths.sum() != 2 * stride * int(counts[2]):
        raise ValueError(f"it does not list each of its {counts[2]} edges from both ends")
    entries = np.array([cell for row in cells for cell in row], dtype=float).reshape(-1, stride)
    one, other = np.repeat(np.arange(nodes), lengths // stride), entries[:, 0] - 1
    forth, back = (np.array(ends)[:, np.lexsort(ends)] for ends in ((one, other), (other, one)))
    if not np.array_equal(forth, back) or (one == other).any():
        raise ValueError("a node lists itself, or a neighbour that does not list it")
    kept = one < other
    weights = entries[kept, 1] if stride > 1 else None
    listing = Listing(np.arange(1, nodes + 1), one[kept], other[kept].astype(int), weights)
    return Found("METIS", listing)
