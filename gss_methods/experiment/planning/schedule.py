"""The jobs that make what the store lacks, each sized by its work."""

import math
import os
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from gss_methods.experiment.axes import SweepSetting
from gss_methods.experiment.planning.plan import Plan
from gss_methods.experiment.planning.resources import Estimate
from gss_methods.experiment.reporting.selection import ordered
from gss_methods.experiment.run import Job, Task
from gss_methods.experiment.seeds import block_seeds, new_blocks
from gss_methods.experiment.store import Files

RULES = ("instances", "floors", "solve", "evaluate", "metrics")
OF_A_METHOD = RULES[2:]
"""The rules whose jobs run the code of one method, or its designs."""
FAN_OUT = ("family", "method", "nodes", "taps", "horizon", "gamma")
"""The axes that the rules have wildcards for, beside `seeds` and `job`."""
LEAST_SECONDS, MOST_SECONDS = 0.25, 300.0
"""The range of work that a job is sized for. Starting a job takes half a second by itself."""
LONG_SECONDS = 10.0
"""The seconds of work for one core above which that work is split into two jobs."""
TIMING_MARGIN = 0.001
"""Seconds added to a measured time, so that no task counts as no work at all."""
UNTIMED_SECONDS = 1.0
"""The seconds that a user's method is assumed to need for a solve, until it has been timed."""
SPARE_MINUTES = 2


@dataclass(frozen=True)
class _Need:
    """A task, with the time and the memory that it is expected to need."""

    task: Task
    seconds: float
    """The time that one seed takes."""
    megabytes: float

    @property
    def work(self) -> float:
        return self.seconds * len(self.task.seeds)


def schedule(plan: Plan, stored: dict[str, Files], slots: int | None) -> dict[str, Job]:
    """Return the jobs that make what is not `stored`, by their names.

    `slots` is the number of jobs that can run at once, or None on a cluster.
    """
    needs, jobs = defaultdict[str, list[_Need]](list), dict[str, Job]()
    for rule, task in _missing(plan, stored):
        needs[rule].append(_need(plan, rule, task, slots))
    made_by = defaultdict[str, dict[int, str]](dict)
    for rule in RULES:
        size = _job_size(sum(need.work for need in needs[rule]), slots)
        for batch in _batches(plan, rule, needs[rule], size):
            name = os.urandom(4).hex()
            jobs[name] = _job(plan, rule, name, batch=batch, made_by=made_by)
            if rule in ("instances", "solve"):
                for task in jobs[name].tasks:
                    made_by[task.folders[0]] |= dict.fromkeys(task.seeds, name)
    return jobs


def _job_size(total: float, slots: int | None) -> float:
    """Return the seconds of work to give one job, out of a rule's `total`."""
    share = total / slots if slots else math.inf
    if share > LONG_SECONDS:  # a second job for each slot evens out the errors of the estimates
        share /= 2
    return min(max(share, LEAST_SECONDS), MOST_SECONDS)


def _missing(plan: Plan, stored: dict[str, Files]) -> Iterator[tuple[str, Task]]:
    """Yield a task for all that the store lacks, each with the rule that makes it.

    The rules solve and evaluate measure the rows that they make, so the rule metrics gets only
    rows that are stored already.
    """
    floors, visited = defaultdict[Any, list[int]](list), {""}

    def lacking(folder: str) -> list[int]:
        seeds = () if folder in visited else plan.config.seed_list
        visited.add(folder)
        return [seed for seed in seeds if seed not in stored[folder]]

    for k, point in enumerate(plan.every_point):
        for rule, folder in [
            ("instances", point.instances),
            ("instances", point.scenarios),
            ("evaluate" if point.designs else "solve", point.rows),
        ]:
            if seeds := lacking(folder):
                yield rule, Task([k], [folder], seeds)
        if seeds := lacking(point.floors):
            floors[point.instances, *seeds].append(k)
        for folder in point.evaluations.values():
            if seeds := [seed for seed in lacking(folder) if seed in stored[point.rows]]:
                yield "metrics", Task([k], [folder], seeds)
    for (_, *seeds), points in floors.items():  # a plant's floors all need its optimum
        yield "floors", Task(points, [plan.every_point[k].floors for k in points], seeds)


