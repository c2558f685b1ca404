"""The job that draws or reads a block of instances or their scenarios, and diagonalises each."""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from gss_methods.errors import InputError
from gss_methods.experiment.context import Recipe
from gss_methods.experiment.drawn import instances, scenarios
from gss_methods.experiment.jobs.supervise import Task
from gss_methods.instances.store import write_instances
from gss_methods.worker import LEAST_IMPORT_SECONDS, NoAnswer, Worker


def generate(task: Task, recipe: Recipe, before_writing: Callable[[], None]) -> None:
    write_instances(task.output, _each_seed(task, recipe, instances, before_writing))


def generate_scenarios(task: Task, recipe: Recipe, before_writing: Callable[[], None]) -> None:
    found = _each_seed(task, recipe, scenarios, before_writing)
    write_instances(
        task.output, ((f"{seed}.{k}", s) for seed, own in found for k, s in enumerate(own))
    )


def _each_seed(
    task: Task, recipe: Recipe, draw: Callable[..., Iterator[Any]], at_the_end: Callable[[], None]
) -> Iterator[Any]:
    """A family that is a file runs in a worker, where it may crash or hang."""
    work = partial(draw, recipe, task.setting, task.seeds)
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # shown when planned
        if not recipe.code:
            yield from work()
            return
        with Worker(lambda: _then_none(work())) as worker:
            for seed in [*task.seeds, task.seeds[-1]]:
                try:
                    found = worker.receive(max(task.time_limit, LEAST_IMPORT_SECONDS))
                except NoAnswer as failure:
                    raise InputError(f"{Path(recipe.code).name} (seed {seed}) {failure}") from None
                if found:
                    yield found
    at_the_end()


def _then_none(values: Iterator[Any]) -> Iterator[Any]:
    """So that the worker is not stopped before it has said what it left out."""
    yield from values
    yield None
