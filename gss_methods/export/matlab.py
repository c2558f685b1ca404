"""Writing a controller to a MAT-file, as the arguments of MATLAB's `ss`."""

import struct
import sys
from pathlib import Path

from gss_methods.controllers.linear import LinearController
from gss_methods.errors import InputError
from gss_methods.support.archive import atomic
from gss_methods.systems.network import Partition

MAX_ORDER = 10_000
"""The largest order of the dense state space that is exported.

Its A then takes 800 MB, and a variable of a MAT-file may have 2 GB.
"""
INT8, INT32, UINT32, MATRIX, UTF16, UTF32 = 1, 5, 6, 14, 17, 18
CELL, CHAR = 1, 4
"""The MAT-file format's codes for types of data, and for classes of arrays."""


def write_mat(controller: LinearController, path: Path) -> None:
    """Write a controller's state space, its time step and its names to a MAT-file.

    In MATLAB, K = ss(A, B, C, D, Ts) maps y to u. Close the loop with feedback(plant, K, sign),
    where the stored `sign` is +1.
    """
    from scipy.io import savemat

    order = len(controller.broadcast) * controller.horizon
    if (size := max(order, controller.inputs)) > MAX_ORDER:
        raise InputError(
            f"the dense state space would have up to {size:,} rows, and the limit is {MAX_ORDER:,}"
        )
    variables = dict(zip("ABCD", controller.state_space(), strict=True))
    names, network = controller.names, controller.network
    facts = {"Ts": controller.dt or -1.0, "sign": 1.0, "delay": controller.delay}
    texts = {"names": list(names)}
    texts |= {"output_names": _channels(names, network.outputs, "y")}
    texts |= {"input_names": _channels(names, network.inputs, "u")}
    with atomic(path) as scratch, scratch.open("wb") as file:
        savemat(file, variables | facts, do_compression=True)
        file.writelines(_cell_of_strings(key, strings) for key, strings in texts.items())


def _cell_of_strings(name: str, strings: list[str]) -> bytes:
    """Encode a cell array of strings as a variable of a version 5 MAT-file.

    The text is UTF-16, as MATLAB writes it. SciPy writes UTF-8, and Octave then drops a character
    for each one that is not ASCII.
    """

    def element(kind: int, data: bytes) -> bytes:
        return struct.pack("=II", kind, len(data)) + data + bytes(-len(data) % 8)

    def array(name: str, kind: int, shape: tuple[int, int], data: bytes) -> bytes:
        head = element(UINT32, struct.pack("=II", kind, 0)) + element(
            INT32, struct.pack("=ii", *shape)
        )
        return element(MATRIX, head + element(INT8, name.encode()) + data)

    def text(string: str) -> bytes:
        bits = 16 if max(map(ord, string), default=0) < 2**16 else 32
        data = string.encode(f"utf-{bits}-{sys.byteorder[0]}e", "replace")
        return array("", CHAR, (1, len(string)), element(UTF16 if bits == 16 else UTF32, data))

    return array(name, CELL, (len(strings), 1), b"".join(map(text, strings)))


def _channels(names: tuple[str, ...], owners: Partition, letter: str) -> list[str]:
    """Name each entry of y or u by its node, such as bus4.y1 for that node's first sensor."""
    pairs = zip(owners.of, owners.ranks, strict=True)
    return [f"{names[node]}.{letter}{rank + 1}" for node, rank in pairs]
