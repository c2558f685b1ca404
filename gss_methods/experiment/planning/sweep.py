"""The points of an experiment's sweep, and which of them are skipped and why."""

import math
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

from gss_methods.errors import InputError
from gss_methods.experiment.config import PAPER, Config, key_error
from gss_methods.experiment.planning.source import Source
from gss_methods.experiment.setting import Setting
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
        self._sizes = [(source, nodes) for source in sources.values() for nodes in source.sizes]
        self._check_size()
        self._obstacles = self._all_points()
        if not self.settings():
            raise key_error("methods", f"none applies: {next(iter(self._obstacles.values()))}")

    def settings(self) -> list[Setting]:
        return [setting for setting, fault in self._obstacles.items() if not fault]

    def block_size(self, source: Source, nodes: int) -> int:
        """Enough seeds to repay a job's start-up, and few enough to spread large work."""
        config = self.config
        scope = source.scope(nodes, max(config.heterogeneities), max(config.sensor_noises))
        size = scope.states * (1 if scope.symmetric else 8)
        return config.seeds_per_job or (50 if size <= 40 else 10 if size <= 400 else 1)

    def notes(self) -> list[str]:
        """What the user should know, a line each."""
        parts = [
            f"taps {', '.join(map(str, over))} at {nodes} nodes"
            for nodes in dict.fromkeys(nodes for _, nodes in self._sizes)
            if (over := [taps for taps in self.config.taps if taps > nodes])
        ]
        lines = [
            *dict.fromkeys(source.note for source in self.sources.values()),
            f"Skipped, as there are more taps than nodes: {'; '.join(parts)}." * bool(parts),
        ]
        for fault in dict.fromkeys(filter(None, self._obstacles.values())):
            own = [setting for setting, why in self._obstacles.items() if why == fault]
            methods = ", ".join(dict.fromkeys(setting.method for setting in own))
            sizes = ", ".join(dict.fromkeys(f"{setting.nodes:,}" for setting in own))
            lines.append(f"Skipped {len(own):,} settings of {methods} at {sizes} nodes: {fault}.")
        return list(filter(None, lines))

    def _all_points(self) -> dict[Setting, str]:
        """Each with why its method does not apply there, if it does not."""
        found, config = {}, self.config
        for (source, nodes), spread, noise, name in product(
            self._sizes, config.heterogeneities, config.sensor_noises, self._declared
        ):
            scope, axes = source.scope(nodes, spread, noise), self._axes(nodes, name)
            plant = {"heterogeneity": spread, "sensor_noise": noise, "graph": source.recipe.label}
            for values in product(*axes.values()):
                point: dict[str, Any] = dict(zip(axes, values, strict=True)) | plant
                found[Setting(nodes, name, **point)] = self._declared[name].obstacle(scope, point)
        return found

    def _axes(self, nodes: int, method: str) -> dict[str, Sequence[Any]]:
        """A delay is a fact of the network, and so holds also for a method that ignores it."""
        config, read = self.config, self._declared[method].axes
        values: dict[str, Sequence[Any]] = {
            "norm": config.norms,
            "leading_tap": config.leading_taps,
            "taps": [taps for taps in config.taps if taps <= nodes],
            "horizon": config.horizons,
            "gamma": config.gammas,
            "solver": [config.solver],
        }
        own = {axis: levels if axis in read else [None] for axis, levels in values.items()}
        return own | {"delay": config.delays}

    def _check_size(self) -> None:
        config, largest = self.config, max(nodes for _, nodes in self._sizes)
        if min(config.taps) > largest:
            raise key_error("taps", f"every value is above the {largest} nodes; lower one")
        listed = config.seed_list
        seeds = listed.stop if isinstance(listed, range) else len(listed)
        jobs = solves = 0
        for (source, nodes), method in product(self._sizes, self._declared):
            lists = (
                config.heterogeneities,
                config.sensor_noises,
                *self._axes(nodes, method).values(),
            )
            settings = math.prod(map(len, lists))
            jobs += settings * -(-seeds // self.block_size(source, nodes))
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
