"""BFGS for a function that is infinite outside its domain, which stalls SciPy's line search."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import blas

from gss_methods.numerics.arrays import Floats

Function = Callable[[Floats], tuple[float, Floats]]
WINDOW = 20
RIDGE = 1e-3


def damped_inverse(hessian: Floats) -> Floats:
    """A first guess of the inverse Hessian, from a semidefinite estimate."""
    ridge = RIDGE * (np.diag(hessian) + 1e-3 * np.diag(hessian).mean()) + 1e-30
    return np.linalg.inv(hessian + np.diag(ridge))


def minimise(
    function: Function, x: Floats, inverse: Floats, steps: int, progress: float
) -> tuple[Floats, int]:
    """Descend from x with a first guess of the inverse Hessian. Returns the end and the steps.

    It stops early once WINDOW steps together gain less than `progress`.
    """
    value, gradient = function(x)
    inverse, history, length = np.asfortranarray(inverse), [value], 1.0
    while len(history) <= steps and np.isfinite(value):
        direction = blas.dsymv(-1.0, inverse, gradient)
        slope = float(gradient @ direction)
        if not slope < -1e-14:
            break
        length = min(1.0, 4 * length)
        while True:
            trial, new_gradient = function(x + length * direction)
            if trial <= value + 1e-4 * length * slope:
                break
            length *= 0.3
            if length < 1e-12:
                return x, len(history) - 1
        move, change = length * direction, new_gradient - gradient
        if (curvature := float(move @ change)) > 1e-8 * length * -slope:
            image = blas.dsymv(1.0, inverse, change)
            other = (1 + change @ image / curvature) / 2 * move - image
            inverse = blas.dsyr2(1 / curvature, move, other, a=inverse, overwrite_a=True)
        else:
            inverse *= 2  # the function is concave here, so take longer steps
        x, value, gradient = x + move, trial, new_gradient
        history.append(value)
        if len(history) > WINDOW and history[-WINDOW - 1] - value < progress:
            break
    return x, len(history) - 1
