"""Running a controller with nothing but exchanges between neighbours."""

import math

import numpy as np
from numpy.typing import ArrayLike

from gss_methods.errors import InputError
from gss_methods.numerics.arrays import Floats
from gss_methods.numerics.filters import Basis
from gss_methods.systems.shift import Shift

INNER_TOLERANCE = 1e-12
"""Relative error to which a free leading tap is inverted."""
MAX_INNER_PRODUCTS = 1_000_000


def _chebyshev_plan(leading: Floats) -> tuple[bool, float, float, int]:
    """Whether to square the tap (it is indefinite), the interval's centre and radius, and steps."""
    squared = bool(leading.min() < 0 < leading.max())
    values = leading**2 if squared else leading
    low, high = np.abs(values).min(), np.abs(values).max()
    root = math.sqrt(min(high / max(low, 1e-200), 1e16))
    rate = max((root - 1) / (root + 1), INNER_TOLERANCE)
    steps = math.ceil(math.log(INNER_TOLERANCE / 2) / math.log(rate))
    return squared, float(values.max() + values.min()) / 2, float(high - low) / 2, steps


def inner_products(leading: Floats) -> int:
    """Applications of a free leading tap that one solve with it takes."""
    squared, _, _, steps = _chebyshev_plan(leading)
    return 2 * steps - 1 if squared else steps - 1


class Runtime:
    """Estimates the disturbance w from Phi_x w = x, and plays u = Phi_u w.

    Every node keeps p_k(S) w of the last n steps, so both filters share one pass of F - 1
    rounds. `rounds` and `messages` count all traffic since the start.
    """

    def __init__(
        self, shift: Shift, basis: Basis, coefficients: Floats, leading: Floats | None
    ) -> None:
        if leading is not None and inner_products(leading) > MAX_INNER_PRODUCTS:
            raise InputError(
                "the free leading tap is too close to singular to invert by message passing; "
                "design with leading_tap='scalar', or use state_space()"
            )
        self._shift, self._basis = shift, basis
        self._state_taps, self._input_taps = coefficients
        self._plan = None if leading is None else _chebyshev_plan(leading)
        self._history = np.zeros((*self._state_taps.shape, shift.nodes))
        self.rounds = 0

    @property
    def messages(self) -> int:
        return self.rounds * self._shift.links

    def step(self, x: ArrayLike) -> Floats:
        """The (N,) input for the (N,) state of this step."""
        state = np.asarray(x, dtype=float)
        if state.shape != (self._shift.nodes,):
            raise InputError(f"x must have shape ({self._shift.nodes},), not {state.shape}")
        if not np.isfinite(state).all():
            raise InputError(f"x is not finite at node {np.argmin(np.isfinite(state))}")
        self._history[1:] = self._history[:-1]
        surprise = state - np.tensordot(self._state_taps[1:], self._history[1:], axes=2)
        self._history[0] = self._basis.signals(self._exchange, self._invert_leading(surprise))
        return np.tensordot(self._input_taps, self._history, axes=2)

    def _exchange(self, signal: Floats) -> Floats:
        self.rounds += 1
        return self._shift @ signal

    def _leading(self, signal: Floats) -> Floats:
        return np.asarray(self._state_taps[0] @ self._basis.signals(self._exchange, signal))

    def _invert_leading(self, signal: Floats) -> Floats:
        """Chebyshev iteration: unlike conjugate gradients it needs no network-wide sums."""
        if self._plan is None:
            return np.asarray(signal / self._state_taps[0, 0])
        squared, centre, radius, steps = self._plan
        remainder = self._leading(signal) if squared else signal
        solution = update = remainder / centre
        weight = radius / centre
        for _ in range(steps - 1):
            image = self._leading(update)
            remainder = remainder - (self._leading(image) if squared else image)
            gain = 1 / (2 * centre - radius * weight)
            update = gain * (radius * weight * update + 2 * remainder)
            weight = gain * radius
            solution = solution + update
        return solution
