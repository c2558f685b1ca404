"""Making a plant and its scenarios from a recipe, a setting and a seed."""

import inspect
import logging
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from gss_methods.arguments.checks import AUTO
from gss_methods.errors import InputError, NotStabilisable
from gss_methods.experiment.recipe import (
    FAMILY,
    INPUTS,
    LINES,
    SCENARIO_KINDS,
    Recipe,
    parameters_in,
)
from gss_methods.instances import graphs
from gss_methods.instances.family import PARAMETERS, Instance
from gss_methods.instances.paper import paper_instances
from gss_methods.instances.store import write_instances
from gss_methods.plugins.own_code import own_traceback
from gss_methods.plugins.registry import CodeFile, shipped_family
from gss_methods.systems.graph import Graph
from gss_methods.systems.noise import with_noise
from gss_methods.systems.scenarios import (
    Scenarios,
    check_scenario_count,
    dead_inputs,
    matched_scenario,
)
from gss_methods.systems.system import System

log = logging.getLogger(__name__)

Setting = Mapping[str, Any]
Maker = Callable[[System], Scenarios]
Draw = Callable[[], tuple[System, Maker | None]]
"""A call that returns a plant, and any function by which its family makes scenarios for it."""
UNUSED = {
    "paper": ["instances/graphs.py", "readers"],
    "system": ["instances/graphs.py", "instances/paper.py"],
    "graph": ["instances/graphs.py", "readers/system_files.py"],
    "generated": ["readers"],
    "named": ["readers"],
}


def instances(
    recipe: Recipe, setting: Setting, seeds: Sequence[int]
) -> Iterator[tuple[int, System]]:
    """Yield each seed with its plant. `setting` has the values of the plant's axes."""
    return ((seed, draw()[0]) for seed, draw in _draws(recipe, setting, seeds))


def cases(
    recipe: Recipe, setting: Setting, seeds: Sequence[int]
) -> Iterator[tuple[dict[str, Any], Callable[[], Any]]]:
    """Yield each seed with a call that makes its plant, or its scenarios if the recipe has any."""

    def made(draw: Draw) -> Any:
        system, from_family = draw()
        return _scenarios(recipe, setting, system, from_family) if recipe.scenarios else system

    return (({"seed": seed}, partial(made, draw)) for seed, draw in _draws(recipe, setting, seeds))


def write(path: Path, recipe: Recipe, outcomes: Iterable[tuple[int, Any]]) -> None:
    """Store what the calls of `cases` gave for each seed."""
    left_out: list[str] = []

    def scenarios() -> Iterator[tuple[str, System]]:
        for seed, (kept, hopeless) in outcomes:
            left_out.extend(f"{name} of seed {seed}" for name in hopeless)
            yield from ((f"{seed}.{k}", scenario) for k, scenario in enumerate(kept))

    write_instances(path, scenarios() if recipe.scenarios else outcomes)
    if left_out:
        more = f" and {len(left_out) - 4} more" if len(left_out) > 4 else ""
        named = ", ".join(left_out[:4]) + more
        log.warning("Scenarios that no controller can stabilise are left out: %s.", named)


def unused_code(recipe: Recipe) -> list[str]:
    """Return the files and folders of the package that a recipe never runs."""
    from_files = recipe.scenarios and recipe.scenarios[0] not in SCENARIO_KINDS
    return [] if from_files else UNUSED[recipe.kind]


def _scenarios(
    recipe: Recipe, setting: Setting, system: System, from_family: Maker | None
) -> tuple[list[System], list[str]]:
    """Return a plant's scenarios, and the names of those left out as they cannot be stabilised."""
    kept, hopeless = [], []
    makers = {INPUTS: dead_inputs, LINES: from_family, FAMILY: from_family}
    maker = makers.get(recipe.scenarios[0])
    files = ((path, partial(_read, path, recipe, setting)) for path in recipe.scenarios)
    for name, build in maker(system) if maker else files:
        try:
            kept.append(matched_scenario(system, build(), f"the scenario {name}"))
        except NotStabilisable:
            hopeless.append(name)
    check_scenario_count(len(kept))
    return kept, hopeless


