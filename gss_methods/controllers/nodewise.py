"""A controller that gives each node its own coefficients, on what is within F - 1 hops of it."""

from collections import deque
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from gss_methods.arguments.limits import MAX_HORIZON
from gss_methods.controllers.controller import Runtime
from gss_methods.controllers.linear import LinearController, MessageSchedule
from gss_methods.controllers.realisation import RESPONSES, Realisation
from gss_methods.numerics.arrays import Floats, Indices, Matrix
from gss_methods.systems.network import Network, are_indices
from gss_methods.systems.reach import Locality, Reach


@dataclass(frozen=True, eq=False)
class SparseResponses:
    """Sparse FIR coefficients that share one pattern of entries.

    Entry (rows[k], columns[k]) at lag t is values[t, k]. No entry is listed twice.
    """

    rows: Indices
    columns: Indices
    values: Floats

    @classmethod
    def of(cls, fir: Any) -> "SparseResponses":
        """Convert a dense (n, ., .) array, or a list with a sparse matrix for each lag."""
        if isinstance(fir, np.ndarray):
            rows, columns = np.nonzero(fir.any(axis=0))
            return cls(rows, columns, fir[:, rows, columns])
        rows, columns = sum(map(abs, fir[1:]), abs(fir[0])).nonzero()
        return cls(rows, columns, np.array([matrix[rows, columns] for matrix in fir]))

    def rescaled(self, down: Floats, across: Floats) -> "SparseResponses":
        return replace(self, values=self.values * (across[self.columns] / down[self.rows]))

    def dense(self, rows: int, columns: int) -> Floats:
        fir = np.zeros((len(self.values), rows, columns))
        fir[:, self.rows, self.columns] = self.values
        return fir

    def wide(self, states: int, inputs: int) -> Matrix:
        """Return the FIR coefficients side by side, as one sparse matrix."""
        from scipy.sparse import csr_array

        t, k = np.nonzero(self.values)
        entries = self.values[t, k], (self.rows[k], t * states + self.columns[k])
        return csr_array(entries, shape=(states + inputs, len(self.values) * states))


