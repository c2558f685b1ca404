"""The plants that the key `design_on` names, on which a row's design is made."""

from collections.abc import Mapping, Sequence
from typing import Any

from gss_methods.arguments.settings import SCENARIOS
from gss_methods.errors import InputError
from gss_methods.experiment.axes import NOMINAL, OWN, SweepSetting
from gss_methods.experiment.config import DEFAULT_GRAPH, FILE, Config, key_error, validate
from gss_methods.experiment.planning.family import family_grid
from gss_methods.experiment.planning.source import Source, find_sources
from gss_methods.experiment.recipe import parameters_in


def design_plant(
    setting: SweepSetting, own: Source, sources: Sequence[Source]
) -> tuple[SweepSetting, Source]:
    """Return the plant's axes and the source of the plants on which a setting is designed.

    `own` is the source of the setting's own plants, and is one of the experiment's `sources`.
    """
    entry = setting["design_on"]
    changes = own.config.design_plants[entry]
    try:
        config = _config_of(setting, changes, own, sources)
        source, *others = find_sources(config)
        if others:
            raise InputError(f"it names {1 + len(others)} plant files; give an entry for each")
        if changes.get("nodes", source.sizes[0]) != source.sizes[0]:
            raise InputError(
                f"{source.labels['plant'] or source.labels['graph']} has {source.sizes[0]} nodes "
                "of its own; name a generated graph too, as in {graph: ring, nodes: 12}"
            )
        if config.family == FILE and own.config.family != FILE:
            raise InputError("a plant file has no seeds, so only 'family: file' can design on one")
        parameters = {name: values[0] for name, values in family_grid(config).items()}
    except InputError as error:
        raise key_error("design_on", f"{entry}: {error}") from None
    plant = source.labels | {"nodes": source.sizes[0]}
    plant |= {"heterogeneity": config.heterogeneities[0], "sensor_noise": config.sensor_noises[0]}
    return SweepSetting(plant | parameters), source


def _config_of(
    setting: SweepSetting, changes: Mapping[str, Any], own: Source, sources: Sequence[Source]
) -> Config:
    """Write the config of an experiment on that one plant, which then gets every usual check."""
    config, values = own.config, {**setting, **changes}
    family = changes.get("family", config.family)
    if family != config.family:  # the row's own file and parameters mean nothing to another family
        of_the_family = {"plant": None, **changes}
    else:
        of_the_family = values
    paths = {source.labels["plant"]: source.recipe.system or None for source in sources}
    keys = {
        "family": family,
        "family_parameters": parameters_in(of_the_family, "family"),
        "graph": changes.get("graph", own.recipe.graph or DEFAULT_GRAPH),
        "system": paths.get(of_the_family["plant"], of_the_family["plant"]),
        "nodes": changes.get("nodes", max(setting["nodes"], 2)),
        "heterogeneities": values["heterogeneity"],
        "sensor_noises": values["sensor_noise"],
        "seeds": config.seeds if config.family != FILE else [0],
        "design_on": OWN,
    }
    if setting["design_for"] != SCENARIOS:
        keys |= {"design_for": NOMINAL, "scenarios": []}
    return validate(config.model_dump(exclude={"figures", "tables"}) | keys)
