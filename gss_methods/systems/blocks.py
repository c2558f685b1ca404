"""A plant as a batch of blocks, each a small plant of its own, on which filters are designed.

| Kind       | Blocks                 | One block's states |
|------------|------------------------|--------------------|
| Modes      | N modes                | a node's           |
| Interval   | points of the interval | a node's           |
| WholePlant | 1                      | all                |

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
"""The size of |B| |K| from which a stabilising gain no longer proves a plant stabilisable.

With larger terms, B K stabilises only by cancellation, which may be round-off.
"""
NOT_STABILISABLE = "(A, B) is not stabilisable", "no input reaches it"
NOT_DETECTABLE = "(A, C) is not detectable", "no sensor sees it"


@dataclass(frozen=True, eq=False)
class Blocks:
    """A batch of K small plants, whose squared costs add up, with `weights`, to the plant's.

    Each of the `matrices` has the shape (K, ., .). Filters are written in polynomials that are
    orthonormal on `spectrum`. An input that a node lacks is a zero column of B and a zero row and
    column of R; likewise an output.
    """

    matrices: Plant
    weights: Floats
    spectrum: Floats
    error: Floats | float = field(default=0.0, kw_only=True)
    """How far the plant as given may be from the blocks, for each entry of a block's [A B]."""
    solutions: dict[str, Riccati] = field(default_factory=dict, kw_only=True)
    """The Riccati solutions found so far, under the keys "regulator" and "estimator"."""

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
        """Make one dense block of the whole plant, for work that needs no filters."""
        return Blocks(plant.as_block(), np.ones(1), np.zeros(1))

    @property
    def count(self) -> int:
        return len(self.weights)

    @property
    def side(self) -> int:
        """The number of nodes that one block spans: 1 for a mode, or N for a whole plant."""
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
        """Whether each block has one state and one input, which is the fast case."""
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
        """The values a, b, q and r of scalar blocks, as the rows of a (4, K) array."""
        return np.array([m[:, 0, 0] for m in (self.A, self.B, self.Q, self.R)])

    @cached_property
    def dynamics(self) -> Floats:
        """The matrix [A B] of each block."""
        return np.concatenate([self.A, self.B], axis=2)

    @property
    def entry_errors(self) -> Floats:
        """The bound `error`, broadcast to the shape of a block's [A B]."""
        return np.full(self.dynamics.shape[1:], self.error)

    @cached_property
    def stage_cost(self) -> Floats:
        """The weight diag(Q, R) of the stage cost in each block."""
        return block_diagonal(self.Q, self.R)

    @cached_property
    def distance(self) -> Floats:
        """The weight that takes the place of `stage_cost` in the plain H2 distance of responses.

        It is each block's weight times I, with a zero for each input that a node lacks.
        """
        live = np.append(np.ones(self.order), self.R[0].diagonal() > 0)
        return self.weights[:, None, None] * np.diag(live)

    @cached_property
    def noise_gain(self) -> float:
        """The square root of the spectral norm of W, in the block where that is largest."""
        return 1.0 if is_identity(self.W) else float(np.linalg.eigvalsh(self.W).max()) ** 0.5

    @cached_property
    def scaling(self) -> Scaling:
        """The balanced units of a block's entries.

        They may differ between the nodes of a block, so a filter needs `node_scaling` instead.
        """
        return self.matrices.scaling()

    @cached_property
    def node_scaling(self) -> Scaling:
        """The balanced units of one node's entries, which are the same at all nodes."""
        means = self.scaling.each(
            lambda unit: np.exp(np.log(unit).reshape(-1, self.side).mean(axis=1))
        )
        return replace(means, inputs=self.input_scaling.inputs)

    @cached_property
    def input_scaling(self) -> Scaling:
        """The units of one node's entries in which only the inputs are balanced.

        The inputs are as in `node_scaling`. The states and outputs keep the user's units.
        """
        input_weights = diagonal(self.R).max(axis=0).reshape(-1, self.side)
        logarithms = np.log(input_weights + (input_weights == 0)).sum(axis=1) / np.count_nonzero(
            input_weights, axis=1
        )
        states, outputs = (np.ones(size // self.side) for size in self.C.shape[:0:-1])
        return Scaling(states, np.exp(-logarithms / 2), outputs)

    def scaled(self, node: Scaling) -> Self:
        """Return these blocks in other units, which `node` gives for the entries of one node."""
        if all(np.all(unit == 1) for unit in vars(node).values()):
            return self
        scaling = node.each(lambda unit: np.repeat(unit, self.side))
        return replace(self, matrices=self.matrices.scaled(scaling), error=0.0, solutions={})

    @property
    def riccati(self) -> Riccati:
        """The solution of the regulator's Riccati equation in each block."""
        if "regulator" not in self.solutions:
            self.solutions["regulator"] = solve_riccati(self.A, self.B, self.Q, self.R)
        return self.solutions["regulator"]

    @property
    def dual(self) -> Riccati:
        """The solution of the Kalman filter's Riccati equation in each block.

        Its value is the covariance of the predicted state's error.
        """
        if "estimator" not in self.solutions:
            dual = self.matrices.dual()
            self.solutions["estimator"] = solve_riccati(dual.A, dual.B, dual.Q, dual.R)
        return self.solutions["estimator"]

    @property
    def solved(self) -> bool:
        return self.riccati.solved and (self.exact or self.dual.solved)

    def check(self) -> None:
        """Raise NotStabilisable if no controller can stabilise the plant.

        A plant whose Riccati equation is merely hard to solve passes.
        """
        self._check_reach(self.A, self.B, self.riccati, NOT_STABILISABLE)
        if not self.exact:
            self._check_reach(transpose(self.A), transpose(self.C), self.dual, NOT_DETECTABLE)

    def _check_reach(self, A: Floats, B: Floats, found: Riccati, words: tuple[str, str]) -> None:
        pushes = diagonal(np.abs(B) @ np.abs(found.stabilising)).max(axis=1)
        for k in np.flatnonzero(~((found.radius < 1) & (pushes < HUGE_GAIN))):
            if (pole := unreachable_pole(A[k], B[k])) is not None:
                mode = f"at the eigenvalue {self.spectrum[k]:.6g} of S, "
                where = mode if self.side == 1 else ""
                raise NotStabilisable(
                    f"{words[0]}: {where}A has the eigenvalue "
                    f"{pole if pole.imag else pole.real:.6g}, which is not inside the unit circle, "
                    f"and {words[1]}"
                )

    def directions(self, basis: Floats) -> Directions:
        return Directions(basis[:, :, None, None])

    def total(self, cost_by_block: Floats) -> tuple[float, float]:
        """Return the cost, and its error if it is an estimate, from each block's squared cost."""
        return float(np.sqrt(np.maximum(self.weights @ cost_by_block, 0.0))), 0.0

    def optimal_total(self, cost_by_block: Floats) -> tuple[float, float]:
        """Return the `total` of squared costs that come from the Riccati solutions.

        The cost and its error are NaN if those solutions are not known.
        """
        return self.total(cost_by_block) if self.solved else (np.nan, np.nan)

    def spread(self, count: int) -> Indices:
        """Return the indices of `count` blocks spread evenly by rank, and as many by eigenvalue.

        A block that is in both sets is listed once.
        """
        spectrum = self.spectrum[: self.count]
        ranks = np.linspace(0, len(spectrum) - 1, count).astype(int)
        even = np.linspace(spectrum[0], spectrum[-1], count)
        return np.union1d(ranks, np.abs(spectrum[:, None] - even).argmin(axis=0))

    def thinned(self, count: int) -> tuple[Indices, "Blocks"]:
        """Keep about `count` blocks, and return their indices and the batch that they make.

        Each block that is left out passes its weight on to its nearest kept neighbours.
        """
        places = np.arange(self.count)
        if self.count <= count:
            return places, self
        kept = self.spread(count // 2)
        nearness = np.array([np.interp(places, kept, unit) for unit in np.eye(len(kept))])
        matrices = self.matrices.each(lambda matrix: matrix[kept])
        return kept, Blocks(matrices, nearness @ self.weights, self.spectrum[kept])

    def filters_as_run(self, shift: Shift, basis: Basis) -> tuple[Basis, Floats]:
        """Return the basis on S as it was given, and the values that its recurrence computes.

        The values are those of each polynomial applied to a probe vector, with a row for each
        eigenvector. So their column 0 is the probe's own part in each eigenvector.
        """
        return basis, basis.at(self.spectrum)

    def solution_arrays(self) -> dict[str, Any]:
        """Return the Riccati solutions as named arrays, for storing."""
        found = {"regulator": self.riccati} | ({} if self.exact else {"estimator": self.dual})
        return {f"{name}_{part}": v for name, s in found.items() for part, v in vars(s).items()}

    def with_solutions(self, arrays: dict[str, Any]) -> Self:
        """Return these blocks with the Riccati solutions that `solution_arrays` has stored."""
        solutions = {
            name: Riccati(**{part.name: arrays[f"{name}_{part.name}"] for part in fields(Riccati)})
            for name in ("regulator", "estimator")
            if f"{name}_value" in arrays
        }
        return replace(self, solutions=solutions)
