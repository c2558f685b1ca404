"""A config's family: its parameters, the keys that go with it, and what its plants are like."""

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

from gss_methods.arguments.settings import SCENARIOS
from gss_methods.errors import InputError
from gss_methods.experiment import drawn
from gss_methods.experiment.config import (
    DEFAULT_GRAPH,
    FILE,
    INTERVAL,
    PAPER,
    POSITIONS,
    Config,
    key_error,
)
from gss_methods.experiment.recipe import FAMILY, LINES, SCENARIO_KINDS, Recipe
from gss_methods.experiment.store import Store
from gss_methods.experiment.values import listed
from gss_methods.instances import paper
from gss_methods.instances.family import Family
from gss_methods.plugins.parameters import checked_parameters
from gss_methods.plugins.registry import CodeFile, find_file, shipped, shipped_family
from gss_methods.provenance.fingerprint import SCRATCH, digest
from gss_methods.provenance.sandbox import Limits, Sandbox
from gss_methods.provenance.usage import Usage, code_usage, merged
from gss_methods.systems.scope import Scope

OF_THE_PAPER = "random_spectrum"
"""The shipped family that draws plants as the paper does."""


def family_facts(config: Config) -> Family:
    """Say what a config's family can do. Plant files and users' families count as the paper's."""
    return shipped_family(config.family if config.family in shipped("families") else OF_THE_PAPER)


def _families_with(ability: str) -> str:
    return ", ".join(name for name in shipped("families") if getattr(shipped_family(name), ability))


def family_file(config: Config) -> CodeFile | None:
    """Find the file of a user's own family. It is None for any other family."""
    if not config.family.endswith(".py"):
        return None
    try:
        code = CodeFile(find_file("family", config.family, {}))
        code.parameters("plant", "graph", "rng")  # refuses a file that defines no plant
    except InputError as error:
        raise key_error("family", error) from None
    return code


def family_defaults(config: Config) -> dict[str, Any]:
    if code := family_file(config):
        return code.parameters("plant", "graph", "rng")
    return {} if config.family == FILE else dict(family_facts(config).fixed)


def family_grid(config: Config) -> dict[str, list[Any]]:
    """Return the values of each of the family's parameters, by the name of its column.

    Most built-in families get these columns only once the config sets one of their parameters.
    """
    defaults, given = family_defaults(config), config.family_parameters
    random = dict.fromkeys(family_facts(config).drawn, 0.0)
    # `|` gives a plain dict, and a user's Defaults must keep `not_plain` for error messages.
    settable = defaults | random if random else defaults
    try:
        grid = parameter_grid(f"the family {config.family}", settable, given)
    except InputError as error:
        raise key_error("family_parameters", error) from None
    if not family_file(config):
        for name in ("dt", "R"):
            if min(grid.get(name, [1])) <= 0:
                raise key_error("family_parameters", f"{name} must be positive")
    always = family_file(config) or family_facts(config).always_lists_parameters
    shown = [*defaults, *given] if given or always else []
    return {f"family_{name}": grid[name] for name in shown}


def parameter_grid(
    owner: str, defaults: Mapping[str, Any], given: Mapping[str, list[Any]]
) -> dict[str, list[Any]]:
    """Return the values of each parameter: those `given`, once checked, or else its default."""
    grid = {name: [value] for name, value in defaults.items()}
    for name, values in given.items():
        checked = (checked_parameters(owner, defaults, {name: value})[name] for value in values)
        grid[name] = list(dict.fromkeys(checked))
    return grid


