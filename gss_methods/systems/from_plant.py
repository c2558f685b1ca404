"""Plants that are given by any matrices, dense or sparse."""

import logging
import numbers
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from gss_methods.arguments.limits import DENSE_STATES, MAX_NODES, MAX_SPARSE_NODES
from gss_methods.errors import InputError
from gss_methods.numerics.arrays import Matrix
from gss_methods.numerics.diagonalise import ROUNDOFF
from gss_methods.systems import checks
from gss_methods.systems.blocks import Blocks
from gss_methods.systems.from_filters import NEEDS_V
from gss_methods.systems.given import GivenPlant, prefixed, under
from gss_methods.systems.modes import Modes, WholePlant
from gss_methods.systems.network import (
    Network,
    checked_names,
    checked_partition,
    partition_by_contact,
)
from gss_methods.systems.plant import MATRICES, Plant, compact, identity, is_identity
from gss_methods.systems.symmetry import Symmetry

log = logging.getLogger(__name__)

_SPARSE_PARTS = ("data", "indices", "indptr", "shape")


@dataclass(frozen=True, eq=False)
class GivenMatrices(GivenPlant):
    """A plant that is given by its matrices, which are in continuous time if there is a `dt`.

    Finding its blocks takes dense work. Unless they are `known` from the start, that waits until
    they are needed, and `symmetric` then rests on a probe alone.
    """

    matrices: Plant
    dt: float | None
    symmetric: bool = False
    known: Blocks | None = None
    _cache: dict[str, Blocks] = field(default_factory=dict, init=False)

    @property
    def ready(self) -> bool:
        return bool(self.known or self._cache) or max(self.matrices.B.shape) <= DENSE_STATES

    @property
    def sparse(self) -> bool:
        return self.dt is None

    def with_blocks(self, network: Network) -> Self:
        """Return this plant with its blocks found now, which may raise NotStabilisable."""
        blocks = self.blocks(network)
        return replace(self, symmetric=isinstance(blocks, Modes), known=blocks)

    def blocks(self, network: Network) -> Blocks:
        if self.known:
            return self.known
        if not self._cache:
            self._cache["blocks"] = self._find_blocks(network)
        return self._cache["blocks"]

    def _find_blocks(self, network: Network) -> Blocks:
        found: Blocks | None = None
        if self.symmetric and network.nodes <= MAX_NODES:
            found = Symmetry(network, self.matrices, self.dt).modes()
        if found is None:
            _check_dense(network, "the optimum of a plant that is not diagonalised")
            found = WholePlant.of(network, self.plant(network))
        log.info("solving the Riccati equation")
        found.check()
        return found

    def plant(self, network: Network) -> Plant:
        if self.dt is None:
            return self.matrices
        if modes := self._only_by_modes(network):
            return modes.plant(network)
        _check_dense(network, "exact sampling")
        return self.matrices.discretise(self.dt).each(compact)

    def operators(self, network: Network) -> Plant:
        modes = self._only_by_modes(network)
        return modes.operators(network) if modes else self.plant(network)

    def _only_by_modes(self, network: Network) -> Modes | None:
        """Return the modes of a continuous plant that is too large to sample whole, else None."""
        if self.dt is None or len(network.states) <= DENSE_STATES or not self.symmetric:
            return None
        return blocks if isinstance(blocks := self.blocks(network), Modes) else None

    def arrays(self, network: Network) -> dict[str, Any]:
        arrays: dict[str, Any] = {"symmetric": self.symmetric}
        if self.ready:
            found = self.blocks(network)
            if isinstance(found, Modes):
                arrays |= prefixed("modes", found.arrays())
            else:
                # The probe may have passed, but the full check has found no modes.
                arrays |= found.solution_arrays() | {"symmetric": False}
        for name, matrix in self.matrices.named().items():
            if isinstance(matrix, np.ndarray):
                arrays[name] = matrix
            else:
                arrays |= prefixed(name, {part: getattr(matrix, part) for part in _SPARSE_PARTS})
        return arrays | {"dt": self.dt or 0.0, "kind": "plant"}

    @classmethod
    def from_arrays(cls, network: Network, arrays: dict[str, Any]) -> Self:
        def matrix(name: str) -> Matrix:
            if f"{name}_data" not in arrays:
                return arrays.get(name)
            from scipy.sparse import csr_array

            *parts, shape = (arrays[f"{name}_{part}"] for part in _SPARSE_PARTS)
            return csr_array(tuple(parts), shape=tuple(shape))

        matrices = Plant.of(**{name: m for name in MATRICES if (m := matrix(name)) is not None})
        given = cls(matrices, float(arrays["dt"]) or None, bool(arrays["symmetric"]))
        if modes := under("modes", arrays):
            return replace(given, known=Modes.from_arrays(modes))
        if "regulator_value" in arrays:
            whole = WholePlant.of(network, given.plant(network))
            return replace(given, known=whole.with_solutions(arrays))
        return given


