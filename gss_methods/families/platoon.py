"""Vehicles with a lag in their engines, which keep their distances from their neighbours."""

from gss_methods.instances.equations import Draw, Equations, Model


def model(draw: Draw) -> Model:
    """Draw one vehicle's equations, p' = v, v' = a and a' = (u - a) / lag.

    The cost weighs the positions only through the gaps between neighbours, as p^T L p.
    """
    lag = draw.vary(draw.uniform("lag", 0.4, 0.6))
    A = {(0, 0, 1): 1.0, (0, 1, 2): 1.0, (0, 2, 2): -1 / lag}
    return Model(A, {(0, 2, 0): 1 / lag}, Q={(0, 0, 0): 0.0, (1, 0, 0): draw.radius})


FAMILY = Equations(model, states=3, continuous=True).family(
    drawn=("lag",), fixed={"dt": 0.25, "R": 1.0}, varies=True
)
