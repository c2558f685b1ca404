"""A plant as a filter design meets it: a batch of blocks, each a small plant of its own.

| Kind     | Blocks                  | One block's states |
|----------|-------------------------|--------------------|
| Modes    | N modes                 | a node's           |
| Interval | points of the interval  | a node's           |
| WholePlant | 1                     | all                |

Vectors are ordered as flattened tables: every node's first entry, then every node's second.
"""

from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from gss_methods.errors import NotStabilisable
from gss_methods.numerics.arrays import Floats, Indices, block_diagonal, diagonal, transpose
from gss_methods.numerics.filters import Basis
from gss_methods.numerics.hautus import unreachable_pole
from gss_methods.numerics.kronecker import Directions
from gss_methods.numerics.riccati import Riccati, solve_riccati
from gss_methods.systems.plant import Plant, Scaling, is_identity
from gss_methods.systems.shift import Shift

HUGE_GAIN = 1e8
"""A stabilising gain proves a plant stabilisable, unless B K cancels by more than this factor."""
NOT_STABILISABLE = "(A, B) is not stabilisable", "no input reaches it"
NOT_DETECTABLE = "(A, C) is not detectable", "no sensor sees it"


@dataclass(frozen=True, eq=False)
class Blocks:
    """The `matrices` are (K, ., .). The squared cost is the sum over blocks, with `weights`.

    Filters are polynomials that are orthonormal on `spectrum`. An input that a node lacks is a
    zero column of B and a zero row and column of R; likewise an output.
    """

    matrices: Plant
    weights: Floats
    spectrum: Floats
    error: Floats | float = field(default=0.0, kw_only=True)
    """For each entry of a block's [A B], how far the plant as given may be from the blocks."""
    solutions: dict[str, Riccati] = field(default_factory=dict, kw_only=True)
    """Those of the two Riccati equations that are known."""

    @property
    def A(self) -> Floats:
        return self.matrices.A

    @property
    def B(self) -> Floats:
        return self.matrices.B

    @property
    def Q(self) -> Floats:
        return self.matrices.Q

    @property
    def R(self) -> Floats:
        return self.matrices.R

    @property
    def W(self) -> Floats:
        return self.matrices.W

    @property
    def C(self) -> Floats:
        return self.matrices.C

    @property
    def V(self) -> Floats:
        return self.matrices.V

    @staticmethod
    def single(plant: Plant) -> "Blocks":
        """The whole plant as one dense block, for work that needs no filters."""
        return Blocks(plant.as_block(), np.ones(1), np.zeros(1))

    @property
    def count(self) -> int:
        return len(self.weights)

    @property
    def side(self) -> int:
        """The nodes that one block spans."""
        return len(self.spectrum) // self.count

    @property
    def order(self) -> int:
        return int(self.A.shape[-1])

    @property
    def node_shape(self) -> tuple[int, int]:
        """The shape of one coefficient of [Phi_x; Phi_u]."""
        return (self.order + self.B.shape[-1]) // self.side, self.order // self.side

    @property
    def scalar(self) -> bool:
        """The fast case: one state and one input a block."""
        return bool(self.B.shape[1:] == (1, 1))

    @property
    def smooth(self) -> bool:
        """Whether the blocks are samples of one function, so that a few stand for all."""
        return False

    @property
    def exact(self) -> bool:
        """Whether the whole state is measured, without noise."""
        return is_identity(self.C) and not self.V.any()

    @cached_property
    def scalars(self) -> Floats:
        """a, b, q and r of scalar blocks, as rows."""
        return np.array([m[:, 0, 0] for m in (self.A, self.B, self.Q, self.R)])

    @cached_property
    def dynamics(self) -> Floats:
        return np.concatenate([self.A, self.B], axis=2)

    @property
    def entry_errors(self) -> Floats:
        """`error`, in the shape of a block's [A B]."""
        return np.full(self.dynamics.shape[1:], self.error)

    @cached_property
    def stage_cost(self) -> Floats:
        """diag(Q, R)."""
        return block_diagonal(self.Q, self.R)

    @cached_property
    def distance(self) -> Floats:
        """The weight of the plain H2 distance between responses, summed over the blocks."""
        live = np.append(np.ones(self.order), self.R[0].diagonal() > 0)
        return self.weights[:, None, None] * np.diag(live)

    @cached_property
    def noise_gain(self) -> float:
        """|W|^1/2, in spectral norm."""
        return 1.0 if is_identity(self.W) else float(np.linalg.eigvalsh(self.W).max()) ** 0.5

    @cached_property
    def scaling(self) -> Scaling:
        """Balanced units for a block. Within one node's entries, a filter needs `node_scaling`."""
        return self.matrices.scaling()

    @cached_property
    def node_scaling(self) -> Scaling:
        """Balanced units for one node's entries, which are alike at all nodes."""
        means = self.scaling.each(
            lambda unit: np.exp(np.log(unit).reshape(-1, self.side).mean(axis=1))
        )
        return replace(means, inputs=self.input_scaling.inputs)

    @cached_property
    def input_scaling(self) -> Scaling:
        """As `node_scaling` for the inputs, with the user's own for the states and outputs."""
        input_weights = diagonal(self.R).max(axis=0).reshape(-1, self.side)
        logarithms = np.log(input_weights + (input_weights == 0)).sum(axis=1) / np.count_nonzero(
            input_weights, axis=1
        )
        states, outputs = (np.ones(size // self.side) for size in self.C.shape[:0:-1])
        return Scaling(states, np.exp(-logarithms / 2), outputs)

    def scaled(self, node: Scaling) -> Self:
        """The same blocks, in these units of a node's entries."""
        if all(np.all(unit == 1) for unit in vars(node).values()):
            return self
        scaling = node.each(lambda unit: np.repeat(unit, self.side))
        return replace(self, matrices=self.matrices.scaled(scaling), error=0.0, solutions={})

    @property
    def riccati(self) -> Riccati:
        """The regulator's solution."""
        if "regulator" not in self.solutions:
            self.solutions["regulator"] = solve_riccati(self.A, self.B, self.Q, self.R)
        return self.solutions["regulator"]

    @property
    def dual(self) -> Riccati:
        """The Kalman filter's, whose value is the covariance of the predicted state's error."""
        if "estimator" not in self.solutions:
            dual = transpose(self.A), transpose(self.C), self.W, self.V
            self.solutions["estimator"] = solve_riccati(*dual)
        return self.solutions["estimator"]

    @property
    def solved(self) -> bool:
        return self.riccati.solved and (self.exact or self.dual.solved)

    def check(self) -> None:
        """Refuse a plant that no controller can stabilise. One that is only hard passes."""
        self._check_reach(self.A, self.B, self.riccati, NOT_STABILISABLE)
        if not self.exact:
            self._check_reach(transpose(self.A), transpose(self.C), self.dual, NOT_DETECTABLE)

    def _check_reach(self, A: Floats, B: Floats, found: Riccati, words: tuple[str, str]) -> None:
        pushes = diagonal(np.abs(B) @ np.abs(found.stabilising)).max(axis=1)
        for k in np.flatnonzero(~((found.radius < 1) & (pushes < HUGE_GAIN))):
            if (pole := unreachable_pole(A[k], B[k])) is not None:
                where = f"at the eigenvalue {self.spectrum[k]:.6g} of S, " * (self.side == 1)
                raise NotStabilisable(
                    f"{words[0]}: {where}A has the eigenvalue "
                    f"{pole if pole.imag else pole.real:.6g}, which is not inside the unit circle, "
                    f"and {words[1]}"
                )

    def directions(self, basis: Floats) -> Directions:
        return Directions(basis[:, :, None, None])

    def total(self, cost_by_block: Floats) -> tuple[float, float]:
        """The cost, from its square on each block, and its error if it is an estimate."""
        return float(np.sqrt(np.maximum(self.weights @ cost_by_block, 0.0))), 0.0

    def optimal_total(self, cost_by_block: Floats) -> tuple[float, float]:
        """As `total`, for costs that come from the Riccati solutions. NaN if it is not known."""
        return self.total(cost_by_block) if self.solved else (np.nan, np.nan)

    def spread(self, count: int) -> Indices:
        """`count` blocks spread by rank, and as many spread by eigenvalue."""
        spectrum = self.spectrum[: self.count]
        ranks = np.linspace(0, len(spectrum) - 1, count).astype(int)
        even = np.linspace(spectrum[0], spectrum[-1], count)
        return np.union1d(ranks, np.abs(spectrum[:, None] - even).argmin(axis=0))

    def thinned(self, count: int) -> tuple[Indices, "Blocks"]:
        """About `count` blocks, which carry their neighbours' weights; and which they are."""
        places = np.arange(self.count)
        if self.count <= count:
            return places, self
        kept = self.spread(count // 2)
        nearness = np.array([np.interp(places, kept, unit) for unit in np.eye(len(kept))])
        matrices = self.matrices.each(lambda matrix: matrix[kept])
        return kept, Blocks(matrices, nearness @ self.weights, self.spectrum[kept])

    def filters_as_run(self, shift: Shift, basis: Basis) -> tuple[Basis, Floats]:
        """The basis on S as it was given, and its polynomials on a probe, by the recurrence.

        Column 0 of the latter is the probe's own part in each eigenvector.
        """
        return basis, basis.at(self.spectrum)

    def solution_arrays(self) -> dict[str, Any]:
        """The Riccati solutions, for storing."""
        found = {"regulator": self.riccati} | ({} if self.exact else {"estimator": self.dual})
        return {f"{name}_{part}": v for name, s in found.items() for part, v in vars(s).items()}

    def with_solutions(self, arrays: dict[str, Any]) -> Self:
        """The same blocks, with the Riccati solutions that `solution_arrays` has stored."""
        solutions = {
            name: Riccati(**{part.name: arrays[f"{name}_{part.name}"] for part in fields(Riccati)})
            for name in ("regulator", "estimator")
            if f"{name}_value" in arrays
        }
        return replace(self, solutions=solutions)
