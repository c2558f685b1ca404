"""The centralised optimum, mode by mode."""

import numpy as np

from gss_methods.numerics.arrays import Floats
from gss_methods.options import MAX_HORIZON, check_count
from gss_methods.systems.system import System


def _riccati(system: System) -> Floats:
    """The larger root of b^2 P^2 + (r(1 - a^2) - q b^2) P - q r = 0, free of cancellation."""
    a, b, q, r = system.a, system.b, system.q, system.r
    middle = r * (1 - a) * (1 + a) - q * b**2
    root = np.sqrt(middle**2 + 4 * b**2 * q * r)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(middle > 0, 2 * q * r / (root + middle), (root - middle) / (2 * b**2))


def optimal_cost(system: System) -> float:
    """The least H2 norm of any controller: the square root of the Riccati solution's trace."""
    return float(np.sqrt(_riccati(system).sum()))


def optimal_gain(system: System) -> Floats:
    """The (N,) values on the spectrum of the optimal static gain K, with u = Kx."""
    value = _riccati(system)
    return -system.a * system.b * value / (system.r + system.b**2 * value)


def optimal_response(system: System, horizon: int) -> Floats:
    """The (2, N, n) state and input responses of least cost that reach zero in n steps.

    A mode that no input reaches cannot be brought to zero: its own decay is cut short.
    """
    horizon = check_count("horizon", horizon, MAX_HORIZON)
    a, b, q, r = system.a, system.b, system.q, system.r
    gains, decays = np.zeros((2, horizon, system.nodes))
    np.divide(-a, b, out=gains[-1], where=b != 0)
    value = q + r * gains[-1] ** 2
    for t in reversed(range(horizon - 1)):
        effort = r + b**2 * value
        gains[t], decays[t + 1] = -a * b * value / effort, a * r / effort
        value = q + a * value * decays[t + 1]
    decays[0] = 1
    state = np.cumprod(decays, axis=0)
    return np.stack([state.T, (gains * state).T])
