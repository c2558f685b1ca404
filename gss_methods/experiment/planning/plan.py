"""The files that an experiment needs, given its config, the code and what is already there."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any

from gss_methods.archive import atomic
from gss_methods.errors import InputError
from gss_methods.experiment.config import PAPER, Config, key_error
from gss_methods.experiment.planning.fingerprint import Fingerprint, solve_fingerprint
from gss_methods.experiment.planning.source import find_source
from gss_methods.experiment.seeds import block_seeds, cover, new_blocks
from gss_methods.experiment.setting import INSTANCE_FOLDER, RUN_FOLDER, Setting
from gss_methods.instances.paper import MAX_SEED
from gss_methods.options import AXES, check_unknowns
from gss_methods.registry import Method, find_method

MAX_JOBS = 50_000
MAX_SOLVES = 2_000_000


class Plan:
    def __init__(self, config: Config, prefix: str = "") -> None:
        """Paths are as the rules name them. A Snakemake module may put `prefix` before each."""
        self.config, self.prefix = config, prefix
        self.folder = f"results/{config.name}"
        self.home = self.on_disk(self.folder)
        self.methods = _methods(config)
        self.source = find_source(config)
        self._declared = {name: method.declared() for name, method in self.methods.items()}
        self._check_size()
        if not self.settings():
            raise key_error("methods", f"none applies: {next(iter(self._obstacles.values()))}")
        self._instances: dict[str, dict[int, str]] = {}

    def on_disk(self, path: str) -> Path:
        return Path(self.prefix + path)

    def record(self) -> None:
        """Keep the config beside the results, so that pruning spares them and a cut-off run."""
        with atomic(self.home / "config.json") as scratch:
            scratch.write_text(self.config.model_dump_json(indent=1), encoding="utf-8")

    def block_size(self, nodes: int) -> int:
        """Enough seeds to repay a job's start-up, and few enough to spread large work."""
        scope = self.source.scope(nodes, max(self.config.heterogeneities))
        size = scope.states * (1 if scope.symmetric else 8)
        return self.config.seeds_per_job or (50 if size <= 40 else 10 if size <= 400 else 1)

    def notes(self) -> list[str]:
        """What the user should know, a line each."""
        parts = [
            f"taps {', '.join(map(str, over))} at {nodes} nodes"
            for nodes in self.source.sizes
            if (over := [taps for taps in self.config.taps if taps > nodes])
        ]
        lines = [
            self.source.note,
            f"Skipped, as there are more taps than nodes: {'; '.join(parts)}." * bool(parts),
        ]
        for fault in dict.fromkeys(filter(None, self._obstacles.values())):
            own = [setting for setting, why in self._obstacles.items() if why == fault]
            methods = ", ".join(dict.fromkeys(setting.method for setting in own))
            sizes = ", ".join(dict.fromkeys(f"{setting.nodes:,}" for setting in own))
            lines.append(f"Skipped {len(own):,} settings of {methods} at {sizes} nodes: {fault}.")
        return list(filter(None, lines))

    def settings(self) -> list[Setting]:
        return [setting for setting, fault in self._obstacles.items() if not fault]

    @cached_property
    def _obstacles(self) -> dict[Setting, str]:
        """Every point of the sweep, with why its method does not apply there, if it does not."""
        found = {}
        for nodes, spread, name in product(
            self.source.sizes, self.config.heterogeneities, self.methods
        ):
            needs, scope = self._declared[name].needs, self.source.scope(nodes, spread)
            for values in product(*self._values(nodes, name)):
                s = Setting(nodes, name, *values)._replace(heterogeneity=spread)
                found[s] = scope.against(needs, s.taps, s.horizon, s.norm, s.leading_tap)
        return found

    def code(self, setting: Setting) -> Fingerprint:
        return solve_fingerprint(self.methods[setting.method], setting.norm, setting.solver)

    def keys(self) -> set[str]:
        """The fingerprints in the paths of this experiment's files."""
        return {self.source.key, *(self.code(setting).digest for setting in self.settings())}

    @cached_property
    def runs(self) -> list[tuple[Setting, str, str]]:
        """The setting, seed block and path of every job file."""
        runs = []
        for setting in self.settings():
            wildcards = setting.wildcards()
            folder = RUN_FOLDER.format(
                source=self.source.key, code=self.code(setting).digest, **wildcards
            )
            size = self.block_size(setting.nodes)
            for block in cover(self.prefix + folder, ".parquet", self.config.seed_list, size):
                runs.append((setting, block, f"{folder}/{block}.parquet"))
        return runs

    @property
    def run_files(self) -> list[str]:
        return [path for _, _, path in self.runs]

    def instance_files(self, wildcards: Mapping[str, str]) -> list[str]:
        """The instance files that hold a job's seeds."""
        nodes, seeds = int(wildcards["nodes"]), block_seeds(wildcards["seeds"])
        folder = INSTANCE_FOLDER.format_map({**wildcards, "source": self.source.key})
        size = self.block_size(nodes)
        if folder not in self._instances:
            blocks = {
                block
                for setting, block, _ in self.runs
                if (setting.nodes, setting.heterogeneity)
                == (nodes, float(wildcards["heterogeneity"]))
            }
            needed = sorted({seed for block in blocks for seed in block_seeds(block)})
            chosen = cover(self.prefix + folder, ".npz", needed, size)
            self._instances[folder] = {s: block for block in chosen for s in block_seeds(block)}
        known = self._instances[folder]
        names = list(dict.fromkeys(known[seed] for seed in seeds if seed in known))
        names += new_blocks([seed for seed in seeds if seed not in known], size)
        return [f"{folder}/{name}.npz" for name in names]

    def all_instance_files(self) -> list[str]:
        jobs = ({**setting.wildcards(), "seeds": block} for setting, block, _ in self.runs)
        return list(dict.fromkeys(file for job in jobs for file in self.instance_files(job)))

    def _values(self, nodes: int, method: str) -> list[Sequence[Any]]:
        config = self.config
        values: dict[str, Sequence[Any]] = {
            "norm": config.norms,
            "leading_tap": config.leading_taps,
            "taps": [taps for taps in config.taps if taps <= nodes],
            "horizon": config.horizons,
            "gamma": config.gammas,
            "solver": [config.solver],
        }
        return [values[axis] if axis in self._declared[method].axes else [None] for axis in AXES]

    def _check_size(self) -> None:
        config, largest = self.config, max(self.source.sizes)
        if min(config.taps) > largest:
            raise key_error("taps", f"every value is above the {largest} nodes; lower one")
        seeds = (
            config.seed_list.stop if isinstance(config.seed_list, range) else len(config.seed_list)
        )
        jobs = solves = 0
        for nodes, method in product(self.source.sizes, self.methods):
            settings = len(config.heterogeneities) * math.prod(
                map(len, self._values(nodes, method))
            )
            jobs += settings * -(-seeds // self.block_size(nodes))
            solves += settings * seeds
        if jobs > MAX_JOBS or solves > MAX_SOLVES:
            raise InputError(
                f"this sweep has {jobs:,} jobs and {solves:,} solves; the limits are {MAX_JOBS:,} "
                f"and {MAX_SOLVES:,}. Shorten a list, lower 'seeds' or raise 'seeds_per_job'"
            )
        if config.family == PAPER and config.seed_list[-1] > MAX_SEED:
            raise key_error("seeds", f"the paper's stream is read up to seed {MAX_SEED:,}")
        try:
            check_unknowns(max(t for t in config.taps if t <= largest), max(config.horizons))
        except InputError as error:
            raise key_error("horizons", error) from None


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
