"""What a job asks a cluster for. The estimates are generous, and double with each retry."""

import math
from collections.abc import Mapping

from gss_methods.experiment.seeds import block_seeds
from gss_methods.experiment.setting import Setting
from gss_methods.options import AUTO

BASE_MB = 500
SHORT_SECONDS = 120


def _matrices_mb(nodes: int, count: float) -> float:
    return count * 8e-6 * nodes**2


def instance_memory(wildcards: Mapping[str, str], attempt: int) -> int:
    # Fitting a basis to a user's rounded matrices holds many more of them at once.
    count = 30 if wildcards["source"].startswith("file-") else 10
    return math.ceil((BASE_MB + _matrices_mb(int(wildcards["nodes"]), count)) * 2 ** (attempt - 1))


def instance_minutes(wildcards: Mapping[str, str], attempt: int) -> int:
    each = 0.1 + (int(wildcards["nodes"]) / 1000) ** 3 * (
        30 if wildcards["source"].startswith("file-") else 3
    )
    return _minutes(each * len(block_seeds(wildcards["seeds"])), attempt)


def solve_memory(wildcards: Mapping[str, str], attempt: int) -> int:
    s = Setting.from_wildcards(wildcards)
    horizon, count = s.horizon or 1, 20 if wildcards["source"].startswith("file-") else 6
    need = BASE_MB + _matrices_mb(s.nodes, count) + _matrices_mb(2 * horizon * s.taps, 12)
    blocks = min(s.nodes, 40 + 12 * s.taps)
    if s.norm == "l1":
        need += 8e-6 * blocks * s.nodes * (40 * horizon + 12 * s.taps)
    elif s.norm:
        need += 8e-6 * blocks * 8 * (horizon + 2) ** 3
    if s.solver not in (None, "native"):
        need += BASE_MB + (_matrices_mb(s.nodes, 300 * horizon) if s.norm == "l1" else s.nodes)
    return math.ceil(need * 2 ** (attempt - 1))


def solve_seconds(wildcards: Mapping[str, str]) -> float:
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


def solve_minutes(wildcards: Mapping[str, str], attempt: int) -> int:
    return _minutes(solve_seconds(wildcards), attempt)


def solve_group(wildcards: Mapping[str, str]) -> str | None:
    """Short jobs share a submission; a long one gets its own."""
    return "short" if solve_seconds(wildcards) < SHORT_SECONDS else None


def _minutes(seconds: float, attempt: int) -> int:
    return int((5 + math.ceil(3 * seconds / 60)) * 2 ** (attempt - 1))
