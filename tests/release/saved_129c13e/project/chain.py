import networkx as nx
import numpy as np

from gss_methods import System


def chain(graph, growth, coupling, one_way, gain):
    links = nx.to_numpy_array(graph)
    links = np.tril(links) if one_way else links
    L, unit = np.diag(links.sum(axis=1)) - links, np.eye(len(graph))
    return System.from_plant(L, growth * unit - coupling * L, gain * unit, directed=one_way)


def plant(graph, rng, *, coupling=0.2, one_way=False):
    return chain(graph, rng.uniform(0.8, 2.0), coupling, one_way, 1.0)


def scenarios(graph, rng, *, coupling=0.2, one_way=False):
    growth = rng.uniform(0.8, 2.0)
    return [chain(graph, growth, coupling, True, 0.8), chain(graph, growth, coupling, one_way, 0.3)]
