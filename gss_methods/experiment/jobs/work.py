"""The jobs that add to the store, for the rules instances, floors, solve, evaluate and metrics."""

import importlib
import logging
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from gss_methods.arguments.settings import IMPOSED, SCENARIOS
from gss_methods.errors import InputError
from gss_methods.experiment import drawn
from gss_methods.experiment.jobs import evaluate, floors, measure, solve
from gss_methods.experiment.recipe import parameters_in
from gss_methods.experiment.rows import Row, read_designs, with_a_cost, write_rows
from gss_methods.experiment.run import Point, Run, Task
from gss_methods.experiment.seeds import block_seeds, new_blocks
from gss_methods.experiment.store import by_file, seeds_in
from gss_methods.plugins.registry import CodeFile, shipped
from gss_methods.provenance.sandbox import Failure, Limits, Sandbox
from gss_methods.provenance.usage import Usage, code_usage, content_hash, last_write, merged
from gss_methods.solvers.convex.dispatch import backend

log = logging.getLogger(__name__)

SAVE_SECONDS = 30.0
"""The time after which finished rows are stored, so that a job which is killed loses little."""


def do_job(run: Run, job: str, log_file: Path, attempt: int) -> None:
    with ExitStack() as stack:
        work = _Work(run, job, log_file=log_file, attempt=attempt, stack=stack)
        step = {
            "instances": work.draw,
            "floors": work.find_floors,
            "solve": work.solve,
            "evaluate": work.evaluate,
            "metrics": work.measure,
        }[run.jobs[job].rule]
        for task in run.jobs[job].tasks:
            step(task)


