"""The disk margin of a stable loop, at the plant's inputs."""

import numpy as np

from gss_methods.arguments.limits import DENSE_ORDER
from gss_methods.controllers.controller import Controller
from gss_methods.controllers.filter import FilterController
from gss_methods.controllers.realisation import StateSpace
from gss_methods.errors import InputError
from gss_methods.evaluation.routes import basis_on_modes
from gss_methods.numerics.arrays import Floats, diagonal, rescaled
from gss_methods.numerics.balance import state_scaling
from gss_methods.numerics.filters import Basis
from gss_methods.numerics.hinf_norm import hinf_norms
from gss_methods.systems.blocks import Blocks
from gss_methods.systems.system import System


def margin_of_stable_loop(
    system: System, controller: Controller, limit: int = DENSE_ORDER
) -> float:
    """1 / |D (S - I/2) D^-1| in H-infinity. A loop with no modes may have the order `limit`."""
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
    norms = _sensitivity_norms(blocks, controller.realisation.realised(fir, blocks.C.shape[1]))
    if blocks.smooth:  # a peak between two points adds about an eighth of their second difference
        norms = norms + np.abs(np.diff(np.pad(norms, 1, mode="edge"), 2))
    return float(1 / norms.max())


def _basis_by_mode(system: System, controller: Controller, must: bool) -> Basis | None:
    """D splits by mode only if it is alike at all nodes. If we `must`, its mean stands in."""
    if not isinstance(controller, FilterController) or (system.mismatch and not must):
        return None
    if not (basis := basis_on_modes(system, controller)):
        return None
    weights = diagonal(system.blocks.R)
    return basis if must or np.allclose(weights, weights[0], 1e-12, 0) else None


def _sensitivity_norms(blocks: Blocks, controller: StateSpace) -> Floats:
    """S maps a disturbance that is added to u to the input that the plant then gets."""
    A, B, C = blocks.A, blocks.B, blocks.C
    A_K, B_K, C_K, D = controller
    roots = np.sqrt(blocks.weights @ diagonal(blocks.R) / blocks.weights.sum())
    loop = np.block([[A + B @ D @ C, B @ C_K], [B_K @ C, A_K]])
    into = np.pad(B, ((0, 0), (0, A_K.shape[-1]), (0, 0))) / roots
    out = roots[:, None] * np.concatenate([D @ C, C_K], axis=2)
    drive, weight = (into**2).sum(axis=2).max(axis=0), (out**2).sum(axis=1).max(axis=0)
    x, u = state_scaling(np.abs(loop).max(axis=0), drive, weight), np.ones(len(roots))
    half = np.tile(np.eye(len(roots)) / 2, (len(loop), 1, 1))
    return hinf_norms(rescaled(loop, x, x), rescaled(into, x, u), rescaled(out, u, x), half)


def gain_range(margin: float) -> tuple[float, float]:
    """The factors between which each input's gain may change, independently of the others."""
    return (2 - margin) / (2 + margin), (2 + margin) / (2 - margin)
