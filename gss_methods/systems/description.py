"""What a System knows of its plant. Each constructor has its own kind."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, Self

from gss_methods.systems.blocks import Blocks
from gss_methods.systems.network import Network
from gss_methods.systems.plant import Plant


class Description(ABC):
    """It gives the plant in whichever form is asked for."""

    KIND: ClassVar[str]
    symmetric: bool = True
    interval: tuple[float, float] | None = None
    mismatch: float = 0.0

    @property
    def sparse(self) -> bool:
        """Whether `plant` takes no dense work, whatever its size."""
        return False

    @property
    def ready(self) -> bool:
        """Whether `blocks` is at hand, with no large dense work to do first."""
        return True

    @abstractmethod
    def blocks(self, network: Network) -> Blocks:
        """For filter designs."""

    def reference(self, network: Network) -> Blocks:
        """For the optimum and the floors, where `blocks` are only a model of the plant."""
        return self.blocks(network)

    @abstractmethod
    def plant(self, network: Network) -> Plant:
        """The matrices as they were given, in discrete time."""

    def operators(self, network: Network) -> Plant:
        """What multiplies a vector, for simulation."""
        return self.plant(network)

    @abstractmethod
    def arrays(self, network: Network) -> dict[str, Any]:
        """All that `from_arrays` needs, with what it would take long to find again."""

    @classmethod
    @abstractmethod
    def from_arrays(cls, network: Network, arrays: dict[str, Any]) -> Self: ...


def prefixed(prefix: str, arrays: dict[str, Any]) -> dict[str, Any]:
    return {f"{prefix}_{name}": value for name, value in arrays.items()}


def under(prefix: str, arrays: dict[str, Any]) -> dict[str, Any]:
    """The inverse of `prefixed`."""
    start = f"{prefix}_"
    return {key[len(start) :]: value for key, value in arrays.items() if key.startswith(start)}
