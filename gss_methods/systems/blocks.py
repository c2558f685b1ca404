"""A plant as a filter design meets it: a batch of blocks, each a small plant of its own.

| Kind     | Blocks                  | One block's states |
|----------|-------------------------|--------------------|
| Modes    | N modes                 | a node's           |
| Interval | points of the interval  | a node's           |
| Whole    | 1                       | all                |

Vectors are ordered as flattened tables: every node's first entry, then every node's second.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from gss_methods.errors import InputError
from gss_methods.numerics.arrays import Floats, Indices
from gss_methods.numerics.filters import Basis
from gss_methods.numerics.kronecker import Directions
from gss_methods.numerics.riccati import Riccati, least_reachable_pole, solve_riccati
from gss_methods.systems.network import Network
from gss_methods.systems.plant import Plant
from gss_methods.systems.shift import Shift

UNMOVED = 1e-11
"""A pole that the optimal gain leaves this close to the unit circle is out of the inputs' reach."""


class Description(ABC):
    """What a System knows of its plant. It gives the plant in whichever form is asked for."""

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
    def blocks(self, network: Network) -> "Blocks":
        """For filter designs."""

    @abstractmethod
    def plant(self, network: Network) -> Plant:
        """Matrices, for node-wise designs."""

    def operators(self, network: Network) -> Plant:
        """What multiplies a vector, for simulation."""
        return self.plant(network)

    @abstractmethod
    def arrays(self) -> dict[str, Any]:
        """All that `from_arrays` needs."""

    @classmethod
    @abstractmethod
    def from_arrays(cls, arrays: dict[str, Any]) -> Self: ...


@dataclass(frozen=True, eq=False)
class Blocks:
    """A, B, Q and R are (K, ., .). The squared cost is the sum over blocks, with `weights`.

    Filters are polynomials that are orthonormal on `spectrum`. An input that a node lacks is a
    zero column of B and a zero row and column of R.
    """

    A: Floats
    B: Floats
    Q: Floats
    R: Floats
    weights: Floats
    spectrum: Floats

    @property
    def count(self) -> int:
        return len(self.A)

    @property
    def side(self) -> int:
        """The nodes that one block spans."""
        return len(self.spectrum) // self.count

    @property
    def order(self) -> int:
        return int(self.A.shape[-1])

    @property
    def node_shape(self) -> tuple[int, int]:
        """The shape of one coefficient of [Phi_x; Phi_u]."""
        return (self.order + self.B.shape[-1]) // self.side, self.order // self.side

    @property
    def scalar(self) -> bool:
        """The fast case: one state and one input a block."""
        return self.B.shape[1:] == (1, 1)

    @property
    def smooth(self) -> bool:
        """Whether the blocks are samples of one function, so that a few stand for all."""
        return False

    @cached_property
    def scalars(self) -> Floats:
        """a, b, q and r of scalar blocks, as rows."""
        return np.array([m[:, 0, 0] for m in (self.A, self.B, self.Q, self.R)])

    @cached_property
    def dynamics(self) -> Floats:
        return np.concatenate([self.A, self.B], axis=2)

    @cached_property
    def stage_cost(self) -> Floats:
        """diag(Q, R)."""
        weight = np.zeros((self.count, *self.dynamics.shape[2:] * 2))
        weight[:, : self.order, : self.order], weight[:, self.order :, self.order :] = (
            self.Q,
            self.R,
        )
        return weight

    @cached_property
    def distance(self) -> Floats:
        """The weight of the plain H2 distance between responses, summed over the blocks."""
        live = np.append(np.ones(self.order), self.R[0].diagonal() > 0)
        return self.weights[:, None, None] * np.diag(live)

    @cached_property
    def effort(self) -> Floats:
        """R, made definite by a 1 for each input that is not there."""
        return self.R + np.diag(1.0 * (self.R[0].diagonal() == 0))

    @cached_property
    def riccati(self) -> Riccati:
        if not self.scalar:
            return solve_riccati(self.A, self.B, self.Q, self.effort)
        # The larger root of b^2 P^2 + (r(1 - a^2) - q b^2) P - q r = 0, free of cancellation.
        a, b, q, r = self.A, self.B, self.Q, self.R
        middle = r * (1 - a) * (1 + a) - q * b**2
        root = np.sqrt(middle**2 + 4 * b**2 * q * r)
        with np.errstate(divide="ignore", invalid="ignore"):
            value = np.where(middle > 0, 2 * q * r / (root + middle), (root - middle) / (2 * b**2))
            gain = -a * b * value / (r + b**2 * value)
        radius = np.abs(a + b * gain)[:, 0, 0]
        if not radius.max() < 1 - UNMOVED:
            return replace(solve_riccati(a, b, q, r), value=value, gain=gain)
        return Riccati(value, gain, gain, radius)

    def check_stabilisable(self) -> None:
        if len(stuck := np.flatnonzero(~(self.riccati.radius < 1 - UNMOVED))):
            pole, k = least_reachable_pole(self.A[stuck[0]], self.B[stuck[0]]), stuck[0]
            where = f"at the eigenvalue {self.spectrum[k]:.6g} of S, " if self.side == 1 else ""
            raise InputError(
                f"(A, B) is not stabilisable: {where}A has the eigenvalue "
                f"{pole if pole.imag else pole.real:.6g}, which is not inside the unit circle, "
                "and no input reaches it"
            )

    def directions(self, basis: Floats) -> Directions:
        return Directions(basis[:, :, None, None])

    def total(self, shares: Floats) -> tuple[float, float]:
        """The square root of the blocks' summed `shares`, and its error if it is an estimate."""
        return float(np.sqrt(max(float(self.weights @ shares), 0.0))), 0.0

    def subset(self, chosen: Indices, weights: Floats) -> "Blocks":
        parts = {field.name: getattr(self, field.name)[chosen] for field in fields(Blocks)}
        return Blocks(**parts | {"weights": weights})

    def filters_as_run(self, shift: Shift, basis: Basis) -> tuple[Basis, Floats]:
        """The basis on S as it was given, and its polynomials on a probe, by the recurrence.

        Column 0 of the latter is the probe's own part in each eigenvector.
        """
        return basis, basis.at(self.spectrum)
