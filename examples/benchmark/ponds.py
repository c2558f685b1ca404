"""Our family: algae grow in each pond, and drift along the channels between them."""

import networkx as nx
import numpy as np

from gss_methods import System


def plant(graph, rng, *, coupling=0.2):
    L = nx.laplacian_matrix(graph).toarray()
    growth = rng.uniform(0.1, 0.5, len(graph))
    return System.from_plant(graph, np.diag(growth) - coupling * L, np.eye(len(graph)), dt=1.0)
