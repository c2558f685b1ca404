"""Which methods apply to a plant, told from its sizes alone and so before any work."""

import math
from dataclasses import dataclass
from typing import Self

from gss_methods.arguments.limits import (
    DENSE_ORDER,
    DENSE_STATES,
    MAX_HORIZON,
    MAX_LOSS_ORDER,
    MAX_NODE_STATES,
    MAX_NODES,
    MAX_SCENARIO_ENTRIES,
    MAX_SPARSE_STATES,
    MAX_UNKNOWNS,
    MAX_WHOLE_ORDER,
    MAX_WHOLE_STATES,
    MEMORY_STATES,
)
from gss_methods.arguments.settings import Settings
from gss_methods.systems.reach import Locality
from gss_methods.systems.system import System

NEEDS = ("filters", "modes", "optimum", "memory", "plant")
"""The things that a method may need of a plant.

In order, they are filters on blocks, a plant that splits by mode, the optimal gain as a matrix, a
dense loop with a memory as large as the state, and just the plant's matrices.
"""
ON_AN_INTERVAL = (
    "on a spectral interval, only filter methods work, with the norm 'hinf' and a 'scalar' or "
    "'identity' leading tap"
)
ONE_WAY = (
    "graph filters need a symmetric S, and these links go one way; sparse_gain, pruned_gain, "
    "local_lqg, local_sls and truncated_gain take them"
)
NOT_LOCAL = (
    "a filter with a free leading tap is not local, and cannot move to another plant; design it "
    "with a 'scalar' leading tap"
)
LOSS_WITH_DELAY = "a loss cannot be combined with a delay"
LOSS_WITH_LIMIT = "a loss cannot be combined with an input limit"
LOSS_WITH_POLICY = "a loss needs a linear controller, since a policy's messages are not known"
LOSS_WITH_FREE_TAP = (
    "a loss needs a strictly local controller, and a free leading tap is not local; design it with "
    "a 'scalar' leading tap"
)
LEAST_DEMANDING = Settings(taps=1, horizon=1, leading_tap="scalar")
"""Settings that rule out no plant, and stand in for those that a method does not read."""
MAX_BLOCK_ORDER = 120
"""The largest order of one mode's loop, with its memory and delay lines.

It is small because the poles are needed at each of an interval's 2,048 points.
"""


