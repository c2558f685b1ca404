"""From a family, a graph and a seed to a system.

The nominal parameters, the nodes' differences and the places of inputs and of sensors each have
their own random stream, so a seed keeps its parameters on every graph and at every heterogeneity.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from gss_methods.arguments.checks import AUTO
from gss_methods.bounds.optimum import ILL_CONDITIONED
from gss_methods.errors import InputError
from gss_methods.instances import paper
from gss_methods.instances.families import MAX_DEGREE, Draw, Family, Model, Terms
from gss_methods.instances.variation import Variation, share_of
from gss_methods.numerics.arrays import Floats, Indices, Matrix
from gss_methods.numerics.diagonalise import eigenpairs
from gss_methods.numerics.enclosure import extremes
from gss_methods.systems.from_filters import (
    GivenPolynomials,
    checked_polynomials,
    filter_network,
    on_modes,
)
from gss_methods.systems.given import GivenValues
from gss_methods.systems.graph import Graph
from gss_methods.systems.modes import Modes
from gss_methods.systems.network import Network
from gss_methods.systems.noise import with_noise
from gss_methods.systems.scenarios import Scenarios, check_scenario_count
from gss_methods.systems.shift import Shift
from gss_methods.systems.system import System

LANCZOS_STEPS = 120
"""They give the spectral radius of a Laplacian to about four digits, which only sets a scale."""
PLACEMENTS = 20
"""Tries at places for the inputs and sensors that can stabilise the plant."""


@dataclass(frozen=True)
class Drawing:
    """One instance of a built-in family. `pinned` has the parameters that are not drawn."""

    family: Family
    graph: Graph
    seed: int
    variation: Variation
    pinned: Mapping[str, float]

    @property
    def dt(self) -> float | None:
        return self.pinned["dt"] if self.family.continuous else None

    def system(self) -> System:
        graph, variation = self.graph, self.variation
        if not self.family.model:
            system = _random_spectrum(
                graph, np.random.default_rng([self.seed, 1]), self.pinned["R"]
            )
            return with_noise(system, variation.input_noise, variation.sensor_noise)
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
        """The plant with each line in turn taken out of its dynamics. Messages still pass."""
        from scipy.sparse import csr_array

        check_scenario_count(len(self.graph.weights))
        S, model = self._model()
        places = nominal.input_nodes, np.unique(nominal.output_nodes)
        for i, j in self.graph.ends.T:
            ends = csr_array(([1.0, -1.0], ([i, j], [0, 0])), shape=(self.graph.nodes, 1))
            coupling = S + S[i, j] * ends @ ends.T
            name = f"line {self.graph.names[i]} - {self.graph.names[j]}"
            yield name, partial(self._node_by_node, S, coupling, model, *places)

    def _model(self) -> tuple[Matrix, Model]:
        """S, and one node's equations."""
        graph, variation = self.graph, self.variation
        rng, noise = (np.random.default_rng([self.seed, stream]) for stream in (1, 2))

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
        assert self.family.model
        draw = Draw(rng, vary, min(1.0, MAX_DEGREE / degree) * radius, spectrum, self.pinned)
        return S, self.family.model(draw)

    def _all_terms(self, model: Model) -> list[tuple[Terms, int, int]]:
        """The terms of A, B, Q and R, each with its shape at one node."""
        states, R = self.family.states, {(0, 0, 0): self.pinned["R"]}
        Q = {(0, k, k): 1.0 for k in range(states)} | model.Q
        return [(model.A, states, states), (model.B, states, 1), (Q, states, states), (R, 1, 1)]

    def _polynomials(self, model: Model) -> dict[str, Any]:
        matrices, states, variation = [], self.family.states, self.variation
        for terms, rows, columns in self._all_terms(model):
            matrices.append(np.zeros((1 + max(terms)[0], rows, columns)))
            for place, value in terms.items():
                matrices[-1][place] = value
        sensors = {
            "C": np.eye(1 if variation.positions else states, states),
            "V": variation.sensor_noise,
        }
        return dict(zip("ABQR", matrices, strict=True)) | sensors

    def _with_random_places(self, S: Matrix, model: Model) -> System:
        """Inputs and sensors are placed again until they can stabilise the plant."""
        nodes, variation = self.graph.nodes, self.variation
        counts = share_of(nodes, variation.actuation), share_of(nodes, variation.sensing)
        streams = [np.random.default_rng([self.seed, stream]) for stream in (3, 4)]
        for _ in range(PLACEMENTS if min(counts) < nodes else 1):
            places = (
                np.sort(r.permutation(nodes)[:n]) for r, n in zip(streams, counts, strict=True)
            )
            try:
                system = self._node_by_node(S, S, model, *places)
                if not system.given.ready or system.blocks.solved:
                    return system
                fault: object = ILL_CONDITIONED
            except InputError as error:
                fault = error
        raise InputError(
            f"seed {self.seed}, with inputs at {counts[0]} and sensors at {counts[1]} of {nodes} "
            f"nodes: {fault}"
        )

    def _node_by_node(
        self, S: Matrix, coupling: Matrix, model: Model, driven: Indices, sensed: Indices
    ) -> System:
        """Messages follow S, and the dynamics follow `coupling`."""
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
        variation, states = self.variation, self.family.states
        each = 1 if variation.positions else states
        C = eye_array(A.shape[0], format="csr")[
            (states * sensed[:, None] + np.arange(each)).ravel()
        ]
        system = System.from_plant(
            S,
            A,
            B[:, driven],
            Q,
            R[driven][:, driven],
            C=C,
            V=variation.sensor_noise,
            input_nodes=driven,
            output_nodes=sensed.repeat(each),
            dt=self.dt,
            names=self.graph.labels,
        )
        return with_noise(system, variation.input_noise)


@lru_cache(maxsize=1)
def _laplacian_modes(graph: Graph) -> tuple[Shift, Floats, Floats, float]:
    """Cached, so that seeds on one fixed graph share an eigendecomposition."""
    return _scaled_modes(graph.laplacian().toarray())


def _scaled_modes(matrix: Floats) -> tuple[Shift, Floats, Floats, float]:
    spectrum, vectors = eigenpairs(matrix)
    radius = float(np.abs(spectrum).max())
    return Shift.of(matrix / radius), spectrum / radius, vectors, radius


def _random_spectrum(graph: Graph, rng: np.random.Generator, R: float) -> System:
    """The paper's recipe: random weights for S, and normal eigenvalues for A and B."""
    nodes, linked = graph.nodes, graph.adjacency().toarray() != 0
    if nodes <= paper.MAX_NODES:
        matrix = paper.best_conditioned(rng.normal(size=(paper.SHIFT_DRAWS, nodes, nodes)), linked)
    else:  # every Vandermonde matrix this large is singular in floating point, so none is best
        matrix = rng.normal(size=(nodes, nodes)) * (linked | np.eye(nodes, dtype=bool))
        matrix = matrix + matrix.T
    shift, spectrum, vectors, _ = _scaled_modes(matrix)
    a, b, ones = rng.normal(size=nodes), rng.normal(size=nodes), np.ones(nodes)
    modes = Modes.of_scalars(spectrum, vectors, a, b, ones, R * ones)
    return System(Network.of(shift, graph.labels), GivenValues(modes))
