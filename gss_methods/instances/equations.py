"""Families that are described by one node's equations.

From those equations this file builds the plant on any graph: with identical nodes or nodes that
differ, with inputs and sensors at only some nodes, on a spectral interval, or with a line out.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from gss_methods.arguments.checks import AUTO
from gss_methods.bounds.optimum import ILL_CONDITIONED
from gss_methods.errors import InputError
from gss_methods.instances.family import (
    DIFFERENCES,
    INPUT_PLACES,
    PARAMETERS,
    SENSOR_PLACES,
    Family,
    Instance,
)
from gss_methods.instances.variation import share_of
from gss_methods.numerics.arrays import Floats, Indices, Matrix
from gss_methods.numerics.diagonalise import eigenpairs
from gss_methods.numerics.enclosure import extremes
from gss_methods.systems.from_filters import (
    GivenPolynomials,
    checked_polynomials,
    filter_network,
    on_modes,
)
from gss_methods.systems.graph import Graph
from gss_methods.systems.noise import with_noise
from gss_methods.systems.scenarios import Scenarios, check_scenario_count
from gss_methods.systems.shift import Shift
from gss_methods.systems.system import System

LANCZOS_STEPS = 120
"""The number of Lanczos steps that estimate the spectral radius of a Laplacian.

They give about four digits, which is enough, since the radius only sets a scale.
"""
PLACEMENTS = 20
"""The number of random placements of inputs and sensors to try for one that can stabilise."""
MAX_DEGREE = 8.0
"""The weighted degree to which a heavier graph is scaled down, so that a fixed step stays sound."""

Terms = dict[tuple[int, int, int], Any]
"""A map from (power, row, column) to the factor on that power of S, which is a number or an array
with one for each node."""


@dataclass(frozen=True)
class Model:
    """One node's equations, as the terms of A, B and Q. Q is the identity where it has no term."""

    A: Terms
    B: Terms
    Q: Terms = field(default_factory=dict)


@dataclass(frozen=True)
class Draw:
    """What a family's equations are drawn from.

    S is the Laplacian, scaled to a spectral radius of 1. L = `radius` S is the Laplacian as given,
    or scaled down to MAX_DEGREE. `vary` turns a nominal parameter into each node's own. `spectrum`
    holds the eigenvalues of S, or evenly spread points where those are not known.
    """

    rng: np.random.Generator
    vary: Callable[[float], Any]
    radius: float
    spectrum: Floats
    pinned: Mapping[str, float]

    def uniform(self, name: str, low: float, high: float) -> float:
        """Draw a parameter uniformly between `low` and `high`, unless the config pins its value.

        A pinned parameter still uses up a random number, so that the later ones stay as they are.
        """
        return self.pinned.get(name, self.rng.uniform(low, high))


@dataclass(frozen=True)
class Equations:
    """A family's equations, which `model` draws for a node with this number of `states`."""

    model: Callable[[Draw], Model]
    states: int = 1
    continuous: bool = False
    """Whether the equations are in continuous time, in which case they are discretised exactly."""

    def family(self, has_lines: bool = False, **facts: Any) -> Family:
        """Make the family, whose other `facts` are fields of `Family`."""
        return Family(
            plant=self.plant,
            line_outages=self.line_outages if has_lines else None,
            states=self.states,
            dense=self.continuous,
            polynomial=True,
            **facts,
        )

    def plant(self, instance: Instance) -> System:
        return _Assembly(self, instance).system()

    def line_outages(self, instance: Instance, nominal: System) -> Scenarios:
        return _Assembly(self, instance).line_outages(nominal)