def _need(plan: Plan, rule: str, task: Task, slots: int | None) -> _Need:
    """Estimate a task's time and memory. A time measured in an earlier run is preferred."""
    point = plan.every_point[task.points[0]]
    setting = SweepSetting(point.setting)
    method, from_file = plan.methods[setting["method"]], setting["plant"] is not None
    estimate = Estimate(
        setting,
        plan.sweep.scope(setting),
        from_file=from_file,
        needs=method.declared().needs,
        is_trained=method.built_in and method.name == "gnn",
    )

    # A cluster ends a job that overruns, so there an untimed setting is a job of its own.
    untimed = (
        UNTIMED_SECONDS if slots else max(UNTIMED_SECONDS, (1 + MOST_SECONDS) / len(task.seeds))
    )

    def seconds(rule: str, folder: str) -> float:
        least = untimed if rule == "solve" and not method.built_in else 0
        timed = plan.store.seconds(folder)
        return max(estimate.seconds(rule), least) if timed is None else timed + TIMING_MARGIN

    each = max(seconds(rule, folder) for folder in task.folders)
    if rule in ("solve", "evaluate"):
        each += sum(seconds("metrics", folder) for folder in point.evaluations.values())
    return _Need(task, each, estimate.megabytes(rule))


def _batches(plan: Plan, rule: str, needs: list[_Need], size: float) -> Iterator[list[_Need]]:
    """Split the seeds of long tasks, and join short ones, into about `size` seconds of work.

    Tasks that share a job have the same seeds and the same method.
    """
    groups = defaultdict[Any, list[_Need]](list)
    for need in needs:
        setting, seeds = (
            SweepSetting(plan.every_point[need.task.points[0]].setting),
            need.task.seeds,
        )
        most = plan.sweep.block_size(setting)
        if not plan.config.seeds_per_job:
            most = min(most, math.ceil(len(seeds) / math.ceil(need.work / (2 * size))))
        for block in new_blocks(seeds, most):
            part = replace(need, task=replace(need.task, seeds=list(block_seeds(block))))
            groups[block, setting["method"] if rule in OF_A_METHOD else ""].append(part)
    for group in groups.values():
        batch, work = list[_Need](), 0.0
        for need in group:
            if batch and max(work, need.work) >= size:
                yield batch
                batch, work = [], 0.0
            batch.append(need)
            work += need.work
        yield batch


def _job(
    plan: Plan, rule: str, name: str, batch: list[_Need], made_by: dict[str, dict[int, str]]
) -> Job:
    tasks = [need.task for need in batch]
    points, seeds = [plan.every_point[k] for task in tasks for k in task.points], tasks[0].seeds
    wildcards = {axis: _span([point.setting[axis] for point in points]) for axis in FAN_OUT}
    needed = {folder for point in points for folder in (point.instances, point.scenarios)}
    for point in points if rule == "evaluate" else ():
        needed |= {point.designs, plan.solves[point.designs].instances}
    makers = (made_by[folder].get(seed) for folder in needed for seed in seeds)
    after = [] if rule == "instances" else sorted(set(filter(None, makers)))
    # There is room for one solve to hang, so that it can become a row.
    hang = plan.config.time_limit if rule in OF_A_METHOD else 0
    seconds = hang + 3 * sum(need.work * len(need.task.folders) for need in batch)
    return Job(
        rule=rule,
        tasks=tasks,
        wildcards=wildcards | {"seeds": _span(seeds), "job": name},
        after=after,
        megabytes=math.ceil(max(need.megabytes for need in batch)),
        minutes=math.ceil(SPARE_MINUTES + seconds / 60),
    )


def _span(values: list[Any]) -> str:
    """Write these values as a wildcard, such as "3" or "3-10", or "any" if all are None."""
    levels = ordered(values)
    return "-".join(map(str, dict.fromkeys(levels[:1] + levels[-1:]))) or "any"
