"""Running graph filters with nothing but exchanges between neighbours."""

import math

import numpy as np

from gss_methods.controllers.controller import Runtime
from gss_methods.errors import InputError
from gss_methods.numerics.arrays import Floats
from gss_methods.numerics.filters import Basis
from gss_methods.systems.network import Network

INNER_TOLERANCE = 1e-12
"""Relative error to which a free leading tap is inverted."""
MAX_INNER_PRODUCTS = 1_000_000


def _chebyshev_plan(leading: Floats, symmetric: bool) -> tuple[bool, float, float, int]:
    """Whether to solve the normal equations, the interval's centre and radius, and the steps."""
    squared = not symmetric or bool(leading.min() < 0 < leading.max())
    values = leading**2 if squared else leading
    low, high = np.abs(values).min(), np.abs(values).max()
    root = math.sqrt(min(high / max(low, 1e-200), 1e16))
    rate = max((root - 1) / (root + 1), INNER_TOLERANCE)
    steps = math.ceil(math.log(INNER_TOLERANCE / 2) / math.log(rate))
    return squared, float(values.max() + values.min()) / 2, float(high - low) / 2, steps


def inner_products(leading: Floats, symmetric: bool) -> int:
    """Applications of a free leading tap, or of its transpose, that one solve with it takes."""
    squared, _, _, steps = _chebyshev_plan(leading, symmetric)
    return 2 * steps - 1 if squared else steps - 1


class FilterRuntime(Runtime):
    """Every node keeps p_k(S) w of the last n steps, so both filters share F - 1 rounds.

    Signals are (d, N) tables. The history is a ring, so that a step moves none of it.
    """

    def __init__(
        self, network: Network, basis: Basis, coefficients: Floats, leading: Floats | None
    ) -> None:
        super().__init__(network)
        horizon, taps, _, states = coefficients.shape
        self._basis, self._leading = basis, coefficients[0, :, :states]
        if leading is None:
            self._plan, self._inverse = None, np.linalg.pinv(self._leading[0])
        elif inner_products(leading, states == 1) <= MAX_INNER_PRODUCTS:
            self._plan = _chebyshev_plan(leading, states == 1)
        else:
            raise InputError(
                "the free leading tap is too close to singular to invert by message passing; "
                "design with leading_tap='scalar', or use state_space()"
            )
        # One product with the history gives this step's input and the next step's expected state.
        ahead = np.concatenate([coefficients[1:], 0 * coefficients[:1]])[:, :, :states]
        self._taps = np.concatenate([ahead, coefficients[:, :, states:]], axis=2).transpose(
            2, 0, 1, 3
        )
        self._history = np.zeros((horizon, taps, states, network.nodes))
        self._expected, self._newest = np.zeros((states, network.nodes)), 0

    def advance(self, state: Floats) -> Floats:
        estimate = self._invert_leading(self.network.states.table(state) - self._expected)
        self._newest = (self._newest - 1) % len(self._history)
        self._basis.signals(self._exchange, estimate, self._history[self._newest])
        taps = np.roll(self._taps, self._newest, axis=1).reshape(len(self._taps), -1)
        both = taps @ self._history.reshape(-1, self.network.nodes)
        self._expected, inputs = np.split(both, [len(estimate)])
        return self.network.inputs.vector(inputs)

    def _exchange(self, signal: Floats) -> Floats:
        self.rounds += 1
        self.messages += self.network.shift.links * len(signal)
        return self.network.shift.by_rows(signal)

    def _filter(self, signal: Floats, transposed: bool = False) -> Floats:
        filtered = self._basis.signals(self._exchange, signal)
        return np.tensordot(self._leading, filtered, ([0, 1 if transposed else 2], [0, 1]))

    def _invert_leading(self, signal: Floats) -> Floats:
        """Chebyshev iteration: unlike conjugate gradients it needs no network-wide sums."""
        if self._plan is None:
            return signal * self._inverse if len(signal) == 1 else self._inverse @ signal
        squared, centre, radius, steps = self._plan
        remainder = self._filter(signal, True) if squared else signal
        solution = update = remainder / centre
        weight = radius / centre
        for _ in range(steps - 1):
            image = self._filter(update)
            remainder = remainder - (self._filter(image, True) if squared else image)
            gain = 1 / (2 * centre - radius * weight)
            update = gain * (radius * weight * update + 2 * remainder)
            weight = gain * radius
            solution = solution + update
        return solution
