"""The files that an experiment needs, given its config, the code and what is already there."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import product
from typing import Any

from gss_methods.errors import InputError
from gss_methods.experiment.config import Config, key_error
from gss_methods.experiment.planning.fingerprint import digest, solve_digest
from gss_methods.experiment.planning.source import find_source
from gss_methods.experiment.seeds import block_seeds, cover, new_blocks
from gss_methods.experiment.setting import INSTANCE_FOLDER, RUN_FOLDER, Setting
from gss_methods.instances.paper import MAX_SEED
from gss_methods.options import AXES, check_unknowns
from gss_methods.registry import Method, find_method

MAX_JOBS = 50_000
MAX_SOLVES = 2_000_000


class Plan:
    def __init__(self, config: Config) -> None:
        self.config = config
        self.folder = f"results/{config.name}"
        self.methods = _methods(config)
        self.source = find_source(config)
        self._axes = {name: method.axes() for name, method in self.methods.items()}
        self._check_size()
        self._instances: dict[int, dict[int, str]] = {}

    def block_size(self, nodes: int) -> int:
        """Enough seeds to repay a job's start-up, and few enough to spread large work."""
        return self.config.seeds_per_job or (50 if nodes <= 40 else 10 if nodes <= 400 else 1)

    def skipped(self) -> str:
        """One line on the combinations left out, or nothing."""
        parts = [
            f"taps {', '.join(map(str, over))} at {nodes} nodes"
            for nodes in self.source.sizes
            if (over := [taps for taps in self.config.taps if taps > nodes])
        ]
        return f"Skipped, as there are more taps than nodes: {'; '.join(parts)}." if parts else ""

    def settings(self) -> Iterator[Setting]:
        for nodes, method in product(self.source.sizes, self.methods):
            for values in product(*self._values(nodes, method)):
                yield Setting(nodes, method, *values)

    def code(self, setting: Setting) -> str:
        return solve_digest(self.methods[setting.method], setting.norm, setting.solver)

    @cached_property
    def runs(self) -> list[tuple[Setting, str, str]]:
        """The setting, seed block and path of every job file."""
        runs = []
        for setting in self.settings():
            wildcards = setting.wildcards()
            folder = RUN_FOLDER.format(source=self.source.key, code=self.code(setting), **wildcards)
            size = self.block_size(setting.nodes)
            for block in cover(folder, ".parquet", self.config.seed_list, size):
                runs.append((setting, block, f"{folder}/{block}.parquet"))
        return runs

    @property
    def run_files(self) -> list[str]:
        return [path for _, _, path in self.runs]

    def instance_files(self, nodes: int, seeds: Sequence[int]) -> list[str]:
        """The instance files that hold these seeds."""
        folder = INSTANCE_FOLDER.format(source=self.source.key, nodes=nodes)
        size = self.block_size(nodes)
        if nodes not in self._instances:
            blocks = {block for setting, block, _ in self.runs if setting.nodes == nodes}
            needed = sorted({seed for block in blocks for seed in block_seeds(block)})
            chosen = cover(folder, ".npz", needed, size)
            self._instances[nodes] = {s: block for block in chosen for s in block_seeds(block)}
        known = self._instances[nodes]
        names = list(dict.fromkeys(known[seed] for seed in seeds if seed in known))
        names += new_blocks([seed for seed in seeds if seed not in known], size)
        return [f"{folder}/{name}.npz" for name in names]

    def all_instance_files(self) -> list[str]:
        blocks = sorted({(setting.nodes, block) for setting, block, _ in self.runs})
        files = (
            f for nodes, block in blocks for f in self.instance_files(nodes, block_seeds(block))
        )
        return list(dict.fromkeys(files))

    @cached_property
    def stamp(self) -> str:
        """A file named after the config and all code. Its absence makes Snakemake aggregate anew,
        which file times would not after a value is removed or an edit is reverted."""
        folders = dict.fromkeys(path.rpartition("/")[0] for path in self.run_files)
        return f"{self.folder}/.stamp-{digest([self.config.model_dump_json(), *folders])}"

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
        return [values[axis] if axis in self._axes[method] else [None] for axis in AXES]

    def _check_size(self) -> None:
        config, largest = self.config, max(self.source.sizes)
        if min(config.taps) > largest:
            raise key_error("taps", f"every value is above the {largest} nodes; lower one")
        seeds = (
            config.seed_list.stop if isinstance(config.seed_list, range) else len(config.seed_list)
        )
        jobs = solves = 0
        for nodes, method in product(self.source.sizes, self.methods):
            settings = math.prod(map(len, self._values(nodes, method)))
            jobs += settings * -(-seeds // self.block_size(nodes))
            solves += settings * seeds
        if jobs > MAX_JOBS or solves > MAX_SOLVES:
            raise InputError(
                f"this sweep has {jobs:,} jobs and {solves:,} solves; the limits are {MAX_JOBS:,} "
                f"and {MAX_SOLVES:,}. Shorten a list, lower 'seeds' or raise 'seeds_per_job'"
            )
        if config.family == "paper" and config.seed_list[-1] > MAX_SEED:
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
            method.axes()
        except InputError as error:
            raise key_error("methods", error) from None
        if methods.setdefault(method.name, method) != method:
            raise key_error("methods", f"two methods are called {method.name}; rename one file")
    return methods
