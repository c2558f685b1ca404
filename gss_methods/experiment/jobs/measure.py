"""The job that measures the stored designs of one solve job, and so solves nothing again."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from gss_methods.evaluation.evaluator import Design, Status
from gss_methods.experiment.columns import METRIC, types_from
from gss_methods.experiment.jobs.supervise import Failure, Task, Work, supervised
from gss_methods.experiment.rows import Row, stored_design, write_job_file
from gss_methods.experiment.tables import read_table
from gss_methods.parameters import checked_measures
from gss_methods.registry import CodeFile
from gss_methods.synthesis import evaluate
from gss_methods.systems.optimum import optimal_cost
from gss_methods.systems.system import System

Measure = Callable[[int, System, Design], Row]


def measure(task: Task, metric: CodeFile, before_writing: Callable[[], None]) -> None:
    def values(seed: int, system: System, design: Design) -> Row:
        found = metric.function("metrics")(system, design)
        checked = checked_measures(found, f"the values that {metric.path.name} returns")
        return {METRIC + name: value for name, value in checked.items()}

    rows = _rows(task, metric.path.name, partial(metric.function, "metrics"), values)
    before_writing()
    write_job_file(task.output, rows, {"seed": "int64", "traceback": "string"})


def measure_on_scenarios(task: Task, before_writing: Callable[[], None]) -> None:
    def values(seed: int, system: System, design: Design) -> Row:
        assert design.controller
        scenarios = task.scenarios(seed)
        costs = np.array([evaluate(scenario, design.controller).cost for scenario in scenarios])
        stable, worst = np.isfinite(costs), np.inf
        if stable.all():
            optima = np.array([optimal_cost(scenario)[0] for scenario in scenarios])
            with np.errstate(all="ignore"):
                worst = float(np.max(costs / optima)) if scenarios else np.nan
        return {
            "scenarios": len(costs),
            "scenarios_stable": int(stable.sum()),
            "worst_cost_ratio": worst,
        }

    rows = _rows(task, "the scenarios", dict, values)
    before_writing()
    write_job_file(
        task.output, rows, {"seed": "int64", "traceback": "string"} | types_from("metric")
    )


def _rows(task: Task, name: str, load: Callable[[], object], values: Measure) -> list[Row]:
    """A design that is not stable has no values."""
    solved = {row["seed"]: row for row in read_table(task.inputs[0])[0].to_pylist()}

    def one(seed: int, system: System) -> Row:
        stable = solved[seed]["status"] == Status.STABLE
        return values(seed, system, stored_design(solved[seed], system)) if stable else {}

    def cases(seeds: list[int]) -> Iterator[tuple[Row, Callable[[], Row]]]:
        return (
            ({"seed": seed}, partial(one, seed, system))
            for seed, system, _ in task.instances(seeds)
        )

    def failed(failure: Failure, seconds: float) -> Row:
        return {
            "traceback": f"Measuring with {name} failed: {failure.traceback or failure.message}"
        }

    return supervised(task, Work(name, "it", load, cases, failed))
