"""The squared cost of a node-wise gain whose packets are lost at random, and its gradient."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gss_methods.evaluation.packet_noise import CommandNoise, PacketNoise
from gss_methods.numerics import loops
from gss_methods.numerics.arrays import Floats, Indices, transpose
from gss_methods.numerics.mean_square import NoisyLoop
from gss_methods.solvers.descent.gain_objective import SQUARINGS, GainObjective, Point

TOLERANCE, GRADIENT_TOLERANCE = 1e-9, 1e-6
"""The relative residuals of the covariance and of the cost to go.

The first gives the cost, and is well below the least progress of a step.
"""


@dataclass(frozen=True, eq=False)
class LossyObjective(GainObjective):
    """A `GainObjective` whose unknown j acts on what arrives in the slot `slots[j]` of `packets`.

    The unknowns are the entries of the *mean* gain, which are those of the gain itself times the
    `chances` that their numbers arrive. The mean loop is then that of a `GainObjective`, and the
    loss only adds noise to it.
    """

    packets: PacketNoise
    slots: Indices
    chances: Floats

    def with_gain(self, gain: Floats, unknowns: Floats) -> "LossyPoint | None":
        """Return the closed loop, or None unless it is stable in the mean square in every block."""
        from scipy.sparse import csr_array

        plant = self.plant
        mean = plant.A + (BK := plant.B @ gain) @ plant.C
        if (powers := loops.squarings(mean, SQUARINGS)) is None:
            return None
        on_slots = unknowns / self.chances, (self.entries.rows, self.slots)
        noise = self.packets.through(csr_array(on_slots, (len(self.fixed), self.packets.slots)))
        noisy = NoisyLoop(mean, powers, B=plant.B, C=plant.C, noise=noise.covariance)
        source = plant.W + BK @ plant.V @ transpose(BK)
        if (covariance := noisy.stable_covariance(source, plant.V, TOLERANCE)) is None:
            return None
        return LossyPoint(
            objective=self,
            unknowns=unknowns,
            gain=gain,
            loop=mean,
            powers=powers,
            covariance=covariance,
            noise=noise,
            noisy=noisy,
        )


@dataclass(frozen=True, eq=False)
class LossyPoint(Point):
    """A `Point` whose gain and loop are the means, and whose inputs have the packets' noise too."""

    objective: LossyObjective
    noise: CommandNoise
    noisy: NoisyLoop

    @cached_property
    def squared_cost(self) -> float:
        """The squared cost has one more term, trace(RU), where U is that noise's covariance."""
        U = self.noise.covariance(self.output_covariance)
        by_block = np.sum(self.objective.plant.R * U, axis=(1, 2))
        return super().squared_cost + float(self.objective.weights @ by_block)

    def cost_to_go(self, weight: Floats) -> Floats:
        R = self.objective.plant.R
        return self.noisy.adjoint(self.noise.adjoint).covariance(weight, R, GRADIENT_TOLERANCE)[0]

    @cached_property
    def derivatives(self) -> tuple[Floats, Floats]:
        """The gradient has one more term too, which is that of trace(HU) / 2 at a fixed H."""
        (gradient, H), own, packets = super().derivatives, self.objective, self.noise.packets
        for weight, n in zip(H, packets.covariances(self.output_covariance), strict=True):
            slope = packets.carried @ (n @ self.noise.spread) @ weight
            gradient = gradient + slope[own.slots, own.entries.rows] / own.chances
        return gradient, H
