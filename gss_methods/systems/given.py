"""The plant as it was given, from which its blocks are derived.

| Class              | What was given                            | Its blocks              |
|--------------------|-------------------------------------------|-------------------------|
| `GivenMatrices`    | Any matrices (from_plant.py)              | Modes, or else whole    |
| `GivenPolynomials` | Polynomials in S (from_filters.py)        | Modes, or an interval   |
| `RoundedMatrices`  | Matrices that nearly commute (rounded.py) | The nearest modes       |
| `GivenValues`      | The plant's value at each eigenvalue      | Those values themselves |
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

from gss_methods.numerics.arrays import Floats
from gss_methods.numerics.filters import Basis
from gss_methods.systems.blocks import Blocks
from gss_methods.systems.interval import Interval
from gss_methods.systems.modes import Modes
from gss_methods.systems.network import Network
from gss_methods.systems.plant import Plant


class GivenPlant(ABC):
    symmetric: bool = True
    """Whether the plant splits by mode."""

    @property
    def interval(self) -> tuple[float, float] | None:
        return None

    @property
    def mismatch(self) -> float:
        return 0.0

    @property
    def sparse(self) -> bool:
        """Whether `plant` takes no dense work, whatever its size."""
        return False

    @property
    def ready(self) -> bool:
        """Whether `blocks` is at hand, with no large dense work to do first."""
        return True

    @abstractmethod
    def plant(self, network: Network) -> Plant:
        """The matrices as they were given, in discrete time."""

    def operators(self, network: Network) -> Plant:
        """The same as anything that can multiply a vector, for simulation."""
        return self.plant(network)

    @abstractmethod
    def blocks(self, network: Network) -> Blocks:
        """The form on which filters are designed."""

    def reference(self, network: Network) -> Blocks:
        """The form that gives the optimum and the floors."""
        return self.blocks(network)

    def optimal_total(self, network: Network, cost_by_block: Floats) -> tuple[float, float]:
        """An optimal cost and its error, from its square on each block of `reference`."""
        return self.reference(network).optimal_total(cost_by_block)

    def filters_as_run(self, network: Network, basis: Basis) -> tuple[Basis, Floats]:
        return self.blocks(network).filters_as_run(network.shift, basis)

    @abstractmethod
    def arrays(self, network: Network) -> dict[str, Any]:
        """What is stored: its `kind`, and all that it would take long to find again."""


@dataclass(frozen=True, eq=False)
class GivenValues(GivenPlant):
    """A plant that is defined mode by mode, as the paper's random instances are."""

    values: Modes | Interval

    @property
    def interval(self) -> tuple[float, float] | None:
        return self.values.bounds if isinstance(self.values, Interval) else None

    def plant(self, network: Network) -> Plant:
        return self.values.plant(network)

    def operators(self, network: Network) -> Plant:
        return self.values.operators(network)

    def blocks(self, network: Network) -> Blocks:
        return self.values

    def arrays(self, network: Network) -> dict[str, Any]:
        return self.values.arrays() | {"kind": "interval" if self.interval else "modes"}


def stored_values(arrays: dict[str, Any]) -> Modes | Interval:
    return Interval.from_arrays(arrays) if "ends" in arrays else Modes.from_arrays(arrays)


def prefixed(prefix: str, arrays: dict[str, Any]) -> dict[str, Any]:
    return {f"{prefix}_{name}": value for name, value in arrays.items()}


def under(prefix: str, arrays: dict[str, Any]) -> dict[str, Any]:
    """The inverse of `prefixed`."""
    start = f"{prefix}_"
    return {key[len(start) :]: value for key, value in arrays.items() if key.startswith(start)}
