"""The points of an experiment's sweep, and which of them are skipped and why."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, product
from typing import Any

from gss_methods.arguments.limits import check_unknowns
from gss_methods.arguments.settings import IMPOSED, SCENARIOS, Settings
from gss_methods.errors import InputError
from gss_methods.experiment.axes import AXES, CONDITIONS, NOMINAL, OWN, SweepSetting, axis_named
from gss_methods.experiment.config import PAPER, Config, key_error
from gss_methods.experiment.planning.family import family_grid, parameter_grid
from gss_methods.experiment.planning.source import Source
from gss_methods.experiment.planning.transfer import design_plant
from gss_methods.experiment.recipe import INPUTS, LINES, arguments_of
from gss_methods.experiment.store import Store
from gss_methods.instances.paper import MAX_SEED
from gss_methods.plugins.registry import Declared, Method, find_method
from gss_methods.systems.scope import NOT_LOCAL, Scope

MAX_JOBS = 50_000
MAX_SOLVES = 2_000_000
NO_CONDITIONS = (
    "this method cannot design for conditions, as {} is not among its AXES; with 'nominal' in "
    "design_for, its design is evaluated under each"
)
Grid = dict[str, list[Any]]


class Sweep:
    """Every combination of a config's axes, with the reason for each one that is skipped."""

    def __init__(
        self, config: Config, sources: Sequence[Source], methods: Mapping[str, Method], store: Store
    ) -> None:
        self.config, self.sources, self._store = config, sources, store
        self._declared = {name: method.declared() for name, method in methods.items()}
        self._scopes: dict[SweepSetting, Scope] = {}
        self._design_plants: dict[Any, tuple[SweepSetting, Source]] = {}
        self._by_labels = {(s.labels["graph"], s.labels["plant"]): s for s in sources}
        own, family = _method_grids(config, self._declared), family_grid(config)
        self._grids = [
            self._grid(source, nodes, grid | family)
            for source in sources
            for nodes in source.sizes
            for grid in own
        ]
        self._check_size()
        self._obstacles = dict(self._all_points())
        if not self.settings():
            raise key_error("methods", f"none applies: {next(iter(self._obstacles.values()))}")

    def source(self, setting: Mapping[str, Any]) -> Source:
        return self._by_labels[setting["graph"], setting["plant"]]

    def scope(self, setting: SweepSetting, source: Source | None = None) -> Scope:
        """Return the scope of a setting's plants. Those of `design_on` have their own `source`."""
        if (plant := setting.plant_only()) not in self._scopes:
            self._scopes[plant] = (source or self.source(plant)).scope(plant, self._store)
        return self._scopes[plant]

    def as_designed(self, setting: SweepSetting) -> tuple[SweepSetting, Source]:
        """Return the setting whose solve gives this one its design, and the source of its plants.

        The two differ if the design is made on another plant, or without the row's conditions.
        """
        design, source = SweepSetting(setting), self.source(setting)
        if setting["design_for"] != CONDITIONS:
            design |= IMPOSED
        elif IMPOSED.items() <= setting.items():  # there is no condition to design for
            design["design_for"] = NOMINAL
        if setting["design_on"] != OWN:
            own = setting.plant_only()
            key = own, setting["design_on"], setting["design_for"] == SCENARIOS
            if key not in self._design_plants:
                self._design_plants[key] = design_plant(setting, source, self.sources)
            plant, source = self._design_plants[key]
            rest = {axis: value for axis, value in design.items() if axis not in own}
            design = SweepSetting(plant | rest | {"design_on": OWN})
            self.scope(design, source)  # so that it is known from now on, by the setting alone
        return design, source

    def settings(self) -> list[SweepSetting]:
        """List the settings that are to be solved, which leaves out those that are skipped."""
        return [setting for setting, fault in self._obstacles.items() if not fault]

    def block_size(self, setting: SweepSetting) -> int:
        """Return the most seeds that one job may take, so that large plants fit its memory."""
        config, scope = self.config, self.scope(setting)
        size = scope.states * (1 if scope.symmetric else 8)
        return config.seeds_per_job or (50 if size <= 40 else 10 if size <= 400 else 1)

    def notes(self) -> list[str]:
        """Return the notes on which files were read and which settings are skipped, a line each."""
        parts = [
            f"taps {', '.join(map(str, over))} at {nodes} nodes"
            for nodes in dict.fromkeys(n for source in self.sources for n in source.sizes)
            if (over := [taps for taps in self.config.taps if taps > nodes])
        ]
        lines = list(dict.fromkeys(source.note for source in self.sources))
        if parts:
            lines.append(f"Skipped, as there are more taps than nodes: {'; '.join(parts)}.")
        for fault in dict.fromkeys(filter(None, self._obstacles.values())):
            own = [setting for setting, why in self._obstacles.items() if why == fault]
            methods = ", ".join(dict.fromkeys(setting["method"] for setting in own))
            sizes = ", ".join(dict.fromkeys(f"{setting['nodes']:,}" for setting in own))
            lines.append(f"Skipped {len(own):,} settings of {methods} at {sizes} nodes: {fault}.")
        return list(filter(None, lines))

    def _grid(self, source: Source, nodes: int, own: Grid) -> Grid:
        """Return the values of each axis, for one method on one graph of one size."""
        config, read = self.config, self._declared[own["method"][0]].axes
        grid = own | {name: [label] for name, label in source.labels.items()}
        grid |= {"nodes": [nodes], "taps": [taps for taps in config.taps if taps <= nodes]}
        for axis in (axis for axis in AXES if axis.name not in grid):
            ignored = axis.stage == "method" and axis.name not in read
            grid[axis.name] = [None] if ignored else config.levels(axis)
        return {axis.name: grid[axis.name] for axis in AXES} | grid

    def _all_points(self) -> Iterator[tuple[SweepSetting, str]]:
        """Yield every setting, plant by plant, with the reason why it is skipped or with ""."""
        by_plant = defaultdict(list)
        for grid in self._grids:
            for point in product(*grid.values()):
                setting = SweepSetting(zip(grid, point, strict=True))
                fault = self._obstacle(setting)
                by_plant[setting.plant_only()].append((setting, fault))
        return chain.from_iterable(by_plant.values())

    def _obstacle(self, setting: SweepSetting) -> str:
        """Say why a setting's method does not apply to its plant, or return "" if it does."""
        declared, robust = self._declared[setting["method"]], setting["design_for"] == SCENARIOS
        if robust and declared.needs == "modes" and self.config.scenarios in ([LINES], [INPUTS]):
            return "a plant with one line or input out has no modes, which this method needs"
        if setting["design_for"] == CONDITIONS and (unread := self._unread(setting, declared)):
            return NO_CONDITIONS.format(" or ".join(map(repr, unread)))
        design = self.as_designed(setting)[0]
        # How many scenarios there are is not known until they are made, so one stands for them.
        settings, scenarios = Settings.checked(arguments_of(design)), 1 if robust else 0
        if fault := declared.obstacle(self.scope(design), settings, scenarios):
            return fault
        own = Settings.checked(arguments_of(setting))
        if fault := declared.against_conditions(self.scope(setting), own):
            return fault
        return _against_moving(declared, setting, design) if setting["design_on"] != OWN else ""

    def _unread(self, setting: SweepSetting, declared: Declared) -> list[str]:
        """Return the conditions that a setting is to be designed for, if its method reads none.

        A setting with no condition is the end of a line in a figure. It goes with the conditions
        that the config has, or else with all.
        """
        own = [name for name, usual in IMPOSED.items() if setting[name] != usual]
        swept = [n for n, usual in IMPOSED.items() if self.config.levels(axis_named(n)) != [usual]]
        wanted = own or swept or list(IMPOSED)
        return wanted if set(wanted).isdisjoint(declared.axes) else []

    def _check_size(self) -> None:
        config, largest = self.config, max(max(source.sizes) for source in self.sources)
        if min(config.taps) > largest:
            raise key_error("taps", f"every value is above the {largest} nodes; lower one")
        listed = config.seed_list
        seeds = listed.stop if isinstance(listed, range) else len(listed)
        jobs = solves = 0
        for grid in self._grids:
            settings = math.prod(map(len, grid.values()))
            last = SweepSetting({name: values[-1] for name, values in grid.items() if values})
            jobs += settings * -(-seeds // self.block_size(last))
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


def _against_moving(declared: Declared, setting: SweepSetting, design: SweepSetting) -> str:
    """Say why a design cannot move to a setting's plant, as far as that is known before a solve."""
    changed = setting.plant_changes(design)
    if design["taps"] > design["nodes"]:
        return f"there are more taps than nodes at {setting['design_on']}"
    if changed and setting["leading_tap"] == "free" and not setting["delay"]:
        return f"{NOT_LOCAL}, as by 'leading_taps: [scalar]'"
    if changed & {"graph", "nodes"} and not declared.moves and setting["plant"] is None:
        return "a node-wise controller moves only to a plant with the same nodes and links"
    return ""


def _method_grids(config: Config, declared: Mapping[str, Declared]) -> list[Grid]:
    """Return a grid for each entry of `methods`, with the values of that method's parameters.

    Each grid also has the parameters of the other methods, with None as their only value.
    """
    others: Grid = {
        f"method_{name}": [None] for one in declared.values() for name in one.parameters
    }
    grids = []
    for entry, given in config.method_entries:
        name = (method := find_method(entry)).name
        try:
            own = parameter_grid(name, declared[name].parameters, given)
            for parameter in given:
                for value in own[parameter]:
                    method.check_parameters({parameter: value})
        except InputError as error:
            raise key_error("methods", error) from None
        grids.append(others | {f"method_{k}": v for k, v in own.items()} | {"method": [name]})
    return grids
