"""One point of a sweep, and where its files live."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from gss_methods.options import AUTO, AXES
from gss_methods.systems.reach import Locality

IGNORED = "any"
"""Stands in a path for an axis that the method does not read."""
_SETTING = "{norm}_{leading_tap}_F{taps}_n{horizon}_g{gamma}_{solver}"
_PLANT = "{source}_h{heterogeneity}_v{sensor_noise}"
INSTANCE_FOLDER = "results/instances/" + _PLANT + "/N{nodes}"
RUN_FOLDER = "results/runs/" + _PLANT + "_d{delay}/N{nodes}/{method}-{code}/" + _SETTING
FLOOR_FOLDER = INSTANCE_FOLDER + "/floors-{code}/{seeds}"
INSTANCE_FILE = INSTANCE_FOLDER + "/{seeds}.npz"
RUN_FILE = RUN_FOLDER + "/{seeds}.parquet"
FLOOR_FILE = FLOOR_FOLDER + "/{reaches}.parquet"
"""`reaches` is a block of the taps that a direct term may have."""
_NUMBERS = {"nodes": int, "taps": int, "horizon": int, "gamma": float}
_NUMBERS |= {"heterogeneity": float, "sensor_noise": float, "delay": float}
_PREFIXES = {"nodes": "N", "taps": "F", "horizon": "n", "gamma": "g"}
_PREFIXES |= {"heterogeneity": "h", "sensor_noise": "v", "delay": "d"}


def log_of(path: str) -> str:
    """Where the job that makes a shared file logs."""
    return path.replace("results/", "results/logs/", 1).rpartition(".")[0] + ".log"


class Setting(NamedTuple):
    nodes: int
    method: str
    norm: str | None
    leading_tap: str | None
    taps: int
    horizon: int | None
    gamma: float | str | None
    solver: str | None
    heterogeneity: float = 0.0
    sensor_noise: float = 0.0
    delay: float = 0.0
    graph: str = ""
    """As the config names it. Paths have the key of its source in its place."""

    @property
    def reach(self) -> int:
        """The taps of a direct term, which are all that a floor depends on."""
        return Locality(self.taps, self.delay).direct_taps

    def wildcards(self) -> dict[str, str]:
        return {key: IGNORED if v is None else str(v) for key, v in self._asdict().items()}

    @classmethod
    def from_wildcards(cls, wildcards: Mapping[str, str]) -> "Setting":
        values: dict[str, Any] = {key: wildcards[key] for key in cls._fields[:-1]}
        for key, convert in _NUMBERS.items():
            if values[key] not in (IGNORED, AUTO):
                values[key] = convert(values[key])
        values |= {key: None for key in AXES if values[key] == IGNORED}
        return cls(**values)

    def arguments(self) -> dict[str, Any]:
        """The keywords for `synthesize`."""
        return {key: v for key, v in self._asdict().items() if key in AXES and v is not None}

    def label(self) -> str:
        """For a file's name. It leaves out the solver, the graph, and what is 0."""
        shown = self._asdict() | {"solver": None, "graph": None}
        return "_".join(f"{_PREFIXES.get(key, '')}{v}" for key, v in shown.items() if v)
