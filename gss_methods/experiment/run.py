"""One run of an experiment, as the planner hands it to the rules and to their jobs."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import Any

from gss_methods.experiment.recipe import Recipe
from gss_methods.experiment.store import Files, Store, seeds_in


@dataclass(frozen=True)
class Point:
    """One setting of the sweep, and the folders of the store that hold its parts."""

    setting: dict[str, Any]
    instances: str
    scenarios: str
    """The folder of the plants' scenarios, or "" if the config has none."""
    floors: str
    reach: int
    """The number of taps that a direct term may have.

    The floors depend on F and on the delay only through this number.
    """
    rows: str
    evaluations: dict[str, str]
    """The folder of each evaluation of the designs, by the metric's name or by "scenarios"."""
    designs: str = ""
    """The folder of the solves whose designs its rows evaluate, or "" if they are solves."""


@dataclass(frozen=True)
class Task:
    """A part of a job, which fills some folders for some seeds. `points` index `every_point`."""

    points: list[int]
    folders: list[str]
    seeds: list[int]


@dataclass(frozen=True)
class Job:
    """One job for Snakemake, with its tasks and the memory and time that it asks for."""

    rule: str
    tasks: list[Task]
    wildcards: dict[str, str]
    after: list[str]
    """The names of the jobs that make its instances or its designs, and so must run first."""
    megabytes: int
    minutes: int


@dataclass(frozen=True)
class Run:
    """All that a run's jobs need to know. It is fixed at planning, so later edits reach no job."""

    config: dict[str, Any]
    prefix: str
    """The text that a Snakemake module puts before every path."""
    scratch: str
    """A folder that lasts as long as the run."""
    seeds: list[int]
    points: list[Point]
    designs: list[Point]
    """The solves whose designs some points evaluate. They have no rows in the results."""
    recipes: dict[str, Recipe]
    """The recipe for each folder of instances or scenarios."""
    data: dict[str, dict[str, str]]
    """The hashes of the graph and plant files that are read for each of those folders."""
    methods: dict[str, str]
    """The path of each method's file, by the method's name."""
    metrics: dict[str, str]
    """The path of each metric's file, by the metric's name."""
    stored: dict[str, list[int]]
    """The files that were current already, each with the seeds that are taken from it."""
    jobs: dict[str, Job]
    products: list[str]
    """The figures and tables that the targets need, such as "figures/main", and "report"."""
    plot_aggregates: bool = False
    """Whether the job that plots first does the work of aggregate, which then has no job."""

    @property
    def folder(self) -> str:
        return f"results/{self.config['name']}"

    @property
    def home(self) -> Path:
        """The experiment's folder on disk."""
        return self.store.on_disk(self.folder)

    @cached_property
    def store(self) -> Store:
        return Store(self.prefix, self.config["time_limit"])

    @cached_property
    def every_point(self) -> list[Point]:
        return self.points + self.designs

    @cached_property
    def solves(self) -> dict[str, Point]:
        """Each of the `designs`, by the folder of its rows."""
        return {point.rows: point for point in self.designs}

    def journals(self) -> Path:
        """Return the folder of journals, which has one for each job that has stored something."""
        return self.store.on_disk(f"{self.scratch}/journals")

    def journal(self, job: str) -> Path:
        """Return the path of a job's journal, which lists the files that it has stored so far."""
        return self.journals() / job

    def made_by(self, job: str) -> list[str]:
        """Return the paths of the files that a job has stored so far."""
        journal = self.journal(job)
        return journal.read_text(encoding="utf-8").split("\n")[:-1] if journal.exists() else []

    def files(self, jobs: Iterable[str]) -> dict[str, Files]:
        """Return each folder's files: those that were stored before, and those these jobs added."""
        found: dict[str, Files] = {}
        new = {path: seeds_in(path) for job in jobs for path in self.made_by(job)}
        for path, seeds in (self.stored | new).items():
            found.setdefault(path.rpartition("/")[0], {}).update(dict.fromkeys(seeds, path))
        return found

    def write(self, sources: dict[Path, bytes]) -> None:
        """Save the run with the source code that it was planned for, which its jobs will run."""
        texts = {str(path): source.decode("latin-1") for path, source in sources.items()}
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        scratch = self.store.on_disk(self.scratch)
        (scratch / "run.json").write_text(json.dumps(values, default=vars))
        (scratch / "sources.json").write_text(json.dumps(texts))

    @classmethod
    def read(cls, scratch: Path) -> "Run":
        values = json.loads((scratch / "run.json").read_bytes())
        for key in ("points", "designs"):
            values[key] = [Point(**point) for point in values[key]]
        values["recipes"] = {key: Recipe(**own) for key, own in values["recipes"].items()}
        for key, job in values["jobs"].items():
            values["jobs"][key] = Job(**job | {"tasks": [Task(**task) for task in job["tasks"]]})
        return cls(**values)


def read_sources(scratch: Path) -> dict[Path, bytes]:
    """Return the source code that `Run.write` saved, by the path of each file."""
    texts = json.loads((scratch / "sources.json").read_bytes())
    return {Path(path): text.encode("latin-1") for path, text in texts.items()}
