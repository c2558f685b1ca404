"""The native l1 solver: one small linear program for each column of Delta.

A column is P - M with P, M >= 0 and sum(P + M) + slack = level. Its Schur block is an arrow
matrix, whose inverse is diagonal plus rank one.
"""

import numpy as np

from gss_methods.numerics.arrays import Floats, Indices
from gss_methods.solvers.convex.cone import LEAST_START, Cone, recentred, triangular_factor
from gss_methods.solvers.convex.farkas import lifted
from gss_methods.solvers.convex.working_set import Constraint
from gss_methods.solvers.program import Program

ALL_COLUMNS = 20
"""Up to this many columns, a working set saves nothing."""
MORE_NODES = 6
"""The number of nodes whose columns may join the working set in a round, or F if that is more.

Each new column costs as much work as the first did.
"""
NEGLIGIBLE = 1e-13
"""The relative size below which an entry of Delta is left out of the linear program.

The final measurement of the norm still counts it.
"""


class ColumnCone(Cone):
    """The l1 constraint on some columns of Delta, with one block of linear constraints for each."""

    def __init__(self, program: Program, columns: Indices) -> None:
        modal, nodes, states = program.gains(), len(program.degrees), program.layout.shape[-1]
        gains = program.diagonalised.columns(modal, columns % nodes)
        identity = 1.0 * (np.arange(nodes * states) == columns[:, None])
        # Where A and B are sparse or decay with distance, most of a column is always zero.
        largest = np.abs(modal).max(axis=(0, 1, 2)) + 1e-300
        sizes = (np.abs(gains) / largest).max(axis=2) + identity
        width = np.count_nonzero(sizes > NEGLIGIBLE, axis=1).max()
        kept = np.arange(len(columns))[:, None], np.argsort(-sizes, axis=1)[:, :width]
        own = gains[kept][..., None] * np.eye(states)[columns // nodes, None, None]
        super().__init__(program, own.reshape(len(columns), width, -1), identity[kept])
        self.level_row = np.ones(1)
        self.degree = self.blocks * (2 * self.entries + 1)
        stride = self.size + 1
        self.pairs = (self.layout[:, :, None] * stride + self.layout[:, None, :]).ravel()
        self.singles = (stride * np.arange(self.blocks)[:, None, None] + self.layout).ravel()

    def start(self, level: float, multiplier: float) -> tuple[Floats, Floats]:
        y = np.zeros((self.blocks, self.entries + 1))
        y[:, -1] = multiplier
        size = max(level, LEAST_START) / np.sqrt(2 * self.entries + 1)
        return np.full((self.blocks, 2 * self.entries + 1), size), y

    def apply(self, x: Floats) -> Floats:
        rows = np.empty((self.blocks, self.entries + 1))
        np.subtract(x[:, : self.entries], x[:, self.entries : -1], out=rows[:, :-1])
        rows[:, -1] = x.sum(axis=1)
        return rows

    def slack(self, y: Floats) -> Floats:
        signed, total = y[:, :-1], y[:, -1:]
        return np.concatenate([total + signed, total - signed, total], axis=1)

    def scaling(self, x: Floats, y: Floats) -> "ColumnScaling":
        return ColumnScaling(self, x, self.slack(y))

    def dual_norms(self, y: Floats) -> Floats:
        return np.asarray(np.abs(y[:, :-1]).max(axis=1))


class ColumnScaling:
    """The Nesterov-Todd scaling of a `ColumnCone`. The protocol `Scaling` describes its methods."""

    def __init__(self, cone: ColumnCone, x: Floats, z: Floats) -> None:
        if not min(x.min(), z.min()) > 0:
            raise np.linalg.LinAlgError("the iterate has left the cone")
        self.cone = cone
        ratio = x / z
        self.root = np.sqrt(ratio)
        self.point = self.root * z
        plus, minus = ratio[:, : cone.entries], ratio[:, cone.entries : -1]
        self.diagonal = 1 / (plus + minus)
        self.tilt = (plus - minus) * self.diagonal
        self.pivot = ratio[:, -1] + 4 * np.einsum("jr,jr->j", plus * self.diagonal, minus)

    def gather(self, scaled: Floats) -> Floats:
        return self.cone.apply(self.root * scaled)

    def spread(self, multipliers: Floats) -> Floats:
        return self.root * self.cone.slack(multipliers)

    def solve(self, rows: Floats) -> Floats:
        result = np.empty_like(rows)
        result[:, -1] = (rows[:, -1] - np.einsum("jr,jr->j", self.tilt, rows[:, :-1])) / self.pivot
        result[:, :-1] = self.diagonal * rows[:, :-1] - self.tilt * result[:, -1:]
        return result

    def schur(self) -> Floats:
        cone = self.cone
        stride, (times, span) = cone.size + 1, cone.layout.shape
        gains = cone.gains.reshape(-1, span)
        grams = [(gains.T * weight) @ gains for weight in self.diagonal.reshape(-1, times).T]
        total = np.bincount(cone.pairs, np.ravel(grams), stride**2).reshape(stride, stride)
        root = self._rank_one()
        return np.asarray(total[:-1, :-1] + root.T @ root)

    def schur_root(self) -> Floats:
        times, span = self.cone.layout.shape
        gains, weights = (
            self.cone.gains.reshape(-1, span),
            np.sqrt(self.diagonal.reshape(-1, times)),
        )
        triangles = [triangular_factor(gains * weight[:, None]) for weight in weights.T]
        return np.vstack([lifted(triangles, self.cone.layout, self.cone.size), self._rank_one()])

    def _rank_one(self) -> Floats:
        cone = self.cone
        tilted = self.tilt.reshape(cone.blocks, -1, len(cone.layout)).swapaxes(1, 2) @ cone.gains
        vectors = np.bincount(cone.singles, tilted.ravel(), cone.blocks * (cone.size + 1))
        return np.asarray(vectors.reshape(cone.blocks, -1)[:, :-1] / np.sqrt(self.pivot)[:, None])

    def correction(self, target: float, dx: Floats, dz: Floats) -> Floats:
        return (target - dx * dz) / self.point

    def recentring(self, target: float, dx: Floats, dz: Floats) -> Floats:
        products = (self.point + dx) * (self.point + dz)
        return recentred(products, target) / self.point

    def relative_range(self, directions: Floats) -> tuple[float, float]:
        ratios = directions / self.point
        return float(ratios.min()), float(ratios.max())

    def unscale(self, dx: Floats) -> Floats:
        return self.root * dx


def _first(program: Program) -> Indices:
    """Choose the columns of the first working set.

    They belong to the nodes with the most and the fewest neighbours, and to those at which the
    columns of a basis filter, or of A, are largest and smallest.
    """
    degrees, blocks = program.degrees, program.diagonalised
    nodes = np.arange(len(degrees))
    if len(nodes) > ALL_COLUMNS:
        values = [program.basis[:, 1:]]
        if blocks.side == 1:
            values.append(np.linalg.norm(blocks.A, axis=(1, 2)))
        squared_norms = blocks.vectors**2 @ np.column_stack(values) ** 2
        nodes = np.unique(
            [degrees.argmin(), degrees.argmax(), *squared_norms.argmax(0), *squared_norms.argmin(0)]
        )
    return (nodes + len(degrees) * np.arange(blocks.node_shape[1])[:, None]).ravel()


def _choose(program: Program, excess: Floats) -> Indices:
    """Choose the most violated columns to add, with only one of any that are equally violated.

    Such ties come from a symmetry of the graph.
    """
    violated = np.flatnonzero(excess)
    distinct = np.unique(np.round(excess[violated], 11), return_index=True)[1]
    return violated[distinct[::-1][: max(MORE_NODES, program.taps) * program.layout.shape[-1]]]


def _norms(program: Program, coefficients: Floats, floor: float) -> Floats:
    return np.maximum(program.diagonalised.column_sums(program.delta(coefficients)), floor)


CONSTRAINT = Constraint(
    count=lambda program: program.blocks.count * program.blocks.order,
    first=_first,
    cone=ColumnCone,
    norms=_norms,
    choose=_choose,
)
solve, least_norm = CONSTRAINT.solve, CONSTRAINT.least_norm
