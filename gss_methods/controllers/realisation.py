"""The two ways to realise a controller: from SLS responses, or as dynamic output feedback.

At each step, every node makes a signal s from its measurement y and its internal state, and
broadcasts it. An FIR filter T, whose coefficients are graph filters or node-wise, then gives
[internal; u] as the sum over the lags t of T[t] s[k - t].
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gss_methods.errors import InputError
from gss_methods.numerics.arrays import Floats, Indices
from gss_methods.numerics.loops import side_by_side
from gss_methods.systems.network import Network, Partition, are_indices, ranks_within


class StateSpace(NamedTuple):
    """A controller's state space z+ = A z + B y and u = C z + D y, for each block of a batch."""

    A: Floats
    B: Floats
    C: Floats
    D: Floats


class Realisation(ABC):
    """The rule that gives a controller's internal state, and the signal that its FIR acts on."""

    @abstractmethod
    def internal(self, network: Network) -> Partition: ...

    @abstractmethod
    def broadcast(self, network: Network) -> Partition:
        """Return the node of each entry of the signal."""

    @abstractmethod
    def early(self, network: Network) -> Indices:
        """Return 1 for each entry of the signal that is known a step before its use, else 0."""

    @abstractmethod
    def signal(
        self, measured: Floats, internal: Floats, solve: Callable[[Floats], Floats]
    ) -> Floats:
        """Compute the signal from y and the internal state. `solve` inverts the leading tap."""

    @abstractmethod
    def leading(self, first: Floats) -> Floats:
        """Return the leading tap, which `signal` inverts, from a filter's first FIR coefficient.

        Its shape is (F, signal, signal).
        """

    @abstractmethod
    def next_internal(self, fir: Floats) -> Floats:
        """Return the FIR coefficients that give the next step's internal state.

        `fir` holds the rows of T that belong to the internal state.
        """

    @abstractmethod
    def realised(self, fir: Floats, outputs: int) -> StateSpace:
        """Build the state space from (K, n, internal + inputs, signal) FIR coefficients."""

    def responses(self, fir: Floats) -> tuple[Floats, Floats]:
        raise InputError(
            "this controller has a memory or takes sensors, and so has no responses Phi_x and "
            "Phi_u; use state_space()"
        )

    def on(self, network: Network) -> "Realisation":
        """Return this realisation for another network whose nodes have the same sizes."""
        return self

    def pack(self) -> dict[str, Any]:
        return {}


@dataclass(frozen=True)
class Responses(Realisation):
    """The SLS realisation, in which T is [Phi_x; Phi_u].

    The signal is the disturbance w, which is estimated by solving Phi_x w = x.
    """

    def internal(self, network: Network) -> Partition:
        return network.states

    def broadcast(self, network: Network) -> Partition:
        return network.states

    def early(self, network: Network) -> Indices:
        return np.zeros(len(network.states), int)

    def signal(
        self, measured: Floats, internal: Floats, solve: Callable[[Floats], Floats]
    ) -> Floats:
        return solve(measured - internal)

    def leading(self, first: Floats) -> Floats:
        return first[:, : first.shape[-1]]

    def next_internal(self, fir: Floats) -> Floats:
        """Shift Phi_x by one lag, so that a node predicts its next state from past disturbances.

        The leading tap is left out, as it acts on the disturbance that is yet to come.
        """
        return np.concatenate([fir[1:], 0 * fir[:1]])

    def realised(self, fir: Floats, outputs: int) -> StateSpace:
        """Build the state space whose states are the last n - 1 estimates of the disturbance."""
        past_x, past_u = np.split(side_by_side(fir[:, 1:]), [outputs], axis=1)
        inverse, order = np.linalg.inv(fir[:, 0, :outputs]), past_x.shape[-1]
        B, D = np.eye(order, outputs) @ inverse, fir[:, 0, outputs:] @ inverse
        return StateSpace(np.eye(order, k=-outputs) - B @ past_x, B, past_u - D @ past_x, D)

    def responses(self, fir: Floats) -> tuple[Floats, Floats]:
        return fir[:, : fir.shape[-1]], fir[:, fir.shape[-1] :]


RESPONSES = Responses()


