"""Measuring a stored design, by a metric or on the scenarios. Nothing is solved again."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from gss_methods.arguments.checks import checked_measures
from gss_methods.bounds.optimum import optimal_cost
from gss_methods.evaluation.evaluator import Design, conditions_of
from gss_methods.experiment.columns import METRIC
from gss_methods.experiment.rows import Row, stored_design
from gss_methods.instances.store import instances_from, read_scenarios
from gss_methods.plugins.registry import CodeFile, Method
from gss_methods.synthesis import evaluate
from gss_methods.systems.system import System


def cases(
    seeds: Sequence[int],
    *,
    metric: str,
    method: Path,
    conditions: Mapping[str, Any],
    rows: Mapping[int, Row],
    instances: Mapping[int, Path],
    scenarios: Mapping[int, Path],
) -> Iterator[tuple[Row, Callable[[], Row]]]:
    """Yield for each seed the start of a row, and the call that measures its stored design.

    `metric` is the path of the metric's file. If it is empty, the designs are evaluated on the
    scenarios.
    """

    def measure(seed: int, system: System) -> Row:
        design = stored_design(rows[seed], system, Method(method).build)
        design = replace(design, **conditions)
        if metric:
            return by_metric(CodeFile(Path(metric)), system, design)
        return _on_scenarios(read_scenarios([scenarios[seed]], seed), design)

    for seed, system, _ in instances_from(instances, seeds):
        yield {"seed": seed}, partial(measure, seed, system)


def by_metric(metric: CodeFile, system: System, design: Design) -> Row:
    found = metric.function("metrics")(system, design)
    checked = checked_measures(found, f"the values that {metric.path.name} returns")
    return {METRIC + name: value for name, value in checked.items()}


def _on_scenarios(scenarios: list[System], design: Design) -> Row:
    assert design.controller
    found = [evaluate(one, design.controller, **conditions_of(design)) for one in scenarios]
    costs, errors = (
        np.array([getattr(one, key) for one in found]) for key in ("cost", "cost_error")
    )
    survived, worst, error = np.isfinite(costs), np.inf if scenarios else np.nan, 0.0
    if scenarios and survived.all():
        optima = np.array([optimal_cost(scenario)[0] for scenario in scenarios])
        with np.errstate(all="ignore"):
            worst = float(np.max(costs / optima))
            error = float(np.max((costs + errors) / optima)) - worst
    return {
        "scenarios": len(costs),
        "scenarios_stable": int(survived.sum()),
        "worst_cost_ratio": worst,
        "worst_cost_ratio_error": error,
    }
