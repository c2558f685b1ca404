"""The forms that have the eigenvectors of S: the modal form, and the whole plant."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np

from gss_methods.arguments.limits import MAX_NODES
from gss_methods.errors import InputError
from gss_methods.numerics.arrays import Floats, Indices, dense, probe
from gss_methods.numerics.diagonalise import compose, eigenpairs, resolution
from gss_methods.numerics.filters import Basis
from gss_methods.numerics.kronecker import Directions
from gss_methods.systems.blocks import Blocks
from gss_methods.systems.network import Network, Partition
from gss_methods.systems.plant import MATRICES, Operator, Plant, compact
from gss_methods.systems.shift import Shift


def in_slots(matrix: Floats, rows: Partition, columns: Partition) -> Floats:
    """Return a matrix in the blocks' order of entries, with zeros for those that a node lacks."""
    padded = np.zeros((rows.width * rows.nodes, columns.width * columns.nodes))
    padded[np.ix_(rows.slots, columns.slots)] = matrix
    return padded


def whole_column_sums(fir: Floats) -> Floats:
    """Return each column's sum of absolute entries over all lags and rows, for a single block."""
    return np.abs(fir[0]).sum(axis=(0, 1))


@dataclass(frozen=True, eq=False)
class WithEigenvectors(Blocks, ABC):
    """Blocks that can be turned into matrices over the nodes, and back."""

    vectors: Floats

    @abstractmethod
    def join(self, by_block: Floats) -> Floats:
        """Assemble the matrix of all nodes from its (K, ., .) blocks."""

    @abstractmethod
    def split(self, matrix: Floats) -> Floats:
        """Split a matrix of all nodes into (K, ., .) blocks. This is the adjoint of `join`."""

    @abstractmethod
    def columns(self, by_block: Floats, nodes: Indices) -> Floats:
        """Return the linear maps that give the columns `nodes` of a matrix of all nodes.

        `by_block` has the shape (K, D, s, .), and holds the maps into the s columns of each block.
        The result has the shape (nodes, states, .).
        """

    @abstractmethod
    def column_sums(self, fir: Floats) -> Floats:
        """Return the sum of absolute entries in each column of the joined FIR, over all lags."""

    def in_vertices(self, by_block: Floats, rows: Partition, columns: Partition) -> Floats:
        """Assemble the matrix of all nodes, with its rows and columns in the user's order."""
        if len(columns) > MAX_NODES:
            raise InputError(
                f"a dense matrix over {len(columns):,} states is too large; "
                f"the limit is {MAX_NODES:,}"
            )
        return self.join(by_block)[np.ix_(rows.slots, columns.slots)]

    def as_gain(self, by_block: Floats, network: Network) -> Floats:
        """Return a gain as a matrix in the user's order, or as an (N,) array for scalar modes."""
        if self.scalar:
            return by_block[:, 0, 0].copy()
        return self.in_vertices(by_block, network.inputs, network.states)

    def as_responses(self, by_block: Floats, network: Network) -> Any:
        """Return Phi_x and Phi_u in the user's order, or one (2, N, n) array for scalar modes."""
        if self.scalar:
            return by_block[..., 0].transpose(2, 0, 1)
        parts = np.split(by_block.swapaxes(0, 1), [self.order], axis=2)
        return tuple(
            np.array([self.in_vertices(at_lag, rows, network.states) for at_lag in fir])
            for fir, rows in zip(parts, (network.states, network.inputs), strict=True)
        )

    def filters_as_run(self, shift: Shift, basis: Basis) -> tuple[Basis, Floats]:
        return basis, (basis.signals(shift.__matmul__, probe(shift.nodes)) @ self.vectors).T


class WholePlant(WithEigenvectors):
    """A plant as one block, padded so that every node has as many entries as the fullest."""

    @staticmethod
    def of(network: Network, plant: Plant) -> "WholePlant":
        spectrum, vectors = eigenpairs(network.shift.dense())
        if not network.takes_filters:
            return Unpadded(plant.as_block(), np.ones(1), spectrum, vectors)
        padded = plant.each_on(network, lambda m, *sides: in_slots(dense(m), *sides)[None])
        return WholePlant(padded, np.ones(1), spectrum, vectors)

    def directions(self, basis: Floats) -> Directions:
        return Directions(np.array([[compose(self.vectors, p) for p in basis.T]]))

    def join(self, by_block: Floats) -> Floats:
        return by_block[0]

    def split(self, matrix: Floats) -> Floats:
        return matrix[None]

    def columns(self, by_block: Floats, nodes: Indices) -> Floats:
        return by_block[0][:, nodes].swapaxes(0, 1)

    def column_sums(self, fir: Floats) -> Floats:
        return whole_column_sums(fir)


