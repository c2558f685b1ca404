"""Measuring a design on matrices that are only nearly graph symmetric, such as rounded ones.

A design is made for the model V diag(.) V'. It runs as filters of the given S on the given
A and B, where I + Delta = (zI - A) Phi_x(S) - B Phi_u(S).
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from gss_methods.evaluation.blocks import ResponseLoop
from gss_methods.evaluation.measurement import Measurement
from gss_methods.numerics.arrays import Floats
from gss_methods.numerics.diagonalise import compose, spectral_norm
from gss_methods.numerics.filters import Basis, by_mode
from gss_methods.numerics.loops import pole_radius
from gss_methods.numerics.polynomials import closed_loop, least_gain, peak_gain
from gss_methods.problem import as_scalars
from gss_methods.systems.blocks import Blocks
from gss_methods.systems.network import Network
from gss_methods.systems.rounded import RoundedMatrices
from gss_methods.systems.system import System

DIRECT_ORDER = 1200
"""The largest order, N times n, at which the given loop's poles and cost are computed directly."""


@dataclass(frozen=True, eq=False)
class GivenLoop:
    """The loop that a filter closes on the rounded matrices as they were given.

    `modelled` holds the responses at the model's eigenvalues, and `actual` those at the eigenvalues
    of the given S. Both have the shape (2, N, n), with Phi_x first and Phi_u second.
    """

    given: RoundedMatrices
    modelled: Floats
    actual: Floats

    @property
    def small(self) -> bool:
        return self.actual[0].size <= DIRECT_ORDER

    def hinf_allowance(self) -> float:
        """Bound the H-infinity distance between the given loop's Delta and the model's.

        It is |E_A| |Phi_x| + |E_B| |Phi_u|, plus what the filters lose by acting on the
        given S, which the model's eigenvectors diagonalise only nearly as well.
        """
        given, (a, b, _, _) = self.given, self.given.modes.scalars
        total = given.error_a * peak_gain(self.actual[0])
        total += given.error_b * peak_gain(self.actual[1])
        # Entry (j, i) of V'(Phi(S) - Phi(model S))V0 is overlap[j, i] (actual_i - modelled_j).
        overlap = self.given.modes.vectors.T @ given.shift_vectors
        previous = np.zeros_like(overlap)
        for t in range(self.actual.shape[2]):
            x, u = (
                overlap * (self.actual[k, None, :, t] - self.modelled[k, :, t, None])
                for k in range(2)
            )
            total += spectral_norm(x - previous)
            previous = a[:, None] * x + b[:, None] * u
        return total + spectral_norm(previous)

    def l1_norm(self) -> float:
        """Return the l1 norm of the given loop's Delta.

        Row sums count as well as column sums, since this Delta is not quite symmetric.
        """
        total = np.zeros_like(self.given.A)
        for lag, coefficient in enumerate(self._loop_coefficients()):
            total += np.abs(coefficient - np.eye(len(coefficient)) if lag == 0 else coefficient)
        return float(max(total.sum(axis=0).max(), total.sum(axis=1).max()))

    def nominal_cost(self) -> float:
        vectors = self.given.shift_vectors
        weights = [np.sum(vectors * (m @ vectors), axis=0) for m in (self.given.Q, self.given.R)]
        return float(np.sqrt(max(np.sum(np.array(weights)[..., None] * self.actual**2), 0.0)))

    def dense(self, network: Network) -> ResponseLoop:
        """Return this loop as one dense block, on the matrices as given."""
        vectors = self.given.shift_vectors
        fir = [
            np.vstack([compose(vectors, v) for v in lag]) for lag in self.actual.transpose(2, 0, 1)
        ]
        return ResponseLoop(Blocks.single(self.given.plant(network)), np.array([fir]))

    def _loop_coefficients(self) -> Iterator[Floats]:
        """Yield the n + 1 FIR coefficients of I + Delta, one N x N matrix at a time."""
        previous = np.zeros_like(self.given.A)
        for t in range(self.actual.shape[2]):
            x, u = (compose(self.given.shift_vectors, fir[:, t]) for fir in self.actual)
            yield x - previous
            previous = self.given.A @ x + self.given.B @ u
        yield -previous


def on_given_matrices(
    found: Measurement, system: System, basis: Basis, coefficients: Floats, norm: str
) -> Measurement:
    """Correct a measurement that was made on the model, so that it holds on the given matrices."""
    assert isinstance(given := system.given, RoundedMatrices)
    values = basis.values, basis.at(given.shift_spectrum)
    loop = GivenLoop(given, *(by_mode(own, as_scalars(coefficients)) for own in values))
    modelled, allowance, nominal = found.delta_norm, loop.hinf_allowance(), loop.nominal_cost()
    total = modelled + allowance if norm == "hinf" else max(modelled, loop.l1_norm())
    found = replace(
        found, delta_norm=total, gain=total, nominal_cost=nominal, nominal_bound=nominal
    )
    if modelled < 1 <= total:
        found = replace(
            found,
            note=f"not certified: the mismatch of the matrices adds {total - modelled:.3g} to "
            f"the measured norm {modelled:.6g}, and the sum is not below 1; lower gamma or give "
            "the matrices to more digits",
        )
    if loop.small:
        whole = loop.dense(system.network)
        radius = pole_radius(whole.balanced)
        cost = whole.blocks.total(whole.cost_by_block()[0])[0] if radius < 1 else np.inf
        return replace(
            found, pole_radius=radius, cost=cost, unproven=found.unproven if radius < 1 else ""
        )
    # By the small-gain theorem no pole crosses the unit circle between model and given loop.
    margin = least_gain(closed_loop(system.a, system.b, loop.modelled))
    if total < 1 or allowance < margin:
        # The inverse of I + Delta, and with it the cost, moves by up to about this share.
        share = allowance / (margin - allowance) if allowance < margin else 2 / (1 - total)
        return replace(found, cost_error=found.cost_error + found.cost * (share + system.mismatch))
    unproven = (
        f"not certified, and stability is unknown: the mismatch of the matrices moves Delta by up "
        f"to {allowance:.3g}, the loop is known to tolerate {margin:.3g}, and its order "
        f"is above {DIRECT_ORDER}, too large to find its poles; lower gamma or give more digits"
    )
    return replace(found, unproven=unproven)
