"""A filter or node-wise controller with memory and delay, as one static gain on a larger plant."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gss_methods.controllers.deliveries import Deliveries, Routing
from gss_methods.controllers.realisation import DelayLines, OutputFeedback
from gss_methods.errors import InputError
from gss_methods.evaluation.packet_noise import PacketNoise
from gss_methods.numerics.arrays import Flags, Floats, Indices, block_diagonal, rescaled
from gss_methods.numerics.entries import Entries
from gss_methods.problem import Problem
from gss_methods.solvers.descent.gain_objective import GainObjective
from gss_methods.solvers.descent.gain_search import DAMPINGS, MEMORY_DAMPING, GainSearch
from gss_methods.solvers.descent.lossy_objective import LossyObjective
from gss_methods.solvers.descent.lossy_search import LossySearch
from gss_methods.systems.blocks import Blocks
from gss_methods.systems.network import Partition
from gss_methods.systems.plant import Plant, Scaling
from gss_methods.systems.reach import Reach

SINGULAR = 1e-4
"""A weight counts as singular unless its least eigenvalue is above this share of its largest."""


@dataclass(frozen=True, eq=False)
class Traffic:
    """The delivery that each unknown of a node-wise controller `uses`, and the packets' `loss`."""

    possible: Deliveries
    uses: Indices
    loss: float

    @cached_property
    def routing(self) -> Routing:
        return self.possible.routed(self.uses)

    @property
    def chances(self) -> Floats:
        """The probability that each unknown's number arrives."""
        return (1 - self.loss) ** self.possible.hops[self.uses]

    def taps_within(self, budget: int) -> int:
        """Return the most taps at which all the unknowns send at most `budget` messages."""
        hops = self.possible.hops[self.uses]
        return next(
            taps
            for taps in range(1 + hops.max(initial=0), 0, -1)
            if self.possible.routed(self.uses[hops < taps]).messages <= budget
        )


