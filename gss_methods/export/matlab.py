"""A controller as the variables of MATLAB's ss."""

from pathlib import Path

import numpy as np

from gss_methods.archive import atomic
from gss_methods.controllers.controller import Controller
from gss_methods.errors import InputError
from gss_methods.systems.network import Owners

MAX_ORDER = 10_000
"""Of the dense state space, whose A then takes 800 MB. A variable may have 2 GB."""


def write_mat(controller: Controller, path: Path) -> None:
    """K = ss(A, B, C, D, Ts) maps y to u. Its `sign` is +1: feedback(plant, K, sign)."""
    from scipy.io import savemat

    order = len(controller.sent) * controller.horizon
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
    cells = {key: np.array(text, dtype=object)[:, None] for key, text in texts.items()}
    with atomic(path) as scratch, scratch.open("wb") as file:
        savemat(file, variables | facts | cells, do_compression=True)


def _channels(names: tuple[str, ...], owners: Owners, letter: str) -> list[str]:
    """Such as bus4.y1, for that node's first sensor."""
    pairs = zip(owners.of, owners.ranks, strict=True)
    return [f"{names[node]}.{letter}{rank + 1}" for node, rank in pairs]
