"""Modes on the unit circle that the cost never sees, such as the common motion of a formation.

They can be moved inside the circle for as little as one likes, so the optimum is that of the plant
without them. They must be taken out before the Riccati equation is solved. Left in, the round-off
in Q sets a price on them, which for a chain of four integrators is a hundredth of the cost.
"""

from collections.abc import Iterator

import numpy as np

from gss_methods.numerics.arrays import EPS, Floats
from gss_methods.numerics.balance import reached_from
from gss_methods.numerics.poles import poles_outside, spectral_radii

NEAR_THE_CIRCLE = 1e-7
"""The distance by which round-off may move a double pole on the unit circle."""
WEAK_COUPLING = 1e-11
"""The size, relative to A - I, below which a coupling does not make a mode observable."""
STRONG = 0.1
"""A coupling is followed once it is at least this share of the strongest that is left."""


def reductions(A: Floats, Q: Floats) -> Iterator[tuple[int, Floats]]:
    """Yield the index of each block that has hidden modes on the circle, and a basis without them.

    The batch must be well scaled. The basis is orthonormal. It keeps every hidden mode that is
    unstable, as those cost something to stabilise, and leaves out the stable hidden modes too.
    """
    weights = np.linalg.eigvalsh(Q)
    singular = np.flatnonzero(~_is_visible(weights)[:, 0])
    for k in singular[spectral_radii(A[singular]) > 1 - NEAR_THE_CIRCLE]:
        free = _not_unstable(A[k], _unobservable(A[k], Q[k]))
        if free.size and spectral_radii(_restricted(A[k], free)[None])[0] > 1 - NEAR_THE_CIRCLE:
            yield int(k), _complement(free)


def _is_visible(weights: Floats) -> Floats:
    """Mark the eigenvalues of Q that are larger than round-off."""
    return weights > 4 * EPS * weights.shape[-1] * weights.max(axis=-1, keepdims=True, initial=0)


def _restricted(A: Floats, basis: Floats) -> Floats:
    """Restrict A to an invariant subspace, without losing the digits of a short step."""
    return np.eye(basis.shape[1]) + basis.T @ (A - np.eye(len(A))) @ basis


def _unobservable(A: Floats, Q: Floats) -> Floats:
    """Find an orthonormal basis of the motions that Q sees neither now nor later.

    A state from which no path leads to the cost is its own basis vector, so that a chain of such
    states keeps its triangular form, and with that its poles.
    """
    linked, unit = reached_from(np.abs(A.T), Q.diagonal() > 0), np.eye(len(A))
    own = np.ix_(linked, linked)
    cancelling = _complement(_observable(A[own], Q[own]))
    return np.hstack([unit[:, ~linked], unit[:, linked] @ cancelling])


def _observable(A: Floats, Q: Floats) -> Floats:
    """Find an orthonormal basis of what Q sees, now or later, by the block Arnoldi iteration.

    The strongest couplings are followed first. A direction taken from a weak one would be mostly
    round-off, and would make hidden modes look observable. So weak ones wait, and most of them
    turn out to lead nowhere new.
    """
    weights, vectors = np.linalg.eigh(Q)
    change, count = A - np.eye(len(A)), np.count_nonzero(visible := _is_visible(weights))
    tolerance = WEAK_COUPLING * np.linalg.norm(change) + 4 * EPS * len(A)
    rows, waiting = np.empty(A.shape), np.empty((0, len(A)))
    rows[:count] = newest = vectors[:, visible].T
    while len(newest) and count < len(A):
        later = np.vstack([waiting, newest @ change])
        for _ in range(2):
            later -= later @ rows[:count].T @ rows[:count]
        _, sizes, directions = np.linalg.svd(later, full_matrices=False)
        real, strong = sizes > tolerance, sizes > STRONG * sizes[0]
        newest = directions[real & strong][: len(A) - count]
        waiting = (sizes[:, None] * directions)[real & ~strong]
        rows[count : count + len(newest)], count = newest, count + len(newest)
    return rows[:count].T


def _not_unstable(A: Floats, basis: Floats) -> Floats:
    """Narrow an invariant subspace of A to its part with no pole outside the unit circle."""
    if not basis.size or not len(outside := poles_outside(part := _restricted(A, basis))):
        return basis
    from scipy.linalg import schur

    limit = (1 + np.abs(outside).min()) / 2
    try:
        _, vectors, count = schur(part, sort=lambda real, imag: np.hypot(real, imag) < limit)
    except np.linalg.LinAlgError:  # the two sets of poles cannot be told apart
        return basis[:, :0]
    return basis @ vectors[:, :count]


def _complement(basis: Floats) -> Floats:
    """Find the orthogonal complement. A state that the basis does not touch is left as it is."""
    touched, unit = basis.any(axis=1), np.eye(len(basis))
    rest = np.linalg.qr(basis[touched], mode="complete")[0][:, basis.shape[1] :]
    return np.hstack([unit[:, ~touched], unit[:, touched] @ rest])
