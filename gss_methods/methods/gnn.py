"""A graph neural network with the same weights at every node, trained on simulated runs."""

from typing import Any

import numpy as np

from gss_methods.arguments.checks import check_count
from gss_methods.bounds.optimum import ILL_CONDITIONED, Lqg
from gss_methods.controllers.controller import Step
from gss_methods.errors import InputError, Unavailable, Unsolved
from gss_methods.numerics.arrays import Floats
from gss_methods.problem import Candidate, Problem
from gss_methods.solvers.learning.network import Start, by_node, layers

AXES = ("taps", "input_limit")
NEEDS = "optimum"
SENSORS = True


def design(problem: Problem, width: int = 16, steps: int = 1500, memory: int = 2) -> Candidate:
    """Train the network of `build` by Adam, on the plant and under its input limit.

    Each node has `width` hidden units, and remembers `memory` numbers. Training takes `steps`.
    """
    check_parameters(width, steps, memory)
    try:
        from gss_methods.solvers.learning.training import train
    except ImportError as error:
        raise Unavailable(
            f"gnn is trained with JAX and Optax ({error}); install the 'learning' extra of "
            "gss-methods, as with pip install '.[learning]' in a clone"
        ) from None
    system, network, rng = problem.system, problem.system.network, problem.rng
    if (lqg := Lqg.of(system)) is None:
        raise Unsolved(ILL_CONDITIONED)
    start = Start.of(system, lqg, problem.taps, width=width, memory=memory, rng=rng)
    trained = train(system, lqg, start, problem.input_limit, steps, seed=int(rng.integers(2**31)))
    weights = start.in_powers_of_s(trained) | {"outputs": np.array(network.outputs.width)}
    # Where the entries of y or u do not simply come node by node, the weights say where they are.
    is_shared = network.outputs.consecutive and network.inputs.consecutive
    if not is_shared:
        weights |= {"y_places": by_node(network.outputs), "u_places": by_node(network.inputs)}
    return problem.policy(build, weights, memory, shared=is_shared, iterations=steps)


def check_parameters(width: int, steps: int, memory: int) -> None:
    check_count("width", width, None)
    check_count("steps", steps, None)
    if not isinstance(memory, int) or memory < 0:
        raise InputError(f"memory must be a whole number from 0 up, not {memory!r}")


def build(weights: dict[str, Floats], S: Any) -> Step:
    r"""Make the step of a trained "gnn", in NumPy alone. Pass this as `build` to open one.

    A node's signal s is its measurements and its memory. With z the F signals :math:`S^k s` at a
    node, its inputs are ``z @ linear + tanh(z @ hidden) @ readout``, and its next memory is
    ``z @ memory``.

    Parameters
    ----------
    weights : dict of str to ndarray
        As they were saved.
    S : scipy.sparse.csr_array
        The graph shift.

    Returns
    -------
    callable
        ``step(y, memory)``, as `Problem.policy` describes it.
    """
    nodes, outputs = S.shape[0], int(weights["outputs"])
    y_places, u_places = (weights.get(name, slice(None)) for name in ("y_places", "u_places"))

    def step(y: Floats, memory: Floats) -> tuple[Floats, Floats]:
        runs, _, size = memory.shape
        table = np.zeros((runs, nodes * outputs))
        table[:, y_places] = y
        signals = [np.dstack([table.reshape(runs, nodes, -1), memory]).swapaxes(0, 1)]
        for _ in range(len(weights["linear"]) // (outputs + size) - 1):  # one round each
            signals.append((S @ signals[-1].reshape(nodes, -1)).reshape(signals[0].shape))
        u, remembered = layers(weights, np.dstack(signals).swapaxes(0, 1).reshape(runs * nodes, -1))
        return u.reshape(runs, -1)[:, u_places], remembered.reshape(memory.shape)

    return step
