"""What the rules use, and all that we ask of Snakemake beyond its documented language.

The planner decides what is current, by content. Snakemake is then told only about the jobs that
remain, so its own records and the times of files decide nothing.
"""

import atexit
import inspect
import logging
import os
import shlex
import shutil
import signal
import sys
import threading
import time
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, cast
from weakref import WeakKeyDictionary

from snakemake.api import DAGApi
from snakemake.logging import logger

from gss_methods.errors import InputError
from gss_methods.experiment.config import Config, key_error, validate
from gss_methods.experiment.config_files import load_config, pipeline_folder, require_posix
from gss_methods.experiment.planning.launch import launch
from gss_methods.experiment.planning.progress import Progress, closing_message
from gss_methods.experiment.planning.schedule import FAN_OUT, RULES
from gss_methods.experiment.planning.targets import Request
from gss_methods.experiment.run import Run
from gss_methods.experiment.stamps import FOLDERS, STEPS, files_of
from gss_methods.provenance.fingerprint import PACKAGE, SCRATCH
from gss_methods.solvers.convex.licence import LicenceBusy, import_mosek, require_mosek

INTERRUPTED = "Interrupted. The rows that were finished are kept, and the next run goes on."
_USES: WeakKeyDictionary[Any, int] = WeakKeyDictionary()


class Experiment:
    """One use of the workflow. Making it checks the config and plans the run."""

    def __init__(self, workflow: Any, config: Mapping[str, Any]) -> None:
        self._workflow = workflow
        self._progress: Progress | None = None
        self._is_interrupted = False
        self._outputs: list[str] = []
        # As a module, the workflow may be used several times. The uses share their sourcecache.
        _USES[workflow.sourcecache] = use = _USES.get(workflow.sourcecache, 0) + 1
        variable = f"GSS_RUN_{use}"
        # A compute node reads the Snakefile again, perhaps days later, and must not plan anew.
        self._is_planner = workflow.is_main_process or variable not in os.environ
        if self._is_planner:
            self._plan_or_exit(config)
            os.environ[variable] = str(self.run.store.on_disk(self.run.scratch).absolute())
        else:
            self.run: Run = Run.read(Path(os.environ[variable]))
        self._scratch = os.environ[variable]
        self.folder, self.threads = self.run.folder, self.run.config["threads"]

    def fan_out(self, rule: str, before: str | None = None) -> dict[str, list[str]]:
        """Return the wildcards of a rule's jobs, or only of those that the job `before` awaits."""
        names = self.run.jobs[before].after if before else self.run.jobs
        jobs = [job for job in map(self.run.jobs.__getitem__, names) if job.rule == rule]
        return {key: [job.wildcards[key] for job in jobs] for key in (*FAN_OUT, "seeds", "job")}

    def memory(self, wildcards: Any, attempt: int) -> int:
        return int(self.run.jobs[wildcards.job].megabytes * 2 ** (attempt - 1))

    def minutes(self, wildcards: Any, attempt: int) -> int:
        return int(self.run.jobs[wildcards.job].minutes * 2 ** (attempt - 1))

    def attempt(self, wildcards: Any, attempt: int) -> int:
        """Return the number of a job's attempt, and save the number of retries for jobs to read.

        The retries are saved here because Snakemake knows them only after planning.
        """
        retries = getattr(self._workflow.execution_settings, "retries", 0)
        if self._is_planner and not (path := Path(self._scratch, "retries")).exists() and retries:
            path.write_text(str(retries))
        return attempt

    def command(self, wildcards: Any, output: Any) -> str:
        """Return the shell command that starts a job.

        It names this run's folder, and so differs from run to run. Snakemake reruns a rule whose
        params have changed unless their function takes `output`, which is why this one does.
        """
        methods = self._workflow.deployment_settings.deployment_method
        python = "python" if any(method.name == "CONDA" for method in methods) else sys.executable
        script = str(PACKAGE / "experiment/jobs/startup.py")
        return f"PYTHONHASHSEED=0 {shlex.join([python, '-P', script, self._scratch])}"

    def trigger(self, step: str) -> str:
        """Return the path of a file that is new if the step has to run, and from 1970 if not."""
        return f"{SCRATCH}/triggers/{self.run.config['name']}/{step}"

    def paths(self, products: Iterable[str]) -> list[str]:
        return [f"{self.folder}/{name}" for name in files_of(products)]

    def plotted(self, are_folders: bool = False) -> list[str]:
        """Return the files, or the folders, that the rule plot has as its outputs in this run."""
        return [f"{self.folder}/{n}" for n in self._outputs if (n in FOLDERS) == are_folders]

    @property
    def environment(self) -> str:
        path = pipeline_folder() / "workflow/envs/jobs.yaml"
        if "{" in str(path):  # nothing escapes a brace in the directive conda
            if self._is_planner:
                shutil.copyfile(path, SCRATCH / path.name)
            return str((SCRATCH / path.name).resolve())
        return str(path)

    def start(self) -> None:
        validate(self.run.config).write(self.run.home / "config.json")
        if self._shows_progress:
            self._progress = Progress(self.run)

    def _plan_or_exit(self, config: Mapping[str, Any]) -> None:
        try:
            require_posix()
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", UserWarning)
                notes = self._plan(self._config(config))
        except (InputError, OSError, MemoryError, KeyboardInterrupt) as error:
            said = {MemoryError: "out of memory", KeyboardInterrupt: "interrupted"}
            print(f"Error: {said.get(type(error), error)}", file=sys.stderr)
            raise SystemExit(2) from None  # Snakemake puts a traceback under any other exception
        for line in [*dict.fromkeys(f"Warning: {w.message}" for w in caught), *notes]:
            logger.warning(line)
        if self._shows_progress:  # no option keeps Snakemake from announcing each batch of jobs
            logger.addFilter(_is_news)
        home = self.run.home.resolve()
        logger.info(f"Experiment '{self.run.config['name']}' writes to {home}")

    def _config(self, given: Mapping[str, Any]) -> Config:
        """Return the checked config, from the config files or from a module's `given` keys.

        We read config files ourselves, to name a faulty line and to find paths beside them.
        """
        if not self._workflow.modifier.is_main_snakefile():
            return validate(dict(given))
        settings = self._workflow.config_settings
        config = load_config([Path(file) for file in settings.configfiles], settings.config)
        settings.configfiles = []  # or each compute node would open them again
        return config

    def _plan(self, config: Config) -> list[str]:
        workflow = self._workflow
        # Jobs are sized for the cores. Only an executor for a cluster has a number of nodes.
        cores, nodes = workflow.resource_settings.cores, workflow.resource_settings.nodes
        if cores and cores < config.threads:
            message = f"'threads: {config.threads}' is cut to the {cores} of --cores"
            warnings.warn(message, stacklevel=1)
        if config.solver == "mosek":
            try:
                if workflow.output_settings.dryrun:
                    import_mosek()
                else:
                    require_mosek()
            except LicenceBusy as error:
                warnings.warn(str(error), stacklevel=1)
            except InputError as error:
                raise key_error("solver", error) from None
        slots = None if nodes else max((cores or 1) // config.threads, 1)
        # The planner looks into the store, and so has to know a module's prefix.
        prefix = str(workflow.modifier.modify_path("results/", "output")).removesuffix("results/")
        request = _request(is_module=len(workflow.included_stack) > 1)
        self.run, steps, self._outputs, notes = launch(config, request, prefix, slots)
        atexit.register(self._close, is_new="aggregate" in steps)
        self._catch_interrupt()
        _remove_backups(self.run.home)
        for step in STEPS:
            self._set_trigger(step, step in steps)
        self._set_trigger("sweep", False)
        if self.run.jobs:
            self.run.store.on_disk(self.trigger("sweep")).unlink()
        return notes

    def _catch_interrupt(self) -> None:
        """Silence Snakemake after Ctrl-C, as it would report each running job as a failure."""
        handler = signal.getsignal(signal.SIGINT)

        def interrupted(*arguments: Any) -> None:
            self._is_interrupted = True
            logger.addFilter(lambda record: False)
            cast(Any, handler)(*arguments)

        if callable(handler) and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGINT, interrupted)

    def _set_trigger(self, step: str, is_due: bool) -> None:
        """Date a step's trigger so that Snakemake runs the step if it is due, and only then."""
        path = self.run.store.on_disk(self.trigger(step))
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(self.run.scratch)  # Snakemake passes over a new file with the old content
        if not is_due:
            os.utime(path, (1, 1))
            return
        for name in self._outputs if step == "plot" else files_of([step]):
            output = self.run.home / name
            if not output.exists():
                continue
            for file in [output, *output.glob(".snakemake_timestamp")]:
                if file.stat().st_mtime > time.time() - 2:  # as from a clock that is ahead
                    os.utime(file, (time.time() - 2,) * 2)

    @property
    def _shows_progress(self) -> bool:
        """Whether to show a line of progress, which replaces Snakemake's list of jobs if quiet."""
        quiet = {kind.name for kind in self._workflow.output_settings.quiet or ()}
        return {"RULES", "PROGRESS"} <= quiet and not self._workflow.output_settings.dryrun

    def _close(self, is_new: bool) -> None:
        """Print the closing message and delete the run's scratch folder.

        It is called at exit, since Snakemake calls no handler in a module or if nothing had to run.
        """
        if self._progress:
            self._progress.stop()
        if self._is_interrupted:
            print(INTERRUPTED, file=sys.stderr)
        elif self._workflow.execution_settings and not self._workflow.output_settings.dryrun:
            if message := closing_message(self.run, is_new):
                print(message, file=sys.stderr)
        shutil.rmtree(self.run.store.on_disk(self.run.scratch), ignore_errors=True)


