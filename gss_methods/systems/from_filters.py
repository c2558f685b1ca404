"""Plants of identical nodes, whose matrices are given as polynomials in S."""

import logging
import warnings
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from gss_methods.arguments.limits import DENSE_STATES, MAX_NODE_STATES, MAX_NODES
from gss_methods.errors import InputError
from gss_methods.numerics import chebyshev
from gss_methods.numerics.arrays import Floats, Matrix, dense
from gss_methods.numerics.diagonalise import eigenpairs, resolution
from gss_methods.systems.checks import checked_matrix, checked_symmetric, checked_weights
from gss_methods.systems.given import GivenValues, prefixed, stored_values, under
from gss_methods.systems.interval import POINTS, Interval, proved_interval, spectral_moments
from gss_methods.systems.modes import Modes
from gss_methods.systems.network import Network
from gss_methods.systems.plant import Plant, compact, is_identity
from gss_methods.systems.shift import Shift

log = logging.getLogger(__name__)

NEEDS_V = "C needs V, the covariance of the sensors' noise, which may be 0"


@dataclass(frozen=True, eq=False)
class GivenPolynomials(GivenValues):
    """A plant that is given by polynomials in S, from which its `values` are derived.

    The `polynomials` are in continuous time if there is a `dt`.
    """

    polynomials: Plant
    dt: float | None

    @classmethod
    def on(cls, shift: Shift, polynomials: Plant, dt: float | None, spectrum: Any) -> Self:
        if spectrum is not None:
            return cls(_on_interval(shift, polynomials, dt, spectrum), polynomials, dt)
        log.info("diagonalising %d nodes", shift.nodes)
        return cls(on_modes(*eigenpairs(shift.dense()), polynomials, dt), polynomials, dt)

    @property
    def sparse(self) -> bool:
        return self.dt is None

    def plant(self, network: Network) -> Plant:
        if self.dt is not None and len(network.states) > DENSE_STATES:
            return super().plant(network)
        matrices = self.polynomials.each(lambda terms: _matrix(network.shift, terms))
        return matrices.discretise(self.dt).each(compact)

    def operators(self, network: Network) -> Plant:
        large = self.dt is not None or network.nodes > MAX_NODES
        return super().operators(network) if large else self.plant(network)

    def arrays(self, network: Network) -> dict[str, Any]:
        own = prefixed("powers", self.polynomials.named()) | {"dt": self.dt or 0.0}
        return self.values.arrays() | own | {"kind": "filters"}

    @classmethod
    def from_arrays(cls, arrays: dict[str, Any]) -> Self:
        polynomials = Plant(**under("powers", arrays))
        return cls(stored_values(arrays), polynomials, float(arrays["dt"]) or None)


def _matrix(shift: Shift, terms: Floats) -> Matrix:
    """Return the sparse matrix of all nodes, which is the sum over k of S^k kron terms[k]."""
    from scipy.sparse import csr_array, eye_array, kron

    power, total = eye_array(shift.nodes, format="csr"), 0
    for k, term in enumerate(terms):
        power = power @ shift.sparse if k else power
        total = total + kron(power, csr_array(term), "csr")
    return total


def checked_polynomials(
    A: Any, B: Any, Q: Any, R: Any, W: Any = None, C: Any = None, V: Any = None
) -> Plant:
    """Check the polynomials of a plant, and return each as (powers, ., .) coefficients."""
    if C is not None and V is None:
        raise InputError(NEEDS_V)
    A = _coefficients("A", A, None)
    if (states := A.shape[1]) != A.shape[2]:
        raise InputError(f"the coefficients of A must be square; their shape is {A.shape[1:]}")
    B, C = _coefficients("B", B, states), _coefficients("C", 1.0 if C is None else C, states)
    if B.shape[1] != states:
        raise InputError(f"the coefficients of B have {B.shape[1]} rows, and those of A {states}")
    if C.shape[2] != states:
        raise InputError(
            f"the coefficients of C have {C.shape[2]} columns, and those of A {states}"
        )
    inputs, outputs = B.shape[2], C.shape[1]
    if max(states, inputs, outputs) > MAX_NODE_STATES:
        raise InputError(
            f"a node has {states} states, {inputs} inputs and {outputs} outputs, and the limit is "
            f"{MAX_NODE_STATES} of each. If these are the matrices of the whole plant, "
            "use System.from_plant"
        )
    Q, R, W = (
        _weight(name, 1.0 if value is None else value, size)
        for name, value, size in (("Q", Q, states), ("R", R, inputs), ("W", W, states))
    )
    V = _weight("V", 0.0 if V is None else V, outputs)
    plant = Plant(A=A, B=B, Q=Q, R=R, W=W, C=C, V=V)
    # A constant weight can be mended of its rounding here. The others are checked by mode.
    constant = [name for name in "QRWV" if len(getattr(plant, name)) == 1]
    others = {n: np.eye(getattr(plant, n).shape[1])[None] for n in "QRWV" if n not in constant}
    mended = checked_weights(replace(plant, **others))
    return replace(plant, **{name: getattr(mended, name) for name in constant})


def filter_network(shift: Shift, names: Any, polynomials: Plant, dt: float | None) -> Network:
    sensors = 0 if exact_sensors(polynomials) else polynomials.C.shape[1]
    states, inputs = polynomials.B.shape[1:]
    return Network.of(shift, names, states=states, inputs=inputs, sensors=sensors, step=dt)