def blocks_fit(network: Network, symmetric: bool) -> bool:
    """Return whether the dense work of finding a plant's blocks is within the limits."""
    return _largest(network) <= DENSE_STATES or (symmetric and network.nodes <= MAX_NODES)


def _largest(network: Network) -> int:
    return max(map(len, (network.states, network.inputs, network.outputs)))


def _check_dense(network: Network, work: str) -> None:
    if (size := _largest(network)) > DENSE_STATES:
        raise InputError(
            f"{work} needs dense matrices, and this plant has {size:,} states, inputs or outputs; "
            f"the limit is {DENSE_STATES:,}"
        )


def given_plant(
    S: Any,
    state_nodes: Any = None,
    input_nodes: Any = None,
    output_nodes: Any = None,
    dt: float | None = None,
    names: Any = None,
    directed: bool = False,
    **matrices: Any,
) -> tuple[Network, GivenMatrices]:
    """Check the arguments of `System.from_plant`, and return the network and the plant."""
    shift, plant = checks.checked_links(S, MAX_SPARSE_NODES, directed), _checked_plant(**matrices)
    states = checked_partition("state", state_nodes, plant.A.shape[0], shift.nodes)
    inputs, sensors = partition_by_contact("input", input_nodes, plant.B, states), None
    if output_nodes is not None or not is_identity(plant.C):
        sensors = partition_by_contact("output", output_nodes, plant.C.T, states)
    if is_identity(plant.C) and (sensors is None or sensors.equals(states)):
        sensors = states if abs(plant.V).max() else None
    dt = checks.checked_step(dt)
    labels = checked_names(names, shift.nodes)
    network = Network(shift, labels, states=states, inputs=inputs, sensors=sensors, step=dt)
    return network, GivenMatrices(plant, dt, Symmetry(network, plant, dt).defect() <= ROUNDOFF)


def _checked_plant(
    A: Any, B: Any, Q: Any = None, R: Any = None, W: Any = None, C: Any = None, V: Any = None
) -> Plant:
    A, B = checks.checked_dynamics(A, B)
    states = A.shape[0]
    if C is not None and V is None:
        raise InputError(NEEDS_V)
    C = _or_multiple(1.0 if C is None else C, states)
    if (C := checks.checked_matrix("C", C)).shape[1] != states:
        raise InputError(
            f"C has shape {C.shape}, but A has shape {A.shape}: their columns must match"
        )

    def weight(name: str, value: Any, size: int, beside: str) -> Matrix:
        default = 0.0 if name == "V" else 1.0
        found = checks.checked_symmetric(
            name, _or_multiple(default if value is None else value, size)
        )
        if found.shape != (size, size):
            raise InputError(
                f"{name} has shape {found.shape}, but {beside}, so it must be {(size, size)}"
            )
        return found

    of_b, of_c = f"B has shape {B.shape}", f"C has shape {C.shape}"
    Q, R = weight("Q", Q, states, of_b), weight("R", R, B.shape[1], of_b)
    W, V = weight("W", W, states, of_b), weight("V", V, C.shape[0], of_c)
    return checks.checked_weights(Plant(A=A, B=B, Q=Q, R=R, W=W, C=C, V=V).each(compact))


def _or_multiple(value: Any, size: int) -> Any:
    """Return a number as that multiple of I, and any other value as it is."""
    number = isinstance(value, numbers.Number) or getattr(value, "shape", None) == ()
    return value * identity(size) if number else value
