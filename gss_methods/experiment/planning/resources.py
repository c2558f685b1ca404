"""What a job asks a cluster for. The estimates are generous, and double with each retry."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from gss_methods.experiment.seeds import block_seeds
from gss_methods.options import (
    AUTO,
    DENSE_ORDER,
    DENSE_STATES,
    MAX_NODES,
    MAX_SCENARIO_ENTRIES,
    MAX_SCENARIOS,
    SCENARIOS,
)
from gss_methods.systems.interval import POINTS
from gss_methods.systems.scope import Scope

BASE_MB = 500
SHORT_SECONDS = 120
SPARE_MINUTES = 2
CONE_BYTES = 64
"""Clarabel holds a dense square over each LMI's triangle. It takes about 52 bytes an entry."""
SPARSE_MB = 1.5e-3
"""For each state of a plant that is never made dense."""

Wildcards = Mapping[str, str]


@dataclass(frozen=True)
class Work:
    """What a job has to do. `needs` is what its method declares."""

    setting: Mapping[str, Any]
    scope: Scope
    seeds: int
    from_file: bool
    needs: str | None

    @property
    def plants(self) -> int:
        """How many a solve designs for. Scenarios are taken to be two a node, as a grid's lines."""
        return 1 + min(2 * self.scope.nodes, MAX_SCENARIOS) * (
            self.setting.get("design_for") == SCENARIOS
        )

    def plant_mb(self, matrices: int) -> float:
        dense = _matrices_mb(_dense_order(self.scope), matrices)
        return BASE_MB + SPARSE_MB * self.scope.states + dense

    def solve_mb(self) -> float:
        s, scope, (count, order) = self.setting, self.scope, _blocks(self.scope)
        taps, horizon, states = s["taps"], s["horizon"] or 1, scope.node_states[1]
        unknowns = horizon * taps * states * (states + scope.node_inputs)
        need = self.plant_mb(20 if self.from_file else 6)
        # Node-wise methods hold some 40 powers of a loop, which a memory and a delay enlarge.
        memory = self.needs in ("memory", "modes")
        loop = scope.states * (1 + memory) * (1 + math.ceil(s["delay"] * taps))
        together = min(self.plants, max(1, MAX_SCENARIO_ENTRIES / loop**2))
        need += together * _matrices_mb(min(loop, DENSE_ORDER), 60 if loop > scope.states else 30)
        need += _matrices_mb(min(unknowns, 10_000), 12)
        need += _matrices_mb(min(order * horizon, 4000), 20)
        if s["norm"] == "l1":
            columns = min(scope.states, (40 + 12 * taps) * states)
            need += 8e-6 * columns * scope.states * (40 * horizon + 12 * taps * states**2)
        elif s["norm"]:
            working = min(count, 40 + 12 * taps)
            need += 8e-6 * working * (8 * (horizon + 2) ** 3 + 400 * horizon * order**2)
            need += _matrices_mb(order, 4000)  # a large block takes about this at any horizon
        if s["solver"] not in (None, "native"):
            cones = count * (1 + 1e-6 * CONE_BYTES * math.comb((horizon + 2) * order + 1, 2) ** 2)
            columns_mb = _matrices_mb(scope.states, 300 * horizon)
            need += BASE_MB + (columns_mb if s["norm"] == "l1" else cones)
        return need

    def solve_seconds(self) -> float:
        s, scope, (count, order) = self.setting, self.scope, _blocks(self.scope)
        each = 0.01 + 1e-5 * scope.nodes + 3e-8 * _dense_order(scope) ** 2
        each += 1e-8 * min(scope.states, DENSE_STATES) ** 3
        size = 0.1 * max(1, (s["horizon"] or 1) / 10) ** 2 * max(1, s["taps"] / 5) ** 2
        if s["norm"] == "l1":
            each += size * (scope.states / 10 + (scope.states / 150) ** 3)
        elif s["norm"]:
            each += size * (min(count, 200) / 10 * order**2 + (order / 15) ** 3)
        each *= 1 if s["solver"] in (None, "native") else max(10, count * order)
        each *= 20 if s["gamma"] == AUTO else 1
        each *= 1 if s["method"] in ("robust_sls", "robust_projection") else 10
        return float(each * self.seeds * self.plants)


@dataclass(frozen=True)
class Estimate:
    """Each method is a resource of a rule."""

    time_limit: float
    work: Callable[[Wildcards], Work]

    def instance_memory(self, wildcards: Wildcards, attempt: int) -> int:
        # Fitting a basis to a user's rounded matrices holds many more of them at once.
        work = self.work(wildcards)
        return _doubled(work.plant_mb(30 if work.from_file else 10), attempt)

    def instance_minutes(self, wildcards: Wildcards, attempt: int) -> int:
        scope = (work := self.work(wildcards)).scope
        dense = (_dense_order(scope) / 1000) ** 3 * (
            30 if work.from_file or not scope.symmetric else 3
        )
        return _minutes(3 * (0.1 + 1e-4 * scope.nodes + dense) * work.seeds, attempt)

    def floor_memory(self, wildcards: Wildcards, attempt: int) -> int:
        dense = _matrices_mb(min((work := self.work(wildcards)).scope.states, DENSE_STATES), 30)
        return _doubled(work.plant_mb(20) + dense, attempt)

    def floor_minutes(self, wildcards: Wildcards, attempt: int) -> int:
        each = (
            0.1 + 20 * (min((work := self.work(wildcards)).scope.states, DENSE_STATES) / 1000) ** 3
        )
        return _minutes(3 * each * work.seeds * len(block_seeds(wildcards["reaches"])), attempt)

    def solve_memory(self, wildcards: Wildcards, attempt: int) -> int:
        return _doubled(self.work(wildcards).solve_mb(), attempt)

    def solve_minutes(self, wildcards: Wildcards, attempt: int) -> int:
        """With room for one solve to hang. A retry goes on from the rows already found."""
        usual = min(
            3 * (work := self.work(wildcards)).solve_seconds(), work.seeds * self.time_limit
        )
        return _minutes(usual + self.time_limit, attempt)

    def solve_group(self, wildcards: Wildcards) -> str | None:
        """Short jobs share a submission; a long one gets its own."""
        return "short" if self.work(wildcards).solve_seconds() < SHORT_SECONDS else None

    def metric_group(self, wildcards: Wildcards) -> str | None:
        return self.solve_group(wildcards) and "metrics"


def _blocks(scope: Scope) -> tuple[int, int]:
    """How many, and the states of one."""
    if not scope.symmetric:
        return 1, scope.states
    return POINTS if scope.interval else scope.nodes, scope.node_states[1]


def _dense_order(scope: Scope) -> int:
    if scope.symmetric:
        return 0 if scope.interval or scope.nodes > MAX_NODES else scope.nodes
    return min(scope.states, DENSE_STATES)


def _matrices_mb(order: int, count: float) -> float:
    return count * 8e-6 * order**2


def _doubled(need: float, attempt: int) -> int:
    return int(math.ceil(need) * 2 ** (attempt - 1))


def _minutes(seconds: float, attempt: int) -> int:
    return _doubled(SPARE_MINUTES + seconds / 60, attempt)
