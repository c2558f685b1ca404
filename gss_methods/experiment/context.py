"""What a job is told about its run."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any

from gss_methods.archive import atomic
from gss_methods.instances.variation import Variation
from gss_methods.options import AXES, DEFAULT_TOLERANCE, Hints


@dataclass(frozen=True)
class Recipe:
    """How instances are made. `kind` is paper, system, generated, named or graph.

    `graph` is a name or a path. For a `system` file that has its own, it is empty. `code` is the
    file of a family that is one. If there are `scenarios`, it makes those in place of the plants.
    """

    kind: str
    family: str
    graph: str
    tolerance: float = DEFAULT_TOLERANCE
    actuation: float = 1.0
    weights: str | None = None
    interval: bool = False
    positions: bool = False
    sensing: float = 1.0
    input_noise: bool = False
    system: str = ""
    dt: float | None = None
    ignore: Sequence[str] = ()
    directed: bool = False
    code: str = ""
    scenarios: Sequence[str] = ()

    def variation(self, setting: Mapping[str, Any]) -> Variation:
        """Each field of a Variation is either fixed by the recipe or an axis of the setting."""
        values = vars(self) | dict(setting)
        return Variation(**{part.name: values[part.name] for part in fields(Variation)})

    def hints(self, sensor_noise: float) -> Hints:
        """For a system file, where a sensor noise of 0 leaves its sensors as they are."""
        graph = self.graph if self.kind == "system" and self.graph else None
        return Hints(
            graph, self.weights, self.dt, sensor_noise or None, tuple(self.ignore), self.directed
        )


def parameters_in(setting: Mapping[str, Any], owner: str) -> dict[str, Any]:
    """The parameters of the "family" or of the "method", by their own names."""
    start = f"{owner}_"
    return {
        k.removeprefix(start): v
        for k, v in setting.items()
        if k.startswith(start) and v is not None
    }


def arguments_of(setting: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords for `synthesize`, all but its scenarios."""
    arguments = {name: setting[name] for name in AXES if setting.get(name) is not None}
    return arguments | {"parameters": parameters_in(setting, "method")}


@dataclass(frozen=True)
class Job:
    """One setting on a block of seeds: the file of its rows, and the files that go with it."""

    setting: dict[str, Any]
    seeds: str
    rows: str
    instances: list[str]
    floors: list[str]
    reach: int
    scenarios: list[str]
    metrics: dict[str, str]


@dataclass(frozen=True)
class Context:
    """Fixed when the run is planned, so that a later edit to the config reaches no job.

    `config` is JSON, and `prefix` is what a Snakemake module puts before every path. `keys` are
    the fingerprints in the run's paths, and `watched` the content hashes of the files behind
    them. `covered` has those files for each fingerprint of a user's own code. `methods` and
    `metrics` are files by name, and `recipes` are by the source's key.
    `scratch` is a folder that lasts as long as the run.
    """

    config: str
    prefix: str
    recipes: dict[str, Recipe]
    methods: dict[str, str]
    metrics: dict[str, str]
    time_limit: float
    retries: int
    keys: list[str]
    watched: dict[str, str]
    covered: dict[str, list[str]]
    data: dict[str, str]
    stamps: dict[str, str]
    scratch: str

    def write(self, path: Path) -> None:
        with atomic(path) as scratch:
            scratch.write_text(json.dumps(asdict(self)), encoding="utf-8")

    @classmethod
    def read(cls, path: Path) -> "Context":
        values = json.loads(path.read_text(encoding="utf-8"))
        recipes = {key: Recipe(**own) for key, own in values["recipes"].items()}
        return cls(**values | {"recipes": recipes})


def read_jobs(context: Context) -> list[Job]:
    """They are kept apart from the context, as only the steps that gather need them."""
    return [Job(**job) for job in json.loads(Path(context.scratch, "jobs.json").read_bytes())]


def content_hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
