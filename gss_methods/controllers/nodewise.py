"""A controller that gives each node its own coefficients, on what is within F - 1 hops of it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from gss_methods.arguments.limits import MAX_HORIZON
from gss_methods.controllers.controller import Runtime
from gss_methods.controllers.deliveries import Deliveries, Routing
from gss_methods.controllers.linear import LinearController
from gss_methods.controllers.realisation import RESPONSES, Realisation
from gss_methods.controllers.schedule import MessageSchedule
from gss_methods.controllers.scheduled_runtime import ScheduledRuntime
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
    def horizon(self) -> int:
        return len(self.entries.values)

    @cached_property
    def hops(self) -> int:
        """The largest number of hops that any entry spans."""
        return int(self.reach.hops[self.pairs].max(initial=0))

    @property
    def rounds_per_step(self) -> int:
        return Locality(1 + self.hops, self.delay).rounds_per_step

    @cached_property
    def _deliveries(self) -> tuple[Routing, Indices]:
        """The routing of the numbers that the entries use, and the slot that each entry reads."""
        possible = Deliveries(self.reach, self.broadcast)
        used = possible.find(self.entries.columns, self.ends[1])
        routing = possible.routed(used)
        return routing, routing.slots[used]

    @property
    def messages_per_step(self) -> int:
        """The count of numbers sent in one step.

        A number goes once to each node that uses it, or that relays it to one that does.
        """
        return self._deliveries[0].messages

    @property
    def stored_per_node(self) -> int:
        counts = np.count_nonzero(self.entries.values, axis=0)
        if self.realisation == RESPONSES:  # the identity is not stored
            counts -= self.entries.rows == self.entries.columns
        own = np.bincount(self.ends[1], counts, self.nodes)
        held = np.bincount(self._deliveries[0].listeners, minlength=self.nodes)
        return int((own + self.horizon * held).max())

    def dense_fir(self) -> Floats:
        return self.entries.dense(len(self.rows), len(self.broadcast))

    def new_runtime(self, loss: float, seed: int) -> Runtime:
        return ScheduledRuntime(self, loss, seed)

    def message_schedule(self) -> MessageSchedule:
        from scipy.sparse import csr_array, eye_array

        routing, slots = self._deliveries
        routes, places = routing.routes(), (self.entries.rows, slots)
        shape = len(self.rows), len(routes)
        return MessageSchedule(
            routes=routes,
            fir=[csr_array((values, places), shape) for values in self.entries.values],
            solve=eye_array(len(self.broadcast), format="csr"),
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
