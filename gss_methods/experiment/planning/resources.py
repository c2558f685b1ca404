"""What a job asks a cluster for. The estimates are generous, and double with each retry."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from gss_methods.experiment.seeds import block_seeds
from gss_methods.experiment.setting import Setting
from gss_methods.options import AUTO

BASE_MB = 500
SHORT_SECONDS = 120
SPARE_MINUTES = 2
CONE_BYTES = 64
"""Clarabel holds a dense square over each LMI's triangle. It takes about 52 bytes an entry."""

Wildcards = Mapping[str, str]


@dataclass(frozen=True)
class Estimate:
    time_limit: float

    def instance_memory(self, wildcards: Wildcards, attempt: int) -> int:
        # Fitting a basis to a user's rounded matrices holds many more of them at once.
        count = 30 if _from_file(wildcards) else 10
        return _doubled(BASE_MB + _matrices_mb(int(wildcards["nodes"]), count), attempt)

    def instance_minutes(self, wildcards: Wildcards, attempt: int) -> int:
        each = 0.1 + (int(wildcards["nodes"]) / 1000) ** 3 * (30 if _from_file(wildcards) else 3)
        return _minutes(3 * each * len(block_seeds(wildcards["seeds"])), attempt)

    def solve_memory(self, wildcards: Wildcards, attempt: int) -> int:
        s = Setting.from_wildcards(wildcards)
        horizon, count = s.horizon or 1, 20 if _from_file(wildcards) else 6
        need = BASE_MB + _matrices_mb(s.nodes, count) + _matrices_mb(2 * horizon * s.taps, 12)
        blocks = min(s.nodes, 40 + 12 * s.taps)
        if s.norm == "l1":
            need += 8e-6 * blocks * s.nodes * (40 * horizon + 12 * s.taps)
        elif s.norm:
            need += 8e-6 * blocks * 8 * (horizon + 2) ** 3
        if s.solver not in (None, "native"):
            cones = s.nodes * (1 + 1e-6 * CONE_BYTES * math.comb(horizon + 3, 2) ** 2)
            need += BASE_MB + (_matrices_mb(s.nodes, 300 * horizon) if s.norm == "l1" else cones)
        return _doubled(need, attempt)

    def solve_minutes(self, wildcards: Wildcards, attempt: int) -> int:
        """With room for one solve to hang. A retry goes on from the rows already found."""
        seeds = len(block_seeds(wildcards["seeds"]))
        usual = min(3 * self._solve_seconds(wildcards), seeds * self.time_limit)
        return _minutes(usual + self.time_limit, attempt)

    def solve_group(self, wildcards: Wildcards) -> str | None:
        """Short jobs share a submission; a long one gets its own."""
        return "short" if self._solve_seconds(wildcards) < SHORT_SECONDS else None

    def _solve_seconds(self, wildcards: Wildcards) -> float:
        s = Setting.from_wildcards(wildcards)
        each = 0.01 + 3e-8 * s.nodes**2
        if s.norm:
            size = 0.1 * max(1, (s.horizon or 1) / 10) ** 2 * max(1, s.taps / 5) ** 2
            each += size * (
                s.nodes / 10 + (s.nodes / 150) ** 3 if s.norm == "l1" else min(s.nodes, 200) / 10
            )
        if s.solver not in (None, "native"):
            each *= max(10, s.nodes)
        if s.gamma == AUTO:
            each *= 20
        if s.method not in ("robust_sls", "robust_projection"):  # refined, or a user's
            each *= 10
        return float(each * len(block_seeds(wildcards["seeds"])))


def _from_file(wildcards: Wildcards) -> bool:
    return wildcards["source"].startswith("file-")


def _matrices_mb(order: int, count: float) -> float:
    return count * 8e-6 * order**2


def _doubled(need: float, attempt: int) -> int:
    return int(math.ceil(need) * 2 ** (attempt - 1))


def _minutes(seconds: float, attempt: int) -> int:
    return _doubled(SPARE_MINUTES + seconds / 60, attempt)
