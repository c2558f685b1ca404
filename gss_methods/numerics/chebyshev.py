"""Chebyshev series of functions on an interval, from their values at its Chebyshev points."""

from collections.abc import Callable, Iterator

import numpy as np

from gss_methods.numerics.arrays import Floats


def angles(count: int) -> Floats:
    """Return the angles of the Chebyshev points. They descend, so that their cosines ascend."""
    return np.pi * (np.arange(count)[::-1] + 0.5) / count


def points(low: float, high: float, at: Floats) -> Floats:
    """Return the points of the interval [low, high] that belong to the angles `at`."""
    return (high + low) / 2 + (high - low) / 2 * np.cos(at)


def series(values: Floats) -> Floats:
    """Return the coefficients of the series through values at `angles`, along the first axis."""
    from scipy.fft import dct

    coefficients = dct(values[::-1], axis=0) / len(values)
    coefficients[0] /= 2
    return coefficients


def values(coefficients: Floats, at: Floats) -> Floats:
    """Evaluate a series at any angles."""
    return np.tensordot(np.cos(np.outer(at, np.arange(len(coefficients)))), coefficients, 1)


def slopes(coefficients: Floats, at: Floats) -> Floats:
    """Evaluate the derivative of a series with respect to the angle."""
    degrees = np.arange(len(coefficients))
    return np.tensordot(-degrees * np.sin(np.outer(at, degrees)), coefficients, 1)


def trimmed(coefficients: Floats, tolerance: float = 1e-15) -> Floats:
    """Return the series without the trailing coefficients that are only round-off."""
    sizes = np.abs(coefficients).reshape(len(coefficients), -1).max(axis=1)
    return coefficients[: 1 + np.flatnonzero(sizes > tolerance * sizes.max()).max(initial=0)]


def signals(
    shift: Callable[[Floats], Floats], low: float, high: float, signal: Floats
) -> Iterator[Floats]:
    """Yield T_k(S) signal for k = 0, 1 and so on, with the interval mapped onto [-1, 1]."""
    centre, scale = (high + low) / 2, 4 / (high - low)
    yield signal
    previous, signal = signal, (shift(signal) - centre * signal) * (scale / 2)
    while True:
        yield signal
        following = shift(signal)
        following -= centre * signal
        following *= scale
        following -= previous
        previous, signal = signal, following


def jackson(count: int) -> Floats:
    """Return Jackson's damping factors, which keep a density from `count` moments positive."""
    k, step = np.arange(count), np.pi / (count + 1)
    return ((count - k + 1) * np.cos(step * k) + np.sin(step * k) / np.tan(step)) / (count + 1)
