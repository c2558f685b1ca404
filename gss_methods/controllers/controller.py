"""The base classes of all controllers, and of the runtimes that step them."""

from __future__ import annotations

import os
import warnings
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from gss_methods.arguments.settings import check_setting
from gss_methods.controllers.realisation import Realisation, unpack_realisation
from gss_methods.errors import InputError
from gss_methods.numerics.arrays import Floats, Indices, Matrix
from gss_methods.support.archive import read_archive, write_archive
from gss_methods.systems.matching import matched
from gss_methods.systems.network import Network, OnNetwork, Partition
from gss_methods.systems.reach import Locality
from gss_methods.systems.system import System

FORMAT, FORMAT_VERSION = "gss-methods controller", 4
NEEDS_VERSION = {"kind": 2, "state_nodes": 2, "memory_nodes": 3, "delay": 3, "directed": 4}
"""The format version that a file needs if it holds this array. Older releases would misread it."""
MAX_STATES = 20_000
MAX_DENSE_ENTRIES = 2 * 10**9
NEGLIGIBLE = 1e-12
"""The relative size of an imaginary part that is the round-off of a Fourier transform or `eig`."""


class Runtime(ABC):
    """A controller as it runs, by message passing. Get one from `Controller.runtime`.

    Attributes
    ----------
    rounds : int
        The exchanges between neighbours so far.
    messages : int
        The numbers sent over a link so far.
    """

    def __init__(self, controller: Controller) -> None:
        self.network, self.realisation = controller.network, controller.realisation
        self.rounds = self.messages = 0

    def step(self, x: ArrayLike) -> Floats:
        """Take this step's measurement, advance by one step, and return the input u.

        Parameters
        ----------
        x : array_like, shape (outputs,)
            This step's measurement, which is the state unless there are sensors.

        Returns
        -------
        u : ndarray, shape (inputs,)
        """
        measured, owners = np.asarray(x), self.network.outputs
        name = "x" if self.network.sensors is None else "y"
        if measured.shape != (len(owners),):
            raise InputError(f"{name} must have shape ({len(owners)},), not {measured.shape}")
        if np.iscomplexobj(measured):
            if (part := np.abs(measured.imag).max()) > NEGLIGIBLE * np.abs(measured).max():
                raise InputError(f"{name} must be real; it has an imaginary part of {part:.3g}")
            measured = measured.real
        if not (finite := np.isfinite(measured := measured.astype(float, copy=False))).all():
            raise InputError(f"{name} is not finite at node {owners.of[np.argmin(finite)]}")
        return self.advance(measured)

    @abstractmethod
    def advance(self, measured: Floats) -> Floats:
        """Do what `step` does, for a measurement that has been checked already."""


class MessageSchedule(NamedTuple):
    """The route of a signal to where it is used, as slots that each hold one number at one node.

    Slot j, at `nodes[j]`, is made of entry `entries[j]` of the nodes' signals after `hops[j]` hops.
    It is row j of `recurrence` times slots of fewer hops, at its own node or a neighbour. The
    signal itself is in the slots `own`. `fir[t]` maps the slots, t steps old, to [internal; u], and
    `solve` is the inverse of the leading tap.
    """

    nodes: Indices
    hops: Indices
    entries: Indices
    own: Indices
    recurrence: Matrix
    fir: list[Matrix]
    solve: Matrix

    def split(self, realisation: Realisation, internal: int) -> tuple[list[Matrix], list[Matrix]]:
        """Return the FIR coefficients that give the next internal state, and those that give u."""
        own = np.array([at_lag[:internal] for at_lag in self.fir], dtype=object)
        return list(realisation.next_internal(own)), [at_lag[internal:] for at_lag in self.fir]


