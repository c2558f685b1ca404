"""Systems of each kind, with their dense matrices."""

from functools import cache

import numpy as np
from reference import block_plant, path_laplacian
from scipy import sparse

from gss_methods import InputError, System, synthesize
from gss_methods.experiment.drawn import instances
from gss_methods.experiment.recipe import Recipe
from gss_methods.plugins.registry import built_in_methods

LINEAR_METHODS = [name for name in built_in_methods() if name != "gnn"]
GAIN_SEARCHES = ("sparse_gain", "pruned_gain", "local_lqg")
KINDS = ["modes", "whole", "undriven"]


@cache
def system_of(seed, kind, nodes=3, inputs=1):
    plant = block_plant(seed, kind, nodes, inputs=inputs)[0]
    return plant, System.from_plant(*plant, input_nodes=np.arange(plant.B.shape[1]) // inputs)


def sparse_path(nodes):
    links = sparse.eye_array(nodes, k=1) + sparse.eye_array(nodes, k=-1)
    return (sparse.diags_array(links.sum(axis=1)) - links).tocsr()


def chain(nodes):
    """The chain that SLSpy's examples use."""
    L, unit = sparse_path(nodes), sparse.eye_array(nodes)
    return System.from_plant(L, unit - 0.2 * L, unit)


TABLE = (
    "modes",
    "whole",
    "undriven",
    "noise",
    "interval",
    "sensors",
    "unsensed",
    "sensed interval",
)


@cache
def swing_line(kind, nodes=4):
    """One mild plant with two states a node, as each kind in the TABLE."""
    L, unit = path_laplacian(nodes), np.eye(nodes)
    terms, B = [[[0.9, 0.3], [0, 0.6]], [[0, 0], [-0.08, 0.02]]], [[0.2], [1]]
    sensors = {"C": [[1, 0]], "V": 0.1} if "sens" in kind else {}
    if kind in ("modes", "interval", "sensors", "sensed interval"):
        spectrum = "auto" if "interval" in kind else None
        return System.from_filters(L, terms, B, spectrum=spectrum, **sensors)
    A, B = np.kron(unit, terms[0]) + np.kron(L, terms[1]), np.kron(unit, B)
    if kind == "noise":
        return System.from_plant(L, A, B, W=B @ np.diag(np.arange(1.0, nodes + 1)) @ B.T)
    A = A * (1 + 0.05 * np.cos(np.arange(A.size)).reshape(A.shape))
    if kind == "whole":
        return System.from_plant(L, A, B)
    C, sensed = np.kron(unit, [[1, 0]])[:-1], {"output_nodes": range(nodes - 1), "V": 0.1}
    sensors = sensed | {"C": C} if kind == "unsensed" else {}
    return System.from_plant(L, A, B[:, 1:], input_nodes=range(1, nodes), **sensors)


@cache
def designed(kind, method, delay=0, taps=3):
    """None if the method does not take the plant."""
    settings = {"taps": taps, "horizon": 6, "leading_tap": "scalar", "delay": delay}
    try:
        return synthesize(swing_line(kind), method, **settings)
    except InputError as error:
        assert "does not apply" in str(error)
        return None


def takes(kind, method):
    if "sens" in kind and method not in (*GAIN_SEARCHES, "filter_lqg"):
        return False
    if "interval" in kind and method in (*GAIN_SEARCHES, "local_sls", "truncated_gain"):
        return False
    return method != "filter_lqg" or kind in ("modes", "interval", "sensors", "sensed interval")


def machines(rows, columns, **options):
    """The tutorial's grid of unlike machines, and the same with each line out in turn."""
    import networkx as nx

    graph, count = nx.grid_2d_graph(rows, columns), rows * columns
    graph = nx.convert_node_labels_to_integers(graph)
    unit, light = np.eye(count), np.diag(1 / np.linspace(0.7, 1.4, count))

    def plant(out):
        L = nx.laplacian_matrix(nx.restricted_view(graph, [], out), range(count)).toarray()
        A = np.block([[0 * unit, unit], [-light @ L, -0.1 * light]])
        sensors = {"C": np.eye(count, 2 * count)} if "V" in options else {}
        nodes = np.tile(np.arange(count), 2)
        B = np.vstack([0 * unit, light])
        return System.from_plant(graph, A, B, state_nodes=nodes, dt=0.2, **sensors, **options)

    return plant([]), [plant([line]) for line in graph.edges]


def one_way_platoon(nodes, leader=False):
    """The shipped family's plant, with lags that rise along the platoon."""
    setting = {"nodes": nodes, "heterogeneity": 0.0, "sensor_noise": 0.0}
    setting |= {"family_shuffled": False, "family_leader": leader}
    return next(instances(Recipe("generated", "one_way_platoon", "path"), setting, [0]))[1]
