"""The graph of a plant, and which node owns each state, input and output."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from gss_methods.arguments.limits import MAX_NODE_STATES
from gss_methods.errors import InputError
from gss_methods.numerics.arrays import Floats, Indices, Matrix
from gss_methods.systems.shift import Shift


@dataclass(frozen=True, eq=False)
class Partition:
    """A partition of a vector by node: `of[j]` is the node of its entry j.

    Filters see a vector as a (width, N) table, whose column holds one node's entries in their
    order, and then zeros. `slots[j]` is the place of entry j in that table, flattened.
    """

    nodes: int
    of: Indices

    @classmethod
    def equal(cls, nodes: int, each: int) -> "Partition":
        return cls(nodes, np.repeat(np.arange(nodes), each))

    def then(self, other: "Partition") -> "Partition":
        """Return the partition of this vector with the entries of `other` appended."""
        return Partition(self.nodes, np.append(self.of, other.of))

    def resized(self, nodes: int) -> "Partition":
        """Return the partition of this vector on a graph of another size.

        Each node gets `width` entries. They come node by node, unless here all the nodes' first
        entries come before their second ones.
        """
        if nodes == self.nodes:
            return self
        if np.array_equal(self.of, np.tile(np.arange(self.nodes), self.width)):
            return Partition(nodes, np.tile(np.arange(nodes), self.width))
        return Partition.equal(nodes, self.width)

    def equals(self, other: "Partition") -> bool:
        return self.nodes == other.nodes and np.array_equal(self.of, other.of)

    def __len__(self) -> int:
        return len(self.of)

    @cached_property
    def counts(self) -> Indices:
        return np.bincount(self.of, minlength=self.nodes)

    @cached_property
    def width(self) -> int:
        """The largest number of entries that any node has."""
        return int(self.counts.max())

    @property
    def even(self) -> bool:
        """Whether all nodes have the same number of entries."""
        return len(self) == self.width * self.nodes

    @cached_property
    def consecutive(self) -> bool:
        """Whether the partition is even, and the entries come node by node in order."""
        return self.even and bool(np.all(self.of[1:] >= self.of[:-1]))

    @cached_property
    def by_node(self) -> Indices:
        return np.argsort(self.of, kind="stable")

    @cached_property
    def slots(self) -> Indices:
        ranks = np.empty(len(self), dtype=int)
        ranks[self.by_node] = ranks_within(self.counts)
        return ranks * self.nodes + self.of

    @property
    def ranks(self) -> Indices:
        """The place of each entry among those of its node."""
        return self.slots // self.nodes

    def table(self, vector: Floats) -> Floats:
        if self.consecutive:
            return vector.reshape(self.nodes, self.width).T
        table = np.zeros(self.width * self.nodes)
        table[self.slots] = vector
        return table.reshape(-1, self.nodes)

    def vector(self, table: Floats) -> Floats:
        return table.T.ravel() if self.consecutive else table.ravel()[self.slots]

    def entries(self, nodes: Indices) -> tuple[Indices, Indices]:
        """Return the entries of each of `nodes` in turn, and the index in `nodes` of each owner."""
        counts = self.counts[nodes]
        starts = np.repeat((np.cumsum(self.counts) - self.counts)[nodes], counts)
        return self.by_node[starts + ranks_within(counts)], np.repeat(np.arange(len(nodes)), counts)


def ranks_within(counts: Indices) -> Indices:
    """Return the numbers 0 to counts[0] - 1, then 0 to counts[1] - 1, and so on, as one array."""
    return np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)


@dataclass(frozen=True, eq=False)
class Network:
    """A graph, with the node that owns each state, input and sensor of a plant on it.

    `labels` is None if the nodes are just numbered from 0, and `sensors` is None if the state is
    measured exactly. `step` is the time between two steps, if it is known.
    """

    shift: Shift
    labels: tuple[str, ...] | None
    states: Partition
    inputs: Partition
    sensors: Partition | None = None
    step: float | None = None

    @classmethod
    def of(
        cls,
        shift: Shift,
        names: Iterable[object] | None,
        states: int = 1,
        inputs: int = 1,
        sensors: int = 0,
        step: float | None = None,
    ) -> "Network":
        """Make a network with the same numbers of states, inputs and sensors at every node."""
        x, u, y = (Partition.equal(shift.nodes, each) for each in (states, inputs, sensors))
        labels = checked_names(names, shift.nodes)
        return cls(shift, labels, states=x, inputs=u, sensors=y if sensors else None, step=step)

    def resized(self, shift: Shift, names: Iterable[object] | None) -> "Network":
        """Return a network of nodes like these on another graph."""
        return Network(
            shift,
            checked_names(names, shift.nodes),
            states=self.states.resized(shift.nodes),
            inputs=self.inputs.resized(shift.nodes),
            sensors=None if self.sensors is None else self.sensors.resized(shift.nodes),
            step=self.step,
        )

    @property
    def outputs(self) -> Partition:
        """The partition of what a controller measures: the sensors, or else the states."""
        return self.states if self.sensors is None else self.sensors

    @property
    def nodes(self) -> int:
        return self.shift.nodes

    @property
    def names(self) -> tuple[str, ...]:
        return self.labels or tuple(map(str, range(self.nodes)))

    @property
    def numbered(self) -> bool:
        """Whether the nodes have no names but their numbers."""
        return self.names == tuple(map(str, range(self.nodes)))

    @property
    def plain(self) -> bool:
        """Whether node i has state i and input i, and no other."""
        return all(own.consecutive and own.width == 1 for own in (self.states, self.inputs))

    @property
    def takes_filters(self) -> bool:
        return (
            not self.shift.directed
            and self.states.even
            and all(
                own.width <= MAX_NODE_STATES for own in (self.states, self.inputs, self.outputs)
            )
        )

    def equals(self, other: "Network") -> bool:
        facts = [(own.labels, own.step, own.sensors is None) for own in (self, other)]
        return self is other or (
            facts[0] == facts[1] and self.shift.equals(other.shift) and self.same_partitions(other)
        )

    def same_partitions(self, other: "Network") -> bool:
        parts = ("states", "inputs", "outputs")
        return all(getattr(self, part).equals(getattr(other, part)) for part in parts)

    def warn_if_disconnected(self) -> None:
        if (parts := self.shift.components()) > 1:
            warnings.warn(
                f"the graph of S is disconnected: no message passes between its {parts} parts",
                stacklevel=3,
            )

    def arrays(self) -> dict[str, Any]:
        arrays = self.shift.arrays() | {"names": np.array(self.names)}
        arrays |= {} if self.sensors is None else {"output_nodes": self.sensors.of}
        arrays |= {"step": self.step} if self.step else {}
        arrays |= {"named": True} if self.labels and self.numbered else {}
        owners = {"state_nodes": self.states.of, "input_nodes": self.inputs.of}
        return arrays if self.plain else arrays | owners

    @classmethod
    def from_arrays(cls, arrays: Any) -> "Network":
        """Read a network from saved arrays. Raises ValueError if they do not fit together."""
        names = arrays["names"]
        shift = Shift.from_arrays(len(names), arrays)
        owners = [
            arrays[key] if key in arrays else np.arange(len(names))
            for key in ("state_nodes", "input_nodes")
        ]
        owners += [arrays["output_nodes"]] if "output_nodes" in arrays else []
        step = float(arrays["step"]) if "step" in arrays else None
        if not (
            names.ndim == 1
            and (step is None or 0 < step < np.inf)
            and shift.rows.shape == shift.columns.shape == shift.values.shape
            and all(are_indices(v, len(names)) for v in (shift.rows, shift.columns, *owners))
            and all(map(len, owners))
            and np.isfinite(shift.values).all()
        ):
            raise ValueError("its arrays do not fit together")
        labels = tuple(map(str, names.tolist()))
        x, u, *y = (Partition(len(names), of) for of in owners)
        network = cls(shift, labels, states=x, inputs=u, sensors=y[0] if y else None, step=step)
        unnamed = network.numbered and "named" not in arrays
        return replace(network, labels=None) if unnamed else network


class OnNetwork:
    """The sizes and names that systems and controllers both show."""

    network: Network

    @property
    def nodes(self) -> int:
        """The number of nodes, N."""
        return self.network.nodes

    @property
    def states(self) -> int:
        """The number of states of the plant, over all nodes."""
        return len(self.network.states)

    @property
    def inputs(self) -> int:
        """The number of inputs, over all nodes."""
        return len(self.network.inputs)

    @property
    def outputs(self) -> int:
        """The number of sensors, or of states if those are exact."""
        return len(self.network.outputs)

    @property
    def names(self) -> tuple[str, ...]:
        """The nodes' names, as strings."""
        return self.network.names


