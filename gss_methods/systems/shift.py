"""The graph shift S, held by its nonzero entries."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gss_methods.numerics.arrays import Floats, Indices


@dataclass(frozen=True, eq=False)
class Shift:
    """A symmetric sparse matrix. Plain NumPy, so that a short job need not import SciPy."""

    nodes: int
    rows: Indices
    columns: Indices
    values: Floats

    @classmethod
    def from_dense(cls, matrix: Floats) -> "Shift":
        rows, columns = np.nonzero(matrix)
        return cls(len(matrix), rows, columns, matrix[rows, columns])

    @classmethod
    def from_arrays(cls, nodes: int, arrays: Any) -> "Shift":
        return cls(nodes, arrays["shift_rows"], arrays["shift_columns"], arrays["shift_values"])

    def arrays(self) -> dict[str, Any]:
        return {"shift_rows": self.rows, "shift_columns": self.columns, "shift_values": self.values}

    def __matmul__(self, signal: Floats) -> Floats:
        """One round of messages: S times an (N,) or (N, k) signal."""
        if signal.ndim > 1:
            return np.asarray(self._sparse @ signal)
        return np.bincount(self.rows, self.values * signal[self.columns], self.nodes).astype(float)

    @cached_property
    def links(self) -> int:
        """Messages in one round: two for each edge."""
        return int(np.count_nonzero(self.rows != self.columns))

    @cached_property
    def _sparse(self) -> Any:
        from scipy.sparse import csr_array

        return csr_array((self.values, (self.rows, self.columns)), shape=(self.nodes, self.nodes))

    def dense(self) -> Floats:
        matrix = np.zeros((self.nodes, self.nodes))
        matrix[self.rows, self.columns] = self.values
        return matrix

    def components(self) -> int:
        from scipy.sparse.csgraph import connected_components

        return int(connected_components(abs(self._sparse), directed=False)[0])

    @cached_property
    def diameter(self) -> int:
        """The most hops between two nodes that a path joins."""
        from scipy.sparse.csgraph import dijkstra

        graph, longest = abs(self._sparse), 0.0
        for sources in np.array_split(np.arange(self.nodes), 1 + self.nodes // 256):
            hops = dijkstra(graph, unweighted=True, indices=sources)
            longest = max(longest, hops[np.isfinite(hops)].max())
        return int(longest)
