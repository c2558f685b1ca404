"""The linearised swing equations of a power network, with an angle and a speed at each node."""

from gss_methods.instances.equations import Draw, Equations, Model


def model(draw: Draw) -> Model:
    """Draw one machine's swing equations, in discrete time with the step h.

    In one step, the angle grows by h speed, and the speed by u - h lightness (coupling L angle +
    damping speed).
    """
    coupling, lightness = draw.uniform("coupling", 0.5, 1), draw.uniform("lightness", 0.5, 1.5)
    damping = draw.uniform("damping", 1, 1.5)
    h, lightness, damping = draw.pinned["dt"], draw.vary(lightness), draw.vary(damping)
    A = {(0, 0, 0): 1.0, (0, 0, 1): h, (0, 1, 1): 1 - h * lightness * damping}
    return Model(A | {(1, 1, 0): -h * lightness * coupling * draw.radius}, {(0, 1, 0): 1.0})


FAMILY = Equations(model, states=2).family(
    drawn=("coupling", "lightness", "damping"),
    fixed={"dt": 0.2, "R": 1.0},
    has_lines=True,
    varies=True,
    underactuated=True,
)
