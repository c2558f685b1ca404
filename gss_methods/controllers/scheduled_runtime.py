"""Running any strictly local linear controller by its message schedule, perhaps losing packets."""

from collections import deque
from typing import Any

import numpy as np

from gss_methods.controllers.controller import Runtime
from gss_methods.controllers.linear import LinearController
from gss_methods.numerics.arrays import Floats

LOSS_STREAM = 2
"""The random stream of a seed that decides the losses. A simulation's noise uses others."""


class ScheduledRuntime(Runtime):
    """The runtime in which each node fills its slots, round by round, from its neighbours' slots.

    Each packet is lost with the probability `loss`, and its numbers then count as zero.
    """

    def __init__(self, controller: LinearController, loss: float = 0.0, seed: int = 0) -> None:
        super().__init__(controller.network)
        schedule, internal = controller.message_schedule(), len(controller.rows) - controller.inputs
        self._realisation, self._routes = controller.realisation, schedule.routes
        self._solve, self._fir = schedule.solve, schedule.advancing(self._realisation, internal)
        self._loss, self._rng = loss, np.random.default_rng([seed, LOSS_STREAM])
        self._traffic = controller.rounds_per_step, controller.messages_per_step
        self._history = deque(np.zeros((len(self._fir), len(self._routes))), len(self._fir))
        self._internal: Floats = np.zeros(internal)
        hops = self._routes.hops
        self._rounds = [np.flatnonzero(hops == k) for k in range(1, self._routes.rounds + 1)]
        self._lossless = [self._routes.recurrence[filled] for filled in self._rounds]

    def advance(self, measured: Floats) -> Floats:
        self._history.appendleft(slots := np.zeros(len(self._routes)))
        signal = self._realisation.signal(measured, self._internal, self._solve.__matmul__)
        slots[self._routes.own] = signal
        (self._exchange_with_losses if self._loss else self._exchange)(slots)
        self.rounds += self._traffic[0]
        self.messages += self._traffic[1]
        pairs = zip(self._fir, self._history, strict=True)
        both: Any = sum(matrix @ past for matrix, past in pairs)
        self._internal, inputs = np.split(both, [len(self._internal)])
        return inputs

    def _exchange(self, slots: Floats) -> None:
        for filled, recurrence in zip(self._rounds, self._lossless, strict=True):
            slots[filled] = recurrence @ slots

    def _exchange_with_losses(self, slots: Floats) -> None:
        receivers, senders, weights, packets = self._routes.messages
        arrives = (self._rng.random(packets.max(initial=-1) + 1) >= self._loss)[packets]
        self.lost += int(np.count_nonzero(~arrives))
        for filled in self._rounds:
            heard = np.where(arrives, weights * slots[senders], 0.0)
            sums = self._routes.at_nodes @ slots + np.bincount(receivers, heard, len(slots))
            slots[filled] = sums[filled]
