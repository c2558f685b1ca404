"""How a drawn plant departs from identical nodes with exact states."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Variation:
    heterogeneity: float = 0.0
    actuation: float = 1.0
    interval: bool = False
    positions: bool = False
    """Whether a sensor reads only its node's first state."""
    sensing: float = 1.0
    sensor_noise: float = 0.0
    input_noise: bool = False

    def sensors(self, nodes: int, states: int) -> int:
        """Count a plant's sensors, or return 0 if its state is measured exactly.

        `states` is the number of states at each node.
        """
        count = share_of(nodes, self.sensing) * (1 if self.positions else states)
        return count if self.sensor_noise or count < nodes * states else 0

    @property
    def symmetric(self) -> bool:
        return not self.heterogeneity and self.actuation == self.sensing == 1


def share_of(nodes: int, share: float) -> int:
    return max(1, round(share * nodes))
