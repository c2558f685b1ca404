"""The optimisation problem of the filter methods, posed on any batch of blocks.

In the shapes here, there are K blocks, each of D states and M inputs and spanning s nodes. A node
has d states and m inputs. The responses have n lags, and the filters have F taps.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gss_methods.arguments.settings import LARGEST_AUTO_GAMMA
from gss_methods.numerics import loops
from gss_methods.numerics.arrays import Floats, Indices, diagonal, rescaled
from gss_methods.numerics.kronecker import Directions
from gss_methods.problem import Problem, as_matrices, as_scalars
from gss_methods.systems.blocks import Blocks
from gss_methods.systems.modes import WithEigenvectors
from gss_methods.systems.plant import Scaling
from gss_methods.systems.reach import Locality

LEAST_TYPICAL = 1e-6
"""The lower limit of the typical objective, relative to the trace of the weights on the states.

It gives a scale to a program whose optimum is zero.
"""


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise the responses' distance from `target`, in `weight`, subject to |Delta| <= gamma.

    `weight` is (K, D + M, D + M), and `target` is (K, n, D + M, D) or None for zero. The unknowns
    are coefficients in `basis`, of the `shape` that a Candidate has. `degrees` counts each node's
    neighbours. `optimum` is the squared optimal cost of a unit impulse at each of a block's states.

    The rows of a node's [Phi_x; Phi_u] are divided by `scaling`. The inputs are always balanced, as
    neither Delta nor the cost depends on their units.
    """

    blocks: Blocks
    basis: Floats
    degrees: Indices
    horizon: int
    gamma: float
    norm: str
    leading_tap: str
    delay: float
    weight: Floats
    target: Floats | None
    optimum: Floats
    optimal_radius: float
    scaling: Floats

    @classmethod
    def least_cost(cls, problem: Problem) -> "Program":
        """Pose robust SLS, whose objective is the squared nominal cost."""
        blocks = problem.blocks
        return cls._posed(problem, blocks.weights[:, None, None] * blocks.stage_cost, None)

    @classmethod
    def nearest(cls, problem: Problem, target: Floats) -> "Program":
        """Pose the robust projection, whose objective is the squared H2 distance from `target`."""
        return cls._posed(problem, problem.blocks.distance, target)

    @classmethod
    def _posed(cls, problem: Problem, weight: Floats, target: Floats | None) -> "Program":
        blocks, free = problem.blocks, problem.leading_tap == "free"
        return cls(
            blocks=blocks,
            basis=problem.basis,
            degrees=problem.system.network.shift.degrees,
            horizon=problem.horizon,
            gamma=LARGEST_AUTO_GAMMA if problem.gamma is None else problem.gamma,
            norm=problem.norm,
            leading_tap="scalar" if free and problem.delay else problem.leading_tap,
            delay=problem.delay,
            weight=weight,
            target=target,
            optimum=blocks.weights @ diagonal(blocks.riccati.value),
            optimal_radius=float(blocks.riccati.radius.max()),
            scaling=np.ones(blocks.node_shape[0]),
        ).scaled(blocks.input_scaling)

    def scaled(self, node: Scaling) -> "Program":
        """Return the program in other units of a node's states and inputs.

        New units of state leave the closed loops the same, but they change the norm of Delta.
        """
        rows = np.repeat(node.stacked, self.blocks.side)
        states = rows[: self.blocks.order]
        return replace(
            self,
            blocks=self.blocks.scaled(node),
            weight=rescaled(self.weight, 1 / rows, rows),
            target=None if self.target is None else rescaled(self.target, rows, states),
            optimum=self.optimum * states**2,
            scaling=self.scaling * node.stacked,
        )

    def from_user(self, coefficients: Floats) -> Floats:
        return _scaled(coefficients, self.scaling)

    def to_user(self, coefficients: Floats) -> Floats:
        return _scaled(coefficients, 1 / self.scaling)

    def thinned(self, count: int) -> "Program":
        """Return the least-cost program on a sample of about `count` of the blocks."""
        if self.blocks.count <= count:
            return self
        kept, blocks = self.blocks.thinned(count)
        weight = blocks.weights[:, None, None] * blocks.stage_cost
        return replace(self, blocks=blocks, basis=self.basis[kept], weight=weight)

    @cached_property
    def directions(self) -> Directions:
        return self.blocks.directions(self.basis)

    @property
    def diagonalised(self) -> WithEigenvectors:
        """The blocks with the eigenvectors of S, which the l1 norm needs.

        An interval has no eigenvectors, but no method poses the l1 norm on one.
        """
        assert isinstance(self.blocks, WithEigenvectors)
        return self.blocks

    @property
    def scalable(self) -> bool:
        """Whether the responses may be multiplied by any factor.

        They may if there is no target to approach, and the leading tap need not be the identity.
        """
        return self.target is None and self.leading_tap != "identity"

    @property
    def taps(self) -> int:
        return int(self.basis.shape[1])

    @property
    def shape(self) -> tuple[int, ...]:
        node = self.blocks.node_shape
        return (2, self.horizon, self.taps) if node == (2, 1) else (self.horizon, self.taps, *node)

    @cached_property
    def positions(self) -> Indices:
        """The flat position of each coefficient, as (n, F, d + m, d)."""
        return as_matrices(np.arange(np.prod(self.shape)).reshape(self.shape))

    @property
    def size(self) -> int:
        return self.positions.size

    @cached_property
    def free(self) -> Indices:
        """The flat positions of the coefficients that the delay and leading tap leave free."""
        free = np.zeros(self.size, dtype=bool)
        free[self.positions[Locality(self.taps, self.delay).allowed(self.horizon)]] = True
        if self.leading_tap != "free":
            first = int(self.leading_tap == "scalar")
            free[self.positions[0, first:, : self.positions.shape[-1]]] = False
        return np.flatnonzero(free)

    @cached_property
    def free_by_lag(self) -> Indices:
        """The index of each free coefficient in a flattened (n, F, d + m, d) array."""
        return np.argsort(self.positions.ravel())[self.free]

    def origin(self) -> Floats:
        """Return the coefficients that are all zero, except for an identity leading tap."""
        coefficients = np.zeros(self.shape)
        if self.leading_tap == "identity":
            coefficients.flat[self.positions[0, 0].diagonal()] = 1
        return coefficients

    def filled(self, free: Floats) -> Floats:
        """Return all the coefficients, given the values of the free ones."""
        coefficients = self.origin()
        coefficients.reshape(-1)[self.free] = free
        return coefficients

    def flat(self, matrices: Floats) -> Floats:
        """Flatten an (n, F, d + m, d) array into the order of the flat coefficients."""
        flat = np.empty(self.size)
        flat[self.positions] = matrices
        return flat

    @cached_property
    def layout(self) -> Indices:
        """The flat positions of the coefficients on which each lag of Delta depends.

        The shape is (n + 1, G, d), with G = (2d + m) F: first the entries of Phi_x at that lag, and
        then those of Phi_x and Phi_u at the lag before. The position `size` stands for a zero.

        Column b of the coefficients moves only the columns of Delta that are a node's b-th.
        """
        n, _, _, states = self.positions.shape
        own = self.positions.swapaxes(1, 2).reshape(n, -1, states)
        padded = np.pad(own, ((1, 1), (0, 0), (0, 0)), constant_values=self.size)
        return np.concatenate([padded[1:, : states * self.taps], padded[:-1]], axis=1)

    def gains(self, chosen: Indices | slice = slice(None)) -> Floats:
        """Return the linear map from the coefficients in `layout` to one lag of I + Delta.

        Its shape is (K, D, s, G), for the `chosen` blocks. Entry g is what the coefficient at
        layout[t, g, b] adds, at lag t, to the s columns that are a node's b-th.
        """
        dynamics, order = self.blocks.dynamics[chosen], self.blocks.order
        unit = np.broadcast_to(np.eye(order), (len(dynamics), order, order))
        parts = self.directions.subset(chosen).times(np.concatenate([unit, -dynamics], axis=2))
        return parts.transpose(0, 2, 4, 5, 3, 1).reshape(len(dynamics), order, self.blocks.side, -1)

    def responses(self, coefficients: Floats) -> Floats:
        return self.directions.responses(as_matrices(coefficients))

    def delta(self, coefficients: Floats) -> Floats:
        """Return the FIR coefficients of Delta, with the shape (K, n + 1, D, D)."""
        return loops.residual(loops.closed_loop(self.blocks.dynamics, self.responses(coefficients)))

    def objective(self, coefficients: Floats) -> float:
        error = self.responses(coefficients) - (0 if self.target is None else self.target)
        return float(loops.nominal_squared_costs(error, self.weight).sum())

    @cached_property
    def typical_objective(self) -> float:
        """A rough estimate of the optimal objective, by which the solvers scale the problem."""
        if self.target is not None:
            return float(loops.nominal_squared_costs(self.target, self.weight).sum())
        shrink = 1 - self.gamma if self.scalable else 1.0
        least = LEAST_TYPICAL * np.trace(self.weight.sum(axis=0)[: self.blocks.order])
        return float(shrink**2 * (max(self.optimum.sum(), least) or 1.0))


def _scaled(coefficients: Floats, scaling: Floats) -> Floats:
    matrices = as_matrices(coefficients)
    return as_scalars(rescaled(matrices, scaling, scaling[: matrices.shape[-1]]))
