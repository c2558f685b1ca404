"""Hautus's test: a pole p is out of the inputs' reach if [pI - A, B] loses rank."""

import numpy as np

from gss_methods.numerics.arrays import EPS, Floats, or_one, rescaled
from gss_methods.numerics.balance import state_scaling
from gss_methods.numerics.poles import UNMOVED, poles_of

SUSPECTS = 8
"""The number of poles that are tested, starting with those that the inputs reach least.

Each test is a singular value decomposition, which is too slow to do for every pole.
"""
CLUSTER = 1e-4
"""The distance within which computed poles may be the parts of one multiple pole.

Round-off splits a triple pole by up to this much. The mean of the parts is accurate.
"""


def unreachable_pole(A: Floats, B: Floats) -> complex | None:
    """Return a pole on or outside the unit circle that the inputs cannot reach, or None.

    A pole that they reach only through round-off counts as unreachable. Rank does not depend on
    units, so a loss of rank counts only if it shows both in the user's units and in balanced ones.
    """
    if _rank_deficient_pole(A, B) is None:
        return None
    scaling = state_scaling(A, np.sum(B**2, axis=1), np.zeros(len(A)))
    return _rank_deficient_pole(rescaled(A, scaling, scaling), B / scaling[:, None])


def _rank_deficient_pole(A: Floats, B: Floats) -> complex | None:
    B = B / or_one(np.linalg.norm(B, axis=0))
    rough, vectors = np.linalg.eig(A.T)
    # The eigenvectors only decide which poles are tested first, so they may be rough.
    accurate = poles_of(A[None])[0]
    poles = accurate[np.abs(rough[:, None] - accurate).argmin(axis=1)]
    outer = np.flatnonzero(np.abs(poles) >= 1 - CLUSTER)
    by_reach = poles[outer[np.argsort(np.linalg.norm(B.T @ vectors[:, outer], axis=0))]]
    # Any eigenvector of a repeated pole may be reached, while a sum of them is not.
    clusters = [poles[np.abs(poles - pole) < CLUSTER * abs(pole)] for pole in by_reach]
    means = dict.fromkeys(cluster.mean() for cluster in clusters if len(cluster) > 1)
    size = max(float(np.linalg.norm(A, 2)), 1.0)
    for pole in [*by_reach[:SUSPECTS], *list(means)[:SUSPECTS]]:
        pencil = np.hstack([(pole * np.eye(len(A)) - A) / size, B])
        if abs(pole) >= 1 - UNMOVED and np.linalg.svd(pencil)[1][-1] <= 4 * EPS * len(A):
            return complex(pole)
    return None
