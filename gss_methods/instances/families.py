"""Random dynamics on a given graph, each family by its equations."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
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


@dataclass(frozen=True)
class Draw:
    """S is the Laplacian at spectral radius 1, and L = `radius` S that within MAX_DEGREE.

    `vary` turns a nominal parameter into each node's own. `spectrum` is that of S, or a stand-in.
    """

    rng: np.random.Generator
    vary: Callable[[float], Any]
    radius: float
    spectrum: Floats
    pinned: Mapping[str, float]

    def uniform(self, name: str, low: float, high: float) -> float:
        """A parameter that is pinned is still drawn, so that the later ones stay as they are."""
        return self.pinned.get(name, self.rng.uniform(low, high))


def diffusion(draw: Draw) -> Model:
    """dx/dt = (reaction - spread S) x + gain u."""
    reaction = draw.uniform("reaction", 0.6, 1.2)
    spread, gain = draw.uniform("spread", 6, 14), draw.uniform("gain", 0.5, 1.0)
    return Model({(0, 0, 0): draw.vary(reaction), (1, 0, 0): -spread}, {(0, 0, 0): draw.vary(gain)})


def polynomial(draw: Draw) -> Model:
    """A is a random quadratic in S, of spectral radius 1.1 to 2; B is linear and invertible."""
    series = np.polynomial.Chebyshev(draw.rng.normal(size=3), domain=[0, 1])
    series *= draw.uniform("radius", 1.1, 2) / np.abs(series(draw.spectrum)).max()
    gain, tilt = draw.uniform("gain", 0.5, 1.5), draw.uniform("tilt", -0.8, 0.8)
    powers = series.convert(kind=np.polynomial.Polynomial).coef
    A = {(k, 0, 0): value for k, value in enumerate(powers)}
    return Model(A, {(0, 0, 0): gain * (1 - tilt), (1, 0, 0): 2 * gain * tilt})


def swing(draw: Draw) -> Model:
    """angle += h speed; speed += u - h lightness (coupling L angle + damping speed)."""
    coupling, lightness = draw.uniform("coupling", 0.5, 1), draw.uniform("lightness", 0.5, 1.5)
    damping = draw.uniform("damping", 1, 1.5)
    h, lightness, damping = draw.pinned["dt"], draw.vary(lightness), draw.vary(damping)
    A = {(0, 0, 0): 1.0, (0, 0, 1): h, (0, 1, 1): 1 - h * lightness * damping}
    return Model(A | {(1, 1, 0): -h * lightness * coupling * draw.radius}, {(0, 1, 0): 1.0})


def springs(draw: Draw) -> Model:
    """mass p'' = -(stiffness L + anchor) p + u."""
    stiffness, anchor = draw.uniform("stiffness", 0.75, 1.25), draw.uniform("anchor", 0.05, 0.25)
    mass, anchor = draw.vary(1.0), draw.vary(anchor)
    A = {(0, 0, 1): 1.0, (0, 1, 0): -anchor / mass, (1, 1, 0): -stiffness * draw.radius / mass}
    return Model(A, {(0, 1, 0): 1 / mass})


def platoon(draw: Draw) -> Model:
    """p' = v, v' = a, a' = (u - a) / lag. Of the positions, the cost weighs only the gaps, p'Lp."""
    lag = draw.vary(draw.uniform("lag", 0.4, 0.6))
    A = {(0, 0, 1): 1.0, (0, 1, 2): 1.0, (0, 2, 2): -1 / lag}
    return Model(A, {(0, 2, 0): 1 / lag}, Q={(0, 0, 0): 0.0, (1, 0, 0): draw.radius})


@dataclass(frozen=True)
class Family:
    """With no `model`, modes are drawn as in the paper."""

    model: Callable[[Draw], Model] | None
    drawn: tuple[str, ...] = ()
    """The parameters that it draws, any of which a config may pin."""
    fixed: Mapping[str, float] = field(default_factory=lambda: {"R": 1.0})
    """The defaults of the others: R is a multiple of I, and dt is the step."""
    states: int = 1
    continuous: bool = False
    """Whether the model is in continuous time, and is sampled exactly."""
    varies: bool = True
    """Whether its nodes may differ."""
    underactuated: bool = True
    """Whether it can be stabilised when some nodes have no input."""
    has_lines: bool = True
    """Whether its graph's edges couple the dynamics, so that one can be taken out."""


PLAIN = Family(None, varies=False, underactuated=False, has_lines=False)
FAMILIES = {
    "random_spectrum": PLAIN,
    "diffusion": Family(
        diffusion, ("reaction", "spread", "gain"), {"dt": 1.0, "R": 1.0}, continuous=True
    ),
    "polynomial": replace(PLAIN, model=polynomial, drawn=("radius", "gain", "tilt")),
    "swing": Family(swing, ("coupling", "lightness", "damping"), {"dt": 0.2, "R": 1.0}, states=2),
    "springs": Family(
        springs, ("stiffness", "anchor"), {"dt": 0.5, "R": 10.0}, states=2, continuous=True
    ),
    "platoon": Family(
        platoon,
        ("lag",),
        {"dt": 0.25, "R": 1.0},
        states=3,
        continuous=True,
        underactuated=False,
        has_lines=False,
    ),
}
