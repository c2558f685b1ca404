"""The squared H2 cost of static output feedback u = Ky: its value, gradient and stability."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gss_methods.numerics import loops
from gss_methods.numerics.arrays import Floats, transpose
from gss_methods.numerics.entries import Entries
from gss_methods.systems.plant import Plant

SQUARINGS = 33
"""The most squarings of a loop's matrix, after which the loop counts as unstable.

A loop that needs more has a pole within a few times 1e-9 of the unit circle, which is about where
the evaluator would refuse it.
"""


@dataclass(frozen=True, eq=False)
class GainObjective:
    """The sum, with `weights`, of the squared costs of a batch of plants that share the unknowns.

    The gain K is `fixed` plus the unknown `entries`.
    """

    plant: Plant
    weights: Floats
    fixed: Floats
    entries: Entries

    def gain(self, unknowns: Floats) -> Floats:
        return self.fixed + self.entries.gain(unknowns)

    def at(self, unknowns: Floats) -> "Point | None":
        """Return the closed loop at these unknowns, or None if it is unstable in any block."""
        return self.with_gain(self.gain(unknowns), unknowns)

    def with_gain(self, gain: Floats, unknowns: Floats) -> "Point | None":
        plant = self.plant
        loop = plant.A + (BK := plant.B @ gain) @ plant.C
        if (powers := loops.squarings(loop, SQUARINGS)) is None:
            return None
        covariance = loops.gramian(powers, plant.W + BK @ plant.V @ transpose(BK))
        return Point(
            objective=self,
            unknowns=unknowns,
            gain=gain,
            loop=loop,
            powers=powers,
            covariance=covariance,
        )


@dataclass(frozen=True, eq=False)
class Point:
    """A stabilising gain K, the loop M = A + BKC with its squarings, and the covariance X."""

    objective: GainObjective
    unknowns: Floats
    gain: Floats
    loop: Floats
    powers: list[Floats]
    covariance: Floats

    @cached_property
    def output_covariance(self) -> Floats:
        """The covariance of the measurement, N = CXC' + V."""
        plant = self.objective.plant
        return plant.C @ self.covariance @ transpose(plant.C) + plant.V

    @cached_property
    def squared_cost(self) -> float:
        """The squared cost trace(QX) + trace(K'RKN), as a weighted sum over the blocks."""
        plant, K = self.objective.plant, self.gain
        by_block = np.sum(plant.Q * self.covariance, axis=(1, 2))
        by_block += np.sum((plant.R @ K) * (K @ self.output_covariance), axis=(1, 2))
        return float(self.objective.weights @ by_block)

    def cost_to_go(self, weight: Floats) -> Floats:
        return loops.gramian(list(map(transpose, self.powers)), weight)

    @cached_property
    def derivatives(self) -> tuple[Floats, Floats]:
        """The gradient, and the factor H of the Gauss-Newton Hessian H kron N.

        With the cost to go P = M'PM + Q + C'K'RKC, they are 2 (RKN + B'P (MXC' + BKV)) and
        2 (R + B'PB).
        """
        plant, K, X = self.objective.plant, self.gain, self.covariance
        B, Q, R, C, V = plant.B, plant.Q, plant.R, plant.C, plant.V
        P = self.cost_to_go(Q + transpose(K @ C) @ R @ (K @ C))
        self.powers.clear()  # they are most of the memory, and have no further use
        BtP, weights = transpose(B) @ P, 2 * self.objective.weights[:, None, None]
        slope = R @ K @ self.output_covariance + BtP @ (self.loop @ X @ transpose(C) + B @ K @ V)
        return self.objective.entries.adjoint(weights * slope), weights * (R + BtP @ B)