@dataclass(frozen=True, eq=False)
class OutputFeedbackProblem:
    """The problem of choosing the controller G = [[B_K, A_K], [D, C_K]] of least H2 cost.

    The unknowns are the `entries` of G, each of which acts at its own lag in `lags`.

    `blocks` and G are balanced by `scaling`. The controller has as many states as the plant, which
    are scaled alike, or none. `scenarios` are further plants like `blocks`, in the same scaling;
    the cost is then the mean of the squared costs of all.

    Only a node-wise controller has `traffic`. Under its loss, the unknowns are those of the mean G.
    """

    blocks: Blocks
    scaling: Scaling
    entries: Entries
    lags: Indices
    scenarios: tuple[Blocks, ...]
    traffic: Traffic | None = None

    @classmethod
    def nodewise(cls, problem: Problem, memory: bool) -> "OutputFeedbackProblem":
        """Pose the problem of a node-wise controller, with a memory or as a static gain."""
        network, plant = problem.system.network, problem.system.plant
        realisation = OutputFeedback(
            network.states if memory else Partition.equal(network.nodes, 0)
        )
        lags = problem.first_lags(realisation)
        scaling, near = plant.scaling(), np.nonzero(np.isfinite(lags))
        blocks, *others = (Blocks.single(s.plant.scaled(scaling)) for s in problem.plants)
        entries = Entries.at(lags.shape, *near)
        possible = Deliveries(
            Reach.within(network.shift, problem.taps - 1), realisation.broadcast(network)
        )
        listeners = realisation.owners.then(network.inputs).of[entries.rows]
        return cls(
            blocks=blocks,
            scaling=scaling,
            entries=entries,
            lags=lags[near].astype(int),
            scenarios=tuple(others),
            traffic=Traffic(possible, possible.find(entries.columns, listeners), problem.loss),
        )

    @classmethod
    def filters(cls, problem: Problem, count: int) -> "OutputFeedbackProblem":
        """Pose the problem of a filter with a memory, on about `count` of the plant's modes."""
        kept, blocks = problem.blocks.thinned(count)
        scaling, (outputs, states) = blocks.node_scaling, blocks.C.shape[1:]
        shape = blocks.node_shape[0], outputs + states
        degrees, rows, columns = np.indices((problem.basis.shape[1], *shape)).reshape(3, -1)
        lags = problem.locality.lags(1 * (columns >= outputs), degrees)
        entries = Entries(shape, rows, columns, degrees, problem.basis[kept])
        others = (_modes_of(problem, k).thinned(count)[1] for k in range(len(problem.scenarios)))
        return cls(
            blocks=blocks.scaled(scaling),
            scaling=scaling,
            entries=entries,
            lags=lags,
            scenarios=tuple(b.scaled(scaling) for b in others),
        )

    def with_full_rank_weights(self) -> "OutputFeedbackProblem | None":
        """Return the problem with noise on, and a cost for, every state; None if it has both.

        Where W or Q misses a mode on the unit circle, the optimal loop leaves it barely stable, and
        is a poor start. This problem's optimum has a margin.
        """
        plant, added = self.blocks.matrices, {}
        for name in "QW":
            values = np.linalg.eigvalsh(getattr(plant, name))
            if not values.min() > SINGULAR * values.max():
                added[name] = (values.mean() or 1.0) * np.eye(self.blocks.order)

        def changed(blocks: Blocks) -> Blocks:
            weights = {name: getattr(blocks, name) + extra for name, extra in added.items()}
            return replace(blocks, matrices=replace(blocks.matrices, **weights), solutions={})

        blocks, *others = map(changed, (self.blocks, *self.scenarios))
        return replace(self, blocks=blocks, scenarios=tuple(others)) if added else None

    def restricted(self, kept: Flags) -> "OutputFeedbackProblem":
        """Return the node-wise problem that has only the unknowns that are `kept`."""
        assert self.traffic
        traffic = replace(self.traffic, uses=self.traffic.uses[kept])
        return replace(self, entries=self.entries.only(kept), lags=self.lags[kept], traffic=traffic)

    @cached_property
    def nominal(self) -> "OutputFeedbackProblem":
        """The same problem without its scenarios, and with no loss."""
        if not (self.scenarios or self.loss):
            return self
        return replace(self, scenarios=(), traffic=None)

    @property
    def loss(self) -> float:
        return self.traffic.loss if self.traffic else 0.0

    @property
    def _chances(self) -> Floats | float:
        return self.traffic.chances if self.traffic else 1.0

    @property
    def memory(self) -> int:
        return self.entries.shape[1] - len(self.scaling.outputs)

    @cached_property
    def _sides(self) -> tuple[Floats, Floats]:
        """The units of the rows of G, and of its columns."""
        memory = self.scaling.states[: self.memory]
        return np.append(memory, self.scaling.inputs), np.append(self.scaling.outputs, memory)

    def from_user(self, gain: Floats) -> Floats:
        return rescaled(gain, *self._sides)

    def to_user(self, unknowns: Floats) -> Floats:
        """Return the (F, ., .) coefficients of G in the user's units. A node-wise G has one."""
        coefficients = self.entries.coefficients(unknowns / self._chances)
        return rescaled(coefficients, *(1 / side for side in self._sides))

    def unknowns_of(self, gain: Floats) -> Floats:
        """Return the unknowns of a node-wise G in the user's units. This undoes `to_user`."""
        return self.cut(self.from_user(gain[None])) * self._chances

    def starts_under_loss(self, gain: Floats) -> list[Floats]:
        """Return two starts from a G for no loss: G itself, and the gain whose mean is G."""
        return [self.unknowns_of(gain), self.unknowns_of(gain) / self._chances]

    def cut(self, gain: Floats) -> Floats:
        """Return the unknowns that are nearest to a dense (K, ., .) G, ignoring their lags."""
        entries = self.entries
        coefficients = np.tensordot(np.linalg.pinv(entries.basis), gain, 1)
        return coefficients[entries.degrees, entries.rows, entries.columns]

    def fitted(self, gain: Floats) -> list[Floats]:
        """Fit the unknowns to act like a dense G, in the loop that this G closes.

        Return a list of that one start, or an empty list if G does not stabilise the plant.
        """
        objective, (rows, columns) = self.nominal.search.objective, np.indices(self.entries.shape)
        whole = np.tile(objective.fixed, (len(gain), 1, 1))
        whole[:, self._lines.rows(rows), columns] = gain
        if not (point := objective.with_gain(whole, np.zeros(0))):
            return []
        return [
            objective.entries.nearest(
                whole - objective.fixed, point.derivatives[1], point.output_covariance, rough=True
            )
        ]

    @cached_property
    def _lines(self) -> DelayLines:
        return DelayLines.of(
            self.entries.columns,
            self.lags,
            signal=self.entries.shape[1],
            outputs=len(self.scaling.outputs),
            inputs=len(self.scaling.inputs),
        )

    @cached_property
    def search(self) -> GainSearch:
        """The search for the equivalent static gain on the enlarged plant.

        The controller's states are appended to the plant's. The gain sets them at no cost, and
        measures them with no noise.
        """
        lines, own = self._lines, self.entries
        zero, unit = np.zeros((lines.order,) * 2), np.eye(lines.order)
        appended = Plant(A=zero, B=unit, Q=zero, R=zero, W=zero, C=unit, V=zero)
        plants, fixed = (self.blocks, *self.scenarios), lines.fixed()

        def enlarged(name: str) -> Floats:
            stacked = np.concatenate([getattr(blocks, name) for blocks in plants])
            return block_diagonal(stacked, getattr(appended, name))

        weights = np.concatenate([blocks.weights for blocks in plants]) / len(plants)
        rows, columns = lines.rows(own.rows), lines.columns(own.columns, self.lags)
        basis = own.basis if own.basis.size == 1 else np.tile(own.basis, (len(plants), 1))
        entries = Entries(fixed.shape, rows=rows, columns=columns, degrees=own.degrees, basis=basis)
        plant, damping = Plant.by_name(enlarged), MEMORY_DAMPING if self.memory else DAMPINGS[0]
        if self.traffic and self.loss:
            routing, chances = self.traffic.routing, self.traffic.chances
            packets, slots = PacketNoise.of(routing.routes(), self.loss), routing.slots
            lossy = LossyObjective(
                plant, weights, fixed, entries, packets, slots[self.traffic.uses], chances
            )
            return LossySearch(lossy, damping, [], len(plants))
        return GainSearch(GainObjective(plant, weights, fixed, entries), damping, [], len(plants))


def _modes_of(problem: Problem, index: int) -> Blocks:
    """Return a scenario's modes. Raises InputError unless they are modes of the system's own S."""
    scenario, ours = problem.scenarios[index], problem.blocks.spectrum
    if scenario.graph_symmetric and scenario.network.shift.equals(problem.system.network.shift):
        theirs = scenario.blocks
        if theirs.side == 1 and theirs.spectrum.shape == ours.shape:
            if np.allclose(theirs.spectrum, ours, rtol=0, atol=1e-6 * np.abs(ours).max()):
                return theirs
    raise InputError(
        f"filter_lqg does not apply: scenario {index} does not split into the modes of the "
        "system's S; local_lqg takes any scenario"
    )
