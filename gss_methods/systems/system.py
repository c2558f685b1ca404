"""A linear plant on a graph."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gss_methods.arguments.limits import MAX_NODES, MAX_SPARSE_NODES, check_size
from gss_methods.errors import InputError
from gss_methods.numerics.arrays import Floats, dense
from gss_methods.systems import checks, foreign, from_matrices
from gss_methods.systems.blocks import Blocks
from gss_methods.systems.from_filters import GivenPolynomials, checked_polynomials, filter_network
from gss_methods.systems.from_matrices import DEFAULT_TOLERANCE
from gss_methods.systems.from_plant import blocks_fit, given_plant
from gss_methods.systems.given import GivenPlant
from gss_methods.systems.modes import Modes, WithEigenvectors
from gss_methods.systems.network import Network, OnNetwork
from gss_methods.systems.plant import Plant
from gss_methods.systems.shift import Shift

EAGER_STATES = 500
"""The most states for which a sparse plant is diagonalised and tested as soon as it is built.

A larger one is not diagonalised, nor tested for stabilisability, until it must be.
"""

EXACT_DIAMETER = 1000
"""The most nodes for which the exact diameter is computed, for a system on an interval."""


@dataclass(frozen=True, eq=False, repr=False)
class System(OnNetwork):
    r"""A linear plant on a graph, with its cost and its noise.

    .. math::

        x_{k+1} = A x_k + B u_k + w_k, \qquad y_k = C x_k + v_k

    The stage cost is :math:`x^T Q x + u^T R u`. The noises w and v are white and independent, with
    covariances W and V. The nonzero entries of the graph shift S are the links that a controller
    may use. Build one with a ``from_`` constructor, most often `from_plant`.

    Matrices may be dense or sparse, and in any units. A networkx graph stands for its Laplacian,
    with its order of nodes and their names. pandas tables are aligned by their labels. A singular
    Q, W or V that rounding has made slightly indefinite is mended, with a warning.

    A system never changes. It keeps copies of what it is given, and hands out copies.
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
        tolerance: float = DEFAULT_TOLERANCE,
    ) -> System:
        """Build a system of the paper's kind, from symmetric matrices that commute.

        Each node has one state and one input.

        Parameters
        ----------
        S, A, B : array_like, shape (N, N)
            The graph shift and the discrete-time dynamics.
        Q, R : array_like, shape (N, N), optional
            The weights of the cost. The default is I.
        names : sequence, optional
            A different name for each node. The default is the labels of S, or numbers from 0.
        tolerance : float, default 0.005
            How far a rounded matrix may be from a graph symmetric system, in relative spectral
            norm.

        Returns
        -------
        System

        Raises
        ------
        InputError
            If a matrix is unsound, or no controller at all can stabilise the plant.
            Also if the matrices do not commute, in which case `from_plant` takes them.

        Examples
        --------
        >>> S = np.array([[1, -1], [-1, 1]])
        >>> System.from_matrices(S, 1.2 * np.eye(2) - S / 4, np.eye(2)).a
        array([1.2, 0.7])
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
    ) -> System:
        r"""Build a system of identical nodes, whose matrices are polynomials in S.

        With d states and m inputs at each node,

        .. math:: A = I \otimes A_0 + S \otimes A_1 + S^2 \otimes A_2 + \dots

        Each matrix is a list of such coefficients, or one constant. A number stands for a multiple
        of I. Node i has the states i d to i d + d - 1.

        Parameters
        ----------
        S : array_like, shape (N, N), or networkx.Graph
            The symmetric graph shift.
        A, B : array_like
            Coefficients of shape (d, d) and (d, m).
        Q, R, W : array_like, optional
            Coefficients of shape (d, d), (m, m) and (d, d). The default is I.
        dt : float, optional
            If given, A and B are in continuous time, and are sampled at this step.
        spectrum : "auto" or (float, float), optional
            An interval that holds the eigenvalues of S. Then S is never diagonalised, and a design
            holds on every graph whose eigenvalues lie in the interval.
        names : sequence, optional
            A different name for each node. The default is the labels of S, or numbers from 0.
        C, V : array_like, optional
            Coefficients of the sensors, (p, d), and of their noise, (p, p). C needs V.

        Returns
        -------
        System

        Raises
        ------
        InputError
            If a matrix is unsound, or no controller at all can stabilise the plant.

        Examples
        --------
        Masses on springs, with a position and a speed at each node:

        >>> A = [[[0, 1], [-0.1, -0.1]], [[0, 0], [-1, 0]]]
        >>> System.from_filters(nx.cycle_graph(12), A, B=[[0], [1]], dt=0.5)
        System(nodes=12, states=24, inputs=12, graph_symmetric=True, dt=0.5)
        """
        if spectrum is None:
            limit = MAX_NODES
            advice = "With spectrum='auto' or --spectrum auto it may be far larger"
        else:
            limit, advice = MAX_SPARSE_NODES, ""
        S, names = foreign.labelled_shift(S, names)
        shift, dt = Shift.of(checks.checked_shift(S, limit, advice)), checks.checked_step(dt)
        polynomials = checked_polynomials(A=A, B=B, Q=Q, R=R, W=W, C=C, V=V)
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
    ) -> System:
        """Build a system from any linear plant. Its modes are found if it has any.

        Parameters
        ----------
        S : array_like, shape (N, N), or networkx.Graph
            Its nonzero entries are the links. It is symmetric unless `directed`.
        A, B : array_like, shapes (states, states) and (states, inputs)
            The dynamics.
        Q, R, W : array_like or float, optional
            The weights of the cost, and the covariance of w. R is definite, and the others are
            semidefinite. A number is a multiple of I, and the default is I.
        state_nodes, input_nodes, output_nodes : array_like of int, optional
            The node of each state, input and sensor, from 0. By default each node gets the same
            number, in order. Inputs or sensors that do not divide evenly go to the node that they
            touch most, with a warning.
        dt : float, optional
            If given, A and B are in continuous time, and are sampled exactly under a zero-order
            hold. Q, R, W and V are per step in either case.
        names : sequence, optional
            A different name for each node. The default is the labels of S, or numbers from 0.
        C, V : array_like or float, optional
            The sensors, (outputs, states), and the covariance of their noise. C needs V, which may
            be 0, and V alone means C = I. With neither, the state is measured exactly.
        directed : bool, default False
            Whether links may go one way. ``S[i, j] != 0`` then means that node i hears node j, as
            does the edge j -> i of a networkx DiGraph. Graph filters do not apply to such a system.

        Returns
        -------
        System

        Raises
        ------
        InputError
            If a matrix is unsound, or no controller at all can stabilise the plant.
            A sparse plant of over 500 states is tested for that only when a method needs it.

        Examples
        --------
        >>> System.from_plant(nx.path_graph(3), np.diag([1.1, 0.9, 1.2]), np.eye(3))
        System(nodes=3, states=3, inputs=3, graph_symmetric=False)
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
            given = given.with_blocks(network)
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
    ) -> System:
        """Build a system as `from_plant` does, from a state space of python-control or SciPy.

        Parameters
        ----------
        S : array_like, shape (N, N), or networkx.Graph
            Its nonzero entries are the links.
        model : control.StateSpace or scipy.signal.StateSpace
            Its C is taken only if V is given, and its D must then be 0.
        Q, R, W, V : array_like or float, optional
            As for `from_plant`.
        dt : float, optional
            The step at which to sample a continuous-time model, which needs one.
        state_nodes, input_nodes, output_nodes : array_like of int, optional
            The node of each state, input and sensor, from 0. By default each node gets the same
            number, in order. Inputs or sensors that do not divide evenly go to the node that they
            touch most, with a warning.
        names : sequence, optional
            A different name for each node. The default is the labels of S, or numbers from 0.
        directed : bool, default False
            Whether links may go one way. ``S[i, j] != 0`` then means that node i hears node j, as
            does the edge j -> i of a networkx DiGraph. Graph filters do not apply to such a system.

        Returns
        -------
        System

        Raises
        ------
        InputError
            If a matrix is unsound, or no controller at all can stabilise the plant.
        """
        given, step = foreign.model_arguments(model, checks.checked_step(dt), V is not None)
        given |= {"state_nodes": state_nodes, "input_nodes": input_nodes, "names": names}
        given |= {"output_nodes": output_nodes, "directed": directed}
        return cls.from_plant(S, Q=Q, R=R, W=W, V=V, **given).with_step(step)

    def with_step(self, step: float | None) -> System:
        """Return this system with the time between two steps set, for its controllers to know."""
        return System(replace(self.network, step=step), self.given)

    @property
    def state_nodes(self) -> Floats:
        """The node of each state, as an array of shape (states,)."""
        return self.network.states.of.copy()

    @property
    def input_nodes(self) -> Floats:
        """The node of each input, as an array of shape (inputs,)."""
        return self.network.inputs.of.copy()

    @property
    def output_nodes(self) -> Floats:
        """The node of each sensor, or of each state if those are exact, with shape (outputs,)."""
        return self.network.outputs.of.copy()

    @property
    def graph_symmetric(self) -> bool:
        """Whether the plant splits into one small plant for each eigenvalue of S.

        Taken node by node, each N x N slice of its matrices must be symmetric and commute with S.
        For a sparse plant of over 500 states, that is tested on a probe vector. Its modes are
        checked in full when a method first needs them.
        """
        return self.given.symmetric

    @property
    def interval(self) -> tuple[float, float] | None:
        """The interval (low, high) that stands in for the eigenvalues of S, or None."""
        return self.given.interval

    @property
    def mismatch(self) -> float:
        """The relative distance of rounded matrices from graph symmetry, or 0 for other plants."""
        return self.given.mismatch

    def diameter(self) -> tuple[int, bool]:
        """Return the graph's diameter, and whether it is exact. If not, it is a lower bound."""
        exact = self.nodes <= (EXACT_DIAMETER if self.interval else MAX_NODES)
        return self.network.shift.diameter(exact), exact

    def matrices(self) -> tuple[Floats, Floats, Floats, Floats, Floats]:
        """Return the plant as dense matrices, in discrete time and in the order that it was given.

        Returns
        -------
        S, A, B, Q, R : ndarray
        """
        A, B, Q, R = map(self._dense, "ABQR")
        return self.network.shift.dense(), A, B, Q, R

    def noise_model(self) -> tuple[Floats, Floats, Floats]:
        """Return the noise and the sensors as dense matrices. Exact states are C = I and V = 0.

        Returns
        -------
        W, C, V : ndarray
        """
        W, C, V = map(self._dense, "WCV")
        return W, C, V

    def _dense(self, name: str) -> Floats:
        if self.interval:
            check_size(self.nodes, "a dense matrix of this system")
        return np.array(dense(getattr(self.plant, name)))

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
        """Whether S is not symmetric, so that links go one way."""
        return self.network.shift.directed

    def _eigenpairs(self) -> tuple[Floats, Floats]:
        if self.directed:
            raise InputError("S is not symmetric, and so has no real spectrum and no modes")
        return self.diagonalised.spectrum, self.diagonalised.vectors

    @property
    def spectrum(self) -> Floats:
        """The eigenvalues of S in ascending order, as an array of shape (N,)."""
        return self._eigenpairs()[0].copy()

    @property
    def eigenvectors(self) -> Floats:
        """The eigenvectors of S, as an (N, N) array whose column i belongs to ``spectrum[i]``."""
        return self._eigenpairs()[1].copy()

    @property
    def scalar_modes(self) -> Modes:
        """The modes of a graph symmetric system with one state and one input a node.

        Mode i is the plant (a[i], b[i], q[i], r[i]).
        """
        if self.graph_symmetric and self.states == self.inputs == self.nodes:
            if isinstance(modes := self.diagonalised, Modes):
                return modes
        raise InputError(
            "this holds only for graph symmetric systems with one state and one input a node; "
            "system.matrices() serves for any other"
        )

    @property
    def a(self) -> Floats:
        """The N eigenvalues of A by mode, for a graph symmetric system of scalar nodes."""
        return self.scalar_modes.scalars[0].copy()

    @property
    def b(self) -> Floats:
        """The N eigenvalues of B by mode, for a graph symmetric system of scalar nodes."""
        return self.scalar_modes.scalars[1].copy()

    @property
    def q(self) -> Floats:
        """The N eigenvalues of Q by mode, for a graph symmetric system of scalar nodes."""
        return self.scalar_modes.scalars[2].copy()

    @property
    def r(self) -> Floats:
        """The N eigenvalues of R by mode, for a graph symmetric system of scalar nodes."""
        return self.scalar_modes.scalars[3].copy()

    def __repr__(self) -> str:
        facts = [f"nodes={self.nodes}", f"states={self.states}", f"inputs={self.inputs}"]
        if self.network.sensors is not None:
            facts.append(f"outputs={self.outputs}")
        if self.interval:
            facts.append(f"interval={self.interval}")
        else:
            facts.append(f"graph_symmetric={self.graph_symmetric}")
        if self.directed:
            facts.append("directed=True")
        if self.network.step:
            facts.append(f"dt={self.network.step:g}")
        return f"System({', '.join(facts)})"
