"""Undamped masses that are joined by springs, and each held by a weak spring to the ground."""

from gss_methods.instances.equations import Draw, Equations, Model


def model(draw: Draw) -> Model:
    """Draw the equation of one mass, which is mass p'' = -(stiffness L + anchor) p + u."""
    stiffness, anchor = draw.uniform("stiffness", 0.75, 1.25), draw.uniform("anchor", 0.05, 0.25)
    mass, anchor = draw.vary(1.0), draw.vary(anchor)
    A = {(0, 0, 1): 1.0, (0, 1, 0): -anchor / mass, (1, 1, 0): -stiffness * draw.radius / mass}
    return Model(A, {(0, 1, 0): 1 / mass})


FAMILY = Equations(model, states=2, continuous=True).family(
    drawn=("stiffness", "anchor"),
    fixed={"dt": 0.5, "R": 10.0},
    has_lines=True,
    varies=True,
    underactuated=True,
)
