"""What every controller offers, whatever its kind."""

import os
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from gss_methods.archive import read_archive, write_archive
from gss_methods.errors import InputError
from gss_methods.numerics.arrays import Floats
from gss_methods.systems.network import Network, OnNetwork

FORMAT, FORMAT_VERSION = "gss-methods controller", 2
MAX_STATES = 20_000
MAX_DENSE_ENTRIES = 2 * 10**9


class Runtime(ABC):
    """Estimates the disturbance w from Phi_x w = x, and plays u = Phi_u w.

    `rounds` and `messages` count all traffic since the start. A message is one number.
    """

    def __init__(self, network: Network) -> None:
        self.network, self.rounds, self.messages = network, 0, 0

    def step(self, x: ArrayLike) -> Floats:
        """The input for the state of this step, both in the user's order."""
        state, owners = np.asarray(x, dtype=float), self.network.states
        if state.shape != (len(owners),):
            raise InputError(f"x must have shape ({len(owners)},), not {state.shape}")
        if not np.isfinite(state).all():
            raise InputError(f"x is not finite at node {owners.of[np.argmin(np.isfinite(state))]}")
        return self.advance(state)

    @abstractmethod
    def advance(self, state: Floats) -> Floats:
        """`step`, with no checks."""


@dataclass(frozen=True, eq=False, repr=False)
class Controller(OnNetwork, ABC):
    """u = Kx, with K = Phi_u Phi_x^-1. Get one from `synthesize` or `Controller.load`.

    `leading_tap` tells what Phi_x[1] is: "identity" and "scalar" are strictly local, "free"
    is not. `recurrence_error` is the measured relative error of the responses as they are run.
    """

    KIND: ClassVar[str]
    network: Network
    taps: int
    leading_tap: str
    recurrence_error: float
    interval: tuple[float, float] | None

    @property
    def local(self) -> bool:
        """Whether one step needs nothing from beyond F - 1 hops."""
        return self.leading_tap != "free"

    @property
    @abstractmethod
    def horizon(self) -> int: ...

    @property
    @abstractmethod
    def rounds_per_step(self) -> int:
        """Exchanges between neighbours in one step."""

    @property
    @abstractmethod
    def messages_per_step(self) -> int:
        """Numbers sent from a node to a neighbour in one step."""

    @property
    @abstractmethod
    def stored_per_node(self) -> int:
        """Coefficients and remembered signals at the node that holds the most."""

    @abstractmethod
    def runtime(self) -> Runtime:
        """A fresh, stateful implementation by message passing."""

    @abstractmethod
    def dense_responses(self) -> tuple[Floats, Floats]: ...

    @abstractmethod
    def pack(self) -> dict[str, Any]:
        """The arrays that, with the network, make the controller."""

    @classmethod
    @abstractmethod
    def from_arrays(cls, network: Network, arrays: Any) -> Self:
        """Raises ValueError if they do not fit together."""

    @staticmethod
    def unpack(network: Network, arrays: Any) -> "Controller":
        from gss_methods.controllers.filter import FilterController
        from gss_methods.controllers.nodewise import NodewiseController

        kinds: list[type[Controller]] = [FilterController, NodewiseController]
        name = str(arrays["kind"]) if "kind" in arrays else FilterController.KIND
        return {kind.KIND: kind for kind in kinds}[name].from_arrays(network, arrays)

    def responses(self) -> tuple[Floats, Floats]:
        """Dense Phi_x (n, states, states) and Phi_u (n, inputs, states), the z^-1 tap first."""
        if (size := self.horizon * self.states * (self.states + self.inputs)) > MAX_DENSE_ENTRIES:
            raise InputError(f"the dense responses would have {size:,} entries; use runtime()")
        return self.dense_responses()

    def state_space(self) -> tuple[Floats, Floats, Floats, Floats]:
        """Dense (A, B, C, D) from x to u. The states are the last n - 1 disturbance estimates."""
        states, order = self.states, self.states * (self.horizon - 1)
        if order > MAX_STATES:
            raise InputError(
                f"the dense controller would have {order:,} states and the limit is "
                f"{MAX_STATES:,}; use runtime()"
            )
        phi_x, phi_u = self.responses()
        past_x, past_u = (p[1:].swapaxes(0, 1).reshape(p.shape[1], order) for p in (phi_x, phi_u))
        inverse = np.linalg.inv(phi_x[0])
        B = np.eye(order, states) @ inverse
        D = phi_u[0] @ inverse
        return np.eye(order, k=-states) - B @ past_x, B, past_u - D @ past_x, D

    def to_control(self) -> Any:
        """A discrete-time python-control system. Close the loop with `sign=+1`."""
        try:
            import control
        except ImportError:
            raise ImportError(
                "to_control needs python-control: install the 'control' extra of gss-methods"
            ) from None
        return control.ss(*self.state_space(), dt=True)

    def on(self, S: ArrayLike, names: Any = None) -> "Controller":
        """The same filters on another graph, whose spectrum must lie in `interval`."""
        raise InputError(
            "this controller holds for its own graph only; for one that moves to others, design "
            "filters on System.from_filters(..., spectrum='auto')"
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a versioned NPZ file that NumPy alone can run."""
        arrays = self.network.arrays() | self.pack()
        # A file that version 1 can hold is written as that, so that every release opens it.
        version = 1 if arrays.keys().isdisjoint(["kind", "state_nodes"]) else FORMAT_VERSION
        write_archive(path, FORMAT, version, arrays.items())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Controller":
        with read_archive(path, FORMAT, FORMAT_VERSION) as data:
            return cls.unpack(Network.from_arrays(data), data)

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}(nodes={self.nodes}, taps={self.taps}, "
            f"horizon={self.horizon}, leading_tap={self.leading_tap!r})"
        )
