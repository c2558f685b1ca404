"""The points of an experiment's sweep, and which of them are skipped and why."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import chain, product
from typing import Any

from gss_methods.errors import InputError
from gss_methods.experiment.axes import AXES, Setting
from gss_methods.experiment.config import PAPER, Config, key_error
from gss_methods.experiment.planning.source import Source
from gss_methods.instances.paper import MAX_SEED
from gss_methods.options import check_unknowns
from gss_methods.registry import Method

MAX_JOBS = 50_000
MAX_SOLVES = 2_000_000


class Sweep:
    def __init__(
        self, config: Config, sources: Mapping[str, Source], methods: Mapping[str, Method]
    ) -> None:
        self.config, self.sources = config, sources
        self._declared = {name: method.declared() for name, method in methods.items()}
        self._grids = [
            (source, self._grid(source, nodes, method))
            for source in sources.values()
            for nodes in source.sizes
            for method in methods
        ]
        self._check_size()
        self._obstacles = dict(self._all_points())
        if not self.settings():
            raise key_error("methods", f"none applies: {next(iter(self._obstacles.values()))}")

    def settings(self) -> list[Setting]:
        return [setting for setting, fault in self._obstacles.items() if not fault]

    def block_size(self, source: Source, nodes: int) -> int:
        """Enough seeds to repay a job's start-up, and few enough to spread large work."""
        config = self.config
        hardest = {a.name: max(config.levels(a)) for a in AXES if a.stage == "plant" and a.type}
        scope = source.scope(hardest | {"nodes": nodes})
        size = scope.states * (1 if scope.symmetric else 8)
        return config.seeds_per_job or (50 if size <= 40 else 10 if size <= 400 else 1)

    def notes(self) -> list[str]:
        """What the user should know, a line each."""
        parts = [
            f"taps {', '.join(map(str, over))} at {nodes} nodes"
            for nodes in dict.fromkeys(n for source in self.sources.values() for n in source.sizes)
            if (over := [taps for taps in self.config.taps if taps > nodes])
        ]
        lines = [
            *dict.fromkeys(source.note for source in self.sources.values()),
            f"Skipped, as there are more taps than nodes: {'; '.join(parts)}." * bool(parts),
        ]
        for fault in dict.fromkeys(filter(None, self._obstacles.values())):
            own = [setting for setting, why in self._obstacles.items() if why == fault]
            methods = ", ".join(dict.fromkeys(setting["method"] for setting in own))
            sizes = ", ".join(dict.fromkeys(f"{setting['nodes']:,}" for setting in own))
            lines.append(f"Skipped {len(own):,} settings of {methods} at {sizes} nodes: {fault}.")
        return list(filter(None, lines))

    def _grid(self, source: Source, nodes: int, method: str) -> dict[str, list[Any]]:
        """The values of each axis, for one method on one graph of one size."""
        config, read = self.config, self._declared[method].axes
        grid: dict[str, list[Any]] = {
            "family": [config.family],
            "graph": [source.recipe.label],
            "nodes": [nodes],
        }
        grid |= {"method": [method], "taps": [taps for taps in config.taps if taps <= nodes]}
        for axis in (axis for axis in AXES if axis.name not in grid):
            ignored = axis.stage == "method" and axis.name not in read
            grid[axis.name] = [None] if ignored else config.levels(axis)
        return {axis.name: grid[axis.name] for axis in AXES} | grid

    def _all_points(self) -> Iterator[tuple[Setting, str]]:
        """Plant by plant, each with why its method does not apply there, if it does not."""
        by_plant = defaultdict(list)
        for source, grid in self._grids:
            for point in product(*grid.values()):
                setting = Setting(zip(grid, point, strict=True))
                fault = self._declared[setting["method"]].obstacle(source.scope(setting), setting)
                by_plant[*(setting[a.name] for a in setting.at("plant"))].append((setting, fault))
        return chain.from_iterable(by_plant.values())

    def _check_size(self) -> None:
        config, largest = self.config, max(max(source.sizes) for source in self.sources.values())
        if min(config.taps) > largest:
            raise key_error("taps", f"every value is above the {largest} nodes; lower one")
        listed = config.seed_list
        seeds = listed.stop if isinstance(listed, range) else len(listed)
        jobs = solves = 0
        for source, grid in self._grids:
            settings = math.prod(map(len, grid.values()))
            jobs += settings * -(-seeds // self.block_size(source, *grid["nodes"]))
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
