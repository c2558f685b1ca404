"""Diffusion with a reaction that makes the slowest modes unstable."""

from gss_methods.instances.equations import Draw, Equations, Model


def model(draw: Draw) -> Model:
    """Draw one node's equation, dx/dt = (reaction - spread S) x + gain u."""
    reaction = draw.uniform("reaction", 0.6, 1.2)
    spread, gain = draw.uniform("spread", 6, 14), draw.uniform("gain", 0.5, 1.0)
    return Model({(0, 0, 0): draw.vary(reaction), (1, 0, 0): -spread}, {(0, 0, 0): draw.vary(gain)})


FAMILY = Equations(model, continuous=True).family(
    drawn=("reaction", "spread", "gain"),
    fixed={"dt": 1.0, "R": 1.0},
    has_lines=True,
    varies=True,
    underactuated=True,
)
