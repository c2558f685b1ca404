"""The test of whether a plant that is given by matrices splits by mode, and its modes if so.

Taken node by node, each matrix is a table of N x N slices. Each slice is measured against its own
row and column of that table, in balanced units, and A by what it changes in a step.
"""

import logging
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gss_methods.numerics.arrays import Floats, Matrix, dense, or_one, probe, rescaled, transpose
from gss_methods.numerics.diagonalise import (
    ROUNDOFF,
    diagonal_part,
    eigenpairs,
    merge_repeated,
    nearest_common_basis,
    resolution,
    split_eigenspaces,
)
from gss_methods.systems.modes import Modes
from gss_methods.systems.network import Network, Partition
from gss_methods.systems.plant import Plant, compact, identity, partitions

log = logging.getLogger(__name__)

FAITHFUL = 1e-7
"""The most, relatively, that what the modes leave out may move the optimum, for them to be used."""


@dataclass(frozen=True, eq=False)
class Sliced:
    """A matrix, with the scale of each row and of each column of its table of slices."""

    matrix: Matrix
    rows: Partition
    columns: Partition
    down: Floats
    across: Floats

    def blend(self, draw: int) -> Matrix:
        """Return an N x N sum of the scaled slices, with generic weights that depend on `draw`."""
        from scipy.sparse import csr_array

        def gather(owners: Partition, scales: Floats, start: int) -> Matrix:
            weights = (1.5 + probe(start + owners.width)[start:]) / scales
            entries = weights[owners.ranks], (owners.of, np.arange(len(owners)))
            return csr_array(entries, shape=(owners.nodes, len(owners)))

        left = gather(self.rows, self.down, 40 * draw)
        return left @ self.matrix @ gather(self.columns, self.across, 40 * draw + 20).T

    def by_mode(self, vectors: Floats) -> tuple[Floats, Floats]:
        """Return the (N, ., .) blocks in the basis `vectors`, and each slice's residual.

        That is the full residual |M V - V diag(m)| of the slice M, in the Frobenius norm.
        """
        shape = self.rows.width, self.columns.width
        blocks, error = np.zeros((len(vectors), *shape)), np.zeros(shape)
        down, across = (own.by_node.reshape(own.nodes, -1).T for own in (self.rows, self.columns))
        for i, j in np.ndindex(shape):
            part = self.matrix[down[i]][:, across[j]]
            if _is_scalar(part):
                blocks[:, i, j] = part.diagonal()
            else:
                blocks[:, i, j], error[i, j] = diagonal_part(compact(part), vectors)
        noise = resolution(len(vectors)) * np.abs(blocks).max(axis=0)
        return np.where(np.abs(blocks) > noise, blocks, 0.0), error

    def relative(self, error: Floats) -> float:
        return float((error / np.outer(self.down, self.across)).max())