class _Work:
    """One attempt at a job. It passes over what earlier attempts have stored."""

    def __init__(self, run: Run, job: str, log_file: Path, attempt: int, stack: ExitStack) -> None:
        self.run, self.job, self.log_file, self.stack = run, job, log_file, stack
        self.store = run.store
        self.files = run.files([*run.jobs[job].after, job])
        retries = run.store.on_disk(f"{run.scratch}/retries")
        is_last = not retries.exists() or attempt > int(retries.read_text())
        self.limits = Limits(
            seconds=run.config["time_limit"],
            last_attempt=is_last,
            may_abort=run.config["solver"] != "native",
        )
        self.sandboxes: dict[tuple[str, str], Sandbox] = {}

    def draw(self, task: Task) -> None:
        """Draw or read a block of instances or of their scenarios, and diagonalise each."""
        (folder,), setting = task.folders, self.run.every_point[task.points[0]].setting
        recipe, data = self.run.recipes[folder], self.run.data[folder]
        cases = partial(drawn.cases, recipe, setting)
        sandbox = self._sandbox(recipe.code, "plant") if recipe.code else None

        def write(path: Path) -> Usage:
            in_process = ((start["seed"], call()) for start, call in cases(seeds))
            # What the readers warn of was shown when the run was planned.
            with _unchanged(data), warnings.catch_warnings(action="ignore", category=UserWarning):
                drawn.write(path, recipe, sandbox.all_of(cases, seeds) if sandbox else in_process)
            usage = code_usage(Path(drawn.__file__), drawn.unused_code(recipe))
            if sandbox:
                return merged([usage, sandbox.usage()])
            family = shipped("families").get(recipe.family)
            return merged([usage, code_usage(family)]) if family else usage

        if seeds := self._missing(folder, task.seeds):
            (block,) = new_blocks(seeds, len(seeds))
            self._add(folder, block, write)

    def find_floors(self, task: Task) -> None:
        """Find the optimum of some instances once, and their floors at each point's reach."""
        points, start = [self.run.every_point[k] for k in task.points], time.monotonic()
        paths, usage = self._inputs(points[0].instances, task.seeds)
        usage = merged([usage, code_usage(Path(floors.__file__))])
        if any(self._missing(folder, task.seeds) for folder in task.folders):
            found = floors.find_floors(paths, task.seeds, [point.reach for point in points])
            for folder, rows in zip(task.folders, found, strict=True):
                self._add_rows(folder, rows, usage, start=start)

    def solve(self, task: Task) -> None:
        """Solve one setting for some seeds, and then measure the designs."""
        point = self.run.every_point[task.points[0]]
        _import_solver(point.setting["norm"], point.setting["solver"])
        usage = code_usage(Path(solve.__file__))
        self._make_rows(point, self._missing(point.rows, task.seeds), solve.cases, usage)
        self.measure(Task(task.points, list(point.evaluations.values()), task.seeds))

    def evaluate(self, task: Task) -> None:
        """Evaluate stored designs on a setting's plants and conditions, and measure them."""
        point = self.run.every_point[task.points[0]]
        missing = self._missing(point.rows, task.seeds)
        for designs, seeds in by_file(self.files[point.designs], missing).items():
            designed_on, usage = self._inputs(self.run.solves[point.designs].instances, seeds)
            rows = read_designs(self.store.on_disk(designs), seeds)
            cases = partial(evaluate.cases, designs=rows, designed_on=designed_on)
            usage = merged([usage, code_usage(Path(evaluate.__file__))])
            self._make_rows(point, seeds, cases, usage, designs=designs)
        self.measure(Task(task.points, list(point.evaluations.values()), task.seeds))

    def _make_rows(
        self,
        point: Point,
        seeds: list[int],
        cases: Callable[..., Any],
        usage: Usage,
        designs: str = "",
    ) -> None:
        """Store a row for each seed from the `cases` of a solve, or of the file of `designs`."""
        method, setting = self.run.methods[point.setting["method"]], point.setting
        doing, subject = ("evaluating", "the evaluation") if designs else ("solving", "the solve")
        log.info(
            "%s %s", doing, ", ".join(f"{k} = {v}" for k, v in setting.items() if v is not None)
        )
        instances, scenarios, of_plants = self._plants(
            point, seeds, with_scenarios=setting["design_for"] == SCENARIOS
        )
        sandbox = self._sandbox(method, "design")
        cases = partial(
            cases, method=Path(method), setting=setting, instances=instances, scenarios=scenarios
        )

        def rows() -> Iterator[Row]:
            start = time.monotonic()
            for row, outcome in sandbox.each(cases, seeds, subject):
                if isinstance(outcome, Failure):
                    seconds = time.monotonic() - start
                    outcome = solve.unsolved(outcome.message, outcome.traceback, seconds)
                log.info("seed %d is %s %s", row["seed"], outcome["status"], outcome["message"])
                yield solve.completed(row, outcome)
                start = time.monotonic()

        self._keep(point.rows, rows(), merged([usage, of_plants]), sandbox, designs=designs)

    def measure(self, task: Task) -> None:
        """Measure stored designs: by a metric, or on the scenarios."""
        point = self.run.every_point[task.points[0]]
        for name, folder in point.evaluations.items():
            missing = self._missing(folder, task.seeds) if folder in task.folders else []
            for designs, seeds in by_file(self.files[point.rows], missing).items():
                self._measure(point, name, designs, seeds)

    def _measure(self, point: Point, name: str, designs: str, seeds: list[int]) -> None:
        measured = with_a_cost(read_designs(self.store.on_disk(designs), seeds))
        instances, scenarios, usage = self._plants(point, seeds, with_scenarios=name == SCENARIOS)
        usage = merged([usage, code_usage(Path(measure.__file__))])
        metric = self.run.metrics.get(name, "")
        sandbox, label = self._sandbox(metric, "metrics"), Path(metric).name or "the scenarios"
        cases = partial(
            measure.cases,
            metric=metric,
            method=Path(self.run.methods[point.setting["method"]]),
            conditions={name: point.setting[name] for name in IMPOSED},
            rows=measured,
            instances=instances,
            scenarios=scenarios,
        )

        def rows() -> Iterator[Row]:
            yield from ({"seed": seed} for seed in seeds if seed not in measured)
            for row, outcome in sandbox.each(cases, list(measured), "it"):
                if isinstance(outcome, Failure):
                    cause = outcome.traceback or outcome.message
                    outcome = {"traceback": f"Measuring with {label} failed: {cause}"}
                yield row | outcome

        self._keep(point.evaluations[name], rows(), usage, sandbox, designs=designs)

    def _sandbox(self, code: str, function: str) -> Sandbox:
        """Return the sandbox for one function of one file, which all the job's tasks share."""
        if (code, function) not in self.sandboxes:
            settings = (
                self.run.every_point[t.points[0]].setting for t in self.run.jobs[self.job].tasks
            )
            given = [
                parameters_in(one, owner) for one in settings for owner in ("family", "method")
            ]
            sandbox = Sandbox(
                CodeFile(Path(code)) if code else None,
                function,
                limits=self.limits,
                log_file=self.log_file,
                parameters=str(given),
            )
            self.sandboxes[code, function] = self.stack.enter_context(sandbox)
        return self.sandboxes[code, function]

    def _missing(self, folder: str, seeds: Iterable[int]) -> list[int]:
        return [seed for seed in seeds if seed not in self.files.get(folder, {})]

    def _inputs(self, folder: str, seeds: Sequence[int]) -> tuple[dict[int, Path], Usage]:
        """Return each seed's file in a folder, and their usage, which what they make inherits."""
        files = {seed: self.files[folder][seed] for seed in seeds}
        usage = merged(map(self.store.usage, set(files.values())))
        return {seed: self.store.on_disk(path) for seed, path in files.items()}, usage

    def _plants(
        self, point: Point, seeds: Sequence[int], with_scenarios: bool
    ) -> tuple[dict[int, Path], dict[int, Path], Usage]:
        """Return the files of a point's instances and of their scenarios, and the usage of all."""
        instances, usage = self._inputs(point.instances, seeds)
        scenarios, more = self._inputs(point.scenarios, seeds if with_scenarios else [])
        return instances, scenarios, merged([usage, more])

    def _keep(
        self, folder: str, rows: Iterable[Row], usage: Usage, sandbox: Sandbox, designs: str = ""
    ) -> None:
        """Store rows as they come, also those that came before an error or an interrupt."""
        waiting, start = list[Row](), time.monotonic()

        def save() -> None:
            ready, waiting[:] = list(waiting), []
            used = merged([usage, sandbox.usage()])
            self._add_rows(folder, ready, used, start=start, designs=designs)

        try:
            for row in rows:
                waiting.append(row)
                if time.monotonic() - start > SAVE_SECONDS:
                    save()
                    start = time.monotonic()
        finally:
            if waiting:
                save()

    def _add_rows(
        self, folder: str, rows: list[Row], usage: Usage, start: float, designs: str = ""
    ) -> None:
        """Store rows in a folder. The work on them began at the time `start`."""
        by_seed, each = {row["seed"]: row for row in rows}, (time.monotonic() - start) / len(rows)

        def write(block: str, path: Path) -> Usage:
            write_rows(path, [by_seed[seed] for seed in block_seeds(block)])
            return usage

        for block in new_blocks(sorted(by_seed), len(rows)):
            self._add(folder, block, partial(write, block), seconds=each, designs=designs)

    def _add(
        self,
        folder: str,
        block: str,
        write: Callable[[Path], Usage],
        seconds: float | None = None,
        designs: str = "",
    ) -> None:
        """Store one file, and list it in the job's journal."""
        path = self.store.add(self.job, folder, block, write, seconds=seconds, designs=designs)
        self.files.setdefault(folder, {}).update(dict.fromkeys(seeds_in(path), path))
        with self.run.journal(self.job).open("a", encoding="utf-8") as journal:
            print(path, file=journal)


@contextmanager
def _unchanged(planned: dict[str, str]) -> Iterator[None]:
    """Raise at the end of this block unless each file had its planned hash throughout it."""
    marks = {name: last_write(f"file {name}", Path.cwd()) for name in planned}
    yield
    for name, mark in marks.items():
        is_same = content_hash(Path(name)) == planned[name]
        if not is_same or last_write(f"file {name}", Path.cwd()) != mark:
            raise InputError(f"{name} changed after this run was planned; start it again")


def _import_solver(norm: str | None, solver: str | None) -> None:
    """Import the solver ahead of the first solve, so that the import is not timed with it.

    A failure is ignored here, since the solve will meet it again and report it.
    """
    modules = [backend(norm, solver)] if norm and solver else []
    for module in ["scipy.linalg", "scipy.sparse", *modules]:
        with suppress(Exception):
            importlib.import_module(module)
