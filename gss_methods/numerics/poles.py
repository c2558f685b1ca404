"""The poles of a matrix, found one strongly connected component at a time.

A chain of equal nodes has a block triangular matrix with repeated poles. Round-off of 1e-16 in its
zero blocks moves those by the k-th root of that, for k nodes, so `eigvals` of the whole scatters
them widely. The poles are those of the diagonal blocks, and taken block by block they are accurate.

A weak link back makes the chain one component, whose poles are just as sensitive. They are accurate
in the units in which its links are equally strong both ways, and LAPACK's own balancing does not
find those on a long chain.
"""

from collections.abc import Iterator

import numpy as np

from gss_methods.numerics.arrays import EPS, Flags, Floats, Indices, off_diagonal

UNMOVED = 1e-11
"""The distance from the unit circle within which a simple pole counts as being on it."""
COMPUTED = 1e-13
"""The relative error of A - I where A has been computed, such as a closed loop."""
LONGEST_CHAIN = 6
"""The most integrators in a row whose poles are put together again after round-off split them."""
LONG, MILD_BITS = 16, 10
"""A component is rescaled only if it has this many states, and scales this many bits apart."""
BALANCING_STEPS, BALANCED, RIDGE = 20, 0.9999, 1e-12
"""The most Newton steps, the factor on the norm at which they end, and their relative ridge."""
LENGTHS = (0.25, 1.0, 4.0)
"""The lengths that are tried for each of those steps."""


def components(pattern: Flags) -> Indices:
    """Label each state with its strongly connected component, in a matrix with this pattern."""
    if (pattern | np.eye(len(pattern), dtype=bool)).all():
        return np.zeros(len(pattern), int)
    from scipy.sparse import csgraph, csr_array

    return csgraph.connected_components(csr_array(pattern), connection="strong")[1]


def _diagonal_blocks(matrices: Floats) -> Iterator[Floats]:
    """Yield the components of a batch, as (K, components, size, size) for each size in turn."""
    labels = components(np.count_nonzero(matrices, axis=0) > 0)
    if not labels.any():
        yield matrices[:, None]
        return
    states = np.argsort(labels, kind="stable")
    sizes = np.bincount(labels)[labels[states]]
    for size in np.unique(sizes):
        members = states[sizes == size].reshape(-1, size)
        yield matrices[:, members[:, :, None], members[:, None, :]]


def poles_of(matrices: Floats) -> Floats:
    """Find the eigenvalues of each matrix in a batch, in no particular order.

    Long components are balanced only in a batch of one. Larger batches, such as the modes of a
    plant or its scenarios, get only LAPACK's balancing.
    """
    found = []
    for blocks in _diagonal_blocks(matrices):
        if len(matrices) == 1 and blocks.shape[-1] >= LONG:
            blocks = np.array([_balanced(block) for block in blocks[0]])
        found.append(np.linalg.eigvals(blocks).reshape(len(matrices), -1))
    return np.hstack(found)


def _balanced(A: Floats) -> Floats:
    """Scale the states of one component so that its off-diagonal entries have the least norm.

    That norm is convex in the logarithms of the scales, and Newton's method minimises it. The
    scales themselves may be beyond the range of a float, so only their ratios are formed.
    """
    rows, columns = np.nonzero(off_diagonal(A))
    sizes, size = np.log2(np.abs(A[rows, columns])), len(A)

    def squares(scales: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.exp2(2 * (sizes - sizes.max() + scales[columns] - scales[rows]))

    scales = np.zeros(size)
    for _ in range(BALANCING_STEPS):
        flows = np.zeros(A.shape)
        flows[rows, columns] = now = squares(scales)
        inflow, outflow = flows.sum(axis=1), flows.sum(axis=0)
        hessian = np.diag((1 + RIDGE) * (inflow + outflow) + EPS * now.max()) - flows - flows.T
        step = np.linalg.solve(hessian, inflow - outflow) / np.log(4)
        best = min((scales + length * step for length in LENGTHS), key=lambda s: squares(s).sum())
        if not squares(best).sum() < BALANCED * now.sum():
            break
        scales = best
    if np.ptp(scales) < MILD_BITS:
        return A
    exponents = np.rint(scales).astype(int)  # powers of 2 change no digit
    return np.ldexp(A, exponents - exponents[:, None])


def spectral_radii(matrices: Floats) -> Floats:
    """Find the spectral radius of each matrix in a batch, or infinity if it is not finite."""
    radii, finite = np.full(len(matrices), np.inf), np.isfinite(matrices).all(axis=(1, 2))
    if finite.any():
        radii[finite] = np.abs(poles_of(matrices[finite])).max(axis=1)
    return radii


def poles_outside(A: Floats) -> Floats:
    """Find the poles of a well-scaled matrix that are outside the unit circle.

    Round-off splits a multiple pole on the circle into a ring, part of which is outside. Such a
    ring is left out only if it passes every test of `_is_split_pole`. In doubt, a pole is outside.
    """
    change, outside = A - np.eye(len(A)), []
    error = COMPUTED * _norm_bound(change) + 16 * EPS * _norm_bound(A)
    for blocks in _diagonal_blocks(change[None]):
        for block in blocks[0]:
            poles = 1 + np.linalg.eigvals(block)
            doubtful = np.abs(poles) > 1 + UNMOVED
            for k in np.flatnonzero(doubtful).tolist():
                if doubtful[k]:
                    doubtful[_ring_around(poles, k, block + np.eye(len(block)), error)] = False
            outside.extend(poles[doubtful])
    return np.array(outside)


def _norm_bound(matrix: Floats) -> float:
    """Bound the spectral norm from above, by the largest row and column sums."""
    return float(np.sqrt(np.linalg.norm(matrix, 1) * np.linalg.norm(matrix, np.inf)))


def _ring_around(poles: Floats, k: int, A: Floats, error: float) -> Indices:
    """Find the ring of poles, pole k among them, into which an error split one multiple pole.

    Return their indices, or none unless that multiple pole is on or inside the unit circle.
    """
    nearest = np.argsort(distances := np.abs(poles - poles[k]))
    distances = np.append(distances[nearest], np.inf)
    for count in np.flatnonzero(distances[2:] > 1.5 * distances[1:-1]) + 2:
        if _is_split_pole(poles[nearest[:count]], A, error):
            return nearest[:count]
    return nearest[:0]


def _is_split_pole(ring: Floats, A: Floats, error: float) -> bool:
    """Tell whether `ring` can be one pole on or inside the circle, split by this error in A.

    The poles of a ring are sensitive, but the sums of their powers are not. So their mean is the
    true pole, and about that mean the higher sums must vanish. A must also be nearly singular
    inside the ring, which it is not between simple poles that merely lie close together.
    """
    if abs(mean := ring.mean()) > 1 + UNMOVED:
        return False
    shifted = A - mean * np.eye(len(A))
    rate = _norm_bound(shifted)
    offsets, allowed = (ring - mean) / rate, len(ring) * error / rate
    if np.abs(offsets).max() ** LONGEST_CHAIN > allowed:
        return False
    if any(abs(np.sum(offsets**power)) > power * allowed for power in range(2, LONGEST_CHAIN + 1)):
        return False
    return bool(np.linalg.svd(shifted, compute_uv=False)[-1] <= error)
