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
    """A plant in the form in which it was given, with the way to derive its blocks."""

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
        """Whether `plant` can return the matrices with no dense work, whatever their size."""
        return False

    @property
    def ready(self) -> bool:
        """Whether `blocks` can return the blocks with no large dense work to do first."""
        return True

    @abstractmethod
    def plant(self, network: Network) -> Plant:
        """Return the matrices as they were given, in discrete time."""

    def operators(self, network: Network) -> Plant:
        """Return the plant for simulation, as matrices or as operators that multiply a vector."""
        return self.plant(network)

    @abstractmethod
    def blocks(self, network: Network) -> Blocks:
        """Return the blocks on which filters are designed."""

    def reference(self, network: Network) -> Blocks:
        """Return the blocks from which the optimum and the floors are computed."""
        return self.blocks(network)

    def optimal_total(self, network: Network, cost_by_block: Floats) -> tuple[float, float]:
        """Return an optimal cost and its error, from its square on each block of `reference`."""
        return self.reference(network).optimal_total(cost_by_block)

    def filters_as_run(self, network: Network, basis: Basis) -> tuple[Basis, Floats]:
        return self.blocks(network).filters_as_run(network.shift, basis)

    @abstractmethod
    def arrays(self, network: Network) -> dict[str, Any]:
        """Return the arrays to store: the plant, its `kind`, and all that is slow to find again."""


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
    """Return the arrays whose names have this prefix, without it. This undoes `prefixed`."""
    start = f"{prefix}_"
    return {key[len(start) :]: value for key, value in arrays.items() if key.startswith(start)}
