"""One point of a sweep, and where its files live."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from gss_methods.options import AUTO, AXES

IGNORED = "any"
"""Stands in a path for an axis that the method does not read."""
_SETTING = "{norm}_{leading_tap}_F{taps}_n{horizon}_g{gamma}_{solver}"
INSTANCE_FOLDER = "results/instances/{source}_h{heterogeneity}/N{nodes}"
RUN_FOLDER = "results/runs/{source}_h{heterogeneity}/N{nodes}/{method}-{code}/" + _SETTING
INSTANCE_FILE = INSTANCE_FOLDER + "/{seeds}.npz"
RUN_FILE = RUN_FOLDER + "/{seeds}.parquet"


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

    def wildcards(self) -> dict[str, str]:
        return {key: IGNORED if v is None else str(v) for key, v in self._asdict().items()}

    @classmethod
    def from_wildcards(cls, wildcards: Mapping[str, str]) -> "Setting":
        values: dict[str, Any] = {key: wildcards[key] for key in cls._fields}
        for key, convert in {
            "nodes": int,
            "taps": int,
            "horizon": int,
            "gamma": float,
            "heterogeneity": float,
        }.items():
            if values[key] not in (IGNORED, AUTO):
                values[key] = convert(values[key])
        values |= {key: None for key in cls._fields[2:] if values[key] == IGNORED}
        return cls(**values)

    def arguments(self) -> dict[str, Any]:
        """The keywords for `synthesize`."""
        return {key: v for key, v in self._asdict().items() if key in AXES and v is not None}

    def label(self) -> str:
        prefixes = {"nodes": "N", "taps": "F", "horizon": "n", "gamma": "g", "heterogeneity": "h"}
        shown = (
            self._asdict() | {"solver": None, "heterogeneity": self.heterogeneity or None}
        ).items()
        return "_".join(f"{prefixes.get(key, '')}{v}" for key, v in shown if v is not None)
