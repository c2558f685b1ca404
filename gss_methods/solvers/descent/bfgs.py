"""BFGS for a function that is infinite outside its domain, which stalls SciPy's line search."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import blas

from gss_methods.numerics.arrays import Floats

Function = Callable[[Floats], tuple[float, Floats]]
WINDOW = 20
"""The number of steps over which progress is judged, as BFGS often stalls briefly and goes on."""
RIDGE = 1e-3
"""The relative ridge on the first estimate of the Hessian.

Scaling all responses alike changes no cost, so that direction has no curvature.
"""
SUFFICIENT = 1e-4
"""The share of the predicted decrease that a step must attain, by Armijo's rule."""
SHORTER, REGROWTH, LEAST_LENGTH = 0.3, 4.0, 1e-12
"""The constants of the backtracking line search.

A step that fails shrinks by the factor SHORTER, and descent ends if it falls below LEAST_LENGTH.
The next search starts at REGROWTH times the last length, and at most at 1.
"""
FLAT, CONVEX = 1e-14, 1e-8
"""A slope below FLAT is round-off, and so is a curvature below CONVEX times the slope."""


def damped_inverse(hessian: Floats) -> Floats:
    """Return a first guess of the inverse Hessian, from a semidefinite estimate of the Hessian."""
    ridge = RIDGE * (np.diag(hessian) + RIDGE * np.diag(hessian).mean()) + 1e-30
    return np.linalg.inv(hessian + np.diag(ridge))


def minimise(
    function: Function, x: Floats, inverse: Floats, steps: int, progress: float
) -> tuple[Floats, int]:
    """Descend from x, given a guess of the inverse Hessian. Return the end point and the steps.

    It stops early once WINDOW steps together gain less than `progress`.
    """
    value, gradient = function(x)
    inverse, history, length = np.asfortranarray(inverse), [value], 1.0
    while len(history) <= steps and np.isfinite(value):
        direction = blas.dsymv(-1.0, inverse, gradient)
        slope = float(gradient @ direction)
        if not slope < -FLAT:
            break
        length = min(1.0, REGROWTH * length)
        while True:
            trial, new_gradient = function(x + length * direction)
            if trial <= value + SUFFICIENT * length * slope:
                break
            length *= SHORTER
            if length < LEAST_LENGTH:
                return x, len(history) - 1
        move, change = length * direction, new_gradient - gradient
        if (curvature := float(move @ change)) > CONVEX * length * -slope:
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
