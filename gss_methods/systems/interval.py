"""A plant that is a function of S, on an interval that is proved to hold the spectrum."""

import logging
import numbers
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import islice, pairwise
from typing import Any, Self

import numpy as np

from gss_methods.arguments.checks import AUTO
from gss_methods.arguments.limits import MAX_NODES
from gss_methods.errors import InputError
from gss_methods.numerics import chebyshev, enclosure
from gss_methods.numerics.arrays import Floats, chunks, transpose
from gss_methods.numerics.poles import spectral_radii
from gss_methods.systems.blocks import Blocks
from gss_methods.systems.network import Network
from gss_methods.systems.plant import MATRICES, Operator, Plant, compact
from gss_methods.systems.shift import Shift

log = logging.getLogger(__name__)

POINTS = 2048
"""The number of sample points. The gap between two adds about 1e-6 to the norm of a usual Delta."""
MOMENTS = 128
"""The number of Chebyshev moments of S, by which the series of a usual cost has reached round-off.

Every two moments take one product with S.
"""
PROBE_ENTRIES = 400_000
"""The fewest entries in all random probes together. A small graph gets every unit vector."""
STANDARD_ERRORS = 4
"""The standard errors in an estimate's stated error. A normal error exceeds them once in 16,000."""
EVEN_SHARE = 1e-3
"""The share of the weight that is spread evenly, so that a design neglects no point."""
SERIES_TOLERANCE = 1e-14
"""The relative size, in balanced units, below which a Chebyshev coefficient is round-off."""
UNRESOLVED = 1e-3
"""The largest share that the last half of a series may add, if the points resolve its function."""


