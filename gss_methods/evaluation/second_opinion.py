"""A second opinion on stability, which shares no numerics with the evaluator or the solvers.

It takes the plant and the controller from the public methods that a user would call, and finds the
poles of the dense loop with LAPACK. So it needs no modes and no scaling of ours, and would show a
mistake in either.
"""

from dataclasses import replace

import numpy as np

from gss_methods.evaluation.evaluator import Design, Status
from gss_methods.numerics.arrays import Floats
from gss_methods.systems.system import System


def with_second_opinion(system: System, design: Design, orders: range) -> Design:
    """Return the design as it is, or an unsolved one if its dense loop turns out to be unstable.

    Only a stable design is checked, and only if the order of its loop is among `orders`. A loop
    that loses packets has its own proof, and need not be stable with no loss.
    """
    if not design.controller or design.status != Status.STABLE or design.loss:
        return design
    controller = design.controller.linear("the second opinion")
    if system.states + controller.order not in orders:
        return design
    (_, A, B, _, _), C = system.matrices(), system.noise_model()[1]
    A_K, B_K, C_K, D = controller.state_space()
    radius = _radius_if_unstable(np.block([[A + B @ D @ C, B @ C_K], [B_K @ C, A_K]]))
    if radius is None:
        return design
    message = (
        f"the evaluator found a pole radius of {design.pole_radius:.6g}, but the dense closed loop "
        f"of the plant as given has a pole of radius {radius:.10g}"
    )
    unsolved = Design(status=Status.UNSOLVED, message=message, pole_radius=radius)
    return replace(unsolved, gamma=design.gamma, iterations=design.iterations)


def _radius_if_unstable(loop: Floats) -> float | None:
    """Return the pole radius if the loop is clearly unstable, and otherwise None.

    It is not clearly so if round-off in its entries could put the pole on the unit circle. That is
    asked of the outermost pole, and of the one that is furthest out for its sensitivity, which the
    scattered poles of a long chain could otherwise hide.
    """
    if np.abs(np.linalg.eigvals(loop)).max() <= 1:
        return None
    from scipy.linalg import eig, matrix_balance

    loop = matrix_balance(loop, permute=False)[0]
    round_off = np.finfo(float).eps * len(loop) * np.linalg.norm(loop)
    poles, left, right = eig(loop, left=True)
    beyond, firmness = np.abs(poles) - 1, np.abs(np.sum(left.conj() * right, axis=0))
    suspects = {beyond.argmax(), (beyond * firmness).argmax()}
    for pole in (poles[k] for k in suspects if beyond[k] > 0):
        # The least singular value of zI - loop is the least change that makes z a pole.
        for z in np.linspace(pole / abs(pole), pole, 3, endpoint=False):
            if np.linalg.svd(z * np.eye(len(loop)) - loop, compute_uv=False)[-1] > round_off:
                return float(abs(pole))
    return None
