"""A controller that gives each node its own coefficients, on what is within F - 1 hops of it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from gss_methods.controllers.controller import Controller, Runtime
from gss_methods.errors import InputError
from gss_methods.numerics.arrays import Floats, Indices, Matrix
from gss_methods.options import MAX_HORIZON
from gss_methods.systems.network import Network, are_indices
from gss_methods.systems.reach import Reach


@dataclass(frozen=True, eq=False)
class SparseResponses:
    """Entry (rows[k], columns[k]) of [Phi_x; Phi_u][t + 1] is values[t, k]. No place repeats."""

    rows: Indices
    columns: Indices
    values: Floats

    @classmethod
    def of(cls, taps: Any) -> "SparseResponses":
        """From a dense (n, states + inputs, states) array, or a list of sparse taps."""
        if isinstance(taps, np.ndarray):
            rows, columns = np.nonzero(taps.any(axis=0))
            return cls(rows, columns, taps[:, rows, columns])
        rows, columns = sum(map(abs, taps[1:]), abs(taps[0])).nonzero()
        return cls(rows, columns, np.array([tap[rows, columns] for tap in taps]))

    def dense(self, states: int, inputs: int) -> Floats:
        taps = np.zeros((len(self.values), states + inputs, states))
        taps[:, self.rows, self.columns] = self.values
        return taps

    def wide(self, states: int, inputs: int) -> Matrix:
        """The taps side by side, as one sparse matrix."""
        from scipy.sparse import csr_array

        t, k = np.nonzero(self.values)
        entries = self.values[t, k], (self.rows[k], t * states + self.columns[k])
        return csr_array(entries, shape=(states + inputs, len(self.values) * states))


@dataclass(frozen=True, eq=False, repr=False)
class NodewiseController(Controller):
    """Phi_x[1] is the identity."""

    KIND: ClassVar[str] = "nodewise"
    entries: SparseResponses

    @classmethod
    def of(cls, network: Network, taps: int, entries: SparseResponses) -> Self:
        """Raises ValueError, which says why, unless the responses are local and well formed."""
        rows, columns, values = entries.rows, entries.columns, entries.values
        states = len(network.states)
        if not (
            are_indices(rows, states + len(network.inputs))
            and are_indices(columns, states)
            and values.shape[1:] == rows.shape == columns.shape
            and values.size
            and len(np.unique(rows.astype(np.int64) * states + columns)) == len(rows)
        ):
            raise ValueError("its arrays do not fit together")
        if not np.all(np.abs(values) < 1e100):
            raise ValueError("its responses are not finite")
        own = rows < states
        if np.sum(rows == columns) != states or np.any(values[0, own] != (rows == columns)[own]):
            raise ValueError("its first state response is not the identity")
        used = values.any(axis=0)
        horizon = 1 + np.flatnonzero(values.any(axis=1)).max()
        entries = SparseResponses(rows[used], columns[used], values[:horizon, used])
        controller = cls(network, taps, "identity", 0.0, None, entries)
        if len(far := np.flatnonzero(controller.pairs < 0)):
            source, listener = (network.names[v[far[0]]] for v in controller.ends)
            raise ValueError(
                f"it reaches too far: node {listener} responds to node {source}, which is more "
                f"than {taps - 1} hops away"
            )
        return controller

    @cached_property
    def reach(self) -> Reach:
        return Reach.within(self.network.shift, self.taps - 1)

    @cached_property
    def ends(self) -> tuple[Indices, Indices]:
        """For each entry, the node that is heard and the node that listens."""
        x, u = self.network.states.of, self.network.inputs.of
        return x[self.entries.columns], np.append(x, u)[self.entries.rows]

    @cached_property
    def pairs(self) -> Indices:
        return self.reach.find(*self.ends)

    @property
    def horizon(self) -> int:
        return len(self.entries.values)

    @property
    def rounds_per_step(self) -> int:
        return int(self.reach.hops[self.pairs].max())

    @cached_property
    def heard(self) -> Indices:
        """The numbers that each pair carries: a source's states go as far as the rounds last."""
        sizes = self.network.states.counts[self.reach.source]
        return np.where(self.reach.hops <= self.rounds_per_step, sizes, 0)

    @property
    def messages_per_step(self) -> int:
        """Each estimate reaches each node in range once, along a shortest path."""
        return int(self.heard[self.reach.hops > 0].sum())

    @property
    def stored_per_node(self) -> int:
        counts = np.count_nonzero(self.entries.values, axis=0)
        counts -= self.entries.rows == self.entries.columns  # the identity is not stored
        own = np.bincount(self.ends[1], counts, self.nodes)
        return int((own + self.horizon * np.bincount(self.reach.listener, self.heard)).max())

    def dense_responses(self) -> tuple[Floats, Floats]:
        taps = self.entries.dense(self.states, self.inputs)
        return taps[:, : self.states], taps[:, self.states :]

    def runtime(self) -> Runtime:
        return RelayRuntime(self)

    def pack(self) -> dict[str, Any]:
        return {"kind": self.KIND, "taps": self.taps, **vars(self.entries)}

    @classmethod
    def from_arrays(cls, network: Network, arrays: Any) -> Self:
        entries = SparseResponses(arrays["rows"], arrays["columns"], arrays["values"])
        if len(entries.values) > MAX_HORIZON:
            raise ValueError(f"it claims a horizon of {len(entries.values)}")
        if not 1 <= (taps := int(arrays["taps"])) <= network.nodes:
            raise ValueError(f"it claims {taps} taps")
        try:
            return cls.of(network, taps, entries)
        except InputError as error:
            raise ValueError(error) from None


class RelayRuntime(Runtime):
    """Each node holds its own copy of each estimate in range, and gets it from a neighbour's."""

    def __init__(self, controller: NodewiseController) -> None:
        super().__init__(controller.network)
        reach, entries, states = controller.reach, controller.entries, controller.network.states
        first = np.cumsum(controller.heard) - controller.heard
        pair = np.repeat(np.arange(len(first)), controller.heard)
        rank, hops = np.arange(len(pair)) - first[pair], reach.hops[pair]
        ranks = states.slots // states.nodes
        self._own = first[reach.find(states.of, states.of)] + ranks
        self._relays = [
            (to := np.flatnonzero(hops == count), first[reach.relay[pair[to]]] + rank[to])
            for count in range(1, controller.rounds_per_step + 1)
        ]
        self._copies = first[controller.pairs] + ranks[entries.columns]
        # One sum over the history gives this step's input and the next step's expected state.
        ahead = np.concatenate([entries.values[1:], 0 * entries.values[:1]])
        self._rows = entries.rows
        self._taps = np.where(entries.rows < len(states), ahead, entries.values)
        self._history = np.zeros((controller.horizon, len(pair)))
        self._expected: Floats = np.zeros(len(states))

    def advance(self, state: Floats) -> Floats:
        self._history[1:] = self._history[:-1]
        held = self._history[0]
        held[self._own] = state - self._expected
        for to, source in self._relays:
            held[to] = held[source]
            self.rounds += 1
            self.messages += len(to)
        terms = np.einsum("tk,tk->k", self._taps, self._history[:, self._copies])
        both = np.bincount(self._rows, terms, len(state) + len(self.network.inputs))
        self._expected, inputs = np.split(both, [len(state)])
        return inputs
