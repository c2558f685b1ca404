"""One run of an experiment, as the planner hands it to the rules and to their jobs."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gss_methods.experiment.recipe import Recipe
from gss_methods.experiment.store import Files, seeds_in


@dataclass(frozen=True)
class Point:
    """One setting of the sweep, and the folders of the store that hold its parts."""

    setting: dict[str, Any]
    instances: str
    scenarios: str
    """It is empty if the config has none."""
    floors: str
    reach: int
    """The taps that a direct term may have, which is all of a setting that a floor depends on."""
    rows: str
    evaluations: dict[str, str]
    """By the name of each metric, and "scenarios"."""


@dataclass(frozen=True)
class Task:
    """Some folders to be filled for some seeds. `points` are places in the run's list."""

    points: list[int]
    folders: list[str]
    seeds: list[int]


@dataclass(frozen=True)
class Job:
    rule: str
    tasks: list[Task]
    wildcards: dict[str, str]
    after: list[str]
    """The jobs that make its instances."""
    megabytes: int
    minutes: int


@dataclass(frozen=True)
class Run:
    """All that a run's jobs need to know. It is fixed at planning, so later edits reach no job."""

    config: dict[str, Any]
    prefix: str
    """What a Snakemake module puts before every path."""
    scratch: str
    """A folder that lasts as long as the run."""
    seeds: list[int]
    points: list[Point]
    recipes: dict[str, Recipe]
    """By the folder of the instances or scenarios that they make."""
    data: dict[str, dict[str, str]]
    """By the same folders, the hash of each graph or plant file that is read for them."""
    methods: dict[str, str]
    metrics: dict[str, str]
    """The file of each, by its name."""
    stored: dict[str, list[int]]
    """The files that were current already, each with the seeds that are taken from it."""
    jobs: dict[str, Job]
    figures: list[str]

    @property
    def folder(self) -> str:
        return f"results/{self.config['name']}"

    def on_disk(self, path: str) -> Path:
        return Path(self.prefix + path)

    def journals(self) -> Path:
        """The folder that has a journal for each job that has stored something."""
        return self.on_disk(f"{self.scratch}/journals")

    def journal(self, job: str) -> Path:
        """The list of the files that a job has stored so far, a line each."""
        return self.journals() / job

    def made_by(self, job: str) -> list[str]:
        journal = self.journal(job)
        return journal.read_text(encoding="utf-8").split("\n")[:-1] if journal.exists() else []

    def files(self, jobs: Iterable[str]) -> dict[str, Files]:
        """For each folder, the files that were stored before and those that these jobs added."""
        found: dict[str, Files] = {}
        new = {path: seeds_in(path) for job in jobs for path in self.made_by(job)}
        for path, seeds in (self.stored | new).items():
            found.setdefault(path.rpartition("/")[0], {}).update(dict.fromkeys(seeds, path))
        return found

    def write(self, sources: dict[Path, bytes]) -> None:
        """Save it with the code that it was planned for, which is the code that its jobs run."""
        texts = {str(path): source.decode("latin-1") for path, source in sources.items()}
        for name, value in {"run.json": self, "sources.json": texts}.items():
            self.on_disk(f"{self.scratch}/{name}").write_text(json.dumps(value, default=vars))

    @classmethod
    def read(cls, scratch: Path) -> "Run":
        values = json.loads((scratch / "run.json").read_bytes())
        values["points"] = [Point(**point) for point in values["points"]]
        values["recipes"] = {key: Recipe(**own) for key, own in values["recipes"].items()}
        for key, job in values["jobs"].items():
            values["jobs"][key] = Job(**job | {"tasks": [Task(**task) for task in job["tasks"]]})
        return cls(**values)


def read_sources(scratch: Path) -> dict[Path, bytes]:
    texts = json.loads((scratch / "sources.json").read_bytes())
    return {Path(path): text.encode("latin-1") for path, text in texts.items()}
