"""What a job is told about its run."""

import hashlib
import json
from dataclasses import asdict, dataclass
from pathlib import Path

from gss_methods.archive import atomic
from gss_methods.options import DEFAULT_TOLERANCE


@dataclass(frozen=True)
class Recipe:
    """How instances are made. `kind` is paper, system, generated, named or graph."""

    kind: str
    family: str
    graph: str
    tolerance: float = DEFAULT_TOLERANCE
    actuation: float = 1.0
    weights: str | None = None
    interval: bool = False


@dataclass(frozen=True)
class Context:
    """Fixed when the run is planned, so that a later edit to the config reaches no job.

    `config` is JSON, and `prefix` is what a Snakemake module puts before every path. `keys` are
    the fingerprints in the run's paths, and `watched` the content hashes of the files behind
    them. `scratch` is a folder that lasts as long as the run.
    """

    config: str
    prefix: str
    recipe: Recipe
    methods: dict[str, str]
    time_limit: float
    retries: int
    keys: list[str]
    watched: dict[str, str]
    data: dict[str, str]
    stamps: dict[str, str]
    scratch: str

    def write(self, path: Path) -> None:
        with atomic(path) as scratch:
            scratch.write_text(json.dumps(asdict(self)), encoding="utf-8")

    @classmethod
    def read(cls, path: Path) -> "Context":
        values = json.loads(path.read_text(encoding="utf-8"))
        return cls(**values | {"recipe": Recipe(**values["recipe"])})


def content_hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
