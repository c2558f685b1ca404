"""The files that an experiment needs, given its config, the code and what is already there."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path, PurePosixPath

from gss_methods.archive import atomic
from gss_methods.errors import InputError
from gss_methods.experiment.config import Config, key_error
from gss_methods.experiment.planning.fingerprint import Fingerprint, fingerprint, solve_fingerprint
from gss_methods.experiment.planning.source import Source, find_sources
from gss_methods.experiment.planning.sweep import Sweep
from gss_methods.experiment.planning.usage import chain
from gss_methods.experiment.seeds import block_seeds, cover, new_blocks
from gss_methods.experiment.setting import FLOOR_FOLDER, INSTANCE_FOLDER, RUN_FOLDER, Setting
from gss_methods.registry import Method, find_method
from gss_methods.systems.scope import Scope


class Plan:
    def __init__(self, config: Config, prefix: str = "") -> None:
        """Paths are as the rules name them. A Snakemake module may put `prefix` before each."""
        self.config, self.prefix = config, prefix
        self.folder = f"results/{config.name}"
        self.home = self.on_disk(self.folder)
        self.methods = _methods(config)
        self.sources = {source.recipe.label: source for source in find_sources(config)}
        self.sweep = Sweep(config, self.sources, self.methods)
        self._instances: dict[str, dict[int, str]] = {}

    def on_disk(self, path: str) -> Path:
        return Path(self.prefix + path)

    def record(self) -> None:
        """Keep the config beside the results, so that pruning spares them and a cut-off run."""
        with atomic(self.home / "config.json") as scratch:
            scratch.write_text(self.config.model_dump_json(indent=1), encoding="utf-8")

    def settings(self) -> list[Setting]:
        return self.sweep.settings()

    def wildcards(self, setting: Setting) -> dict[str, str]:
        return setting.wildcards() | {"source": self.sources[setting.graph].key}

    def source_of(self, wildcards: Mapping[str, str]) -> Source:
        """A file of other code or data has none, and its job will be refused; any serves then."""
        sources = self.sources.values()
        return min(sources, key=lambda source: source.key != wildcards["source"])

    def scope(self, wildcards: Mapping[str, str]) -> Scope:
        variation = (float(wildcards[axis]) for axis in ("heterogeneity", "sensor_noise"))
        return self.source_of(wildcards).scope(int(wildcards["nodes"]), *variation)

    @cached_property
    def chains(self) -> dict[str, list[tuple[str, list[Path]]]]:
        """For each own method, as `usage.chain` gives it."""
        return {
            name: list(chain(self.prefix, method, solve_fingerprint(method, None, None).digest))
            for name, method in self.methods.items()
            if not method.built_in
        }

    def code(self, setting: Setting) -> Fingerprint:
        if (method := self.methods[setting.method]).built_in:
            return solve_fingerprint(method, setting.norm, setting.solver)
        current = self.chains[setting.method][-1][0]
        return replace(solve_fingerprint(method, None, None), digest=current)

    @property
    def floor_code(self) -> Fingerprint:
        return fingerprint("jobs.floors", "find_floors")

    def keys(self) -> set[str]:
        """The fingerprints in the paths of this experiment's files."""
        codes = {self.floor_code, *map(self.code, self.settings())}
        return {code.digest for code in codes} | {source.key for source in self.sources.values()}

    @cached_property
    def runs(self) -> list[tuple[Setting, str, str]]:
        """The setting, seed block and path of every job file."""
        runs = []
        for setting in self.settings():
            folder = RUN_FOLDER.format(code=self.code(setting).digest, **self.wildcards(setting))
            size = self.sweep.block_size(self.sources[setting.graph], setting.nodes)
            for block in cover(self.prefix + folder, ".parquet", self.config.seed_list, size):
                runs.append((setting, block, f"{folder}/{block}.parquet"))
        return runs

    @property
    def run_files(self) -> list[str]:
        return list(dict.fromkeys(path for _, _, path in self.runs))

    def instance_folder(self, setting: Setting) -> str:
        return INSTANCE_FOLDER.format_map(self.wildcards(setting))

    @cached_property
    def _runs_by_folder(self) -> dict[str, list[tuple[Setting, str]]]:
        runs = defaultdict(list)
        for setting, block, _ in self.runs:
            runs[self.instance_folder(setting)].append((setting, block))
        return runs

    def instance_files(self, wildcards: Mapping[str, str]) -> list[str]:
        """The instance files that hold a job's seeds."""
        source, seeds = self.source_of(wildcards), block_seeds(wildcards["seeds"])
        folder = INSTANCE_FOLDER.format_map({**wildcards, "source": source.key})
        size = self.sweep.block_size(source, int(wildcards["nodes"]))
        if folder not in self._instances:
            blocks = {block for _, block in self._runs_by_folder.get(folder, ())}
            needed = sorted({seed for block in blocks for seed in block_seeds(block)})
            chosen = cover(self.prefix + folder, ".npz", needed, size)
            self._instances[folder] = {s: block for block in chosen for s in block_seeds(block)}
        known = self._instances[folder]
        names = list(dict.fromkeys(known[seed] for seed in seeds if seed in known))
        names += new_blocks([seed for seed in seeds if seed not in known], size)
        return [f"{folder}/{name}.npz" for name in names]

    def all_instance_files(self) -> list[str]:
        jobs = (self.wildcards(setting) | {"seeds": block} for setting, block, _ in self.runs)
        return list(dict.fromkeys(file for job in jobs for file in self.instance_files(job)))

    @cached_property
    def floor_files(self) -> dict[str, str]:
        """Each with its folder of instances. One holds a block of those, at a block of reaches."""
        files, code = {}, self.floor_code.digest
        for path in map(PurePosixPath, self.all_instance_files()):
            settings = [setting for setting, _ in self._runs_by_folder[str(path.parent)]]
            reaches = sorted({setting.reach for setting in settings})
            folder = FLOOR_FOLDER.format(code=code, seeds=path.stem, **self.wildcards(settings[0]))
            for block in cover(self.prefix + folder, ".parquet", reaches, len(reaches)):
                files[f"{folder}/{block}.parquet"] = str(path.parent)
        return files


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
