"""A linear plant on a graph."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gss_methods import options
from gss_methods.errors import InputError
from gss_methods.numerics.arrays import Floats, dense
from gss_methods.systems import checks, foreign, from_matrices
from gss_methods.systems.blocks import Blocks
from gss_methods.systems.from_filters import GivenPolynomials, checked_polynomials, filter_network
from gss_methods.systems.from_plant import blocks_fit, given_plant
from gss_methods.systems.given import GivenPlant
from gss_methods.systems.modes import Modes, WithEigenvectors
from gss_methods.systems.network import Network, OnNetwork
from gss_methods.systems.plant import Plant
from gss_methods.systems.shift import Shift

EAGER_STATES = 500
"""A larger sparse plant is not diagonalised, nor tested for stabilisability, until it must be."""

EXACT_DIAMETER = 1000
"""The most nodes for which a system on an interval pays for an exact diameter."""


@dataclass(frozen=True, eq=False, repr=False)
class System(OnNetwork):
    """x[k+1] = A x[k] + B u[k] + w[k], and y[k] = C x[k] + v[k], with stage cost x'Qx + u'Ru.

    w and v are white and independent, with covariances W and V. Q, R and W default to I, and
    without C and V the state is measured exactly. The nonzero entries of the symmetric S are the
    links that a controller may use; a networkx graph stands for its Laplacian. pandas tables are
    aligned by their labels. Build one with a `from_` constructor.
    """

    network: Network
    given: GivenPlant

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
        given = foreign.plain_arguments(S, names, A=A, B=B, Q=Q, R=R)
        matrices = from_matrices.checked_matrices({k: given[k] for k in "SABQR"}, tolerance)
        network = Network.of(Shift.of(matrices["S"]), given["names"])
        system = cls(network, from_matrices.given_matrices(matrices, tolerance))
        network.warn_if_disconnected()
        return system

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
        *,
        W: Any = None,
        C: Any = None,
        V: Any = None,
    ) -> "System":
        """Identical nodes with d states and m inputs: A = kron(I, A[0]) + kron(S, A[1]) + ...

        Each matrix is a list of coefficients of the powers of S, or one constant. Node i
        owns states i d to i d + d - 1. With `dt`, A and B are in continuous time. With `spectrum`,
        "auto" or (low, high), S is never diagonalised and designs hold on that whole interval.
        """
        limit = options.MAX_NODES if spectrum is None else options.MAX_SPARSE_NODES
        advice = "With spectrum='auto' or --spectrum auto it may be far larger" * (spectrum is None)
        S, names = foreign.labelled_shift(S, names)
        shift, dt = Shift.of(checks.checked_shift(S, limit, advice)), checks.checked_step(dt)
        polynomials = checked_polynomials(A, B, Q, R, W, C, V)
        network = filter_network(shift, names, polynomials, dt)
        given = GivenPolynomials.on(shift, polynomials, dt, spectrum)
        network.warn_if_disconnected()
        return cls(network, given)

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
        *,
        W: ArrayLike | None = None,
        C: ArrayLike | None = None,
        V: ArrayLike | None = None,
        output_nodes: ArrayLike | None = None,
        directed: bool = False,
    ) -> "System":
        """Any plant, dense or sparse. Its modes are found if it has any.

        `state_nodes[j]` is the node that owns state j, and likewise for inputs and outputs. The
        default is equal consecutive shares. With `dt`, A and B are in continuous time, while Q, R,
        W and V are per step. A number is a multiple of I. C needs V, and V alone means C = I.
        """
        arguments = foreign.plain_arguments(
            S,
            names,
            directed,
            A=A,
            B=B,
            Q=Q,
            R=R,
            W=W,
            C=C,
            V=V,
            state_nodes=state_nodes,
            input_nodes=input_nodes,
            output_nodes=output_nodes,
        )
        network, given = given_plant(**arguments, dt=dt, directed=directed)
        small = blocks_fit(network, given.symmetric)
        if len(network.states) <= EAGER_STATES or (small and not hasattr(A, "tocsr")):
            given.find_blocks(network)
        network.warn_if_disconnected()
        return cls(network, given)

    @classmethod
    def from_control(
        cls,
        S: ArrayLike,
        model: Any,
        Q: ArrayLike | None = None,
        R: ArrayLike | None = None,
        *,
        dt: float | None = None,
        W: ArrayLike | None = None,
        V: ArrayLike | None = None,
        state_nodes: ArrayLike | None = None,
        input_nodes: ArrayLike | None = None,
        output_nodes: ArrayLike | None = None,
        names: Iterable[object] | None = None,
        directed: bool = False,
    ) -> "System":
        """As `from_plant`, from a state-space system of python-control or SciPy.

        One in continuous time needs `dt`. Its C is taken only if V is given.
        """
        given, step = foreign.model_arguments(model, checks.checked_step(dt), V is not None)
        given |= {"state_nodes": state_nodes, "input_nodes": input_nodes, "names": names}
        given |= {"output_nodes": output_nodes, "directed": directed}
        return cls.from_plant(S, Q=Q, R=R, W=W, V=V, **given).with_step(step)

    def with_step(self, step: float | None) -> "System":
        """The same plant, whose controllers will know the time between two steps."""
        return System(replace(self.network, step=step), self.given)

    @property
    def state_nodes(self) -> Floats:
        return self.network.states.of.copy()

    @property
    def input_nodes(self) -> Floats:
        return self.network.inputs.of.copy()

    @property
    def output_nodes(self) -> Floats:
        return self.network.outputs.of.copy()

    @property
    def graph_symmetric(self) -> bool:
        """Whether it splits by mode."""
        return self.given.symmetric

    @property
    def interval(self) -> tuple[float, float] | None:
        """The interval that stands in for the spectrum of S, if one does."""
        return self.given.interval

    @property
    def mismatch(self) -> float:
        """Relative distance of rounded matrices from their graph symmetric model; otherwise 0."""
        return self.given.mismatch

    def diameter(self) -> tuple[int, bool]:
        """That of the graph, and whether it is exact. If not, it is a lower bound."""
        exact = self.nodes <= (EXACT_DIAMETER if self.interval else options.MAX_NODES)
        return self.network.shift.diameter(exact), exact

    def matrices(self) -> tuple[Floats, Floats, Floats, Floats, Floats]:
        """Dense S, A, B, Q and R, in discrete time and in the user's order."""
        A, B, Q, R = self._dense(slice(4))
        return self.network.shift.dense(), A, B, Q, R

    def noise_model(self) -> tuple[Floats, Floats, Floats]:
        """Dense W, C and V. The exact state is C = I and V = 0."""
        W, C, V = self._dense(slice(4, None))
        return W, C, V

    def _dense(self, part: slice) -> list[Floats]:
        if self.interval:
            options.check_size(self.nodes, "a dense matrix of this system")
        return [np.array(dense(matrix)) for matrix in self.plant[part]]

    @cached_property
    def plant(self) -> Plant:
        return self.given.plant(self.network)

    @property
    def blocks(self) -> Blocks:
        return self.given.blocks(self.network)

    @property
    def reference(self) -> Blocks:
        """The blocks whose optimum is that of the plant as it was given."""
        return self.given.reference(self.network)

    @property
    def diagonalised(self) -> WithEigenvectors:
        if not isinstance(blocks := self.blocks, WithEigenvectors):
            raise InputError(
                "this needs the eigenvectors of S, and a system on a spectral interval has none; "
                "build it without spectrum"
            )
        return blocks

    @property
    def directed(self) -> bool:
        return self.network.shift.directed

    def _eigenpairs(self) -> tuple[Floats, Floats]:
        if self.directed:
            raise InputError("S is not symmetric, and so has no real spectrum and no modes")
        return self.diagonalised.spectrum, self.diagonalised.vectors

    @property
    def spectrum(self) -> Floats:
        return self._eigenpairs()[0]

    @property
    def eigenvectors(self) -> Floats:
        return self._eigenpairs()[1]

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
        kind += ", directed=True" * self.directed + f", dt={self.network.step or 0:g}" * bool(
            self.network.step
        )
        kind = f"outputs={self.outputs}, " * (self.network.sensors is not None) + kind
        return f"System(nodes={self.nodes}, states={self.states}, inputs={self.inputs}, {kind})"