def are_indices(values: Any, count: int) -> bool:
    return bool(
        values.ndim == 1 and values.dtype.kind == "i" and np.all((values >= 0) & (values < count))
    )


def checked_names(names: Iterable[object] | None, nodes: int) -> tuple[str, ...] | None:
    if names is None:
        return None
    if isinstance(names, set | frozenset):
        warnings.warn("names is a set, which has no order; give a list", stacklevel=4)
    labels = tuple(map(str, names))
    if len(labels) != nodes or len(set(labels)) != nodes:
        raise InputError(
            f"names must hold {nodes} different names, one for each node; "
            f"it holds {len(labels)}, of which {len(set(labels))} differ"
        )
    return labels


def partition_by_contact(kind: str, given: Any, touches: Matrix, states: Partition) -> Partition:
    """Return the partition of the inputs or outputs, which are the columns of `touches`.

    `touches` is B or C'. If no nodes are `given` and the columns cannot be shared equally, each
    goes to the node that it touches most, with a warning.
    """
    from scipy.sparse import csr_array

    count, nodes = touches.shape[1], states.nodes
    if given is not None or not count % nodes:
        return checked_partition(kind, given, count, nodes)
    by_node = csr_array(
        (np.ones(len(states)), (states.of, np.arange(len(states)))), (nodes, len(states))
    )
    plural = "s" if count > 1 else ""
    warnings.warn(
        f"{count} {kind}{plural} cannot be shared equally among {nodes} nodes, so each "
        f"belongs to the node that it touches most; give {kind}_nodes to choose",
        stacklevel=5,
    )
    return Partition(nodes, np.ravel((by_node @ abs(touches)).argmax(axis=0)).astype(int))


def checked_partition(kind: str, given: Any, count: int, nodes: int) -> Partition:
    """Check the `given` node of each entry and return the partition, which by default is equal.

    `kind` names the entries in errors, and is "state", "input" or "output".
    """
    if given is None:
        if count % nodes:
            raise InputError(
                f"{count} {kind}s cannot be shared equally among the {nodes} nodes of S; "
                f"give {kind}_nodes, the node of each {kind}"
            )
        return Partition.equal(nodes, count // nodes)
    of = np.asarray(given)
    if of.dtype.kind not in "iuf" or of.size != count or max(of.shape, default=1) != count:
        raise InputError(
            f"{kind}_nodes must hold {count} node numbers, one for each {kind}; "
            f"it has shape {of.shape} and type {of.dtype}"
        )
    of = of.ravel()
    if len(bad := np.flatnonzero(~((of >= 0) & (of < nodes) & (of == np.round(of))))):
        raise InputError(
            f"{kind}_nodes[{bad[0]}] is {of[bad[0]]:g}, which is no node: the nodes of S are "
            f"numbered from 0 to {nodes - 1}"
        )
    return Partition(nodes, of.astype(int))
