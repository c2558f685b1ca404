"""Timing helpers. Importing this first gives BLAS one thread.

With GSS_TINY=1 in the environment, every script runs at a tiny size. That measures nothing, and
only shows that the script still works.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar

ROOT = Path(__file__).resolve().parents[1]
T = TypeVar("T")
TINY = bool(os.environ.get("GSS_TINY"))


def size(full: T, tiny: T) -> T:
    return tiny if TINY else full


def timed(function: Callable[..., T], *arguments: Any, **keywords: Any) -> tuple[float, T]:
    """CPU seconds, and the result."""
    start = time.process_time()
    result = function(*arguments, **keywords)
    return time.process_time() - start, result


def measured(command: Sequence[object], folder: str | Path) -> tuple[float, float, float]:
    """Wall seconds, CPU seconds and the peak MB of the largest process, children included."""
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
    """Keys that make any config tiny, for after --config."""
    return size(
        [], ["seeds=1", "nodes=4", "taps=2", "horizons=2", "methods=[sparse_gain,robust_sls]"]
    )


def check_target(what: str, value: float, *, least: float = -1e300, most: float = 1e300) -> bool:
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
    return next(instances(Recipe("generated", family, graph, interval=interval), setting, [seed]))[
        1
    ]
