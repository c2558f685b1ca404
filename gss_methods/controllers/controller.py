"""What every controller has, linear or not: a network, a reach, a runtime and a saved file."""

from __future__ import annotations

import os
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from gss_methods.arguments.checks import check_seed
from gss_methods.arguments.limits import MAX_SPARSE_NODES
from gss_methods.arguments.settings import check_setting
from gss_methods.errors import InputError
from gss_methods.numerics.arrays import Floats
from gss_methods.support.archive import read_archive, write_archive
from gss_methods.systems.checks import checked_links
from gss_methods.systems.foreign import labelled_shift
from gss_methods.systems.matching import matched
from gss_methods.systems.network import Network, OnNetwork
from gss_methods.systems.reach import Locality
from gss_methods.systems.system import System

if TYPE_CHECKING:
    from gss_methods.controllers.linear import LinearController

Step = Callable[[Floats, Floats], tuple[Floats, Floats]]
"""One step of a batch of runs. It maps y and the memory to u and the next memory, run by run."""
Build = Callable[[dict[str, Floats], Any], Callable[..., Any]]
"""A user's function that makes a policy's step from its weights and the sparse S."""

FORMAT, FORMAT_VERSION = "gss-methods controller", 5
NEEDS_VERSION = {
    "kind": 2, "state_nodes": 2, "memory_nodes": 3, "delay": 3, "directed": 4, "moved": 5,
    "weight_names": 5,
}  # fmt: skip
"""The format version that a file needs if it holds this array. Older releases would misread it."""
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
    lost : int
        Those of them that were lost.
    """

    def __init__(self, network: Network) -> None:
        self.network = network
        self.rounds = self.messages = self.lost = 0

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


@dataclass(frozen=True, eq=False, repr=False)
class Controller(OnNetwork, ABC):
    """A controller that runs by message passing. Get one from `synthesize` or `load`.

    It is linear, as graph filters and node-wise controllers are, or it is a policy, which is any
    function. What needs a linear controller raises `InputError` for a policy.

    Attributes
    ----------
    taps : int
        F. One step uses nothing from beyond F - 1 hops.
    delay : float
        The steps that a hop may take.
    interval : (float, float) or None
        The eigenvalues of S that it holds for, if it was designed on an interval.
    leading_tap : {"identity", "scalar", "free"}
        Of a linear controller: what the first coefficient of the state response turned out to be.
        "free" is not local.
    recurrence_error : float
        Of a linear controller: the measured relative error of the graph filters as they are run.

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
    taps: int
    delay: float
    interval: tuple[float, float] | None

    def __init_subclass__(cls) -> None:
        if "kind" in vars(cls):
            Controller.KINDS[cls.kind] = cls

    @property
    def local(self) -> bool:
        """Whether one step needs nothing from beyond F - 1 hops."""
        return True

    @property
    def dt(self) -> float | None:
        """The time between two steps, or None if the plant had none."""
        return self.network.step

    @property
    def locality(self) -> Locality:
        return Locality(self.taps, self.delay)

    @property
    @abstractmethod
    def form(self) -> str:
        """A few words on what it is like, such as "scalar leading tap"."""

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

    def runtime(self, *, loss: float = 0.0, seed: int = 0) -> Runtime:
        """Return a fresh implementation by message passing, which starts from rest.

        Parameters
        ----------
        loss : float, default 0
            The probability that a packet is lost. Its receiver then takes its numbers as zero. A
            loss needs a strictly local linear controller with no delay.
        seed : int, default 0
            The seed that decides which packets are lost.

        Returns
        -------
        Runtime
        """
        loss, seed = check_setting("loss", loss), check_seed(seed)
        if loss and (fault := self.against_loss()):
            raise InputError(fault)
        return self.new_runtime(loss, seed)

    @abstractmethod
    def new_runtime(self, loss: float, seed: int) -> Runtime:
        """Do what `runtime` does, for arguments that have been checked already."""

    @abstractmethod
    def against_loss(self) -> str:
        """Say why it cannot be run or evaluated under a loss. The text is empty if it can."""

    @property
    @abstractmethod
    def memory_shape(self) -> tuple[int, ...]:
        """The shape of one run's memory in `stepper`. It is zero at rest."""

    @abstractmethod
    def stepper(self) -> Step:
        """Return the function that steps many runs at once, which is how it is simulated."""

    @abstractmethod
    def linear(self, purpose: str) -> LinearController:
        """Return this controller as a linear one, or raise InputError if it is not.

        `purpose` names what needs it to be linear, such as "the export to C".
        """

    @property
    def horizon(self) -> int:
        """The number of lags that a linear controller's coefficients have."""
        return self.linear("a horizon").horizon

    def responses(self) -> tuple[Floats, Floats]:
        """Return the FIR responses as dense arrays, first lag first.

        They are zero beyond F - 1 hops, or at round-off where the filters are inaccurate.

        Returns
        -------
        Phi_x, Phi_u : ndarray, shapes (n, states, states) and (n, inputs, states)

        Raises
        ------
        InputError
            If the controller is a policy, or has a memory or sensors, and so has no responses.
        """
        linear = self.linear("responses()")
        return linear.realisation.responses(linear.checked_dense_fir())

    def state_space(self) -> tuple[Floats, Floats, Floats, Floats]:
        """Return a linear controller from y to u as a dense state space, with any delay inside.

        Returns
        -------
        A, B, C, D : ndarray
            With at most 20,000 states.
        """
        return self.linear("a state space").dense_state_space()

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

    def on(self, S: ArrayLike, names: Any = None, *, check: bool = True) -> Controller:
        """Return the same graph filter or shared policy on another graph, of any size.

        Parameters
        ----------
        S : array_like or networkx.Graph
            It must be on the scale of the S that the controller was designed for. A graph stands
            for its plain Laplacian, whereas the shipped families scale theirs to a radius of 1.
        names : sequence, optional
            The names of its nodes, such as ``system.names``. The default is the labels of S.
        check : bool, default True
            Whether to refuse S unless its eigenvalues provably lie in `interval`, where the
            design's stability holds. With False, any strictly local filter or shared policy moves,
            and nothing is promised: `evaluate` it on the new plant.

        Returns
        -------
        Controller
        """
        own = self.network
        S, names = labelled_shift(S, names, own.shift.directed)
        shift = checked_links(S, MAX_SPARSE_NODES, own.shift.directed)
        if names is None and check and shift.has_only_links_of(own.shift):
            names = own.labels  # it is the same network, with some links lost
        network = own.resized(shift, names)
        return self.proved_on(network) if check else self.moved_to(network)

    def proved_on(self, network: Network) -> Controller:
        """Return this controller on another network, or raise unless its stability carries over."""
        raise InputError(
            "this controller holds for its own graph only; for one that moves to others, design "
            "filters on System.from_filters(..., spectrum='auto'). With check=False, any local "
            "filter or shared policy moves, and nothing is promised"
        )

    @abstractmethod
    def moved_to(self, network: Network) -> Controller:
        """Return this controller for a plant on another network, or raise if it cannot move."""

    def unchanged_on(self, network: Network, kind: str) -> Self:
        """Do what `moved_to` does, for a `kind` of controller whose nodes each have their own."""
        own = self.network
        is_reordered = own.names != network.names and set(own.names) == set(network.names)
        pairs = (own.shift, network.shift), (network.shift, own.shift)
        has_same_links = all(one.has_only_links_of(other) for one, other in pairs)
        if is_reordered or not (has_same_links and own.same_partitions(network)):
            raise InputError(
                f"{kind} moves only to a plant with the same nodes and links, which lists its "
                "nodes, states and inputs in the same order; a filter moves to any graph"
            )
        return self

    def matching(self, system: System) -> System:
        """Return a plant in this controller's order of nodes, and warn of each doubtful match."""
        found, doubts = matched(system, self.network, "the plant", "the controller")
        for doubt in doubts:
            warnings.warn(doubt, stacklevel=3)
        return found

    @abstractmethod
    def packed(self) -> dict[str, Any]:
        """Return all the arrays that, with the network, make up the controller."""

    @classmethod
    @abstractmethod
    def from_packed(cls, network: Network, arrays: Any) -> Self:
        """Read a controller from saved arrays. Raises ValueError if they do not fit together."""

    @staticmethod
    def unpack(network: Network, arrays: Any) -> Controller:
        chosen = Controller.KINDS[str(arrays["kind"]) if "kind" in arrays else "filter"]
        try:
            return chosen.from_packed(network, arrays)
        except InputError as error:
            raise ValueError(error) from None

    def with_build(self, build: Build | None) -> Self:
        """Return a controller that has been unpacked, ready to run. Only a policy needs `build`."""
        return self

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the controller's arrays, in the oldest format version that can hold them.

        NumPy alone can run a linear controller from them. Of a policy they are the weights.

        Parameters
        ----------
        path : str or path
            An NPZ file.
        """
        arrays = self.network.arrays() | self.packed()
        version = max(NEEDS_VERSION.get(name, 1) for name in arrays)
        write_archive(path, FORMAT, version, arrays.items())

    @classmethod
    def load(cls, path: str | os.PathLike[str], build: Build | None = None) -> Controller:
        """Read a controller that this release or any earlier one saved.

        Parameters
        ----------
        path : str or path
            An NPZ file.
        build : callable, optional
            For a policy, the function ``build`` of its method, since a file holds no code. One
            that does not give the answers that the policy gave when it was saved is refused.

        Returns
        -------
        Controller
        """
        return cls.read(path).with_build(build)

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> Controller:
        """Do what `load` does, but leave a policy without its build, so that it cannot run."""
        with read_archive(path, FORMAT, FORMAT_VERSION) as data:
            return cls.unpack(Network.from_arrays(data), data)
