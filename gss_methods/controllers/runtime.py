"""Running graph filters with nothing but exchanges between neighbours."""

import math
from itertools import cycle

import numpy as np

from gss_methods.controllers.controller import Runtime
from gss_methods.controllers.linear import LinearController, leading_inverse
from gss_methods.errors import InputError
from gss_methods.numerics.arrays import Floats
from gss_methods.numerics.filters import Basis

INNER_TOLERANCE = 1e-12
"""The relative error to which a free leading tap is inverted."""
MAX_INNER_PRODUCTS = 1_000_000
"""The most products with a free leading tap in one step. More would take minutes for each step."""


def _chebyshev_plan(leading: Floats, symmetric: bool) -> tuple[bool, float, float, int]:
    """Plan the Chebyshev iteration that inverts a leading tap.

    `leading` holds its eigenvalues if it is `symmetric`, and otherwise its singular values. Return
    whether to solve the normal equations, the centre and the radius of the interval that holds the
    spectrum, and the number of steps.
    """
    squared = not symmetric or bool(leading.min() < 0 < leading.max())
    values = leading**2 if squared else leading
    low, high = np.abs(values).min(), np.abs(values).max()
    root = math.sqrt(min(high / max(low, 1e-200), 1e16))
    rate = max((root - 1) / (root + 1), INNER_TOLERANCE)
    steps = math.ceil(math.log(INNER_TOLERANCE / 2) / math.log(rate))
    return squared, float(values.max() + values.min()) / 2, float(high - low) / 2, steps


def inner_products(leading: Floats, symmetric: bool) -> int:
    """Count the products with a free leading tap, or its transpose, that inverting it takes."""
    squared, _, _, steps = _chebyshev_plan(leading, symmetric)
    return 2 * steps - 1 if squared else steps - 1


class FilterRuntime(Runtime):
    """The runtime of a filter controller.

    Every node keeps p_k(S) s of the last n steps, so all its filters share F - 1 exchanges. Signals
    are (width, N) tables. The history is a ring buffer, so that a step moves none of it. `values`
    are the eigenvalues or singular values of a free `leading` tap, and None for a local one.
    """

    def __init__(
        self,
        controller: LinearController,
        basis: Basis,
        coefficients: Floats,
        leading: Floats,
        values: Floats | None,
    ) -> None:
        super().__init__(controller.network)
        self.realisation = controller.realisation
        horizon, taps, _, width = coefficients.shape
        self._basis, self._leading = basis, leading
        if values is None:
            self._plan, self._inverse = None, leading_inverse(leading[0])
        elif inner_products(values, width == 1) <= MAX_INNER_PRODUCTS:
            self._plan = _chebyshev_plan(values, width == 1)
        else:
            raise InputError(
                "the free leading tap is too close to singular to invert by message passing; "
                "design with leading_tap='scalar', or use state_space()"
            )
        # One product with the history gives this step's input, and the next internal state.
        internal, inputs = np.split(
            coefficients, [self.realisation.internal(self.network).width], axis=2
        )
        self._fir = np.concatenate(
            [self.realisation.next_internal(internal), inputs], axis=2
        ).transpose(2, 0, 1, 3)
        self._history = np.zeros((horizon, taps, width, self.network.nodes))
        self._internal, self._newest = np.zeros((internal.shape[2], self.network.nodes)), 0
        self._new_round = cycle(np.arange(taps - 1) < controller.locality.rounds_per_step)

    def advance(self, measured: Floats) -> Floats:
        table = self.network.outputs.table(measured)
        signal = self.realisation.signal(table, self._internal, self._invert_leading)
        self._newest = (self._newest - 1) % len(self._history)
        self._basis.signals(self._exchange, signal, self._history[self._newest])
        fir = np.roll(self._fir, self._newest, axis=1).reshape(len(self._fir), -1)
        both = fir @ self._history.reshape(-1, self.network.nodes)
        self._internal, inputs = np.split(both, [len(self._internal)])
        return self.network.inputs.vector(inputs)

    def _exchange(self, signal: Floats) -> Floats:
        self.rounds += int(next(self._new_round))
        self.messages += self.network.shift.links * len(signal)
        return self.network.shift.by_rows(signal)

    def _filter(self, signal: Floats, transposed: bool = False) -> Floats:
        filtered = self._basis.signals(self._exchange, signal)
        return np.tensordot(self._leading, filtered, ([0, 1 if transposed else 2], [0, 1]))

    def _invert_leading(self, signal: Floats) -> Floats:
        """Apply the inverse of the leading tap to a signal.

        A free one is inverted by Chebyshev iteration, which unlike conjugate gradients needs no
        network-wide sums.
        """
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
