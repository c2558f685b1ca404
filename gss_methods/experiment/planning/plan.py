"""The files that an experiment needs, given its config, the code and what is already there."""

import json
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, TypeVar

from gss_methods.errors import InputError
from gss_methods.experiment.axes import Setting, spelt_out
from gss_methods.experiment.columns import METRIC
from gss_methods.experiment.config import Config, key_error
from gss_methods.experiment.context import Job, parameters_in
from gss_methods.experiment.paths import (
    FLOOR_FILE,
    FLOOR_FOLDER,
    INSTANCE_FOLDER,
    METRIC_FILE,
    RUN_FILE,
    RUN_FOLDER,
)
from gss_methods.experiment.planning.definitions import digest
from gss_methods.experiment.planning.family import family_defaults
from gss_methods.experiment.planning.fingerprint import (
    Fingerprint,
    code_fingerprint,
    fingerprint,
    reads_the_environment,
    solve_fingerprint,
)
from gss_methods.experiment.planning.source import Source, find_sources
from gss_methods.experiment.planning.sweep import Sweep
from gss_methods.experiment.planning.usage import followed
from gss_methods.experiment.seeds import block_seeds, cover
from gss_methods.options import SCENARIOS, suggestion
from gss_methods.registry import CodeFile, Method, find_file, find_method, shipped
from gss_methods.systems.reach import Locality

Code = TypeVar("Code", bound=CodeFile)


