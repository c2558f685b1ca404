"""The graph shift S, held by its nonzero entries."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gss_methods.numerics.arrays import Floats, Indices, Matrix


@dataclass(frozen=True, eq=False)
class Shift:
    """The graph shift S, as the row, the column and the value of each nonzero entry.

    An entry at (i, j) means that node i hears node j. It is symmetric unless it is `directed`.
    """

    nodes: int
    rows: Indices
    columns: Indices
    values: Floats
    directed: bool = False

    @classmethod
    def of(cls, matrix: Matrix) -> "Shift":
        if isinstance(matrix, np.ndarray):
            rows, columns = np.nonzero(matrix)
            return cls(len(matrix), rows, columns, matrix[rows, columns])
        entries = matrix.tocsr().tocoo()
        kept = entries.data != 0
        return cls(matrix.shape[0], entries.row[kept], entries.col[kept], entries.data[kept])

    @classmethod
    def from_arrays(cls, nodes: int, arrays: Any) -> "Shift":
        return cls(
            nodes=nodes,
            rows=arrays["shift_rows"],
            columns=arrays["shift_columns"],
            values=arrays["shift_values"],
            directed="directed" in arrays,
        )

    def arrays(self) -> dict[str, Any]:
        arrays = {
            "shift_rows": self.rows,
            "shift_columns": self.columns,
            "shift_values": self.values,
        }
        return arrays | ({"directed": True} if self.directed else {})

    def __matmul__(self, signal: Floats) -> Floats:
        """Return S times an (N,) or (N, k) signal, which takes one round of messages."""
        return np.asarray(self.sparse @ signal)

    def by_rows(self, signals: Floats) -> Floats:
        """Return S times each row of a (k, N) array of signals."""
        return (self @ signals[0])[None] if len(signals) == 1 else (self @ signals.T).T

    def equals(self, other: "Shift") -> bool:
        return self.nodes == other.nodes and not (self.sparse - other.sparse).count_nonzero()

    def has_only_links_of(self, other: "Shift") -> bool:
        """Tell whether `other` has as many nodes and all of these links, whatever their weights."""
        ours, theirs = (
            (own.rows.astype(np.int64) * own.nodes + own.columns)[own.rows != own.columns]
            for own in (self, other)
        )
        return self.nodes == other.nodes and bool(np.isin(ours, theirs).all())

    @cached_property
    def degrees(self) -> Indices:
        """The number of other nodes that hear each node."""
        return np.bincount(self.columns[self.rows != self.columns], minlength=self.nodes)

    @cached_property
    def links(self) -> int:
        """The number of links. Each direction counts, so an undirected edge is two."""
        return int(self.degrees.sum())

    @cached_property
    def sparse(self) -> Any:
        from scipy.sparse import csr_array

        return csr_array((self.values, (self.rows, self.columns)), shape=(self.nodes, self.nodes))

    def dense(self) -> Floats:
        matrix = np.zeros((self.nodes, self.nodes))
        matrix[self.rows, self.columns] = self.values
        return matrix

    @cached_property
    def _parts(self) -> Indices:
        from scipy.sparse.csgraph import connected_components

        # For a symmetric S, strong components are the plain ones, and need no transpose.
        connection = "weak" if self.directed else "strong"
        return connected_components(self.sparse, connection=connection)[1]

    def components(self) -> int:
        return int(self._parts.max()) + 1

    def diameter(self, exact: bool = True) -> int:
        """Return the most hops between two nodes that a path joins.

        That takes a search from every node. Unless `exact`, the result is a lower bound, from a few
        sweeps across the largest component.
        """
        from scipy.sparse.csgraph import dijkstra

        graph, longest = abs(self.sparse), 0.0
        if not exact:
            source = np.argmax(self._parts == np.bincount(self._parts).argmax())
            for _ in range(3):
                hops = np.nan_to_num(dijkstra(graph, unweighted=True, indices=source), posinf=0)
                source, longest = hops.argmax(), max(longest, hops.max())
            return int(longest)
        for sources in np.array_split(np.arange(self.nodes), 1 + self.nodes // 256):
            hops = dijkstra(graph, unweighted=True, indices=sources)
            longest = max(longest, hops[np.isfinite(hops)].max())
        return int(longest)
