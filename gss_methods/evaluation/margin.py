"""The disk margin of a stable loop, at the plant's inputs."""

from dataclasses import dataclass

import numpy as np

from gss_methods.arguments.limits import DENSE_ORDER
from gss_methods.controllers.filter import FilterController
from gss_methods.controllers.linear import LinearController
from gss_methods.controllers.realisation import StateSpace
from gss_methods.errors import InputError
from gss_methods.evaluation.routes import basis_on_modes
from gss_methods.numerics import chebyshev
from gss_methods.numerics.arrays import Flags, Floats, diagonal, rescaled
from gss_methods.numerics.balance import state_scaling
from gss_methods.numerics.filters import Basis
from gss_methods.numerics.hinf_norm import hinf_norms
from gss_methods.numerics.poles import poles_of
from gss_methods.systems.blocks import Blocks
from gss_methods.systems.system import System

SETTLED = 1e-4
"""The relative tolerance on the peak over an interval.

Points are added until no gap seems to hide a peak that is higher by this share.
"""
MAX_ENTRIES = 2_000_000
"""The most matrix entries in the loops at the points that are added. They take some seconds."""


@dataclass(frozen=True)
class DiskMargin:
    """A disk margin. It is never too high, unless it is `estimated`."""

    value: float
    estimated: bool = False

    @property
    def gain_range(self) -> tuple[float, float]:
        """The factors between which each input's gain may change, independently of the others."""
        return (2 - self.value) / (2 + self.value), (2 + self.value) / (2 - self.value)


def margin_of_stable_loop(
    system: System, controller: LinearController, limit: int = DENSE_ORDER
) -> DiskMargin:
    """Find the disk margin of a stable loop, 1 / |D (S - I/2) D^-1| in the H-infinity norm.

    Here S is the sensitivity at the inputs, and D = diag(R)^1/2. A loop that does not split by mode
    is refused if its order is above `limit`.

    The margin is an estimate where the blocks only stand in for the plant: on an interval, and for
    rounded matrices that are too large to take whole.
    """
    order = system.states + controller.order
    basis = _basis_by_mode(system, controller, must=order > limit)
    if basis and isinstance(controller, FilterController):
        blocks = system.blocks
        fir = blocks.directions(basis.values).responses(controller.coefficients)
    elif order <= limit:
        blocks, fir = Blocks.single(system.plant), controller.dense_fir()[None]
    else:
        raise InputError(
            f"the loop does not split by mode, and its order, {order:,}, is too large for a disk "
            f"margin; the limit is {limit:,}"
        )
    sensitivity = _sensitivity(blocks, controller.realisation.realised(fir, blocks.C.shape[1]))
    peak = _peak_on_interval(sensitivity) if blocks.smooth else hinf_norms(*sensitivity).max()
    return DiskMargin(float(1 / peak), estimated=bool(basis and (blocks.smooth or system.mismatch)))


def _basis_by_mode(system: System, controller: LinearController, must: bool) -> Basis | None:
    """Return the filter's polynomials on the modes, or None if the loop must be taken whole.

    The scaling D splits by mode only if it is alike at all nodes. `must` says that the loop is too
    large to take whole. The mean of D then stands in for D, and the modes for rounded matrices.
    """
    if not isinstance(controller, FilterController) or (system.mismatch and not must):
        return None
    if not (basis := basis_on_modes(system, controller)):
        return None
    weights = diagonal(system.blocks.R)
    return basis if must or np.allclose(weights, weights[0], 1e-12, 0) else None


def _sensitivity(blocks: Blocks, controller: StateSpace) -> StateSpace:
    """Build R^1/2 (S - I/2) R^-1/2, with only the diagonal of R.

    The sensitivity S maps a disturbance of u to the input that the plant then gets.
    """
    A, B, C = blocks.A, blocks.B, blocks.C
    A_K, B_K, C_K, D = controller
    roots = np.sqrt(blocks.weights @ diagonal(blocks.R) / blocks.weights.sum())
    loop = np.block([[A + B @ D @ C, B @ C_K], [B_K @ C, A_K]])
    into = np.pad(B, ((0, 0), (0, A_K.shape[-1]), (0, 0))) / roots
    out = roots[:, None] * np.concatenate([D @ C, C_K], axis=2)
    drive, weight = (into**2).sum(axis=2).max(axis=0), (out**2).sum(axis=1).max(axis=0)
    x, u = state_scaling(np.abs(loop).max(axis=0), drive, weight), np.ones(len(roots))
    half = np.tile(np.eye(len(roots)) / 2, (len(loop), 1, 1))
    return StateSpace(A=rescaled(loop, x, x), B=rescaled(into, x, u), C=rescaled(out, u, x), D=half)


def _peak_on_interval(at_points: StateSpace) -> float:
    """Estimate the largest norm on an interval, from a system that is known at its points.

    A narrow peak lies where lightly damped poles pass each other. So a gap is halved while a pole
    moves across it by more than its distance from the unit circle, or while the norms around it
    vary enough to leave room for a new highest peak.
    """
    series = [chebyshev.trimmed(chebyshev.series(matrix), 1e-14) for matrix in at_points]
    angles = chebyshev.angles(len(at_points.A))
    norms, poles, spent = hinf_norms(*at_points), poles_of(at_points.A), 0
    new = np.array([0, np.pi])
    while True:
        between = StateSpace(*(chebyshev.values(own, new) for own in series))
        order = np.argsort(angles := np.append(angles, new))
        angles, norms = angles[order], np.append(norms, hinf_norms(*between))[order]
        poles = np.vstack([poles, poles_of(between.A)])[order]
        steps = np.pad(np.abs(np.diff(norms)), 1)
        variation = np.max([steps[:-2], steps[1:-1], steps[2:]], axis=0)
        ceilings = np.maximum(norms[:-1], norms[1:]) + variation
        wide = (ceilings > (1 + SETTLED) * norms.max()) | _poles_jump(poles)
        new = (angles[:-1] + angles[1:])[wide] / 2
        if not len(new) or (spent := spent + len(new) * between.A[0].size) > MAX_ENTRIES:
            return float(max(ceilings.max(), (1 + SETTLED) * norms.max()))


def _poles_jump(poles: Floats) -> Flags:
    """Mark each gap across which a pole moves by more than its distance from the unit circle."""
    nearest = np.full(poles[1:].shape, np.inf)
    for following in poles[1:].T:
        nearest = np.minimum(nearest, np.abs(poles[:-1] - following[:, None]))
    return np.max(nearest - (1 - np.abs(poles[:-1])), axis=1) > 0
