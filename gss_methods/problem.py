"""The problem that a method is given, and the candidate controller that it returns."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gss_methods.arguments.checks import check_seed, checked_measures
from gss_methods.arguments.limits import check_unknowns
from gss_methods.arguments.settings import SETTINGS, Settings
from gss_methods.controllers.controller import Build
from gss_methods.controllers.nodewise import SparseResponses
from gss_methods.controllers.policy import PolicyParts
from gss_methods.controllers.realisation import RESPONSES, OutputFeedback, Realisation
from gss_methods.errors import InputError
from gss_methods.numerics.arrays import Floats, Matrix, dense
from gss_methods.numerics.filters import Basis
from gss_methods.numerics.kronecker import Directions
from gss_methods.systems.blocks import Blocks
from gss_methods.systems.foreign import plain_gain
from gss_methods.systems.modes import in_slots
from gss_methods.systems.network import Partition
from gss_methods.systems.reach import Locality, Reach
from gss_methods.systems.scenarios import checked_scenarios
from gss_methods.systems.scope import Scope
from gss_methods.systems.system import System

METHOD_STREAM = 1000
"""The random stream of a seed that a method draws from. Graphs and families use the first few."""


@dataclass(frozen=True, eq=False)
class Candidate:
    r"""A method's answer, not yet evaluated. The methods of `Problem` make one for you.

    Made directly, it is a graph filter in the polynomials :math:`p_k` of `Problem.basis`:

    .. math:: \begin{bmatrix} \Phi_x \\ \Phi_u \end{bmatrix}[t + 1] = \sum_k p_k(S) \otimes c_{t,k}

    Attributes
    ----------
    coefficients : ndarray, shape (n, F, d + m, d)
        The c above. With one state and one input a node, the shape may be (2, n, F).
    iterations : int, default 0
        The steps that the method spent.
    gamma : float, optional
        The bound on Delta that the method used.
    within_gamma : bool, default True
        Whether the design is "unsolved" if the measured norm of Delta is above `gamma`.
    realisation, polynomials
        Internal. Leave them out.
    """

    coefficients: Any
    iterations: int = 0
    gamma: float | None = None
    within_gamma: bool = True
    realisation: Realisation = RESPONSES
    polynomials: Basis | None = None


def as_matrices(coefficients: Floats) -> Floats:
    """Return filter coefficients in the shape (n, F, d + m, d), also if they came as (2, n, F)."""
    return coefficients.transpose(1, 2, 0)[..., None] if coefficients.ndim == 3 else coefficients


def as_scalars(coefficients: Floats) -> Floats:
    """Return filter coefficients as (2, n, F) if a node has one state and one input.

    Any others are returned as they are.
    """
    scalar = coefficients.shape[2:] == (2, 1)
    return coefficients[..., 0].transpose(2, 0, 1).copy() if scalar else coefficients


@dataclass(frozen=True, eq=False)
class _OnSystem:
    """A base of `Problem` that puts the system before the settings among its arguments."""

    system: System


@dataclass(frozen=True, eq=False)
class Problem(Settings, _OnSystem):
    """The plant and the settings that a method is asked to design for.

    It is the method's own copy, so changing it has no effect. Arrays above 8 MB are not copied, and
    are read-only instead.

    Attributes
    ----------
    system : System
        The plant.
    taps, horizon : int
        F and n, as given to `synthesize`.
    gamma : float or None
        None stands for "auto".
    norm, leading_tap, solver : str
        As given to `synthesize`.
    delay : float
        The steps that a hop takes.
    input_limit : float
        The size to which each input is clipped. It is infinite if there is no limit to design for,
        or if "input_limit" is not among the method's AXES.
    loss : float
        The probability that a packet is lost. It is 0 if "loss" is not among the method's AXES.
    scenarios : tuple of System
        The other plants to design for, if "scenarios" is among the method's AXES.
    recorded : dict
        What `record` has been given.
    seed : int
        The seed of `rng`. In the pipeline, it is the instance's seed.
    """

    scenarios: tuple[System, ...] = ()
    recorded: dict[str, float] = field(default_factory=dict, repr=False)
    seed: int = 0

    @cached_property
    def rng(self) -> np.random.Generator:
        """A NumPy Generator for the method's random numbers.

        It depends on `seed` alone, and is independent of the generator that drew the plant.
        """
        return np.random.default_rng([self.seed, METHOD_STREAM])

    def record(self, /, **values: float) -> None:
        """Keep some numbers with the design, whatever its status.

        They become ``design.recorded``, and in the pipeline the columns ``metric_<name>``.

        Parameters
        ----------
        **values : float
            Such as ``gap=1e-7``.
        """
        self.recorded.update(checked_measures(values, "recorded values"))

    @property
    def plants(self) -> tuple[System, ...]:
        """The system followed by its scenarios."""
        return self.system, *self.scenarios

    @property
    def locality(self) -> Locality:
        return Locality(self.taps, self.delay)

    @property
    def longest_response(self) -> int:
        """The most FIR coefficients that an answer may have.

        That is the horizon, or more if a delayed gain needs them to act at its longest lag.
        """
        return max(self.horizon, 1 + self.locality.longest)

    @cached_property
    def blocks(self) -> Blocks:
        """The plant as a batch of blocks: one for each mode or point, or one for the whole."""
        # The first check needs no blocks, so a plant that is too large is refused before any work.
        fault = Scope.of(self.system, with_blocks=False).against("filters")
        if fault := fault or Scope.of(self.system, with_blocks=True).against("filters"):
            raise InputError(fault)
        return self.system.blocks

    @cached_property
    def polynomials(self) -> Basis:
        return Basis.on(self.blocks.spectrum, self.taps)

    @cached_property
    def directions(self) -> Directions:
        return self.blocks.directions(self.basis)

    @property
    def basis(self) -> Floats:
        """The orthogonal polynomials at the eigenvalues of S, shape (N, F). The first one is 1.

        They span the filters of F taps. There are fewer if S has fewer distinct eigenvalues.
        """
        return self.polynomials.values

    @property
    def pattern(self) -> Floats:
        """The boolean mask, shape (inputs, outputs), of a gain's entries within F - 1 hops."""
        return np.isfinite(self.lags)

    @property
    def lags(self) -> Floats:
        """The first lag at which each entry of a gain may act, with shape (inputs, outputs).

        It is infinite for an entry that is beyond F - 1 hops.
        """
        return self.first_lags(OutputFeedback.empty(self.system.nodes))

    def first_lags(self, realisation: Realisation) -> Floats:
        """Return the first lag at which each entry of a realisation's gain may act, or infinity."""
        network = self.system.network
        down, across = (
            realisation.internal(network).then(network.inputs),
            realisation.broadcast(network),
        )
        rows, columns, hops = Reach.within(network.shift, self.taps - 1).entries(down, across)
        lags = np.full((len(down), len(across)), np.inf)
        lags[rows, columns] = self.locality.lags(realisation.early(network)[columns], hops)
        return lags

    def nearest_filters(self, responses: Floats) -> Candidate:
        """Return the filters of F taps that respect the delay and are nearest in H2 to responses.

        The responses are given by block, with the shape (K, n, D + M, D).
        """
        order, taps = self.blocks.order, self.basis.shape[1]
        degrees = Locality(taps, self.delay).allowed(responses.shape[1]).sum(axis=1)
        coefficients = np.zeros((len(degrees), taps, *self.blocks.node_shape))
        for count in np.unique(degrees):
            own = degrees == count
            fitted = self.directions.up_to(count).fit(responses[:, own], self.blocks.distance)
            coefficients[own, :count] = fitted
        if np.all(responses[:, 0, :order] == np.eye(order)):  # keep a leading I free of round-off
            leading = coefficients[0, :, : coefficients.shape[-1]]
            leading[0], leading[1:] = np.eye(coefficients.shape[-1]), 0
        return Candidate(as_scalars(coefficients))

    def lagged_filter(self, gain: Floats) -> Candidate:
        """Return the static filter with these (F, m, d) coefficients, each degree at its lag."""
        taps, inputs, states = gain.shape
        lags = self.locality.lags()[:taps]
        coefficients = np.zeros((1 + lags[-1], taps, states + inputs, states))
        coefficients[0, 0, :states] = np.eye(states)
        coefficients[lags, np.arange(taps), states:] = gain
        return Candidate(as_scalars(coefficients))

    def filter_memory(self, gain: Floats) -> Candidate:
        """Return the filter with memory [[B_K, A_K], [D, C_K]], with each coefficient at its lag.

        `gain` holds the coefficients, and has the shape (F, d + m, p + d).
        """
        network = self.system.network
        early = 1 * (np.arange(gain.shape[-1]) >= network.outputs.width)
        lags = self.locality.lags(early, np.arange(len(gain))[:, None, None])
        return Candidate(
            np.array([np.where(lags == lag, gain, 0.0) for lag in range(1 + lags.max())]),
            realisation=OutputFeedback(Partition.equal(network.nodes, network.states.width)),
        )

    def project(self, state: ArrayLike, input: ArrayLike) -> Candidate:
        """Return the graph filter of F taps that is nearest in H2 to some FIR responses.

        Parameters
        ----------
        state, input : array_like, shapes (n, states, states) and (n, inputs, states)
            The responses, first lag first. For scalar modes both may be (N, n), by mode. n may be
            less than the horizon.

        Returns
        -------
        Candidate
        """
        x, u = np.asarray(state, dtype=float), np.asarray(input, dtype=float)
        system, blocks = self.system, self.blocks
        by_mode = blocks.scalar
        if by_mode and x.ndim == 2 and x.shape == u.shape and len(x) == blocks.count:
            return self.nearest_filters(np.stack([x, u], axis=2)[..., None])
        self._check_shapes(x.shape, u.shape, f"({blocks.count}, n) both, or " if by_mode else "")
        states, inputs = system.network.states, system.network.inputs
        fir = [
            np.vstack([in_slots(one, states, states), in_slots(other, inputs, states)])
            for one, other in zip(x, u, strict=True)
        ]
        return self.nearest_filters(np.stack(list(map(system.diagonalised.split, fir)), axis=1))

    def nodewise(self, state: Any, input: Any, iterations: int = 0) -> Candidate:
        """Make a node-wise controller from its FIR responses.

        One that reaches beyond F - 1 hops, or uses a value before it can have arrived, is
        "unsolved".

        Parameters
        ----------
        state, input : array_like or list of sparse matrices
            Of shapes (n, states, states) and (n, inputs, states). ``state[0]`` must be I.
        iterations : int, default 0
            The steps that the method spent.

        Returns
        -------
        Candidate
        """
        if any(hasattr(at_lag, "tocsr") for at_lag in [*state, *input]):
            from scipy.sparse import csr_array, vstack

            self._check_shapes((len(state), *np.shape(state[0])), (len(input), *np.shape(input[0])))
            pairs = zip(state, input, strict=True)
            fir: Any = [vstack([csr_array(x), csr_array(u)], "csr", float) for x, u in pairs]
        else:
            self._check_shapes(np.shape(state), np.shape(input))
            fir = np.concatenate([state, input], axis=1, dtype=float)
        return Candidate(SparseResponses.of(fir), iterations)

    def gain(self, K: Matrix, iterations: int = 0) -> Candidate:
        """Make the node-wise static controller u = Ky. With a delay, each entry acts at its lag.

        Parameters
        ----------
        K : array_like or sparse matrix, shape (inputs, outputs)
            It must be zero wherever `pattern` is false.
        iterations : int, default 0
            The steps that the method spent.

        Returns
        -------
        Candidate
        """
        system, K = self.system, plain_gain(K, self.system.network)
        K = K if hasattr(K, "tocsr") else np.asarray(K, dtype=float)
        check_gain_shape(system, K)
        static = OutputFeedback.empty(system.nodes)
        entries = self._at_first_lags(static, K)
        if system.network.sensors is not None:
            return Candidate(entries, iterations, realisation=static)
        # On exact states a gain is the responses Phi_x = I and Phi_u = K, and so has a Delta.
        states = np.arange(system.states)
        unit = np.zeros((len(entries.values), len(states)))
        unit[0] = 1
        responses = SparseResponses(
            rows=np.append(states, len(states) + entries.rows),
            columns=np.append(states, entries.columns),
            values=np.hstack([unit, entries.values]),
        )
        return Candidate(responses, iterations)

    def memory(
        self, A_K: ArrayLike, B_K: ArrayLike, C_K: ArrayLike, D: ArrayLike, iterations: int = 0
    ) -> Candidate:
        r"""Make a node-wise controller with a memory. With a delay, each entry acts at its lag.

        .. math:: \xi_{k+1} = A_K \xi_k + B_K y_k, \qquad u_k = C_K \xi_k + D y_k

        If the controller has as many states as the plant, controller state j lives on the node of
        plant state j. Otherwise each node gets the same number.

        Parameters
        ----------
        A_K, B_K, C_K, D : array_like
            Each must be zero between nodes that are more than F - 1 hops apart.
        iterations : int, default 0
            The steps that the method spent.

        Returns
        -------
        Candidate
        """
        system, parts = self.system, [np.atleast_2d(dense(m)) for m in (A_K, B_K, C_K, D)]
        size, inputs, outputs = len(parts[0]), system.inputs, system.outputs
        wanted = [(size, size), (size, outputs), (inputs, size), (inputs, outputs)]
        if (shapes := [m.shape for m in parts]) != wanted or (
            size != system.states and size % system.nodes
        ):
            raise InputError(
                f"A_K, B_K, C_K and D must have the shapes (q, q), (q, {outputs}), ({inputs}, q) "
                f"and ({inputs}, {outputs}), where q is {system.states} or a multiple of "
                f"{system.nodes}; they have {shapes}"
            )
        A_K, B_K, C_K, D = parts
        shares = Partition.equal(system.nodes, size // system.nodes)
        realisation = OutputFeedback(system.network.states if size == system.states else shares)
        entries = self._at_first_lags(realisation, np.block([[B_K, A_K], [D, C_K]]))
        return Candidate(entries, iterations, realisation=realisation)

    def filter(self, H: ArrayLike, iterations: int = 0) -> Candidate:
        r"""Make a static graph filter, which can move to other graphs.

        .. math:: u = \sum_k (S^k \otimes H_k) \, y

        With a delay, the term of each power acts at the lag of that many hops.

        Parameters
        ----------
        H : array_like, shape (F, m, p)
            With m inputs and p outputs at each node. If both are 1, the shape may be (F,). There
            may be fewer than F terms.
        iterations : int, default 0
            The steps that the method spent.

        Returns
        -------
        Candidate
        """
        network, spectrum = self.system.network, self.blocks.spectrum
        H = self._checked_filter(np.asarray(H, dtype=float))
        basis, powers = Basis.for_powers(spectrum, len(H))
        lags = self.locality.lags()[: len(H)]
        gains = np.zeros((1 + lags[-1], *H.shape))
        np.add.at(gains, lags, powers[:, :, None, None] * H[:, None])
        if network.sensors is not None:
            static = OutputFeedback.empty(network.nodes)
            return Candidate(gains, iterations, realisation=static, polynomials=basis)
        state = np.zeros((*gains.shape[:2], H.shape[2], H.shape[2]))
        state[0, 0] = np.eye(H.shape[2])
        return Candidate(np.concatenate([state, gains], axis=2), iterations, polynomials=basis)

    def _checked_filter(self, H: Floats) -> Floats:
        network = self.system.network
        if not network.outputs.even:
            raise InputError("a filter needs the same number of sensors at every node")
        node = network.inputs.width, network.outputs.width
        terms = H[:, None, None] if H.ndim == 1 else H
        if terms.shape[1:] != node or not 1 <= len(terms) <= self.taps:
            scalar = f"({self.taps},) or " if node == (1, 1) else ""
            raise InputError(f"H must have the shape {scalar}{(self.taps, *node)}, not {H.shape}")
        return terms

    def policy(
        self,
        build: Build,
        weights: Mapping[str, ArrayLike],
        memory: int = 0,
        shared: bool = False,
        iterations: int = 0,
    ) -> Candidate:
        """Make a controller of any function, such as a neural network. Its cost is simulated.

        One that reaches beyond F - 1 hops, keeps a state of its own or raises is "unsolved".

        Parameters
        ----------
        build : callable
            ``build(weights, S)``, where S is a SciPy CSR array, returns ``step(y, memory)``, which
            returns ``u, memory``. y is (runs, outputs), u is (runs, inputs), and the memory is
            (runs, nodes, size), and zero at first. Define it under this name at the top level of
            the method's file, where the pipeline looks for it to run a stored policy.
        weights : dict of str to array_like
            All that `build` needs beside S. They are what is saved.
        memory : int, default 0
            The size of each node's memory.
        shared : bool, default False
            Whether the same weights serve on any graph, so that the policy can move to others.
        iterations : int, default 0
            The steps that the method spent.

        Returns
        -------
        Candidate

        Raises
        ------
        InputError
            If the problem has a delay, or a plant that is too large to simulate.
        """
        if self.delay:
            raise InputError("a policy cannot take a delay; leave 'delay' out of its method's AXES")
        if fault := Scope.of(self.system).against_simulation():
            raise InputError(fault)
        return Candidate(PolicyParts.checked(build, weights, memory, shared), iterations)

    def _at_first_lags(self, realisation: Realisation, gain: Matrix) -> SparseResponses:
        """Put each entry of a dense or sparse gain at the first lag at which it may act.

        An entry that is out of reach stays at lag 0, for the evaluator to refuse.
        """
        from scipy.sparse import csr_array

        network, matrix = self.system.network, csr_array(gain, dtype=float, copy=True)
        matrix.sum_duplicates()
        rows, columns = (np.asarray(index, int) for index in matrix.tocoo().coords)
        listeners = realisation.internal(network).then(network.inputs).of[rows]
        reach = Reach.within(network.shift, self.taps - 1)
        pairs = reach.find(realisation.broadcast(network).of[columns], listeners)
        hops = np.where(pairs < 0, 0, reach.hops[pairs])
        lags = self.locality.lags(realisation.early(network)[columns], hops)
        values = np.zeros((1 + lags.max(initial=0), len(lags)))
        values[lags, np.arange(len(lags))] = matrix.data
        return SparseResponses(rows, columns, values)

    def _check_shapes(self, x: tuple[int, ...], u: tuple[int, ...], other: str = "") -> None:
        states, inputs = self.system.states, self.system.inputs
        if x[1:] != (states, states) or u != (x[0], inputs, states):
            raise InputError(
                f"state and input must have the shapes {other}(n, {states}, {states}) and "
                f"(n, {inputs}, {states}), not {x} and {u}"
            )


def check_system(system: object) -> None:
    if not isinstance(system, System):
        raise InputError(
            "system must be a System, from System.from_matrices, from_filters or from_plant, "
            f"not {type(system).__name__}"
        )


def check_gain_shape(system: System, K: Matrix) -> None:
    if K.shape != (system.inputs, system.outputs):
        raise InputError(f"K must have shape {system.inputs, system.outputs}, not {K.shape}")


def checked_problem(
    system: System, settings: Settings, scenarios: Iterable[System] = (), seed: int = 0
) -> Problem:
    """Pose a problem, after checking that the settings and the scenarios suit the system."""
    check_system(system)
    others = checked_scenarios(system, scenarios)
    if settings.taps > system.nodes:
        raise InputError(f"taps = {settings.taps} is more than the system's {system.nodes} nodes")
    check_unknowns(settings.taps, settings.horizon)
    values = {name: getattr(settings, name) for name in SETTINGS}
    return Problem(system=system, scenarios=others, seed=check_seed(seed), **values)