@dataclass(frozen=True, eq=False)
class Interval(Blocks):
    """A plant as blocks at the Chebyshev points of the interval `ends`.

    `moments[k]` estimates the trace of T_k(S), from `probes` random vectors. If `probes` is 0, the
    traces are exact.
    """

    ends: Floats
    moments: Floats
    probes: int

    @classmethod
    def of(cls, ends: Floats, moments: Floats, probes: int, plant: Plant) -> Self:
        count = len(plant.A)
        damped = _density(moments * chebyshev.jackson(len(moments)), count)
        weights = (1 - EVEN_SHARE) * np.maximum(damped, 0) + EVEN_SHARE * moments[0] / count
        spectrum = chebyshev.points(ends[0], ends[1], chebyshev.angles(count))
        return cls(plant, weights, spectrum, ends=ends, moments=moments, probes=probes)

    @property
    def bounds(self) -> tuple[float, float]:
        return float(self.ends[0]), float(self.ends[1])

    @property
    def smooth(self) -> bool:
        return True

    def total(self, cost_by_block: Floats) -> tuple[float, float]:
        """Estimate the cost from its square at each point, and return it with its error.

        The error covers the series beyond the moments, and four standard errors of the probes. A
        probe of random signs estimates trace f(S) with a variance of at most 2 N var(f).
        """
        if not np.isfinite(cost_by_block).all():
            return np.inf, 0.0
        series, nodes = chebyshev.series(cost_by_block), self.moments[0]
        total = max(float(series[: len(self.moments)] @ self.moments), 0.0)
        error = nodes * np.abs(series[len(self.moments) :]).sum() + 1e-12 * total
        if self.probes:
            spread = self.weights @ (cost_by_block - total / nodes) ** 2
            error += STANDARD_ERRORS * np.sqrt(2 * spread / self.probes)
        root = np.sqrt(total)
        return float(root), float(
            max(root - np.sqrt(max(total - error, 0)), error / (2 * root or 1))
        )

    def optimal_total(self, cost_by_block: Floats) -> tuple[float, float]:
        if not self.followed:
            return np.nan, np.nan
        series = np.abs(chebyshev.series(cost_by_block))
        resolved = series[self.count // 2 :].sum() <= UNRESOLVED * series[0]
        return self.total(cost_by_block) if resolved else (np.nan, np.nan)

    @cached_property
    def followed(self) -> bool:
        """Whether the points are close enough that each one's optimal gain stabilises the next.

        The optimal cost, as a function of the eigenvalue, has a pole where an input vanishes. Near
        such a place this test fails, as the points do not follow the optimum.
        """
        if not self.solved:
            return False
        pairs = [(self.A, self.B, self.riccati.stabilising)]
        if not self.exact:
            pairs.append((transpose(self.A), transpose(self.C), self.dual.stabilising))
        sides = (slice(1, None), slice(-1)), (slice(-1), slice(1, None))
        return all(
            spectral_radii(A[own] + B[own] @ gain[beside]).max() < 1
            for A, B, gain in pairs
            for own, beside in sides
        )

    @cached_property
    def series(self) -> Plant:
        """The Chebyshev coefficients of each matrix, without the last ones that are round-off."""
        balanced = self.matrices.scaled(self.scaling).each(chebyshev.series)

        def trimmed(name: str) -> Floats:
            length = len(chebyshev.trimmed(getattr(balanced, name), SERIES_TOLERANCE))
            return chebyshev.series(getattr(self.matrices, name))[:length]

        return Plant.by_name(trimmed)

    def check_resolved(self) -> None:
        for name, series in self.series.named().items():
            if len(series) > self.count // 4:
                raise InputError(
                    f"{name} varies too fast over the interval for {self.count:,} points to "
                    "follow it; use a shorter dt or a lower degree, or leave out spectrum"
                )

    def operators(self, network: Network) -> Plant:
        act = partial(self._act, network.shift)
        return self.series.each_on(network, lambda m, *sides: Operator(partial(act, m), *sides))

    def _act(self, shift: Shift, series: Floats, table: Floats) -> Floats:
        signals = chebyshev.signals(shift.by_rows, *self.bounds, table)
        total = series[0] @ next(signals)
        for coefficient in series[1:]:
            total += coefficient @ next(signals)
        return total

    def plant(self, network: Network) -> Plant:
        if len(network.states) > MAX_NODES:
            raise InputError(
                f"dense matrices over {len(network.states):,} states are too large; "
                f"the limit is {MAX_NODES:,}"
            )
        return self.operators(network).each(
            lambda m: compact(np.transpose([m @ unit for unit in np.eye(len(m.columns))]))
        )

    def arrays(self) -> dict[str, Any]:
        facts = {"ends": self.ends, "moments": self.moments, "probes": self.probes}
        return facts | self.matrices.named()

    @classmethod
    def from_arrays(cls, arrays: dict[str, Any]) -> Self:
        plant = Plant.of(**{name: arrays[name] for name in MATRICES if name in arrays})
        return cls.of(arrays["ends"], arrays["moments"], int(arrays["probes"]), plant)


def _density(moments: Floats, count: int) -> Floats:
    """Return the weights of `count` Chebyshev points whose quadrature has these moments."""
    cosines = np.cos(np.outer(chebyshev.angles(count), np.arange(len(moments))))
    return (2 * cosines @ moments - moments[0]) / count


def proved_interval(shift: Shift, spectrum: Any) -> tuple[float, float]:
    """Return an interval that is proved to hold the eigenvalues of S.

    `spectrum` is "auto", which finds one, or a pair (low, high), which is refused without a proof.
    """
    log.info("bounding the spectrum of %d nodes", shift.nodes)
    if isinstance(spectrum, str) and spectrum == AUTO:
        return enclosure.enclose(shift.sparse)
    ends = list(spectrum) if isinstance(spectrum, tuple | list | np.ndarray) else []
    if not (
        len(ends) == 2
        and all(isinstance(end, numbers.Real) for end in ends)
        and -np.inf < ends[0] < ends[1] < np.inf
    ):
        raise InputError(
            f"spectrum must be 'auto' or (low, high) with low below high, not {spectrum!r}"
        )
    wanted = float(ends[0]), float(ends[1])
    if not enclosure.holds(wanted, enclosure.enclose(shift.sparse, wanted)):
        raise InputError(
            f"the spectrum of S cannot be proved to lie in {wanted}; it can in "
            f"{enclosure.enclose(shift.sparse)}, which is what 'auto' takes"
        )
    return wanted


def spectral_moments(shift: Shift, low: float, high: float) -> tuple[Floats, int]:
    """Return the traces of the Chebyshev polynomials of S, and the number of random probes used.

    That number is 0 if the traces are exact. Each product with S gives two traces.
    """
    log.info("estimating the density of %d eigenvalues", shift.nodes)
    nodes, rng = shift.nodes, np.random.default_rng(0)
    probes = -(-PROBE_ENTRIES // nodes)
    exact, count, moments = probes >= nodes, min(probes, nodes), np.zeros(MOMENTS)
    for part in chunks(count, 30 * nodes):
        size = len(range(count)[part])
        signal = np.eye(nodes, size, -part.start) if exact else rng.choice([-1.0, 1], (nodes, size))
        signals = chebyshev.signals(shift.__matmul__, low, high, signal)
        for k, (one, following) in enumerate(islice(pairwise(signals), MOMENTS // 2)):
            moments[2 * k : 2 * k + 2] += np.vdot(one, one), np.vdot(one, following)
    moments = 2 * moments - np.tile(moments[:2], MOMENTS // 2)
    return (moments, 0) if exact else (moments / probes, probes)
