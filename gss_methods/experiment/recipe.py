"""How a config's plants are made, and what a setting hands to a family or to a method."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

from gss_methods.arguments.settings import SETTINGS
from gss_methods.instances.variation import Variation
from gss_methods.readers.hints import Hints
from gss_methods.systems.from_matrices import DEFAULT_TOLERANCE

LINES, INPUTS, FAMILY = "lines", "inputs", "family"
SCENARIO_KINDS = (LINES, INPUTS, FAMILY)
"""The words that the key `scenarios` takes in place of plant files."""


@dataclass(frozen=True)
class Recipe:
    """All that a job needs to know to make a config's instances, apart from a setting and a seed.

    `kind` is paper, system, generated, named or graph. `graph` is a name or a path, and is empty
    for a `system` file that has its own graph. `code` is the file of a user's family. A recipe with
    `scenarios` makes the plants' scenarios, and not the plants.
    """

    kind: str
    family: str
    graph: str
    tolerance: float = DEFAULT_TOLERANCE
    actuation: float = 1.0
    weights: str | None = None
    interval: bool = False
    positions: bool = False
    sensing: float = 1.0
    input_noise: bool = False
    system: str = ""
    dt: float | None = None
    ignore: Sequence[str] = ()
    directed: bool = False
    code: str = ""
    scenarios: Sequence[str] = ()

    def variation(self, setting: Mapping[str, Any]) -> Variation:
        """Build the Variation, whose fields each come from the recipe or from the setting."""
        values = vars(self) | dict(setting)
        return Variation(**{part.name: values[part.name] for part in fields(Variation)})

    def hints(self, sensor_noise: float) -> Hints:
        """Build the hints for a system file. A sensor noise of 0 leaves its sensors as they are."""
        graph = self.graph if self.kind == "system" and self.graph else None
        return Hints(
            graph=graph,
            weights=self.weights,
            dt=self.dt,
            sensor_noise=sensor_noise or None,
            ignore=tuple(self.ignore),
            directed=self.directed,
        )


def parameters_in(setting: Mapping[str, Any], owner: str) -> dict[str, Any]:
    """Pick out the parameters of the "family" or of the "method", by their own names."""
    start = f"{owner}_"
    return {
        k.removeprefix(start): v
        for k, v in setting.items()
        if k.startswith(start) and v is not None
    }


def arguments_of(setting: Mapping[str, Any]) -> dict[str, Any]:
    """Give the keyword arguments of `synthesize` for a point of a sweep, except its scenarios."""
    arguments = {name: setting[name] for name in SETTINGS if setting.get(name) is not None}
    return arguments | {"parameters": parameters_in(setting, "method")}