def check_keys(config: Config) -> None:
    """Refuse keys that the family cannot take."""
    family, built_in = config.family, family_facts(config)
    if bool(config.system) != (family == FILE):
        needed = "'family: file' needs the path of the system's file or folder"
        raise key_error(
            "system",
            needed if family == FILE else "it is read only by 'family: file'; set that too",
        )
    for key in ("dt", "ignore"):
        if getattr(config, key) and family != FILE:
            advice = "; a family's own step is among its 'family_parameters'" if key == "dt" else ""
            raise key_error(key, f"it is read only by 'family: file'{advice}")
    if config.directed and family != FILE and not family_file(config) and not built_in.directed:
        raise key_error(
            "directed",
            f"the links of the family {family!r} go both ways; one-way links come with 'family: "
            "file', 'family: one_way_platoon' or a family of your own",
        )
    for key, asked, able in (
        ("heterogeneities", any(config.heterogeneities), "varies"),
        ("actuation", config.actuation < 1, "underactuated"),
        ("sensors", config.sensors == POSITIONS, "varies"),
        ("sensing", config.sensing < 1, "varies"),
        ("spectrum", config.spectrum == INTERVAL and family != FILE, "polynomial"),
        ("scenarios", config.scenarios == [LINES], "line_outages"),
    ):
        if asked and not getattr(built_in, able):
            takers = _families_with(able)
            raise key_error(
                key, f"the family {family!r} cannot take this value; these can: {takers}"
            )
        if asked and key not in ("spectrum", "sensors") and config.spectrum == INTERVAL:
            raise key_error(
                key,
                "'spectrum: interval' needs identical nodes that all have an input and a sensor",
            )
    _check_scenarios(config)
    if family == PAPER:
        if listed(config.graph) != [DEFAULT_GRAPH]:
            raise key_error(
                "graph",
                f"the family 'paper' draws its own line_knn graphs; for {config.graph!r} set "
                f"'family' to one of {', '.join(shipped('families'))}",
            )
        try:
            paper.check_paper_size(max(config.nodes))
        except InputError as error:
            raise key_error("nodes", error) from None


def _check_scenarios(config: Config) -> None:
    if SCENARIOS in config.design_for and not config.scenarios:
        raise key_error("design_for", "there are no scenarios to design for; set 'scenarios' too")
    if len(config.scenarios) > 1 and set(config.scenarios) & set(SCENARIO_KINDS):
        raise key_error("scenarios", f"give one of {', '.join(SCENARIO_KINDS)}, or only files")
    if config.scenarios == [FAMILY] and not (
        (code := family_file(config)) and code.defines(SCENARIOS)
    ):
        raise key_error(
            "scenarios", f"the family {config.family} has no function scenarios(graph, rng)"
        )


def probed_scope(
    key: str, recipe: Recipe, setting: Mapping[str, Any], config: Config, store: Store
) -> Scope:
    """Find the sizes and the kind of a user's family's plants, by running it on the first seed.

    So a family that fails is named before any job, and methods that do not apply are skipped. The
    answer is stored as a row is, which only saves running the family again.
    """
    folder = f"{SCRATCH}/scopes/{digest([key, json.dumps(setting, sort_keys=True)])}"
    seed = config.seed_list[0]
    with suppress(KeyError, OSError, ValueError):
        return Scope(**json.loads(store.on_disk(store.current(folder, [seed])[seed]).read_bytes()))

    def write(path: Path) -> Usage:
        code, limits = CodeFile(Path(recipe.code)), Limits(config.time_limit)
        with Sandbox(code, "plant", limits, parameters=str(setting)) as sandbox:
            ((_, scope),) = sandbox.all_of(partial(_scopes, recipe, setting), [seed])
            path.write_text(json.dumps(asdict(scope)), encoding="utf-8")
            return merged(
                [sandbox.usage(), code_usage(Path(drawn.__file__), drawn.unused_code(recipe))]
            )

    try:
        path = store.add("planner", folder, str(seed), write, suffix=".json")
    except InputError as error:
        raise key_error("family", error) from None
    return Scope(**json.loads(store.on_disk(path).read_bytes()))


def _scopes(recipe: Recipe, setting: Mapping[str, Any], seeds: Sequence[int]) -> Iterator[Any]:
    for start, draw in drawn.cases(recipe, setting, seeds):
        yield start, lambda draw=draw: Scope.of(draw())
