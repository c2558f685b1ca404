"""Plants of scalar nodes, whose matrices commute only up to rounding."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from gss_methods.arguments.limits import DENSE_STATES
from gss_methods.numerics.arrays import Floats, probe
from gss_methods.numerics.filters import Basis
from gss_methods.systems.blocks import Blocks
from gss_methods.systems.given import GivenPlant, prefixed, under
from gss_methods.systems.modes import Modes, WholePlant
from gss_methods.systems.network import Network
from gss_methods.systems.plant import Plant

STORED = ("A", "B", "Q", "R", "shift_spectrum", "shift_vectors", "error_a", "error_b")
FIRST_ORDER = 0.1
"""The largest relative change in a mode's cost for which a first-order error is trusted.

Up to it, twice the first-order term bounds the rest.
"""


@dataclass(frozen=True, eq=False)
class RoundedMatrices(GivenPlant):
    """A plant whose matrices nearly commute, with the nearest graph symmetric plant's `modes`.

    Designs are made on the modes, and evaluated on A, B, Q and R. `error_a` and `error_b` are the
    distances of A and B from those modes, in spectral norm.
    """

    modes: Modes
    A: Floats
    B: Floats
    Q: Floats
    R: Floats
    shift_spectrum: Floats
    shift_vectors: Floats
    error_a: float
    error_b: float
    relative_error: float
    _cache: dict[str, Blocks] = field(default_factory=dict)

    @property
    def mismatch(self) -> float:
        return self.relative_error

    def plant(self, network: Network) -> Plant:
        return Plant.of(A=self.A, B=self.B, Q=self.Q, R=self.R)

    def blocks(self, network: Network) -> Blocks:
        return self.modes

    def reference(self, network: Network) -> Blocks:
        """Return the whole plant as one block, or the modes if that would be too large.

        The block is cached, and its Riccati solution with it.
        """
        if network.nodes > DENSE_STATES:
            return self.modes
        if not self._cache:
            self._cache["whole"] = WholePlant.of(network, self.plant(network))
        return self._cache["whole"]

    def optimal_total(self, network: Network, cost_by_block: Floats) -> tuple[float, float]:
        """Return an optimal cost and its error, from its square on each block of `reference`.

        Where the modes stand in for the plant, the error is how far the rounding could move the
        cost. Both are NaN if that is too far for a first-order estimate.
        """
        total, error = super().optimal_total(network, cost_by_block)
        if network.nodes <= DENSE_STATES:
            return total, error
        riccati, (_, _, q, r) = self.modes.riccati, self.modes.scalars
        gains, margin = np.abs(riccati.gain[:, 0, 0]), 1 - riccati.radius**2
        moved = 2 * (self.error_a + self.error_b * gains) / margin
        weighed = self.mismatch * (q.max() + r.max() * gains**2) / margin
        if not moved.max() < FIRST_ORDER:
            return np.nan, np.nan
        return total, float((cost_by_block @ moved + weighed.sum()) / (total or 1.0))

    def filters_as_run(self, network: Network, basis: Basis) -> tuple[Basis, Floats]:
        run = basis.signals(network.shift.__matmul__, probe(network.nodes)) @ self.shift_vectors
        return Basis(basis.at(self.shift_spectrum), basis.alpha, basis.beta), run.T

    def arrays(self, network: Network) -> dict[str, Any]:
        own = {name: getattr(self, name) for name in STORED}
        stored = self.modes.arrays() | prefixed("given", own | {"mismatch": self.mismatch})
        return stored | self.reference(network).solution_arrays() | {"kind": "modes"}

    @classmethod
    def from_arrays(cls, network: Network, arrays: dict[str, Any]) -> Self:
        own = {name: value[()] for name, value in under("given", arrays).items()}
        rounded = cls(Modes.from_arrays(arrays), relative_error=own.pop("mismatch"), **own)
        if network.nodes > DENSE_STATES:
            return replace(rounded, modes=rounded.modes.with_solutions(arrays))
        return replace(rounded, _cache={"whole": rounded.reference(network).with_solutions(arrays)})
