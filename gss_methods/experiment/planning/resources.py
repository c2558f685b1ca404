"""What a job asks a cluster for. The estimates are generous, and double with each retry."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from gss_methods.experiment.seeds import block_seeds
from gss_methods.experiment.setting import Setting
from gss_methods.options import AUTO, DENSE_ORDER, DENSE_STATES, MAX_NODES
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
class Estimate:
    time_limit: float
    scope: Callable[[Wildcards], Scope]

    def instance_memory(self, wildcards: Wildcards, attempt: int) -> int:
        # Fitting a basis to a user's rounded matrices holds many more of them at once.
        return _doubled(self._plant_mb(wildcards, 30 if _from_file(wildcards) else 10), attempt)

    def instance_minutes(self, wildcards: Wildcards, attempt: int) -> int:
        scope = self.scope(wildcards)
        each = (
            0.1
            + 1e-4 * scope.nodes
            + (_dense_order(scope) / 1000) ** 3
            * (30 if _from_file(wildcards) or not scope.symmetric else 3)
        )
        return _minutes(3 * each * len(block_seeds(wildcards["seeds"])), attempt)

    def floor_memory(self, wildcards: Wildcards, attempt: int) -> int:
        dense = _matrices_mb(min(self.scope(wildcards).states, DENSE_STATES), 30)
        return _doubled(self._plant_mb(wildcards, 20) + dense, attempt)

    def floor_minutes(self, wildcards: Wildcards, attempt: int) -> int:
        each = 0.1 + 20 * (min(self.scope(wildcards).states, DENSE_STATES) / 1000) ** 3
        count = math.prod(len(block_seeds(wildcards[key])) for key in ("seeds", "reaches"))
        return _minutes(3 * each * count, attempt)

    def solve_memory(self, wildcards: Wildcards, attempt: int) -> int:
        s, scope = Setting.from_wildcards(wildcards), self.scope(wildcards)
        horizon, states = s.horizon or 1, scope.node_states[1]
        count, order = _blocks(scope)
        unknowns = horizon * s.taps * states * (states + scope.node_inputs)
        need = self._plant_mb(wildcards, 20 if _from_file(wildcards) else 6)
        # Node-wise methods hold some 40 powers of a loop, which a memory and a delay enlarge.
        loop = scope.states * (1 + s.method.endswith("lqg")) * (1 + math.ceil(s.delay * s.taps))
        need += _matrices_mb(min(loop, DENSE_ORDER), 60 if loop > scope.states else 30)
        need += _matrices_mb(min(unknowns, 10_000), 12) + _matrices_mb(
            min(order * horizon, 4000), 20
        )
        working = min(count, 40 + 12 * s.taps)
        if s.norm == "l1":
            columns = min(scope.states, (40 + 12 * s.taps) * states)
            need += 8e-6 * columns * scope.states * (40 * horizon + 12 * s.taps * states**2)
        elif s.norm:
            need += 8e-6 * working * (8 * (horizon + 2) ** 3 + 400 * horizon * order**2)
            need += _matrices_mb(order, 4000)  # a large block takes about this at any horizon
        if s.solver not in (None, "native"):
            cones = count * (1 + 1e-6 * CONE_BYTES * math.comb((horizon + 2) * order + 1, 2) ** 2)
            need += BASE_MB + (
                _matrices_mb(scope.states, 300 * horizon) if s.norm == "l1" else cones
            )
        return _doubled(need, attempt)

    def solve_minutes(self, wildcards: Wildcards, attempt: int) -> int:
        """With room for one solve to hang. A retry goes on from the rows already found."""
        seeds = len(block_seeds(wildcards["seeds"]))
        usual = min(3 * self._solve_seconds(wildcards), seeds * self.time_limit)
        return _minutes(usual + self.time_limit, attempt)

    def solve_group(self, wildcards: Wildcards) -> str | None:
        """Short jobs share a submission; a long one gets its own."""
        return "short" if self._solve_seconds(wildcards) < SHORT_SECONDS else None

    def _plant_mb(self, wildcards: Wildcards, matrices: int) -> float:
        scope = self.scope(wildcards)
        return BASE_MB + SPARSE_MB * scope.states + _matrices_mb(_dense_order(scope), matrices)

    def _solve_seconds(self, wildcards: Wildcards) -> float:
        s, scope = Setting.from_wildcards(wildcards), self.scope(wildcards)
        count, order = _blocks(scope)
        each = 0.01 + 1e-5 * scope.nodes + 3e-8 * _dense_order(scope) ** 2
        each += 1e-8 * min(scope.states, DENSE_STATES) ** 3
        if s.norm:
            size = 0.1 * max(1, (s.horizon or 1) / 10) ** 2 * max(1, s.taps / 5) ** 2
            if s.norm == "l1":
                each += size * (scope.states / 10 + (scope.states / 150) ** 3)
            else:
                each += size * (min(count, 200) / 10 * order**2 + (order / 15) ** 3)
        if s.solver not in (None, "native"):
            each *= max(10, count * order)
        if s.gamma == AUTO:
            each *= 20
        if s.method not in ("robust_sls", "robust_projection"):
            each *= 10
        return float(each * len(block_seeds(wildcards["seeds"])))


def _blocks(scope: Scope) -> tuple[int, int]:
    """How many, and the states of one."""
    if not scope.symmetric:
        return 1, scope.states
    return POINTS if scope.interval else scope.nodes, scope.node_states[1]


def _dense_order(scope: Scope) -> int:
    if scope.symmetric:
        return 0 if scope.interval or scope.nodes > MAX_NODES else scope.nodes
    return min(scope.states, DENSE_STATES)


def _from_file(wildcards: Wildcards) -> bool:
    return wildcards["source"].startswith("file-")


def _matrices_mb(order: int, count: float) -> float:
    return count * 8e-6 * order**2


def _doubled(need: float, attempt: int) -> int:
    return int(math.ceil(need) * 2 ** (attempt - 1))


def _minutes(seconds: float, attempt: int) -> int:
    return _doubled(SPARE_MINUTES + seconds / 60, attempt)
