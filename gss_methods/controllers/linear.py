"""What linear controllers share: FIR coefficients, a realisation, and so a state space."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from gss_methods.arguments.settings import check_setting
from gss_methods.controllers.controller import Controller, Step
from gss_methods.controllers.realisation import Realisation, unpack_realisation
from gss_methods.controllers.schedule import MessageSchedule
from gss_methods.errors import InputError
from gss_methods.numerics.arrays import Floats
from gss_methods.numerics.loops import side_by_side
from gss_methods.systems.network import Network, Partition
from gss_methods.systems.plant import compact
from gss_methods.systems.scope import LOSS_WITH_DELAY, LOSS_WITH_FREE_TAP

MAX_STATES = 20_000
MAX_DENSE_ENTRIES = 2 * 10**9


def leading_inverse(leading: Floats) -> Floats:
    """Return the inverse of a local leading tap, or its pseudo-inverse if it is singular.

    An unstable design may have a singular one, and can still be run for study.
    """
    try:
        return np.linalg.inv(leading)
    except np.linalg.LinAlgError:
        return np.linalg.pinv(leading)


@dataclass(frozen=True, eq=False, repr=False)
class LinearController(Controller):
    """A controller u = Ky, given by FIR coefficients and the realisation that they act in."""

    realisation: Realisation
    leading_tap: str
    recurrence_error: float

    def linear(self, purpose: str) -> Self:
        return self

    @property
    def local(self) -> bool:
        return self.leading_tap != "free"

    def against_loss(self) -> str:
        if self.delay:
            return LOSS_WITH_DELAY
        return "" if self.local else LOSS_WITH_FREE_TAP

    @property
    def form(self) -> str:
        return f"{self.leading_tap} leading tap"

    @property
    def order(self) -> int:
        """The number of states of `state_space`, or a bound on it if delay lines are unused."""
        return len(self.broadcast) * self.horizon - self.outputs

    @property
    def rows(self) -> Partition:
        """The node of each row of the FIR."""
        return self.realisation.internal(self.network).then(self.network.inputs)

    @property
    def broadcast(self) -> Partition:
        """The node of each entry of the signal, and so of each column of the FIR."""
        return self.realisation.broadcast(self.network)

    @property
    @abstractmethod
    def horizon(self) -> int:
        """The number of FIR coefficients."""

    @abstractmethod
    def message_schedule(self) -> MessageSchedule:
        """Return the schedule of one step's messages. The controller must be strictly local."""

    @abstractmethod
    def dense_fir(self) -> Floats:
        """Return the FIR coefficients in the user's order, as (n, internal + inputs, signal)."""

    def checked_dense_fir(self) -> Floats:
        """Return `dense_fir`, or raise InputError if it would not fit in memory."""
        if (size := self.horizon * len(self.broadcast) * len(self.rows)) > MAX_DENSE_ENTRIES:
            raise InputError(f"the dense responses would have {size:,} entries; use runtime()")
        return self.dense_fir()

    def _check_order(self) -> None:
        if self.order > MAX_STATES:
            raise InputError(
                f"the dense controller would have {self.order:,} states and the limit is "
                f"{MAX_STATES:,}; use runtime()"
            )

    def dense_state_space(self) -> tuple[Floats, Floats, Floats, Floats]:
        self._check_order()
        A, B, C, D = self.realisation.realised(self.checked_dense_fir()[None], self.outputs)
        return A[0], B[0], C[0], D[0]

    @property
    def memory_shape(self) -> tuple[int, ...]:
        """The internal state is followed by the signal's last n - 1 values, newest first."""
        return (len(self.rows) - self.inputs + len(self.broadcast) * (self.horizon - 1),)

    def stepper(self) -> Step:
        self._check_order()
        realisation, fir = self.realisation, self.checked_dense_fir()
        size = len(self.rows) - self.inputs
        inverse = compact(leading_inverse(realisation.leading(fir[:1])[0]))
        # One product with the history gives the next internal state, and this step's input.
        fir = np.concatenate([realisation.next_internal(fir[:, :size]), fir[:, size:]], axis=1)
        matrix = compact(side_by_side(fir[None])[0])

        def step(y: Floats, memory: Floats) -> tuple[Floats, Floats]:
            signal = realisation.signal(y.T, memory.T[:size], inverse.__matmul__)
            history = np.concatenate([signal, memory.T[size:]])
            both = matrix @ history
            return both[size:].T, np.concatenate([both[:size], history[: -len(signal)]]).T

        return step

    @abstractmethod
    def pack(self) -> dict[str, Any]:
        """Return the arrays to save that are particular to this kind of controller."""

    @classmethod
    @abstractmethod
    def from_arrays(
        cls, network: Network, realisation: Realisation, delay: float, arrays: Any
    ) -> Self:
        """Read the arrays of `pack`. Raises ValueError if they do not fit together."""

    def packed(self) -> dict[str, Any]:
        return self.pack() | self.realisation.pack() | ({"delay": self.delay} if self.delay else {})

    @classmethod
    def from_packed(cls, network: Network, arrays: Any) -> Self:
        delay = check_setting("delay", float(arrays["delay"]) if "delay" in arrays else 0.0)
        return cls.from_arrays(network, unpack_realisation(network, arrays), delay, arrays)

    def __repr__(self) -> str:
        facts = f"nodes={self.nodes}, taps={self.taps}, horizon={self.horizon}, "
        facts += f"leading_tap={self.leading_tap!r}"
        if self.delay:
            facts += f", delay={self.delay:g}"
        return f"{type(self).__name__}({facts}, messages_per_step={self.messages_per_step})"
