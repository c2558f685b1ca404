"""Turning a config into a run: what is stored, which jobs make the rest, and which steps follow."""

import os
from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

from gss_methods.experiment.config import Config
from gss_methods.experiment.planning.plan import Plan
from gss_methods.experiment.planning.schedule import schedule
from gss_methods.experiment.planning.targets import Request, Targets
from gss_methods.experiment.run import Run
from gss_methods.experiment.stamps import FOLDERS, STEPS, WHOLE, Stamps, files_of
from gss_methods.experiment.store import by_file
from gss_methods.plugins.own_code import pinned, source_of
from gss_methods.provenance.fingerprint import PACKAGE, SCRATCH


class Launch(NamedTuple):
    run: Run
    steps: list[str]
    """The steps that have work to do, in the order in which they run."""
    outputs: list[str]
    """The files and folders, within the experiment's folder, that the rule plot declares."""
    notes: list[str]


def launch(config: Config, request: Request, prefix: str = "", slots: int | None = 1) -> Launch:
    """Plan a run, and write what its jobs are told into a new folder, `run.scratch`.

    Each Python file is read once, and that text is both planned for and run.
    """
    SCRATCH.mkdir(parents=True, exist_ok=True)
    with pinned({}) as sources:
        for path in PACKAGE.rglob("[!.]*.py"):
            source_of(path)
        plan = Plan(config, prefix)
        stored = plan.stored(request.forced)
        targets = Targets(request, plan.store.on_disk(f"results/{config.name}"))
        run = Run(
            config=config.model_dump(mode="json"),
            prefix=prefix,
            scratch=f"{SCRATCH}/run-{os.urandom(4).hex()}",
            seeds=list(config.seed_list),
            points=plan.points,
            designs=plan.designs,
            recipes={folder: source.recipe for folder, source in plan.sources.items()},
            data={folder: source.data for folder, source in plan.sources.items()},
            methods={name: str(method.path) for name, method in plan.methods.items()},
            metrics={name: str(metric.path) for name, metric in plan.metrics.items()},
            stored={p: s for files in stored.values() for p, s in by_file(files, files).items()},
            jobs=schedule(plan, stored, slots),
            products=targets.products(plan.outline, config),
        )
        stamps = Stamps(run, stored)
        due = _due(run, stamps, request.forced)
        steps = [step for step in STEPS if step in due]
        # One job for both steps lets their imports overlap, which is much of a short rerun.
        # Snakemake then takes the last run's results for given, so they have to be there.
        if {"aggregate", "plot"} <= due and targets.are_all_drawn(config):
            has_results = all((run.home / name).exists() for name in WHOLE["aggregate"])
            if has_results and not (request.leaves_out_rules or "aggregate" in request.forced):
                run = replace(run, plot_aggregates=True)
        outputs = (
            _outputs(run, stamps, targets, request.forced)
            if "plot" in due
            else [*files_of(run.products), *FOLDERS]
        )
        notes = plan.notes()
    run.journals().mkdir(parents=True)
    run.write(sources)
    return Launch(run, steps, outputs, notes)


def _outputs(run: Run, stamps: Stamps, targets: Targets, forced: Collection[str]) -> list[str]:
    """Return the outputs of a job that plots.

    Snakemake deletes a job's files and renews their times, so the current ones are left out.
    """
    is_all_due = run.jobs or "plot" in forced
    due = (p for p in run.products if is_all_due or p == "report" or not stamps.is_current(p))
    return [*files_of(due), *(FOLDERS if targets.may_name_a_folder() else ())]


def _due(run: Run, stamps: Stamps, forced: Collection[str]) -> set[str]:
    """Return the steps that have work to do."""
    due = {step for step in ("aggregate", "export") if run.jobs or not stamps.is_current(step)}
    needs_report = "report" in run.products and ("aggregate" in due or "aggregate" in forced)
    is_outdated = any(run.jobs or not stamps.is_current(product) for product in run.products)
    return due | ({"plot"} if needs_report or is_outdated or "plot" in forced else set())
