"""What a shipped family of plants is. Each file in families/ defines one, named FAMILY."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gss_methods.instances.variation import Variation
from gss_methods.systems.graph import Graph
from gss_methods.systems.scenarios import Scenarios
from gss_methods.systems.system import System

PARAMETERS, DIFFERENCES, INPUT_PLACES, SENSOR_PLACES = 1, 2, 3, 4
"""The random streams of a seed. Each thing that is drawn has its own, so that a seed keeps its
parameters on every graph and at every heterogeneity. Stream 0 draws the graph."""


@dataclass(frozen=True)
class Instance:
    """A request for one of a family's plants. `pinned` has the parameters that are not drawn."""

    graph: Graph
    seed: int
    variation: Variation
    pinned: Mapping[str, Any]

    def rng(self, stream: int = PARAMETERS) -> np.random.Generator:
        return np.random.default_rng([self.seed, stream])


@dataclass(frozen=True, kw_only=True)
class Family:
    """A way to draw plants, with all that the planner needs to know of them before any is drawn."""

    plant: Callable[[Instance], System]
    line_outages: Callable[[Instance, System], Scenarios] | None = None
    """The function that gives a plant's scenarios with one line out.

    It is None unless the graph's edges couple the dynamics.
    """
    drawn: tuple[str, ...] = ()
    """The parameters that it draws, any of which a config may pin."""
    fixed: Mapping[str, Any] = field(default_factory=lambda: {"R": 1.0})
    """The defaults of its other parameters. R is a multiple of I, and dt is the step."""
    always_lists_parameters: bool = False
    """Whether the results have columns for the fixed parameters even if the config sets none."""
    cut_by: str = ""
    """The name of a parameter that, unless it is 0, leaves its plants with no modes."""
    states: int = 1
    """The number of states at each node."""
    dense: bool = True
    """Whether its discrete-time matrices take dense work to find."""
    directed: bool = False
    """Whether its links go one way."""
    varies: bool = False
    """Whether its nodes may differ, and may have fewer sensors than states."""
    underactuated: bool = False
    """Whether it can be stabilised when some nodes have no input."""
    polynomial: bool = False
    """Whether its matrices are polynomials in S, so that it can be taken on an interval."""