def _draws(recipe: Recipe, setting: Setting, seeds: Sequence[int]) -> Iterator[tuple[int, Draw]]:
    pinned = parameters_in(setting, "family")

    def of_the_paper(system: System) -> tuple[System, None]:
        return with_noise(system, recipe.input_noise, setting["sensor_noise"]), None

    def on(graph: Graph, seed: int) -> tuple[System, Maker | None]:
        log.info("drawing seed %d on %d nodes", seed, graph.nodes)
        if recipe.code:
            own = _FamilyFile(recipe=recipe, setting=setting, graph=graph, seed=seed)
            return own.system(), own.scenarios
        family = shipped_family(recipe.family)
        instance = Instance(graph, seed, recipe.variation(setting), {**family.fixed, **pinned})
        outages = partial(family.line_outages, instance) if family.line_outages else None
        return family.plant(instance), outages

    if recipe.kind == "paper":
        for seed, system in paper_instances(setting["nodes"], seeds, **pinned):
            yield seed, partial(of_the_paper, system)
    elif recipe.kind == "system":
        yield 0, lambda: (_read(recipe.system, recipe, setting), None)
    else:
        for seed, graph in _graphs(recipe, setting["nodes"], seeds):
            yield seed, partial(on, graph, seed)


def _read(path: str, recipe: Recipe, setting: Setting) -> System:
    from gss_methods.readers.system_files import read_system

    spectrum, hints = AUTO if recipe.interval else None, recipe.hints(setting["sensor_noise"])
    system = read_system(Path(path).expanduser(), recipe.tolerance, spectrum, hints)
    return with_noise(system, recipe.input_noise)


def _graphs(recipe: Recipe, nodes: int, seeds: Sequence[int]) -> Iterator[tuple[int, Graph]]:
    if recipe.kind == "graph":
        from gss_methods.readers.graph_files import read_graph

        path = Path(recipe.graph).expanduser()
        graph = read_graph(path, recipe.weights, directed=recipe.directed).graph
    elif recipe.kind == "named":
        graph = graphs.named_network(recipe.graph, recipe.weights)
    for seed in seeds:
        if recipe.kind == "generated":
            graph = graphs.generate(recipe.graph, nodes, np.random.default_rng([seed, 0]))
        yield seed, graph


@dataclass(frozen=True)
class _FamilyFile:
    """One instance of a family that is a Python file."""

    recipe: Recipe
    setting: Setting
    graph: Graph
    seed: int

    def system(self) -> System:
        return self._checked("plant", self._call("plant"))

    def scenarios(self, nominal: System) -> Scenarios:
        if not isinstance(found := self._call("scenarios"), list | tuple):
            raise self._fault(
                "scenarios", f"returned {type(found).__name__}, not a list of Systems"
            )
        for k, system in enumerate(found):
            yield f"number {k}", partial(self._checked, "scenarios", system)

    def _call(self, name: str) -> Any:
        """Call the file's function `plant` or `scenarios`, with those parameters that it names."""
        graph, rng = self._networkx(), np.random.default_rng([self.seed, PARAMETERS])
        code, values = CodeFile(Path(self.recipe.code)), parameters_in(self.setting, "family")
        own = {key: values[key] for key in code.parameters(name, "graph", "rng") if key in values}
        try:
            found = code.function(name)(graph, rng, **own)
            return list(found) if inspect.isgenerator(found) else found
        except MemoryError:
            raise
        except BaseException as error:
            raise self._fault(name, f"raised:\n{own_traceback(error)}") from None

    def _checked(self, name: str, system: object) -> System:
        if not isinstance(system, System):
            raise self._fault(name, f"returned {type(system).__name__}, where a System is needed")
        if system.nodes != self.graph.nodes:
            sizes = f"{system.nodes} nodes for a graph of {self.graph.nodes}"
            raise self._fault(name, f"returned a system of {sizes}")
        return with_noise(system, self.recipe.input_noise, self.setting["sensor_noise"])

    def _fault(self, name: str, text: str) -> InputError:
        values = "".join(f", {k} = {v!r}" for k, v in parameters_in(self.setting, "family").items())
        return InputError(
            f"{name}() of {Path(self.recipe.code).name} (seed {self.seed}{values}) {text}"
        )

    def _networkx(self) -> Any:
        """Return the graph for networkx: a DiGraph if it is from a file read with `directed`."""
        import networkx as nx

        graph = self.graph
        names = list(graph.labels or range(graph.nodes))
        found = nx.DiGraph() if graph.directed else nx.Graph()
        found.add_nodes_from(names)
        edges = zip(graph.ends[0], graph.ends[1], graph.weights.tolist(), strict=True)
        found.add_weighted_edges_from((names[i], names[j], weight) for i, j, weight in edges)
        return found
