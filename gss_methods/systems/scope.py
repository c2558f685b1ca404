"""Which methods apply to a plant, told from its sizes alone and so before any work."""

from dataclasses import dataclass
from typing import Self

from gss_methods import options
from gss_methods.systems.system import System

NEEDS = ("filters", "optimum", "plant")
"""What a method may need: filters on blocks, the optimal gain as a matrix, or just A and B."""
ON_AN_INTERVAL = (
    "on a spectral interval, the five filter methods work, with the norm 'hinf' and a 'scalar' or "
    "'identity' leading tap"
)


@dataclass(frozen=True)
class Scope:
    """`node_states` is the fewest and the most at a node, and `node_inputs` the most."""

    nodes: int
    states: int
    node_states: tuple[int, int]
    node_inputs: int
    symmetric: bool
    interval: bool = False
    sparse: bool = False
    """Whether its matrices are at hand with no dense work."""

    @classmethod
    def of(cls, system: System) -> Self:
        x, u = system.network.states, system.network.inputs
        sizes = system.nodes, len(x), (int(x.counts.min()), x.width), u.width
        return cls(*sizes, system.graph_symmetric, bool(system.interval), system.description.sparse)

    def against(
        self,
        needs: str | None,
        taps: int | None = None,
        horizon: int | None = None,
        norm: str | None = None,
        leading_tap: str | None = None,
    ) -> str:
        """Why a method with these needs and settings does not apply, or nothing if it does."""
        if self.interval and (
            needs in ("optimum", "plant") or norm == "l1" or leading_tap == "free"
        ):
            return ON_AN_INTERVAL
        if needs == "filters":
            return self._against_filters(taps or 1, horizon or 1)
        limit = {"optimum": options.DENSE_STATES, "plant": options.MAX_NODES}.get(needs or "")
        if limit and self.states > limit and not (needs == "plant" and self.sparse):
            advice = "local_sls takes any size of sparse plant from System.from_plant"
            return f"this method works with dense matrices, of at most {limit:,} states; {advice}"
        return ""

    def _against_filters(self, taps: int, horizon: int) -> str:
        fewest, most = self.node_states
        if fewest != most:
            return (
                "a filter needs the same number of states at every node, and these have from "
                f"{fewest} to {most}; sparse_gain, truncated_gain and local_sls do not"
            )
        if max(most, self.node_inputs) > options.MAX_NODE_STATES:
            return f"filters take at most {options.MAX_NODE_STATES} states and inputs a node"
        if horizon * taps * (most + self.node_inputs) * most > options.MAX_UNKNOWNS:
            return (
                f"filters have at most {options.MAX_UNKNOWNS:,} unknowns, which is horizon x taps "
                f"x {(most + self.node_inputs) * most} here; lower one of them"
            )
        if self.symmetric and not self.interval and self.nodes > options.MAX_NODES:
            return (
                f"filters on more than {options.MAX_NODES:,} nodes need "
                "System.from_filters(..., spectrum='auto')"
            )
        if not self.symmetric and (
            self.states > options.MAX_WHOLE_STATES
            or self.states * horizon > options.MAX_WHOLE_ORDER
        ):
            return (
                f"on a plant that is not graph symmetric, filters take at most "
                f"{options.MAX_WHOLE_STATES} states, and {options.MAX_WHOLE_ORDER:,} states times "
                "horizon; sparse_gain and local_sls take more"
            )
        return ""