class Unpadded(WholePlant):
    """A whole plant to which no filter applies, kept in the user's order for its optimum."""

    def in_vertices(self, by_block: Floats, rows: Partition, columns: Partition) -> Floats:
        return by_block[0].copy()


class Modes(WithEigenvectors):
    """A plant as one block for each eigenvalue of S, in ascending order.

    Column i of `vectors` is the eigenvector of mode i, and `spectrum[i]` is its eigenvalue.
    """

    @classmethod
    def of(
        cls, spectrum: Floats, vectors: Floats, plant: Plant, error: Floats | float = 0.0
    ) -> Self:
        """Make the modes from a plant whose matrices are (N, ., .), with a block for each mode."""
        return cls(plant, np.ones(len(spectrum)), spectrum, vectors, error=error)

    @classmethod
    def of_scalars(
        cls, spectrum: Floats, vectors: Floats, a: Floats, b: Floats, q: Floats, r: Floats
    ) -> Self:
        """Make the modes of scalar nodes from the eigenvalues of A, B, Q and R."""
        A, B, Q, R = (values[:, None, None] for values in (a, b, q, r))
        return cls.of(spectrum, vectors, Plant.of(A=A, B=B, Q=Q, R=R))

    def join(self, by_block: Floats) -> Floats:
        parts = by_block.transpose(1, 2, 0)
        return np.block([[compose(self.vectors, values) for values in row] for row in parts])

    def split(self, matrix: Floats) -> Floats:
        parts = matrix.reshape(-1, self.count, matrix.shape[1] // self.count, self.count)
        return np.einsum("ik,aibk->kab", self.vectors, parts @ self.vectors)

    def columns(self, by_block: Floats, nodes: Indices) -> Floats:
        by_state = by_block[:, :, 0].swapaxes(0, 1)
        joined = self.vectors @ (self.vectors[nodes, None, :, None] * by_state)
        return joined.reshape(len(nodes), -1, by_block.shape[-1])

    def column_sums(self, fir: Floats) -> Floats:
        total = np.zeros((self.order, self.count))
        for t, row, column in np.ndindex(fir.shape[1:]):  # one N x N matrix at a time
            total[column] += np.abs(compose(self.vectors, fir[:, t, row, column])).sum(axis=0)
        return total.ravel()

    def plant(self, network: Network) -> Plant:
        return self.matrices.each_on(network, self._matrix)

    def _matrix(self, by_mode: Floats, rows: Partition, columns: Partition) -> Any:
        """Assemble one of the plant's matrices from its modes, as a sparse matrix where possible.

        To that end, entries that are round-off within their own N x N slice are set to zero.
        """
        common = by_mode.mean(axis=0)
        matrix = self.in_vertices(by_mode - common, rows, columns)
        ranks = np.ix_(rows.ranks, columns.ranks)
        matrix[np.abs(matrix) < resolution(1) * np.abs(by_mode).max(axis=0)[ranks]] = 0
        i, j = np.nonzero(rows.of[:, None] == columns.of)
        matrix[i, j] += common[rows.ranks[i], columns.ranks[j]]
        return compact(matrix)

    def operators(self, network: Network) -> Plant:
        return self.matrices.each_on(
            network, lambda m, *sides: Operator(partial(self._act, m), *sides)
        )

    def _act(self, by_mode: Floats, table: Floats) -> Floats:
        return np.einsum("kab,bk->ak", by_mode, table @ self.vectors) @ self.vectors.T

    def arrays(self) -> dict[str, Any]:
        arrays = {name.lower(): matrix for name, matrix in self.matrices.named().items()}
        return arrays | {
            "spectrum": self.spectrum,
            "eigenvectors": self.vectors,
            "error": self.error,
        }

    @classmethod
    def from_arrays(cls, arrays: dict[str, Any]) -> Self:
        stored = {name: arrays[name.lower()] for name in MATRICES if name.lower() in arrays}
        # The first format holds scalar modes as plain vectors.
        plant = Plant.of(**{k: m[:, None, None] if m.ndim == 1 else m for k, m in stored.items()})
        return cls.of(arrays["spectrum"], arrays["eigenvectors"], plant, arrays.get("error", 0.0))
