"""A program's objective, as a quadratic in its free coefficients."""

from dataclasses import dataclass

import numpy as np

from gss_methods.numerics.arrays import Floats
from gss_methods.solvers.program import Program

RIDGE = 1e-12
"""Relative curvature for directions with none: a semidefinite Q leaves some, and absent inputs."""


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
        sizes = block.diagonal().reshape(taps, -1)
        block += np.diag(np.tile(RIDGE * (sizes.max(axis=0) + 1e-2 * sizes.max()), taps))
        places, free = program.positions.reshape(n, -1), program.free
        pull = program.origin().ravel()[places] @ block
        if program.target is not None:
            aim = program.directions.adjoint(program.weight[:, None] @ program.target)
            pull -= 2 * aim.reshape(n, -1)

        hessian, inverse = np.zeros((2, program.size, program.size))
        hessian[places[:, :, None], places[:, None]] = block
        inverse[places[:, :, None], places[:, None]] = np.linalg.inv(block)
        if len(free) < program.size:
            own = np.flatnonzero(np.isin(places[0], free))
            first = np.ix_(places[0, own], places[0, own])
            inverse[first] = np.linalg.inv(block[np.ix_(own, own)])
            hessian, inverse = (matrix[np.ix_(free, free)] for matrix in (hessian, inverse))
        linear = program.flat(pull.reshape(n, taps, rows, states))[free]
        return cls(hessian, linear, inverse, program.filled(-inverse @ linear))
