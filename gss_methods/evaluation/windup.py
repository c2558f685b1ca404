"""Whether a controller is unstable by itself, and so winds up when its inputs are clipped."""

import numpy as np

from gss_methods.arguments.limits import DENSE_ORDER
from gss_methods.controllers.filter import FilterController
from gss_methods.controllers.linear import LinearController
from gss_methods.evaluation.measurement import STABILITY_MARGIN
from gss_methods.numerics.arrays import chunks
from gss_methods.numerics.kronecker import Directions
from gss_methods.numerics.poles import spectral_radii


def own_pole_radius(controller: LinearController) -> float:
    """Find the modulus of the controller's own largest pole, with the loop open.

    A filter splits by the modes of its S at any size, whatever its plant is like. One that was
    designed for an interval is measured at the interval's sample points instead. For any other
    controller, and a filter that has moved, the result is NaN if its order is above `DENSE_ORDER`.
    """
    if not controller.order:
        return 0.0
    if isinstance(controller, FilterController) and not controller.moved:
        values, outputs = controller.basis.values, controller.network.outputs.width
        parts = chunks(len(values), (controller.order // controller.nodes + outputs) ** 2)
        filters = (Directions(values[part, :, None, None]) for part in parts)
        firs = (own.responses(controller.coefficients) for own in filters)
        transitions = (controller.realisation.realised(fir, outputs).A for fir in firs)
        return max(float(spectral_radii(A).max()) if A.size else 0.0 for A in transitions)
    if controller.order > DENSE_ORDER:
        return np.nan
    transition = controller.state_space()[0]
    return float(spectral_radii(transition[None])[0]) if transition.size else 0.0


def windup_warning(radius: float) -> str:
    """Return the windup warning for a controller with this pole radius, or "" if none is due."""
    if not radius >= 1 - STABILITY_MARGIN:
        return ""
    return (
        f"the controller is not stable by itself, as it has a pole of radius {radius:.4g}. If an "
        "input saturates or the loop is opened, its commands can grow without bound (windup). A "
        "static gain, such as that of sparse_gain, cannot wind up"
    )
