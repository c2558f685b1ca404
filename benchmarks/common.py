"""Helpers that time and check. Importing this first gives BLAS one thread.

A script states two kinds of thing. `require` is for a fact that holds at any size and on any
machine, such as that two solvers agree. `check_target` is for an aim at the full size, such as a
speed or a peak of memory.

With GSS_TINY=1 in the environment, every script runs at a tiny size. The facts must still hold
then, but the targets are only printed.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import math
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, TypeVar

ROOT = Path(__file__).resolve().parents[1]
T = TypeVar("T")
TINY = bool(os.environ.get("GSS_TINY"))
ROUND_OFF = 1e-6
"""The relative error that the library allows an optimum or a floor."""
SOLVER_GAP = 2e-3
"""The share of the cost by which the native solvers may stop short of a program's optimum."""


def size(full: T, tiny: T) -> T:
    return tiny if TINY else full


def timed(function: Callable[..., T], *arguments: Any, **keywords: Any) -> tuple[float, T]:
    """Call a function, and return the CPU seconds that it took and its result."""
    start = time.process_time()
    result = function(*arguments, **keywords)
    return time.process_time() - start, result


def measured(command: Sequence[object], folder: str | Path) -> tuple[float, float, float]:
    """Run a command, and return its wall seconds, its CPU seconds and its peak memory in MB.

    Its child processes are included, and the peak is that of the largest process.
    """
    start, log = time.perf_counter(), Path(folder, "benchmark.log")
    with log.open("w") as file:
        process = subprocess.Popen(list(map(str, command)), cwd=folder, stdout=file, stderr=file)
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(log.read_text()[-3000:])
    return (
        time.perf_counter() - start,
        usage.ru_utime + usage.ru_stime,
        usage.ru_maxrss * 1024 / 1e6,
    )


def snakemake(*words: object) -> list[object]:
    return [sys.executable, "-m", "snakemake", "-s", ROOT / "Snakefile", "--cores", 2, *words]


def smaller() -> list[str]:
    """Return keys for --config that shrink any config in a tiny run. A full run gets none."""
    return size(
        [], ["seeds=1", "nodes=4", "taps=2", "horizons=2", "methods=[sparse_gain,robust_sls]"]
    )


def require(fact: str, holds: object) -> None:
    """End the script with an error unless the fact holds. The tests look for the line it prints."""
    if not holds:
        sys.exit(f"WRONG: it is not true that {fact}")
    print(f"holds: {fact}", flush=True)


def require_no_cost_below(bound: str, ratios: Iterable[float]) -> None:
    """Require that no cost is below its lower `bound`, given the ratio of each cost to that.

    Some of the ratios may be infinite, but not all.
    """
    ratios = list(ratios)
    finite = sum(map(math.isfinite, ratios))
    require(
        f"no cost is below {bound} ({finite} of {len(ratios)} are finite)",
        finite and all(ratio >= 1 - ROUND_OFF for ratio in ratios),
    )


def require_refined_no_worse(robust: Iterable[float], refined: Iterable[float]) -> None:
    """Require that `refined` costs no more than robust SLS, given both costs on each instance."""
    require(
        "refined never costs more than robust SLS",
        all(new <= old * (1 + 1e-12) for old, new in zip(robust, refined, strict=True)),
    )


def require_same_optimum(pairs: Iterable[tuple[Any, Any]]) -> None:
    """Require that the native solver and Clarabel find the same optimum of robust SLS.

    Each pair is a native design, and Clarabel's for the same program. A pair is passed over if
    Clarabel has no certified design, or if the native solver gave up.
    """
    gaps = [
        abs(ours.nominal_cost / theirs.nominal_cost - 1)
        for ours, theirs in pairs
        if theirs.certified and ours.status != "unsolved"
    ]
    require(
        f"the native solver and Clarabel find the same optimum ({len(gaps)} compared, "
        f"at most {max(gaps, default=0):.1e} apart)",
        gaps and all(gap <= SOLVER_GAP for gap in gaps),
    )


def check_target(what: str, value: float, *, least: float = -1e300, most: float = 1e300) -> bool:
    """Print a measurement, and return whether it meets its target. At a tiny size it has none."""
    met = TINY or least <= value <= most
    target = f"at least {least:g}" if least > -1e300 else f"at most {most:.4g}"
    print(f"{what}: {value:.5g} (target {target}){'' if met else ' MISSED'}", flush=True)
    return met


def instance(
    family: str, graph: str, nodes: int, seed: int = 0, spread: float = 0, interval: bool = False
) -> Any:
    from gss_methods.experiment.drawn import instances
    from gss_methods.experiment.recipe import Recipe

    setting = {"nodes": size(nodes, min(nodes, 3)), "heterogeneity": spread, "sensor_noise": 0.0}
    recipe = Recipe("generated", family, graph, interval=interval)
    _, system = next(instances(recipe, setting, [seed]))
    return system