@dataclass(frozen=True)
class Scope:
    """The sizes and the kind of a plant, which decide the methods that apply to it.

    `node_states` holds the fewest and the most states at a node, and `node_inputs` the most inputs.
    """

    nodes: int
    states: int
    node_states: tuple[int, int]
    node_inputs: int
    symmetric: bool
    interval: bool = False
    sparse: bool = False
    """Whether the plant's matrices are at hand with no dense work."""
    sensors: int = 0
    """The number of sensors, or 0 if the state is measured exactly."""
    directed: bool = False

    @classmethod
    def of(cls, system: System, with_blocks: bool = False) -> Self:
        """Describe a system. `with_blocks` finds its blocks, to be sure whether it has modes."""
        network = system.network
        symmetric = system.graph_symmetric and not (with_blocks and system.blocks.side > 1)
        return cls(
            nodes=system.nodes,
            states=system.states,
            node_states=(int(network.states.counts.min()), network.states.width),
            node_inputs=network.inputs.width,
            symmetric=symmetric,
            interval=bool(system.interval),
            sparse=system.given.sparse,
            sensors=0 if network.sensors is None else system.outputs,
            directed=network.shift.directed,
        )

    def against(
        self, needs: str | None, settings: Settings = LEAST_DEMANDING, scenarios: int = 0
    ) -> str:
        """Say why a method with these needs does not apply. The text is empty if it does."""
        taps, delay = settings.taps, settings.delay
        lag = Locality(taps, delay).longest
        if lag >= MAX_HORIZON:
            return (
                f"with a delay of {delay:g}, the last of {taps - 1} hops takes {lag:,} "
                f"steps, and the limit is {MAX_HORIZON - 1}; use fewer taps"
            )
        if self.directed and needs in ("filters", "modes"):
            return ONE_WAY
        order = self._order(needs == "memory", lag)
        if scenarios and needs != "modes" and (1 + scenarios) * order**2 > MAX_SCENARIO_ENTRIES:
            return (
                f"{1 + scenarios:,} plants with loops of order {order:,} are too large: their "
                f"number times the squared order may be at most {MAX_SCENARIO_ENTRIES:,}"
            )
        if needs == "modes":
            return self._against_modes(lag)
        if self.interval and (
            needs in ("optimum", "memory", "plant")
            or settings.norm == "l1"
            or (settings.leading_tap == "free" and not delay)
        ):
            return ON_AN_INTERVAL
        if needs == "filters":
            return self._against_filters(taps, max(settings.horizon, 1 + lag))
        return self._against_dense(needs, lag) if needs else ""

    def against_conditions(self, settings: Settings) -> str:
        """Say why no design can be evaluated under these conditions, or return "" if some can."""
        is_clipped = settings.input_limit < math.inf
        if not settings.loss:
            return self.against_simulation() if is_clipped else ""
        if settings.delay:
            return LOSS_WITH_DELAY
        return LOSS_WITH_LIMIT if is_clipped else too_large_for_loss(self.states)

    def against_simulation(self) -> str:
        """Say why a policy or an input limit cannot be evaluated. The text is empty if it can."""
        start = "a policy or an input limit is evaluated by simulation, which takes"
        if self.interval:
            return f"{start} no plant on a spectral interval"
        if max(self.states, self.sensors) > DENSE_STATES:
            return f"{start} at most {DENSE_STATES:,} states"
        return ""

    def _against_dense(self, needs: str, lag: int) -> str:
        if needs == "plant" and self.sparse:
            limit = MAX_SPARSE_STATES
            return f"this method takes at most {limit:,} states" if self.states > limit else ""
        limits = {"optimum": DENSE_STATES, "memory": MEMORY_STATES}
        if max(self.states, self.sensors) > (limit := limits.get(needs, MAX_NODES)):
            advice = "local_sls takes larger sparse plants, and filters larger symmetric ones"
            return f"this method works with dense matrices, of at most {limit:,} states; {advice}"
        order = self._order(needs == "memory", lag)
        if needs != "plant" and order > DENSE_ORDER:
            return _too_late(order, DENSE_ORDER)
        return ""

    def _order(self, memory: bool, lag: int) -> int:
        """Return the loop's order: the states, any memory, and the delay lines.

        There is a delay line for each output, and for each entry of the memory.
        """
        of_memory = self.states * max(lag, 1) if memory else 0
        return self.states + of_memory + lag * (self.sensors or self.states)

    def _against_modes(self, lag: int) -> str:
        if not self.symmetric:
            return "the plant is not graph symmetric, which this method needs; local_lqg does not"
        if (order := self._order(True, lag) // self.nodes) > MAX_BLOCK_ORDER:
            return _too_late(order, MAX_BLOCK_ORDER)
        return self._against_filters(1, 1)

    def _against_filters(self, taps: int, horizon: int) -> str:
        fewest, most = self.node_states
        if fewest != most:
            return (
                "a filter needs the same number of states at every node, and these have from "
                f"{fewest} to {most}; sparse_gain, truncated_gain and local_sls do not"
            )
        if max(most, self.node_inputs) > MAX_NODE_STATES:
            return f"filters take at most {MAX_NODE_STATES} states and inputs a node"
        if horizon * taps * (most + self.node_inputs) * most > MAX_UNKNOWNS:
            return (
                f"filters have at most {MAX_UNKNOWNS:,} unknowns, which is horizon x taps "
                f"x {(most + self.node_inputs) * most} here; lower one of them"
            )
        if self.symmetric and not self.interval and self.nodes > MAX_NODES:
            return (
                f"filters on more than {MAX_NODES:,} nodes need "
                "System.from_filters(..., spectrum='auto')"
            )
        if not self.symmetric and (
            self.states > MAX_WHOLE_STATES or self.states * horizon > MAX_WHOLE_ORDER
        ):
            return (
                f"on a plant that is not graph symmetric, filters take at most "
                f"{MAX_WHOLE_STATES} states, and {MAX_WHOLE_ORDER:,} states times "
                "horizon; sparse_gain and local_sls take more"
            )
        return ""


def too_large_for_loss(order: int) -> str:
    """Say that a loop of at least this order cannot be evaluated under a loss, if that is so."""
    if order <= MAX_LOSS_ORDER:
        return ""
    return (
        f"under a loss, the loop's order may be at most {MAX_LOSS_ORDER:,}, and this one's is at "
        f"least {order:,}; gss simulate and the runtime lose packets at any size"
    )


def _too_late(order: int, limit: int) -> str:
    return (
        f"with its delay lines the loop has the order {order:,}, and the limit is {limit:,}; "
        "use fewer taps or a shorter delay"
    )
