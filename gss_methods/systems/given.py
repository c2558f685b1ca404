"""Any plant, as its matrices were given, and the search for its modes."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

import numpy as np

from gss_methods.errors import InputError
from gss_methods.numerics.arrays import Floats, Matrix, dense, probe
from gss_methods.numerics.diagonalise import (
    ROUNDOFF,
    merge_repeated,
    nearest_common_basis,
    split_eigenspaces,
)
from gss_methods.options import DENSE_STATES, MAX_NODES, MAX_SPARSE_NODES
from gss_methods.systems import checks
from gss_methods.systems.blocks import Blocks, Description
from gss_methods.systems.checks import ZERO_EIGENVALUE
from gss_methods.systems.diagonalised import Diagonalised, Modes
from gss_methods.systems.network import Network, Owners, checked_names, checked_owners
from gss_methods.systems.plant import Plant, compact, sampled, sides
from gss_methods.systems.shift import Shift

log = logging.getLogger(__name__)


@dataclass(eq=False)
class GivenPlant(Description):
    """`matrices` are in continuous time if there is a `dt`. Dense work waits until it is needed."""

    KIND: ClassVar[str] = "plant"
    matrices: Plant
    dt: float | None
    symmetric: bool = False
    _blocks: Blocks | None = field(default=None, init=False)

    @property
    def ready(self) -> bool:
        return self._blocks is not None or self.matrices.A.shape[0] <= DENSE_STATES

    @property
    def sparse(self) -> bool:
        return self.dt is None

    def blocks(self, network: Network) -> Blocks:
        if self._blocks is None:
            found: Blocks | None = None
            if self.symmetric and network.nodes <= MAX_NODES:
                found = _modes(network, self.matrices, self.dt)
                self.symmetric = found is not None
            if found is None:
                _check_dense(network, "the optimum of a plant that is not diagonalised")
                found = Diagonalised.whole(network, self.plant(network))
            log.info("solving the Riccati equation")
            found.check_stabilisable()
            self._blocks = found
        return self._blocks

    def plant(self, network: Network) -> Plant:
        if self.dt is None:
            return self.matrices
        _check_dense(network, "exact sampling")
        A, B = sampled(dense(self.matrices.A)[None], dense(self.matrices.B)[None], self.dt)
        return self.matrices._replace(A=A[0], B=B[0])

    def operators(self, network: Network) -> Plant:
        if self.dt is not None and isinstance(blocks := self.blocks(network), Modes):
            return blocks.operators(network)
        return self.plant(network)

    def arrays(self) -> dict[str, Any]:
        arrays: dict[str, Any] = {"dt": self.dt or 0.0, "symmetric": self.symmetric}
        for name, matrix in self.matrices._asdict().items():
            if isinstance(matrix, np.ndarray):
                arrays[name] = matrix
            else:
                arrays |= {f"{name}_{part}": getattr(matrix, part) for part in _SPARSE_PARTS}
        return arrays

    @classmethod
    def from_arrays(cls, arrays: dict[str, Any]) -> Self:
        def matrix(name: str) -> Matrix:
            if name in arrays:
                return arrays[name]
            from scipy.sparse import csr_array

            *parts, shape = (arrays[f"{name}_{part}"] for part in _SPARSE_PARTS)
            return csr_array(tuple(parts), shape=tuple(shape))

        matrices = Plant(*map(matrix, Plant._fields))
        return cls(matrices, float(arrays["dt"]) or None, bool(arrays["symmetric"]))


_SPARSE_PARTS = ("data", "indices", "indptr", "shape")


def blocks_fit(network: Network, symmetric: bool) -> bool:
    """Whether the dense work of finding a plant's blocks is within the limits."""
    return len(network.states) <= DENSE_STATES or (symmetric and network.nodes <= MAX_NODES)


def _check_dense(network: Network, work: str) -> None:
    if (size := max(len(network.states), len(network.inputs))) > DENSE_STATES:
        raise InputError(
            f"{work} needs dense matrices, and this plant has {size:,} states or inputs; "
            f"the limit is {DENSE_STATES:,}"
        )


