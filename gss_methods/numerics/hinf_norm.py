"""The H-infinity norm of stable discrete-time state spaces, by level sets of a Hamiltonian.

This is the iteration of Boyd, Balakrishnan, Bruinsma and Steinbuch, for a batch. python-control's
`norm` takes one system at a time, and refuses a pole at 0, which every delay line has.
"""

import numpy as np

from gss_methods.numerics.arrays import Floats, chunks, transpose

TOLERANCE = 1e-6
"""The relative margin by which the result exceeds the highest gain that was seen.

The iteration ends when it finds no gain above that level.
"""
NEAR_THE_AXIS = 1e-3, 1e-7
"""The two tolerances within which an eigenvalue of the Hamiltonian may be imaginary.

Its real part may be the first share of its own size, plus the second share of the largest
eigenvalue's. Taking too many eigenvalues for imaginary only costs time.
"""
FIRST_ANGLES, FIRST_POLES, MAX_ROUNDS = 8, 4, 50


def hinf_norms(A: Floats, B: Floats, C: Floats, D: Floats) -> Floats:
    """Bound the H-infinity norm of each block from above, to `TOLERANCE`. D must not be zero."""
    parts = chunks(len(A), 16 * A.shape[-1] ** 2)
    return np.concatenate([_norms(A[part], B[part], C[part], D[part]) for part in parts])


def _norms(A: Floats, B: Floats, C: Floats, D: Floats) -> Floats:
    def raise_peaks(blocks: Floats, angles: Floats) -> None:
        for part in chunks(len(blocks), 4 * A.shape[-1] ** 2):
            own, z = blocks[part], np.exp(1j * angles[part])[:, None, None]
            response = C[own] @ np.linalg.solve(z * np.eye(A.shape[-1]) - A[own], B[own]) + D[own]
            np.maximum.at(peaks, own, np.linalg.norm(response, 2, axis=(1, 2)))

    peaks, poles = np.linalg.norm(D, 2, axis=(1, 2)), np.linalg.eigvals(A)
    slowest = np.take_along_axis(poles, np.argsort(-np.abs(poles))[:, :FIRST_POLES], axis=1)
    grid = np.tile(np.linspace(0, np.pi, FIRST_ANGLES), (len(A), 1))
    angles = np.hstack([grid, np.abs(np.angle(slowest))])
    raise_peaks(np.repeat(active := np.arange(len(A)), angles.shape[1]), angles.ravel())
    continuous = _bilinear(A, B, C, D)
    for _ in range(MAX_ROUNDS):
        levels = (1 + TOLERANCE) * peaks[active]
        crossings = _crossings([matrix[active] for matrix in continuous], levels)
        # Between two neighbouring crossings, the gain is either all above the level or all below.
        middles = (crossings[:, 1:] + crossings[:, :-1]) / 2
        blocks, places = np.nonzero(np.isfinite(middles))
        raise_peaks(active[blocks], 2 * np.arctan(middles[blocks, places]))
        if not len(active := active[peaks[active] > levels]):
            return (1 + TOLERANCE) * peaks
    raise np.linalg.LinAlgError("the H-infinity norm did not converge")


def _bilinear(A: Floats, B: Floats, C: Floats, D: Floats) -> tuple[Floats, ...]:
    """Return the continuous system whose gain at frequency w is that at the angle 2 arctan(w)."""
    inverse = np.linalg.inv(A + (unit := np.eye(A.shape[-1])))
    return inverse @ (A - unit), 2**0.5 * inverse @ B, 2**0.5 * C @ inverse, D - C @ inverse @ B


def _crossings(system: list[Floats], levels: Floats) -> Floats:
    """Return the frequencies at which a singular value of each block may equal its level.

    Each row is ascending, and is padded with NaN.
    """
    A, B, C, D = system
    C, D = C / levels[:, None, None], D / levels[:, None, None]
    inverse = np.linalg.inv(np.eye(D.shape[-1]) - transpose(D) @ D)
    F = A + B @ inverse @ transpose(D) @ C
    weight = transpose(C) @ (np.eye(D.shape[1]) + D @ inverse @ transpose(D)) @ C
    values = np.linalg.eigvals(
        np.block([[F, B @ inverse @ transpose(B)], [-weight, -transpose(F)]])
    )
    sizes = np.abs(values)
    allowed = NEAR_THE_AXIS[0] * sizes + NEAR_THE_AXIS[1] * sizes.max(axis=1, keepdims=True)
    return np.sort(
        np.where((np.abs(values.real) <= allowed) & (values.imag >= 0), values.imag, np.nan)
    )
