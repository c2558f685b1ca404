"""Unstable scalar nodes whose A and B are random polynomials in S."""

import numpy as np

from gss_methods.instances.equations import Draw, Equations, Model


def model(draw: Draw) -> Model:
    """Draw A as a quadratic in S of spectral radius 1.1 to 2, and B as linear and invertible."""
    series = np.polynomial.Chebyshev(draw.rng.normal(size=3), domain=[0, 1])
    series *= draw.uniform("radius", 1.1, 2) / np.abs(series(draw.spectrum)).max()
    gain, tilt = draw.uniform("gain", 0.5, 1.5), draw.uniform("tilt", -0.8, 0.8)
    powers = series.convert(kind=np.polynomial.Polynomial).coef
    A = {(k, 0, 0): value for k, value in enumerate(powers)}
    return Model(A, {(0, 0, 0): gain * (1 - tilt), (1, 0, 0): 2 * gain * tilt})


FAMILY = Equations(model).family(drawn=("radius", "gain", "tilt"))
