"""The Python of docs/tutorial.md, in order. Run it in a folder of its own."""

import control
import networkx as nx
import numpy as np
from scipy.io import savemat

from gss_methods import System, evaluate, synthesize, theory

graph = nx.grid_2d_graph(3, 4)
graph = nx.relabel_nodes(graph, {node: f"bus{k}" for k, node in enumerate(graph)})
unit, zero = np.eye(12), np.zeros((12, 12))
inertia = np.linspace(0.7, 1.4, 12)


def machines(lines):
    """inertia * angle'' = -L angle - 0.1 angle' + u, with each angle measured."""
    L, light = nx.laplacian_matrix(lines).toarray(), np.diag(1 / inertia)
    A = np.block([[zero, unit], [-light @ L, -0.1 * light]])
    return control.ss(A, np.vstack([zero, light]), np.hstack([unit, zero]), 0)


model = machines(graph)
owners = np.tile(np.arange(12), 2)  # all angles come first, and then all speeds
system = System.from_control(graph, model, dt=0.2, state_nodes=owners)
design = synthesize(system, "sparse_gain", taps=2)
print(design.status, design.cost / theory.optimal_cost(system))

S = nx.laplacian_matrix(graph).toarray()
plant = {"S": S, "A": model.A, "B": model.B, "C": model.C, "dt": 0.2}
savemat("grid.mat", plant | {"state_nodes": owners, "names": list(graph)})

sensed = System.from_control(graph, model, dt=0.2, state_nodes=owners, V=0.01)
for delay in (0, 1, 2):
    design = synthesize(sensed, "local_lqg", taps=2, delay=delay)
    floor = theory.cost_floor(sensed, taps=2, among="any", delay=delay)
    print(delay, design.cost / theory.optimal_cost(sensed), design.cost / floor)
design.controller.save("controller.npz")

weakened = [machines(nx.restricted_view(graph, [], [line])) for line in graph.edges]
outages = [System.from_control(graph, m, dt=0.2, state_nodes=owners, V=0.01) for m in weakened]
robust = synthesize(sensed, "local_lqg", taps=2, delay=2, scenarios=outages)
for one in (design, robust):
    survived = sum(evaluate(outage, one.controller).status == "stable" for outage in outages)
    margin = theory.disk_margin(sensed, one.controller)
    print(survived, len(outages), one.cost / theory.optimal_cost(sensed), margin)
robust.controller.save("controller.npz")
