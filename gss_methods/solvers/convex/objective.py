"""A program's objective, as a quadratic in its free coefficients."""

from dataclasses import dataclass

import numpy as np

from gss_methods.numerics.arrays import Floats
from gss_methods.solvers.program import Program

RIDGE = 1e-12
"""Relative curvature for directions with none: a semidefinite Q leaves some, and absent inputs."""
NEGLIGIBLE_COST = 1e-7
"""Of a typical objective. Near an optimum of zero, gaps are relative to this."""
BORROWED = 1e-2
"""In balanced units, the share of the largest curvature that stands in for none."""


@dataclass(frozen=True, eq=False)
class Objective:
    """v'Hv / 2 + g'v and a constant. H is block diagonal, with the same block for every tap."""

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
    """The curvature of each of a tap's (d + m, d) entries. One with none borrows the others'."""
    sizes = block.diagonal().reshape(program.taps, -1).max(axis=0)
    if sizes.all():
        return sizes
    squares = np.repeat(program.blocks.node_scaling.stacked, program.positions.shape[-1]) ** 2
    return np.where(sizes > 0, sizes, BORROWED * (sizes * squares).max() / squares)