def _remove_backups(home: Path) -> None:
    """Delete the copies of updated folders that a killed run left, as Snakemake fails on them."""
    backups = Path(".snakemake/backups").resolve()
    if (own := (backups / str(home).lstrip("/")).resolve()).is_relative_to(backups):
        shutil.rmtree(own, ignore_errors=True)


def _is_news(record: logging.LogRecord) -> bool:
    """Tell whether to show a log record of Snakemake's, which must be a warning or an error.

    A job that exits with status 1 has already said why, so the record of its command is hidden too.
    """
    return record.levelno >= logging.WARNING and "exit status 1." not in record.getMessage()


def _request(is_module: bool) -> Request:
    """Return the targets of this call of Snakemake, and the rules that it forces or leaves out.

    The workflow is given these options only after it is read, so they are taken from the Snakemake
    object that is reading it, which is found on the call stack. If another Snakefile uses ours, as
    a module or by including it, the targets do not tell which of our files are needed.
    """
    for call in inspect.stack(context=0):
        if isinstance(reader := call.frame.f_locals.get("self"), DAGApi):
            asked = reader.dag_settings  # a module's rule may be called gss_solve
            forced = set(map(str, asked.forcerun))
            named = {name.replace("report_page", "plot").rpartition("_")[2] for name in forced}
            targets = {*map(str, asked.targets)} or {"all"}
            return Request(
                targets=None if is_module else {*targets, *forced, *asked.until} - set(RULES),
                forced=[rule for rule in (*RULES, *STEPS) if asked.forceall or rule in named],
                leaves_out_rules=bool(asked.until or asked.omit_from or asked.allowed_rules),
            )
    return Request(targets=None)
