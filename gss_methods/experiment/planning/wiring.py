"""What the Snakefile calls."""

import atexit
import json
import os
import shutil
import sys
import tempfile
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

from snakemake.logging import logger

from gss_methods.errors import InputError
from gss_methods.experiment.config import Config, key_error, validate
from gss_methods.experiment.config_files import load_config, pipeline_folder, require_posix
from gss_methods.experiment.context import Context, content_hash, read_jobs
from gss_methods.experiment.paths import FLOOR_FILE, INSTANCE_FILE, RUN_FILE
from gss_methods.experiment.planning.fingerprint import PACKAGE
from gss_methods.experiment.planning.plan import Plan
from gss_methods.experiment.planning.resources import Estimate, Work
from gss_methods.experiment.planning.stamps import OUTPUTS, is_stamped, wanted_stamps
from gss_methods.experiment.reporting.pages import pages
from gss_methods.experiment.seeds import block_seeds
from gss_methods.solvers.convex.licence import LicenceBusy, import_mosek, require_mosek

SCRATCH = Path(".snakemake/gss")
"""Everything in it is worked out anew whenever the Snakefile is read."""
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
            *run.plan.sweep.notes(),
        ]:
            logger.warning(line)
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
        inherited = not workflow.is_main_process and variable in os.environ
        if inherited:
            values = json.loads(Context.read(Path(os.environ[variable])).config)
            self.plan = Plan(validate(values), prefix)
        else:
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
        setting = self.plan.setting_of(values)
        source = setting and self.plan.source(setting).key
        return json.dumps({"wildcards": values, "setting": setting, "source": source})

    def _work(self, wildcards: Mapping[str, str]) -> Work:
        setting = self.plan.setting_of(dict(wildcards.items())) or self.plan.settings()[0]
        source, method = self.plan.source(setting), self.plan.methods[setting["method"]]
        seeds = len(block_seeds(wildcards["seeds"]))
        return Work(
            setting, source.scope(setting), seeds, bool(source.data), method.declared().needs
        )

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
        SCRATCH.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(dir=SCRATCH)).resolve()
        atexit.register(shutil.rmtree, scratch, ignore_errors=True)
        codes = {setting: plan.code(setting).files for setting in plan.settings()}
        sources = plan.sources.values()
        watched = plan.floor_code.files.union(*set(codes.values()), *(s.code for s in sources))
        own = {s["method"]: files for s, files in codes.items() if s["method"] in plan.chains}
        self._context = Context(
            config=plan.config.model_dump_json(),
            prefix=plan.prefix,
            recipes={source.key: source.recipe for source in sources},
            methods={name: str(method.path) for name, method in plan.methods.items()},
            time_limit=plan.config.time_limit,
            retries=0,
            keys=sorted(plan.keys()),
            watched={str(path): content_hash(path) for path in watched},
            covered={name: sorted(map(str, files)) for name, files in own.items()},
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
        whole = all(
            plan.on_disk(path).exists() for path in [*plan.job_by_file, *plan.files("floors")]
        )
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
        names = (page.name for page in pages(self.plan.settings()))
        return [f"{self.plan.folder}/figures/{n}.{kind}" for n in names for kind in ("png", "pdf")]

    def instance_inputs(self, wildcards: Mapping[str, str]) -> list[str]:
        return self._unless_finished(INSTANCE_FILE.format_map(dict(wildcards.items())), [])

    def floor_inputs(self, wildcards: Mapping[str, str]) -> list[str]:
        values = dict(wildcards.items())
        needed = [INSTANCE_FILE.format_map(values)]
        return self._unless_finished(FLOOR_FILE.format_map(values), needed)

    def solve_inputs(self, wildcards: Mapping[str, str]) -> list[str]:
        job = self.plan.job_by_file.get(path := RUN_FILE.format_map(dict(wildcards.items())))
        return self._unless_finished(path, job.instances if job else self._inputs_on_a_node(path))

    def _inputs_on_a_node(self, path: str) -> list[str]:
        """A compute node may plan other blocks of seeds, as more files exist by then."""
        jobs = read_jobs(Context.read(Path(os.environ[self._variable])))
        return next((job.instances for job in jobs if job.rows == path), [])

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

    def closing_message(self) -> str:
        folder = self.plan.home.resolve()
        tally = folder / ".stamps/tally"
        lines = [tally.read_text(encoding="utf-8")] if tally.exists() else []
        places = {"Figures": "figures", "Report": "report.html", "Results": "results.parquet"}
        for what, name in (places | {"Controllers": "controllers"}).items():
            lines += [f"{what}: {folder / name}"] * (folder / name).exists()
        return "\n".join(lines)
