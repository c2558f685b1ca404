"""What a method is asked, and what it answers."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gss_methods.controllers.nodewise import SparseResponses
from gss_methods.errors import InputError
from gss_methods.numerics.arrays import Floats
from gss_methods.numerics.filters import Basis
from gss_methods.numerics.kronecker import Directions
from gss_methods.systems.blocks import Blocks
from gss_methods.systems.diagonalised import in_slots
from gss_methods.systems.reach import gain_pattern
from gss_methods.systems.scope import Scope
from gss_methods.systems.system import System


@dataclass(frozen=True, eq=False)
class Candidate:
    """A proposed controller, not yet judged.

    Filter `coefficients` are (n, F, d + m, d): [Phi_x; Phi_u][t + 1] is the sum over k of
    kron(p_k(S), coefficients[t, k]). With one state and one input a node they may be (2, n, F).
    `gamma` is the value that the method used, if any. Unless `within_gamma` is false, the
    evaluator holds the norm of Delta to it.
    """

    coefficients: Any
    iterations: int = 0
    gamma: float | None = None
    within_gamma: bool = True


def as_matrices(coefficients: Floats) -> Floats:
    """Filter coefficients as (n, F, d + m, d)."""
    return coefficients.transpose(1, 2, 0)[..., None] if coefficients.ndim == 3 else coefficients


def as_scalars(coefficients: Floats) -> Floats:
    """As (2, n, F), if they are those of one state and one input a node."""
    scalar = coefficients.shape[2:] == (2, 1)
    return coefficients[..., 0].transpose(2, 0, 1).copy() if scalar else coefficients


@dataclass(frozen=True, eq=False)
class Problem:
    """The checked arguments of `synthesize`. `gamma` is None when it is to be searched for."""

    system: System
    taps: int
    horizon: int
    gamma: float | None
    norm: str
    leading_tap: str
    solver: str

    @cached_property
    def blocks(self) -> Blocks:
        """The plant as filters meet it."""
        if fault := Scope.of(self.system).against("filters"):
            raise InputError(fault)
        return self.system.blocks

    @cached_property
    def polynomials(self) -> Basis:
        return Basis.on(self.blocks.spectrum, self.taps)

    @cached_property
    def directions(self) -> Directions:
        return self.blocks.directions(self.basis)

    @property
    def basis(self) -> Floats:
        """(N, F) orthogonal polynomials on the spectrum that span the filters of F taps.

        There are fewer than F columns if S has fewer distinct eigenvalues.
        """
        return self.polynomials.values

    @property
    def pattern(self) -> Floats:
        """(inputs, states): true where a gain's entry is within F - 1 hops."""
        pattern = np.zeros((self.system.inputs, self.system.states), dtype=bool)
        pattern[gain_pattern(self.system.network, self.taps)] = True
        return pattern

    def nearest_filters(self, responses: Floats) -> Candidate:
        """The F-tap filters nearest in H2 to (K, n, D + M, D) responses by block."""
        order = self.blocks.order
        coefficients = self.directions.fit(responses, self.blocks.distance)
        if np.all(responses[:, 0, :order] == np.eye(order)):  # spare it the round-off of a fit
            leading = coefficients[0, :, : coefficients.shape[-1]]
            leading[0], leading[1:] = np.eye(coefficients.shape[-1]), 0
        return Candidate(as_scalars(coefficients))

    def project(self, state: ArrayLike, input: ArrayLike) -> Candidate:
        """The F-tap filters nearest in H2 to the responses Phi_x and Phi_u.

        They are (n, states, states) and (n, inputs, states), or by mode (N, n) for scalar nodes.
        """
        x, u = np.asarray(state, dtype=float), np.asarray(input, dtype=float)
        system, blocks = self.system, self.blocks
        if blocks.scalar and x.ndim == 2 and x.shape == u.shape and len(x) == blocks.count:
            return self.nearest_filters(np.stack([x, u], axis=2)[..., None])
        self._check_shapes(x.shape, u.shape, f"({blocks.count}, n) both, or " * blocks.scalar)
        states, inputs = system.network.states, system.network.inputs
        taps = [
            np.vstack([in_slots(one, states, states), in_slots(other, inputs, states)])
            for one, other in zip(x, u, strict=True)
        ]
        return self.nearest_filters(np.stack(list(map(system.diagonalised.split, taps)), axis=1))

    def nodewise(self, state: Any, input: Any, iterations: int = 0) -> Candidate:
        """A node-wise controller, from its responses: each an array or a list of sparse taps."""
        if any(hasattr(tap, "tocsr") for tap in [*state, *input]):
            from scipy.sparse import csr_array, vstack

            self._check_shapes((len(state), *np.shape(state[0])), (len(input), *np.shape(input[0])))
            pairs = zip(state, input, strict=True)
            taps: Any = [vstack([csr_array(x), csr_array(u)], "csr", float) for x, u in pairs]
        else:
            self._check_shapes(np.shape(state), np.shape(input))
            taps = np.concatenate([state, input], axis=1, dtype=float)
        return Candidate(SparseResponses.of(taps), iterations)

    def gain(self, K: Floats, iterations: int = 0) -> Candidate:
        """The node-wise controller u = Kx."""
        return self.nodewise([np.eye(self.system.states)], [K], iterations)

    def _check_shapes(self, x: tuple[int, ...], u: tuple[int, ...], other: str = "") -> None:
        states, inputs = self.system.states, self.system.inputs
        if x[1:] != (states, states) or u != (x[0], inputs, states):
            raise InputError(
                f"state and input must have the shapes {other}(n, {states}, {states}) and "
                f"(n, {inputs}, {states}), not {x} and {u}"
            )
