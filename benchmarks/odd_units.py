"""Are verdicts right on seeded plants in odd units? tests/odd_plants.py draws and judges them.

It is run by `robustness.py --plants units`, and `--plants sensors`.
"""

import sys
import traceback
from collections import Counter
from concurrent.futures import Executor
from functools import partial

from common import ROOT, verdict

sys.path.append(str(ROOT / "tests"))
from odd_plants import draw, judge


def outcome(sensors: bool, seed: int) -> tuple[str, bool, str]:
    try:
        status, lost, fault = judge(seed, sensors)
    except Exception:
        status, lost, fault = "traceback", False, traceback.format_exc()
    if fault or lost:
        print(f"seed {seed}, {draw(seed, sensors).method}: {fault or 'unsolved'}", flush=True)
    return status, lost, fault


def run(pool: Executor, sensors: bool, count: int) -> bool:
    statuses, lost, faults = zip(*pool.map(partial(outcome, sensors), range(count)), strict=True)
    print(dict(Counter(statuses)))
    right = verdict("wrong verdicts and tracebacks", sum(map(bool, faults)), most=0)
    return (
        verdict("% unsolved, though stable in tame units", 100 * sum(lost) / count, most=2)
        and right
    )
