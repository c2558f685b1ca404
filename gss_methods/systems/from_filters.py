"""Identical nodes, whose A, B, Q and R are polynomials in S."""

import logging
from typing import Any

import numpy as np

from gss_methods.errors import InputError
from gss_methods.numerics import chebyshev
from gss_methods.numerics.arrays import Floats, dense
from gss_methods.options import MAX_NODE_STATES
from gss_methods.systems import interval
from gss_methods.systems.blocks import Description
from gss_methods.systems.checks import (
    ZERO_EIGENVALUE,
    check_weights,
    checked_matrix,
    checked_symmetric,
)
from gss_methods.systems.diagonalised import Modes, eigenpairs
from gss_methods.systems.plant import Plant, sampled
from gss_methods.systems.shift import Shift

log = logging.getLogger(__name__)


def checked_polynomials(A: Any, B: Any, Q: Any, R: Any) -> Plant:
    """Each as (powers, ., .) coefficients."""
    A = _coefficients("A", A, None)
    if (states := A.shape[1]) != A.shape[2]:
        raise InputError(f"the coefficients of A must be square; their shape is {A.shape[1:]}")
    B = _coefficients("B", B, states)
    if B.shape[1] != states:
        raise InputError(f"the coefficients of B have {B.shape[1]} rows, and those of A {states}")
    if max(B.shape[1:]) > MAX_NODE_STATES:
        raise InputError(
            f"a node has {states} states and {B.shape[2]} inputs, and the limit is "
            f"{MAX_NODE_STATES} of each. If these are the matrices of the whole plant, "
            "use System.from_plant"
        )
    weights = []
    for name, value, size in (("Q", Q, states), ("R", R, B.shape[2])):
        weight = _coefficients(name, 1.0 if value is None else value, size)
        if weight.shape[1:] != (size, size):
            raise InputError(
                f"the coefficients of {name} have shape {weight.shape[1:]}, but with {states} "
                f"states and {B.shape[2]} inputs a node it must be {(size, size)}"
            )
        weights.append(np.array([checked_symmetric(name, part) for part in weight]))
    return Plant(A, B, *weights)


def _coefficients(name: str, value: Any, size: int | None) -> Floats:
    """From a list of coefficients or a constant one. A number stands for a multiple of I."""
    try:
        constant = np.ndim(value) in (0, 2)
    except ValueError:  # numbers among matrices, or matrices of different shapes
        constant = False
    terms = [value] if constant else list(value)
    if not terms:
        raise InputError(f"{name} has no coefficients")
    numeric = [np.isscalar(term) or getattr(term, "shape", None) == () for term in terms]
    if name == "B" and size != 1 and len(terms) > 1 and all(numeric):
        raise InputError(
            f"B is a list of numbers, which could be a column or powers of S; with {size} states "
            f"a node, give matrices with {size} rows"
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


def _at(points: Floats, polynomials: Plant, dt: float | None) -> Plant:
    matrices = []
    for coefficients in polynomials:
        values = np.zeros((len(points), *coefficients.shape[1:]))
        for coefficient in coefficients[::-1]:
            values = values * points[:, None, None] + coefficient
        # A Laplacian's zero eigenvalue comes out as round-off, and must not pass for an input.
        sizes = np.abs(values).max(axis=0)
        matrices.append(np.where(np.abs(values) > ZERO_EIGENVALUE * sizes, values, 0.0))
    A, B, Q, R = matrices
    check_weights(np.linalg.eigvalsh(Q), np.linalg.eigvalsh(R))
    return Plant(*sampled(A, B, dt), Q, R)


def on_modes(spectrum: Floats, vectors: Floats, polynomials: Plant, dt: float | None) -> Modes:
    modes = Modes.of(spectrum, vectors, *_at(spectrum, polynomials, dt))
    modes.check_stabilisable()
    return modes


def described(shift: Shift, polynomials: Plant, dt: float | None, spectrum: Any) -> Description:
    if spectrum is None:
        log.info("diagonalising %d nodes", shift.nodes)
        return on_modes(*eigenpairs(shift.dense()), polynomials, dt)
    low, high = interval.proved_interval(shift, spectrum)
    if max(map(len, polynomials)) > interval.POINTS // 4:
        raise InputError(f"on an interval, a polynomial has at most {interval.POINTS // 4} terms")
    # No Chebyshev point is an end, which is where a Laplacian's plant most often loses its input.
    ends = np.array([low, high])
    on_modes(ends, np.eye(2), polynomials, dt)
    matrices = _at(chebyshev.points(low, high, chebyshev.angles(interval.POINTS)), polynomials, dt)
    blocks = interval.Interval.of(ends, *interval.spectral_moments(shift, low, high), *matrices)
    blocks.check_resolved()
    blocks.check_stabilisable()
    return blocks
