"""What the Snakefile calls."""

import atexit
import json
import logging
import os
import shutil
import sys
import tempfile
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

from snakemake.logging import logger

from gss_methods.errors import InputError
from gss_methods.experiment.config import Config, key_error, validate
from gss_methods.experiment.config_files import load_config, pipeline_folder, require_posix
from gss_methods.experiment.context import Context, Job, content_hash, read_jobs
from gss_methods.experiment.paths import FLOOR_FILE, INSTANCE_FILE, METRIC_FILE, RUN_FILE
from gss_methods.experiment.planning.fingerprint import PACKAGE
from gss_methods.experiment.planning.plan import Plan
from gss_methods.experiment.planning.progress import Progress, closing_message
from gss_methods.experiment.planning.resources import Estimate, Work
from gss_methods.experiment.planning.stamps import OUTPUTS, is_stamped, wanted_stamps
from gss_methods.experiment.planning.usage import Tracked
from gss_methods.experiment.reporting.pages import as_drawn, pages
from gss_methods.experiment.seeds import block_seeds
from gss_methods.options import SCENARIOS
from gss_methods.solvers.convex.licence import LicenceBusy, import_mosek, require_mosek

SCRATCH = Path(".snakemake/gss")
"""Nothing in it is needed: it is all worked out anew if it is missing."""
_EXPERIMENTS: WeakKeyDictionary[Any, int] = WeakKeyDictionary()


def prepare(workflow: Any, config: Mapping[str, Any]) -> "Wiring":
    """Check the config, plan the experiment, and tell the jobs about it."""
    try:
        require_posix()
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            run = Wiring(workflow, config)
    except (InputError, MemoryError) as error:
        # Snakemake would put a traceback under any exception but this one.
        print(
            f"Error: {error if isinstance(error, InputError) else 'out of memory'}", file=sys.stderr
        )
        raise SystemExit(2) from None
    if workflow.is_main_process:
        for line in [
            *dict.fromkeys(f"Warning: {w.message}" for w in caught),
            *run.plan.notes(),
        ]:
            logger.warning(line)
        atexit.register(run.close)
        if run.shows_progress:  # no option keeps Snakemake from announcing each batch of jobs
            logger.addFilter(lambda record: record.levelno >= logging.WARNING)
        logger.info(f"Experiment '{run.plan.config.name}' writes to {run.plan.home.resolve()}")
    return run


