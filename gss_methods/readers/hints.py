"""What the command line or a config says about a plant's file, beyond what the file holds."""

from dataclasses import dataclass

SUSCEPTANCE = "susceptance"
COUPLING = "coupling"
"""This word in place of a graph file means that the links are those of the plant itself."""


@dataclass(frozen=True)
class Hints:
    """What the command line or a config adds to a plant's file."""

    graph: str | None = None
    weights: str | None = None
    dt: float | None = None
    sensor_noise: float | None = None
    ignore: tuple[str, ...] = ()
    directed: bool = False
