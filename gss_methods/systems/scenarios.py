"""Scenarios: other plants on the same nodes, on which one controller must work too."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gss_methods.arguments.limits import MAX_SCENARIOS
from gss_methods.errors import InputError
from gss_methods.numerics.arrays import rescaled
from gss_methods.systems.from_plant import GivenMatrices
from gss_methods.systems.matching import matched, named_alike
from gss_methods.systems.system import System

Scenarios = Iterator[tuple[str, Callable[[], System]]]
"""A sequence of scenarios, each as its name and a function that builds it.

That function raises NotStabilisable if no controller can stabilise the scenario.
"""


def checked_scenarios(system: System, scenarios: Any) -> tuple[System, ...]:
    if not isinstance(scenarios, Iterable) or isinstance(scenarios, str):
        raise InputError(f"scenarios must be a list of Systems, not {type(scenarios).__name__}")
    check_scenario_count(len(found := tuple(scenarios)))
    return tuple(matched_scenario(system, other, f"scenario {k}") for k, other in enumerate(found))


def check_scenario_count(count: int) -> None:
    if count > MAX_SCENARIOS:
        raise InputError(f"there are {count:,} scenarios, and the limit is {MAX_SCENARIOS:,}")


def matched_scenario(system: System, scenario: object, name: str) -> System:
    """Put a scenario in the order of the system. Any doubt about the match is an error."""
    if not isinstance(scenario, System):
        raise InputError(f"{name} must be a System, not {type(scenario).__name__}")
    found, doubts = matched(named_alike(scenario, system), system.network, name, "the system")
    if doubts:
        raise InputError(doubts[0])
    return found


def dead_inputs(system: System) -> Scenarios:
    """Return one scenario for each input, in which that input has no effect."""
    check_scenario_count(system.inputs)

    def without(index: int) -> System:
        alive = 1.0 * (np.arange(system.inputs) != index)
        B = rescaled(system.plant.B, np.ones(system.states), alive)
        given = GivenMatrices(replace(system.plant, B=B), None)
        return System(system.network, given.with_blocks(system.network) if given.ready else given)

    return ((f"input {index}", partial(without, index)) for index in range(system.inputs))
