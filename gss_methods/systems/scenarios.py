"""Scenarios: other plants on the same nodes, on which one controller must work too."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gss_methods.arguments.limits import MAX_SCENARIOS
from gss_methods.errors import InputError
from gss_methods.numerics.arrays import rescaled
from gss_methods.systems.from_plant import GivenMatrices
from gss_methods.systems.system import System

Scenarios = Iterator[tuple[str, Callable[[], System]]]
"""Each by its name, with what builds it. That raises NotStabilisable if no controller would do."""


def checked_scenarios(system: System, scenarios: Any) -> tuple[System, ...]:
    if not isinstance(scenarios, Iterable) or isinstance(scenarios, str):
        raise InputError(f"scenarios must be a list of Systems, not {type(scenarios).__name__}")
    check_scenario_count(len(found := tuple(scenarios)))
    for k, scenario in enumerate(found):
        if fault := mismatch(system, scenario):
            raise InputError(f"scenario {k} {fault}")
    return found


def check_scenario_count(count: int) -> None:
    if count > MAX_SCENARIOS:
        raise InputError(f"there are {count:,} scenarios, and the limit is {MAX_SCENARIOS:,}")


def mismatch(system: System, scenario: object) -> str:
    """Why one controller cannot run on both, as the end of a sentence; or nothing if it can."""
    if not isinstance(scenario, System):
        return f"must be a System, not {type(scenario).__name__}"
    ours, theirs = system.network, scenario.network
    for what in ("nodes", "states", "inputs", "outputs"):
        if getattr(system, what) != getattr(scenario, what):
            return (
                f"has {getattr(scenario, what)} {what}, and the system has {getattr(system, what)}"
            )
    for what in ("states", "inputs", "outputs"):
        if not getattr(ours, what).equals(getattr(theirs, what)):
            return f"gives its {what} to other nodes than the system does; see {what[:-1]}_nodes"
    if ours.step and theirs.step and not math.isclose(ours.step, theirs.step, rel_tol=1e-6):
        return f"has a step of {theirs.step:g}, and the system has {ours.step:g}"
    if ours.names != theirs.names and not (ours.numbered or theirs.numbered):
        return "has other names for its nodes than the system, or lists them in another order"
    return ""


def dead_inputs(system: System) -> Scenarios:
    """The plant with each input in turn having no effect."""
    check_scenario_count(system.inputs)

    def without(index: int) -> System:
        alive = 1.0 * (np.arange(system.inputs) != index)
        B = rescaled(system.plant.B, np.ones(system.states), alive)
        given = GivenMatrices(replace(system.plant, B=B), None)
        return System(system.network, given.with_blocks(system.network) if given.ready else given)

    return ((f"input {index}", partial(without, index)) for index in range(system.inputs))
