"""From a family, a graph and a seed to a system.

The nominal parameters, the nodes' differences and the places of inputs and of sensors each have
their own random stream, so a seed keeps its parameters on every graph and at every heterogeneity.
"""

from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from gss_methods.errors import InputError
from gss_methods.graph import Graph
from gss_methods.instances import paper
from gss_methods.instances.families import MAX_DEGREE, Draw, Family, Model, Terms
from gss_methods.instances.variation import Variation, share_of
from gss_methods.numerics.arrays import Floats, Matrix
from gss_methods.numerics.diagonalise import eigenpairs
from gss_methods.numerics.enclosure import extremes
from gss_methods.options import AUTO
from gss_methods.systems.from_filters import (
    GivenPolynomials,
    checked_polynomials,
    filter_network,
    on_modes,
)
from gss_methods.systems.given import GivenValues
from gss_methods.systems.modes import Modes
from gss_methods.systems.network import Network
from gss_methods.systems.noise import with_noise
from gss_methods.systems.optimum import ILL_CONDITIONED
from gss_methods.systems.shift import Shift
from gss_methods.systems.system import System

LANCZOS_STEPS = 120
"""They give the spectral radius of a Laplacian to about four digits, which only sets a scale."""
PLACEMENTS = 20
"""Tries at places for the inputs and sensors that can stabilise the plant."""


def draw_system(family: Family, graph: Graph, seed: int, variation: Variation) -> System:
    rng, noise = np.random.default_rng([seed, 1]), np.random.default_rng([seed, 2])
    if not family.model:
        return with_noise(
            _random_spectrum(graph, rng), variation.input_noise, variation.sensor_noise
        )

    def vary(value: Any, count: int = graph.nodes) -> Any:
        spread = variation.heterogeneity
        return value * (1 + spread * noise.uniform(-1, 1, count)) if spread else value

    scale = min(1.0, MAX_DEGREE / np.bincount(graph.ends.ravel(), np.tile(graph.weights, 2)).max())
    if variation.symmetric and not variation.interval:
        shift, spectrum, vectors, radius = _laplacian_modes(graph)
        model = family.model(Draw(rng, vary, scale * radius, spectrum))
        polynomials = checked_polynomials(**_polynomials(model, family, variation))
        modes = on_modes(spectrum, vectors, polynomials, family.dt)
        plant = GivenPolynomials(modes, polynomials, family.dt)
        network = filter_network(shift, graph.labels, polynomials, family.dt)
        return with_noise(System(network, plant), variation.input_noise)

    laplacian = replace(graph, weights=vary(graph.weights, len(graph.weights))).laplacian()
    radius = extremes(laplacian, LANCZOS_STEPS)[1]
    S, model = laplacian / radius, family.model(Draw(rng, vary, scale * radius, np.linspace(0, 1)))
    if variation.interval:
        terms = _polynomials(model, family, variation)
        system = System.from_filters(S, **terms, dt=family.dt, spectrum=AUTO, names=graph.labels)
        return with_noise(system, variation.input_noise)
    return _node_by_node(S, model, family, graph, variation, seed)


@lru_cache(maxsize=1)
def _laplacian_modes(graph: Graph) -> tuple[Shift, Floats, Floats, float]:
    """Cached, so that seeds on one fixed graph share an eigendecomposition."""
    return _scaled_modes(graph.laplacian().toarray())


def _scaled_modes(matrix: Floats) -> tuple[Shift, Floats, Floats, float]:
    spectrum, vectors = eigenpairs(matrix)
    radius = float(np.abs(spectrum).max())
    return Shift.of(matrix / radius), spectrum / radius, vectors, radius


def _random_spectrum(graph: Graph, rng: np.random.Generator) -> System:
    """The paper's recipe: random weights for S, and normal eigenvalues for A and B."""
    nodes, linked = graph.nodes, graph.adjacency().toarray() != 0
    if nodes <= paper.MAX_NODES:
        matrix = paper.best_conditioned(rng.normal(size=(paper.SHIFT_DRAWS, nodes, nodes)), linked)
    else:  # every Vandermonde matrix this large is singular in floating point, so none is best
        matrix = rng.normal(size=(nodes, nodes)) * (linked | np.eye(nodes, dtype=bool))
        matrix = matrix + matrix.T
    shift, spectrum, vectors, _ = _scaled_modes(matrix)
    a, b, ones = rng.normal(size=nodes), rng.normal(size=nodes), np.ones(nodes)
    modes = Modes.of(spectrum, vectors, a, b, ones, ones)
    return System(Network.of(shift, graph.labels), GivenValues(modes))


def _all_terms(model: Model, family: Family) -> list[tuple[Terms, int, int]]:
    """The terms of A, B, Q and R, each with its shape at one node."""
    states = family.states
    Q = {(0, k, k): 1.0 for k in range(states)} | model.Q
    return [
        (model.A, states, states),
        (model.B, states, 1),
        (Q, states, states),
        ({(0, 0, 0): model.R}, 1, 1),
    ]


def _polynomials(model: Model, family: Family, variation: Variation) -> dict[str, Any]:
    matrices = []
    for terms, rows, columns in _all_terms(model, family):
        matrices.append(np.zeros((1 + max(terms)[0], rows, columns)))
        for place, value in terms.items():
            matrices[-1][place] = value
    sensors = np.eye(1 if variation.positions else family.states, family.states)
    return dict(zip("ABQR", matrices, strict=True)) | {"C": sensors, "V": variation.sensor_noise}


def _node_by_node(
    S: Matrix, model: Model, family: Family, graph: Graph, variation: Variation, seed: int
) -> System:
    from scipy.sparse import coo_array, diags_array, eye_array, kron, linalg

    def matrix(terms: Terms, rows: int, columns: int) -> Matrix:
        parts = (
            kron(
                diags_array(value * np.ones(graph.nodes)) @ linalg.matrix_power(S, power),
                coo_array(([1.0], ([i], [j])), shape=(rows, columns)),
                "csr",
            )
            for (power, i, j), value in terms.items()
        )
        return sum(parts)

    A, B, Q, R = (matrix(*terms) for terms in _all_terms(model, family))
    nodes, each = graph.nodes, 1 if variation.positions else family.states
    counts = share_of(nodes, variation.actuation), share_of(nodes, variation.sensing)
    streams = [np.random.default_rng([seed, stream]) for stream in (3, 4)]
    for _ in range(PLACEMENTS if min(counts) < nodes else 1):
        driven, sensed = (
            np.sort(r.permutation(nodes)[:n]) for r, n in zip(streams, counts, strict=True)
        )
        read = (family.states * sensed[:, None] + np.arange(each)).ravel()
        sensors = {
            "C": eye_array(A.shape[0], format="csr")[read],
            "output_nodes": sensed.repeat(each),
        }
        try:
            plant = A, B[:, driven], Q, R[driven][:, driven], None, driven, family.dt, graph.labels
            system = System.from_plant(S, *plant, V=variation.sensor_noise, **sensors)
            system = with_noise(system, variation.input_noise)
            if not system.given.ready or system.blocks.solved:
                return system
            fault: object = ILL_CONDITIONED
        except InputError as error:
            fault = error
    raise InputError(
        f"seed {seed}, with inputs at {counts[0]} and sensors at {counts[1]} of {nodes} nodes: "
        f"{fault}"
    )