def exact_sensors(polynomials: Plant) -> bool:
    return is_identity(polynomials.C[0]) and not (polynomials.C[1:].any() or polynomials.V.any())


def _weight(name: str, value: Any, size: int) -> Floats:
    weight = _coefficients(name, value, size)
    if weight.shape[1:] != (size, size):
        raise InputError(
            f"the coefficients of {name} have shape {weight.shape[1:]}, but for a node of this "
            f"plant it must be {(size, size)}"
        )
    if len(weight) == size > 1 and all(np.ndim(term) == 0 for term in value):
        warnings.warn(
            f"{name} is a list of {size} numbers, which are the coefficients of the powers of S; "
            f"for a diagonal, give np.diag({name})",
            stacklevel=5,
        )
    return np.array([checked_symmetric(name, part) for part in weight])


def _coefficients(name: str, value: Any, size: int | None) -> Floats:
    """Return a polynomial's (powers, ., .) coefficients, from a list of them or from a constant.

    A number stands for a multiple of I.
    """
    try:
        constant = np.ndim(value) in (0, 2)
    except ValueError:  # numbers among matrices, or matrices of different shapes
        constant = False
    terms = [value] if constant else list(value)
    if not terms:
        raise InputError(f"{name} has no coefficients")
    numeric = [np.isscalar(term) or getattr(term, "shape", None) == () for term in terms]
    if name in "BC" and size != 1 and len(terms) > 1 and all(numeric):
        raise InputError(
            f"{name} is a list of numbers, which could be a {'column' if name == 'B' else 'row'} "
            f"or powers of S; with {size} states a node, give it as a matrix"
        )
    matrices = [
        dense(checked_matrix(name if constant else f"{name}[{k}]", [[term]] if number else term))
        for k, (term, number) in enumerate(zip(terms, numeric, strict=True))
    ]
    shapes = {m.shape for m, number in zip(matrices, numeric, strict=True) if not number}
    if len(shapes) > 1:
        raise InputError(f"the coefficients of {name} differ in shape: {sorted(shapes)}")
    unit = np.eye(*shapes.pop()) if shapes else np.eye(size or 1)
    return np.array(
        [m * unit if number else m for m, number in zip(matrices, numeric, strict=True)]
    )


def _values(points: Floats, terms: Floats) -> Floats:
    return np.polynomial.polynomial.polyval(points, terms).transpose(2, 0, 1)


def _at(points: Floats, polynomials: Plant, dt: float | None) -> Plant:
    """Evaluate the polynomials at these points, check the weights there, and discretise.

    A value that is within its own error is set to zero, so that the computed zero eigenvalue of a
    Laplacian does not pass for a working input.
    """
    uncertainty = resolution(len(points)) * np.abs(points).max()

    def values(terms: Floats) -> Floats:
        found, sizes = _values(points, terms), _values(np.abs(points), np.abs(terms))
        error = np.abs(_values(points + uncertainty, terms) - found) + resolution(1) * sizes
        return np.where(np.abs(found) > error, found, 0.0)

    return checked_weights(polynomials.each(values), mend=False).discretise(dt)


def on_modes(spectrum: Floats, vectors: Floats, polynomials: Plant, dt: float | None) -> Modes:
    """Return the plant's modes, after checking that a controller can stabilise them.

    Their `error` is the change in A and B that the error of the computed eigenvalues can cause.
    """
    plant, uncertainty = (
        _at(spectrum, polynomials, dt),
        resolution(len(spectrum)) * np.abs(spectrum).max(),
    )
    moved = polynomials.each(lambda terms: _values(spectrum + uncertainty, terms)).discretise(dt)
    error = np.abs(np.concatenate([moved.A - plant.A, moved.B - plant.B], axis=2)).max(axis=0)
    modes = Modes.of(spectrum, vectors, plant, error)
    modes.check()
    return modes


def _on_interval(shift: Shift, polynomials: Plant, dt: float | None, spectrum: Any) -> Interval:
    """Return the plant's blocks at sample points of an interval that holds the spectrum of S.

    A sample point need not be an eigenvalue. So the plant is refused as not stabilisable only if it
    fails at a known eigenvalue, or at every one of the points.
    """
    low, high = proved_interval(shift, spectrum)
    if max(map(len, polynomials.named().values())) > POINTS // 4:
        raise InputError(f"on an interval, a polynomial has at most {POINTS // 4} terms")
    sums = shift @ np.ones(shift.nodes)
    uncertainty = resolution(1) * max(-low, high)
    if np.ptp(sums) <= uncertainty:  # the vector of ones is a mode
        known = sums[:1] * (abs(sums[0]) > uncertainty)
        on_modes(known, np.ones((1, 1)), polynomials, dt)
    ends = np.array([low, high])
    _at(ends, polynomials, dt)  # no Chebyshev point is an end, and the weights must hold there too
    matrices = _at(chebyshev.points(low, high, chebyshev.angles(POINTS)), polynomials, dt)
    moments, probes = spectral_moments(shift, low, high)
    blocks = Interval.of(ends, moments, probes, matrices)
    blocks.check_resolved()
    if np.isinf(blocks.riccati.radius).all() or not (blocks.exact or blocks.dual.radius.min() < 1):
        blocks.check()
    return blocks
