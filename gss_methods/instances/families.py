"""Random dynamics on a given graph, each family by its equations."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gss_methods.numerics.arrays import Floats

MAX_DEGREE = 8.0
"""A graph with a larger weighted degree is scaled down to it, so that a fixed step stays sound."""

Terms = dict[tuple[int, int, int], Any]
"""(power, row, column) to the factor on that power of S: a number, or one for each node."""


@dataclass(frozen=True)
class Model:
    """One node's equations. Q is the identity but for its own terms."""

    A: Terms
    B: Terms
    Q: Terms = field(default_factory=dict)
    R: float = 1.0


@dataclass(frozen=True)
class Draw:
    """S is the Laplacian at spectral radius 1, and L = `radius` S that within MAX_DEGREE.

    `vary` turns a nominal parameter into each node's own. `spectrum` is that of S, or a stand-in.
    """

    rng: np.random.Generator
    vary: Callable[[float], Any]
    radius: float
    spectrum: Floats


def diffusion(draw: Draw) -> Model:
    """dx/dt = (reaction - spread S) x + gain u."""
    reaction, spread, gain = draw.rng.uniform([0.6, 6, 0.5], [1.2, 14, 1.0])
    return Model({(0, 0, 0): draw.vary(reaction), (1, 0, 0): -spread}, {(0, 0, 0): draw.vary(gain)})


def polynomial(draw: Draw) -> Model:
    """A is a random quadratic in S, of spectral radius 1.1 to 2; B is linear and invertible."""
    series = np.polynomial.Chebyshev(draw.rng.normal(size=3), domain=[0, 1])
    series *= draw.rng.uniform(1.1, 2) / np.abs(series(draw.spectrum)).max()
    gain, tilt = draw.rng.uniform(0.5, 1.5), draw.rng.uniform(-0.8, 0.8)
    powers = series.convert(kind=np.polynomial.Polynomial).coef
    A = {(k, 0, 0): value for k, value in enumerate(powers)}
    return Model(A, {(0, 0, 0): gain * (1 - tilt), (1, 0, 0): 2 * gain * tilt})


def swing(draw: Draw) -> Model:
    """angle += h speed; speed += u - h (coupling L angle + damping speed) / mass."""
    coupling, lightness, damping = draw.rng.uniform([0.5, 0.5, 1], [1, 1.5, 1.5])
    h, lightness, damping = 0.2, draw.vary(lightness), draw.vary(damping)
    A = {(0, 0, 0): 1.0, (0, 0, 1): h, (0, 1, 1): 1 - h * lightness * damping}
    return Model(A | {(1, 1, 0): -h * lightness * coupling * draw.radius}, {(0, 1, 0): 1.0})


def springs(draw: Draw) -> Model:
    """mass p'' = -(stiffness L + anchor) p + u, with R = 10."""
    stiffness, anchor = draw.rng.uniform([0.75, 0.05], [1.25, 0.25])
    mass, anchor = draw.vary(1.0), draw.vary(anchor)
    A = {(0, 0, 1): 1.0, (0, 1, 0): -anchor / mass, (1, 1, 0): -stiffness * draw.radius / mass}
    return Model(A, {(0, 1, 0): 1 / mass}, R=10.0)


def platoon(draw: Draw) -> Model:
    """p' = v, v' = a, a' = (u - a) / lag. Of the positions, the cost weighs only the gaps, p'Lp."""
    lag = draw.vary(draw.rng.uniform(0.4, 0.6))
    A = {(0, 0, 1): 1.0, (0, 1, 2): 1.0, (0, 2, 2): -1 / lag}
    return Model(A, {(0, 2, 0): 1 / lag}, Q={(0, 0, 0): 0.0, (1, 0, 0): draw.radius})


@dataclass(frozen=True)
class Family:
    """`dt` is the step of exact sampling. With no `model`, modes are drawn as in the paper."""

    model: Callable[[Draw], Model] | None
    states: int = 1
    dt: float | None = None
    varies: bool = True
    """Whether its nodes may differ."""
    underactuated: bool = True
    """Whether it can be stabilised when some nodes have no input."""


FAMILIES = {
    "random_spectrum": Family(None, varies=False, underactuated=False),
    "diffusion": Family(diffusion, dt=1.0),
    "polynomial": Family(polynomial, varies=False, underactuated=False),
    "swing": Family(swing, states=2),
    "springs": Family(springs, states=2, dt=0.5),
    "platoon": Family(platoon, states=3, dt=0.25, underactuated=False),
}