@dataclass(frozen=True, eq=False)
class Symmetry:
    """The search for the modes of a plant, which is in continuous time if there is a `dt`."""

    network: Network
    plant: Plant
    dt: float | None

    def defect(self) -> float:
        """Measure on a probe vector how far the slices are from being symmetric and commuting.

        This can only rule modes out. They are accepted by `modes`, on their full residual.
        """
        network = self.network
        if not (network.takes_filters and network.inputs.even and network.outputs.even):
            return np.inf
        S = network.shift.sparse
        unit = [S / (float(abs(S).sum(axis=1).max()) or 1.0)]
        unit += [m / max(float(abs(m).sum(axis=1).max()), 1.0) for m in self._blends]
        x = probe(network.nodes)
        images = [matrix @ x for matrix in unit]
        defects = [np.abs(m.T @ x - image).max() for m, image in zip(unit, images, strict=True)]
        for i, j in zip(*np.triu_indices(len(unit), 1), strict=True):
            defects.append(np.abs(unit[i] @ images[j] - unit[j] @ images[i]).max())
        return float(max(defects))

    def modes(self) -> Modes | None:
        """Return the modes in the first basis that splits the plant, or None if none does."""
        log.info("diagonalising %d nodes", self.network.nodes)
        nodes, S = Partition.equal(self.network.nodes, 1), self.network.shift.sparse
        largest = np.array([abs(S).max() or 1.0])
        shift = Sliced(S, rows=nodes, columns=nodes, down=np.ones(1), across=largest)
        for vectors in self._bases():
            by_mode, errors, rest = {}, {}, 0.0
            for name, sliced in (self._slices | {"S": shift}).items():
                by_mode[name], errors[name] = sliced.by_mode(vectors)
                # The errors are Frobenius norms, and so grow with the root of N.
                rest = max(rest, sliced.relative(errors[name]) / len(vectors) ** 0.5)
            if rest <= ROUNDOFF:
                modes = self._assembled(vectors, by_mode, np.hstack([errors["A"], errors["B"]]))
                if rest <= 4 * resolution(len(vectors)) or _drift(modes) <= FAITHFUL:
                    return modes
        return None

    def _bases(self) -> Iterator[Floats]:
        """Yield the bases that may split the plant, cheapest first.

        The first is the eigenvectors of S, which suffice if the plant is a function of S.
        """
        spectrum, vectors = eigenpairs(self.network.shift.dense())
        yield vectors
        yield split_eigenspaces(spectrum, vectors, self._blends)
        yield nearest_common_basis([self.network.shift.dense(), *map(dense, self._blends)])

    def _assembled(self, vectors: Floats, by_mode: dict[str, Floats], error: Floats) -> Modes:
        order = np.argsort(by_mode["S"].ravel(), kind="stable")
        plant, S = Plant.by_name(lambda name: by_mode[name][order]), by_mode["S"][order]
        weights = {n: (getattr(plant, n) + transpose(getattr(plant, n))) / 2 for n in "QRWV"}
        plant = replace(plant, **weights).discretise(self.dt)
        states = plant.A.shape[-1]
        if self.dt is None:
            plant = replace(plant, A=plant.A + np.eye(states))
        else:  # an error acts for a step, and grows with the plant before and after
            step = np.abs(np.concatenate([plant.A, plant.B], axis=2)).max(axis=0)
            before = np.maximum(
                np.eye(error.shape[1]), np.pad(step, ((0, step.shape[1] - states), (0, 0)))
            )
            error = self.dt * before[:states, :states] @ error @ before
        if self.network.sensors is None:
            plant = Plant.of(A=plant.A, B=plant.B, Q=plant.Q, R=plant.R, W=plant.W)
        spectrum = merge_repeated(S.ravel(), resolution(len(S)) * np.abs(S).max())
        return Modes.of(spectrum, vectors[:, order], plant, error)

    @cached_property
    def _blends(self) -> list[Matrix]:
        """The blends of each matrix's slices, except multiples of I, which always commute."""
        slices = self._slices.values()
        blends = (sliced.blend(draw) for draw in range(self._draws) for sliced in slices)
        return [blend for blend in blends if not _is_scalar(blend)]

    @property
    def _draws(self) -> int:
        """The number of blends to make of each matrix.

        If a matrix has several slices, it takes two blends to tell whether they commute.
        """
        owners = self.network.states, self.network.inputs, self.network.outputs
        return 2 if any(own.width > 1 for own in owners) else 1

    @cached_property
    def _slices(self) -> dict[str, Sliced]:
        """The plant's matrices by name, with the scales that their slices are measured against."""
        plant = self.plant
        if self.dt is None:
            plant = replace(plant, A=plant.A - identity(plant.A.shape[0]))
        sizes = plant.each_on(self.network, _slice_sizes)
        if self.dt is None:  # the round-off of A's own diagonal must pass
            sizes = replace(sizes, A=sizes.A + np.eye(len(sizes.A)) * resolution(1) / ROUNDOFF)
        scaling = sizes.scaling()
        balanced, slices = sizes.scaled(scaling), {}
        for name, matrix in plant.named().items():
            down, across = scaling.of_matrix(name)
            of_rows, of_columns = _roots(getattr(balanced, name))
            rows, columns = partitions(self.network, name)
            slices[name] = Sliced(
                matrix, rows=rows, columns=columns, down=down * of_rows, across=of_columns / across
            )
        return slices


def _is_scalar(matrix: Matrix) -> bool:
    """Return whether a matrix is a multiple of I."""
    own = matrix.diagonal()
    return bool(not np.ptp(own) and (matrix != 0).sum() == np.count_nonzero(own))


def _slice_sizes(matrix: Matrix, rows: Partition, columns: Partition) -> Floats:
    from scipy.sparse import coo_array

    entries, sizes = coo_array(matrix), np.zeros((rows.width, columns.width))
    ranks = rows.ranks[entries.row], columns.ranks[entries.col]
    np.maximum.at(sizes, ranks, np.abs(entries.data))
    return sizes


def _roots(table: Floats) -> list[Floats]:
    """Return the square roots of the largest entry in each row, and of that in each column."""
    return [np.sqrt(or_one(m)) for m in (table.max(axis=1), table.max(axis=0))]


def _drift(modes: Modes) -> float:
    """Estimate by how much, relatively, the error of the modes could move the optimum.

    That is the error's effect on an optimal loop over that loop's distance from the unit circle, in
    the worst mode.
    """
    if not modes.solved:
        return np.inf
    states, error = modes.scaling.states, modes.entry_errors
    moved = error[:, : modes.order] + error[:, modes.order :] @ np.abs(modes.riccati.stabilising)
    return float(
        (rescaled(moved, states, states).max(axis=(1, 2)) / (1 - modes.riccati.radius)).max()
    )
