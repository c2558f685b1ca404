"""The files that an experiment needs, given its config, the code and what is already there."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

from gss_methods.errors import InputError
from gss_methods.experiment.axes import Setting, spelt_out
from gss_methods.experiment.config import Config, key_error
from gss_methods.experiment.context import Job
from gss_methods.experiment.paths import FLOOR_FOLDER, INSTANCE_FOLDER, RUN_FOLDER
from gss_methods.experiment.planning.fingerprint import Fingerprint, fingerprint, solve_fingerprint
from gss_methods.experiment.planning.source import Source, find_sources
from gss_methods.experiment.planning.sweep import Sweep
from gss_methods.experiment.planning.usage import chain
from gss_methods.experiment.seeds import block_seeds, cover
from gss_methods.registry import Method, find_method
from gss_methods.systems.reach import Locality


class Plan:
    def __init__(self, config: Config, prefix: str = "") -> None:
        """Paths are as the rules name them. A Snakemake module may put `prefix` before each."""
        self.config, self.prefix = config, prefix
        self.folder = f"results/{config.name}"
        self.home = self.on_disk(self.folder)
        self.methods = _methods(config)
        self.sources = {source.recipe.label: source for source in find_sources(config)}
        self.sweep = Sweep(config, self.sources, self.methods)

    def on_disk(self, path: str) -> Path:
        return Path(self.prefix + path)

    def settings(self) -> list[Setting]:
        return self.sweep.settings()

    def source(self, setting: Setting) -> Source:
        return self.sources[setting["graph"]]

    def wildcards(self, setting: Setting) -> dict[str, str]:
        """The parts of the paths of a setting's files."""
        nodes, *varied = spelt_out(setting, setting.at("plant"))
        method, *own = spelt_out(setting, setting.at("method", "run"), ignored="any")
        plant = "_".join([self.source(setting).key, *varied])
        return {"plant": f"{plant}/{nodes}", "method": method, "setting": "_".join(own)}

    def setting_of(self, wildcards: Mapping[str, str]) -> Setting | None:
        """The setting behind a path. A file that was planned for other code or data has none."""
        keys = wildcards["plant"], wildcards.get("method"), wildcards.get("setting")
        return self._by_path.get(keys)

    @cached_property
    def _by_path(self) -> dict[Any, Setting]:
        found = {tuple(self.wildcards(setting).values()): setting for setting in self.settings()}
        return found | {(keys[0], None, None): setting for keys, setting in found.items()}

    @cached_property
    def chains(self) -> dict[str, list[tuple[str, list[Path]]]]:
        """For each own method, as `usage.chain` gives it."""
        return {
            name: list(chain(self.prefix, method, solve_fingerprint(method, None, None).digest))
            for name, method in self.methods.items()
            if not method.built_in
        }

    def code(self, setting: Setting) -> Fingerprint:
        if (method := self.methods[setting["method"]]).built_in:
            return solve_fingerprint(method, setting["norm"], setting["solver"])
        current = self.chains[setting["method"]][-1][0]
        return replace(solve_fingerprint(method, None, None), digest=current)

    @property
    def floor_code(self) -> Fingerprint:
        return fingerprint("jobs.floors", "find_floors")

    def keys(self) -> set[str]:
        """The fingerprints in the paths of this experiment's files."""
        codes = {self.floor_code, *map(self.code, self.settings())}
        return {code.digest for code in codes} | {source.key for source in self.sources.values()}

    def _blocks(
        self, setting: Setting, folder: str, suffix: str, seeds: Sequence[int]
    ) -> list[str]:
        size = self.sweep.block_size(self.source(setting), setting["nodes"])
        return cover(self.prefix + folder, suffix, seeds, size)

    @cached_property
    def jobs(self) -> list[Job]:
        """Every job of the experiment, finished or not."""
        by_plant = defaultdict(list)
        for setting in self.settings():
            wildcards = self.wildcards(setting)
            folder = RUN_FOLDER.format(code=self.code(setting).digest, **wildcards)
            for block in self._blocks(setting, folder, ".parquet", self.config.seed_list):
                by_plant[wildcards["plant"]].append((setting, block, f"{folder}/{block}.parquet"))
        return [job for plant, runs in by_plant.items() for job in self._jobs_on(plant, runs)]

    def _jobs_on(self, plant: str, runs: list[tuple[Setting, str, str]]) -> Iterator[Job]:
        """The jobs on one plant share its files of instances and of floors."""
        folder = INSTANCE_FOLDER.format(plant=plant)
        seeds = sorted({seed for block in {run[1] for run in runs} for seed in block_seeds(block)})
        blocks = self._blocks(runs[0][0], folder, ".npz", seeds)
        block_of = {seed: block for block in blocks for seed in block_seeds(block)}
        reach = {s: Locality(s["taps"], s["delay"]).direct_taps for s, _, _ in runs}
        floors, reaches = dict[tuple[str, int], str](), sorted(set(reach.values()))
        for block in blocks:
            own = FLOOR_FOLDER.format(plant=plant, code=self.floor_code.digest, seeds=block)
            for part in cover(self.prefix + own, ".parquet", reaches, len(reaches)):
                floors |= {(block, one): f"{own}/{part}.parquet" for one in block_seeds(part)}
        for setting, block, path in runs:
            used = list(dict.fromkeys(map(block_of.__getitem__, block_seeds(block))))
            instances = [f"{folder}/{name}.npz" for name in used]
            bounds = [floors[name, reach[setting]] for name in used]
            yield Job(setting, block, path, instances, bounds, reach[setting])

    @cached_property
    def job_by_file(self) -> dict[str, Job]:
        return {job.rows: job for job in self.jobs}

    def files(self, kind: Literal["instances", "floors"]) -> list[str]:
        return list(dict.fromkeys(path for job in self.jobs for path in getattr(job, kind)))


def _methods(config: Config) -> dict[str, Method]:
    methods: dict[str, Method] = {}
    for entry in config.methods:
        try:
            method = find_method(entry)
            method.declared()
        except InputError as error:
            raise key_error("methods", error) from None
        if methods.setdefault(method.name, method) != method:
            raise key_error("methods", f"two methods are called {method.name}; rename one file")
    return methods
