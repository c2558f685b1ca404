"""Blocks whose S has known eigenvectors, and so a way to and from the nodes."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, ClassVar, Self

import numpy as np

from gss_methods.errors import InputError
from gss_methods.numerics.arrays import Floats, Indices, dense, probe
from gss_methods.numerics.diagonalise import compose, eigenpairs, resolution
from gss_methods.numerics.filters import Basis
from gss_methods.numerics.kronecker import Directions
from gss_methods.options import DENSE_STATES, MAX_NODES
from gss_methods.systems.blocks import Blocks
from gss_methods.systems.description import Description, prefixed, under
from gss_methods.systems.network import Network, Owners
from gss_methods.systems.plant import Operator, Plant, compact, with_sides
from gss_methods.systems.shift import Shift

FIRST_ORDER = 0.1
"""Up to this relative change in a mode's cost, twice the first-order term bounds the rest."""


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
            return Unpadded(plant.as_block(), np.ones(1), *modes)
        padded = (in_slots(dense(m), *owners)[None] for m, *owners in with_sides(plant, network))
        return Diagonalised(Plant(*padded), np.ones(1), *modes)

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

    def as_gain(self, by_block: Floats, network: Network) -> Floats:
        """As users get it: a matrix in their order, or (N,) for scalar modes."""
        if self.scalar:
            return by_block[:, 0, 0].copy()
        return self.in_vertices(by_block, network.inputs, network.states)

    def as_responses(self, by_block: Floats, network: Network) -> Any:
        """As users get them: Phi_x and Phi_u in their order, or (2, N, n) for scalar modes."""
        if self.scalar:
            return by_block[..., 0].transpose(2, 0, 1)
        parts = np.split(by_block.swapaxes(0, 1), [self.order], axis=2)
        return tuple(
            np.array([self.in_vertices(tap, rows, network.states) for tap in taps])
            for taps, rows in zip(parts, (network.states, network.inputs), strict=True)
        )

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
    def of(cls, spectrum: Floats, vectors: Floats, *matrices: Floats, **rest: Any) -> Self:
        """From A, B, Q, R and perhaps W, C and V by mode: (N, ., .) or, for scalar nodes, (N,)."""
        plant = Plant.of(*(m[:, None, None] if m.ndim == 1 else m for m in matrices))
        return cls(plant, np.ones(len(spectrum)), spectrum, vectors, **rest)

    @property
    def mismatch(self) -> float:  # type: ignore[override]
        return self.given.mismatch if self.given else 0.0

    def blocks(self, network: Network) -> Blocks:
        return self

    def reference(self, network: Network) -> Blocks:
        if not self.given or self.count > DENSE_STATES:
            return self
        if not self._whole:
            self._whole.append(Diagonalised.whole(network, self.plant(network)))
        return self._whole[0]

    @cached_property
    def _whole(self) -> list[Blocks]:
        """The rounded matrices as one block, once they have been asked for."""
        return []

    def optimal_total(self, shares: Floats) -> tuple[float, float]:
        """For rounded matrices, with how far their errors could move it."""
        total = super().optimal_total(shares)[0]
        if not (given := self.given):
            return total, 0.0
        gains, (_, _, q, r) = np.abs(self.riccati.gain[:, 0, 0]), self.scalars
        room = 1 - self.riccati.radius**2
        moved = 2 * (given.error_a + given.error_b * gains) / room
        weighed = given.mismatch * (q.max() + r.max() * gains**2) / room
        if not moved.max() < FIRST_ORDER:
            return np.nan, np.nan
        return total, float((shares @ moved + weighed.sum()) / (total or 1.0))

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
            return Plant.of(given.A, given.B, given.Q, given.R)
        return Plant(*(self._matrix(*parts) for parts in with_sides(self.matrices, network)))

    def _matrix(self, by_mode: Floats, rows: Owners, columns: Owners) -> Any:
        """Entries that are round-off of their own slice are zero, so that it may be sparse."""
        common = by_mode.mean(axis=0)
        matrix = self.in_vertices(by_mode - common, rows, columns)
        ranks = np.ix_(rows.ranks, columns.ranks)
        matrix[np.abs(matrix) < resolution(1) * np.abs(by_mode).max(axis=0)[ranks]] = 0
        i, j = np.nonzero(rows.of[:, None] == columns.of)
        matrix[i, j] += common[rows.ranks[i], columns.ranks[j]]
        return compact(matrix)

    def operators(self, network: Network) -> Plant:
        if self.given:
            return self.plant(network)
        parts = with_sides(self.matrices, network)
        return Plant(*(Operator(partial(self._act, m), *owners) for m, *owners in parts))

    def _act(self, by_mode: Floats, table: Floats) -> Floats:
        return np.einsum("kab,bk->ak", by_mode, table @ self.vectors) @ self.vectors.T

    def arrays(self, network: Network) -> dict[str, Any]:
        arrays = dict(zip("abqrwcv", self.matrices, strict=True))
        arrays |= {"spectrum": self.spectrum, "eigenvectors": self.vectors, "error": self.error}
        if self.given:
            (reference := self.reference(network)).solved  # noqa: B018 (so that it is stored)
            arrays |= prefixed("given", vars(self.given)) | reference.packed_solutions()
        return arrays

    @classmethod
    def from_arrays(cls, network: Network, arrays: dict[str, Any]) -> Self:
        given = {name: value[()] for name, value in under("given", arrays).items()}
        parts = (arrays[key] for key in ("spectrum", "eigenvectors", *"abqrwcv") if key in arrays)
        modes = cls.of(
            *parts, given=AsGiven(**given) if given else None, error=arrays.get("error", 0.0)
        )
        modes.reference(network).restore_solutions(arrays)
        return modes