@dataclass(frozen=True, eq=False)
class OutputFeedback(Realisation):
    """Dynamic output feedback, in which T is [[B_K, A_K], [D, C_K]].

    The signal is y and then the memory xi, which may be empty. `owners` gives the node of each
    entry of xi.
    """

    owners: Partition

    @classmethod
    def empty(cls, nodes: int) -> "OutputFeedback":
        """Return the realisation of a static gain, which has no memory."""
        return cls(Partition.equal(nodes, 0))

    def internal(self, network: Network) -> Partition:
        return self.owners

    def broadcast(self, network: Network) -> Partition:
        return network.outputs.then(self.owners)

    def early(self, network: Network) -> Indices:
        return np.repeat([0, 1], [len(network.outputs), len(self.owners)])

    def signal(
        self, measured: Floats, internal: Floats, solve: Callable[[Floats], Floats]
    ) -> Floats:
        return np.concatenate([measured, internal])

    def leading(self, first: Floats) -> Floats:
        return np.eye(len(first))[0, :, None, None] * np.eye(first.shape[-1])

    def next_internal(self, fir: Floats) -> Floats:
        return fir

    def realised(self, fir: Floats, outputs: int) -> StateSpace:
        """Build the state space whose states are the memory, and then the delay lines."""
        count, _, rows, signal = fir.shape
        lags, columns = np.nonzero(fir.any(axis=(0, 2)))
        lines = DelayLines.of(
            columns, lags, signal=signal, outputs=outputs, inputs=rows - (signal - outputs)
        )
        gain = np.tile(lines.fixed(), (count, 1, 1))
        places = lines.rows(np.arange(rows))[:, None], lines.columns(columns, lags)
        gain[:, places[0], places[1]] = fir.swapaxes(1, 2)[:, :, lags, columns]
        (D, C), (B, A) = (
            np.split(part, [outputs], 2) for part in np.split(gain, [lines.inputs], 1)
        )
        return StateSpace(A, B, C, D)

    def on(self, network: Network) -> Realisation:
        return OutputFeedback(Partition.equal(network.nodes, self.owners.width))

    def pack(self) -> dict[str, Any]:
        return {"memory_nodes": self.owners.of}


def unpack_realisation(network: Network, arrays: Any) -> Realisation:
    """Read the realisation from saved arrays. Raises ValueError if they do not fit the network."""
    if "memory_nodes" not in arrays:
        if network.sensors is not None:
            raise ValueError("it has sensors, and no memory_nodes")
        return RESPONSES
    if not are_indices(arrays["memory_nodes"], network.nodes):
        raise ValueError("its memory_nodes are no nodes")
    return OutputFeedback(Partition(network.nodes, arrays["memory_nodes"]))


@dataclass(frozen=True, eq=False)
class DelayLines:
    """A controller with lags, as one static gain from [y; xi; lines] to [u; xi+; lines+].

    Entry j of the signal has a line that holds its last `lengths[j]` values.
    """

    lengths: Indices
    outputs: int
    inputs: int

    @classmethod
    def of(
        cls, columns: Indices, lags: Indices, *, signal: int, outputs: int, inputs: int
    ) -> "DelayLines":
        """Make the shortest lines that can supply these entries of the signal at these lags."""
        lengths = np.zeros(signal, int)
        np.maximum.at(lengths, columns, lags)
        return cls(lengths, outputs=outputs, inputs=inputs)

    @property
    def order(self) -> int:
        """The number of states in the memory and the lines together."""
        return len(self.lengths) - self.outputs + int(self.lengths.sum())

    def rows(self, rows: Indices) -> Indices:
        """Map rows of the FIR, which has the memory first, to those of the gain, with u first."""
        memory = len(self.lengths) - self.outputs
        return np.where(rows < memory, rows + self.inputs, rows - memory)

    def columns(self, columns: Indices, lags: Indices) -> Indices:
        """Return the column of the gain that reads each of these signal entries at its lag."""
        starts = len(self.lengths) + np.cumsum(self.lengths) - self.lengths
        return np.where(lags > 0, starts[columns] + lags - 1, columns)

    def fixed(self) -> Floats:
        """Return the constant part of the gain, which shifts each line along by one step."""
        gain = np.zeros((self.inputs + self.order, self.outputs + self.order))
        columns = np.repeat(np.arange(len(self.lengths)), self.lengths)
        lags = ranks_within(self.lengths)
        gain[
            self.columns(columns, lags + 1) - self.outputs + self.inputs,
            self.columns(columns, lags),
        ] = 1
        return gain
