"""A linear plant on a graph."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gss_methods import options
from gss_methods.errors import InputError
from gss_methods.numerics.arrays import Floats, dense
from gss_methods.systems import checks, from_filters, from_matrices
from gss_methods.systems.blocks import Blocks, Description
from gss_methods.systems.diagonalised import Diagonalised, Modes
from gss_methods.systems.given import blocks_fit, given_plant
from gss_methods.systems.network import Network, OnNetwork
from gss_methods.systems.plant import Plant
from gss_methods.systems.shift import Shift

EAGER_STATES = 500
"""A larger sparse plant is not diagonalised, nor tested for stabilisability, until it must be."""

EXACT_DIAMETER = 1000
"""The most nodes for which a system on an interval pays for an exact diameter."""


@dataclass(frozen=True, eq=False, repr=False)
class System(OnNetwork):
    """x[k+1] = A x[k] + B u[k] + w[k], with stage cost x'Qx + u'Ru and unit white noise w.

    The nonzero entries of the symmetric S are the links that a controller may use. Q is
    semidefinite and R definite; both default to I. Build one with a `from_` constructor.
    """

    network: Network
    description: Description

    @classmethod
    def from_matrices(
        cls,
        S: ArrayLike,
        A: ArrayLike,
        B: ArrayLike,
        Q: ArrayLike | None = None,
        R: ArrayLike | None = None,
        *,
        names: Iterable[object] | None = None,
        tolerance: float = options.DEFAULT_TOLERANCE,
    ) -> "System":
        """Scalar nodes, from symmetric N x N matrices that commute, dense or sparse.

        `tolerance` is the largest accepted distance, in relative spectral norm, of any matrix
        from a graph symmetric system.
        """
        tolerance = from_matrices.check_tolerance(tolerance)
        given = {"S": S, "A": A, "B": B, "Q": Q, "R": R}
        matrices = from_matrices.checked_matrices(given, tolerance)
        network = Network.of(Shift.of(matrices["S"]), names)
        modes = from_matrices.common_modes(matrices, tolerance)
        network.warn_if_disconnected()
        return cls(network, modes)

    @classmethod
    def from_filters(
        cls,
        S: ArrayLike,
        A: Any,
        B: Any,
        Q: Any = None,
        R: Any = None,
        dt: float | None = None,
        spectrum: str | tuple[float, float] | None = None,
        names: Iterable[object] | None = None,
    ) -> "System":
        """Identical nodes with d states and m inputs: A = kron(I, A[0]) + kron(S, A[1]) + ...

        Each of A, B, Q and R is a list of coefficients of the powers of S, or one constant. Node i
        owns states i d to i d + d - 1. With `dt`, A and B are in continuous time. With `spectrum`,
        "auto" or (low, high), S is never diagonalised and designs hold on that whole interval.
        """
        limit = options.MAX_NODES if spectrum is None else options.MAX_SPARSE_NODES
        advice = "With spectrum='auto' or --spectrum auto it may be far larger" * (spectrum is None)
        shift = Shift.of(checks.checked_shift(S, limit, advice))
        polynomials = from_filters.checked_polynomials(A, B, Q, R)
        network = Network.of(shift, names, *polynomials.B.shape[1:])
        description = from_filters.described(shift, polynomials, checks.checked_step(dt), spectrum)
        network.warn_if_disconnected()
        return cls(network, description)

    @classmethod
    def from_plant(
        cls,
        S: ArrayLike,
        A: ArrayLike,
        B: ArrayLike,
        Q: ArrayLike | None = None,
        R: ArrayLike | None = None,
        state_nodes: ArrayLike | None = None,
        input_nodes: ArrayLike | None = None,
        dt: float | None = None,
        names: Iterable[object] | None = None,
    ) -> "System":
        """Any plant, dense or sparse. Its modes are found if it has any.

        `state_nodes[j]` is the node that owns state j, and `input_nodes[j]` that of input j. The
        default is equal consecutive shares. With `dt`, A and B are in continuous time.
        """
        network, given = given_plant(S, A, B, Q, R, state_nodes, input_nodes, dt, names)
        description: Description = given
        small = blocks_fit(network, given.symmetric)
        if len(network.states) <= EAGER_STATES or (small and not hasattr(A, "tocsr")):
            blocks = description.blocks(network)
            description = blocks if isinstance(blocks, Modes) else description
        network.warn_if_disconnected()
        return cls(network, description)

    @property
    def state_nodes(self) -> Floats:
        return self.network.states.of.copy()

    @property
    def input_nodes(self) -> Floats:
        return self.network.inputs.of.copy()

    @property
    def graph_symmetric(self) -> bool:
        """Whether it splits by mode."""
        return self.description.symmetric

    @property
    def interval(self) -> tuple[float, float] | None:
        """The interval that stands in for the spectrum of S, if one does."""
        return self.description.interval

    @property
    def mismatch(self) -> float:
        """Relative distance of rounded matrices from their graph symmetric model; otherwise 0."""
        return self.description.mismatch

    def diameter(self) -> tuple[int, bool]:
        """That of the graph, and whether it is exact. If not, it is a lower bound."""
        exact = self.nodes <= (EXACT_DIAMETER if self.interval else options.MAX_NODES)
        return self.network.shift.diameter(exact), exact

    def matrices(self) -> tuple[Floats, Floats, Floats, Floats, Floats]:
        """Dense S, A, B, Q and R, in discrete time and in the user's order."""
        A, B, Q, R = (np.array(dense(matrix)) for matrix in self.description.plant(self.network))
        return self.network.shift.dense(), A, B, Q, R

    @cached_property
    def plant(self) -> Plant:
        return self.description.plant(self.network)

    @property
    def blocks(self) -> Blocks:
        return self.description.blocks(self.network)

    @property
    def diagonalised(self) -> Diagonalised:
        if not isinstance(blocks := self.blocks, Diagonalised):
            raise InputError(
                "this needs the eigenvectors of S, and a system on a spectral interval has none; "
                "build it without spectrum"
            )
        return blocks

    @property
    def spectrum(self) -> Floats:
        """The eigenvalues of S, ascending. Column i of `eigenvectors` belongs to the i-th."""
        return self.diagonalised.spectrum

    @property
    def eigenvectors(self) -> Floats:
        return self.diagonalised.vectors

    @property
    def scalar_modes(self) -> Modes:
        """With one state and one input a node, mode i is the plant (a[i], b[i], q[i], r[i])."""
        if self.graph_symmetric and self.states == self.inputs == self.nodes:
            if isinstance(modes := self.diagonalised, Modes):
                return modes
        raise InputError(
            "this holds only for graph symmetric systems with one state and one input a node; "
            "system.matrices() serves for any other"
        )

    a = property(lambda self: self.scalar_modes.scalars[0])
    b = property(lambda self: self.scalar_modes.scalars[1])
    q = property(lambda self: self.scalar_modes.scalars[2])
    r = property(lambda self: self.scalar_modes.scalars[3])

    def __repr__(self) -> str:
        kind = (
            f"interval={self.interval}"
            if self.interval
            else f"graph_symmetric={self.graph_symmetric}"
        )
        return f"System(nodes={self.nodes}, states={self.states}, inputs={self.inputs}, {kind})"
