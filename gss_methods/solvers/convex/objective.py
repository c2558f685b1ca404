"""A program's objective, as a quadratic in its free coefficients."""

from dataclasses import dataclass

import numpy as np

from gss_methods.numerics.arrays import Floats
from gss_methods.solvers.program import Program

RIDGE = 1e-12
"""The relative ridge on the Hessian, for directions that have no curvature.

A semidefinite Q leaves such directions, and so do absent inputs.
"""
NEGLIGIBLE_COST = 1e-7
"""The share of a typical objective that is negligible. Near zero, gaps are relative to it."""
BORROWED = 1e-2
"""The curvature assumed for an entry that has none, relative to the largest in balanced units."""


@dataclass(frozen=True, eq=False)
class Objective:
    """The quadratic v'Hv / 2 + g'v in the free coefficients v, up to a constant.

    H is block diagonal, with the same block for every lag. `inverse` is its inverse, and
    `unconstrained` holds all the coefficients of the minimiser with no bound on Delta.
    """

    hessian: Floats
    linear: Floats
    inverse: Floats
    unconstrained: Floats

    @classmethod
    def of(cls, program: Program) -> "Objective":
        n, taps, rows, states = program.positions.shape
        block = 2 * np.kron(program.directions.gram(program.weight), np.eye(states))
        block += np.diag(np.tile(RIDGE * _sizes(program, block), taps))
        places, free = program.positions.reshape(n, -1), program.free
        right_side = program.origin().ravel()[places] @ block
        if program.target is not None:
            aim = program.directions.adjoint(program.weight[:, None] @ program.target)
            right_side -= 2 * aim.reshape(n, -1)

        hessian, inverse = np.zeros((2, program.size, program.size))
        hessian[places[:, :, None], places[:, None]] = block
        is_free = np.isin(places, free)
        for own in np.unique(is_free, axis=0):
            alike = places[np.all(is_free == own, axis=1)][:, own]
            inverse[alike[:, :, None], alike[:, None]] = np.linalg.inv(block[np.ix_(own, own)])
        if len(free) < program.size:
            hessian, inverse = (matrix[np.ix_(free, free)] for matrix in (hessian, inverse))
        linear = program.flat(right_side.reshape(n, taps, rows, states))[free]
        return cls(hessian, linear, inverse, program.filled(-inverse @ linear))


def _sizes(program: Program, block: Floats) -> Floats:
    """Return the curvature of each of the (d + m, d) entries of a coefficient, to scale the ridge.

    An entry that has no curvature borrows a share of the largest.
    """
    sizes = block.diagonal().reshape(program.taps, -1).max(axis=0)
    if sizes.all():
        return sizes
    squares = np.repeat(program.blocks.node_scaling.stacked, program.positions.shape[-1]) ** 2
    return np.where(sizes > 0, sizes, BORROWED * (sizes * squares).max() / squares)
