"""Graph filters, written in polynomials that are orthonormal on the spectrum of S."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gss_methods.numerics.arrays import Floats


@dataclass(frozen=True, eq=False)
class Basis:
    """The polynomials p_0 to p_{F-1} that are orthonormal on a spectrum, with their recurrence.

        p_0 = 1,    beta[k] p_{k+1}(s) = (s - alpha[k]) p_k(s) - beta[k-1] p_{k-1}(s).

    `values[i, k]` is p_k at eigenvalue i, and values' values = N I. Monomials span the same
    filters, but their Vandermonde matrix is too badly conditioned to optimise over.
    """

    values: Floats
    alpha: Floats
    beta: Floats

    @classmethod
    def on(cls, spectrum: Floats, taps: int) -> "Basis":
        """Build the basis for a spectrum, by the Arnoldi iteration with reorthogonalisation.

        Taps beyond the number of distinct eigenvalues are dropped.
        """
        points, mode_point, counts = np.unique(spectrum, return_inverse=True, return_counts=True)
        weights = counts / len(spectrum)
        taps = min(taps, len(points))
        values = np.ones((len(points), taps))
        alpha, beta = np.zeros(taps - 1), np.zeros(taps - 1)
        for k in range(taps - 1):
            known, column = values[:, : k + 1], points * values[:, k]
            for _ in range(2):
                overlap = (weights * column) @ known
                column = column - known @ overlap
                alpha[k] += overlap[k]
            beta[k] = np.sqrt(weights @ column**2)
            values[:, k + 1] = column / beta[k]
        return cls(values[mode_point], alpha, beta)

    @classmethod
    def for_powers(cls, spectrum: Floats, taps: int) -> tuple["Basis", Floats]:
        """Return a basis of exactly `taps` polynomials, and in row k the coefficients of s^k in it.

        A filter that is given in powers of S must stay the same polynomial on any other graph, so
        no tap may be dropped. These are Chebyshev's polynomials of the second kind on the range of
        the spectrum.
        """
        low, high = spectrum.min(), spectrum.max()
        alpha = np.full(taps - 1, (low + high) / 2)
        beta = np.full(taps - 1, (high - low) / 4 or 1.0)
        times_s = np.diag(np.append(alpha, 0.0)) + np.diag(beta, 1) + np.diag(beta, -1)
        powers = np.array([np.linalg.matrix_power(times_s, k)[0] for k in range(taps)])
        unevaluated = cls(np.zeros((0, taps)), alpha, beta)
        return cls(unevaluated.at(spectrum), alpha, beta), powers

    @property
    def taps(self) -> int:
        return int(self.values.shape[1])

    def fit(self, by_mode: Floats) -> Floats:
        """Fit coefficients (..., n, F) to values (..., N, n) on the spectrum, by least squares."""
        return np.swapaxes(by_mode, -1, -2) @ self.values / len(self.values)

    def signals(
        self, shift: Callable[[Floats], Floats], signal: Floats, out: Floats | None = None
    ) -> Floats:
        """Return p_k(S) signal for each k, along a new first axis, from F - 1 calls of `shift`."""
        stack = np.empty((self.taps, *signal.shape)) if out is None else out
        stack[0] = signal
        for k in range(self.taps - 1):
            following = shift(stack[k])
            following -= self.alpha[k] * stack[k]
            if k:
                following -= self.beta[k - 1] * stack[k - 1]
            np.divide(following, self.beta[k], out=stack[k + 1])
        return stack

    def at(self, points: Floats) -> Floats:
        """Evaluate the polynomials at other points. The result is laid out like `values`."""
        return self.signals(lambda v: points * v, np.ones_like(points)).T


def by_mode(values: Floats, coefficients: Floats) -> Floats:
    """Turn filter coefficients (..., n, F) into the responses (..., N, n) of each mode."""
    return values @ np.swapaxes(coefficients, -1, -2)