@dataclass(frozen=True, eq=False, repr=False)
class Controller(OnNetwork, ABC):
    """A controller u = Ky that runs by message passing. Get one from `synthesize` or `load`.

    Attributes
    ----------
    taps : int
        F. No coefficient reaches beyond F - 1 hops.
    delay : float
        The steps that a hop may take.
    leading_tap : {"identity", "scalar", "free"}
        What the first coefficient of the state response turned out to be. "free" is not local.
    recurrence_error : float
        The measured relative error of the graph filters as they are run.
    interval : (float, float) or None
        The eigenvalues of S that it holds for, if it was designed on an interval.

    Examples
    --------
    >>> system = System.from_plant(nx.path_graph(3), np.eye(3), np.eye(3))
    >>> runtime = evaluate(system, -0.5 * np.eye(3)).controller.runtime()
    >>> runtime.step([2, 4, 6])
    array([-1., -2., -3.])
    """

    kind: ClassVar[str]
    KINDS: ClassVar[dict[str, type[Controller]]] = {}
    """The class of each kind of controller, by which a saved file is read. Subclasses register."""
    network: Network
    realisation: Realisation
    taps: int
    delay: float
    leading_tap: str
    recurrence_error: float
    interval: tuple[float, float] | None

    def __init_subclass__(cls) -> None:
        Controller.KINDS[cls.kind] = cls

    @property
    def local(self) -> bool:
        """Whether one step needs nothing from beyond F - 1 hops."""
        return self.leading_tap != "free"

    @property
    def dt(self) -> float | None:
        """The time between two steps, or None if the plant had none."""
        return self.network.step

    @property
    def order(self) -> int:
        """The number of states of `state_space`, or a bound on it if delay lines are unused."""
        return len(self.broadcast) * self.horizon - self.outputs

    @property
    def locality(self) -> Locality:
        return Locality(self.taps, self.delay)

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
        """The number of lags that its coefficients have."""

    @property
    @abstractmethod
    def rounds_per_step(self) -> int:
        """The number of exchanges between neighbours in one step: the most hops a value makes."""

    @property
    @abstractmethod
    def messages_per_step(self) -> int:
        """The count of numbers that are sent from a node to a neighbour in one step."""

    @property
    @abstractmethod
    def stored_per_node(self) -> int:
        """The count of coefficients and past values that are kept at the node that has the most."""

    @abstractmethod
    def runtime(self) -> Runtime:
        """Return a fresh implementation by message passing, which starts from rest.

        Returns
        -------
        Runtime
        """

    @abstractmethod
    def message_schedule(self) -> MessageSchedule:
        """Return the schedule of one step's messages. The controller must be strictly local."""

    @abstractmethod
    def dense_fir(self) -> Floats:
        """Return the FIR coefficients in the user's order, as (n, internal + inputs, signal)."""

    @abstractmethod
    def pack(self) -> dict[str, Any]:
        """Return the arrays to save that are particular to this kind of controller."""

    @classmethod
    @abstractmethod
    def from_arrays(
        cls, network: Network, realisation: Realisation, delay: float, arrays: Any
    ) -> Self:
        """Read a controller from saved arrays. Raises ValueError if they do not fit together."""

    def packed(self) -> dict[str, Any]:
        """Return all the arrays that, with the network, make up the controller."""
        return self.pack() | self.realisation.pack() | ({"delay": self.delay} if self.delay else {})

    @staticmethod
    def unpack(network: Network, arrays: Any) -> Controller:
        chosen = Controller.KINDS[str(arrays["kind"]) if "kind" in arrays else "filter"]
        try:
            delay = check_setting("delay", float(arrays["delay"]) if "delay" in arrays else 0.0)
            return chosen.from_arrays(network, unpack_realisation(network, arrays), delay, arrays)
        except InputError as error:
            raise ValueError(error) from None

    def responses(self) -> tuple[Floats, Floats]:
        """Return the FIR responses as dense arrays, first lag first.

        They are zero beyond F - 1 hops, or at round-off where the filters are inaccurate.

        Returns
        -------
        Phi_x, Phi_u : ndarray, shapes (n, states, states) and (n, inputs, states)

        Raises
        ------
        InputError
            If the controller has a memory or sensors, and so has no responses.
        """
        return self.realisation.responses(self._dense_fir())

    def state_space(self) -> tuple[Floats, Floats, Floats, Floats]:
        """Return the controller from y to u as a dense state space, with any delay inside.

        Returns
        -------
        A, B, C, D : ndarray
            With at most 20,000 states.
        """
        if self.order > MAX_STATES:
            raise InputError(
                f"the dense controller would have {self.order:,} states and the limit is "
                f"{MAX_STATES:,}; use runtime()"
            )
        A, B, C, D = self.realisation.realised(self._dense_fir()[None], self.outputs)
        return A[0], B[0], C[0], D[0]

    def _dense_fir(self) -> Floats:
        if (size := self.horizon * len(self.broadcast) * len(self.rows)) > MAX_DENSE_ENTRIES:
            raise InputError(f"the dense responses would have {size:,} entries; use runtime()")
        return self.dense_fir()

    def to_control(self) -> Any:
        """Return `state_space` as a system of python-control. This needs the ``control`` extra.

        Returns
        -------
        control.StateSpace
            In discrete time. As u = Ky, close the loop with ``sign=+1``.
        """
        try:
            import control
        except ImportError:
            raise ImportError(
                "to_control needs python-control: install the 'control' extra of gss-methods"
            ) from None
        return control.ss(*self.state_space(), dt=self.dt or True)

    def on(self, S: ArrayLike, names: Any = None) -> Controller:
        """Return a controller with the same graph filters on another graph, of any size.

        Parameters
        ----------
        S : array_like or networkx.Graph
            Its eigenvalues must provably lie in `interval`.
        names : sequence, optional
            The names of its nodes.

        Returns
        -------
        Controller
        """
        raise InputError(
            "this controller holds for its own graph only; for one that moves to others, design "
            "filters on System.from_filters(..., spectrum='auto')"
        )

    def matching(self, system: System) -> System:
        """Return a plant in this controller's order of nodes, and warn of each doubtful match."""
        found, doubts = matched(system, self.network, "the plant", "the controller")
        for doubt in doubts:
            warnings.warn(doubt, stacklevel=3)
        return found

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a file that NumPy alone can run, in the oldest format version that can hold it.

        Parameters
        ----------
        path : str or path
            An NPZ file.
        """
        arrays = self.network.arrays() | self.packed()
        version = max(NEEDS_VERSION.get(name, 1) for name in arrays)
        write_archive(path, FORMAT, version, arrays.items())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Controller:
        """Read a controller that this release or any earlier one saved.

        Parameters
        ----------
        path : str or path
            An NPZ file.

        Returns
        -------
        Controller
        """
        with read_archive(path, FORMAT, FORMAT_VERSION) as data:
            return cls.unpack(Network.from_arrays(data), data)

    def __repr__(self) -> str:
        facts = f"nodes={self.nodes}, taps={self.taps}, horizon={self.horizon}, "
        facts += f"leading_tap={self.leading_tap!r}"
        if self.delay:
            facts += f", delay={self.delay:g}"
        return f"{type(self).__name__}({facts}, messages_per_step={self.messages_per_step})"