class Plan:
    def __init__(self, config: Config, prefix: str = "") -> None:
        """Paths are as the rules name them. A Snakemake module may put `prefix` before each."""
        self.config, self.prefix = config, prefix
        self.folder = f"results/{config.name}"
        self.home = self.on_disk(self.folder)
        self.methods = _by_name("methods", [entry for entry, _ in config.method_entries], _method)
        self.metrics = _by_name("metrics", config.metrics, _metric)
        self.sources = find_sources(config, prefix)
        self.scenarios = {
            s: s.with_scenarios(config, prefix) for s in self.sources if config.scenarios
        }
        self.sweep = Sweep(config, self.sources, self.methods)
        self._defaults = {"family": family_defaults(config)}
        self._defaults |= {f"method {n}": m.declared().parameters for n, m in self.methods.items()}
        self._codes: dict[tuple[Any, ...], Fingerprint] = {}
        self._check_looks()

    def _check_looks(self) -> None:
        known = [*self.methods, *(name for name in self.settings()[0] if "_" in name)]
        for name in self.config.labels:
            if name not in known and not name.startswith(METRIC):
                raise key_error(
                    "labels", f"{name!r} is no method here; {suggestion(name, list(self.methods))}"
                )
        if self.config.style and not Path(self.config.style).expanduser().is_file():
            raise key_error(
                "style", f"{self.config.style}: no such file; give a Matplotlib style file"
            )

    def on_disk(self, path: str) -> Path:
        return Path(self.prefix + path)

    def settings(self) -> list[Setting]:
        return self.sweep.settings()

    def notes(self) -> list[str]:
        """What the user should know, a line each."""
        own = dict.fromkeys(p for code in self.codes() for p in reads_the_environment(code))
        return self.sweep.notes() + [
            f"Warning: {path.name} reads environment variables, and a change in those reruns "
            "nothing, so results may be stale. Use a parameter, which is a keyword argument."
            for path in own
        ]

    def _changed(self, setting: Setting, owner: str, defaults: str) -> list[str]:
        """A digest of the parameters that are not at their defaults. Values may be any text."""
        usual, values = self._defaults[defaults], parameters_in(setting, owner).items()
        changed = sorted((name, value) for name, value in values if value != usual.get(name))
        return [f"p{digest([json.dumps(changed)])}"] * bool(changed)

    def _plant(self, setting: Setting, source: Source) -> str:
        nodes, *varied = spelt_out(setting, setting.at("plant"))
        return (
            "_".join([source.key, *varied, *self._changed(setting, "family", "family")])
            + f"/{nodes}"
        )

    def wildcards(self, setting: Setting) -> dict[str, str]:
        """The parts of the paths of a setting's files."""
        source = self.sweep.source(setting)
        method, *own = spelt_out(setting, setting.at("method", "run"), ignored="any")
        own += self._changed(setting, "method", f"method {method}")
        own += [self.scenarios[source].code.digest] if setting["design_for"] == SCENARIOS else []
        return {"plant": self._plant(setting, source), "method": method, "setting": "_".join(own)}

    def behind(self, wildcards: Mapping[str, str]) -> tuple[Setting, Source] | None:
        """The setting and source of a path. One that was planned for other code has none."""
        keys = wildcards["plant"], wildcards.get("method"), wildcards.get("setting")
        return self._by_path.get(keys)

    @cached_property
    def _by_path(self) -> dict[Any, tuple[Setting, Source]]:
        found: dict[Any, tuple[Setting, Source]] = {}
        for setting in self.settings():
            source = self.sweep.source(setting)
            found[*self.wildcards(setting).values()] = setting, source
            for one in filter(None, [source, self.scenarios.get(source)]):
                found[self._plant(setting, one), None, None] = setting.plant_only(), one
        return found

    def code(self, setting: Setting) -> Fingerprint:
        method = self.methods[setting["method"]]
        key = (method, *(setting[axis] if method.built_in else None for axis in ("norm", "solver")))
        if key not in self._codes:
            self._codes[key] = followed(self.prefix, method, solve_fingerprint(*key))
        return self._codes[key]

    @property
    def floor_code(self) -> Fingerprint:
        return fingerprint("jobs.floors", "find_floors")

    @cached_property
    def _metric_codes(self) -> dict[Source, dict[str, Fingerprint]]:
        """By source and name. The evaluation on scenarios is one more metric."""
        own = {
            name: followed(
                self.prefix,
                file,
                code_fingerprint(file, "metrics").plus(fingerprint("jobs.measure", "measure")),
            )
            for name, file in self.metrics.items()
        }
        codes = {source: dict(own) for source in self.sources}
        for source, scenarios in self.scenarios.items():
            job = fingerprint("jobs.measure", "measure_on_scenarios")
            codes[source][SCENARIOS] = job.plus(scenarios.code)
        return codes

    def codes(self) -> set[Fingerprint]:
        """The fingerprints in the paths of this experiment's files."""
        codes = {self.floor_code, *map(self.code, self.settings())}
        codes |= {source.code for source in [*self.sources, *self.scenarios.values()]}
        return codes.union(*(own.values() for own in self._metric_codes.values()))

    def _blocks(
        self, setting: Setting, folder: str, suffix: str, seeds: Sequence[int]
    ) -> list[str]:
        size = self.sweep.block_size(setting)
        return cover(self.prefix + folder, suffix, seeds, size)

    @cached_property
    def jobs(self) -> list[Job]:
        """Every job of the experiment, finished or not."""
        by_plant = defaultdict(list)
        for setting in self.settings():
            wildcards = self.wildcards(setting)
            wildcards["code"] = self.code(setting).digest
            folder = RUN_FOLDER.format_map(wildcards)
            for block in self._blocks(setting, folder, ".parquet", self.config.seed_list):
                by_plant[setting.plant_only()].append((setting, wildcards | {"seeds": block}))
        return [job for plant, runs in by_plant.items() for job in self._jobs_on(plant, runs)]

    def _instance_files(self, plant: Setting, source: Source, seeds: list[int]) -> dict[int, str]:
        folder = INSTANCE_FOLDER.format(plant=self._plant(plant, source))
        blocks = self._blocks(plant, folder, ".npz", seeds)
        return {seed: f"{folder}/{block}.npz" for block in blocks for seed in block_seeds(block)}

    def _jobs_on(self, plant: Setting, runs: list[tuple[Setting, dict[str, str]]]) -> Iterator[Job]:
        """The jobs on one plant share its files of instances, of scenarios and of floors."""
        source = self.sweep.source(plant)
        seeds = sorted({seed for _, wildcards in runs for seed in block_seeds(wildcards["seeds"])})
        instances = self._instance_files(plant, source, seeds)
        scenarios = (
            self._instance_files(plant, self.scenarios[source], seeds) if self.scenarios else {}
        )
        reach = {s: Locality(s["taps"], s["delay"]).direct_taps for s, _ in runs}
        floors, reaches = dict[tuple[str, int], str](), sorted(set(reach.values()))
        for path in set(instances.values()):
            own = runs[0][1] | {"code": self.floor_code.digest, "seeds": Path(path).stem}
            for part in cover(
                self.prefix + FLOOR_FOLDER.format_map(own), ".parquet", reaches, len(reaches)
            ):
                floors |= {
                    (path, one): FLOOR_FILE.format(**own, reaches=part) for one in block_seeds(part)
                }
        for setting, wildcards in runs:
            used, others = (
                list(
                    dict.fromkeys(files[seed] for seed in block_seeds(wildcards["seeds"]) if files)
                )
                for files in (instances, scenarios)
            )
            metrics = {
                name: METRIC_FILE.format(**wildcards, metric=name, version=code.digest)
                for name, code in self._metric_codes[source].items()
            }
            bounds, rows = (
                [floors[path, reach[setting]] for path in used],
                RUN_FILE.format_map(wildcards),
            )
            yield Job(
                setting, wildcards["seeds"], rows, used, bounds, reach[setting], others, metrics
            )

    @cached_property
    def job_by_file(self) -> dict[str, Job]:
        return {job.rows: job for job in self.jobs}

    def files(self, *kinds: Literal["instances", "scenarios", "floors"]) -> list[str]:
        return list(
            dict.fromkeys(p for kind in kinds for job in self.jobs for p in getattr(job, kind))
        )

    @cached_property
    def gathered(self) -> list[str]:
        """The files that the results are made of."""
        metrics = (path for job in self.jobs for path in job.metrics.values())
        return list(dict.fromkeys([*self.job_by_file, *self.files("floors"), *metrics]))


def _method(entry: str) -> Method:
    (method := find_method(entry)).declared()
    return method


def _metric(entry: str) -> CodeFile:
    metric = CodeFile(find_file("metric", entry, shipped("metrics")))
    metric.parameters("metrics", "system", "design")
    if metric.name == SCENARIOS:
        raise InputError(f"the name {SCENARIOS} is taken; rename {entry}")
    return metric


def _by_name(key: str, entries: list[str], find: Callable[[str], Code]) -> dict[str, Code]:
    found: dict[str, Code] = {}
    for entry in entries:
        try:
            code = find(entry)
        except InputError as error:
            raise key_error(key, error) from None
        if found.setdefault(code.name, code) != code:
            raise key_error(key, f"two {key} are called {code.name}; rename one file")
    return found
