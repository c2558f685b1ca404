"""The memory and the time that work is likely to take. The estimates are generous."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from gss_methods.arguments.checks import AUTO
from gss_methods.arguments.limits import (
    DENSE_ORDER,
    DENSE_STATES,
    MAX_LOSS_ORDER,
    MAX_NODES,
    MAX_SCENARIO_ENTRIES,
    MAX_SCENARIOS,
)
from gss_methods.arguments.settings import SCENARIOS
from gss_methods.systems.interval import POINTS
from gss_methods.systems.scope import Scope

BASE_MB, JAX_MB = 500, 1000
CONE_BYTES = 64
"""The bytes to allow for each entry of the dense matrix that Clarabel holds for an LMI.

That matrix is square, with a row for each entry of the LMI's triangle. Clarabel takes about 52.
"""
LOSSY_STEPS = 100
"""The number of evaluations that a design for a loss takes about as long as."""
SPARSE_MB = 1.5e-3
"""The megabytes to allow for each state of a plant that is never made dense."""


@dataclass(frozen=True)
class Estimate:
    """The likely memory and time of the jobs for one setting. `needs` is its method's NEEDS."""

    setting: Mapping[str, Any]
    scope: Scope
    from_file: bool
    needs: str | None
    is_trained: bool = False
    """Whether the method is the built-in gnn."""

    def megabytes(self, rule: str) -> float:
        if rule == "instances":  # fitting a basis to rounded matrices holds many of them at once
            return self._plant_mb(30 if self.from_file else 10)
        if rule == "floors":
            return self._plant_mb(20) + _matrices_mb(min(self.scope.states, DENSE_STATES), 30)
        return self._solve_mb() + (JAX_MB if self.is_trained else 0)

    def seconds(self, rule: str) -> float:
        """Estimate the seconds that one seed takes, or one evaluation of a stored design."""
        scope = self.scope
        if rule == "instances":
            passes = 30 if self.from_file or not scope.symmetric else 3
            return 0.01 + 1e-4 * scope.nodes + passes * (_dense_order(scope) / 1000) ** 3
        dense = 0.01 + 20 * (min(scope.states, DENSE_STATES) / 1000) ** 3
        is_simulated = self.setting["input_limit"] < math.inf or self.is_trained
        evaluation = 5 * dense + (0.5 + 4e-5 * scope.states**2 if is_simulated else 0)
        if self.setting["loss"]:
            evaluation += 0.02 + 100 * (self._lossy_order / 1000) ** 3
        if rule == "solve":
            under_loss = LOSSY_STEPS * evaluation * self.plants if self.setting["loss"] else 0
            training = self._training_seconds() if self.is_trained else 0
            return self._solve_seconds() + under_loss + training
        return {"floors": dense, "metrics": evaluation, "evaluate": evaluation * self.plants}[rule]

    @property
    def _lossy_order(self) -> int:
        """The likely order of the loop under a loss, which holds sums for each lag."""
        return min(2 * self.scope.states * (self.setting["horizon"] or 1), MAX_LOSS_ORDER)

    def _training_seconds(self) -> float:
        return float(self.setting["method_steps"] * (0.004 + 2e-7 * self.scope.states**2))

    @property
    def plants(self) -> int:
        """The number of plants that one solve designs for, which includes the scenarios.

        Those are not counted yet, so two are assumed for each node, as for the lines of a grid.
        """
        if self.setting.get("design_for") != SCENARIOS:
            return 1
        return 1 + min(2 * self.scope.nodes, MAX_SCENARIOS)

    def _plant_mb(self, matrices: int) -> float:
        dense = _matrices_mb(_dense_order(self.scope), matrices)
        return BASE_MB + SPARSE_MB * self.scope.states + dense

    def _solve_mb(self) -> float:
        s, scope, (count, order) = self.setting, self.scope, _blocks(self.scope)
        taps, horizon, states = s["taps"], s["horizon"] or 1, scope.node_states[1]
        unknowns = horizon * taps * states * (states + scope.node_inputs)
        need = self._plant_mb(20 if self.from_file else 6)
        # Node-wise methods hold some 40 powers of a loop, which a memory and a delay enlarge.
        with_memory = 2 * scope.states if self.needs in ("memory", "modes") else scope.states
        loop = with_memory * (1 + math.ceil(s["delay"] * taps))
        together = min(self.plants, max(1, MAX_SCENARIO_ENTRIES / loop**2))
        need += together * _matrices_mb(min(loop, DENSE_ORDER), 60 if loop > scope.states else 30)
        need += _matrices_mb(min(unknowns, 10_000), 12)
        need += _matrices_mb(min(order * horizon, 4000), 20)
        if s["loss"]:  # GMRES keeps its vectors, beside the powers of the mean loop
            need += together * _matrices_mb(self._lossy_order, 200)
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

    def _solve_seconds(self) -> float:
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
        return float(each * self.plants)


def _blocks(scope: Scope) -> tuple[int, int]:
    """Return the number of blocks that a plant splits into, and the number of states in one."""
    if not scope.symmetric:
        return 1, scope.states
    return POINTS if scope.interval else scope.nodes, scope.node_states[1]


def _dense_order(scope: Scope) -> int:
    """Return the order of the dense matrices that a plant is expected to need, or 0 for none."""
    if scope.symmetric:
        return 0 if scope.interval or scope.nodes > MAX_NODES else scope.nodes
    return min(scope.states, DENSE_STATES)


def _matrices_mb(order: int, count: float) -> float:
    return count * 8e-6 * order**2
