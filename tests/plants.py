"""Systems of each kind, with their dense matrices."""

from functools import cache

import numpy as np
from reference import block_plant
from scipy import sparse

from gss_methods import System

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