@dataclass(frozen=True, eq=False, repr=False)
class NodewiseController(LinearController):
    """A controller with its own FIR coefficients at each node, stored as sparse `entries`.

    If they are SLS responses, Phi_x[1] is the identity.
    """

    kind: ClassVar[str] = "nodewise"
    entries: SparseResponses

    @classmethod
    def of(
        cls,
        network: Network,
        realisation: Realisation,
        locality: Locality,
        entries: SparseResponses,
    ) -> Self:
        """Check the FIR coefficients, and make a controller of those that are not zero.

        Raises ValueError, which says why, unless they are local and well formed.
        """
        rows, columns, values = entries.rows, entries.columns, entries.values
        internal, broadcast = (
            len(realisation.internal(network)),
            len(realisation.broadcast(network)),
        )
        if not (
            are_indices(rows, internal + len(network.inputs))
            and are_indices(columns, broadcast)
            and values.shape[1:] == rows.shape == columns.shape
            and len(values)
            and len(np.unique(rows.astype(np.int64) * broadcast + columns)) == len(rows)
        ):
            raise ValueError("its arrays do not fit together")
        if not np.all(np.abs(values) < 1e100):
            raise ValueError("its responses are not finite")
        own, unit = rows < internal, rows == columns
        if realisation == RESPONSES and (
            unit.sum() != internal or np.any(values[0, own] != unit[own])
        ):
            raise ValueError("its first state response is not the identity")
        used = values.any(axis=0)
        horizon = 1 + np.flatnonzero(values.any(axis=1)).max(initial=0)
        entries = SparseResponses(rows[used], columns[used], values[:horizon, used])
        controller = cls(
            network=network,
            realisation=realisation,
            taps=locality.taps,
            delay=locality.delay,
            leading_tap="identity",
            recurrence_error=0.0,
            interval=None,
            entries=entries,
        )
        controller.check_reach()
        return controller

    def check_reach(self) -> None:
        """Raise ValueError if an entry reaches beyond F - 1 hops, or acts before its first lag."""

        def response(k: int) -> str:
            source, listener = (self.names[v[k]] for v in self.ends)
            return f"node {listener} responds to node {source}"

        too_far = self.pairs < 0
        if too_far.any():
            k = np.flatnonzero(too_far)[0]
            raise ValueError(
                f"it reaches too far: {response(k)}, which is more than {self.taps - 1} hops away"
            )
        early = self.realisation.early(self.network)[self.entries.columns]
        first = self.locality.lags(early, self.reach.hops[self.pairs])
        used = (self.entries.values != 0).argmax(axis=0)
        too_early = used < first
        if too_early.any():
            k = np.flatnonzero(too_early)[0]
            raise ValueError(
                f"it uses a value too early: {response(k)} after {used[k]} steps, and with a "
                f"delay of {self.delay:g} it must wait {first[k]}"
            )

    @cached_property
    def reach(self) -> Reach:
        return Reach.within(self.network.shift, self.taps - 1)

    @cached_property
    def ends(self) -> tuple[Indices, Indices]:
        """The node that is heard and the node that listens, for each entry."""
        return self.broadcast.of[self.entries.columns], self.rows.of[self.entries.rows]

    @cached_property
    def pairs(self) -> Indices:
        """The index of each entry's two nodes in `reach`, or -1 if they are too far apart."""
        return self.reach.find(*self.ends)

    @property
    def lags(self) -> int:
        return len(self.entries.values)

    @cached_property
    def hops(self) -> int:
        """The largest number of hops that any entry spans."""
        return int(self.reach.hops[self.pairs].max(initial=0))

    @property
    def rounds_per_step(self) -> int:
        return Locality(1 + self.hops, self.delay).rounds_per_step

    @cached_property
    def heard(self) -> Indices:
        """The count of numbers that the listener gets from the source, for each pair in `reach`.

        Every signal travels as many hops as the longest entry spans.
        """
        return np.where(self.reach.hops <= self.hops, self.broadcast.counts[self.reach.source], 0)

    @property
    def messages_per_step(self) -> int:
        """The count of numbers sent in one step.

        Each signal reaches each node in range once, along a shortest path.
        """
        return int(self.heard[self.reach.hops > 0].sum())

    @property
    def stored_per_node(self) -> int:
        counts = np.count_nonzero(self.entries.values, axis=0)
        if self.realisation == RESPONSES:  # the identity is not stored
            counts -= self.entries.rows == self.entries.columns
        own = np.bincount(self.ends[1], counts, self.nodes)
        return int((own + self.horizon * np.bincount(self.reach.listener, self.heard)).max())

    def dense_fir(self) -> Floats:
        return self.entries.dense(len(self.rows), len(self.broadcast))

    def runtime(self) -> Runtime:
        return RelayRuntime(self)

    def message_schedule(self) -> MessageSchedule:
        """Return the schedule whose slots are each node's copies of the signals in range."""
        from scipy.sparse import csr_array, eye_array

        reach, broadcast, entries = self.reach, self.broadcast, self.entries
        first = np.cumsum(self.heard) - self.heard
        pair = np.repeat(np.arange(len(first)), self.heard)
        rank, hops = np.arange(len(pair)) - first[pair], reach.hops[pair]
        relayed = np.flatnonzero(hops)
        sources = first[reach.relay[pair[relayed]]] + rank[relayed]
        places = entries.rows, first[self.pairs] + broadcast.ranks[entries.columns]
        return MessageSchedule(
            nodes=reach.listener[pair],
            hops=hops,
            entries=broadcast.by_node[
                (np.cumsum(broadcast.counts) - broadcast.counts)[reach.source[pair]] + rank
            ],
            own=first[reach.find(broadcast.of, broadcast.of)] + broadcast.ranks,
            recurrence=csr_array((np.ones(len(relayed)), (relayed, sources)), (len(pair),) * 2),
            fir=[
                csr_array((values, places), (len(self.rows), len(pair)))
                for values in entries.values
            ],
            solve=eye_array(len(broadcast), format="csr"),
        )

    def moved_to(self, network: Network) -> Self:
        return self.unchanged_on(network, "a node-wise controller")

    def pack(self) -> dict[str, Any]:
        return {"kind": self.kind, "taps": self.taps, **vars(self.entries)}

    @classmethod
    def from_arrays(
        cls, network: Network, realisation: Realisation, delay: float, arrays: Any
    ) -> Self:
        entries = SparseResponses(arrays["rows"], arrays["columns"], arrays["values"])
        if len(entries.values) > MAX_HORIZON:
            raise ValueError(f"it claims a horizon of {len(entries.values)}")
        if not 1 <= (taps := int(arrays["taps"])) <= network.nodes:
            raise ValueError(f"it claims {taps} taps")
        return cls.of(network, realisation, Locality(taps, delay), entries)


class RelayRuntime(Runtime):
    """The runtime of a node-wise controller, which relays signals from node to node.

    Each node holds its own copy of each signal in range, and gets it from a neighbour's copy.
    """

    def __init__(self, controller: NodewiseController) -> None:
        from scipy.sparse import vstack

        super().__init__(controller.network)
        self.realisation = controller.realisation
        schedule, internal = (
            controller.message_schedule(),
            len(self.realisation.internal(self.network)),
        )
        self._own, self._rounds_per_step = schedule.own, controller.rounds_per_step
        self._relays = [
            (to := np.flatnonzero(schedule.hops == hops), schedule.recurrence[to].indices)
            for hops in range(1, controller.hops + 1)
        ]
        # One product with the history gives this step's input, and the next internal state.
        pairs = zip(*schedule.split(self.realisation, internal), strict=True)
        self._fir = [vstack(pair, "csr") for pair in pairs]
        self._history = deque(
            np.zeros((controller.horizon, len(schedule.hops))), controller.horizon
        )
        self._internal: Floats = np.zeros(internal)

    def advance(self, measured: Floats) -> Floats:
        self._history.appendleft(copies := np.empty_like(self._history[0]))
        copies[self._own] = self.realisation.signal(measured, self._internal, np.asarray)
        for hops, (to, source) in enumerate(self._relays):
            copies[to] = copies[source]
            if hops < self._rounds_per_step:
                self.rounds += 1
            self.messages += len(to)
        both: Any = sum(
            matrix @ past for matrix, past in zip(self._fir, self._history, strict=True)
        )
        self._internal, inputs = np.split(both, [len(self._internal)])
        return inputs
