"""What an experiment asks for: its settings, and the folders of the store that answer them."""

import json
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from gss_methods.arguments.settings import IMPOSED, SCENARIOS
from gss_methods.errors import InputError
from gss_methods.experiment.axes import SweepSetting, spelt_out
from gss_methods.experiment.columns import METRIC
from gss_methods.experiment.config import Config, key_error
from gss_methods.experiment.planning.family import family_file
from gss_methods.experiment.planning.source import Source, find_sources
from gss_methods.experiment.planning.sweep import Sweep
from gss_methods.experiment.recipe import parameters_in
from gss_methods.experiment.reporting.automatic import blamed_on, check_entries
from gss_methods.experiment.reporting.outline import Outline
from gss_methods.experiment.run import Point
from gss_methods.experiment.store import Files, Store
from gss_methods.plugins.own_code import source_of
from gss_methods.plugins.registry import CodeFile, Method, find_file, find_method, shipped
from gss_methods.provenance.fingerprint import digest, fingerprint
from gss_methods.provenance.usage import environment_warnings, files_named, portable
from gss_methods.systems.reach import Locality

Code = TypeVar("Code", bound=CodeFile)


class Plan:
    """An experiment's settings, each with the folders of the store that hold its results."""

    def __init__(self, config: Config, prefix: str = "") -> None:
        self.config, self.store = config, Store(prefix, config.time_limit)
        self.methods = _by_name("methods", [entry for entry, _ in config.method_entries], _method)
        self.metrics = _by_name("metrics", config.metrics, _metric)
        sources = find_sources(config)
        self.sweep = Sweep(config, sources, self.methods, self.store)
        self._parameters = {name: own.declared().parameters for name, own in self.methods.items()}
        self.outline = self._outline()
        self._check_looks()
        self.sources: dict[str, Source] = {}
        """The source of the plants in each folder of instances or scenarios."""
        self.solves: dict[str, Point] = {}
        """The solves whose designs some points evaluate, by the folder of their rows."""
        self.points = list(map(self._point, self.settings()))
        self.designs = list(self.solves.values())
        self.every_point = self.points + self.designs

    def _outline(self) -> Outline:
        """Return what the experiment will have to show. Only users' code has unknown metrics."""
        code = [*self.methods.values(), *self.metrics.values()]
        return Outline(
            self.settings(),
            self.config.seed_list,
            has_scenarios=bool(self.config.scenarios),
            metrics=[METRIC + name for name, metric in self.metrics.items() if metric.built_in],
            more_metrics=not all(one.built_in for one in code),
        )

    def _check_looks(self) -> None:
        """Refuse a label, figure or table that names what is not there, or a missing style."""
        with blamed_on("config key 'labels'"):
            # A method that is skipped at every setting may keep its label.
            self.outline.check_labels(n for n in self.config.labels if n not in self.methods)
        check_entries(self.outline, self.config)
        if self.config.style and not Path(self.config.style).expanduser().is_file():
            raise key_error(
                "style", f"{self.config.style}: no such file; give a Matplotlib style file"
            )

    def settings(self) -> list[SweepSetting]:
        return self.sweep.settings()

    def notes(self) -> list[str]:
        """Return the notes and warnings to show before the run starts, one line each."""
        named = [*self.methods.values(), *self.metrics.values()]
        named += filter(None, (family_file(source.config) for source in self.sources.values()))
        paths = list(dict.fromkeys(code.path for code in named))
        lines = self.sweep.notes() + environment_warnings(paths)
        for path in paths:
            if (files := fingerprint(path, source_of(path)).files) is None:
                lines.append(
                    f"Warning: FILES of {path.name} is passed over. It is read without running the "
                    'file, so it must be plain text, as in FILES = ("tuned.txt", "weights/*.npz").'
                )
            elif absent := ", ".join(name for name in files if not files_named(name, Path.cwd())):
                lines.append(f"FILES of {path.name} names {absent}, which does not exist.")
        return lines

    def stored(self, forced: Collection[str] = ()) -> dict[str, Files]:
        """Return the current files of each folder, except those that a `forced` rule has made."""
        found: dict[str, Files] = {}

        def look(folder: str, rules: list[str], designs: Files | None = None) -> None:
            if folder and folder not in found:
                seeds = [] if any(rule in forced for rule in rules) else self.config.seed_list
                found[folder] = self.store.current(folder, seeds, designs)

        for point in self.designs + self.points:
            look(point.instances, ["instances"])
            look(point.scenarios, ["instances"])
            look(point.floors, ["instances", "floors"])
            if point.designs:
                look(point.rows, ["evaluate"], found[point.designs])
            look(point.rows, ["instances", "solve"])
            for folder in point.evaluations.values():
                look(folder, ["metrics"], found[point.rows])
        return found

    def _point(self, setting: SweepSetting) -> Point:
        """Return a setting's point, and note the solve that it takes its designs from, if any."""
        source = self.sweep.source(setting)
        own = self._solve(setting, source, with_scenarios=bool(self.config.scenarios))
        design = self._solve(*self.sweep.as_designed(setting))
        is_imposed = any(setting[name] != design.setting[name] for name in IMPOSED)
        if is_imposed or own.instances != design.instances:
            self.solves.setdefault(design.rows, design)
            own = replace(own, rows=f"{own.rows}_from-{digest([design.rows])}", designs=design.rows)
        else:
            own = replace(own, rows=design.rows)
        evaluations = {n: f"{own.rows}/{_folder_name(code)}" for n, code in self.metrics.items()}
        if own.scenarios:
            evaluations[SCENARIOS] = f"{own.rows}/scenarios+{source.of_scenarios.asked}"
        return replace(own, floors=f"{own.instances}/floors-F{own.reach}", evaluations=evaluations)

    def _solve(self, setting: SweepSetting, source: Source, with_scenarios: bool = False) -> Point:
        """Return the point that solves a setting, and does nothing else."""
        method, is_robust = self.methods[setting["method"]], setting["design_for"] == SCENARIOS
        others = source.of_scenarios if with_scenarios or is_robust else None
        plant = _plant(setting, source)
        instances = f"results/instances/{plant}"
        scenarios = f"results/instances/{_plant(setting, others)}" if others else ""
        self.sources |= {instances: source} | ({scenarios: others} if others else {})
        _, *own = spelt_out(setting, setting.at("method", "run"), ignored="any")
        own += _changed(parameters_in(setting, "method"), self._parameters[method.name])
        own += [others.asked] if others and is_robust else []
        return Point(
            setting=setting,
            instances=instances,
            scenarios=scenarios,
            floors="",
            reach=Locality(setting["taps"], setting["delay"]).direct_taps,
            rows=f"results/runs/{plant}/{_folder_name(method)}/{'_'.join(own)}",
            evaluations={},
        )


def _changed(values: Mapping[str, Any], defaults: Mapping[str, Any]) -> list[str]:
    """Return the part of a folder's name for the parameters that are not at their defaults.

    It is a digest, since their values may be any text. The list is empty if all are at their
    defaults.
    """
    changed = sorted((name, value) for name, value in values.items() if value != defaults.get(name))
    return [f"p{digest([json.dumps(changed)])}"] if changed else []


def _plant(setting: SweepSetting, source: Source) -> str:
    """Return the folder of a setting's plants, as a path within results/instances."""
    nodes, *varied = spelt_out(setting, setting.at("plant"))
    changed = _changed(parameters_in(setting, "family"), source.defaults)
    return "_".join([source.key, *varied, *changed]) + f"/{nodes}"


def _folder_name(code: CodeFile) -> str:
    """Return the name of the store's folder for a method or a metric.

    For a user's file it includes a digest of the path, since the file's helpers are found beside
    it.
    """
    return code.name if code.built_in else f"{code.name}-{digest([portable(code.path)])}"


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