def _blend(matrix: Matrix, rows: Owners, columns: Owners, draw: int) -> Matrix:
    """A sum of the N x N slices of a matrix, with weights that have no special relation."""
    from scipy.sparse import csr_array

    def gather(owners: Owners, start: int) -> Matrix:
        weights = 1.5 + probe(start + owners.width)[start:]
        entries = weights[owners.slots // owners.nodes], (owners.of, np.arange(len(owners)))
        return csr_array(entries, shape=(owners.nodes, len(owners)))

    return gather(rows, 40 * draw) @ matrix @ gather(columns, 40 * draw + 20).T


def _blends(network: Network, plant: Plant) -> list[Matrix]:
    pairs = list(zip(plant, sides(network), strict=True))
    return [_blend(matrix, *owners, draw) for draw in range(2) for matrix, owners in pairs]


def symmetry_defect(network: Network, plant: Plant) -> float:
    """How far, on a probe, the slices are from being symmetric and commuting. It takes products."""
    if not (network.takes_filters and network.inputs.even):
        return np.inf
    x, matrices = probe(network.nodes), [network.shift.sparse, *_blends(network, plant)]
    sizes = [float(abs(matrix).sum(axis=1).max()) or 1.0 for matrix in matrices]
    unit = [matrix / size for matrix, size in zip(matrices, sizes, strict=True)]
    images = [matrix @ x for matrix in unit]
    defects = [np.abs(m.T @ x - image).max() for m, image in zip(unit, images, strict=True)]
    for i, j in zip(*np.triu_indices(len(unit), 1), strict=True):
        defects.append(np.abs(unit[i] @ images[j] - unit[j] @ images[i]).max())
    return float(max(defects))


def _modes(network: Network, plant: Plant, dt: float | None) -> Modes | None:
    log.info("diagonalising %d nodes", network.nodes)
    for vectors in _common_bases(network, plant):
        pairs = zip(plant, sides(network), strict=True)
        parts = [_by_mode(vectors, matrix, *owners) for matrix, owners in pairs]
        nodes = Owners.equal(network.nodes, 1)
        parts.append(_by_mode(vectors, network.shift.sparse, nodes, nodes))
        if max(error for _, error in parts) <= ROUNDOFF:
            order = np.argsort(parts[-1][0].ravel(), kind="stable")
            A, B, Q, R, S = (values[order] for values, _ in parts)
            spectrum = merge_repeated(S.ravel(), ROUNDOFF * np.abs(S).max())
            Q, R = ((weight + weight.swapaxes(1, 2)) / 2 for weight in (Q, R))
            return Modes.of(spectrum, vectors[:, order], *sampled(A, B, dt), Q, R)
    return None


def _common_bases(network: Network, plant: Plant) -> Iterator[Floats]:
    """Cheapest first. The eigenvectors of S do if the plant is a function of S."""
    spectrum, vectors = np.linalg.eigh(network.shift.dense())
    yield vectors
    yield split_eigenspaces(spectrum, vectors, blends := _blends(network, plant))
    yield nearest_common_basis([network.shift.dense(), *map(dense, blends)])


def _by_mode(
    vectors: Floats, matrix: Matrix, rows: Owners, columns: Owners
) -> tuple[Floats, float]:
    """The (N, ., .) blocks if `vectors` are modes, and how far a probe says that they are not."""

    def modal(table: Floats) -> Floats:
        return rows.table(matrix @ columns.vector(table @ vectors.T)) @ vectors

    units = np.eye(columns.width)[:, :, None] * np.ones(len(vectors))
    blocks = np.array([modal(unit) for unit in units]).T
    signal, size = probe(columns.width, len(vectors)), np.abs(blocks).max()
    error = np.abs(modal(signal) - np.einsum("kab,bk->ak", blocks, signal)).max()
    return np.where(np.abs(blocks) > ZERO_EIGENVALUE * size, blocks, 0.0), error / (size or 1.0)


def given_plant(
    S: Any,
    A: Any,
    B: Any,
    Q: Any = None,
    R: Any = None,
    state_nodes: Any = None,
    input_nodes: Any = None,
    dt: float | None = None,
    names: Any = None,
) -> tuple[Network, GivenPlant]:
    """The checked arguments of `System.from_plant`."""
    shift, plant = Shift.of(checks.checked_shift(S, MAX_SPARSE_NODES)), _checked_plant(A, B, Q, R)
    network = Network(
        shift,
        checked_names(names, shift.nodes),
        checked_owners("state", state_nodes, plant.B.shape[0], shift.nodes),
        checked_owners("input", input_nodes, plant.B.shape[1], shift.nodes),
    )
    symmetric = symmetry_defect(network, plant) <= ROUNDOFF
    return network, GivenPlant(plant, checks.checked_step(dt), symmetric)


def _checked_plant(A: Any, B: Any, Q: Any, R: Any) -> Plant:
    A, B = checks.checked_matrix("A", A, square=True), checks.checked_matrix("B", B)
    if B.shape[0] != A.shape[0]:
        raise InputError(f"B has shape {B.shape}, but A has shape {A.shape}: their rows must match")
    weights = []
    for name, value, size in (("Q", Q, B.shape[0]), ("R", R, B.shape[1])):
        weight = _identity(size) if value is None else checks.checked_symmetric(name, value)
        if weight.shape != (size, size):
            raise InputError(
                f"{name} has shape {weight.shape}, but B has shape {B.shape}, "
                f"so it must be {(size, size)}"
            )
        weights.append(compact(weight))
    checks.check_weight_matrices(*weights)
    return Plant(compact(A), compact(B), *weights)


def _identity(size: int) -> Matrix:
    from scipy.sparse import eye_array

    return eye_array(size, format="csr")