@dataclass(frozen=True)
class _Assembly:
    """The steps from one node's equations to the plant of one instance."""

    equations: Equations
    instance: Instance

    @property
    def dt(self) -> float | None:
        return self.instance.pinned["dt"] if self.equations.continuous else None

    def system(self) -> System:
        graph, variation = self.instance.graph, self.instance.variation
        S, model = self._model()
        if not variation.symmetric:
            return self._with_random_places(S, model)
        terms = self._polynomials(model)
        if variation.interval:
            system = System.from_filters(S, **terms, dt=self.dt, spectrum=AUTO, names=graph.labels)
        else:
            shift, spectrum, vectors, _ = _laplacian_modes(graph)
            polynomials = checked_polynomials(**terms)
            modes = on_modes(spectrum, vectors, polynomials, self.dt)
            network = filter_network(shift, graph.labels, polynomials, self.dt)
            system = System(network, GivenPolynomials(modes, polynomials, self.dt))
        return with_noise(system, variation.input_noise)

    def line_outages(self, nominal: System) -> Scenarios:
        """Take each line in turn out of the plant's dynamics. Messages still pass along it."""
        from scipy.sparse import csr_array

        check_scenario_count(len(self.instance.graph.weights))
        S, model = self._model()
        driven, sensed = nominal.input_nodes, np.unique(nominal.output_nodes)
        names = self.instance.graph.names
        for i, j in self.instance.graph.ends.T:
            ends = csr_array(([1.0, -1.0], ([i, j], [0, 0])), shape=(self.instance.graph.nodes, 1))
            coupling = S + S[i, j] * ends @ ends.T
            name = f"line {names[i]} - {names[j]}"
            yield (
                name,
                partial(
                    self._node_by_node, S, model, coupling=coupling, driven=driven, sensed=sensed
                ),
            )

    def _model(self) -> tuple[Matrix, Model]:
        """Draw S and one node's equations."""
        graph, variation = self.instance.graph, self.instance.variation
        rng, noise = self.instance.rng(PARAMETERS), self.instance.rng(DIFFERENCES)

        def vary(value: Any, count: int = graph.nodes) -> Any:
            spread = variation.heterogeneity
            return value * (1 + spread * noise.uniform(-1, 1, count)) if spread else value

        if variation.symmetric and not variation.interval:
            shift, spectrum, _, radius = _laplacian_modes(graph)
            S = shift.sparse
        else:
            laplacian = replace(graph, weights=vary(graph.weights, len(graph.weights))).laplacian()
            radius, spectrum = extremes(laplacian, LANCZOS_STEPS)[1], np.linspace(0, 1)
            S = laplacian / radius
        degree = np.bincount(graph.ends.ravel(), np.tile(graph.weights, 2)).max()
        draw = Draw(
            rng=rng,
            vary=vary,
            radius=min(1.0, MAX_DEGREE / degree) * radius,
            spectrum=spectrum,
            pinned=self.instance.pinned,
        )
        return S, self.equations.model(draw)

    def _all_terms(self, model: Model) -> list[tuple[Terms, int, int]]:
        """List the terms of A, B, Q and R, each with its shape at one node."""
        states, R = self.equations.states, {(0, 0, 0): self.instance.pinned["R"]}
        Q = {(0, k, k): 1.0 for k in range(states)} | model.Q
        return [(model.A, states, states), (model.B, states, 1), (Q, states, states), (R, 1, 1)]

    def _polynomials(self, model: Model) -> dict[str, Any]:
        """Return A, B, Q and R as arrays of coefficients of powers of S, along with C and V."""
        matrices, states, variation = [], self.equations.states, self.instance.variation
        for terms, rows, columns in self._all_terms(model):
            matrices.append(np.zeros((1 + max(terms)[0], rows, columns)))
            for place, value in terms.items():
                matrices[-1][place] = value
        A, B, Q, R = matrices
        C = np.eye(1 if variation.positions else states, states)
        return {"A": A, "B": B, "Q": Q, "R": R, "C": C, "V": variation.sensor_noise}

    def _with_random_places(self, S: Matrix, model: Model) -> System:
        """Build the plant with inputs and sensors at random nodes that can stabilise it.

        They are placed again until they can, up to PLACEMENTS times.
        """
        nodes, variation = self.instance.graph.nodes, self.instance.variation
        counts = share_of(nodes, variation.actuation), share_of(nodes, variation.sensing)
        streams = self.instance.rng(INPUT_PLACES), self.instance.rng(SENSOR_PLACES)
        for _ in range(PLACEMENTS if min(counts) < nodes else 1):
            driven, sensed = (
                np.sort(r.permutation(nodes)[:n]) for r, n in zip(streams, counts, strict=True)
            )
            try:
                system = self._node_by_node(S, model, coupling=S, driven=driven, sensed=sensed)
                if not system.given.ready or system.blocks.solved:
                    return system
                fault: object = ILL_CONDITIONED
            except InputError as error:
                fault = error
        raise InputError(
            f"seed {self.instance.seed}, with inputs at {counts[0]} and sensors at {counts[1]} "
            f"of {nodes} nodes: {fault}"
        )

    def _node_by_node(
        self, S: Matrix, model: Model, *, coupling: Matrix, driven: Indices, sensed: Indices
    ) -> System:
        """Build the plant from sparse matrices, with inputs at `driven` and sensors at `sensed`.

        Messages follow S, and the dynamics follow `coupling`. The two differ when a line is out.
        """
        from scipy.sparse import coo_array, diags_array, eye_array, kron, linalg

        def matrix(terms: Terms, rows: int, columns: int) -> Matrix:
            return sum(
                kron(
                    diags_array(value * np.ones(S.shape[0])) @ linalg.matrix_power(coupling, power),
                    coo_array(([1.0], ([i], [j])), shape=(rows, columns)),
                    "csr",
                )
                for (power, i, j), value in terms.items()
            )

        A, B, Q, R = (matrix(*terms) for terms in self._all_terms(model))
        variation, states = self.instance.variation, self.equations.states
        each = 1 if variation.positions else states
        C = eye_array(A.shape[0], format="csr")[
            (states * sensed[:, None] + np.arange(each)).ravel()
        ]
        system = System.from_plant(
            S,
            A=A,
            B=B[:, driven],
            Q=Q,
            R=R[driven][:, driven],
            C=C,
            V=variation.sensor_noise,
            input_nodes=driven,
            output_nodes=sensed.repeat(each),
            dt=self.dt,
            names=self.instance.graph.labels,
        )
        return with_noise(system, variation.input_noise)


@lru_cache(maxsize=1)
def _laplacian_modes(graph: Graph) -> tuple[Shift, Floats, Floats, float]:
    """Return `scaled_modes` of a graph's Laplacian.

    The answer is cached, so that the seeds on one fixed graph share an eigendecomposition.
    """
    return scaled_modes(graph.laplacian().toarray())


def scaled_modes(matrix: Floats) -> tuple[Shift, Floats, Floats, float]:
    """Return a matrix scaled to a spectral radius of 1, its eigenpairs, and its former radius."""
    spectrum, vectors = eigenpairs(matrix)
    radius = float(np.abs(spectrum).max())
    return Shift.of(matrix / radius), spectrum / radius, vectors, radius