class Wiring:
    def __init__(self, workflow: Any, config: Mapping[str, Any]) -> None:
        self.workflow = workflow
        # As a module, the workflow may be used more than once.
        _EXPERIMENTS[workflow.sourcecache] = count = _EXPERIMENTS.get(workflow.sourcecache, 0) + 1
        variable = f"GSS_CONTEXT_{count}"
        self._variable = variable
        prefix = str(workflow.modifier.modify_path("results/", "output")).removesuffix("results/")
        # A compute node reads the Snakefile again when its job starts, perhaps days later.
        self._context: Context | None = None
        self._progress: Progress | None = None
        self._was_current = False
        inherited = not workflow.is_main_process and variable in os.environ
        if inherited:
            values = json.loads(Context.read(Path(os.environ[variable])).config)
            self.plan = Plan(validate(values), prefix)
        else:
            SCRATCH.mkdir(parents=True, exist_ok=True)
            self.plan = Plan(self._config(config), prefix)
            self._check_machine()
            os.environ[variable] = str(self._publish())
        self.estimate = Estimate(self.plan.config.time_limit, self._work)

    def job(self, arguments: str) -> str:
        """A rule's command. It is the same in every run, or Snakemake would see new code."""
        return f'"$GSS_PYTHON" -P "$GSS_JOB" "${self._variable}" {arguments}'

    def task(self, wildcards: Mapping[str, str]) -> str:
        """What one job is told, as JSON. With no setting, the job will refuse to start."""
        values = dict(wildcards.items())
        task: dict[str, Any] = {"wildcards": values}
        if found := self.plan.behind(values):
            task |= {"setting": found[0], "source": found[1].key}
        return json.dumps(task)

    def _work(self, wildcards: Mapping[str, str]) -> Work:
        plan = self.plan
        setting, source = plan.behind(dict(wildcards.items())) or (
            plan.settings()[0],
            plan.sources[0],
        )
        needs = plan.methods[setting["method"]].declared().needs if "method" in setting else None
        seeds = len(block_seeds(wildcards["seeds"]))
        return Work(setting, plan.sweep.scope(setting), seeds, bool(source.recipe.system), needs)

    def _config(self, given: Mapping[str, Any]) -> Config:
        if not self.workflow.modifier.is_main_snakefile():
            return validate(dict(given))
        settings = self.workflow.config_settings
        config = load_config([Path(file) for file in settings.configfiles], settings.config)
        settings.configfiles = []  # or each node's Snakemake would open them again
        return config

    def _check_machine(self) -> None:
        config, cores = self.plan.config, self.workflow.resource_settings.cores
        if cores and cores < config.threads:
            message = f"'threads: {config.threads}' is cut to the {cores} of --cores"
            warnings.warn(message, stacklevel=1)
        if config.solver == "mosek":
            try:
                import_mosek() if self.workflow.output_settings.dryrun else require_mosek()
            except LicenceBusy as error:
                warnings.warn(str(error), stacklevel=1)
            except InputError as error:
                raise key_error("solver", error) from None

    def _publish(self) -> Path:
        """Write what the jobs are told, and mark the steps whose files are out of date."""
        plan, stamps = self.plan, wanted_stamps(self.plan)
        scratch = Path(tempfile.mkdtemp(dir=SCRATCH)).resolve()
        atexit.register(shutil.rmtree, scratch, ignore_errors=True)
        codes, sources = plan.codes(), [*plan.sources, *plan.scenarios.values()]
        watched = frozenset[Path]().union(*(code.files for code in codes))
        self._context = Context(
            config=plan.config.model_dump_json(),
            prefix=plan.prefix,
            recipes={source.key: source.recipe for source in sources},
            methods={name: str(method.path) for name, method in plan.methods.items()},
            metrics={name: str(metric.path) for name, metric in plan.metrics.items()},
            time_limit=plan.config.time_limit,
            retries=0,
            keys=sorted(code.digest for code in codes),
            watched={str(path): content_hash(path) for path in watched},
            covered={c.digest: sorted(map(str, c.files)) for c in codes if isinstance(c, Tracked)},
            data={path: was for source in sources for path, was in source.data.items()},
            stamps=stamps,
            scratch=str(scratch),
        )
        self._context.write(scratch / "context.json")
        (scratch / "jobs.json").write_text(json.dumps(list(map(vars, plan.jobs))))
        conda = any(m.name == "CONDA" for m in self.workflow.deployment_settings.deployment_method)
        os.environ["GSS_PYTHON"] = "python" if conda else sys.executable
        os.environ["GSS_JOB"] = str(PACKAGE / "experiment/jobs/startup.py")

        # Snakemake rebuilds a missing file only for a job that runs anyway, and so misses that
        # results are stale. A marker, which is new if a step must run and old if not, tells it.
        whole = all(plan.on_disk(path).exists() for path in plan.gathered)
        self._was_current = whole and is_stamped(plan.home, "aggregate", stamps["aggregate"])
        for step, stamp in stamps.items():
            marker = self._marker(step)
            marker.parent.mkdir(parents=True, exist_ok=True)
            marker.write_text(scratch.name)
            if whole and is_stamped(plan.home, step, stamp):
                os.utime(marker, (1, 1))
        return scratch / "context.json"

    def attempt(self, wildcards: object, attempt: int) -> int:
        """A resource that tells a job its attempt. Only now does Snakemake say how many follow."""
        retries = getattr(self.workflow.execution_settings, "retries", 0)
        if self._context and self._context.retries != retries:
            self._context = replace(self._context, retries=retries)
            self._context.write(Path(self._context.scratch, "context.json"))
        return attempt

    def _marker(self, step: str) -> Path:
        return (SCRATCH / self.plan.home.as_posix().replace("/", "+") / step).resolve()

    def marker(self, step: str) -> Callable[[object], str]:
        """As a function, since Snakemake would take braces in a plain path for wildcards."""
        return lambda wildcards: str(self._marker(step))

    @property
    def environment(self) -> str:
        path = pipeline_folder() / "workflow/envs/jobs.yaml"
        if "{" in str(path):  # nothing escapes a brace in this directive
            SCRATCH.mkdir(parents=True, exist_ok=True)
            if not (copy := SCRATCH / path.name).exists() or self.workflow.is_main_process:
                shutil.copyfile(path, copy)
            return str(copy.resolve())
        return str(path)

    @property
    def outputs(self) -> list[str]:
        steps = [step for step in OUTPUTS if step != "export" or self.plan.config.save_controllers]
        return [name for step in steps for name in OUTPUTS[step]]

    @property
    def figures(self) -> list[str]:
        names = (page.name for page in pages(as_drawn(self.plan.settings())))
        return [f"{self.plan.folder}/figures/{n}.{kind}" for n in names for kind in ("png", "pdf")]

    def instance_inputs(self, wildcards: Mapping[str, str]) -> list[str]:
        return self._unless_finished(INSTANCE_FILE.format_map(dict(wildcards.items())), [])

    def floor_inputs(self, wildcards: Mapping[str, str]) -> list[str]:
        values = dict(wildcards.items())
        needed = [INSTANCE_FILE.format_map(values)]
        return self._unless_finished(FLOOR_FILE.format_map(values), needed)

    def solve_inputs(self, wildcards: Mapping[str, str]) -> list[str]:
        job = self._job(path := RUN_FILE.format_map(dict(wildcards.items())))
        return self._unless_finished(
            path, self._needed(job, job.setting["design_for"] if job else None)
        )

    def metric_inputs(self, wildcards: Mapping[str, str]) -> list[str]:
        values = dict(wildcards.items())
        needed = [
            rows := RUN_FILE.format_map(values),
            *self._needed(self._job(rows), values["metric"]),
        ]
        solved = self.plan.on_disk(rows).exists()
        return self._unless_finished(METRIC_FILE.format_map(values), needed) if solved else needed

    @staticmethod
    def _needed(job: Job | None, purpose: str | None) -> list[str]:
        return job.instances + job.scenarios * (purpose == SCENARIOS) if job else []

    def _job(self, path: str) -> Job | None:
        """A compute node may plan other blocks of seeds, as more files exist by then."""
        if self._context:
            return self.plan.job_by_file.get(path)
        return self._inherited_jobs.get(path)

    @cached_property
    def _inherited_jobs(self) -> dict[str, Job]:
        return {job.rows: job for job in read_jobs(Context.read(Path(os.environ[self._variable])))}

    def _unless_finished(self, output: str, inputs: list[str]) -> list[str]:
        """A shared file's path names all that it depends on, so one that exists is right.

        Snakemake would remake it over a lost input, or over its own records. Given an input
        that nothing can make, it takes the file as it is.
        """
        asked, path = self.workflow.dag_settings, self.plan.on_disk(output)
        if (
            not self.workflow.is_main_process
            or asked is None
            or asked.forceall
            or asked.forcerun
            or asked.forcetargets
            or str(path) in asked.targets
            or not path.exists()
        ):
            return inputs
        return [f"{output}.is-finished"]

    def start(self) -> None:
        self.plan.config.write(self.plan.home / "config.json")
        if self.shows_progress:
            self._progress = Progress(self.plan)

    @property
    def shows_progress(self) -> bool:
        """Where Snakemake has been told not to list its jobs, a line of progress stands in."""
        quiet = {kind.name for kind in self.workflow.output_settings.quiet or ()}
        return {"RULES", "PROGRESS"} <= quiet and not self.workflow.output_settings.dryrun

    def close(self) -> None:
        """Called at exit, as Snakemake calls no handler in a module or if nothing had to run."""
        if self._progress:
            self._progress.stop()
        ran = self.workflow.execution_settings and not self.workflow.output_settings.dryrun
        if (
            ran
            and self._context
            and is_stamped(self.plan.home, "aggregate", self._context.stamps["aggregate"])
        ):
            print(closing_message(self.plan.home, self._was_current), file=sys.stderr)
