"""Blocks whose S has known eigenvectors, and so a way to and from the nodes."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, ClassVar, Self

import numpy as np

from gss_methods.errors import InputError
from gss_methods.numerics.arrays import Floats, Indices, dense, probe
from gss_methods.numerics.diagonalise import ROUNDOFF, compose, merge_repeated
from gss_methods.numerics.filters import Basis
from gss_methods.numerics.kronecker import Directions
from gss_methods.options import MAX_NODES
from gss_methods.systems.blocks import Blocks, Description
from gss_methods.systems.checks import ZERO_EIGENVALUE
from gss_methods.systems.network import Network, Owners
from gss_methods.systems.plant import Operator, Plant, compact, sides
from gss_methods.systems.shift import Shift


def eigenpairs(S: Floats) -> tuple[Floats, Floats]:
    """With one value for each repeated eigenvalue."""
    spectrum, vectors = np.linalg.eigh(S)
    return merge_repeated(spectrum, ROUNDOFF * np.abs(spectrum).max()), vectors


def in_slots(matrix: Floats, rows: Owners, columns: Owners) -> Floats:
    padded = np.zeros((rows.width * rows.nodes, columns.width * columns.nodes))
    padded[np.ix_(rows.slots, columns.slots)] = matrix
    return padded


@dataclass(frozen=True, eq=False)
class Diagonalised(Blocks):
    """With one block it is the whole plant. `Modes` overrides what differs."""

    vectors: Floats

    @classmethod
    def whole(cls, network: Network, plant: Plant) -> "Diagonalised":
        modes = eigenpairs(network.shift.dense())
        if not network.takes_filters:
            A, B, Q, R = (dense(matrix)[None] for matrix in plant)
            return Unpadded(A, B, Q, R, np.ones(1), *modes)
        pairs = zip(plant, sides(network), strict=True)
        A, B, Q, R = (in_slots(dense(matrix), *owners)[None] for matrix, owners in pairs)
        return Diagonalised(A, B, Q, R, np.ones(1), *modes)

    def directions(self, basis: Floats) -> Directions:
        return Directions(np.array([[compose(self.vectors, p) for p in basis.T]]))

    def join(self, by_block: Floats) -> Floats:
        """The matrix of all nodes, from its (K, ., .) blocks."""
        return by_block[0]

    def split(self, matrix: Floats) -> Floats:
        """The adjoint of `join`."""
        return matrix[None]

    def columns(self, by_block: Floats, nodes: Indices) -> Floats:
        """(nodes, states, .): for maps (K, D, s, .) into columns of a block, those of `nodes`."""
        return by_block[0][:, nodes].swapaxes(0, 1)

    def column_sums(self, taps: Floats) -> Floats:
        """For each column, the sum over all taps (K, ., D, D) and rows of the absolute entries."""
        return np.abs(taps[0]).sum(axis=(0, 1))

    def in_vertices(self, by_block: Floats, rows: Owners, columns: Owners) -> Floats:
        """`join`, in the user's order."""
        if len(columns) > MAX_NODES:
            raise InputError(
                f"a dense matrix over {len(columns):,} states is too large; "
                f"the limit is {MAX_NODES:,}"
            )
        return self.join(by_block)[np.ix_(rows.slots, columns.slots)]

    def filters_as_run(self, shift: Shift, basis: Basis) -> tuple[Basis, Floats]:
        return basis, (basis.signals(shift.__matmul__, probe(shift.nodes)) @ self.vectors).T


class Unpadded(Diagonalised):
    """A whole plant that no filter fits, kept in the user's order for its optimum."""

    def in_vertices(self, by_block: Floats, rows: Owners, columns: Owners) -> Floats:
        return by_block[0].copy()


@dataclass(frozen=True, eq=False)
class AsGiven:
    """The matrices of a system that is only nearly graph symmetric, kept for its certificate."""

    A: Floats
    B: Floats
    Q: Floats
    R: Floats
    shift_spectrum: Floats
    shift_vectors: Floats
    error_a: float
    error_b: float
    mismatch: float


@dataclass(frozen=True, eq=False)
class Modes(Diagonalised, Description):
    """Column i of `vectors` is mode i, at the eigenvalue `spectrum[i]` of S (ascending)."""

    KIND: ClassVar[str] = "modes"
    given: AsGiven | None = None

    @classmethod
    def of(
        cls, spectrum: Floats, vectors: Floats, *matrices: Floats, given: AsGiven | None = None
    ) -> Self:
        """From A, B, Q and R by mode, each (N, ., .) or, for scalar nodes, (N,)."""
        A, B, Q, R = (m[:, None, None] if m.ndim == 1 else m for m in matrices)
        return cls(A, B, Q, R, np.ones(len(A)), spectrum, vectors, given)

    @property
    def mismatch(self) -> float:  # type: ignore[override]
        return self.given.mismatch if self.given else 0.0

    def blocks(self, network: Network) -> Blocks:
        return self

    def directions(self, basis: Floats) -> Directions:
        return Blocks.directions(self, basis)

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

    def column_sums(self, taps: Floats) -> Floats:
        total = np.zeros((self.order, self.count))
        for t, row, column in np.ndindex(taps.shape[1:]):  # one N x N matrix at a time
            total[column] += np.abs(compose(self.vectors, taps[:, t, row, column])).sum(axis=0)
        return total.ravel()

    def filters_as_run(self, shift: Shift, basis: Basis) -> tuple[Basis, Floats]:
        if not self.given:
            return super().filters_as_run(shift, basis)
        run = basis.signals(shift.__matmul__, probe(shift.nodes)) @ self.given.shift_vectors
        return Basis(basis.at(self.given.shift_spectrum), basis.alpha, basis.beta), run.T

    def plant(self, network: Network) -> Plant:
        if given := self.given:
            return Plant(given.A, given.B, given.Q, given.R)
        matrices = []
        for by_mode, owners in zip(self._matrices, sides(network), strict=True):
            matrix = self.in_vertices(by_mode, *owners)
            matrix[np.abs(matrix) < ZERO_EIGENVALUE * np.abs(by_mode).max()] = 0
            matrices.append(compact(matrix))
        return Plant(*matrices)

    def operators(self, network: Network) -> Plant:
        if self.given:
            return self.plant(network)
        pairs = zip(self._matrices, sides(network), strict=True)
        return Plant(*(Operator(partial(self._act, m), *owners) for m, owners in pairs))

    def _act(self, by_mode: Floats, table: Floats) -> Floats:
        return np.einsum("kab,bk->ak", by_mode, table @ self.vectors) @ self.vectors.T

    @cached_property
    def _matrices(self) -> Plant:
        return Plant(self.A, self.B, self.Q, self.R)

    def arrays(self) -> dict[str, Any]:
        arrays = dict(zip("abqr", self._matrices, strict=True))
        arrays |= {"spectrum": self.spectrum, "eigenvectors": self.vectors}
        given = vars(self.given) if self.given else {}
        return arrays | {f"given_{name}": value for name, value in given.items()}

    @classmethod
    def from_arrays(cls, arrays: dict[str, Any]) -> Self:
        given = {key[6:]: value[()] for key, value in arrays.items() if key.startswith("given_")}
        parts = (arrays[key] for key in ("spectrum", "eigenvectors", *"abqr"))
        return cls.of(*parts, given=AsGiven(**given) if given else None)
