"""Turning a config into a run: what is stored, which jobs make the rest, and which steps follow."""

import os
from collections.abc import Collection
from typing import NamedTuple

from gss_methods.experiment.config import Config
from gss_methods.experiment.planning.plan import Plan
from gss_methods.experiment.planning.schedule import schedule
from gss_methods.experiment.reporting.pages import as_drawn, pages
from gss_methods.experiment.run import Run
from gss_methods.experiment.stamps import STEPS, Stamps
from gss_methods.experiment.store import by_file
from gss_methods.plugins.own_code import pinned, source_of
from gss_methods.provenance.fingerprint import PACKAGE, SCRATCH


class Launch(NamedTuple):
    run: Run
    steps: list[str]
    """The steps whose files are out of date, in the order in which they run."""
    notes: list[str]


def launch(
    config: Config, prefix: str = "", slots: int | None = 1, forced: Collection[str] = ()
) -> Launch:
    """Plan a run, and write what its jobs are told into a new folder, `run.scratch`.

    Each Python file is read once, and that text is both planned for and run.
    """
    SCRATCH.mkdir(parents=True, exist_ok=True)
    with pinned({}) as sources:
        for path in PACKAGE.rglob("[!.]*.py"):
            source_of(path)
        plan = Plan(config, prefix)
        stored = plan.stored(forced)
        run = Run(
            config=config.model_dump(mode="json"),
            prefix=prefix,
            scratch=f"{SCRATCH}/run-{os.urandom(4).hex()}",
            seeds=list(config.seed_list),
            points=plan.points,
            recipes={folder: source.recipe for folder, source in plan.sources.items()},
            data={folder: source.data for folder, source in plan.sources.items()},
            methods={name: str(method.path) for name, method in plan.methods.items()},
            metrics={name: str(metric.path) for name, metric in plan.metrics.items()},
            stored={p: s for files in stored.values() for p, s in by_file(files, files).items()},
            jobs=schedule(plan, stored, slots),
            figures=[page.name for page in pages(as_drawn(plan.settings()))],
        )
        stamps, steps = Stamps(run, stored), list[str]()
        for name, step in STEPS.items():
            if run.jobs or step.after in steps or not stamps.is_current(name, plan.store.present):
                steps.append(name)
        notes = plan.notes()
    run.journals().mkdir(parents=True)
    run.write(sources)
    return Launch(run, steps, notes)
